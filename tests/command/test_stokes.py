"""[stokes], against flows that are known in closed form and the laws that any flow obeys."""

import numpy as np
import pytest
from mesh_cases import REFUSED, TIGHT, observed_order, toml, unit_box

STRATEGIES = ["sequential", "chunked", "all-at-once"]


def known_flow(mesh, velocity, pressure, source, **tables):
    stokes = {"initial": velocity, "source": source, "exact_velocity": velocity, "exact_pressure": pressure}
    return toml(mesh=mesh, stokes=stokes, boundary=[{"on": "all", "value": velocity}], **tables)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_poiseuille_flow_stays_exact(solve, strategy):
    profile = ["4*y*(1 - y)", 0]
    case = toml(
        mesh={"box": [[0, 3], [0, 1]], "cells": [6, 3]},
        stokes={"viscosity": 0.5, "initial": profile, "exact_velocity": profile, "exact_pressure": "4*(3 - x)"},
        boundary=[{"on": ["xmin", "ymin", "ymax"], "value": profile}],
        probe=[{"name": "p", "at": [1, 0.25]}],
    )
    run = solve(case, {"solver.strategy": strategy, "time.steps": 20})
    assert run.header == ["t", "p.x", "p.y", "p.p"]
    np.testing.assert_allclose(run.outputs[:, 1:], [[0.75, 0, 8]] * 21, atol=1e-5)
    assert max(run.report["errors"].values()) < 1e-5


def test_an_enclosed_flow_has_a_pressure_of_zero_mean(solve):
    probes = [{"name": "corner", "at": [1, 1]}, {"name": "mean", "mean": "domain"}]
    run = solve(known_flow(unit_box(2, 3), ["t*y^2", "t*x"], "7 + x", ["y^2 - 2*t + 1", "x"], probe=probes), TIGHT)
    assert max(run.report["errors"].values()) < 1e-8
    np.testing.assert_allclose(run.column("corner.p"), 0.5, atol=1e-6)
    np.testing.assert_allclose(run.column("mean.p"), 0, atol=1e-12)
    np.testing.assert_allclose(run.final[2 * 7**2 :], np.tile(np.linspace(-0.5, 0.5, 4), 4), atol=1e-8)


def test_order_in_three_dimensions(solve):
    velocity = ["exp(-t) * sin(2*y + z)", "exp(-t) * cos(2*z + x)", "exp(-t) * sin(2*x - y)"]
    source = [f"4*{component} + 2*t*cos(2*(x + y + z))" for component in velocity]
    errors = [
        solve(known_flow(unit_box(3, cells), velocity, "t*sin(2*(x + y + z))", source)).report["errors"]
        for cells in (3, 6)
    ]
    for norm in ("velocity_h1", "pressure_l2"):
        assert observed_order(errors[0][norm], errors[1][norm]) > 1.8


def test_a_flux_that_only_interpolation_causes_is_spread_evenly(solve):
    # As much leaves as enters, but the nodes see 5% more enter. Held in one corner, that would break the symmetry.
    boundary = [
        {"on": "all", "value": [0, 0]},
        {"on": "xmin", "value": ["pi/2 * sin(pi*y) * (1 + t)", 0]},
        {"on": "xmax", "value": ["6*y*(1 - y) * (1 + t)", 0]},
    ]
    probes = [{"name": "low", "at": [2.9, 0.2]}, {"name": "high", "at": [2.9, 0.8]}]
    case = toml(mesh={"box": [[0, 3], [0, 1]], "cells": [6, 1]}, stokes={}, boundary=boundary, probe=probes)
    run = solve(case, {"time.euler_start": 0.01, **TIGHT})
    np.testing.assert_allclose(run.column("low.x"), run.column("high.x"), atol=1e-8)
    np.testing.assert_allclose(run.column("low.y"), -run.column("high.y"), atol=1e-8)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_rigid_rotation_has_no_stress_whatever_the_viscosity(solve, dimension):
    velocity = ["-y", "x"] if dimension == 2 else ["z - y", "x - 2*z", "2*y - x"]
    case = known_flow(unit_box(dimension, 3), velocity, 0, 0)
    run = solve(case, {"stokes.viscosity": "1 + 99 * (x > 0.5) * (y > 0.5) + exp(z + x)", **TIGHT})
    assert max(run.report["errors"].values()) < 1e-8


