"""The installed module, as a user calls it. `PML` names the command whose results it must give."""

import copy
import html
import importlib.metadata
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pml
import pytest

COMMAND = os.path.abspath(os.environ.get("PML", "target/debug/pml"))
SPEEDS = 100 + np.arange(20).reshape(4, 5) % 7
CASE = {
    "scheme": "B",
    "order": 4,
    "mesh": {"x": [0, 400], "y": [0, 300], "elements": [8, 6]},
    "layer": {"elements": 3, "sigma": 6},
    "material": {"rho": 1, "c": {"values": SPEEDS, "axes": "yx", "x": [0, 400], "y": [300, 0]}},
    "time": {"dt": 0.02, "end": 5},
    "shot": {"at": np.array([[130, 120], [300, 200]]), "frequency": 0.7},
    "receiver": [{"name": "well", "at": (250, 200)}, {"from": [50, 50], "to": [350, 50], "count": 2}],
}
FILE = """scheme = "B"
order = 4
mesh = { x = [0, 400], y = [0, 300], elements = [8, 6] }
layer = { elements = 3, sigma = 6 }
material = { rho = 1, c = { file = "c.npy", axes = "yx", x = [0, 400], y = [300, 0] } }
time = { dt = 0.02, end = 5 }
shot = { at = [[130, 120], [300, 200]], frequency = 0.7 }
receiver = [{ name = "well", at = [250, 200] }, { from = [50, 50], to = [350, 50], count = 2 }]
output = { traces = ["npy"] }
"""
LONG = {**CASE, "time": {"dt": 0.02, "steps": 2_000_000}, "output": {"interval": 0.25}}


def with_speeds(values):
    case = copy.deepcopy(CASE)
    case["material"]["c"]["values"] = values
    return case


def command(*arguments):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=True).stdout


def write_case():
    np.save("c.npy", SPEEDS)
    with open("case.toml", "w") as file:
        file.write(FILE)


def test_arrays_of_any_order_and_real_type_give_the_traces_of_the_command_to_the_bit():
    write_case()
    command("run", "case.toml", "--out", "out")
    table = np.load("out/traces.npy")
    result = pml.run("case.toml")
    assert np.array_equal(result.t, table[0, :, 0])
    assert (result.receivers, result.outputs) == (["well", "r2", "r3"], ["P"])

    forms = [SPEEDS.astype(kind) for kind in ["f2", "f4", ">f8", "g", "u1", ">i2", "i8"]]
    forms += [np.asfortranarray(SPEEDS, float), SPEEDS[::-1].copy()[::-1], SPEEDS.repeat(2, 1)[:, ::2], SPEEDS.tolist()]
    for traces in [result.traces] + [pml.run(with_speeds(values)).traces for values in forms]:
        assert traces.shape == (2, 3, 1, 251)
        assert np.array_equal(traces[:, :, 0], table[:, :, 1:].transpose(0, 2, 1))


def test_check_and_limit_give_what_the_command_does():
    expected = json.loads(command("check", "A", "--at", "h=0.5,sigma=25", "--json"))
    assert pml.check("A", order=4, at={"h": 0.5, "sigma": np.int32(25)}) == expected
    assert pml.check("scheme Mine extends A {}")["regions"] == pml.check("A")["regions"]
    write_case()
    assert pml.limit(CASE) == json.loads(command("limit", "case.toml", "--json"))


@pytest.mark.parametrize(
    "values, words",
    [
        (np.ones(5), ["material.c.values", "[5]"]),
        (np.where(np.arange(20).reshape(4, 5) == 7, np.nan, SPEEDS), ["material.c.values", "NaN", "[1, 2]"]),
        (np.ma.masked_greater(SPEEDS, 105), ["material.c.values", "NaN", "[1, 1]"]),
        (list(np.ma.masked_greater(SPEEDS, 105)), ["material.c.values", "NaN", "[1, 1]"]),
        (np.ones([1] * 30), ["material.c.values", "30 axes"]),
        (SPEEDS * 1j, ["material.c.values", "complex"]),
        ([[1, 2], [3]], ["material.c.values", "not an array"]),
        (np.ones((0, 5)), ["material.c.values"]),
    ],
)
def test_a_bad_array_is_named(values, words):
    with pytest.raises(pml.InputError) as raised:
        pml.run(with_speeds(values))
    assert all(word in str(raised.value) for word in words), raised.value


@pytest.mark.parametrize(
    "change, words",
    [
        ({"ordre": 4}, ["`ordre`", "`order`"]),
        ({"material": {"rho": 1, "c": SPEEDS}}, ["`axes`"]),
        ({"time": {"end": float("nan")}}, ["end = nan"]),
        ({"time": {"end": {1}}}, ["time.end", "set"]),
        ({"scheme": "scheme Mine extends B {\n  Q = \n}"}, ["scheme:", "|"]),
        ({"receiver": {"at": np.ones((2, 3))}}, ["[2, 3]"]),
    ],
)
def test_messages_come_whole(change, words):
    with pytest.raises(pml.InputError) as raised:
        pml.run({**CASE, **change})
    assert all(word in str(raised.value) for word in words), raised.value


