"""Constraints and singular mass matrices."""

import numpy as np
import oracle
import pytest


def constrained(seed=1, **time):
    """Its initial state satisfies the constraint."""
    model = oracle.random_model(seed, "singular", **time)
    random = np.random.default_rng(seed)
    model.constraint = random.normal(size=(4, 12))
    model.load = np.vstack([model.load, random.normal(size=(4, 2))])
    g = model.load[12:] @ [oracle.evaluate(signal, 0) for signal in model.signals]
    model.initial += np.linalg.lstsq(model.constraint, g - model.constraint @ model.initial, rcond=None)[0]
    return model


@pytest.mark.parametrize("method", oracle.METHODS)
@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
def test_a_constraint_that_moves(parakutta, write, strategy, method):
    model = constrained(method=method)
    run = parakutta.run(model.write(write), {"solver.strategy": strategy})
    oracle.assert_close(run, model.step_by_step())
    assert "consistent" not in run.stdout + run.stderr


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
def test_dependent_rows_change_nothing(parakutta, write, strategy):
    model = constrained()
    expected = model.step_by_step()
    mixing = np.array(
        [[1, 0, 0, 0], [0, 0, 0, 0], [2, -1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1e6, 0], [1, 1, 1, 1]]
    )
    model.constraint = mixing @ model.constraint
    model.load = np.vstack([model.load[:12], mixing @ model.load[12:]])
    oracle.assert_close(parakutta.run(model.write(write), {"solver.strategy": strategy}), expected)

    model.load[14] += 0.1
    assert "contradict" in parakutta.run(model.write(write), {"solver.strategy": strategy}, status=2).stderr


def test_an_inconsistent_start_is_projected_in_the_norm_of_the_mass(parakutta, write):
    model = constrained(method="gauss")
    expected = model.step_by_step()
    model.initial += np.linalg.solve(model.mass, model.constraint.T @ [1, 2, 3, 4])
    run = parakutta.run(model.write(write))
    oracle.assert_close(run, expected)
    assert "made consistent" in run.stdout + run.stderr


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
def test_unknowns_without_mass_start_consistent(parakutta, write, strategy):
    model = oracle.random_model(2, "convective")
    model.mass[8:] = model.mass[:, 8:] = 0
    run = parakutta.run(model.write(write), {"solver.strategy": strategy})
    assert "made consistent" in run.stdout + run.stderr
    load = model.load[8:] @ [oracle.evaluate(signal, 0) for signal in model.signals]
    model.initial[8:] = np.linalg.solve(model.stiffness[8:, 8:], load - model.stiffness[8:, :8] @ model.initial[:8])
    oracle.assert_close(run, model.step_by_step())


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
def test_a_singular_mass_without_zero_rows(parakutta, write, strategy):
    """A capacitor between two nodes that are grounded by resistors: u₁ + u₂ = cos t at all times."""
    capacitor = np.array([[1.0, -1], [-1, 1]])
    model = oracle.Model(capacitor, np.eye(2), np.array([[1.0], [0]]), ["cos(t)"], np.array([2.0, 0]), np.eye(2))
    run = parakutta.run(model.write(write), {"solver.strategy": strategy})
    assert "made consistent" in run.stdout + run.stderr
    model.initial = np.array([1.5, -0.5])
    oracle.assert_close(run, model.step_by_step())


@pytest.mark.parametrize("mass", [[[1, 0], [0, 0]], [[1, -1], [-1, 1]]])
def test_gauss_is_refused_for_a_singular_mass(parakutta, write, mass):
    model = oracle.Model(np.array(mass), np.eye(2), np.ones((2, 1)), ["t"], np.zeros(2), np.eye(2))
    assert "radau-iia" in parakutta.run(model.write(write), {"time.method": "gauss"}, status=2).stderr


def test_adaptive_steps_may_get_very_short_under_a_constraint(parakutta, write):
    """v₁ = v₂ moves under half of the force, which is switched on."""
    switch = "if(t^3 > 0.3, 1, 0)"
    model = oracle.Model(np.eye(2), np.eye(2), np.array([[2.0], [0], [0]]), [switch], np.zeros(2), np.eye(2))
    model.constraint, model.time = np.array([[1.0, -1]]), {"end": 2, "tolerance": 1e-10}
    t, v, _ = parakutta.run(model.write(write)).outputs.T
    np.testing.assert_allclose(v, -np.expm1(np.minimum(0.3 ** (1 / 3) - t, 0)), atol=1e-8, rtol=0)
