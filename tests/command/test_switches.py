"""Data that switch at the end of a step, pulses that adaptive steps must find, and boundary values inside a step."""

import numpy as np
import pytest
from hard_cases import assert_within_tolerance, run_under, system
from mesh_cases import probes, toml
from oracle import METHODS, STRATEGIES

TOLERANCE = 1e-6
ADAPTIVE = {"tolerance": TOLERANCE}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("method", METHODS)
def test_a_pulse_between_the_ends_of_steps_arrives_whole(parakutta, write, strategy, method):
    """However the comparisons are written, and though 0.3 and 0.7 are the ends of steps only to rounding."""
    pulses = ["(t > 0.3) * (t < 0.7)", "(t >= 0.3) * (t <= 0.7)", "if(abs(t - 0.5) < 0.2, 1, 0)"]
    model = system(np.eye(3), np.zeros((3, 3)), np.eye(3), pulses, end=2, steps=20, method=method)
    t, *stored = run_under(parakutta, model.write(write), strategy).outputs.T
    np.testing.assert_allclose(stored, [np.clip(t - 0.3, 0, 0.4)] * 3, rtol=0, atol=1e-8)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_heater_that_is_switched_at_the_ends_of_steps(parakutta, write, strategy):
    case = toml(
        mesh={"box": [[0, 2], [0, 1]], "cells": [5, 3]},
        heat={"capacity": 4, "source": "6 * (t >= 0.9)"},
        boundary=[{"on": "xmin", "flux": "20 * (mod(t, 0.6) < 0.15)"}],
        time={"end": 1.2, "steps": 16, "method": "lobatto-iiic", "stages": 2},
        probe=probes(mean=("mean", "domain")),
    )
    t, mean = run_under(parakutta, write("case.toml", case), strategy).outputs.T
    supplied = 20 * (np.clip(t, 0, 0.15) + np.clip(t - 0.6, 0, 0.15)) + 12 * np.maximum(t - 0.9, 0)
    np.testing.assert_allclose(8 * mean, supplied, rtol=0, atol=1e-6)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_force_and_its_pressure_at_times_beside_a_switch(parakutta, write, strategy):
    """Between slip walls, the force along x speeds up the whole fluid, and the pressure balances that along y."""
    times = np.array([0.45, 0.501, 0.55, 0.749, 0.751, 1])
    case = toml(
        mesh={"box": [[0, 1], [0, 1]], "cells": [3, 2]},
        stokes={"source": ["3 * (t >= 0.5) * (t < 0.75)", "-8 * (t > 0.5) * (t <= 0.75)"]},
        boundary=[{"on": ["ymin", "ymax"], "slip": True}],
        periodic=[{"sides": ["xmin", "xmax"]}],
        time={"end": 1, "steps": 8},
        output={"fields": 0, "times": times.tolist()},
        probe=probes(low=("at", [0.4, 0.25])),
    )
    run = run_under(parakutta, write("case.toml", case), strategy)
    np.testing.assert_allclose(run.column("low.x"), 3 * np.clip(times - 0.5, 0, 0.25), rtol=0, atol=1e-6)
    np.testing.assert_allclose(run.column("low.p"), 2 * (abs(times - 0.625) < 0.125), rtol=0, atol=1e-6)


@pytest.mark.parametrize("steps", [{"steps": 30}, ADAPTIVE], ids=["equal", "adaptive"])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_algebraic_unknown_at_times_beside_a_switch(parakutta, write, strategy, steps):
    """A capacitor is charged through a divider, whose middle node has no capacity."""
    times = np.array([0.39, 0.4001, 0.43, 0.499, 2])
    model = system(np.diag([1, 0]), [[1, -1], [-1, 2]], [0, 1], ["12 * (t > 0.4)"], end=3, **steps)
    run = run_under(parakutta, model.write(write), strategy, {"output.times": times.tolist()})
    charge = -12 * np.expm1(-np.maximum(times - 0.4, 0) / 2)
    assert_within_tolerance(run.outputs[:, 1:].T, [charge, charge / 2 + 6 * (times > 0.4)], TOLERANCE)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_rows_inside_adaptive_steps_meet_the_tolerance(parakutta, write, strategy):
    rates, times = np.array([0.02, 3e3, 4e6]), np.logspace(-8, 2, 21)
    model = system(np.eye(3), np.diag(rates), rates, ["t > 0"], end=100, tolerance=1e-5)
    run = run_under(parakutta, model.write(write), strategy, {"output.times": times.tolist()})
    assert_within_tolerance(run.outputs[:, 1:], -np.expm1(-np.outer(times, rates)), 1e-5)


