"""Heat whose data jump with u, or nearly so, against closed forms."""

import numpy as np
import pytest
from mesh_cases import last_row, probes, steady, toml, unit_box
from pytest import approx
from scipy.optimize import brentq
from scipy.special import erf, erfc

ICE, WATER = (2.2, 1.9e6), (0.56, 4.2e6)  # Conductivity and capacity.
DAY = 86400


def neumann(latent_heat, in_ice, in_water):
    """Two temperatures of water at 10 degrees, after a day against a wall at -20."""
    a, b = (np.sqrt(k / c) for k, c in (ICE, WATER))

    def surplus(s):  # The front is at 2 s √t.
        drawn = ICE[0] * 20 * np.exp(-((s / a) ** 2)) / (a * erf(s / a))
        brought = WATER[0] * 10 * np.exp(-((s / b) ** 2)) / (b * erfc(s / b))
        return (drawn - brought) / np.sqrt(np.pi) - latent_heat * s

    s, reach = brentq(surplus, 1e-6, 2e-3), 2 * np.sqrt(DAY)
    return [20 * erf(in_ice / reach / a) / erf(s / a) - 20, 10 - 10 * erfc(in_water / reach / b) / erfc(s / b)]


def freezing(conductivity, latent_heat, **time):
    heat = {"conductivity": conductivity, "capacity": "if(u < 0, 1.9e6, 4.2e6)", "initial": 10}
    return toml(
        mesh={"box": [[0, 1]], "cells": [100], "degree": 2},
        heat=heat | ({"latent_heat": latent_heat, "melting": [-0.01, 0.01]} if latent_heat else {}),
        boundary=[{"on": "xmin", "value": -20}],
        probe=probes(ice=("at", [0.04]), water=("at", [0.4])),
        time={"end": DAY, **time},
    )


@pytest.mark.parametrize("latent_heat", [0, 3.3e8])
@pytest.mark.parametrize(
    "conductivity",
    ["if(u < 0, 2.2, 0.56)", "2.2 - 1.64 * min(1, max(0, 0.5 + 50 * u))", "1.38 - 0.82 * erf(100 * u)"],
)
def test_water_freezes_as_in_neumanns_solution(solve, conductivity, latent_heat):
    run = solve(freezing(conductivity, latent_heat, steps=48))
    assert run.outputs[-1, 1:] == approx(neumann(latent_heat, 0.04, 0.4), abs=0.03)  # A thousandth of the span.


@pytest.mark.parametrize(
    ("time", "settings", "ranks"), [({"tolerance": 1e-3}, {}, None), ({"steps": 24}, {"solver.space_ranks": 2}, 2)]
)
def test_so_it_does_in_adaptive_steps_and_on_split_space(solve, time, settings, ranks):
    run = solve(freezing("if(u < 0, 2.2, 0.56)", 0, **time), settings, ranks=ranks)
    assert run.outputs[-1, 1:] == approx(neumann(0, 0.04, 0.4), abs=0.03)


@pytest.mark.parametrize(("shape", "resistance"), [("1", 1), ("(1 + x)", np.log(2))])
def test_the_steady_flow_through_a_jump_is_that_of_the_integral_of_k(solve, shape, resistance):
    case = steady(
        mesh=unit_box(2, 8),
        heat={"conductivity": f"{shape} * if(u < 0.3, 10, 1)"},
        boundary=[{"on": "xmin", "value": 0}, {"on": "xmax", "value": 1}],
        probe=probes(lost=("flow", "xmin")),
    )
    assert last_row(solve(case))["lost"] == approx((10 * 0.3 + 0.7) / resistance, rel=1e-6)


def test_a_conductivity_that_jumps_out_of_range_is_named(solve):
    case = toml(mesh=unit_box(1, 4), heat={"conductivity": "if(u < 0.6, 1, -1)", "source": 1})
    solve(case, status=3).assert_says("heat.conductivity is -1 at u = 0.6", "must not be negative")


@pytest.mark.parametrize("onset", np.random.default_rng(2).uniform(0.05, 0.95, 10))
def test_adaptive_steps_find_the_onset_of_a_source(solve, onset):
    heat = {"source": f"if(u < {onset}, 1, 3)", "conductivity": 1e-9}
    run = solve(toml(mesh=unit_box(1, 2, 1), heat=heat, time={"end": 1, "tolerance": 1e-6}))
    assert run.final == approx(3 - 2 * onset, rel=1e-5)


@pytest.mark.parametrize("time", [{"steps": 100}, {"tolerance": 1e-6}])
def test_a_thermostat_is_named_and_its_ramp_works(solve, time):
    def case(share):
        heat = {"source": f"2 * {share} - 1"}
        return toml(mesh=unit_box(1, 4, 1), heat=heat, time={"end": 100, **time})

    solve(case("(u < 0.6)"), status=3, timeout=60).assert_says("heat.source jumps at u = 0.6", "narrow ramp")
    assert solve(case("min(1, max(0, (0.6 - u) / 0.01))")).final == approx(0.595, abs=1e-6)
