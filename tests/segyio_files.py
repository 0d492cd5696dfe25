"""Each SEG-Y file that segyio writes is read as written, or refused with its cause. Its argument is the `pml` command."""

import random
import subprocess
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
import segyio

FILES = 150
# The codes of the sample formats, with a bound on the values that each holds exactly.
FORMATS = {
    1: 2**20,
    2: 2**31,
    3: 2**15,
    5: 2**24,
    6: 2**40,
    8: 2**7,
    9: 2**40,
    10: 2**32,
    11: 2**16,
    12: 2**40,
    16: 2**8,
}
# The nodes of this mesh are the samples of the grid.
CASE = """scheme = "A"
order = 1
mesh = {{ x = [0, {x}], y = [0, {y}], h = 1 }}
boundary = {{ x_min = "neumann", x_max = "neumann", y_min = "neumann", y_max = "neumann" }}
material = {{ rho = 1, c = {{ file = "c.sgy", axes = "xy", x = [0, {x}], y = [0, {y}] }} }}
time = {{ steps = 1 }}
output = {{ fields = ["c"], report = false }}
"""
FAULTS = ["no counts in the traces", "wrong count in the binary header", "cut short", "junk after the traces"]


def write(path, draw):
    """Returns the values, and what is wrong with the file."""
    spec = segyio.spec()
    spec.format = draw.choice(list(FORMATS))
    spec.endian = draw.choice(["big", "big", "little"])
    spec.ext_headers = draw.choice([0, 0, 1, 3])
    # With 20, 40 or 100 samples of four bytes, a block of text is as long as a whole number of traces.
    spec.samples = range(draw.choice([2, 7, 20, 40, 100]))
    spec.tracecount = draw.choice([2, 5, 10, 16])
    fault = draw.choice([None] * 4 + FAULTS)
    top = FORMATS[spec.format]
    values = np.array([[draw.randrange(top // 2, top) for _ in spec.samples] for _ in range(spec.tracecount)])
    with segyio.create(path, spec) as file:
        for index in range(spec.ext_headers):
            file.text[1 + index] = draw.choice(["", "((SEG: Location Data ver 1.0))", "A remark. " * 320]).ljust(3200)
        for index, trace in enumerate(values):
            count = 0 if fault == FAULTS[0] else len(trace)
            file.header[index] = {segyio.su.tracl: index + 1, segyio.su.ns: count, segyio.su.gx: draw.randrange(10**6)}
            file.trace[index] = trace.astype(file.dtype)
        file.bin.update({segyio.BinField.SEGYRevision: draw.choice([0, 1, 2])})
        if fault == FAULTS[1]:
            file.bin.update({segyio.BinField.Samples: draw.choice([0, 2 * len(spec.samples) + 60])})
    whole = path.read_bytes()
    if fault == FAULTS[2]:
        path.write_bytes(whole[: -draw.randrange(1, 240)])
    if fault == FAULTS[3]:
        path.write_bytes(whole + draw.randbytes(draw.randrange(1, 240)))
    return values, fault


def check(folder, seed):
    """Returns whether the file was read."""
    values, fault = write(folder / "c.sgy", random.Random(seed))
    (folder / "case.toml").write_text(CASE.format(x=values.shape[0] - 1, y=values.shape[1] - 1))
    run = subprocess.run(
        [PML, "run", "case.toml", "--out", "out"], cwd=folder, capture_output=True, text=True, check=False
    )
    if run.returncode != 0:
        assert fault in FAULTS[1:] and run.returncode == 2 and "c.sgy" in run.stderr, (seed, fault, run.stderr)
        return False
    mesh = meshio.read(folder / "out/materials.vtu")
    expected = values[tuple(np.rint(mesh.points[:, :2]).astype(int).T)]
    # A material is sampled just inside each element, so that a jump on a face stays sharp.
    assert np.allclose(mesh.point_data["c"].ravel(), expected, rtol=1e-8, atol=0), (seed, fault, run.stderr)
    return True


if __name__ == "__main__":
    PML = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        read = sum(check(Path(scratch), seed) for seed in range(FILES))
    print(f"{read} of {FILES} files are read as written, and the others, which are damaged, are refused")
