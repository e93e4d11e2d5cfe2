"""Axisymmetry, contacts, periodic sides, tensors, streams, powers and initial states, against closed forms."""

import numpy as np
import pytest
from mesh_cases import REFUSED, TIGHT, gmsh, last_row, observed_order, probes, steady, toml, unit_box
from pytest import approx

# Two unit cubes side by side along x.
TWO_CUBES = """Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1}; BooleanFragments{Volume{:}; Delete;}{}
Physical Volume("left") = {1}; Physical Volume("right") = {2};
Physical Surface("hot") = Surface In BoundingBox{-1, -1, -1, 0.1, 2, 2};
Physical Surface("joint") = Surface In BoundingBox{0.9, -1, -1, 1.1, 2, 2};
Physical Surface("cold") = Surface In BoundingBox{1.9, -1, -1, 3, 2, 2};"""
TWO_SQUARES = """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; BooleanFragments{Surface{:}; Delete;}{}
Physical Surface("left") = {1}; Physical Surface("right") = {2};
low() = Curve In BoundingBox{-1, -1, -1, 3, 0.1, 1}; high() = Curve In BoundingBox{-1, 0.9, -1, 3, 2, 1};
Physical Curve("low") = low(); Physical Curve("high") = high();
Physical Curve("hot") = Curve In BoundingBox{-1, -1, -1, 0.1, 2, 1};
Physical Curve("joint") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};
Physical Curve("cold") = Curve In BoundingBox{1.9, -1, -1, 3, 2, 1};"""
ENDS = [{"on": "hot", "value": 1}, {"on": "cold", "value": 0}]


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_pipe_wall_has_the_logarithmic_resistance(solve, dimension):
    mesh = {"box": [[1, 3], [0, 2]][:dimension], "cells": [24, 2][:dimension], "degree": 2, "axisymmetric": True}
    boundary = [{"on": "xmin", "value": 10}, {"on": "xmax", "film": 2, "ambient": 0}]
    read = probes(lost=("flow", "xmax"), given=("flow", "xmin"), volume=("integral", "domain", "1"))
    row = last_row(solve(steady(mesh=mesh, heat={"conductivity": 5}, boundary=boundary, probe=read)))
    assert row["lost"] == approx(10 * 2 * np.pi * dimension / (np.log(3) / 5 + 1 / 6), rel=1e-6)
    assert row["given"] == approx(-row["lost"], rel=1e-10)
    assert row["volume"] == approx(8 * np.pi * dimension, rel=1e-12)


def test_a_source_that_travels_along_an_axisymmetric_body(solve):
    exact = "(1 + x^2) * exp(-(y - t)^2)"
    source = f"{exact} * (2 * (y - t) + 2 - 4 * (y - t)^2) - 4 * exp(-(y - t)^2)"
    heat = {"source": source, "initial": exact, "exact": exact}
    boundary = [{"on": ["xmax", "ymin", "ymax"], "value": exact}]
    mesh = {**unit_box(2, 8), "axisymmetric": True}
    assert solve(toml(mesh=mesh, heat=heat, boundary=boundary), {"time.steps": 8}).report["errors"]["max"] < 1e-4


@pytest.mark.parametrize("geometry", [TWO_SQUARES, TWO_CUBES], ids=["triangles", "tetrahedra"])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_contact_is_a_resistance_in_series(solve, tmp_path, geometry, degree):
    mesh = {"file": gmsh(tmp_path, geometry, 0.5), "degree": degree}
    read = probes(
        before=("min", "left"), after=("max", "right"), joint=("mean", "joint"), area=("integral", "joint", "1"),
        lost=("flow", "cold"),
    )  # fmt: skip
    run = solve(steady(mesh=mesh, heat={}, contact=[{"on": "joint", "conductance": 0.5}], boundary=ENDS, probe=read))
    assert last_row(run) == approx({"t": 0, "before": 0.75, "after": 0.25, "joint": 0.5, "area": 1, "lost": 0.25})
    assert run.stderr == ""