# Each with its integral from 0 to 50.
PULSES = {
    "train": ("500 * (mod(t, 3.7) > 3.698)", 13),
    "crests": ("100 * (cos(2*t - 1) > 0.9999995)", 16 * 100 * np.arccos(0.9999995)),
    "smooth train": ("300 * exp(-(sin(pi * (t - 1) / 7.3) / 2e-4)^2)", 7 * 300 * 2e-4 * 7.3 / np.sqrt(np.pi)),
    "square of a distance": ("1e6 * ((t - 17.3)^2 < 1e-12)", 2),
    "bell": ("1e5 * exp(-((t - 31.7) / 1e-5)^2)", np.sqrt(np.pi)),
    "tent": ("1e4 * max(0, 1 - abs(t - 8.9) / 3e-4)", 3),
    "resonance": ("1e4 / (1 + ((t - 25) / 1e-4)^2)", 2 * np.arctan(25e4)),
    "two edges": ("1e6 * (erf((t - 3.3) / 1e-7) - erf((t - 3.300002) / 1e-7))", 4),
    "two tails": ("1e6 * erfc(1e6 * (t - 3.3)) * erfc(1e6 * (3.3 - t))", 2 * np.sqrt(2 / np.pi)),
}


@pytest.mark.parametrize(
    ("name", "strategy"), [(name, STRATEGIES[(k + shift) % 4]) for k, name in enumerate(PULSES) for shift in (0, 2)]
)
def test_no_pulse_is_missed(parakutta, write, name, strategy):
    formula, area = PULSES[name]
    run = run_under(parakutta, system(1, 0, 1, [formula], end=50, **ADAPTIVE).write(write), strategy)
    assert_within_tolerance(run.final, area, TOLERANCE)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_wavelet_without_area_is_not_missed(parakutta, write, strategy):
    """It pushes a free mass, which it leaves at rest in another place."""
    wavelet = "-2e6 * (t - 61.3) / 1e-3 * exp(-((t - 61.3) / 1e-3)^2)"
    model = system(np.diag([1, 1e3]), [[0, -1], [0, 0]], [0, 1], [wavelet], end=62, **ADAPTIVE)
    run = run_under(parakutta, model.write(write), strategy, {"output.times": [61.3, 62]})
    assert_within_tolerance(run.outputs[:, 1:], [[1e-3 * np.sqrt(np.pi) / 2, 1], [1e-3 * np.sqrt(np.pi), 0]], TOLERANCE)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_pulse_that_enters_through_an_algebraic_unknown(parakutta, write, strategy):
    model = system(
        np.diag([2, 0]), [[0, -1], [0, 5]], [0, 1], ["1e4 * exp(-((t - 7.77) / 1e-3)^2)"], end=20, **ADAPTIVE
    )
    assert_within_tolerance(run_under(parakutta, model.write(write), strategy).final, [np.sqrt(np.pi), 0], TOLERANCE)


