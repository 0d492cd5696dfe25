"""The gradient of the shot over Marmousi by the speed: pml's whole process, beside the bare calls of the peers.

All run on one thread in f32, at the settings of `marmousi.py`. Devito has a thinner sponge here, to fit into memory.
"""

import resource
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import marmousi
from programs import FOLDER, PML

SPONGE = 40


def prepare_pml(model: Path) -> Callable[[], object]:
    marmousi.run_pml(model, 4, marmousi.PLAIN)
    case = (FOLDER / "case.toml").read_text()
    (FOLDER / "guess.toml").write_text(case.replace("scale = 1000", "scale = 990"))
    command = f"{PML} gradient guess.toml --observed out/traces.npy --wrt c --threads 1".split()

    def run() -> object:
        return subprocess.run(command, cwd=FOLDER, capture_output=True, check=True)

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
    programs = {"pml": prepare_pml(model)}
    # A child inherits the peak of its parent, so this is read before the peers have raised that.
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    programs |= {"Devito": prepare_devito(model), "Deepwave": prepare_deepwave(model)}
    rounds = [[seconds(run) for run in programs.values()] for _ in range(marmousi.ROUNDS)]
    print("\n| Program | Seconds | Over pml's |\n|---|---|---|")
    for index, name in enumerate(programs):
        ratio = statistics.median(own[index] / own[0] for own in rounds)
        print(f"| {name} | {statistics.median(own[index] for own in rounds):.1f} | {ratio:.2f} |")
    print(f"\npml takes {gigabytes:.2f} GB at most.")
