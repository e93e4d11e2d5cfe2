"""Multigrid and the Stokes preconditioner, against direct solves, exact solutions and the paper's iteration counts."""

import csv
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from conftest import SOURCE

STRATEGIES = ["sequential", "all-at-once", "chunked", "reduced"]
DIRECT = {"solver.strategy": "sequential", "solver.spatial": "direct"}

BLOCK = """
[mesh]
box = [[0, 1], [0, 1], [0, 1]]
cells = [8, 8, 8]
[heat]
conductivity = "if(x < 0.5, 1, 300)"
source = "100 * exp(-30 * ((x - t)^2 + (y - 0.3)^2 + z^2))"
[[boundary]]
on = "xmin"
value = "sin(9*t) * y"
[[probe]]
name = "middle"
at = [0.4, 0.5, 0.5]
[time]
end = 1
steps = 19
"""

CAVITY = """
[mesh]
box = [[0, 3], [0, 2]]
cells = [9, 8]
[stokes]
viscosity = 0.2
source = ["sin(3*t) * y", "x * y"]
[[boundary]]
on = "all"
value = [0, 0]
[[boundary]]
on = "ymax"
value = ["min(t, 1) * x * (3 - x)", 0]
[[probe]]
name = "inside"
at = [1, 1.5]
[time]
end = 2
steps = 10
stages = 2
"""

CHANNEL = """
[mesh]
box = [[0, 4], [0, 1]]
cells = [16, 5]
[stokes]
viscosity = 0.1
initial = ["4*y*(1 - y)", 0]
exact_velocity = ["4*y*(1 - y)", 0]
exact_pressure = "0.8 * (4 - x)"
[[boundary]]
on = ["xmin", "ymin", "ymax"]
value = ["4*y*(1 - y)", 0]
[time]
end = 1
steps = 6
"""


def assert_same(run, reference):
    errors = np.abs(run.outputs - reference.outputs).max(axis=0)
    assert (errors <= 1e-6 * np.abs(reference.outputs).max(axis=0)).all(), errors
    np.testing.assert_allclose(run.final, reference.final, rtol=0, atol=1e-6 * np.abs(reference.final).max())


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        *(({"solver.strategy": strategy}, 2) for strategy in STRATEGIES),
        *(({"solver.stage": stage}, None) for stage in ("svd", "block-jacobi", "ld")),
        ({"time.method": "gauss", "time.stages": 6, "solver.strategy": "chunked"}, None),
        ({"mesh.degree": 2, "mesh.cells": [4, 4, 4]}, None),
        ({"mesh.cells": [2, 2, 2]}, None),
    ],
)
def test_heat_agrees_with_direct_solves(parakutta, write, settings, ranks):
    case = write("block.toml", BLOCK)
    run = parakutta.run(case, {**settings, "solver.spatial": "amg"}, ranks=ranks)
    assert run.report["solver"]["spatial"] == "amg"
    assert run.report["work"]["factorizations"] == 0
    assert_same(run, parakutta.run(case, {**settings, **DIRECT, "solver.stage": "diagonalize"}))


@pytest.mark.parametrize(
    ("spatial", "stage", "strategy"),
    [
        *(("amg", "auto", strategy) for strategy in STRATEGIES),
        *(("direct", "svd", strategy) for strategy in STRATEGIES),
        *(("amg", stage, "sequential") for stage in ("svd", "block-jacobi", "ld")),
    ],
)
def test_flows_by_the_block_commutator(parakutta, write, spatial, stage, strategy):
    settings = {"solver.spatial": spatial, "solver.stage": stage, "solver.strategy": strategy}
    cavity = write("cavity.toml", CAVITY)
    assert "block commutator" in parakutta.check(cavity, settings).stdout
    assert_same(parakutta.run(cavity, settings), parakutta.run(cavity, DIRECT))
    poiseuille = parakutta.run(write("channel.toml", CHANNEL), settings)
    assert max(poiseuille.report["errors"].values()) < 1e-5


@pytest.mark.parametrize(
    "wall", ['{on="zmin", value=0}', '{on="zmin", slip=true}'], ids=["shared block", "block of all components"]
)
def test_a_steady_flow_on_a_mesh_that_is_coarse_for_its_speed(parakutta, write, wall):
    """The cells have a Péclet number of 12, at which Gauss–Seidel on the Jacobian itself diverges."""
    case = f"""mesh = {{ box = [[0, 1], [0, 1], [0, 1]], cells = [5, 5, 4] }}
navier_stokes = {{ viscosity = 0.004 }}
boundary = [{wall}, {{on=["xmin", "xmax", "ymin", "zmax"], value=0}}, {{on="ymax", value=[1, 0, 0]}}]
probe = [{{ name = "a", at = [0.5, 0.3, 0.4] }}]"""
    run = parakutta.run(write("lid.toml", case), {"solver.spatial": "amg"})
    assert_same(run, parakutta.run(write("lid.toml", case), {"solver.spatial": "direct"}))
    assert run.report["iterations"]["stage_mean"] < 100


def test_a_duct_from_rest_takes_one_basis_although_an_output_is_small(parakutta, write):
    case = """mesh = { box = [[0, 3], [0, 1], [0, 1]], cells = [15, 5, 5] }
stokes = { viscosity = 0.005 }
boundary = [
  { on = "xmin", value = ["sin(t)^2 * max(0, y*(0.6 - y)) * max(0, z*(0.6 - z))", 0, 0] },
  { on = ["ymin", "ymax", "zmin", "zmax"], value = 0 },
]
probe = [{ name = "a", at = [1.5, 0.5, 0.5] }]
time = { end = 8, steps = 80 }"""
    run = parakutta.run(write("duct.toml", case), {"solver.spatial": "amg", "solver.strategy": "reduced"})
    assert_same(run, parakutta.run(write("duct.toml", case), DIRECT))
    assert run.report["solver"]["basis"] < 60 and run.report["work"]["spatial_solves"] < 1100


