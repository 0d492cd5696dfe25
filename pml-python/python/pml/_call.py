"""The arguments that all calls share, checked and in the form that the native module takes."""

import math
import numbers
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from . import _native
from ._case import Case, Text, described, real_array
from ._listener import Listener, Progress
from ._native import InputError

Shots: TypeAlias = int | Iterable[int] | None

# Schemes, kernels and what suits a case's bounds, so that a loop works each out once.
_memory = _native.Memory()


def _forget() -> None:
    global _memory
    _memory = _native.Memory()


# Another thread may be using it at the moment of a fork, and would never let go in the child.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)


def count(value: object, name: str) -> int:
    if not isinstance(value, numbers.Integral) or not 1 <= int(value) <= 4096:
        raise InputError(f"`{name}` must be a whole number from 1 to 4096, and is {value!r}")
    return int(value)


def number(value: Any, name: str) -> float:
    array = real_array(value, name)
    if array.size != 1:
        raise InputError(f"{name} must be one number, and has the shape {array.shape}")
    return float(array.item())


def memory_bytes(memory: float | None) -> int | None:
    if memory is None:
        return None
    gigabytes = number(memory, "`memory`")
    if not 0 < gigabytes < math.inf:
        raise InputError(f"`memory` must be a positive number of gigabytes, and is {memory!r}")
    return int(min(gigabytes, 1e9) * 1e9)


def indices(shots: Any) -> list[int] | None:
    """Those of some shots, from a number, a list or an array."""
    if shots is None:
        return None
    listed = shots.tolist() if hasattr(shots, "tolist") else shots
    listed = list(listed) if isinstance(listed, Iterable) else [listed]
    for index in listed:
        if isinstance(index, bool) or not isinstance(index, numbers.Integral) or not 0 <= int(index) < 2**32:
            raise InputError(f"`shots` must hold whole numbers from 0 on, and holds {index!r}")
    return [int(index) for index in listed]


@dataclass
class Description:
    source: str | Text
    shots: list[int] | None
    memory: _native.Memory

    @classmethod
    def of(cls, case: Case, shots: Shots = None) -> "Description":
        return cls(described(case), indices(shots), _memory)


class Call:
    """A context in which the native module is called. It closes any bar."""

    def __init__(self, case: Case, shots: Shots, threads: int | None, force: bool, progress: Progress) -> None:
        self.case = Description.of(case, shots)
        self.threads = None if threads is None else count(threads, "threads")
        self.force = bool(force)
        self.listener = Listener(progress)

    def __enter__(self) -> "Call":  # noqa: PYI034 (`Self` needs Python 3.11)
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.close()
