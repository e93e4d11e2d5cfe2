"""Pressure, slip and periodic sides of a flow, and its forces, against closed forms."""

import numpy as np
import pytest
from mesh_cases import REFUSED, TIGHT, gmsh, last_row, observed_order, probes, steady, toml, unit_box
from pytest import approx
from scipy.spatial.transform import Rotation

RING = """Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Surface("gap") = {3}; inner() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
outer() = Curve{:}; outer() -= inner(); Physical Curve("inner") = inner(); Physical Curve("outer") = outer();"""
# A cube turned about (1, 2, 3). Its sides are numbered xmin, xmax, ymin, and so on.
TURNED_CUBE = """Box(1) = {0, 0, 0, 1, 1, 1}; Rotate{{1, 2, 3}, {0, 0, 0}, 0.7}{Volume{1};}
Physical Volume("all of it") = {1};
For k In {1 : 6}
  Physical Surface(k + 10) = {k};
EndFor"""
PIPE = """Cylinder(1) = {0, 0, 0, 0, 0, 1, 1}; Physical Volume("fluid") = {1};
Physical Surface("wall") = {1}; Physical Surface("lid") = {2}; Physical Surface("floor") = {3};"""


def vector(row, name):
    return np.array([row[f"{name}.{axis}"] for axis in "xyz" if f"{name}.{axis}" in row])


def test_half_a_channel_that_lies_askew_in_space(solve, tmp_path):
    turn = Rotation.from_rotvec(0.7 * np.array([1, 2, 3]) / np.sqrt(14)).as_matrix()
    boundary = [{"on": 11, "pressure": 5}, {"on": 12, "pressure": 1}, {"on": 13, "value": 0}]
    boundary.append({"on": [14, 15, 16], "slip": True})
    read = probes(
        edge=("at", list(turn @ [0.5, 1, 1])), out=("flow", 12), wall=("force", 13), lid=("force", 14),
        inlet=("force", 11), net=("force", "all"),
    )  # fmt: skip
    mesh = {"file": gmsh(tmp_path, TURNED_CUBE, 0.6)}
    row = last_row(solve(steady(mesh=mesh, stokes={"viscosity": 2}, boundary=boundary, probe=read)))
    assert vector(row, "edge") @ turn == approx([1, 0, 0], abs=1e-9)  # v = y (2 - y)
    assert [row["edge.p"], row["out"]] == approx([3, 2 / 3])
    assert vector(row, "wall") @ turn == approx([4, -3, 0], abs=1e-8)
    assert vector(row, "lid") @ turn == approx([0, 3, 0], abs=1e-8)
    assert vector(row, "inlet") @ turn == approx([-5, 2, 0], abs=1e-8)
    assert vector(row, "net") == approx([0, 0, 0], abs=1e-8)


@pytest.mark.parametrize(("order", "error"), [(1, 1e-2), (2, 1e-3)])
def test_a_curved_slip_side_lets_the_fluid_turn_as_a_body(solve, tmp_path, order, error):
    """With ∂v/∂n = 0 in place of no shear, the speed at the outer side would be 0.8."""
    boundary = [{"on": "inner", "value": ["-y", "x"]}, {"on": "outer", "slip": True}]
    mesh = {"file": gmsh(tmp_path, RING, 0.25, order)}
    row = last_row(solve(steady(mesh=mesh, stokes={}, boundary=boundary, probe=probes(v=("at", [1.9, 0])))))
    assert vector(row, "v") == approx([0, 1.9], abs=error)


def test_a_curved_slip_side_in_space(solve, tmp_path):
    boundary = [{"on": ["wall", "lid"], "slip": True}, {"on": "floor", "value": ["-y", "x", 0]}]
    read = probes(v=("at", [0.9, 0, 0.9]), weight=("force", "floor"), net=("force", "all"), size=("flow", "all"))
    mesh = {"file": gmsh(tmp_path, PIPE, 0.45, 2)}
    row = last_row(solve(steady(mesh=mesh, stokes={"source": [0, 0, -100]}, boundary=boundary, probe=read)))
    assert vector(row, "v") == approx([0, 0.9, 0], abs=1e-2)
    assert row["v.p"] == approx(-40, abs=0.1)
    assert vector(row, "weight") == approx([0, 0, -50 * np.pi], abs=0.1)
    assert vector(row, "net") == approx([0, 0, -100 * np.pi], abs=0.1)


def test_gravity_drives_no_flow_along_a_slip_polygon(solve, tmp_path):
    boundary = [{"on": "inner", "value": 0}, {"on": "outer", "slip": True}]
    read = probes(most=("max", "domain"), lift=("force", "inner"))
    mesh = {"file": gmsh(tmp_path, RING, 0.4)}
    row = last_row(solve(steady(mesh=mesh, stokes={"source": [0, -1000]}, boundary=boundary, probe=read)))
    assert vector(row, "most") == approx([0, 0], abs=1e-9)
    assert row["most.p"] == approx(2000, rel=1e-2)
    assert vector(row, "lift") == approx([0, 1000 * 8 * np.sin(np.pi / 8)], abs=1e-6)  # Archimedes, for 16 sides.


def test_walls_that_meet_an_inlet_take_only_their_own_force(solve):
    boundary = [{"on": "xmin", "value": ["y * (1 - y)", 0]}, {"on": ["ymin", "ymax"], "value": 0}]
    read = probes(floor=("force", "ymin"), inlet=("force", "xmin"), out=("flow", "xmax"), back=("flow", "xmin"))
    row = last_row(solve(steady(mesh=unit_box(2, 3), stokes={"viscosity": 3}, boundary=boundary, probe=read)))
    assert list(row.values())[1:] == approx([3, -3, -6, 0, 1 / 6, -1 / 6], abs=1e-9)


