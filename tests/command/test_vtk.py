"""The fields for ParaView, read back with meshio and an XML parser."""

import itertools
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from mesh_cases import msh, patch_test, toml, unit_box

RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
# For each of VTK's quadratic cells, the corners between which its further nodes lie.
BETWEEN = {
    "line3": [(0, 1)],
    "triangle6": [(0, 1), (1, 2), (2, 0)],
    "quad9": [*RING, range(4)],
    "tetra10": [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    "hexahedron27": [
        *RING,
        *((a + 4, b + 4) for a, b in RING),
        *((a, a + 4) for a in range(4)),
        *[(0, 3, 4, 7), (1, 2, 5, 6), (0, 1, 4, 5), (2, 3, 6, 7), range(4), range(4, 8), range(8)],
    ],
}
CORNERS = {1: (0, 0, 0), 2: (1, 0, 0), 3: (0, 1, 0), 4: (0, 0, 1)}


def snapshots(run):
    entries = ElementTree.parse(run.folder / "solution.pvd").iter("DataSet")
    return [(float(entry.get("timestep")), run.folder / entry.get("file")) for entry in entries]


@pytest.mark.parametrize(
    ("kind", "degree"), list(itertools.product(["line", "triangle", "quad", "tetra", "hexahedron"], [1, 2]))
)
def test_cells_and_values(parakutta, write, kind, degree):
    if kind in ("triangle", "tetra"):
        element = (2, 0, (1, 3, 2)) if kind == "triangle" else (4, 0, (1, 3, 2, 4))
        mesh = {"file": str(write("mesh.msh", msh(CORNERS, [element]))), "degree": degree}
    else:
        mesh = unit_box({"line": 1, "quad": 2, "hexahedron": 3}[kind], 2, degree)
    run = parakutta.run(write("case.toml", patch_test(mesh, "t + x + 2*y + 3*z", output={"fields": 3})))
    assert [t for t, _ in snapshots(run)] == [0, 0.5, 1]
    for t, file in snapshots(run):
        grid = meshio.read(file)
        np.testing.assert_allclose(grid.point_data["u"], t + grid.points @ [1, 2, 3], atol=1e-8)
    (block,) = grid.cells
    assert block.type.rstrip("0123456789") == kind and (block.type in BETWEEN) == (degree == 2)
    between = BETWEEN.get(block.type, [])
    for cell in grid.points[block.data]:
        for point, corners in zip(cell[len(cell) - len(between) :], between, strict=True):
            np.testing.assert_allclose(point, cell[list(corners)].mean(axis=0), atol=1e-15)


def test_a_flow_has_velocity_and_pressure(parakutta, write):
    stokes = {"initial": ["y", "x"], "source": [1, 2]}
    boundary = [{"on": "all", "value": ["y", "x"]}]
    case = toml(mesh=unit_box(2, 3), stokes=stokes, boundary=boundary, output={"fields": 1})
    ((_, file),) = snapshots(parakutta.run(write("case.toml", case)))
    grid = meshio.read(file)
    np.testing.assert_allclose(grid.point_data["velocity"], grid.points[:, [1, 0, 2]], atol=1e-7)
    np.testing.assert_allclose(grid.point_data["pressure"], grid.points @ [1, 2, 0] - 1.5, atol=1e-6)


def test_large_arrays_are_compressed_in_blocks(parakutta, write):
    case = toml(mesh=unit_box(1, 2**16 - 1, 1), heat={"initial": "floor(4*x)"}, output={"fields": 2})
    file = snapshots(parakutta.run(write("case.toml", case)))[0][1]
    grid = meshio.read(file)
    np.testing.assert_array_equal(grid.point_data["u"], np.floor(4 * grid.points[:, 0]))
    assert len(grid.points) == 2**16 and file.stat().st_size < grid.points.nbytes
