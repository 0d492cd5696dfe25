"""Migrates marmousi.sgy in a smooth model, and sharpens the image by least squares. Run field.py first."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pml
import setting
from scipy.ndimage import gaussian_filter
from setting import Array

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path)
parser.add_argument("--iterations", type=int, default=6)
arguments = parser.parse_args()

# The image has every second sample of the model, and its background is the truth smoothed over so many metres.
COARSENING, SMOOTHING = 2, 70

truth = setting.true_speeds(arguments.model)[::COARSENING, ::COARSENING]
background = 1 / gaussian_filter(1 / truth, SMOOTHING / (COARSENING * setting.SPACING), mode="nearest")
survey = {"file": setting.FIELD_FILE, "frequency": setting.FREQUENCY, "delay": setting.DELAY}
case = setting.case(np.clip(background, *setting.BOUNDS), 70) | {"survey": survey}

# What the background does not explain is the reflections. Those that come with the first arrivals are muted.
smooth = pml.run(case)
reflections = pml.observed(case) - smooth.traces
shots = np.array([shot["at"][0] for shot in smooth.summary["shots"]])
offsets = np.abs(smooth.positions[..., 0] - shots[:, None])[..., None, None]
mute = np.nan_to_num(np.clip((smooth.t - 0.35 - offsets / 1400) / 0.15, 0, 1) * smooth.t) * np.isfinite(reflections)
residual = mute * np.nan_to_num(reflections)
energy = (residual**2).sum()

migrated = pml.migrate(case, mute * residual, wrt=["c"])
# Waves leave less of a mark where few of them come, and a change of a high speed reflects less.
light = migrated.illumination["c"] / background**2
balance = (setting.depths(truth) >= setting.FLOOR) * background**2 / (light + 1e-2 * np.median(light))

# Conjugate gradients on the normal equations, with that balance for a preconditioner.
gradient: Array = migrated["c"]
plain = direction = balance * gradient
image = np.zeros_like(truth)
for iteration in range(1, arguments.iterations + 1):
    slope = (gradient**2 * balance).sum()
    change = mute * pml.born(case, {"c": direction})
    step = slope / (change**2).sum()
    image += step * direction
    residual -= step * change
    print(f"{iteration}: {(residual**2).sum() / energy:.3f} of the reflections' energy is left", flush=True)
    if iteration < arguments.iterations:
        gradient = pml.migrate(case, mute * residual, wrt=["c"])["c"]
        direction = balance * gradient + (gradient**2 * balance).sum() / slope * direction

figure, axes = plt.subplots(3, figsize=(9, 6.6), sharex=True, layout="constrained")
changes = {"Migrated": plain, "By least squares": image, "Marmousi less the background": truth - background}
for axis, (title, values) in zip(axes, changes.items(), strict=True):
    contrast = values / background
    likeness = np.corrcoef(contrast.ravel(), ((truth - background) / background).ravel())[0, 1]
    print(f"{title}: a correlation of {likeness:.2f} with the truth")
    end = np.quantile(np.abs(contrast), 0.98)
    setting.show(axis, contrast / end, title, "δc / c, scaled", cmap="gray_r", vmin=-1, vmax=1)
axes[-1].set(xlabel="x (km)")
figure.savefig("marmousi_image.png", dpi=100)