def test_two_lumps_even_out_through_a_conductance_that_grows(solve, tmp_path):
    region = [{"in": "left", "initial": 3}, {"in": "right", "initial": 1}]
    case = toml(
        mesh={"file": gmsh(tmp_path, TWO_SQUARES, 0.5)},
        heat={"conductivity": 1e6},
        region=region,
        contact=[{"on": "joint", "conductance": "t"}],
        boundary=[{"on": "joint", "power": 4}],
        probe=probes(left=("mean", "left"), right=("mean", "right")),
    )
    t, left, right = solve(case, {"time.steps": 16}).outputs.T
    assert left - right == approx(2 * np.exp(-(t**2)), abs=1e-5)
    assert left + right == approx(4 + 4 * t, abs=1e-6)


def test_a_contact_that_ends_inside_the_body_leaves_it_joined_beyond(solve, tmp_path):
    geometry = TWO_SQUARES.replace('Physical Curve("joint") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};', "")
    geometry = geometry.replace("BooleanFragments{", "Point(99) = {1, 0.5, 0}; BooleanFragments{Point{99}; ")
    geometry += 'Physical Curve("crack") = Curve In BoundingBox{0.9, -1, -1, 1.1, 0.6, 1};'
    sides = {f"{name}{y}": ("at", [1 + 1e-9 * side, y / 4]) for name, side in (("a", -1), ("b", 1)) for y in (1, 2, 3)}
    mesh = {"file": gmsh(tmp_path, geometry, 0.2), "degree": 2}
    contact = [{"on": "crack", "conductance": 0}]
    row = last_row(solve(steady(mesh=mesh, heat={}, contact=contact, boundary=ENDS, probe=probes(**sides))))
    assert row["a1"] - row["b1"] > 0.3
    assert [row["a2"], row["a3"]] == approx([row["b2"], row["b3"]], abs=1e-6)


def test_a_contact_crosses_periodic_sides(solve, tmp_path):
    mesh = {"file": gmsh(tmp_path, TWO_SQUARES, 0.25)}
    joints = {"contact": [{"on": "joint", "conductance": 0.5}], "periodic": [{"sides": ["low", "high"]}]}
    row = last_row(solve(steady(mesh=mesh, heat={}, **joints, boundary=ENDS, probe=probes(lost=("flow", "cold")))))
    assert row["lost"] == approx(0.25)


@pytest.mark.parametrize("conductivity", ["0.01", "0.02 * t"])
def test_a_wave_rides_around_a_torus(solve, conductivity):
    decay = "0.01 * t" if conductivity == "0.01" else "0.01 * t^2"
    exact = f"exp(-8 * pi^2 * {decay}) * sin(2 * pi * (x + y - 0.75 * t))"
    heat = {"conductivity": conductivity, "velocity": [1, -0.25], "initial": exact, "exact": exact}
    periodic = [{"sides": ["xmin", "xmax"]}, {"sides": ["ymax", "ymin"]}]
    errors = [
        solve(toml(mesh=unit_box(2, cells), heat=heat, periodic=periodic), {"time.steps": 16}).report["errors"]["l2"]
        for cells in (8, 16)
    ]
    assert errors[1] < 1e-3 and observed_order(*errors) > 2.5


def test_all_leaves_out_periodic_sides_and_a_flow_crosses_them(solve):
    exact = "sin(2 * pi * x) * y * (1 - y)"
    heat = {"source": f"4 * pi^2 * {exact} + 2 * sin(2 * pi * x) + 3"}
    read = probes(back=("flow", "xmin"), wall=("flow", "ymin"), net=("flow", "all"))
    tables = {"periodic": [{"sides": ["xmin", "xmax"]}], "boundary": [{"on": "all", "value": 0}], "probe": read}
    row = last_row(solve(steady(mesh=unit_box(2, 16), heat=heat, **tables)))
    assert row["back"] == approx(np.pi / 3, rel=1e-3)
    assert [row["wall"], row["net"]] == approx([1.5, 3], rel=1e-9)


