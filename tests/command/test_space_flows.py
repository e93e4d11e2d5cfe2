"""Flows with space split across ranks: against closed forms, and against one rank."""

import numpy as np
import pytest
from mesh_cases import TIGHT, gmsh, last_row, probes, steady, toml, unit_box
from oracle import STRATEGIES
from pytest import approx
from test_heat_with_flow import cavity, channel  # noqa: F401
from test_navier_stokes import suction
from test_space_meshes import split

PIPE = """Cylinder(1) = {0, 0, 0, 2, 0, 0, 0.5}; Physical Volume("fluid") = {1};
Physical Surface("wall") = {1}; Physical Surface("outlet") = {2}; Physical Surface("inlet") = {3};"""


def compare(parakutta, case, space, settings=None, time=1):
    run, whole = split(parakutta, case, space, settings, time=time), parakutta.run(case, TIGHT)
    assert run.report["solver"]["space_ranks"] == space
    assert run.header == whole.header
    assert run.outputs == approx(whole.outputs, rel=1e-6, abs=1e-6)
    assert run.final == approx(whole.final, abs=1e-6 * np.abs(whole.final).max())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_enclosed_flow_of_the_elements_under_every_strategy(parakutta, write, strategy):
    v = ["y^2 * (1 + t)", "x^2 * (1 + t)"]
    flow = {"initial": v, "source": ["y^2 - 2 * (1 + t) + 3", "x^2 - 2 * (1 + t)"]}  # p = 3 x − 1.5
    read = probes(a=("at", [0.2, 0.7]), all=("force", "all"))
    case = toml(mesh=unit_box(2, 6), stokes=flow, boundary=[{"on": "all", "value": v}], probe=read)
    run = split(parakutta, write("case.toml", case), 2, {"solver.strategy": strategy, "time.steps": 8}, time=2)
    row = last_row(run)
    assert [row["a.x"], row["a.y"], row["a.p"], row["all.x"], row["all.y"]] == approx([0.98, 0.08, -0.9, -1, -4])
    assert (run.report["solver"]["strategy"], run.report["solver"]["space_ranks"]) == (strategy, 2)


@pytest.mark.parametrize("spatial", ["amg", "direct"])
def test_a_stream_with_slip_and_an_outflow(parakutta, write, spatial):
    boundary = [{"on": "xmin", "value": ["t * y", 0]}, {"on": "ymin", "value": 0}, {"on": "ymax", "slip": True}]
    read = probes(a=("at", [0.7, 0.4]), out=("flow", "xmax"), wall=("force", "ymin"), inlet=("mean", "xmin"))
    case = toml(mesh=unit_box(2, 7), navier_stokes={"viscosity": 0.02}, boundary=boundary, probe=read)
    compare(parakutta, write("case.toml", case), 3, {"solver.spatial": spatial})


def test_a_pipe_from_a_file_carries_poiseuilles_flow(parakutta, write, tmp_path):
    boundary = [{"on": "inlet", "pressure": 1}, {"on": "wall", "value": 0}]
    mesh = {"file": gmsh(tmp_path, PIPE, 0.25, order=2)}
    case = steady(mesh=mesh, stokes={}, boundary=boundary, probe=probes(out=("flow", "outlet")))
    assert last_row(split(parakutta, write("case.toml", case), 3))["out"] == approx(np.pi * 0.5**4 / 16, rel=2e-3)


def test_an_oscillation_is_named_once_whichever_rank_sees_it(parakutta, write):
    run = split(parakutta, write("case.toml", steady(**suction([4, 8]))), 3)
    assert run.stderr.count("the velocity oscillates") == 1


def test_a_buoyant_flow(parakutta, write):
    compare(parakutta, write("case.toml", toml(**cavity(1e4, 6))), 3)


@pytest.mark.parametrize("is_steady", [False, True])
def test_a_plate_beside_its_water(parakutta, write, channel, is_steady):  # noqa: F811
    channel["navier_stokes"]["steady"] = is_steady
    compare(parakutta, write("case.toml", toml(**channel)), 3)


def test_converge_finds_the_same_changes(parakutta, write):
    case = write("case.toml", toml(**cavity(1e3, 3)))
    flags = ["converge", case, "--levels", 2, *parakutta.flags({**TIGHT, "time.stages": 1}, 1)]
    assert parakutta(*flags, "--set", "solver.space_ranks=2", ranks=2).stdout == parakutta(*flags).stdout


def test_more_ranks_than_cells(parakutta, write):
    boundary = [{"on": "all", "value": 0}, {"on": "ymax", "value": ["t * x * (1 - x)", 0]}]
    case = toml(mesh=unit_box(2, 2), stokes={}, boundary=boundary, probe=probes(a=("at", [0.4, 0.6])))
    compare(parakutta, write("case.toml", case), 5)


@pytest.mark.parametrize("equation", ["heat", "stokes"])
def test_the_papers_solver_on_a_grid_of_time_and_space(parakutta, examples, equation):
    case = examples / f"paper/{equation}.toml"
    solver = {"strategy": "all-at-once", "stage": "svd", "schur": "forward", "spatial": "amg", "inner_iterations": 5}
    settings = {"mesh.cells": [8, 8], **{f"solver.{key}": value for key, value in solver.items()}}
    run, whole = split(parakutta, case, 2, settings, time=2), parakutta.run(case, {"mesh.cells": [8, 8]})
    assert [run.report["solver"][key] for key in ("strategy", "ranks", "space_ranks")] == ["all-at-once", 4, 2]
    assert run.report["errors"] == approx(whole.report["errors"], rel=1e-4)
    assert run.final == approx(whole.final, abs=1e-6 * np.abs(whole.final).max())
