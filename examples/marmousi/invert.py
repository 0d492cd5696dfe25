"""Inverts marmousi.sgy for the speed from a smooth start, in four bands of frequency. Run field.py first."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pml
import setting
from scipy.ndimage import gaussian_filter
from scipy.optimize import minimize
from scipy.signal import butter, sosfilt
from setting import Array

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path)
parser.add_argument("--iterations", type=int, default=15, help="in each band")
arguments = parser.parse_args()

# The corner of each band in Hz, and the size of the elements that carry it.
BANDS = {2.5: 200, 3.5: 150, 5: 110, 7: 85}
# The unknowns are every fourth sample of the model, and the start is the truth smoothed over so many metres.
COARSENING, SMOOTHING = 4, 350
INTERVAL = 0.008

truth = gaussian_filter(setting.true_speeds(arguments.model), COARSENING / 2)[::COARSENING, ::COARSENING]
depths = setting.depths(truth)
start = 1 / gaussian_filter(1 / truth, SMOOTHING / (COARSENING * setting.SPACING), mode="nearest")
start = np.where(depths < setting.FLOOR, setting.WATER, start)
# Deep changes show less in the traces, so the optimiser counts them in a larger unit. The water stays as it is.
unit = np.broadcast_to(np.where(depths < setting.FLOOR, 0, 200 + depths), truth.shape)


def low_pass(series: Array, corner: float) -> Array:
    """It is causal, so a wavelet that starts from rest still does."""
    return np.asarray(sosfilt(butter(6, corner, fs=1 / INTERVAL, output="sos"), series))


def case(speeds: Array, corner: float) -> dict[str, Any]:
    """The file gives the shots, the receivers, the interval and the end."""
    phase = (np.pi * setting.FREQUENCY * (np.arange(0, 4, INTERVAL) - setting.DELAY)) ** 2
    wavelet = {"values": low_pass((1 - 2 * phase) * np.exp(-phase), corner), "interval": INTERVAL}
    return setting.case(speeds, BANDS[corner]) | {"survey": {"file": setting.FIELD_FILE, "wavelet": wavelet}}


def invert(speeds: Array, corner: float) -> Array:
    recorded = pml.observed(case(speeds, corner))
    is_live = np.isfinite(recorded)
    observed = low_pass(np.nan_to_num(recorded), corner)
    # Each trace counts alike, however far it is from the gun.
    energies = (observed**2).sum(axis=-1, keepdims=True)
    weights = is_live / (energies + 1e-3 * np.median(energies[energies > 0]))
    history: list[float] = []

    def misfit(shot: int, traces: Array) -> tuple[float, Array]:
        residual = traces - observed[shot]
        return 0.5 * (weights[shot] * residual**2).sum(), weights[shot] * residual

    def model(change: Array) -> Array:
        return np.asarray(np.clip(speeds + unit * change.reshape(speeds.shape), *setting.BOUNDS))

    def objective(change: Array) -> tuple[float, Array]:
        value, gradient = pml.gradient(case(model(change), corner), misfit, wrt=["c"])
        history.append(value)
        return value / history[0], (unit * gradient["c"]).ravel() / history[0]

    room = [((end - speeds) / np.maximum(unit, 1)).ravel() for end in setting.BOUNDS]
    options = {"maxiter": arguments.iterations}
    found = minimize(
        objective, np.zeros(speeds.size), jac=True, method="L-BFGS-B", bounds=np.transpose(room), options=options
    )
    print(f"to {corner} Hz: {len(history)} gradients take the misfit to {found.fun:.3f} of its start", flush=True)
    return model(found.x)


found = start
for corner in BANDS:
    found = invert(found, corner)

before, after = (np.sqrt(np.mean((speeds - truth)[:, depths < 2000] ** 2)) for speeds in (start, found))
print(f"above 2 km the error of the speed falls from {before:.0f} to {after:.0f} m/s")
figure, axes = plt.subplots(3, figsize=(9, 6.6), sharex=True, layout="constrained")
for axis, speeds, title in zip(axes, [start, found, truth], ["Start", "Found", "Marmousi"], strict=True):
    setting.show(axis, speeds, title, "m/s", cmap="viridis", vmin=1500, vmax=4700)
axes[-1].set(xlabel="x (km)")
figure.savefig("marmousi_inversion.png", dpi=100)