def test_order_with_a_viscosity_that_varies_along_an_open_side(solve):
    # With X = x − 1, the stream function X³ sin y − cos y has ∂v/∂x = 0 on the open side, and shear along it.
    velocity = ["sin(y) + (x - 1)^3 * cos(y)", "-3 * (x - 1)^2 * sin(y)"]
    along_x = "X^3*cos(y) - 6*X*cos(y) + sin(y) - 6*X^2*cos(y) - 2*S"
    along_y = "6*sin(y) - 3*X^2*sin(y) + 12*X^2*cos(y) - S"
    shear = "(cos(y) - X^3*sin(y) - 6*X*sin(y))"
    source = [f"exp(x + 2*y) * ({part})".replace("S", shear).replace("X", "(x - 1)") for part in (along_x, along_y)]
    stokes = {"viscosity": "exp(x + 2*y)", "source": source, "initial": velocity}
    stokes |= {"exact_velocity": velocity, "exact_pressure": 0}
    walls = [{"on": ["xmin", "ymin", "ymax"], "value": velocity}]
    errors = [solve(toml(mesh=unit_box(2, n), stokes=stokes, boundary=walls)).report["errors"] for n in (4, 8)]
    for norm in ("velocity_h1", "pressure_l2"):
        assert observed_order(errors[0][norm], errors[1][norm]) > 1.8


@pytest.mark.parametrize("dimension", [2, 3])
def test_layers_of_two_viscosities_leave_a_channel_undisturbed(solve, dimension):
    velocity = ["if(y < 0.5, 10*y, 4.5 + y)", 0, 0][:dimension]
    stokes = {"viscosity": "if(y < 0.5, 1, 10)", "initial": velocity, "exact_velocity": velocity, "exact_pressure": 0}
    walls = [{"on": ["ymin", "ymax", "zmin", "zmax"][: 2 * dimension - 2], "value": velocity}]
    run = solve(toml(mesh=unit_box(dimension, 4), stokes=stokes, boundary=walls), TIGHT)
    assert max(run.report["errors"].values()) < 1e-8


def open_cavity(viscosity, cells=8):
    boundary = [{"on": "ymax", "value": ["min(t, 1)", 0]}, {"on": ["xmin", "ymin"], "value": 0}]
    return toml(mesh=unit_box(2, cells), stokes={"viscosity": viscosity}, boundary=boundary)


def test_a_viscosity_that_hardly_varies_gives_what_the_constant_gives(solve):
    constant, varying = (solve(open_cavity(viscosity), TIGHT).final for viscosity in (2, "2 + 1e-12 * (x + y)"))
    np.testing.assert_allclose(varying, constant, atol=1e-9)


def test_a_viscous_streak_through_an_open_side_gains_no_energy(solve):
    stokes = {"viscosity": "1 + 999 * (abs(y - x + 0.4) < 0.1)", "initial": ["sin(40*x*y)", "cos(31*x + 7*y)"]}
    case = toml(mesh=unit_box(2, 8), stokes=stokes, boundary=[{"on": "xmin", "value": 0}])
    assert np.abs(solve(case, {"time.end": 1e-3, "time.steps": 100}).final[: 2 * 17**2]).max() < 2


