from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ._case import Text
from ._listener import Listener

VERSION: str

class InputError(ValueError):
    """A case, its scheme or one of its arrays or files is at fault."""

class BlowUp(RuntimeError):
    """A run grew without bound."""

class Results:
    def traces(self) -> NDArray[np.float64]: ...
    def interval(self) -> float: ...
    def receivers(self) -> list[str]: ...
    def outputs(self) -> list[str]: ...
    def summary(self) -> str: ...
    def report(self) -> str: ...

def check(scheme: str, order: int, at: list[tuple[str, float]], dimension: int | None) -> str: ...
def limit(case: str | Text, measure: bool, listener: Listener) -> str: ...
def run(
    case: str | Text,
    threads: int | None,
    force: bool,
    backend: str,
    out: str | None,
    resume: bool,
    listener: Listener,
) -> Results: ...
def gradient(
    case: str | Text,
    misfit: Callable[[int, NDArray[np.float64]], tuple[float, NDArray[np.float64]]],
    wrt: list[str],
    threads: int | None,
    force: bool,
    bytes: int | None,
    listener: Listener,
) -> tuple[float, list[NDArray[np.float64]]]: ...
