"""Flows against published values, and the cost of a duct in three dimensions."""

import itertools
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

import harness
from work_precision import Sample

# The equation, the cells across, and the steps of BDF4 that give about our error. Its inertia is explicit, and on the
# finer mesh 1200 steps are at the edge of stability.
DUELS = [("stokes", 6, 400), ("stokes", 12, 400), ("navier_stokes", 6, 720), ("navier_stokes", 12, 1200)]

CAVITY = """constants = {{ Ra = {rayleigh}, Pr = 0.71 }}
mesh = {{ file = "mesh.msh", degree = 2 }}
heat = {{ capacity = "sqrt(Ra * Pr)", initial = "{initial}" }}
navier_stokes = {{ viscosity = "sqrt(Pr / Ra)", source = [0, "u"] }}
boundary = [{{ on = "all", velocity = 0 }}, {{ on = "hot", value = 0.5 }}, {{ on = "cold", value = -0.5 }}]
probe = [{{ name = "cold", flow = "cold" }}, {{ name = "point", at = [0.181, "{height} - 0.63"] }}]
"""
GRADED_RECTANGLE = """SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, 1, {height}}};
Transfinite Curve{{1, 3}} = {across} + 1 Using Bump 0.2; Transfinite Curve{{2, 4}} = {up} + 1 Using Bump 0.2;
Transfinite Surface{{1}}; Recombine Surface{{1}};
Physical Surface("air") = {{1}}; Physical Curve("hot") = {{4}}; Physical Curve("cold") = {{2}}; Mesh 2;
"""
HALF_CHANNEL = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2.5, 0.41}; Disk(2) = {0.5, 0.2, 0, 0.05};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Extrude{0, 0, 0.205}{Surface{3}; Layers{{1, 1, 1, 1, 1, 1}, {0.04, 0.12, 0.26, 0.46, 0.71, 1}}; Recombine;}
Field[1] = MathEval; Field[1].F = "Min(0.13, 0.012 + 0.25 * (Sqrt((x - 0.5)^2 + (y - 0.2)^2) - 0.05))";
Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0; Mesh.ElementOrder = 2;
e = 1e-3; Physical Volume("fluid") = {1};
Physical Surface("inlet") = Surface In BoundingBox{-e, -e, -e, e, 1, 1};
Physical Surface("middle") = Surface In BoundingBox{-e, -e, 0.2, 3, 1, 1};
Physical Surface("cylinder") = Surface In BoundingBox{0.4, 0.1, -e, 0.6, 0.3, 1};
Physical Surface("floor") = Surface In BoundingBox{-e, -e, -e, 3, 1, e};
Physical Surface("near") = Surface In BoundingBox{-e, -e, -e, 3, e, 1};
Physical Surface("far") = Surface In BoundingBox{-e, 0.4, -e, 3, 1, 1}; Mesh 3;
"""
CYLINDER = """mesh = { file = "mesh.msh" }
navier_stokes = { viscosity = 1e-3 }
boundary = [
  { on = "inlet", value = ["7.2 * y * z * (0.41 - y) * (0.41 - z) / 0.41^4", 0, 0] },
  { on = ["cylinder", "floor", "near", "far"], value = 0 },
  { on = "middle", slip = true },
]
probe = [
  { name = "cylinder", force = "cylinder" },
  { name = "front", at = [0.45, 0.2, 0.205] },
  { name = "back", at = [0.55, 0.2, 0.205] },
]
"""
DUCT = """mesh = {{ box = [[0, 3], [0, 1], [0, 1]], cells = [{length}, {across}, {across}] }}
{equation} = {{ viscosity = 0.005 }}
boundary = [
  {{ on = "xmin", value = ["sin(pi * t / 4)^2 * max(0, 9*y*(2/3 - y)) * max(0, 9*z*(2/3 - z))", 0, 0] }},
  {{ on = ["ymin", "ymax", "zmin", "zmax"], value = 0 }},
]
time = {{ end = 8, steps = 80 }}
probe = [{{ name = "middle", at = [1.5, 0.5, 0.5] }}]
"""


def run(
    case: str,
    geometry: str = "",
    settings: Mapping[str, object] | None = None,
    ranks: int = 1,
    threads: int | None = None,
    command: Path = harness.COMMAND,
) -> harness.Run:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if geometry:
            (folder / "shape.geo").write_text(f'{geometry}Save "mesh.msh";\n')
            harness.execute("gmsh", folder / "shape.geo", "-")
        (folder / "case.toml").write_text(case)
        return harness.run_case(folder / "case.toml", settings, ranks=ranks, threads=threads, command=command)


def square_cavity() -> None:
    """Nusselt numbers of de Vahl Davis, Int. J. Numer. Meth. Fluids 3 (1983), 249."""
    geometry = GRADED_RECTANGLE.format(height=1, across=20, up=20)
    rows = []
    for rayleigh, published in {1e3: 1.118, 1e4: 2.243, 1e5: 4.519, 1e6: 8.8}.items():
        found = run(CAVITY.format(rayleigh=rayleigh, initial="0.5 - x", height=1), geometry).outputs[-1][1]
        rows.append([f"{rayleigh:.0e}", f"{found:.4f}", f"{published:.3f}"])
    harness.table(["Ra", "Nusselt number", "Published"], rows)


def tall_cavity() -> None:
    """The 8:1 cavity at Ra = 3.4e5 of Christon, Gresho and Sutton, Int. J. Numer. Meth. Fluids 40 (2002), 953."""
    case = CAVITY.format(rayleigh=3.4e5, initial="0", height=8)
    result = run(case, GRADED_RECTANGLE.format(height=8, across=20, up=90), {"time.end": 600, "time.steps": 1500})
    late = [(row[0], row[3]) for row in result.outputs[-250:]]
    mean = sum(u for _, u in late) / len(late)
    rises = [s + (t - s) * (mean - a) / (b - a) for (s, a), (t, b) in itertools.pairwise(late) if a < mean <= b]
    period = (rises[-1] - rises[0]) / (len(rises) - 1)
    harness.table(["Period", "Published", "Seconds"], [[f"{period:.4f}", "3.4115", result.seconds]])


def cylinder() -> None:
    """The steady case 3D-1Z of Schäfer and Turek (1996), with the values of Bayraktar, Mierka and Turek (2012)."""
    result = run(CYLINDER, HALF_CHANNEL)
    _, drag, lift, _, _, _, _, front, _, _, _, back = result.outputs[-1]
    to_coefficient = 2 / (0.2**2 * 0.1 * 0.205)
    harness.table(
        ["Quantity", f"With {result.report['unknowns']['space']} unknowns", "Published"],
        [
            ["Drag", f"{drag * to_coefficient:.4f}", "6.185"],
            ["Lift", f"{lift * to_coefficient:.4f}", "0.0094"],
            ["Pressure difference", f"{front - back:.4f}", "0.171"],
        ],
    )


def duct_of(equation: str, across: int) -> str:
    return DUCT.format(equation=equation, length=3 * across, across=across)


def duct() -> None:
    """A pulsing flow in a square duct, with default settings; and by an earlier release, where that can run it."""
    rows = []
    for equation, across, is_small in [
        ("navier_stokes", 6, True),
        ("navier_stokes", 12, False),
        ("stokes", 12, True),
        ("stokes", 24, False),
    ]:
        for command in [harness.COMMAND, *([harness.options.release] if is_small and harness.options.release else [])]:
            report = run(duct_of(equation, across), command=command).report
            solver = f"{report['version']}: {report['solver']['strategy']}, {report['solver']['spatial']}"
            cost = [report["seconds"]["total"], report["peak_memory_bytes"] / 2**30]
            rows.append([equation, report["unknowns"]["space"], solver, *cost])
    harness.table(["Equation", "Unknowns", "Solver", "Seconds", "GiB"], rows)


def dolfinx() -> None:
    """The duct against BDF4 in DOLFINx and PETSc, at the error of our 80 steps in the velocity at its middle."""
    script = Path(__file__).with_name("flow_contenders.py")
    rows = []
    for equation, across, steps in DUELS:
        ours = run(duct_of(equation, across))
        reference = [row[1] for row in run(duct_of(equation, across), "", {"time.steps": 240}).outputs[3::3]]
        seconds = ours.report["seconds"]["total"]
        error = Sample(seconds, 80, [row[1] for row in ours.outputs[1:]]).error(reference)
        printed = harness.execute(*harness.with_petsc(), "python", script, equation, across, 4, steps)
        rival = json.loads(printed)
        its_error = Sample(rival["seconds"], rival["steps"], rival["outputs"]).error(reference)
        gain = f"{'over' if its_error > error else 'under'} {rival['seconds'] / seconds:.2g}"
        if 0.2 < its_error / error < 5:  # Its order tells the steps that our error would take.
            stepping = (rival["seconds"] - rival["setup"]) * (its_error / error) ** (1 / 4)
            gain = f"{(rival['setup'] + stepping) / seconds:.2g}"
        errors = [f"{error:.1e}", f"{its_error:.1e}"]
        rows.append([equation, ours.report["unknowns"]["space"], *errors, seconds, rival["seconds"], gain])
    header = ["Equation", "Unknowns", "Our error", "Its error", "Our seconds", "Its seconds", "Gain at equal error"]
    harness.table(header, rows)


def split_duct() -> None:
    """The first steps of Navier–Stokes flow in the duct, by multigrid on ranks of one thread each."""
    case = duct_of("navier_stokes", 9)
    settings = {"solver.spatial": "amg", "time.end": 1, "time.steps": 10}
    runs = {n: run(case, "", {**settings, "solver.space_ranks": n}, ranks=n, threads=1) for n in (1, 2, 4)}
    memory = {n: each.report["peak_memory_bytes"] for n, each in runs.items()}
    harness.table(
        ["Ranks", "Seconds", "Speed-up", "GiB on a rank", "Share", "Difference"],
        [
            [n, r.seconds, runs[1].seconds / r.seconds, memory[n] / 2**30, memory[n] / memory[1], r.difference(runs[1])]
            for n, r in runs.items()
        ],
    )


if __name__ == "__main__":
    harness.main(square_cavity, tall_cavity, cylinder, duct, dolfinx, split_duct)
