"""The time of Born modelling over that of a run, through the Python module: at Q4 in f32, on one thread."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pml

ROUNDS = 3
SHAPE = (201, 201)


def case(scheme: str, speed: str, others: dict[str, Any]) -> dict[str, Any]:
    """160 by 160 elements, with a speed that varies everywhere and a wave that fills them."""
    values = 2 + 0.2 * np.random.default_rng(0).random(SHAPE)
    return {
        "scheme": scheme,
        "order": 4,
        "precision": "f32",
        "mesh": {"x": [0, 40], "y": [0, 20, 40], "bands": ["low", "high"], "h": 0.25},
        "material": {"rho": 1, speed: {"values": values, "axes": "xy", "x": [0, 40], "y": [0, 40]}},
        "time": {"end": 60},
        "source": {"at": [20, 21], "frequency": 0.7},
        "receiver": {"from": [1, 39], "to": [39, 39], "count": 50},
        "output": {"report": False},
    } | others


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def row(scheme: str, speed: str, others: dict[str, Any]) -> str:
    own = case(scheme, speed, others)
    calls = [lambda: pml.run(own, threads=1), lambda: pml.born(own, {speed: np.ones(SHAPE)}, threads=1)]
    # The first round compiles.
    rounds = [[seconds(call) for call in calls] for _ in range(1 + ROUNDS)][1:]
    ratios = [born / run for run, born in rounds]
    return f"| `{scheme}` | {statistics.median(ratios):.1f} | {min(ratios):.1f} to {max(ratios):.1f} |"


print("| Scheme | Born modelling over a run | Range |\n|---|---|---|")
print(row("B", "c", {}), flush=True)
for name, shear in [("Solid", 1), ("FluidSolid", 0)]:
    print(row(name, "vp", {"region": {"low": {"vs": 1}, "high": {"vs": shear}}}), flush=True)
