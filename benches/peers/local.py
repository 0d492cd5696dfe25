"""Local steps and locally implicit ones beside plain steps, where a few elements are stiff."""

import statistics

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


def case(scheme: str, mesh: str, material: str, time: str) -> str:
    """Lengths are in ordinary elements, and the stiff ones are near the origin."""
    return (
        f'scheme = "{scheme}"\norder = 4\n[mesh]\n{mesh}\n[layer]\nelements = 4\n[material]\n{material}\n'
        "[source]\nat = [-5.3, -4.2]\nfrequency = 0.12\n[receiver]\nat = [[3.2, -6.1], [-6.5, 3.1], [4.4, 5.3]]\n"
        f'[output]\ninterval = 0.25\nreport = false\n[time]\nend = 60\ndispersion = "remove"\n{time}\n'
    )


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
    square, hole = gmsh.model.occ.addRectangle(-100, -100, 0, 200, 200), gmsh.model.occ.addDisk(0, 0, 0, 0.17, 0.17)
    gmsh.model.occ.cut([(2, square)], [(2, hole)])
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda _d, _t, x, y, _z, _size: min(1.0, 0.02 + 0.4 * float(np.hypot(x, y))))
    options = {"General.Verbosity": 1, "Mesh.RecombineAll": 1, "Mesh.MeshSizeExtendFromBoundary": 0, "Mesh.Algorithm": 8}
    for option, value in options.items():
        gmsh.option.setNumber(option, value)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(FOLDER / "plate.msh"))
    gmsh.finalize()
    return 'file = "plate.msh"'


def timed(text: str) -> tuple[float, float, Array]:
    """The seconds of the time loop, the step and the traces."""
    summary = pml(text)
    return summary["loop_seconds"], summary["dt"], traces()[1:]


def row(name: str, plain: str, other: str) -> None:
    pairs = [(timed(plain), timed(other)) for _ in range(RUNS)]
    gains = sorted(slow[0] / fast[0] for slow, fast in pairs)
    (_, short, expected), (_, long, found) = pairs[0]
    misfit = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    spread = f"{gains[0]:.1f} to {gains[-1]:.1f}"
    print(f"| {name} | {long / short:.1f} | {statistics.median(gains):.1f} | {spread} | {misfit:.0e} |", flush=True)


def table() -> None:
    print("\n| Case | Step over the plain one | Gain of the loop | Range | Misfit |\n" + "|---" * 5 + "|")
    holed = plate()
    for name, scheme, mesh, material in [
        ("`B`, a level band", "B", band("y"), FLUID),
        ("`Solid`, a level band", "Solid", band("y"), SOLID),
        ("`B`, an upright band", "B", band("x"), FLUID),
        ("`B`, the plate", "B", holed, FLUID),
    ]:
        row(name, case(scheme, mesh, material, ""), case(scheme, mesh, material, "local = true"))
    near_the_hole = FLUID + '\ntheta = "if(x^2 + y^2 < 3^2, 1/4, 0)"'
    row("the plate, locally implicit", case("B", holed, FLUID, ""), case(PARTLY_IMPLICIT, holed, near_the_hole, ""))
