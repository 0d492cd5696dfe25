"""The time to 1 % for one shot over Marmousi: pml's whole process, beside the bare calls of Devito and Deepwave.

All run on one thread in f32, with the leapfrog's time error removed. The peers' settings are the fastest that were found
to reach 1 %.
"""

import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from programs import FOLDER, PML, Array, remapped, traces

WHERE = """this table needs the model's path, and may take that of reference traces after it.
The model is Simple2D/vp_marmousi_bi in the repository devitocodes/data, and is by the Institut Français du Pétrole."""
ROUNDS = 3
SHAPE = (1601, 401)
MODEL_SPACING = 7.5
SOURCE_X, DEPTH, FREQUENCY = 4500.0, 30.0, 8.0
RECEIVERS_X = np.linspace(1500, 7500, 201)
END, INTERVAL, COMPARED_SAMPLES = 3.0, 0.004, 725
# The grid of both peers. The source and the receivers lie on its nodes.
SPACING = 10.0
# Deepwave would halve a step as long as Devito's.
DEVITO_STEP, DEEPWAVE_STEP = 0.001, 0.0008
PLAIN = "y = [0, 3000]\nh = 54"
# Larger elements serve in the fast rock at the bottom, and allow a longer step. This accuracy needs little layer.
GRADED = "y = [0, 1875, 3000]\nh = [56, [52, 70]]\n[layer]\nelements = 3\nreflection = 1e-5"


@dataclass
class Shot:
    seconds: float
    traces: Array  # by sample and receiver


def run_pml(model: Path, order: int, mesh: str, precision: str = "f32") -> Shot:
    grid = f'shape = {list(SHAPE)}, axes = "xy", x = [0, 12000], y = [0, 3000], scale = 1000'
    (FOLDER / "case.toml").write_text(
        f'scheme = "B"\norder = {order}\nprecision = "{precision}"\n[mesh]\nx = [0, 12000]\n{mesh}\n'
        f'[material]\nrho = 1\nc = {{ file = "{model}", {grid} }}\n'
        f'[time]\nend = {END}\ndispersion = "remove"\n[[source]]\nat = [{SOURCE_X}, {DEPTH}]\nfrequency = {FREQUENCY}\n'
        f"[[receiver]]\nfrom = [1500, {DEPTH}]\nto = [7500, {DEPTH}]\ncount = {len(RECEIVERS_X)}\n"
        f'[output]\ninterval = {INTERVAL}\ntraces = ["npy"]\nreport = false\n'
    )
    start = time.perf_counter()
    subprocess.run(
        [PML, "run", "case.toml", "--out", "out", "--threads", "1"], cwd=FOLDER, capture_output=True, check=True
    )
    return Shot(time.perf_counter() - start, traces()[1:].T)


def speeds(model: Path) -> Array:
    """The model on the peers' grid, in m/s."""
    values = 1000 * np.fromfile(model, "<f4").reshape(SHAPE).astype(np.float64)
    for count in SHAPE:
        old = MODEL_SPACING * np.arange(count)
        new = np.arange(0, old[-1] + 1, SPACING)
        values = np.array([np.interp(new, old, line) for line in values.T])
    return values


def times(dt: float) -> Array:
    return dt * np.arange(round(END / dt) + 1, dtype=np.float64)


def wavelet(dt: float) -> Array:
    """What drives the second-order equation, which is the slope of the Ricker wavelet, ready for the removal."""
    late = times(dt) - 1.5 / FREQUENCY
    a = (np.pi * FREQUENCY * late) ** 2
    slope = 2 * (np.pi * FREQUENCY) ** 2 * late * (2 * a - 3) * np.exp(-a)
    return remapped(slope / SPACING**2, dt, 5 * FREQUENCY, lambda w: 2 / dt * np.sin(w * dt / 2))


def without_time_error(recorded: Array, dt: float) -> Array:
    taper = np.clip((END - times(dt)) / 0.08, 0, 1)[:, None]
    mended = remapped(recorded * taper, dt, 5 * FREQUENCY, lambda w: 2 / dt * np.arcsin(w * dt / 2))
    return mended[:: round(INTERVAL / dt)]


