"""Local steps and locally implicit ones beside plain steps, where a few elements are stiff."""

import statistics
from dataclasses import dataclass, replace

import numpy as np
from programs import FOLDER, Array, pml, traces

RUNS = 3
FLUID = "rho = 1\nc = 1"
SOLID = "rho = 1\nvp = 1\nvs = 0.6"
# B, with the θ-scheme's interior wherever `theta` is not zero.
PARTLY_IMPLICIT = (
    "system s extends acoustic { switch theta }; scheme S of s { at n: P, Ps; at n + 1/2: V_i, Vs_i; "
    "V_i: rho D^σ_i V_i = (1 + theta Δt^2 D^2) ∂_i P }"
)


@dataclass
class Case:
    """Lengths are in ordinary elements, and the stiff ones are near the origin."""

    scheme: str
    mesh: str
    material: str = FLUID
    field: str = "P"
    local: bool = False
    dispersion: str = "remove"

    def text(self, excitation: str, time: str) -> str:
        return (
            f'scheme = "{self.scheme}"\norder = 4\n[mesh]\n{self.mesh}\n[layer]\nelements = 4\n'
            f"[material]\n{self.material}\n{excitation}\n[output]\ninterval = 0.25\nreport = false\n"
            f"[time]\nlocal = {str(self.local).lower()}\n{time}\n"
        )

    def timed(self) -> tuple[float, float]:
        """The seconds of the time loop, and the step. Elements at rest are skipped, so a field fills the mesh."""
        summary = pml(self.text(f'[initial]\n{self.field} = "2 + sin(x/9) cos(y/7)"', "end = 16"))
        return summary["loop_seconds"], summary["dt"]

    def shot(self) -> Array:
        """The traces of a wave that crosses the stiff elements."""
        source = "[source]\nat = [-2.3, -2.2]\nfrequency = 0.12"
        receivers = "[receiver]\nat = [[2.2, -3.1], [-3.5, 2.1], [1.4, 2.3]]"
        pml(self.text(f"{source}\n{receivers}", f'end = 32\ndispersion = "{self.dispersion}"'))
        return traces()[1:]


def band(axis: str) -> str:
    """400² elements, of which four rows across an axis need a step 6 times shorter."""
    banded, plain = "[-198, 0, 0.475, 198.475]", "[-200, 200]"
    if axis == "x":
        return f"x = {banded}\ny = {plain}\nelements = [[198, 4, 198], 400]"
    return f"x = {plain}\ny = {banded}\nelements = [400, [198, 4, 198]]"


def plate() -> str:
    """A square of 200² ordinary elements, with a hole a third as wide as one."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 1)
    square, hole = gmsh.model.occ.addRectangle(-100, -100, 0, 200, 200), gmsh.model.occ.addDisk(0, 0, 0, 0.17, 0.17)
    gmsh.model.occ.cut([(2, square)], [(2, hole)])
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda _d, _t, x, y, _z, _size: min(1.0, 0.02 + 0.4 * float(np.hypot(x, y))))
    options = {"Mesh.RecombineAll": 1, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Algorithm": 8}
    for option, value in options.items():
        gmsh.option.setNumber(option, value)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(FOLDER / "plate.msh"))
    gmsh.finalize()
    return 'file = "plate.msh"'


def row(name: str, plain: Case, other: Case) -> None:
    pairs = [(plain.timed(), other.timed()) for _ in range(RUNS)]
    gains = sorted(slow / fast for (slow, _), (fast, _) in pairs)
    (_, short), (_, long) = pairs[0]
    expected = plain.shot()
    misfit = np.linalg.norm(other.shot() - expected) / np.linalg.norm(expected)
    spread = f"{gains[0]:.1f} to {gains[-1]:.1f}"
    print(f"| {name} | {long / short:.1f} | {statistics.median(gains):.1f} | {spread} | {misfit:.0e} |", flush=True)


def table() -> None:
    print("\n| Case | Step over the plain one | Gain of the loop | Range | Misfit |\n" + "|---" * 5 + "|")
    holed = Case("B", plate())
    for name, plain in [
        ("`B`, a level band", Case("B", band("y"))),
        ("`Solid`, a level band", Case("Solid", band("y"), SOLID, "Vx")),
        ("`B`, an upright band", Case("B", band("x"))),
        ("`B`, the plate", holed),
    ]:
        row(name, plain, replace(plain, local=True))
    near_the_hole = FLUID + '\ntheta = "if(x^2 + y^2 < 3^2, 1/4, 0)"'
    row("the plate, locally implicit", holed, Case(PARTLY_IMPLICIT, holed.mesh, near_the_hole, dispersion="keep"))
