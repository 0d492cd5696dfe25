"""Prints the tables of docs/performance.md. Each ratio is the median of several pairs of runs, taken in turn."""

import os
import statistics
import sys

import local
import marmousi
import marmousi_gradient
import race
import schemes
from programs import FOLDER, machine, pml, stencil

PAIRS = int(os.environ.get("PAIRS", "9"))
WAVY = '"1 + 0.2 sin(30 x) cos(7 y + x)"'
HEADER = (
    "\n| Case | Threads | pml | Devito | Ratio | Range | Bytes a node | Set-up, in steps | Of bandwidth | Of peak |\n"
    + "|---" * 10
    + "|"
)


def box(elements: int, steps: int, precision: str = "f64", rho: str = "1", c: str = "1", solid: bool = False) -> str:
    scheme, depth, layer = ("B3", "z = [0, 1]\n", 2) if solid else ("B", "", 4)
    return (
        f'scheme = "{scheme}"\norder = 4\nprecision = "{precision}"\n[mesh]\nx = [0, 1]\ny = [0, 1]\n{depth}'
        f"elements = {elements}\n[layer]\nelements = {layer}\n[material]\nrho = {rho}\nc = {c}\n"
        f'[initial]\nP = "2 + sin(20 x) cos(17 y)"\n[time]\nsteps = {steps}\n'
    )


def row(name: str, case: str, threads: int, operations: float | None, dimension: int = 2) -> None:
    """`operations` is the interior kernel's count for a node, from `pml show --stage plan`."""
    precision, word = ("f32", 4) if "f32" in case else ("f64", 8)
    runs = (pml(case, threads) for _ in range(PAIRS))
    pairs = [(run, stencil(run["nodes"], dimension, precision, threads)) for run in runs]
    pairs.sort(key=lambda pair: pair[0]["node_updates_per_second"] / pair[1])
    ratios = [run["node_updates_per_second"] / theirs for run, theirs in pairs]
    summary, theirs = pairs[PAIRS // 2]
    ours, nodes, (bandwidth, peak) = summary["node_updates_per_second"], summary["nodes"], machine(threads)
    setup = statistics.median(run["setup_seconds"] * run["node_updates_per_second"] / nodes for run, _ in pairs)
    speeds = f"{ours / 1e6:.0f} | {theirs / 1e6:.0f} | {ours / theirs:.2f} | {ratios[0]:.1f} to {ratios[-1]:.1f}"
    costs = f"{summary['bytes'] / nodes:.0f} | {setup:.0f}" if nodes > 1e6 else " | "
    shares = f"{3 * word * ours / bandwidth:.0%} | {operations * ours * word / 8 / peak:.0%}" if operations else " | "
    print(f"| {name} | {threads} | {speeds} | {costs} | {shares} |", flush=True)


def speed() -> None:
    for threads in [1, 2]:
        bandwidth, peak = machine(threads)
        print(f"{threads} thread(s): {bandwidth / 1e9:.1f} GB/s, {peak / 1e9:.1f} billion f64 operations a second")
    print(HEADER)
    for precision in ["f64", "f32"]:
        for threads in [1, 2]:
            row(f"1024², uniform, {precision}", box(1024, 192, precision), threads, 17.2)
    row("1024², speed varying, f64", box(1024, 192, c=WAVY), 1, 17.2)
    row("1024², density and speed varying, f64", box(1024, 128, rho=WAVY, c=WAVY), 1, 36.4)
    row("64², uniform, f64", box(64, 10000), 1, 17.2)
    for threads in [1, 2]:
        row("60³, uniform, f64", box(60, 64, solid=True), threads, 24.1, 3)


def large() -> None:
    """Ten times the nodes of the first row, which takes 5 GB."""
    summary = pml(box(3256, 64))
    speed, nodes = summary["node_updates_per_second"], summary["nodes"]
    print(f"\n{nodes} nodes: {speed / 1e6:.0f} million updates a second, {summary['bytes'] / nodes:.0f} bytes a node")


def unstructured() -> None:
    import gmsh

    gmsh.initialize()
    for option, value in [
        ("General.Verbosity", 1),
        ("Mesh.RecombineAll", 1),
        ("Mesh.MeshSizeMax", 0.0088),
        ("Mesh.Binary", 1),
    ]:
        gmsh.option.setNumber(option, value)
    square, disc = gmsh.model.occ.addRectangle(0, 0, 0, 1, 1), gmsh.model.occ.addDisk(0.5, 0.5, 0, 0.2, 0.2)
    gmsh.model.occ.fragment([(2, square)], [(2, disc)])
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", 1)
    gmsh.model.mesh.generate(2)
    gmsh.option.setNumber("Mesh.SubdivisionAlgorithm", 0)
    gmsh.model.mesh.refine()
    gmsh.write(str(FOLDER / "mesh.msh"))
    case = box(1, 192).replace("x = [0, 1]\ny = [0, 1]\nelements = 1", 'file = "mesh.msh"')
    summary = pml(case)
    print(f"\n{summary['elements']} elements, read and set up in {summary['setup_seconds']:.1f} s{HEADER}")
    row("Gmsh, uniform, f64", case, 1, None)


def ranks() -> None:
    launcher = (
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        "--bind-to",
        "none",
        "--mca",
        "btl",
        "self,vader",
        "-n",
        "2",
    )
    print("\n| Case | Two ranks over two threads |\n|---|---|")
    for name, case in [("1024²", box(1024, 256)), ("60³", box(60, 64, solid=True))]:
        ratio = statistics.median(
            pml(case, 2)["loop_seconds"] / pml(case, 1, launcher)["loop_seconds"] for _ in range(PAIRS)
        )
        print(f"| {name} | {ratio:.2f} |", flush=True)


TABLES = {
    "speed": speed,
    "large": large,
    "accuracy": race.table,
    "gmsh": unstructured,
    "ranks": ranks,
    "local": local.table,
}
WITH_ARGUMENTS = {"marmousi": marmousi.table, "gradient": marmousi_gradient.table, "schemes": schemes.table}

if __name__ == "__main__":
    names = sys.argv[1:] or ["speed"]
    if names[0] in WITH_ARGUMENTS:
        WITH_ARGUMENTS[names[0]](names[1:])
        sys.exit()
    for table in names:
        if table not in TABLES:
            raise SystemExit(f"there is no table {table}; the tables are {', '.join([*WITH_ARGUMENTS, *TABLES])}")
        TABLES[table]()