@pytest.mark.parametrize("viscosity", ["exp(6*y + x)", "1 + 999 * ((x - 0.5)^2 + (y - 0.5)^2 < 0.09)"])
def test_every_solver_serves_a_viscosity_that_varies(solve, viscosity):
    case = open_cavity(viscosity, 12)
    expected = solve(case, {"solver.strategy": "sequential", "solver.spatial": "direct"}).final
    for choice in [{"spatial": "amg"}, {"stage": "svd"}, {"strategy": "chunked"}, {"strategy": "all-at-once"}]:
        run = solve(case, {f"solver.{key}": value for key, value in choice.items()})
        np.testing.assert_allclose(run.final[: 2 * 25**2], expected[: 2 * 25**2], atol=1e-6)
        assert run.report["iterations"]["stage_mean"] < 200


def test_cavity_under_every_strategy(parakutta, shared):
    small = {"mesh.cells": [8, 8], "time.steps": 32, "output.fields": 0}
    choices = [{}, {}, {"solver.stage": "svd", "solver.schur": "mgrit"}]
    runs = [
        parakutta.run(shared / "cases/cavity.toml", {**small, "solver.strategy": strategy, **choice})
        for strategy, choice in zip(STRATEGIES, choices, strict=True)
    ]
    assert runs[0].column("centre.x")[-1] == pytest.approx(-0.2052, abs=2e-3)  # The steady Stokes cavity.
    for run in runs[1:]:
        np.testing.assert_allclose(run.outputs[:, :3], runs[0].outputs[:, :3], atol=1e-6)


def test_as_much_leaves_the_cylinder_channel_as_enters(solve, shared):
    case = toml(
        mesh={"file": str(shared / "data/meshes/irksome_coarse-circle.msh")},
        stokes={"viscosity": 0.01},
        boundary=[{"on": [1, 3, 5], "value": [0, 0]}, {"on": 4, "value": ["6 * t * y*(0.41 - y) / 0.41^2", 0]}],
        probe=[{"name": "in", "mean": 4}, {"name": "out", "mean": 2}],
    )
    run = solve(case)
    np.testing.assert_allclose(run.column("in.x"), run.column("t"), atol=1e-12)
    np.testing.assert_allclose(run.column("out.x"), run.column("t"), atol=1e-6)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"boundary": [{"on": "all", "value": ["2*x", 0]}]}, ["net flux of 2 out of"]),
        ({"boundary": [{"on": "all", "value": [0, "-y * (t > 0.4) * (t < 0.5)"]}]}, ["net flux of 1 into", "t = 0.4"]),
        ({"boundary": [{"on": "all", "value": [0, 0, 0]}]}, ["3 components", "2 dimensions"]),
        ({"boundary": [{"on": "all", "flux": 1}]}, ["flux is an unknown key"]),
        ({"stokes": {"viscosity": 0}}, ["stokes.viscosity", "positive"]),
        ({"mesh": unit_box(1, 4)}, ["2 or 3 dimensions"]),
        ({"mesh": unit_box(2, 1), "boundary": [{"on": "all", "value": 0}]}, ["use more cells"]),
    ],
)
def test_refusals(solve, tables, words):
    run = solve(toml(**{"mesh": unit_box(2, 3), "stokes": {}, **tables}), **REFUSED)
    assert all(word in run.stderr for word in ["case.toml:", *words]), run.stderr


@pytest.mark.parametrize("strategy", ["auto", "sequential", "reduced"])
def test_a_component_that_is_zero_everywhere_is_no_obstacle(solve, strategy):
    """A wall drags the fluid along, between open sides: v = (w(t, y), 0), where w solves the heat equation."""
    tables = {"mesh": unit_box(2, 2), "time": {"end": 1, "steps": 800}, "probe": [{"name": "v", "at": [0.5, 0.5]}]}
    flow = toml(stokes={"source": ["sin(t) * y", 0]}, boundary=[{"on": "ymin", "value": [1, 0]}], **tables)
    heat = toml(heat={"source": "sin(t) * y"}, boundary=[{"on": "ymin", "value": 1}], **tables)
    run = solve(flow, {"solver.strategy": strategy})
    np.testing.assert_allclose(run.column("v.x"), solve(heat).column("v"), atol=1e-7)
    assert abs(run.column("v.y")).max() < 1e-12
