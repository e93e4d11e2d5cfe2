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


def suction(cells, length=1.0):
    """The same with a layer of a hundredth of the length at the upper wall."""
    dimension = len(cells)
    boundary = [{"on": "ymin", "value": [0, 1, 0][:dimension]}, {"on": "ymax", "value": [1, 1, 0][:dimension]}]
    return {
        "mesh": {"box": [[0, length]] * dimension, "cells": cells},
        "navier_stokes": {"viscosity": 0.01 * length},
        "periodic": [{"sides": [f"{axis}min", f"{axis}max"]} for axis in "xz"[: dimension - 1]],
        "boundary": boundary,
        "probe": probes(before=("at", [0.5 * length, 0.9 * length, 0.5 * length][:dimension])),
    }


@pytest.mark.parametrize(("cells", "length"), [([2, 5], 1), ([2, 10], 1e-3), ([2, 5, 2], 40)])
def test_cells_that_miss_the_layer_at_a_sucking_wall_get_a_notice_whose_advice_helps(solve, cells, length):
    coarse = solve(steady(**suction(cells, length)))
    assert abs(last_row(coarse)["before.x"]) > 0.1  # It should be exp(−10).
    assert "the velocity oscillates" in coarse.stderr
    assert f"thinner than {0.04 * length:.2g}," in coarse.stderr
    fine = solve(steady(**suction([cells[0], 26, *cells[2:]], length)))
    assert abs(last_row(fine)["before.x"]) < 0.01
    assert fine.stderr == ""


@pytest.mark.parametrize("is_steady", [False, True])
def test_that_notice_also_comes_with_heat(solve, is_steady):
    case = suction([2, 5])
    case["navier_stokes"]["steady"] = is_steady
    case["boundary"] = [{"on": side["on"], "velocity": side["value"], "value": 1} for side in case["boundary"]]
    assert "the velocity oscillates" in solve(steady(heat={"conductivity": 1}, **case)).stderr


def test_a_fast_flow_that_arrives_with_the_given_values_gets_no_such_notice(solve):
    flow = {"viscosity": 0.001, "initial": ["x", "-y"]}
    run = solve(steady(mesh=unit_box(2, 6), navier_stokes=flow, boundary=[{"on": "all", "value": ["x", "-y"]}]))
    assert (run.status, run.stderr) == (0, "")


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


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_greshos_vortex_stands_on_a_coarse_mesh(solve, scale):
    """Without viscosity it is steady, and turns at the rate 5 within a radius of 0.2."""
    spin = {"r": f"sqrt(x^2 + y^2) / {scale}", "spin": "if(r < 0.2, 5, if(r < 0.4, 2/r - 5, 0))"}
    case = toml(
        mesh={"box": [[-scale / 2, scale / 2]] * 2, "cells": [14, 14]},
        definitions=spin,
        navier_stokes={"viscosity": 1e-6 * scale**2, "initial": ["-y * spin", "x * spin"]},
        boundary=[{"on": "all", "value": 0}],
        probe=probes(core=("at", [0.1 * scale, 0]), fastest=("max", "domain")),
        time={"end": 2, "steps": 25},
    )
    run = solve(case)
    assert run.column("core.y") / scale == approx(0.5, abs=0.05)
    assert run.column("fastest.x") / scale == approx(0.95, abs=0.1)


@pytest.mark.parametrize("inlet", [{"value": [0.5, 0]}, {"pressure": 0}])
def test_a_vortex_leaves_through_an_open_side(solve, inlet):
    """It turns over twice as fast as the stream runs, so half of it flows back in on its way out."""
    case = toml(
        mesh={"box": [[0, 1.5], [-0.5, 0.5]], "cells": [15, 10]},
        definitions={"swirl": "15 * exp(-((x - 0.75)^2 + y^2) / 0.04)"},
        navier_stokes={"viscosity": 2e-4, "initial": ["0.5 - y * swirl", "(x - 0.75) * swirl"]},
        boundary=[{"on": ["ymin", "ymax"], "slip": True}, {"on": "xmin", **inlet}, {"on": "xmax", "pressure": 0}],
        probe=probes(fastest=("max", "domain")),
        time={"end": 4, "steps": 60},
    )
    run = solve(case)
    assert run.column("fastest.x").max() < 1.1 * run.column("fastest.x")[0]
    if "value" in inlet:  # Nothing keeps the other stream going.
        assert run.column("fastest.y")[-1] < 0.1 * run.column("fastest.y")[0]


@pytest.mark.parametrize(
    ("source", "sides", "middle"),
    [
        (0.08, [], 1),
        (0, [{"on": "xmax", "pressure": -0.16}], 1),
        (0, [{"on": "xmax", "value": ["4 * y * (1 - y)", 0]}], 1),
        (0, [{"on": "ymax", "value": [1, 0]}], 0.5),
    ],
)
def test_a_developed_flow_enters_an_open_side_unhindered(solve, source, sides, middle):
    """Poiseuille's flow under a force, a pressure or suction, and Couette's."""
    case = steady(
        mesh={"box": [[0, 2], [0, 1]], "cells": [8, 6]},
        navier_stokes={"viscosity": 0.01, "source": [source, 0]},
        boundary=[{"on": ["ymin", "ymax"], "value": 0}, *sides],
        probe=probes(inlet=("at", [0, 0.5])),
    )
    assert solve(case).outputs[-1, 1:] == approx([middle, 0, 0], abs=1e-6)


def test_a_large_flow_converges_on_its_lean_jacobian(solve):
    exact = ["y^2 * (1 + t)", "z^2 * (1 + t)", "x^2 * (1 + t)"]  # The elements and the steps hold it.
    source = [f"{a}^2 - 0.1 * (1 + t) + 2 * {a} * {b}^2 * (1 + t)^2" for a, b in ("yz", "zx", "xy")]
    flow = {"viscosity": 0.05, "source": source, "initial": exact, "exact_velocity": exact}
    case = toml(mesh=unit_box(3, 7), navier_stokes=flow, boundary=[{"on": "all", "value": exact}])
    assert solve(case, {"solver.spatial": "amg", "time.steps": 2}).report["errors"]["velocity_h1"] < 1e-6