@pytest.mark.parametrize("factor", ["1", "(1 + t)", "sqrt(1 + t^2 + x * t - t * x)"])
def test_a_full_tensor_holds_a_quadratic_field(solve, factor):
    k = np.array([[3, 1, -0.5], [1, 2, 0.3], [-0.5, 0.3, 1]])
    exact = "t + x*y + z^2 - 2*y*z"
    heat = {
        "conductivity": [[f"{entry} * {factor}" for entry in row] for row in k],
        "source": f"1 - {2 * k[0, 1] + 2 * k[2, 2] - 4 * k[1, 2]} * {factor}",
        "initial": exact,
        "exact": exact,
    }
    case = toml(
        mesh=unit_box(3, 2), heat=heat, boundary=[{"on": "all", "value": exact}], probe=probes(q=("flow", "xmax"))
    )
    run = solve(case, TIGHT)
    t, flow = run.outputs.T
    scale = {"1": 1, "(": 1 + t, "s": np.sqrt(1 + t**2)}[factor[0]]
    assert run.report["errors"]["max"] < 1e-9
    assert flow == approx(-k[0] @ [0.5, 0, 0] * scale, abs=1e-8)


@pytest.mark.parametrize("axisymmetric", [False, True])
@pytest.mark.parametrize("pump", ["1", "(0.2 + t)"])
def test_upwinding_keeps_an_exact_solution(solve, tmp_path, axisymmetric, pump):
    """At a Péclet number of 50, with all the terms that the test functions must see."""
    exact = "t*y + x^2 - y^2/2"
    unseparated = "exp(x * y * t) - exp(y * t * x)"
    source = f"4 * (y + {pump} * (2*x - 2*(t - y))) - {0.03 if axisymmetric else 0.01} + {unseparated}"
    heat = {"capacity": 4, "conductivity": 0.01, "velocity": [pump, f"-2 * {pump}"], "source": source}
    mesh = {"file": gmsh(tmp_path, TWO_SQUARES, 0.4), "degree": 2, "axisymmetric": axisymmetric}
    case = toml(mesh=mesh, heat={**heat, "initial": exact, "exact": exact}, boundary=[{"on": "all", "value": exact}])
    run = solve(case, TIGHT)
    assert run.report["errors"]["max"] < 1e-8 and run.stderr == ""


@pytest.mark.parametrize("degree", [1, 2])
def test_a_layer_at_the_outlet_does_not_spoil_the_stream(solve, degree):
    heat = {"capacity": 2, "conductivity": 1e-4, "velocity": [3], "source": 6}
    read = probes(lost=("flow", "xmax"), least=("min", "domain"))
    run = solve(steady(mesh=unit_box(1, 20, degree), heat=heat, boundary=[{"on": "all", "value": 0}], probe=read))
    upstream = 12 * degree
    assert run.final[:upstream] == approx(np.arange(upstream) / (20 * degree), abs=1e-4)
    assert last_row(run) == approx({"t": 0, "lost": 6 - 1e-4, "least": 0}, abs=1e-6)
    assert run.final.max() < 1.2


def test_a_stream_that_reverses_stays_bounded_and_says_what_it_costs(solve):
    heat = {"conductivity": 1e-4, "velocity": ["cos(2 * pi * t)"]}
    boundary = [{"on": "xmin", "value": "min(1, 10 * t)"}, {"on": "xmax", "value": 0}]
    read = probes(least=("min", "domain"), most=("max", "domain"))
    run = solve(toml(mesh=unit_box(1, 50, 1), heat=heat, boundary=boundary, probe=read), {"time.steps": 40})
    run.assert_says("heat.velocity", "changes its direction in 50 of the cells")
    assert run.column("least").min() > -0.03 and run.column("most").max() < 1.03


