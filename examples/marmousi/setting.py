"""What the examples on the Marmousi model share. Lengths are in metres, and y is depth.

The model is by the Institut Français du Pétrole. Get it as Simple2D/vp_marmousi_bi from the repository devitocodes/data,
and give its path to each example. They need scipy, matplotlib and segyio.
"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

Array = NDArray[np.float64]

FIELD_FILE = "marmousi.sgy"
LENGTH, DEPTH = 12000, 3000
SPACING = 7.5
# The speed of the water, which is known, and its depth.
WATER, FLOOR = 1500, 180
BOUNDS = (1000, 5500)
FREQUENCY, DELAY = 8.0, 0.2


def true_speeds(path: Path) -> Array:
    """By x and y."""
    return 1000 * np.fromfile(path, "<f4").reshape(1601, 401).astype(np.float64)


def case(speeds: Array, size: float) -> dict[str, Any]:
    """A model on elements of some size, with no shots yet."""
    return {
        "scheme": "B",
        "order": 4,
        "precision": "f32",
        "mesh": {"x": [0, LENGTH], "y": [0, DEPTH], "h": size, "down": True},
        "layer": {"elements": 3, "reflection": 1e-5},
        "material": {"rho": 1000, "c": {"values": speeds, "axes": "xy", "x": [0, LENGTH], "y": [0, DEPTH]}},
        "inversion": {"bounds": {"c": BOUNDS}},
        "output": {"length_unit": "m", "report": False},
    }


def depths(speeds: Array) -> Array:
    return np.linspace(0, DEPTH, speeds.shape[1], dtype=np.float64)


def show(axis: Axes, values: Array, title: str, unit: str, **style: Any) -> None:
    image = axis.imshow(values.T, extent=(0, LENGTH / 1000, DEPTH / 1000, 0), **style)
    axis.set(title=title, ylabel="depth (km)")
    axis.figure.colorbar(image, ax=axis, label=unit, shrink=0.8, pad=0.01)
