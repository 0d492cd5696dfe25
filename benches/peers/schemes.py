"""The library's larger schemes in varying media, beside Devito's 8th-order code for the same waves."""

import os
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from programs import devito, pml, timed

PAIRS = int(os.environ.get("PAIRS", "5"))
WAVY = "(1 + 0.2 sin(30 x) cos(7 y + x))"
WAVY3 = "(1 + 0.2 sin(30 x + 5 z) cos(7 y + x - 11 z))"


@dataclass
class Work:
    """A case at Q4 in f32. `materials` have the means of those that vary, and the density is 1 if it is not there."""

    scheme: str
    elements: int
    steps: int
    materials: dict[str, float]
    field: str
    dimension: int = 2
    backend: str = "compiled"
    has_ground: bool = False
    is_curved: bool = False

    def case(self) -> str:
        layer, wavy, last, hill = (2, WAVY3, "z", "cos(7 y)") if self.dimension == 3 else (4, WAVY, "y", "")
        top = f'"1 + 0.05 sin(9 x) {hill}"' if self.is_curved else "1"
        ends = "".join(f"{axis} = [0, {top if axis == last else 1}]\n" for axis in "xyz"[: self.dimension])
        ground = f'[boundary]\n{last}_max = "neumann"\n' if self.has_ground else ""
        given = {"rho": "1"} | {name: f'"{mean} {wavy}"' for name, mean in self.materials.items()}
        materials = "".join(f"{name} = {value}\n" for name, value in given.items())
        return (
            f'scheme = "{self.scheme}"\norder = 4\nprecision = "f32"\n{ground}[mesh]\n{ends}'
            f"elements = {self.elements}\n[layer]\nelements = {layer}\n[material]\n{materials}"
            f'[initial]\n{self.field} = "2 + sin(20 x) cos(17 y)"\n[time]\nsteps = {self.steps}\n'
        )

    def run(self) -> dict[str, Any]:
        return pml(self.case(), backend=self.backend)

    def speed(self, _: int) -> float:
        return float(self.run()["node_updates_per_second"])


def varying(name: str, grid: Any, mean: float) -> Any:
    material = devito.Function(name=name, grid=grid, space_order=8)
    material.data_with_halo[:] = mean * (1 + 0.1 * np.random.default_rng(0).random(material.data_with_halo.shape))
    return material


def stirred(field: Any) -> None:
    field.data[:] = 1 + np.random.default_rng(1).random(field.data.shape[1:])


def sound(grid: Any, mechanisms: int) -> list[Any]:
    """The second-order equation for the pressure, with a memory variable for each mechanism that relaxes."""
    pressure = devito.TimeFunction(name="p", grid=grid, time_order=2, space_order=8)
    stirred(pressure)
    dt = grid.stepping_dim.spacing
    force = varying("c2", grid, 1) * pressure.laplace
    equations, relaxed = [], 0
    strength = varying("tau", grid, 0.02) if mechanisms else 0
    for index in range(mechanisms):
        memory = devito.TimeFunction(name=f"memory{index}", grid=grid, time_order=1, space_order=8)
        rate = 0.1 * 3**index
        equations.append(devito.Eq(memory.forward, memory + dt * rate * (strength * force - memory)))
        relaxed += memory.forward
    return [*equations, devito.Eq(pressure.forward, 2 * pressure - pressure.backward + dt**2 * (force - relaxed))]


def solid(grid: Any) -> list[Any]:
    """Velocity and stress on staggered grids."""
    velocity = devito.VectorTimeFunction(name="v", grid=grid, time_order=1, space_order=8)
    stress = devito.TensorTimeFunction(name="s", grid=grid, time_order=1, space_order=8)
    for component in velocity:
        stirred(component)
    buoyancy, lame, shear = varying("b", grid, 1), varying("lam", grid, 0.5), varying("mu", grid, 0.25)
    dt = grid.stepping_dim.spacing
    gradient = devito.grad(velocity.forward)
    rate = lame * devito.diag(devito.div(velocity.forward)) + shear * (gradient + gradient.transpose(inner=False))
    return [
        devito.Eq(velocity.forward, velocity + dt * buoyancy * devito.div(stress)),
        devito.Eq(stress.forward, stress + dt * rate),
    ]