def test_forces_of_two_layers_that_differ_in_viscosity(solve):
    """The shear stress is 1 − y, whatever the viscosity."""
    boundary = [{"on": "xmin", "pressure": 1}, {"on": "ymin", "value": 0}, {"on": "ymax", "slip": True}]
    read = probes(inlet=("force", "xmin"), floor=("force", "ymin"), lid=("force", "ymax"), out=("flow", "xmax"))
    row = last_row(
        solve(steady(mesh=unit_box(2, 4), stokes={"viscosity": "1 + (y > 0.5)"}, boundary=boundary, probe=read))
    )
    assert list(row.values())[1:] == approx([-1, 0.5, 1, -0.5, 0, 0.5, 7 / 24 + 1 / 48], abs=1e-9)


def test_the_force_on_a_part_of_a_turning_wall_has_the_whole_stress(solve):
    boundary = [{"on": "all", "value": ["-y", "x"]}]
    row = last_row(solve(steady(mesh=unit_box(2, 3), stokes={}, boundary=boundary, probe=probes(f=("force", "ymin")))))
    assert vector(row, "f") == approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("settings", [{}, {"solver.strategy": "chunked"}, {"solver.strategy": "all-at-once"}])
def test_a_periodic_channel_that_speeds_up(solve, settings):
    """v = t y (2 - y), with slip at y = 1."""
    stokes = {"source": ["y * (2 - y) + 2 * t", 0]}
    boundary = [{"on": "ymin", "value": 0}, {"on": "ymax", "slip": True}]
    read = probes(v=("at", [1, 1]), drag=("force", "ymin"), out=("flow", "xmax"))
    case = toml(
        mesh=unit_box(2, 3), stokes=stokes, boundary=boundary, periodic=[{"sides": ["xmin", "xmax"]}], probe=read
    )
    run = solve(case, TIGHT | {"time.steps": 32} | settings)
    t = run.column("t")
    assert run.outputs[:, 1:] == approx(np.outer(t, [1, 0, 0, 2, 0, 2 / 3]), abs=1e-8)


@pytest.mark.parametrize("settings", [{}, {"solver.spatial": "amg"}])
def test_vortices_on_a_torus(solve, settings):
    decay = "exp(-0.08 * pi^2 * t)"
    exact = [f"sin(2*pi*x + 1) * cos(2*pi*y) * {decay}", f"-cos(2*pi*x + 1) * sin(2*pi*y) * {decay}"]
    stokes = {"viscosity": 0.01, "initial": exact, "source": ["2 * pi * cos(2*pi*x)", 0]}
    periodic = [{"sides": ["xmin", "xmax"]}, {"sides": ["ymin", "ymax"]}]
    read = probes(v=("at", [0, 0]), w=("at", [0.25, 1]))
    errors = []
    for cells in (8, 16):
        row = last_row(solve(toml(mesh=unit_box(2, cells), stokes=stokes, periodic=periodic, probe=read), settings))
        errors.append(np.abs([row["v.x"] - np.sin(1) * np.exp(-0.08 * np.pi**2), row["w.p"] - 1]))
    assert (observed_order(*errors) > [3.5, 1.8]).all() and (errors[1] < [3e-3, 2e-2]).all()


def test_a_pressure_that_varies_along_its_side_and_in_time(solve):
    pressure = "(1 + t) * y + exp(x * y * t) - exp(y * t * x)"
    boundary = [{"on": "all", "value": 0}, {"on": "xmax", "pressure": pressure}]
    read = probes(most=("max", "domain"), push=("force", "xmax"))
    run = solve(toml(mesh=unit_box(2, 2), stokes={"source": [0, "1 + t"]}, boundary=boundary, probe=read), TIGHT)
    assert run.outputs[:, 1:] == approx(np.outer(1 + run.column("t"), [0, 0, 1, 0.5, 0]), abs=1e-8)


def test_a_flow_goes_on_from_an_earlier_one(solve):
    boundary = [{"on": "xmin", "pressure": "sin(t)"}, {"on": "ymin", "value": 0}, {"on": "ymax", "slip": True}]
    case = toml(mesh=unit_box(2, 3), stokes={"initial": 0}, boundary=boundary)
    whole = solve(case, {"time.end": 2, "time.steps": 8})
    solve(case, out="first")
    later = solve(
        case.replace("initial = 0", 'initial = { file = "first/final.mtx" }'), {"time.start": 1, "time.end": 2}
    )
    assert later.final == approx(whole.final, abs=1e-8)
    assert later.stderr == ""


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"boundary": [{"on": "xmin", "pressure": 1, "slip": True}]}, ["boundary 1 has more than one condition"]),
        ({"boundary": [{"on": "xmin", "slip": False}]}, ["boundary 1 has no condition"]),
        ({"probe": [{"name": "p", "integral": "domain"}]}, ["integral is for [heat] only"]),
        ({"mesh": {**unit_box(2, 2), "axisymmetric": True}}, ["axisymmetric is for [heat] only"]),
        ({"contact": [{"on": "xmin", "conductance": 1}]}, ["contact 1 is for [heat] only"]),
        ({"boundary": [{"on": "all", "slip": True}, {"on": "xmin", "value": [1, 0]}]}, ["net flux"]),
    ],
)
def test_refusals(solve, tables, words):
    solve(toml(**{"mesh": unit_box(2, 2), "stokes": {}, **tables}), **REFUSED).assert_says(*words)
