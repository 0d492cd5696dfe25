"""The gradient of the shot over Marmousi by the speed: pml's whole process, beside the bare calls of the peers.

All run on one thread in f32, at the settings of `marmousi.py`. Devito has a thinner sponge here, to fit into memory.
"""

import resource
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import marmousi
from programs import FOLDER, PML

SPONGE = 40
FURTHER_SHOTS = 4
MESHES = {"plain": marmousi.PLAIN, "graded": marmousi.GRADED}


def prepare_pml(model: Path, name: str, mesh: str, shots: int = 1) -> Callable[[], object]:
    """Further shots are copies of the first."""
    marmousi.run_pml(model, 4, mesh)
    case = (FOLDER / "case.toml").read_text()
    point = f"[{marmousi.SOURCE_X}, {marmousi.DEPTH}]"
    case = case.replace(f"[[source]]\nat = {point}", f"[[shot]]\nat = [{', '.join([point] * shots)}]")

    def pml(arguments: str) -> object:
        return subprocess.run([PML, *arguments.split(), "--threads", "1"], cwd=FOLDER, capture_output=True, check=True)

    (FOLDER / f"{name}.toml").write_text(case)
    pml(f"run {name}.toml")
    (FOLDER / f"{name}.toml").write_text(case.replace("scale = 1000", "scale = 990"))
    run = partial(pml, f"gradient {name}.toml --observed {name}.out/traces.npy --wrt c")
    run()  # This one compiles.
    return run


def prepare_devito(model: Path) -> Callable[[], object]:
    """Its arithmetic alone: the memory of the saved field is got once, and used again."""
    solver, source = marmousi.devito_solver(model, SPONGE)
    field = solver.forward(src=source, save=True)[1]

    def run() -> object:
        recorded = solver.forward(src=source, u=field, save=True)[0]
        return solver.jacobian_adjoint(rec=recorded, u=field)[0]

    run()  # This one compiles.
    return run


def prepare_deepwave(model: Path) -> Callable[[], object]:
    speeds, shoot = marmousi.deepwave_solver(model)
    speeds.requires_grad_()
    return lambda: (shoot() ** 2).sum().backward()


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def table(paths: list[str]) -> None:
    if not paths:
        raise SystemExit(marmousi.WHERE)
    model = Path(paths[0]).resolve()
    programs = {}
    for name, mesh in MESHES.items():
        programs[name] = prepare_pml(model, name, mesh)
        programs[f"{name}_survey"] = prepare_pml(model, f"{name}_survey", mesh, 1 + FURTHER_SHOTS)
    # A child inherits the peak of its parent, so this is read before the peers have raised that.
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    programs |= {"Devito": prepare_devito(model), "Deepwave": prepare_deepwave(model)}
    rounds = [{name: seconds(run) for name, run in programs.items()} for _ in range(marmousi.ROUNDS)]
    for own in rounds:
        for name in MESHES:
            own[f"{name}, each further shot"] = (own.pop(f"{name}_survey") - own[name]) / FURTHER_SHOTS
    print("\n| Program | Seconds | Devito's time over it |\n|---|---|---|")
    for name in rounds[0]:
        ratio = statistics.median(own["Devito"] / own[name] for own in rounds)
        print(f"| {name} | {statistics.median(own[name] for own in rounds):.2f} | {ratio:.2f} |")
    print(f"\npml takes {gigabytes:.2f} GB at most.")
