"""Extremes, integrals, formulas of u, flows of heat and the energy balance."""

import resource

import numpy as np
import pytest
from mesh_cases import REFUSED, TIGHT, last_row, observed_order, probes, steady, toml, unit_box
from pytest import approx

SIDES = ["xmin", "xmax", "ymin", "ymax"]
STRATEGIES = ["sequential", "chunked", "all-at-once"]
# Every kind of side and of probe, with periodic sides and a stream that needs upwinding.
BUSY = {
    "mesh": {"box": [[0, 1], [0, 1], [0, 1]], "cells": [4, 3, 3]},
    "heat": {"conductivity": [0.05, 0.1, 0.2], "velocity": [2, 0, 0.5], "source": "x * cos(3*t)", "initial": "y * z"},
    "periodic": [{"sides": ["zmin", "zmax"]}],
    "boundary": [
        {"on": "xmin", "value": "y + sin(4*t)"},
        {"on": "ymin", "value": "sin(4*t) * (1 - x)"},
        {"on": "ymax", "flux": "t", "film": 3, "ambient": "t < 0.5"},
    ],
    "probe": probes(
        most=("max", "domain"),
        least=("min", "xmax"),
        square=("integral", "domain", "u^2"),
        point=("at", [0.3, 0.4, 0.5], "exp(u) + t"),
        inlet=("flow", "xmin"),
        lid=("flow", "ymax"),
    ),
}


@pytest.mark.parametrize("times", [None, [0, 0.1, 0.25, 0.3, 0.35, 1]])
def test_probes_of_a_field_that_the_elements_hold(solve, times):
    exact = "t^2 + x * (1 - x) + y * t"
    read = probes(
        most=("max", "domain"),
        least=("min", ["xmax", "ymax"]),
        plain=("integral", "domain"),
        affine=("integral", "ymax", "(u - t^2) * t / 2 + 1"),
        unseparated=("integral", "xmin", "u * abs(y + t) + abs(y + t)"),
        square=("mean", "ymin", "(u - t^2)^2"),
        point=("at", [0.5, 0.5], "sqrt(u) + x * t"),
        top=("flow", "ymax"),
        left=("flow", "xmin"),
    )
    heat = {"source": "2 * t + y + 2", "initial": exact}
    case = toml(mesh=unit_box(2, 2), heat=heat, boundary=[{"on": "all", "value": exact}], probe=read)
    run = solve(case, TIGHT | ({"output.times": times} if times else {}))
    t = run.column("t")
    expected = {
        "most": t**2 + 0.25 + t,
        "least": t**2,
        "plain": t**2 + 1 / 6 + t / 2,
        "affine": (1 / 6 + t) * t / 2 + 1,
        "unseparated": (t**2 + 1) * (0.5 + t) + t * (1 / 3 + t / 2),
        "square": 1 / 30 + 0 * t,
        "point": np.sqrt(t**2 + 0.25 + t / 2) + t / 2,
        "top": -t,
        "left": 1 + 0 * t,
    }
    for name, values in expected.items():
        assert run.column(name) == approx(values, abs=1e-9), name


def test_a_flow_converges_as_fast_as_the_field(solve):
    """The gradient at the side would give one order less, and so would a reaction without the stored heat."""
    exact = "exp(-x) * cos(2 * t - x)"
    boundary = [{"on": "all", "value": exact}]
    errors = []
    for cells in (16, 32):
        case = toml(
            mesh=unit_box(1, cells, 1), heat={"initial": exact}, boundary=boundary, probe=probes(q=("flow", "xmin"))
        )
        errors.append(abs(last_row(solve(case, {"time.steps": 32}))["q"] - (np.sin(2) - np.cos(2))))
    assert errors[1] < 2e-4 and observed_order(*errors) > 1.9


@pytest.mark.parametrize("film", ["2", "2 + t", "2 + sin(5 * x * t)"])
def test_flows_balance_sources_and_stored_heat(solve, film):
    """The rate of storage is taken from the rows around, so it does not come from the residual."""
    boundary = [
        {"on": "xmin", "value": "y * sin(3*t)"},
        {"on": "ymin", "value": "x * t"},
        {"on": "ymax", "flux": "cos(x * t)", "film": film, "ambient": "t"},
    ]
    heat = {"capacity": "1 + x", "conductivity": f"({film}) / 4", "source": "exp(x * y * t)"}
    read = probes(
        held=("integral", "domain", "(1 + x) * u"),
        made=("integral", "domain", heat["source"]),
        net=("flow", "all"),
        **{side: ("flow", side) for side in SIDES},
    )
    run = solve(toml(mesh=unit_box(2, 3), heat=heat, boundary=boundary, probe=read), TIGHT | {"time.steps": 200})
    held, made, net = (run.column(name)[100:] for name in ("held", "made", "net"))
    storing = (held[:-4] - 8 * held[1:-3] + 8 * held[3:-1] - held[4:]) * 200 / 12
    assert storing == approx((made - net)[2:-2], abs=2e-7)
    assert sum(run.column(side) for side in SIDES) == approx(run.column("net"), abs=1e-10)
    assert (run.column("xmax") == 0).all()
    rates = run.report["energy"]["rates"]
    row = last_row(run)
    assert [rates["source"], rates["flux"] + rates["film"]] == approx([row["made"], -row["ymax"]], rel=1e-9)
    assert [rates["value"], rates["stored"]] == approx([-row["xmin"] - row["ymin"], row["made"] - row["net"]], rel=1e-8)


