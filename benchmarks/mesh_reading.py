"""Reading and assembling a mesh of tetrahedra, against meshio with scikit-fem."""

import functools
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import harness

FOLDER = harness.BUILD / "mesh-reading"

GEOMETRY = """
SetFactory("OpenCASCADE");
Box(1) = {{0, 0, 0, 1, 1, 1}};
Physical Volume("body") = {{1}};
Physical Surface("base") = {{1}};
Mesh.MeshSizeMin = {size};
Mesh.MeshSizeMax = {size};
Mesh.Optimize = 0;
Mesh 3;
Save "{name}-binary.msh";
Mesh.Binary = 0;
Save "{name}-text.msh";
"""

CASE = """
mesh.file = "{file}"
heat.source = 1
time = {{ end = 1, steps = 1 }}
"""

PEER = """
import sys, time, meshio, numpy, skfem
from skfem.models.poisson import laplace, mass, unit_load
start = time.perf_counter()
listing = meshio.read(sys.argv[1], "gmsh")
cells = listing.get_cells_type("tetra")
mesh = skfem.MeshTet(numpy.ascontiguousarray(listing.points.T), numpy.ascontiguousarray(cells.T))
basis = skfem.Basis(mesh, skfem.ElementTetP1())
m, k, f = (form.assemble(basis) for form in (mass, laplace, unit_load))
print(time.perf_counter() - start, basis.N, m.trace(), k.trace(), len(cells))
"""


@dataclass
class Assembly:
    seconds: float
    checks: list[float]  # The unknowns, and the traces of M and K. The peer adds the cells.


def assemble(*command: object) -> Assembly:
    seconds, *checks = map(float, harness.execute(*command, env={"OMP_NUM_THREADS": "1"}).split())
    return Assembly(seconds, checks)


def peer_python() -> Path:
    python = FOLDER / "peers/bin/python"
    if not python.exists():
        harness.execute(sys.executable, "-m", "venv", python.parents[1])
    harness.execute(python, "-m", "pip", "install", "--quiet", "meshio", "scikit-fem")
    return python


def cube(size: float, encoding: str) -> Path:
    """A mesh of the unit cube by Gmsh, which is kept for later runs."""
    name = f"cube-{size}"
    if not (FOLDER / f"{name}-text.msh").exists():
        (FOLDER / f"{name}.geo").write_text(GEOMETRY.format(size=size, name=name))
        harness.execute("gmsh", "-bin", FOLDER / f"{name}.geo", "-")
    return FOLDER / f"{name}-{encoding}.msh"


def against_scikit_fem() -> None:
    """Seconds from a Gmsh 4.1 file to M, K and a load, with linear elements on one thread."""
    python, ours = peer_python(), harness.program("mesh_reading")
    rows: list[list[object]] = []
    for size, encoding in [(0.036, "text"), (0.0163, "text"), (0.0163, "binary")]:
        file, case = cube(size, encoding), FOLDER / "case.toml"
        case.write_text(CASE.format(file=file.name))
        best = harness.race(
            {
                "ours": functools.partial(assemble, ours, case),
                "peer": functools.partial(assemble, python, "-c", PEER, file),
            }
        )
        *expected, cells = best["peer"].checks
        if not all(math.isclose(a, b, rel_tol=1e-9) for a, b in zip(best["ours"].checks, expected, strict=True)):
            raise RuntimeError(f"the matrices differ: {best}")
        seconds = [sample.seconds for sample in best.values()]
        rows.append([int(cells), encoding, *seconds, seconds[1] / seconds[0]])
    harness.table(["tetrahedra", "file", "parakutta", "meshio and scikit-fem", "ratio"], rows)


if __name__ == "__main__":
    harness.main(against_scikit_fem)
