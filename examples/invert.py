"""Finds two anomalies of the speed from twelve shots, with SciPy's L-BFGS. It needs scipy and matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pml
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]

# Lengths are in km and times in s.
BOUNDS = (1.5, 2.5)
x, y = np.meshgrid(np.linspace(0, 1, 31), np.linspace(0, 1, 31), indexing="ij")
start = np.full_like(x, 2.0)
fast = np.exp(-((x - 0.38) ** 2 + (y - 0.6) ** 2) / 0.1**2)
slow = np.exp(-((x - 0.63) ** 2 + (y - 0.38) ** 2) / 0.1**2)
truth = start + 0.3 * fast - 0.3 * slow


def ring(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([0.5 + 0.45 * np.cos(angles), 0.5 + 0.45 * np.sin(angles)])


def case(speed: Array) -> dict[str, Any]:
    return {
        "scheme": "B",
        "order": 4,
        "mesh": {"x": [0, 1], "y": [0, 1], "elements": 20},
        "material": {"rho": 1, "c": {"values": speed, "axes": "xy", "x": [0, 1], "y": [0, 1]}},
        "layer": {"elements": 4, "reflection": 1e-4},
        "inversion": {"bounds": {"c": BOUNDS}},
        "time": {"end": 0.9},
        "shot": {"at": ring(12), "frequency": 8},
        "receiver": {"at": ring(60)},
    }


observed = pml.run(case(truth)).traces
scale = 0.5 * ((pml.run(case(start)).traces - observed) ** 2).sum()
history: list[float] = []


def misfit(shot: int, traces: Array) -> tuple[float, Array]:
    residual = traces - observed[shot]
    return 0.5 * (residual**2).sum() / scale, residual / scale


def objective(speed: Array) -> tuple[float, Array]:
    value, gradient = pml.gradient(case(speed.reshape(x.shape)), misfit, wrt=["c"])
    history.append(value)
    print(f"{len(history):3}  misfit {value:.2e}", flush=True)
    return value, gradient["c"].ravel()


bounds = [BOUNDS] * start.size
found = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 25})
print(f"the misfit fell by a factor of {history[0] / found.fun:.0f}")

figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for axis, speed, title in zip(axes, [truth, found.x.reshape(x.shape)], ["True speed", "Found"]):
    image = axis.pcolormesh(x, y, speed, cmap="RdBu", vmin=1.7, vmax=2.3, shading="gouraud")
    axis.plot(*ring(60).T, "k.", *ring(12).T, "r*", markersize=4)
    axis.set(title=title, aspect="equal", xlabel="km")
figure.colorbar(image, ax=axes[1], label="km/s")
axes[2].semilogy(history, ".-")
axes[2].set(title="Misfit", xlabel="gradients")
figure.savefig("invert.png", dpi=90)