def test_warnings_point_at_the_caller_and_a_blow_up_is_raised():
    too_long = {**CASE, "time": {"dt": 0.2, "steps": 2000}}
    with pytest.warns(pml.CaseWarning) as caught, pytest.raises(pml.BlowUp):
        pml.run(too_long, force=True)
    assert caught[0].filename == __file__
    with pytest.raises(pml.CaseWarning):
        pml.run(too_long, force=True)


def least_squares(observed):
    def misfit(shot, traces):
        assert threading.current_thread() is threading.main_thread()
        residual = traces - observed[shot]
        return 0.5 * (residual**2).sum(), residual

    return misfit


def test_the_gradient_is_that_of_the_misfit_and_needs_no_rustc(monkeypatch):
    monkeypatch.setenv("RUSTC", "none")
    observed = pml.run(with_speeds(np.full((4, 5), 101))).traces
    value, gradient = pml.gradient(CASE, least_squares(observed), wrt=["c"])

    def misfit_at(speeds):
        return 0.5 * ((pml.run(with_speeds(speeds)).traces - observed) ** 2).sum()

    step = 1e-3 * np.random.default_rng(17).normal(size=SPEEDS.shape)
    assert value == pytest.approx(misfit_at(SPEEDS), rel=1e-12)
    difference = (misfit_at(SPEEDS + step) - misfit_at(SPEEDS - step)) / 2
    assert (gradient["c"] * step).sum() == pytest.approx(difference, rel=1e-6)

    _, others = pml.gradient(CASE, least_squares(observed), wrt=["rho", "c", "wavelet"], memory=0.01, threads=1)
    assert [others[name].shape for name in ["rho", "c", "wavelet"]] == [(), (4, 5), (251,)]
    assert np.allclose(others["c"], gradient["c"], rtol=1e-10, atol=0)


def test_single_precision_gives_the_gradient_of_double():
    silence = least_squares(np.zeros(2))
    double, single = (pml.gradient({**CASE, "precision": own}, silence, "c")[1]["c"] for own in ["f64", "f32"])
    assert abs(single - double).max() < 3e-5 * abs(double).max()


def test_a_faulty_misfit_is_reported_and_its_own_exception_comes_through():
    for misfit, words in [
        (lambda shot, traces: 1.0, "two things"),
        (lambda shot, traces: (1.0, traces[:, 0]), r"\(3, 251\).*\(3, 1, 251\)"),
        (lambda shot, traces: (1.0, traces * np.nan), "NaN"),
        (lambda shot, traces: (traces, traces), "one number"),
    ]:
        with pytest.raises(pml.InputError, match=words):
            pml.gradient(CASE, misfit, wrt="c")
    with pytest.raises(ZeroDivisionError):
        pml.gradient(CASE, lambda shot, traces: 1 / 0, wrt="c")


@pytest.fixture
def ctrl_c():
    """A process that was started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_another_thread_runs_meanwhile_and_ctrl_c_stops_the_run(ctrl_c):
    has_started = threading.Event()

    def interrupt():
        has_started.wait()
        time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        pml.run(LONG, out="out", progress=lambda done, total: has_started.set())
    with open("out/summary.json") as summary:
        assert json.load(summary)["status"] != "ok"


def test_ctrl_c_ends_the_work_of_a_limit(ctrl_c):
    threads = len(os.listdir("/proc/self/task"))
    large = {**CASE, "scheme": "RK4", "mesh": {"x": [0, 400], "y": [0, 300], "elements": [800, 600]}}
    timer = threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        pml.limit(large, measure=True)
    timer.join()
    # The whole measurement takes many minutes.
    deadline = time.monotonic() + 60
    while len(os.listdir("/proc/self/task")) > threads:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_wheel_is_portable_and_has_its_licences():
    wheel = importlib.metadata.distribution("pml-waves")
    assert "manylinux" in wheel.read_text("WHEEL")
    assert {"LICENSE-MIT", "LICENSE-APACHE"} <= {file.name for file in wheel.files if file.size}


def test_progress_reaches_its_end():
    calls = []
    pml.run(CASE, progress=lambda done, total: calls.append((done, total)))
    assert calls == sorted(calls) and calls[0][0] == 0 and calls[-1][0] == calls[-1][1]
    assert pml.run(CASE, progress=True).summary["status"] == "ok"


def test_a_result_shows_its_report_and_survives_a_pool_of_processes():
    result = pml.run(CASE)
    assert html.escape(result.report()) in result._repr_html_() and "well" in result.report()
    assert pickle.loads(pickle.dumps(result)).report() == result.report()
    assert os.listdir() == []
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(pml.run, [CASE]).get(60).traces, result.traces)
        with pytest.raises(pml.InputError):
            pool.apply_async(pml.run, ["none.toml"]).get(60)


def test_the_block_of_the_manual_runs():
    page = Path(__file__).parents[2] / "docs/python.md"
    names = {}
    exec(page.read_text().split("```python\n")[1].split("```")[0], names)  # noqa: S102
    assert names["value"] == pytest.approx(0.5 * (names["result"].traces ** 2).sum())
