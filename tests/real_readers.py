"""Opens what a run writes with the programs that users open it with. Its argument is the `pml` command."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import segyio
import vtk
from vtk.util.numpy_support import vtk_to_numpy

CASE = """scheme = "{scheme}"
order = 4
layer = {{ elements = 1 }}
initial = {{ P = "x + 2 y" }}
time = {{ steps = 20 }}
source = [{{ at = {at}, frequency = 20 }}]
receiver = [{{ name = "<a&b>", from = {at}, to = {to}, count = 3 }}]
output = {{ snapshots = 10, traces = ["npy", "segy"] }}
[mesh]
x = [0, 300]
y = [0, 200]
{depth}
h = 50
[material]
rho = 1000
c = {{ file = "c.sgy", axes = "xy", x = [0, 300], y = [0, 200] }}
"""


def check(folder, dimension):
    speeds = np.float32(1500 + np.arange(12).reshape(3, 4) * 10.5)
    segyio.tools.from_array2D(folder / "c.sgy", speeds, format=1 if dimension == 2 else 5)
    at, to = [100.5, 50, 25][:dimension], [200.5, 150, 25][:dimension]
    scheme, depth = ("B", "") if dimension == 2 else ("B3", "z = [0, 100]")
    (folder / "case.toml").write_text(CASE.format(scheme=scheme, depth=depth, at=at, to=to))
    run = subprocess.run(
        [PML, "run", "case.toml", "--out", "."], cwd=folder, capture_output=True, text=True, check=True
    )
    assert "c from 1500 to 1615.5" in run.stderr, run.stderr
    summary = json.loads((folder / "summary.json").read_text())

    table = np.loadtxt(folder / "traces.csv", delimiter=",", skiprows=1)
    assert np.array_equal(np.load(folder / "traces.npy"), table)
    with segyio.open(folder / "traces.sgy", ignore_geometry=True) as gather:
        assert np.array_equal(gather.trace.raw[:], np.float32(table[:, 1:].T))
        assert np.allclose(gather.samples / 1000, table[:, 0]) and b"SCHEME B" in gather.text[0]
        header = gather.header[2]
        assert header[segyio.TraceField.GroupX] / -header[segyio.TraceField.SourceGroupScalar] == 200.5

    sets = ElementTree.parse(folder / "snapshots.pvd").findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in sets] == [step * summary["dt"] for step in (0, 10, 20)]
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(folder / sets[0].get("file"))
    sizes = vtk.vtkCellSizeFilter()
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    measure = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Area" if dimension == 2 else "Volume"))
    assert measure.min() > 0 and np.isclose(measure.sum(), 400 * 300 * (1 if dimension == 2 else 200))
    mesh = meshio.read(folder / sets[0].get("file"))
    inside = np.all((mesh.points >= 0) & (mesh.points <= [300, 200, 100]), axis=1)
    assert np.allclose(mesh.point_data["P"][inside], mesh.points[inside] @ [1, 2, 0], atol=1e-6)

    case = (folder / "case.toml").read_text()
    (folder / "case.toml").write_text(case.replace("snapshots =", 'snapshot_format = "vtr", snapshots ='))
    subprocess.run([PML, "run", "case.toml", "--out", "box"], cwd=folder, capture_output=True, check=True)
    reader = vtk.vtkXMLRectilinearGridReader()
    reader.SetFileName(
        folder / "box" / ElementTree.parse(folder / "box/snapshots.pvd").findall(".//DataSet")[-1].get("file")
    )
    reader.Update()
    grid, last = reader.GetOutput(), meshio.read(folder / sets[-1].get("file"))
    values = vtk_to_numpy(grid.GetPointData().GetArray("P"))
    assert len(values) == summary["nodes"]
    assert np.allclose(values[[grid.FindPoint(point) for point in last.points]], last.point_data["P"], rtol=1e-13)


PML = Path(sys.argv[1]).resolve()
for dimension in (2, 3):
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder), dimension)
print("numpy, segyio, vtk and meshio read the outputs")
