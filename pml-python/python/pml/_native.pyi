from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from ._call import Call, Description
from ._listener import Listener

VERSION: str

class InputError(ValueError):
    """A case, its scheme or one of its arrays or files is at fault."""

class BlowUp(RuntimeError):
    """A run grew without bound."""

class Memory: ...

class Frames(TypedDict):
    shape: list[int]
    value_bytes: int
    times: list[float]
    axes: list[list[float]]
    fields: list[tuple[str, NDArray[np.uint8] | Path]]

class Findings(TypedDict):
    value: float
    derivatives: list[tuple[str, NDArray[np.float64]]]
    illumination: list[tuple[str, NDArray[np.float64]]]
    wavefields: list[Frames]
    wavelet_arrays: list[tuple[str, int | None] | None]

class Results:
    def traces(self) -> NDArray[np.float64]: ...
    def positions(self) -> NDArray[np.float64]: ...
    def take_wavefields(self) -> Frames | None: ...
    def interval(self) -> float: ...
    def receivers(self) -> list[str]: ...
    def outputs(self) -> list[str]: ...
    def summary(self) -> str: ...
    def report(self) -> str: ...

def check(scheme: str, order: int, at: list[tuple[str, float]], dimension: int | None) -> str: ...
def limit(case: Description, measure: bool, listener: Listener) -> str: ...
def run(call: Call, backend: str, out: str | None, resume: bool) -> Results: ...
def gradient(
    call: Call,
    misfit: Callable[[int, NDArray[np.float64]], tuple[float, NDArray[np.float64]]],
    wrt: list[str],
    bytes: int | None,
    illumination: bool,
) -> Findings: ...
def born(call: Call, changes: list[tuple[str, NDArray[np.float64]]]) -> NDArray[np.float64]: ...
def observed(call: Call, files: list[str]) -> NDArray[np.float64]: ...