def test_a_flow_in_other_units_takes_as_many_iterations(parakutta, write):
    def iterations(metres):
        lid = f'["min(t, 1) * x * (3*{metres} - x) / {metres}", 0]'
        settings = {
            "mesh.box": [[0, 3 * metres], [0, 2 * metres]],
            "stokes.viscosity": 0.2 * metres**2,
            "stokes.source": [0, 0],
            "boundary": f'[{{on="all", value=[0, 0]}}, {{on="ymax", value={lid}}}]',
            "probe": [],
            "solver.spatial": "amg",
            "solver.strategy": "all-at-once",
            "solver.tolerance": 1e-6,
        }
        return parakutta.run(write("cavity.toml", CAVITY), settings).report["iterations"]["outer"]

    usual = iterations(1)
    assert max(iterations(1e-4), iterations(1e4)) <= usual + 3


def matrix_case(write, stiffness, extra=""):
    write("K.mtx", scipy.sparse.coo_matrix(stiffness))
    write("C.mtx", np.ones((1, stiffness.shape[0])))
    text = f'[system]\nstiffness = "K.mtx"\noutput = "C.mtx"\ninitial = 1\n{extra}\n[time]\nend = 1\nsteps = 8\n'
    return write("case.toml", text)


def grid_matrix(below, middle, above, size=20):
    line = scipy.sparse.diags([below, middle, above], [-1, 0, 1], shape=(size, size), dtype=float)
    return scipy.sparse.kronsum(line, line)


def test_upwind_convection_that_varies_in_time(parakutta, write):
    case = matrix_case(write, grid_matrix(-60, 100, -40))
    varying = {"system.stiffness": '[{matrix="K.mtx", scale="0.1 + 3*t^2"}]'}
    for settings in ({}, varying):
        assert_same(parakutta.run(case, {**settings, "solver.spatial": "amg"}), parakutta.run(case, settings | DIRECT))


@pytest.mark.parametrize(
    ("stiffness", "extra", "reason"),
    [
        (grid_matrix(-500, 1, 500), "", "diverges"),
        (grid_matrix(1, -2, 1), "", "row 1 changes its sign"),
        (grid_matrix(-1, 2, -1), 'constraint = "C.mtx"', "no pressure Laplacian"),
    ],
)
def test_refusals_give_the_reason(parakutta, write, stiffness, extra, reason):
    case = matrix_case(write, stiffness, extra)
    refusal = parakutta.check(case, {"solver.spatial": "amg"}, status=2).stderr
    assert "solver.spatial" in refusal and reason in refusal, refusal
    assert parakutta.run(case).report["solver"]["spatial"] == "direct"


def test_the_planner_takes_multigrid_where_factors_cost_too_much(parakutta, write, examples):
    def plan(case, settings):
        return re.search(r"^  plan .*", parakutta.check(case, settings).stdout, re.MULTILINE)[0]

    block = write("block.toml", BLOCK)
    assert "direct" in plan(block, {})
    assert "amg" in plan(block, {"mesh.cells": [32, 32, 32], "time.steps": 4})
    plate = {"mesh.cells": [128, 128], "time.steps": 1000}
    assert "direct" in plan(examples / "paper/heat.toml", plate)


def test_memory_is_predicted(parakutta, write):
    block = write("block.toml", BLOCK)
    settings = {"mesh.cells": [32, 32, 32], "time.steps": 1, "solver.spatial": "amg", "output.fields": 0}
    predicted = int(re.search(r"\((\d+) bytes\)", parakutta.check(block, settings).stdout)[1])
    assert predicted == pytest.approx(parakutta.run(block, settings).report["peak_memory_bytes"], rel=0.25)


LARGE = [(2, 5326913025), (1, 2674140161), (3, 1201839363), (4, 1502262531)]


@pytest.mark.parametrize(("case", "unknowns"), LARGE if os.environ.get("PARAKUTTA_SLOW") == "1" else LARGE[:1])
def test_the_large_cases_can_be_checked(parakutta, examples, case, unknowns):
    """The counts are the paper's, which prints them 1 to 3 short."""
    text = parakutta.check(examples / f"paper/large-{case}.toml", {"solver.memory": '"4GiB"'}).stdout
    assert str(unknowns) in text.replace(",", "") and "for each rank" in text


@pytest.mark.parametrize("grid", [(1, 1), (2, 2)], ids=str)
def test_the_tables_have_no_more_iterations_than_the_paper(parakutta, shared, grid):
    options = ["--first-level", "4", "--level", "4", "--only", "heat", "--only", "stokes", "--out", parakutta.folder]
    options += ["--method", "radau-iia:3", "--grid", *map(str, grid)]
    subprocess.run([sys.executable, "-B", SOURCE / "tools/reproduce.py", *options], check=True)
    for table, rows, counts in (("heat", 2, ["svd", "outer"]), ("stokes", 1, ["svd"])):
        with open(parakutta.folder / f"{table}.csv", newline="") as file:
            found = list(csv.DictReader(file))
        assert len(found) == rows
        assert all(1 < float(row[key]) <= float(row[f"paper_{key}"]) for row in found for key in counts), found


def test_the_rough_solves_of_a_jump_are_not_the_residual(parakutta, examples):
    settings = {"mesh.cells": [40, 40], "time.steps": 128, "solver.strategy": "chunked", "solver.spatial": "amg"}
    run = parakutta.run(examples / "moving-source.toml", {**settings, "solver.tolerance": 1e-8, "output.fields": 0})
    assert 0 < run.report["residual"] <= 1e-8
