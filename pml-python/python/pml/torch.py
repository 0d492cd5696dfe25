"""Runs that PyTorch can differentiate. It needs `torch`, which `pip install "pml-waves[torch]"` brings.

Tensors may stand wherever a case takes arrays or numbers. `backward` reaches those of materials, initial fields and
wavelets, by a migration, and forward-mode differentiation goes by Born modelling. There are no second derivatives.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

try:
    import torch
except ImportError as error:
    raise ImportError('`pml.torch` needs PyTorch: pip install "pml-waves[torch]"') from error

import pml

from . import _native
from ._call import Call, Shots, indices, memory_bytes
from ._case import DEEPEST, Case, is_list_of_tables
from ._listener import Progress
from ._migration import LinearMisfit
from ._native import InputError

__all__ = ["run"]

Path: TypeAlias = tuple[str, ...]
WAVELET = "wavelet"


def _replaced(value: Any, replace: Callable[[Path, torch.Tensor], Any], path: Path = ()) -> Any:
    """A copy of a case with something else in the place of each tensor. Paths are those by which its text names arrays."""
    if isinstance(value, torch.Tensor):
        return replace(path, value)
    if len(path) > DEEPEST:
        return value
    if isinstance(value, Mapping):
        return {key: _replaced(own, replace, (*path, str(key))) for key, own in value.items()}
    if len(path) == 1 and is_list_of_tables(value):
        return [_replaced(own, replace, (f"{path[0]}[{index}]",)) for index, own in enumerate(value)]
    if isinstance(value, list | tuple):
        return [_replaced(own, replace, (*path, str(index))) for index, own in enumerate(value)]
    return value


def _name(path: Path) -> str:
    """What a gradient calls the values at a place in a case."""
    match path[:-1] if path[-1] == "values" else path:
        case ("material", name):
            return name
        case ("region", region, name):
            return f"{region}.{name}"
        case ("initial", field):
            return f"initial.{field}"
        case (*_, "wavelet"):
            return WAVELET
    raise InputError(
        f"{'.'.join(path)} needs a gradient, and only materials, initial fields and the samples of wavelets have one"
    )


def _array(tensor: torch.Tensor) -> NDArray[np.float64]:
    # It is a copy, so an optimiser's step before `backward` does not change it.
    return np.array(tensor.detach().to("cpu", torch.float64).numpy())


@dataclass
class _Run:
    """A case with arrays for its tensors, and the places of those that are differentiated."""

    case: Case
    paths: list[Path]
    shots: list[int] | None
    memory: float | None
    threads: int | None
    force: bool
    progress: Progress

    def options(self) -> dict[str, Any]:
        return {"shots": self.shots, "threads": self.threads, "force": self.force, "progress": self.progress}

    def transposed(self, by_traces: NDArray[np.float64], shapes: list[torch.Size]) -> list[NDArray[np.float64]]:
        """The derivative by each tensor."""
        names = [_name(path) for path in self.paths]
        with Call(self.case, **self.options()) as call:
            found = _native.gradient(call, LinearMisfit(by_traces), names, memory_bytes(self.memory), False)
        derivatives = dict(found["derivatives"])
        return [
            _by_wavelet(path, shape, derivatives[name], found["wavelet_arrays"])
            if name == WAVELET
            else derivatives[name]
            for path, name, shape in zip(self.paths, names, shapes, strict=True)
        ]


def _by_wavelet(
    path: Path, shape: torch.Size, rows: NDArray[np.float64], arrays: list[tuple[str, int | None] | None]
) -> NDArray[np.float64]:
    """The derivative by one array, from those by all the wavelets that were made of it."""
    name = ".".join(path if path[-1] == "values" else (*path, "values"))
    total = np.zeros(shape)
    for derivative, (array, row) in ((a, b) for a, b in zip(np.atleast_2d(rows), arrays, strict=True) if b):
        if array != name:
            continue
        if row is not None:
            samples = total[row]
        elif total.ndim == 2 and len(total) == 1:
            samples = total[0]
        else:
            # With two columns, the first holds the times.
            samples = total.reshape(len(total), -1)[:, -1]
        samples += derivative[: len(samples)]
    return total


class _Traces(torch.autograd.Function):  # type: ignore[misc,unused-ignore]
    @staticmethod
    def forward(context: Any, run: _Run, *tensors: torch.Tensor) -> torch.Tensor:
        context.run = run
        context.shapes = [tensor.shape for tensor in tensors]
        context.kinds = [(tensor.device, tensor.dtype) for tensor in tensors]
        return torch.from_numpy(pml.run(run.case, **run.options()).traces)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator,unused-ignore]
    def backward(context: Any, *by_traces: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        weights = _array(by_traces[0])
        if not np.isfinite(weights).all():
            raise InputError("the derivative of the loss by the traces is not finite: put 0 for NaN in observed ones")
        derivatives = context.run.transposed(weights, context.shapes)
        own = zip(derivatives, context.shapes, context.kinds, strict=True)
        return None, *(torch.from_numpy(derivative).reshape(shape).to(*kind) for derivative, shape, kind in own)

    @staticmethod
    def jvp(context: Any, *changes: torch.Tensor | None) -> torch.Tensor:
        run = context.run
        if any(_name(path) == WAVELET for path in run.paths):
            raise InputError("forward mode is not by wavelets here: call `pml.born`")
        given = zip(run.paths, changes[1:], strict=True)
        change = {_name(path): _array(own) for path, own in given if own is not None}
        return torch.from_numpy(pml.born(run.case, change, **run.options()))


def run(
    case: Case,
    *,
    shots: Shots = None,
    memory: float | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress = None,
) -> torch.Tensor:
    """The traces of a case by shot, receiver, output and sample, with the type and on the device of its first tensor.

    The arguments are those of `pml.run` and `pml.gradient`. The work is done on the processor's cores.
    """
    found: list[torch.Tensor] = []
    varied: dict[Path, torch.Tensor] = {}

    def take(path: Path, tensor: torch.Tensor) -> NDArray[np.float64]:
        found.append(tensor)
        has_change = torch.autograd.forward_ad.unpack_dual(tensor).tangent is not None
        if has_change or (tensor.requires_grad and torch.is_grad_enabled()):
            _name(path)
            varied[path] = tensor
        return _array(tensor)

    plain = _replaced(case, take)
    own = _Run(plain, list(varied), indices(shots), memory, threads, force, progress)
    traces: torch.Tensor = _Traces.apply(own, *varied.values())  # type: ignore[no-untyped-call,unused-ignore]
    like = next((tensor for tensor in [*varied.values(), *found] if tensor.is_floating_point()), traces)
    return traces.to(like.device, like.dtype)
