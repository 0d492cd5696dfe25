"""The time to 1 % error after 50 wavelengths, each program at the best of some settings.

Both run on one thread, in f32 where that is enough, on the smallest square from whose walls no echo arrives in time.
"""

import itertools
from collections.abc import Callable, Iterable

import numpy as np
from programs import Array, devito, leapfrog, pml, remapped, timed, traces

SIDE, SOURCE, END, DELAY = 42.0, 3.3, 54.0, 1.5
RECEIVER = SOURCE + 50 / np.sqrt(2)
# A run: its seconds, and its trace as times and values.
Run = tuple[float, Array, Array]


def slope(t: Array) -> Array:
    """The derivative of the Ricker wavelet of frequency 1."""
    a = (np.pi * (t - DELAY)) ** 2
    return np.asarray(2 * np.pi**2 * (t - DELAY) * (2 * a - 3) * np.exp(-a))


def error(times: Array, values: Array) -> float:
    window = (times > 49) & (times < END - 0.5)
    angles = (np.arange(1500) + 0.5) * 4e-4
    exact = slope(times[window, None] - 50 * np.cosh(angles)).sum(axis=1) * 4e-4 / (2 * np.pi)
    return float(np.abs(values[window] - exact).max() / np.abs(exact).max())


def run_pml(order: int, points: float, dt: float | None) -> Run:
    """Without a step, it takes the default one and removes the time error."""
    walls = "".join(f'{axis}_{end} = "dirichlet"\n' for axis in "xy" for end in ["min", "max"])
    summary = pml(
        f'scheme = "B"\norder = {order}\nprecision = "f32"\n[boundary]\n{walls}[material]\nrho = 1\nc = 1\n'
        f"[mesh]\nx = [0, {SIDE}]\ny = [0, {SIDE}]\nelements = {16 * round(SIDE * points / order / 16)}\n"
        f"[[source]]\nat = [{SOURCE}, {SOURCE}]\nfrequency = 1\n[[receiver]]\nat = [{RECEIVER}, {RECEIVER}]\n"
        f"[output]\nreport = false\n[time]\nend = {END}\n" + (f"dt = {dt}" if dt else 'dispersion = "remove"')
    )
    times, values = traces()
    return summary["loop_seconds"], times, values


def run_devito(order: int, points: float, dt: float | None) -> Run:
    """Without a step, it takes one near its limit, and the time error is removed as pml removes it.

    A step short enough to need no removal is in f64, since in f32 it does not reach 1 %.
    """
    side = round(SIDE * points) + 1
    h = SIDE / (side - 1)
    step = dt or 0.49 * h
    times = np.float64(step) * np.arange(round((END if dt else END + 2) / step) + 1, dtype=np.float64)
    field, equation = leapfrog(side, 2, "f64" if dt else "f32", order, SIDE)
    # Both points lie on nodes, which is kindest to it.
    source, receiver = (
        devito.SparseTimeFunction(name=name, grid=field.grid, npoint=1, nt=len(times), coordinates=[[x * h, x * h]])
        for name, x in [("s", round(SOURCE / h)), ("r", round(SOURCE / h) + round((RECEIVER - SOURCE) / h))]
    )
    source.data[:, 0] = (
        slope(times) if dt else remapped(slope(times), step, 4, lambda w: 2 / step * np.sin(w * step / 2))
    )
    forcing = source.inject(field=field.forward, expr=source * step**2 / h**2)
    seconds = timed([equation, forcing, receiver.interpolate(expr=field)], 1, len(times) - 1, step)
    values = np.array(receiver.data[:, 0], dtype=np.float64)
    if not dt:
        values = remapped(values, step, 4, lambda w: 2 / step * np.arcsin(w * step / 2))
    distance = round((RECEIVER - SOURCE) / h) * h * np.sqrt(2)
    return seconds, times + 50 - distance, values * np.sqrt(distance / 50)


def best(run: Callable[[int, float, float | None], Run], orders: Iterable[int], steps: list[float | None]) -> str:
    """For each order and step, the coarsest mesh that is accurate enough; then the fastest of those."""
    found = []
    for order, dt in itertools.product(orders, steps):
        for points in [6, 7, 8, 9, 10, 12] if run is run_devito else [7.6, 9.1, 10.7, 12.2]:
            if dt and error(*run(order, points, None)[1:]) > 0.01:
                continue
            seconds, times, values = run(order, points, dt)
            if error(times, values) < 0.01:
                found.append((seconds, f"order {order}, {points} points a wavelength, Δt = {times[1] - times[0]:.3g}"))
                break
    return "{:.3g} s ({})".format(*min(found)) if found else "not reached"


def table() -> None:
    print("\n| Time error | pml | Devito |\n|---|---|---|")
    kinds: list[tuple[str, list[float | None]]] = [("kept", [0.0021]), ("removed", [None])]
    for name, steps in kinds:
        print(f"| {name} | {best(run_pml, [6, 8], steps)} | {best(run_devito, [8, 16], steps)} |", flush=True)
