"""Navier–Stokes flow, against closed forms."""

import numpy as np
import pytest
from mesh_cases import TIGHT, last_row, observed_order, probes, steady, toml, unit_box
from pytest import approx

VORTEX = [
    "sin(pi*x) * cos(pi*y) * fade",
    "-cos(pi*x) * sin(pi*y) * fade",
]  # Taylor and Green's, for a viscosity of 0.05.
VORTEX_PRESSURE = "(cos(2*pi*x) + cos(2*pi*y)) * fade^2 / 4"
FADE = {"fade": "exp(-0.1 * pi^2 * t)"}


@pytest.mark.parametrize(
    "sides",
    [
        {"boundary": [{"on": "all", "value": VORTEX}]},
        {"boundary": [{"on": "all", "slip": True}]},
        {"periodic": [{"sides": ["xmin", "xmax"]}], "boundary": [{"on": "all", "slip": True}]},
    ],
)
def test_the_order_in_space(solve, sides):
    flow = {"viscosity": 0.05, "initial": VORTEX, "exact_velocity": VORTEX, "exact_pressure": VORTEX_PRESSURE}
    meshes = [{"box": [[0, 2], [0, 1]], "cells": [2 * n, n]} for n in (8, 16)]
    coarse, fine = (solve(toml(mesh=m, navier_stokes=flow, definitions=FADE, **sides)).report["errors"] for m in meshes)
    assert observed_order(coarse["velocity_h1"], fine["velocity_h1"]) > 1.9
    assert observed_order(coarse["pressure_l2"], fine["pressure_l2"]) > 1.9


@pytest.mark.parametrize(("stages", "order"), [(1, 1), (2, 3)])
def test_the_order_in_time_in_three_dimensions(solve, stages, order):
    exact = ["y^2 * exp(t)", "z^2 * exp(t)", "x^2 * exp(t)"]  # The elements hold it.
    source = [f"({a}^2 - 0.02) * exp(t) + 2 * {a} * {b}^2 * exp(2 * t)" for a, b in ("yz", "zx", "xy")]
    flow = {"viscosity": 0.01, "source": source, "initial": exact, "exact_velocity": exact}
    case = toml(mesh=unit_box(3, 2), navier_stokes=flow, boundary=[{"on": "all", "value": exact}])
    runs = [solve(case, {**TIGHT, "time.stages": stages, "time.steps": n}) for n in (16, 32)]
    assert observed_order(*(run.report["errors"]["velocity_h1"] for run in runs)) > order - 0.3


def test_a_stagnation_flow_presses_on_its_wall_as_bernoulli_says(solve):
    # v = (x, −y) and p = 1/3 − (x² + y²) / 2, which has zero mean. The wall also takes the viscous stress 2ν.
    boundary = [{"on": "all", "value": ["x", "-y"]}]
    read = probes(wall=("force", "ymin"), all=("force", "all"))
    row = last_row(solve(steady(mesh=unit_box(2, 12), navier_stokes={"viscosity": 0.1}, boundary=boundary, probe=read)))
    assert row["wall.y"] == approx(-(1 / 6 + 0.2), abs=1e-3)
    assert [row["all.x"], row["all.y"]] == approx([-0.5, -0.5], abs=1e-6)  # −∫ (v·∇)v


def test_suction_through_a_porous_wall(solve):
    # Between sliding walls, with a stream of 1 across them: vₓ = (exp(y / ν) − 1) / (exp(1 / ν) − 1).
    boundary = [{"on": "ymin", "value": [0, 1]}, {"on": "ymax", "value": [1, 1]}]
    tables = {"mesh": {"box": [[0, 1], [0, 1]], "cells": [3, 24]}, "periodic": [{"sides": ["xmin", "xmax"]}]}
    read = probes(middle=("at", [0.5, 0.5]), top=("force", "ymax"))
    row = last_row(solve(steady(navier_stokes={"viscosity": 0.25}, boundary=boundary, probe=read, **tables)))
    assert row["middle.x"] == approx(np.expm1(2) / np.expm1(4), rel=1e-5)
    assert row["top.x"] == approx(-np.exp(4) / np.expm1(4), rel=1e-5)


@pytest.mark.parametrize("steps", [None, 10, 100])
@pytest.mark.parametrize("drop", [0.0008, 0.08])
def test_a_pressure_drives_water_through_a_channel(solve, drop, steps):
    """At the outlet, the pressure and the velocity across the flow are both zero."""
    case = toml(
        mesh={"box": [[0, 0.01], [0, 0.001]], "cells": [20, 6]},
        navier_stokes={"viscosity": 1e-6},
        boundary=[
            {"on": "xmin", "pressure": f"if(t < 0.33, 0, {drop})" if steps else drop},
            {"on": "xmax", "pressure": 0},
            {"on": ["ymin", "ymax"], "value": [0, 0]},
        ],
        probe=probes(middle=("at", [0.005, 0.0005])),
        time={"end": 3, "steps": steps} if steps else [],
    )
    assert solve(case).outputs[-1, 1:] == approx([12.5 * drop, 0, drop / 2], abs=1e-6 * drop)


def test_a_fluid_stays_at_rest_when_gravity_sets_in_within_a_step(solve):
    case = toml(
        mesh={"box": [[0, 3000], [0, 1000]], "cells": [9, 5]},
        navier_stokes={"viscosity": 3000, "source": [0, "if(t < 1017, 0, -3)"]},
        boundary=[{"on": ["xmin", "xmax", "ymin"], "value": [0, 0]}, {"on": "ymax", "pressure": 0}],
        probe=probes(middle=("at", [1400, 500])),
        time={"end": 9000, "steps": 100, "method": "lobatto-iiic"},
    )
    assert solve(case).outputs[-1, 1:] == approx([0, 0, 1500], abs=1e-6)