def test_powers_are_kept_whole_and_regions_start_with_their_heat(solve, tmp_path):
    region = [{"in": "domain", "power": "6 * t"}, {"in": "right", "source": 1, "capacity": 9, "initial": 10}]
    boundary = [{"on": ["hot", "low"], "power": 5}]
    read = probes(left=("integral", "left"), right=("integral", "right", "9 * u"))
    mesh = {"file": gmsh(tmp_path, TWO_SQUARES, 0.2), "scale": 2}
    t, left, right = solve(toml(mesh=mesh, heat={"initial": 2}, region=region, boundary=boundary, probe=read)).outputs.T
    assert left + right == approx(4 * 2 + 4 * 90 + 3 * t**2 + 4 * t + 5 * t, rel=1e-7)


def test_a_run_goes_on_from_an_earlier_one(solve):
    boundary = [{"on": "xmin", "value": "sin(t)"}, {"on": "xmax", "flux": 1, "film": 2, "ambient": "t"}]
    case = toml(
        mesh=unit_box(2, 3), heat={"initial": "x * y"}, boundary=boundary, periodic=[{"sides": ["ymin", "ymax"]}]
    )
    whole = solve(case, {"time.end": 2, "time.steps": 8})
    solve(case, out="first")
    later = case.replace('"x * y"', '{ file = "first/final.mtx" }')
    assert solve(later, {"time.start": 1, "time.end": 2}).final == approx(whole.final, abs=1e-9)
    solve(later, {"mesh.degree": 1}, **REFUSED).assert_says("final.mtx has 49 values, but must have 16")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"mesh": {"box": [[-1, 1]], "cells": [4], "axisymmetric": True}}, ["mesh.axisymmetric", "x = -1"]),
        ({"mesh": {**unit_box(3, 1), "axisymmetric": True}}, ["mesh.axisymmetric", "3 dimensions"]),
        ({"mesh": {**unit_box(2, 2), "axisymmetric": True}, "periodic": [{"sides": ["xmin", "xmax"]}]}, ["radii"]),
        ({"heat": {"conductivity": [1, 2, 3]}}, ["heat.conductivity", "2 dimensions"]),
        ({"heat": {"conductivity": [1, -2]}}, ["heat.conductivity is -2"]),
        ({"heat": {"conductivity": [[2, 1], [0, 2]]}}, ["symmetric", "1 in row 1 and 0 in row 2"]),
        ({"heat": {"conductivity": [[1, "2*t"], ["t*2", 1]]}}, ["not positive definite when t = 1"]),
        ({"heat": {"velocity": [1]}}, ["heat.velocity has 1 component"]),
        ({"heat": {"velocity": ["sqrt(x - 0.5)", 0]}}, ["heat.velocity 1 is not a number"]),
        ({"heat": {"initial": "final.mtx"}}, ['initial = { file = "final.mtx" }']),
        ({"region": [{"in": "domain", "power": 1, "source": 1}]}, ["power cannot be given as well as source"]),
        ({"region": [{"in": "domain", "power": "x"}]}, ["region 1 power"]),
        ({"boundary": [{"on": "xmin", "value": 1, "power": 1}]}, ["more than one condition"]),
        ({"contact": [{"on": "xmin", "conductance": 1}]}, ["contact 1 on", "boundary of the mesh"]),
        ({"periodic": [{"sides": ["xmin", "ymax"]}]}, ["periodic 1 sides", "has no image"]),
        ({"periodic": [{"sides": ["xmin", "xmin"]}]}, ["already on a periodic side"]),
        ({"periodic": [{"sides": ["xmin", "xmax"]}], "boundary": [{"on": "xmin", "flux": 1}]}, ["takes no condition"]),
    ],
)
def test_refusals(solve, tables, words):
    solve(toml(**{"mesh": unit_box(2, 2), "heat": {}, **tables}), **REFUSED).assert_says(*words)