@pytest.mark.parametrize("strategy", ["sequential", "all-at-once"])
@pytest.mark.parametrize(
    ("pulse", "area"), [("4e4 * (abs(t - 13.1) < 1e-5)", 0.8), ("1e4 * exp(-((t - 13.1) / 1e-4)^2)", np.sqrt(np.pi))]
)
def test_a_pulse_in_a_scale_or_a_film(parakutta, write, strategy, pulse, area):
    model = system(1, 0.01, 0, ["0"], 5, end=40, **ADAPTIVE)
    model.varying = (np.ones((1, 1)), pulse)
    assert_within_tolerance(
        run_under(parakutta, model.write(write), strategy).final, 5 * np.exp(-0.4 - area), TOLERANCE
    )

    # Both nodes of a single cell are cooled alike.
    case = toml(
        mesh={"box": [[0, 1]], "cells": [1]},
        heat={"capacity": 2, "initial": 90},
        boundary=[{"on": "all", "film": pulse, "ambient": 20}],
        time={"end": 40, **ADAPTIVE},
    )
    run = run_under(parakutta, write("film.toml", case), strategy)
    assert_within_tolerance(run.final, 20 + 70 * np.exp(-area), TOLERANCE)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_jumps_of_a_sawtooth_cost_few_steps(parakutta, write, strategy):
    period, teeth = 0.7, 30
    run = run_under(parakutta, system(1, 1, 1, [f"mod(t, {period})"], end=21, **ADAPTIVE).write(write), strategy)
    from_one_tooth = period - 1 + np.exp(-period)
    assert_within_tolerance(run.final, from_one_tooth * np.exp(-period * np.arange(teeth)).sum(), TOLERANCE)
    assert run.report["steps"] < 20 * teeth


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(
    ("rise", "stages"), [("min(t / 7, 1)", 3), ("min(max(t - 11, 0) / 2, 1)", 2), ("tanh(t / 1.5)", 5)]
)
def test_a_wall_that_warms_within_a_step_does_not_overshoot(parakutta, write, strategy, rise, stages):
    """Heat crosses the plate in a hundredth of a step, so the true mean is 60 at the end of every step."""
    case = toml(
        mesh={"box": [[0, 1], [0, 1]], "cells": [6, 6]},
        heat={"conductivity": 4, "initial": 10},
        boundary=[{"on": "all", "value": f"10 + 50 * {rise}"}],
        time={"end": 100, "steps": 4, "stages": stages},
        probe=probes(mean=("mean", "domain")),
    )
    mean = run_under(parakutta, write("case.toml", case), strategy).column("mean")
    np.testing.assert_allclose(mean[1:], 60, rtol=0, atol=0.5)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_lid_that_starts_within_a_step_does_not_overshoot(parakutta, write, strategy):
    """Couette's flow, whose pressure and second component are zero."""
    case = toml(
        mesh={"box": [[0, 1], [0, 1]], "cells": [3, 4]},
        stokes={"viscosity": 30},
        boundary=[{"on": "ymin", "value": 0}, {"on": "ymax", "value": ["2 * min(t / 0.4, 1)", 0]}],
        periodic=[{"sides": ["xmin", "xmax"]}],
        time={"end": 6, "steps": 4},
        probe=probes(high=("at", [0.5, 0.75])),
    )
    run = run_under(parakutta, write("case.toml", case), strategy)
    np.testing.assert_allclose(run.column("high.x")[1:], 1.5, rtol=0.01)


def test_an_inflow_that_starts_as_a_square_root_is_consistent(parakutta, write):
    case = toml(
        mesh={"box": [[0, 2], [0, 1]], "cells": [3, 2]},
        stokes={},
        boundary=[{"on": "xmin", "value": ["6 * y * (1 - y) * sqrt(t)", 0]}, {"on": ["ymin", "ymax"], "value": 0}],
        time={"end": 1, "steps": 100},
        probe=probes(out=("flow", "xmax")),
    )
    run = parakutta.run(write("case.toml", case))
    np.testing.assert_allclose(run.column("out")[[0, -1]], [0, 1], rtol=0, atol=1e-6)
    assert not any("consistent" in notice for notice in run.report["notices"])


def test_a_wall_that_slides_from_the_start_is_consistent(parakutta, write):
    """It pushes nothing into the fluid, though its terms in the constraint cancel only to rounding."""
    case = toml(
        mesh={"box": [[0, 0.7], [0, 0.3]], "cells": [5, 3]},
        stokes={},
        boundary=[{"on": "ymin", "value": 0}, {"on": "ymax", "value": [1.3, 0]}],
        periodic=[{"sides": ["xmin", "xmax"]}],
        probe=probes(middle=("at", [0.2, 0.15])),
    )
    run = parakutta.run(write("case.toml", case))
    assert run.column("middle.x")[-1] == pytest.approx(0.65, rel=1e-4)
    assert not run.report["notices"]
