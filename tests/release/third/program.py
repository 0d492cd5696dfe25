"""A user's program against the Python module, as the third release has it."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pml

warnings.simplefilter("ignore", pml.CaseWarning)
here = Path(__file__).parent
assert pml.check("B", order=1, dimension=3)["regions"]["xyz"] == "stable"

result = pml.run(here / "survey.toml", shots=[0, 2], backend="interpreted")
assert result.traces.shape[:3] == (2, 2, 1) and result.positions.shape == (2, 2, 2)
assert np.array_equal(result.positions[0], [[2, 1], [np.nan, np.nan]], equal_nan=True)
assert np.allclose(result.wavefield["P"], np.load(here / "survey.npy")[[0, 2]], rtol=0, atol=1e-9)
assert np.allclose(result.wavefield_axes["t"], [2, 3.33]) and list(result.wavefield_axes["x"]) == [0, 1, 2, 3, 4]

field = here / "field.toml"
observed = pml.observed(field)
assert np.array_equal(pml.observed(field, here / "field.sgy", shots=[1]), observed[1:2], equal_nan=True)
observed = np.nan_to_num(observed)
change = np.array([[1, 0.5], [-1, 2]])
scattered = pml.born(field, {"c": change}, shots=None, threads=1, force=False, progress=False)
image = pml.migrate(field, observed, "c", shots=None, memory=0.1, threads=1, force=False, progress=False)
assert np.isclose((scattered * observed).sum(), (image["c"] * change).sum(), rtol=1e-10, atol=0)
assert image.illumination["c"].shape == (2, 2) and image.adjoint_wavefield["P"].shape == image.wavefield["P"].shape

case = {
    "scheme": "B",
    "order": 4,
    "mesh": {"x": [0, 4], "y": [0, 3], "h": 0.5},
    "material": {"rho": 1, "c": 1},
    "initial": {"P": {"values": np.pad(np.ones((1, 1)), 2), "axes": "xy", "x": [0, 4], "y": [0, 3]}},
    "time": {"end": 2},
    "receiver": {"at": [3, 2]},
}
value, gradient = pml.gradient(case, lambda shot, traces: (0.5 * (traces**2).sum(), traces), "initial.P", shots=[0])
assert np.isclose(gradient["initial.P"][2, 2], 2 * value)

if importlib.util.find_spec("torch"):
    import pml.torch
    import torch

    start = torch.tensor(np.pad(np.ones((1, 1)), 2), requires_grad=True)
    case["initial"]["P"]["values"] = start
    (0.5 * pml.torch.run(case).square().sum()).backward()
    assert np.allclose(start.grad, gradient["initial.P"])
