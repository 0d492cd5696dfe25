"""A migration is the gradient of a misfit that is linear in the traces."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._case import real_array
from ._native import InputError


class LinearMisfit:
    """The sum of the products of a run's traces with some that are given."""

    def __init__(self, traces: ArrayLike) -> None:
        self.traces = real_array(traces, "`traces`")
        self.used = 0

    def __call__(self, run: int, own: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        if self.traces.shape[1:] != own.shape:
            raise InputError(f"`traces` has the shape {self.traces.shape}, and each shot of the case has {own.shape}")
        if run >= len(self.traces):
            raise InputError(f"`traces` holds {len(self.traces)} shots, and more are run: pick those with `shots`")
        self.used += 1
        return 0.0, np.where(np.isnan(self.traces[run]), 0.0, self.traces[run])

    def check_all_were_used(self) -> None:
        if self.used != len(self.traces):
            raise InputError(f"`traces` holds {len(self.traces)} shots, and {self.used} are run: give only theirs")
