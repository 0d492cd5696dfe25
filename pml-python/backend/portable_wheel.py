"""Maturin's build backend, but for the tag of the wheel.

Under pip, maturin tags a wheel `linux`, which says nothing of where it runs. Here it finds the lowest `manylinux` tag that holds.
"""

import os
from collections.abc import Mapping
from typing import Any

import maturin
from maturin import (
    build_editable,
    build_sdist,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    arguments = list(maturin.get_maturin_pep517_args(config_settings))
    if not {"--compatibility", "--manylinux"} & set(arguments):
        arguments.append("--compatibility")
    return str(maturin.build_wheel(wheel_directory, {"maturin.build-args": arguments}, metadata_directory))
