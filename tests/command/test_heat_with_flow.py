"""Heat that a flow carries, against closed forms, balances and published values."""

import subprocess

import meshio
import numpy as np
import pytest
from mesh_cases import TIGHT, last_row, observed_order, probes, steady, toml, unit_box
from pytest import approx

LAYERS = """Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {0, 1.5, 0}; Line(1) = {1, 2}; Line(2) = {2, 3};
Transfinite Curve{1} = 7; Transfinite Curve{2} = 3;
a[] = Extrude{12, 0, 0}{Curve{1}; Layers{24};}; b[] = Extrude{12, 0, 0}{Curve{2}; Layers{24};};
Physical Surface("water") = {a[1]}; Physical Surface("plate") = {b[1]};
Physical Curve("inlet") = {1}; Physical Curve("middle") = Curve In BoundingBox{-1, -0.1, -1, 13, 0.1, 1};
Physical Curve("outlet") = Curve In BoundingBox{11.9, -1, -1, 13, 1.1, 1}; Mesh 2; Save "mesh.msh";
"""


@pytest.fixture
def channel(write, tmp_path):
    """Half a channel of mean speed 1 and Péclet number 5, under a plate that makes 1 for each length."""
    subprocess.run(["gmsh", write("layers.geo", LAYERS), "-"], cwd=tmp_path, check=True, capture_output=True)
    return {
        "mesh": {"file": "mesh.msh", "degree": 2},
        "heat": {"capacity": 5},
        "navier_stokes": {"in": "water", "viscosity": 0.1},
        "region": [{"in": "plate", "conductivity": 0.25, "capacity": 2, "power": 12}],
        "boundary": [
            {"on": "inlet", "velocity": ["1.5 * (1 - y^2)", 0], "inflow": 0},
            {"on": "middle", "symmetry": True},
        ],
        "probe": probes(middle=("at", [6, 0]), wall=("at", [6, 1]), top=("at", [6, 1.5]), outlet=("flow", "outlet")),
    }


def cavity(rayleigh, cells, **tables):
    return {
        "mesh": unit_box(2, cells),
        "heat": {"capacity": (0.71 * rayleigh) ** 0.5, "initial": "0.5 - x"},
        "navier_stokes": {"viscosity": (0.71 / rayleigh) ** 0.5, "source": [0, "u"]},
        "boundary": [{"on": "all", "velocity": 0}, {"on": "xmin", "value": 0.5}, {"on": "xmax", "value": -0.5}],
        "probe": probes(hot=("flow", "xmin"), cold=("flow", "xmax"), side=("at", [0.2, 0.5])),
        **tables,
    }


@pytest.mark.parametrize(("rayleigh", "nusselt"), [(1e3, 1.118), (1e4, 2.243)])
def test_the_cavity_of_de_vahl_davis(solve, rayleigh, nusselt):
    row = last_row(solve(steady(**cavity(rayleigh, 14))))
    assert row["cold"] == approx(nusselt, rel=2e-3)
    assert row["hot"] == approx(-row["cold"], rel=1e-7)


@pytest.mark.parametrize("is_steady", [False, True])
def test_a_heated_channel_develops_its_closed_form(solve, channel, is_steady):
    channel["navier_stokes"]["steady"] = is_steady
    run = solve(steady(**channel))
    row = last_row(run)
    assert [row["wall"] - row["middle"], row["top"] - row["wall"]] == approx([5 / 8, 1], rel=3e-3)
    assert [row["middle.x"], row["middle.p"], row["outlet.volume"]] == approx([1.5, 1.8, 1], rel=1e-6)
    assert "top.x" not in row
    assert run.report["energy"]["rates"]["velocity"] == approx(-12, rel=1e-7)


def test_a_steady_flow_leaves_the_heat_linear(solve, channel):
    time = {"end": 20, "steps": 200}
    channel["navier_stokes"]["initial"] = ["1.5 * (1 - y^2)", 0]
    joint = last_row(solve(toml(**channel, time=time)))
    channel["navier_stokes"]["steady"] = True
    run = solve(toml(**channel, time=time), {"solver.strategy": "reduced"})
    assert last_row(run) == approx(joint, rel=2e-3, abs=1e-6)


def test_a_controller_holds_the_plate_above_a_steady_flow(solve, channel):
    channel["navier_stokes"]["steady"] = True
    channel["region"][0]["power"] = "12 * level"
    run = solve(toml(**channel, state=[{"name": "level", "rate": "0.03 * (6 - top)"}], time={"end": 90, "steps": 300}))
    row = last_row(run)
    assert [row["top"], row["top"] - row["wall"]] == approx([6, row["level"]], rel=3e-3)


