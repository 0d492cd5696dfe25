"""Runs pml and Devito, and measures the machine."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

os.environ["DEVITO_LOGGING"] = "ERROR"
import devito

Array = NDArray[np.float64]
PML = Path(os.environ.get("PML", Path(__file__).parents[2] / "target/release/pml"))
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)
TYPES = {"f64": np.float64, "f32": np.float32}


def pml(case: str, threads: int = 1, launcher: tuple[str, ...] = (), backend: str = "compiled") -> dict[str, Any]:
    """The summary of a run, with the peak of its memory as `bytes` and the whole of its time as `seconds`."""
    (FOLDER / "case.toml").write_text(case)
    command = [*launcher, str(PML), "run", "case.toml", "--out", "out", "--threads", str(threads), "--backend", backend]
    # A child's peak starts from its parent's size, so a small parent measures it.
    meter = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=sys.stderr);"
    meter += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    start = time.perf_counter()
    done = subprocess.run(["python3", "-c", meter, *command], cwd=FOLDER, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    summary: dict[str, Any] = json.loads((FOLDER / "out/summary.json").read_text())
    return summary | {"bytes": 1024 * int(done.stdout), "seconds": time.perf_counter() - start}


def traces() -> Array:
    """The columns of the last run of pml."""
    return np.loadtxt(FOLDER / "out/traces.csv", delimiter=",", skiprows=1).T


def remapped(series: Array, dt: float, highest: float, source: Callable[[Array], Array]) -> Array:
    """Series, down the first axis, whose spectra at each frequency up to `highest` are the old ones at `source` of it."""
    omega = 2 * np.pi * np.fft.rfftfreq(2 * len(series), dt)
    omega = omega[omega < min(2 * np.pi * highest, 1.9 / dt)]
    spectrum = np.exp(-1j * np.outer(source(omega), dt * np.arange(len(series)))) @ series
    return np.fft.irfft(spectrum, 2 * len(series), axis=0)[: len(series)]


def leapfrog(side: int, dimension: int, precision: str, order: int = 8, length: float | None = None) -> tuple[Any, Any]:
    """A field on a cube, and Devito's equation for the wave with c = 1 on it."""
    extent = (side - 1.0 if length is None else length,) * dimension
    grid = devito.Grid(shape=(side,) * dimension, extent=extent, dtype=TYPES[precision])
    field = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=order)
    return field, devito.Eq(field.forward, devito.solve(field.dt2 - field.laplace, field.forward))


def timed(equations: list[Any], threads: int, steps: int, dt: float) -> float:
    """The seconds that Devito takes for some steps, once it has compiled them."""
    operator = devito.Operator(equations, language="openmp" if threads > 1 else "C")
    arguments = {"nthreads": threads} if threads > 1 else {}
    operator.apply(time_m=0, time_M=0, dt=dt, **arguments)
    start = time.perf_counter()
    operator.apply(time_m=1, time_M=steps, dt=dt, **arguments)
    return time.perf_counter() - start


def stencil(nodes: int, dimension: int, precision: str, threads: int) -> float:
    """The node updates a second of Devito's 8th-order stencil, with no layer, on about so many nodes."""
    side = round(nodes ** (1 / dimension))
    field, equation = leapfrog(side, dimension, precision)
    field.data[:] = 1 + np.random.default_rng(0).random(field.data.shape[1:])
    steps = int(8e8 / nodes)
    return float(side**dimension * steps / timed([equation], threads, steps, 0.2))


@cache
def machine(threads: int) -> tuple[float, float]:
    """Bytes a second from memory, and f64 operations a second."""
    program, source = FOLDER / "machine", Path(__file__).with_name("machine.c")
    subprocess.run(["cc", "-O2", "-march=native", "-ffp-contract=fast", "-fopenmp", "-o", program, source], check=True)
    printed = subprocess.check_output([program], env=os.environ | {"OMP_NUM_THREADS": str(threads)}).split()
    return float(printed[0]), float(printed[1])
