"""Wave simulations with perfectly matched layers, and their exact derivatives.

A case is the path of a case file, or a dict with the same keys. In a dict the scheme may be text, paths count from the
current folder, and an array stands where a file did: `{"values": array, "axes": "xy", "x": [0, 4], "y": [0, 3]}`.

Bad input raises `InputError`, and a run that blows up raises `BlowUp`. Warnings are of the category `CaseWarning`. The
briefing goes to the logger `pml`, at the level INFO.
"""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._call import Call, Description, Shots, count, memory_bytes, number
from ._case import Case, real_array
from ._listener import CaseWarning, Listener, Progress
from ._migration import LinearMisfit
from ._native import BlowUp, InputError
from ._result import Derivatives, Result

__all__ = [
    "BlowUp",
    "CaseWarning",
    "Derivatives",
    "InputError",
    "Result",
    "born",
    "check",
    "gradient",
    "limit",
    "migrate",
    "observed",
    "run",
]
__version__ = _native.VERSION


def _names(wrt: str | Iterable[str]) -> list[str]:
    return [wrt] if isinstance(wrt, str) else list(wrt)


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
    values = [(name, number(value, f"at[{name!r}]")) for name, value in (at or {}).items()]
    chosen = None if dimension is None else count(dimension, "dimension")
    return dict(json.loads(_native.check(os.fspath(scheme), count(order, "order"), values, chosen)))


def limit(case: Case, *, measure: bool = False) -> dict[str, Any]:
    """The largest stable step of a case, as `pml limit --json` gives it. `measure` also finds it by stepping."""
    return dict(json.loads(_native.limit(Description.of(case), bool(measure), Listener(False))))


def run(
    case: Case,
    *,
    shots: Shots = None,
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
        shots: The indices of those to run, from 0; by default all. Each gives what it does among all.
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
    with Call(case, shots, threads, force, progress) as call:
        return Result(_native.run(call, backend, None if out is None else os.fspath(out), bool(resume)))


def gradient(
    case: Case,
    misfit: Callable[[int, NDArray[np.float64]], tuple[SupportsFloat, ArrayLike]],
    wrt: str | Iterable[str],
    *,
    shots: Shots = None,
    memory: float | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress = None,
) -> tuple[float, Derivatives]:
    """A misfit of the traces, summed over the shots, and its gradient. That is exact for the discrete run.

    It holds the step and the damping fixed, so give `bounds` to a case whose speeds you are going to change.

    Args:
        case: A path or a dict.
        misfit: Takes the index of a shot among all, and its traces, by receiver, output and sample. Returns their misfit, and its
            derivative by each sample. It is called on this thread, once for each shot and in any order.
        wrt: The names of materials, as "c" or "REGION.c"; of initial fields, as "initial.P"; or "wavelet". Each
            derivative has the shape of its values.
        memory: The most gigabytes in which to keep the forward field. With fewer, more steps are taken again.
        shots, threads, force, progress: As for `run`.
    """
    call = Call(case, shots, threads, force, progress)

    def checked(run: int, traces: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        shape = traces.shape
        answer = misfit(run if call.case.shots is None else call.case.shots[run], traces)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError("`misfit` must return two things: the value, and its derivative by the traces")
        derivative = real_array(answer[1], "the derivative that `misfit` returns")
        if derivative.shape != shape:
            raise InputError(f"`misfit` returns a derivative of the shape {derivative.shape}; the traces have {shape}")
        return number(answer[0], "the value that `misfit` returns"), derivative

    with call:
        findings = _native.gradient(call, checked, _names(wrt), memory_bytes(memory), False)
    return findings["value"], Derivatives.of(findings)


def born(
    case: Case,
    change: Mapping[str, ArrayLike],
    *,
    shots: Shots = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress = None,
) -> NDArray[np.float64]:
    """Born modelling: the derivative of a run's traces in one direction, by shot, receiver, output and sample.

    Args:
        case: A path or a dict.
        change: For some of the names that a gradient can be by, a change of the values, in their shape.
        shots, threads, force, progress: As for `run`.
    """
    if not isinstance(change, Mapping):
        raise InputError('`change` must be a dict of names and arrays, as in {"c": dc}')
    arrays = [(str(name), real_array(values, f"the change of `{name}`")) for name, values in change.items()]
    with Call(case, shots, threads, force, progress) as call:
        return _native.born(call, arrays)


def migrate(
    case: Case,
    traces: ArrayLike,
    wrt: str | Iterable[str],
    *,
    shots: Shots = None,
    memory: float | None = None,
    threads: int | None = None,
    force: bool = False,
    progress: Progress = None,
) -> Derivatives:
    """The migration of some traces, which is the exact transpose of `born`. It has the illumination too.

    Args:
        case: A path or a dict.
        traces: In the shape of those that `run` gives for these shots. A sample that is NaN counts as missing.
        wrt, memory: As for `gradient`.
        shots, threads, force, progress: As for `run`.
    """
    misfit = LinearMisfit(traces)
    with Call(case, shots, threads, force, progress) as call:
        findings = _native.gradient(call, misfit, _names(wrt), memory_bytes(memory), True)
    misfit.check_all_were_used()
    return Derivatives.of(findings)


def observed(
    case: Case, files: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (), *, shots: Shots = None
) -> NDArray[np.float64]:
    """The traces of some files, in the shape and at the times of those that `run` gives. What they lack is NaN.

    Args:
        case: A path or a dict.
        files: As the command's `--observed` takes them. By default it is the file of the case's `survey`.
        shots: As for `run`.
    """
    paths = [files] if isinstance(files, str | os.PathLike) else files
    with Call(case, shots, None, True, False) as call:
        return _native.observed(call, [os.fspath(path) for path in paths])
