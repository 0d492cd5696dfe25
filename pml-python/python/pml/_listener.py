"""What a run says on its way, in Python's own forms: a bar, warnings and a log."""

import logging
import sys
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

from tqdm import tqdm

Progress: TypeAlias = bool | Callable[[int, int], object] | None


class CaseWarning(UserWarning):
    """A run goes on, but its results or its speed may not be what was meant."""


def has_an_audience() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Listener:
    def __init__(self, progress: Progress) -> None:
        self.wanted = has_an_audience() if progress is None else progress
        self.bar: Any = None

    def progress(self, done: int, total: int) -> None:
        if callable(self.wanted):
            self.wanted(done, total)
        elif self.wanted:
            if self.bar is None:
                self.bar = tqdm(initial=done, total=total, unit="step", leave=False, delay=0.3)
            self.bar.update(done - self.bar.n)

    def warn(self, text: str) -> None:
        # Above this frame are the module's function, and then the user's line.
        warnings.warn(text, CaseWarning, stacklevel=3)

    def inform(self, text: str) -> None:
        logging.getLogger("pml").info(text)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
