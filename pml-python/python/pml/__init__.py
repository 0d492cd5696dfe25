"""Wave simulations with perfectly matched layers, and their exact gradients.

A case is the path of a case file, or a dict with the same keys. In a dict the scheme may be text, paths count from the
current folder, and an array stands where a file did: `{"values": array, "axes": "xy", "x": [0, 4], "y": [0, 3]}`.

Bad input raises `InputError`, and a run that blows up raises `BlowUp`. Warnings are of the category `CaseWarning`. The
briefing goes to the logger `pml`, at the level INFO.
"""

import json
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from typing import Any, Literal, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._case import Case, described, real_array
from ._listener import CaseWarning, Listener, Progress
from ._native import BlowUp, InputError
from ._result import Result

__all__ = ["BlowUp", "CaseWarning", "InputError", "Result", "check", "gradient", "limit", "run"]
__version__ = _native.VERSION


def _count(value: object, name: str) -> int:
    if not isinstance(value, numbers.Integral) or not 1 <= int(value) <= 4096:
        raise InputError(f"`{name}` must be a whole number from 1 to 4096, and is {value!r}")
    return int(value)


def _number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, and has the shape {array.shape}")
    return float(array.item())


def check(
    scheme: str | os.PathLike[str], order: int = 4, at: Mapping[str, float] | None = None, dimension: int | None = None
) -> dict[str, Any]:
    """A scheme's order of accuracy and its stability, as `pml check --json` gives them.

    Args:
        scheme: The name of a library scheme, the path of a `.pml` file, or the text of one.
        order: The polynomial order of the elements.
        at: Values of `h`, `sigma`, materials and parameters, for which the step limit is given too.
        dimension: 2 or 3, for a system that has both. By default it is the first.
    """
    values = [(name, _number(value, f"at[{name!r}]")) for name, value in (at or {}).items()]
    chosen = None if dimension is None else _count(dimension, "dimension")
    return dict(json.loads(_native.check(os.fspath(scheme), _count(order, "order"), values, chosen)))


def limit(case: Case, *, measure: bool = False) -> dict[str, Any]:
    """The largest stable step of a case, as `pml limit --json` gives it. `measure` also finds it by stepping."""
    return dict(json.loads(_native.limit(described(case), bool(measure), Listener(False))))


def run(
    case: Case,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    threads: int | None = None,
    force: bool = False,
    backend: Literal["compiled", "interpreted", "reference"] = "compiled",
    progress: Progress = None,
) -> Result:
    """Runs a case. Other Python threads go on meanwhile, and Ctrl-C stops it.

    Args:
        case: A path or a dict.
        out: A folder for the files that `pml run` writes. Without one nothing is written.
        resume: Goes on from the checkpoint, or the finished shots, in `out`.
        threads: The most threads to use; by default all cores. The results do not depend on it.
        force: Runs even if the step is over the limit, or `out` holds an unfinished run.
        backend: Generated kernels; their program interpreted, which needs no `rustc`; or the slow reference.
        progress: Whether to show a bar, which by default a terminal and a notebook get. Or a function, which is called
            with the steps taken and the steps in all.
    """
    if backend not in ("compiled", "interpreted", "reference"):
        raise InputError(f"`backend` must be 'compiled', 'interpreted' or 'reference', and is {backend!r}")
    if resume and out is None:
        raise InputError("a run can resume only from a folder: give `out` too")
    with closing(Listener(progress)) as listener:
        results = _native.run(
            case=described(case),
            threads=None if threads is None else _count(threads, "threads"),
            force=bool(force),
            backend=backend,
            out=None if out is None else os.fspath(out),
            resume=bool(resume),
            listener=listener,
        )
    return Result(results)


def gradient(
    case: Case,
    misfit: Callable[[int, NDArray[np.float64]], tuple[SupportsFloat, ArrayLike]],
    wrt: str | Iterable[str],
    *,
    memory: float | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress = None,
) -> tuple[float, dict[str, NDArray[np.float64]]]:
    """A misfit of the traces, summed over the shots, and its gradient. That is exact for the discrete run.

    It holds the step and the damping fixed, so give `dt` and `sigma` in a case whose speeds you are going to change.

    Args:
        case: A path or a dict.
        misfit: Takes the index of a shot and its traces, by receiver, output and sample. Returns their misfit, and its
            derivative by each sample. It is called on this thread, once for each shot and in any order.
        wrt: The names of materials, as "c" or "REGION.c", or "wavelet". Each derivative has the shape of its values.
        memory: The most gigabytes in which to keep the forward field. With fewer, more steps are taken again.
        threads, force, progress: As for `run`.
    """

    def checked(shot: int, traces: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        shape = traces.shape
        answer = misfit(shot, traces)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("`misfit` must return two things: the value, and its derivative by the traces")
        derivative = real_array(answer[1], "the derivative that `misfit` returns")
        if derivative.shape != shape:
            raise InputError(f"`misfit` returns a derivative of the shape {derivative.shape}; the traces have {shape}")
        return _number(answer[0], "the value that `misfit` returns"), derivative

    gigabytes = None if memory is None else _number(memory, "`memory`")
    if gigabytes is not None and not 0 < gigabytes < math.inf:
        raise InputError(f"`memory` must be a positive number of gigabytes, and is {memory!r}")
    names = [wrt] if isinstance(wrt, str) else list(wrt)
    with closing(Listener(progress)) as listener:
        value, derivatives = _native.gradient(
            case=described(case),
            misfit=checked,
            wrt=names,
            threads=None if threads is None else _count(threads, "threads"),
            force=bool(force),
            bytes=None if gigabytes is None else int(min(gigabytes, 1e9) * 1e9),
            listener=listener,
        )
    return value, dict(zip(names, derivatives, strict=True))
