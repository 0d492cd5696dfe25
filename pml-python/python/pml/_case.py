"""A dict as the text of a case file, so that one reader checks both and its errors can show a line."""

import json
import numbers
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import InputError

Case: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# No case nests deeper, and a dict that holds itself must end somewhere.
DEEPEST = 12
# Nor has any array of a case more axes.
MOST_AXES = 8


def with_masks(value: Any, depth: int = 0) -> Any:
    """Lists of masked arrays as one masked array. NumPy's own conversion drops their masks."""
    if not isinstance(value, list | tuple) or depth > MOST_AXES:
        return value
    parts = [with_masks(part, depth + 1) for part in value]
    return np.ma.stack(parts) if any(np.ma.isMaskedArray(part) for part in parts) else value


def real_array(value: Any, name: str) -> NDArray[np.float64]:
    """Any array of real numbers, in double precision. A masked value becomes NaN, which is refused with its index."""
    try:
        array = np.asanyarray(with_masks(value))
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must hold real numbers, and its type is {array.dtype}")
    if array.ndim > MOST_AXES:
        raise InputError(f"{name} has {array.ndim} axes, and may have {MOST_AXES} at most")
    return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))


def quoted(text: str) -> str:
    whole = text.encode(errors="replace").decode()
    return json.dumps(whole, ensure_ascii=False).replace("\x7f", "\\u007f")


def key_of(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else quoted(str(key))


def is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and np.ndim(value) > 0


def is_list_of_tables(value: object) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and all(isinstance(entry, Mapping) for entry in value)


class Text:
    """The text of a case, and the arrays that it names by their places in the dict."""

    def __init__(self, case: Mapping[str, Any]) -> None:
        self.arrays: dict[str, NDArray[np.float64]] = {}
        plain = {key: value for key, value in case.items() if not isinstance(value, Mapping)}
        lists = {key: plain.pop(key) for key in list(plain) if is_list_of_tables(plain[key])}
        lines = self.entries(plain, [])
        for key, table in case.items():
            if isinstance(table, Mapping):
                lines += [f"[{key_of(key)}]", *self.entries(table, [key])]
        for key, tables in lists.items():
            for index, table in enumerate(tables):
                lines += [f"[[{key_of(key)}]]", *self.entries(table, [f"{key}[{index}]"])]
        self.text = "\n".join(lines) + "\n"

    def entries(self, table: Mapping[str, Any], path: list[str]) -> list[str]:
        """A key whose value is None counts as left out."""
        given = {key: value for key, value in table.items() if value is not None}
        return [f"{key_of(key)} = {self.value(value, [*path, str(key)])}" for key, value in given.items()]

    def value(self, value: Any, path: list[str]) -> str:
        name = ".".join(path)
        if len(path) > DEEPEST:
            raise InputError(f"{name} is nested too deeply")
        if path[-1] == "values":
            self.arrays[name] = real_array(value, name)
            return quoted(name)
        is_material = (path[0], len(path)) in [("material", 2), ("region", 3), ("initial", 2)]
        if is_array(value) and (is_material or path[-1] == "wavelet"):
            # The reader then says what else such an array needs.
            value = {"values": value}
        elif hasattr(value, "__array__"):
            value = np.asanyarray(value).tolist()

        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, numbers.Integral):
            return str(int(value))
        if isinstance(value, numbers.Real):
            return repr(float(value))
        if isinstance(value, str | os.PathLike):
            return quoted(os.fsdecode(value))
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self.entries(value, path)) + " }"
        if isinstance(value, list | tuple | range):
            return "[" + ", ".join(self.value(entry, [*path, str(at)]) for at, entry in enumerate(value)) + "]"
        raise InputError(f"{name} is of the type {type(value).__name__}, which a case cannot hold")


def described(case: Case) -> str | Text:
    if isinstance(case, Mapping):
        return Text(case)
    if isinstance(case, str | os.PathLike):
        return os.fspath(case)
    raise InputError(f"a case is a path or a dict, and this is of the type {type(case).__name__}")
