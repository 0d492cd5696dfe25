"""`pml.torch`. PyTorch is a large download, so these run only where it is installed."""

import numpy as np
import pytest

torch = pytest.importorskip("torch")
import pml.torch


def case(speeds, density, pulses, start):
    extent = {"axes": "xy", "x": [0, 4], "y": [0, 3]}
    return {
        "scheme": "B",
        "order": 4,
        "mesh": {"x": [0, 4], "y": [0, 3], "h": 1},
        "boundary": dict.fromkeys(["x_min", "x_max", "y_min", "y_max"], "rigid"),
        "material": {"rho": density, "c": {"values": speeds, **extent}},
        "initial": {"P": {"values": start, **extent}},
        "time": {"end": 3, "dt": 0.06},
        "shot": [
            {"at": torch.tensor([[1.0, 1], [2, 1]]), "wavelet": {"values": pulses, "interval": 0.5}},
            {"at": [3, 1], "wavelet": {"values": pulses[0], "interval": 0.4}},
        ],
        "receiver": {"at": [[1, 2], [3.3, 2]]},
    }


def tensors(kind=torch.float64):
    random = np.random.default_rng(0)
    arrays = [1 + 0.1 * random.random((3, 2)), 1.2, random.normal(size=(2, 5)), random.normal(size=(2, 2))]
    return [torch.tensor(array, dtype=kind, requires_grad=True) for array in arrays]


@pytest.mark.filterwarnings("ignore::pml.CaseWarning")
def test_backward_and_forward_mode_agree_with_differences():
    assert torch.autograd.gradcheck(lambda *own: pml.torch.run(case(*own), shots=[2, 1]), tensors(), fast_mode=True)
    speeds, density, pulses, start = tensors()

    def run(speeds, density, start):
        return pml.torch.run(case(speeds, density, pulses.detach(), start))

    assert torch.autograd.gradcheck(run, [speeds, density, start], fast_mode=True, check_forward_ad=True)


@pytest.mark.filterwarnings("ignore::pml.CaseWarning")
def test_an_optimiser_fits_a_speed_in_single_precision():
    truth, density, pulses, start = (own.detach() for own in tensors(torch.float32))
    observed = pml.torch.run(case(truth, density, pulses, start))
    assert observed.dtype == torch.float32 and not observed.requires_grad
    factor = torch.tensor(0.95, requires_grad=True)
    optimiser = torch.optim.LBFGS([factor], max_iter=12, line_search_fn="strong_wolfe", lr=0.05)

    def loss():
        optimiser.zero_grad()
        value = (pml.torch.run(case(factor * truth, density, pulses, start)) - observed).square().mean()
        value.backward()
        return value

    optimiser.step(loss)
    assert abs(factor.item() - 1) < 1e-2


def test_a_tensor_that_has_no_gradient_is_refused():
    moving = case(*tensors()) | {"receiver": {"at": torch.tensor([1.0, 2.0], requires_grad=True)}}
    with pytest.raises(pml.InputError, match="receiver.at needs a gradient"):
        pml.torch.run(moving)