def test_a_compact_model_of_the_plate_has_its_steady_rise(parakutta, write, solve, channel):
    channel["navier_stokes"]["steady"] = True
    channel["region"][0]["power"] = "P"
    case = steady(**channel, constants={"P": 12})
    parakutta("reduce", write("plate.toml", case), "--inputs", "P", "--out", "model")
    table = np.genfromtxt(parakutta.folder / "model/responses.csv", delimiter=",", names=True, deletechars="")
    assert 12 * (table["top/P"] - table["middle/P"])[-1] == approx(1 + 5 / 8, rel=5e-3)


@pytest.mark.parametrize("strategy", ["chunked", "all-at-once"])
def test_parallel_strategies_find_the_same_buoyant_flow(solve, strategy):
    tables = cavity(1e5, 6, time={"end": 2, "steps": 16})
    run = solve(toml(**tables), {"solver.strategy": strategy})
    assert run.outputs == approx(solve(toml(**tables)).outputs, abs=1e-5)
    assert "grows" not in run.stderr


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("flow", ["stokes", "navier_stokes"])
def test_a_stirred_box_keeps_its_heat_on_a_coarse_mesh(solve, flow, degree):
    run = solve(
        toml(
            mesh=unit_box(2, 3, degree),
            heat={"conductivity": 0.01, "initial": "300 + 10 * x", "source": 2},
            boundary=[{"on": "all", "velocity": 0}],
            probe=probes(mean=("mean", "domain"), point=("at", [0.3, 0.6])),
            time={"end": 1, "steps": 10},
            **{flow: {"viscosity": 0.02, "source": ["3 * y^2", "(u - 305) / 2"]}},
        ),
        TIGHT,
    )
    assert np.hypot(run.column("point.x"), run.column("point.y")).max() > 0.1
    assert run.column("mean") == approx(305 + 2 * run.column("t"), abs=1e-7)


def test_a_viscosity_that_falls_with_the_temperature(solve):
    # u = y, and the stress is uniform.
    boundary = [{"on": "ymin", "value": 0, "velocity": 0}, {"on": "ymax", "value": 1, "velocity": [1, 0]}]
    case = steady(
        mesh={"box": [[0, 1], [0, 1]], "cells": [3, 16]},
        heat={"initial": 0.5},
        stokes={"viscosity": "exp(-3 * u)"},
        boundary=boundary,
        periodic=[{"sides": ["xmin", "xmax"]}],
        probe=probes(middle=("at", [0.4, 0.5])),
    )
    assert last_row(solve(case))["middle.x"] == approx(np.expm1(1.5) / np.expm1(3), rel=1e-5)


@pytest.mark.parametrize(("stages", "order"), [(1, 1), (2, 3)])
def test_the_order_in_time(solve, stages, order):
    u, v = "x * y * exp(t)", ["y^2 * exp(t)", "x^2 * exp(t)"]  # The elements hold them.
    source = [f"({a}^2 - 2) * exp(t) + 2 * {a} * {b}^2 * exp(2 * t) + 5 * (u - {u})" for a, b in ("yx", "xy")]
    case = toml(
        mesh=unit_box(2, 3),
        heat={"initial": u, "exact": u, "source": f"{u} + (x^3 + y^3) * exp(2 * t)"},
        navier_stokes={"source": source, "initial": v, "exact_velocity": v},
        boundary=[{"on": "all", "value": u, "velocity": v}],
    )
    runs = [solve(case, {**TIGHT, "time.stages": stages, "time.steps": n}).report["errors"] for n in (64, 128)]
    for norm in ("l2", "velocity_h1"):
        assert observed_order(*(errors[norm] for errors in runs)) > order - 0.3


def test_snapshots_hold_all_fields_and_a_run_goes_on_from_its_last_state(solve):
    first = solve(toml(**cavity(1e4, 5), time={"end": 1, "steps": 4}, output={"fields": 2}))
    fields = meshio.read(sorted(first.folder.glob("*.vtu"))[-1]).point_data
    assert {"u", "velocity", "pressure"} <= set(fields)
    start = f'{{file = "{first.folder}/final.mtx"}}'
    settings = {"heat.initial": start, "navier_stokes.initial": start}
    second = solve(toml(**cavity(1e4, 5), time={"start": 1, "end": 2, "steps": 4}), settings)
    whole = solve(toml(**cavity(1e4, 5), time={"end": 2, "steps": 8}))
    assert last_row(second) == approx(last_row(whole), abs=1e-5)


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ({"steady": True}, "finds the flow before the temperature"),
        ({"in": "air"}, "air"),
        ({"viscosity": "u - 1"}, "navier_stokes.viscosity"),
    ],
)
def test_refusals(solve, flow, words):
    tables = cavity(1e3, 3)
    tables["navier_stokes"] |= flow
    solve(steady(**tables), status=2).assert_says(words)