def test_a_flow_at_a_kink_of_the_data_is_that_of_the_step_before(solve):
    exact = "t + x^2 / 2"
    boundary = [{"on": "xmax", "value": "min(t, 0.5) + 0.5"}]
    case = toml(mesh=unit_box(1, 2), heat={"initial": exact}, boundary=boundary, probe=probes(q=("flow", "xmax")))
    assert solve(case).column("q")[:3] == approx(-1, abs=1e-9)


def test_a_run_from_the_steady_state_starts_with_its_flows(solve):
    boundary = [{"on": "xmin", "value": "1 + 100 * t"}, {"on": "xmax", "value": 0}]
    read = probes(q=("flow", "xmin"), held=("integral", "domain"))
    run = solve(toml(mesh=unit_box(1, 4), heat={}, boundary=boundary, probe=read), {"time.from_steady": "true"})
    assert run.column("q")[0] == approx(-1)
    assert run.report["energy"]["totals"]["stored"] == approx(run.column("held")[-1] - 0.5)


def test_the_balance_of_a_steady_state(solve):
    heat = {"capacity": 2, "velocity": [3], "source": 6}
    boundary = [{"on": "xmin", "value": 0}, {"on": "xmax", "flux": 3, "film": 2, "ambient": 0}]
    run = solve(steady(mesh=unit_box(1, 8), heat=heat, boundary=boundary))  # u = x
    expected = {"source": 6, "flux": 3, "film": -2, "value": -1, "velocity": -6, "imbalance": 0}
    assert run.report["energy"] == {"rates": approx(expected, abs=1e-10)}
    assert "source +6, flux +3, film -2, value -1, velocity -6, imbalance" in run.stdout
    assert "velocity -6" in (run.folder / "report.html").read_text()


def test_the_imbalance_shows_heat_that_the_steps_have_missed(solve):
    case = toml(
        mesh=unit_box(1, 4), heat={"source": "10 * (t > 0.3) * (t < 0.4)"}, boundary=[{"on": "xmin", "flux": "t"}]
    )
    totals = solve(case, {"time.steps": 10}).report["energy"]["totals"]
    assert totals == approx({"source": 1, "flux": 0.5, "stored": 1.5, "imbalance": 0}, abs=1e-9)
    assert solve(case, {"time.steps": 1}).report["energy"]["totals"]["imbalance"] == approx(1)


@pytest.mark.parametrize("times", [None, np.linspace(0, 1, 30).tolist()])
def test_every_strategy_and_two_ranks_agree(solve, times):
    settings = {"time.steps": 64} | ({"output.times": times} if times else {})
    expected = solve(toml(**BUSY), settings | {"solver.strategy": "sequential"})
    for strategy, ranks in [(name, None) for name in STRATEGIES[1:]] + [("chunked", 2)]:
        run = solve(toml(**BUSY), settings | {"solver.strategy": strategy}, ranks=ranks)
        assert run.outputs == approx(expected.outputs, abs=2e-6), strategy
        assert run.report["energy"]["rates"] == approx(expected.report["energy"]["rates"], abs=2e-6)


def test_adaptive_steps_and_multigrid_agree(solve):
    times = {"output.times": [0.2, 0.5001, 0.77, 1]}
    expected = solve(toml(**BUSY), times | {"time.steps": 200})
    run = solve(toml(**BUSY), times | {"time.tolerance": 1e-7, "solver.spatial": "amg"})
    assert run.outputs == approx(expected.outputs, abs=2e-5)


def test_a_resumed_run_has_the_same_rows_and_balance(solve, parakutta):
    settings = {"time.steps": 4000, "output.checkpoint": 0}
    expected = solve(toml(**BUSY), settings)
    solve(toml(**BUSY), settings, out="out", status=1, limits={resource.RLIMIT_FSIZE: 200_000})
    other = settings | {"heat.velocity": [1, 0, 0]}
    parakutta.run("case.toml", other, "--resume", out="out", status=2).assert_says("[heat]")
    run = parakutta.run("case.toml", settings, "--resume", out="out")
    assert run.outputs == approx(expected.outputs, abs=1e-6)
    assert run.report["energy"]["totals"] == approx(expected.report["energy"]["totals"], abs=1e-6)


def test_a_formula_that_is_not_finite_is_named(solve):
    run = solve(toml(mesh=unit_box(1, 2), heat={"source": -1, "initial": 0.6}, probe=probes(p=("at", [0], "log(u)"))))
    run.assert_says('the probe "p" is not finite at t = 0.75')


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        ({"max": "domain", "min": "domain"}, ["probe 1 must have either"]),
        ({"max": "domain", "of": "u^2"}, ["goes only with at, mean or integral"]),
        ({"force": "xmin"}, ["write flow"]),
        ({"flow": "domain"}, ["probe 1 flow", '"xmin"']),
        ({"integral": ["domain", "xmin"]}, ["different dimensions"]),
    ],
)
def test_refusals(solve, probe, words):
    solve(toml(mesh=unit_box(2, 2), heat={}, probe=[{"name": "p", **probe}]), **REFUSED).assert_says(*words)