def devito_solver(model: Path, sponge: int) -> tuple[Any, Any]:
    """The solver and its source."""
    from examples.seismic import AcquisitionGeometry, Model
    from examples.seismic.acoustic import AcousticWaveSolver

    # Its example counts in km/s and ms, which leaves the equation as it is.
    vp = np.float32(speeds(model) / 1000)
    medium = Model(
        vp=vp,
        origin=(0, 0),
        shape=np.shape(vp),
        spacing=(SPACING,) * 2,
        space_order=8,
        nbl=sponge,
        bcs="damp",
        dt=1000 * DEVITO_STEP,
    )
    receivers = np.column_stack([RECEIVERS_X, np.full_like(RECEIVERS_X, DEPTH)])
    survey = AcquisitionGeometry(
        medium, receivers, np.array([[SOURCE_X, DEPTH]]), 0, 1000 * END, f0=0.008, src_type="Ricker"
    )
    source = survey.src
    source.data[:, 0] = wavelet(DEVITO_STEP)
    return AcousticWaveSolver(medium, survey, space_order=8), source


def prepare_devito(model: Path) -> Callable[[], Shot]:
    solver, source = devito_solver(model, 200)

    def run() -> Shot:
        start = time.perf_counter()
        recorded = solver.forward(src=source)[0]
        return Shot(
            time.perf_counter() - start, without_time_error(np.array(recorded.data, dtype=np.float64), DEVITO_STEP)
        )

    run()  # This one compiles.
    return run


def deepwave_solver(model: Path) -> tuple[Any, Callable[[], Any]]:
    """The speeds, and what gives the traces from them."""
    import deepwave
    import torch

    torch.set_num_threads(1)
    vp = torch.tensor(speeds(model), dtype=torch.float32).contiguous()
    amplitudes = torch.tensor(-wavelet(DEEPWAVE_STEP), dtype=torch.float32).reshape(1, 1, -1)
    source, receivers = (
        torch.tensor([[[round(x / SPACING), round(DEPTH / SPACING)] for x in along]])
        for along in ([SOURCE_X], RECEIVERS_X)
    )

    def shoot() -> Any:
        return deepwave.scalar(
            vp,
            SPACING,
            DEEPWAVE_STEP,
            source_amplitudes=amplitudes,
            source_locations=source,
            receiver_locations=receivers,
            accuracy=6,
            pml_width=20,
            pml_freq=FREQUENCY,
        ).receiver_amplitudes

    return vp, shoot


def prepare_deepwave(model: Path) -> Callable[[], Shot]:
    _, shoot = deepwave_solver(model)

    def run() -> Shot:
        start = time.perf_counter()
        recorded = shoot()
        return Shot(time.perf_counter() - start, without_time_error(recorded[0].double().numpy().T, DEEPWAVE_STEP))

    return run


def misfit(found: Array, reference: Array) -> float:
    """The median of the relative errors of the traces that are more than 200 m from the source."""
    found, reference = (table[:COMPARED_SAMPLES, abs(RECEIVERS_X - SOURCE_X) > 200] for table in (found, reference))
    return float(np.median(np.linalg.norm(found - reference, axis=0) / np.linalg.norm(reference, axis=0)))


def table(paths: list[str]) -> None:
    if not paths:
        raise SystemExit(WHERE)
    model = Path(paths[0]).resolve()
    if len(paths) > 1:
        reference = np.load(paths[1])[:, -len(RECEIVERS_X) :]
    else:
        reference = run_pml(model, 4, f"y = [0, 3000]\nh = {MODEL_SPACING}", "f64").traces
    programs: dict[str, Callable[[], Shot]] = {
        "Devito, 10 m, order 8, a sponge of 200 cells": prepare_devito(model),
        "Deepwave, 10 m, order 6, a layer of 20 cells": prepare_deepwave(model),
        "pml, Q4, elements of 54 m": partial(run_pml, model, 4, PLAIN),
        "pml, Q4, graded in depth, in a thin layer": partial(run_pml, model, 4, GRADED),
    }
    rounds = [[run() for run in programs.values()] for _ in range(ROUNDS)]
    print("\n| Program | Misfit | Seconds | Devito's time over it |\n|---|---|---|---|")
    for index, name in enumerate(programs):
        seconds = statistics.median(shots[index].seconds for shots in rounds)
        ratio = statistics.median(shots[0].seconds / shots[index].seconds for shots in rounds)
        print(
            f"| {name} | {misfit(rounds[0][index].traces, reference):.2%} | {seconds:.2f} | {ratio:.2f} |", flush=True
        )