def peer(equations: Callable[[Any], list[Any]], dimension: int) -> Callable[[int], float]:
    """The node updates a second of Devito, with no layer, on about so many nodes."""

    def speed(nodes: int) -> float:
        side, steps = round(nodes ** (1 / dimension)), int(2e8 / nodes)
        grid = devito.Grid(shape=(side,) * dimension, extent=(side - 1.0,) * dimension, dtype=np.float32)
        return float(side**dimension * steps / timed(equations(grid), 1, steps, 0.2))

    return speed


ROCK = {"rho": 1.0, "vp": 1.0, "vs": 0.5}
SOLID = Work("Solid", 492, 128, ROCK, "Vx")
SOUND = Work("B", 242, 1024, {"c": 1}, "P")
FLAT = [
    Work("B", 492, 256, {"c": 1}, "P", has_ground=True),
    Work("B", 492, 256, {"c": 1, "rho": 1}, "P", has_ground=True),
    Work("Solid3", 36, 32, ROCK, "Vx", 3, has_ground=True),
]
ROWS: list[tuple[Work, str, Callable[[int], float]]] = [
    (Work("Viscoacoustic", 492, 256, {"c": 1, "Q": 50}, "P"), "Devito", peer(lambda grid: sound(grid, 3), 2)),
    (SOLID, "Devito", peer(solid, 2)),
    (Work("Solid3", 48, 32, ROCK, "Vx", 3), "Devito", peer(solid, 3)),
    (Work("B3", 48, 128, {"c": 1}, "P", 3), "Devito", peer(lambda grid: sound(grid, 0), 3)),
    (Work("Viscoelastic", 492, 64, ROCK | {"Qp": 80, "Qs": 50}, "Vx"), "`Solid`", SOLID.speed),
    (Work("RK4", 242, 256, {"c": 1}, "P"), "`B`", SOUND.speed),
    (replace(SOUND, steps=128, backend="interpreted"), "its kernels", SOUND.speed),
    (replace(SOLID, steps=32, backend="interpreted"), "its kernels", SOLID.speed),
    *((replace(work, is_curved=True), "a flat box", work.speed) for work in FLAT),
]


def table(names: list[str]) -> None:
    """The rows of some schemes, or with `curved` those of curved boxes, or all."""
    print("| Scheme | Against | pml | The other | Ratio | Range | Bytes a node | Seconds outside the loop |")
    print("|---" * 8 + "|")
    for work, against, other in ROWS:
        if names and ("curved" if work.is_curved else work.scheme) not in names:
            continue
        runs = (work.run() for _ in range(PAIRS))
        pairs = [(run, other(run["nodes"])) for run in runs]
        pairs.sort(key=lambda pair: pair[0]["node_updates_per_second"] / pair[1])
        ratios = [run["node_updates_per_second"] / theirs for run, theirs in pairs]
        summary, theirs = pairs[PAIRS // 2]
        ours = summary["node_updates_per_second"]
        speeds = f"{ours / 1e6:.0f} | {theirs / 1e6:.0f} | {ours / theirs:.2f} | {ratios[0]:.2f} to {ratios[-1]:.2f}"
        # The first run may have compiled the kernels.
        size = min(run["bytes"] for run, _ in pairs) / summary["nodes"]
        outside = statistics.median(run["seconds"] - run["loop_seconds"] for run, _ in pairs)
        name = f"`{work.scheme}`" + (", interpreted" if work.backend == "interpreted" else "")
        print(f"| {name} | {against} | {speeds} | {size:.0f} | {outside:.1f} |", flush=True)
