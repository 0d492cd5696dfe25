"""A user's program against the Python module, as the second release has it."""

from pathlib import Path

import numpy as np
import pml

here = Path(__file__).parent
assert pml.check("A", order=1, at={"h": 0.5, "sigma": 25})["regions"]["xy"] == "restricted"
assert pml.limit(here / "survey.toml", measure=False)["dt_limit"] > 0.04

result = pml.run(
    here / "survey.toml", out=None, resume=False, threads=1, force=False, backend="compiled", progress=False
)
table = np.loadtxt(here / "survey.csv", delimiter=",", skiprows=1).reshape(3, -1, 6)
assert isinstance(result, pml.Result) and (result.receivers, result.outputs) == (["r1", "r2"], ["P"])
assert np.allclose(result.t, table[0, :, 3]) and result.summary["status"] == "ok" and "r1" in result.report()
assert np.allclose(result.traces[:, :, 0], table[:, :, 4:].transpose(0, 2, 1), rtol=0, atol=1e-9)

case = {
    "scheme": "scheme Mine extends B {}",
    "order": 4,
    "mesh": {"x": [0, 4], "y": [0, 3], "h": 0.5},
    "material": {"rho": 1, "c": {"values": np.ones((2, 3)), "axes": "xy", "x": [0, 4], "y": [0, 3]}},
    "time": {"end": 5},
    "source": [{"at": [1, 1], "frequency": 0.6}],
    "receiver": {"values": np.array([[2.0, 2.0]])},
}
value, gradient = pml.gradient(
    case, lambda shot, traces: (0.5 * (traces**2).sum(), traces), wrt=["c"], memory=0.1, threads=1, force=False
)
assert value > 0 and gradient["c"].shape == (2, 3)
assert issubclass(pml.InputError, ValueError) and issubclass(pml.BlowUp, RuntimeError)
assert issubclass(pml.CaseWarning, UserWarning) and pml.__version__
