"""Born modelling, migration, wavefields and field data, as a user calls them."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pml
import pytest

RANDOM = np.random.default_rng(0)
SPEEDS = 1 + 0.1 * RANDOM.random((9, 7))
CASE = {
    "scheme": "B",
    "order": 4,
    "mesh": {"x": [0, 4], "y": [0, 3], "h": 0.5},
    "material": {"rho": 1, "c": {"values": SPEEDS, "axes": "xy", "x": [0, 4], "y": [0, 3]}},
    "inversion": {"bounds": {"c": [0.9, 1.3]}},
    "time": {"end": 5},
    "shot": {"at": [[1, 1], [2, 1], [3, 1]], "frequency": 0.6},
    "receiver": {"from": [-1.5, 1], "to": [0.5, 1], "count": 3, "moves": True},
}


def with_speeds(values):
    case = copy.deepcopy(CASE)
    case["material"]["c"]["values"] = values
    return case


def test_born_is_the_derivative_and_migration_its_transpose():
    change = RANDOM.normal(size=SPEEDS.shape)
    born = pml.born(CASE, {"c": change})
    above, below = (pml.run(with_speeds(SPEEDS + step * change)).traces for step in (1e-5, -1e-5))
    assert np.abs(born - (above - below) / 2e-5).max() < 1e-6 * np.abs(born).max()

    traces = RANDOM.normal(size=born.shape)
    image = pml.migrate(CASE, traces, wrt=["c"])
    assert abs((born * traces).sum() - (image["c"] * change).sum()) < 1e-12 * np.linalg.norm(born)
    assert image.illumination["c"].shape == SPEEDS.shape and (image.illumination["c"] > 0).all()
    assert np.array_equal(pickle.loads(pickle.dumps(image)).illumination["c"], image.illumination["c"])

    for call, words in [
        (lambda: pml.born(CASE, {"c": change.T}), "shape"),
        (lambda: pml.born(CASE, change), "dict"),
        (lambda: pml.migrate(CASE, traces[..., 1:], "c"), "shape"),
        (lambda: pml.migrate(CASE, traces[:2], "c"), "2 shots"),
        (lambda: pml.migrate(CASE, traces, "c", shots=[0]), "3 shots"),
        (lambda: pml.run(CASE, shots=[3]), "no shot 3"),
        (lambda: pml.run(CASE, shots=[-1]), "from 0"),
    ]:
        with pytest.raises(pml.InputError, match=words):
            call()


def test_some_shots_give_what_they_do_among_all():
    whole = pml.run(CASE)
    some = pml.run(CASE, shots=np.array([2, 0]))
    assert np.array_equal(some.traces, whole.traces[[2, 0]])
    # The first channel of the first shot is off the mesh.
    assert np.isnan(some.positions[1, 0]).all() and not some.traces[1, 0].any()
    assert some.positions[0].tolist() == [[1.5, 2], [2.5, 2], [3.5, 2]]

    seen = []

    def misfit(shot, traces):
        seen.append(shot)
        return 0.0, whole.traces[shot]

    gradient = pml.gradient(CASE, misfit, "c", shots=[2, 0])[1]
    assert sorted(seen) == [0, 2]
    assert np.array_equal(gradient["c"], pml.migrate(CASE, some.traces, "c", shots=[2, 0])["c"])


def test_wavefields_come_as_arrays_from_memory_and_from_files():
    case = {**CASE, "output": {"interval": 0.25, "wavefield": {"spacing": 0.5, "interval": 0.25}}}
    result = pml.run(case)
    field, axes = result.wavefield["P"], result.wavefield_axes
    assert field.shape == (3, 21, 9, 7) and np.allclose(axes["t"], result.t) and axes["y"][4] == 2
    assert np.abs(field[1, :, 5, 4] - result.traces[1, 2, 0]).max() < 1e-2 * np.abs(result.traces).max()
    assert np.array_equal(pml.run(case, out="out").wavefield["P"], field)
    assert np.array_equal(np.load("out/wavefield.npy"), field)
    assert pml.run({**case, "precision": "f32"}, out="out", shots=1).wavefield["P"].dtype == np.float32

    image = pml.migrate(case, result.traces, "c")
    assert np.array_equal(image.wavefield["P"], field) and image.adjoint_wavefield["P"].shape == field.shape
    assert not pml.run(CASE).wavefield


def test_observed_traces_are_laid_out_as_a_run_gives_them():
    result = pml.run({**CASE, "output": {"interval": 0.02, "traces": ["segy"], "length_unit": "km"}}, out="out")
    case = {key: value for key, value in CASE.items() if key not in ("shot", "receiver", "time")}
    case |= {"survey": {"file": "out/traces.sgy", "frequency": 0.6}, "output": {"length_unit": "km"}}
    observed, traces = pml.observed(case), pml.run(case).traces
    assert np.isnan(observed[0, 2]).all() and np.nanmax(np.abs(observed - traces)) < 1e-6 * traces.max()
    assert np.array_equal(pml.observed(case, shots=[1]), observed[[1]])

    coarse = {**CASE, "output": {"interval": 0.05, "length_unit": "km"}}
    difference = pml.observed(coarse, "out/traces.sgy") - pml.run(coarse).traces
    assert np.nanmax(np.abs(difference)) < 1e-3 * result.traces.max()


def test_a_scheme_that_changes_between_calls_is_read_again():
    case = {**CASE, "scheme": "mine.pml"}
    Path("mine.pml").write_text("scheme Mine extends B {}")
    assert pml.run(case).summary["scheme"] == "Mine"
    Path("mine.pml").write_text("scheme Yours extends B {}")
    assert pml.run(case).summary["scheme"] == "Yours"


def test_the_marmousi_examples_run_from_a_shuffled_file():
    examples = Path(__file__).parents[2] / "examples/marmousi"
    depths = np.arange(401) * 7.5
    speeds = np.where(depths < 200, 1.5, 1.6 + depths / 2000 + 0.2 * (depths % 600 < 300))
    np.tile(speeds, (1601, 1)).astype("<f4").tofile("model.bin")

    def run(name, *flags):
        command = [sys.executable, examples / name, "model.bin", *flags]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert "of 2 shots" in run("field.py", "--shots", "2")
    assert run("invert.py", "--iterations", "1").count("take the misfit to 0.") == 4
    assert "2: 0." in run("image.py", "--iterations", "2")
