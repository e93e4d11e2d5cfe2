"""The methods themselves: order conditions, decompositions, and the orders that runs show."""

import json

import numpy as np
import oracle
import pytest


def counts(method):
    return range(2 if method == "lobatto-iiic" else 1, 13)


@pytest.mark.parametrize("method", oracle.METHODS)
def test_butchers_simplifying_conditions_give_the_order(parakutta, method):
    lost_order, lost_c, lost_d = {"gauss": (0, 0, 0), "radau-iia": (1, 0, 1), "lobatto-iiic": (2, 1, 1)}[method]
    for s in counts(method):
        printed = json.loads(parakutta("tableau", method, s, "--json").stdout)
        a, b, c = (np.array(printed[key]) for key in "Abc")
        assert printed["order"] == 2 * s - lost_order
        for k in range(1, printed["order"] + 1):
            assert b @ c ** (k - 1) == pytest.approx(1 / k, abs=2e-15)
        for k in range(1, s - lost_c + 1):
            np.testing.assert_allclose(a @ c ** (k - 1), c**k / k, atol=2e-15, rtol=0)
        for k in range(1, s - lost_d + 1):
            np.testing.assert_allclose(b * c ** (k - 1) @ a, b * (1 - c**k) / k, atol=2e-15, rtol=0)
        u, singular_values, vt = np.linalg.svd(a)
        np.testing.assert_allclose(printed["singular_values"], singular_values, atol=1e-14)
        np.testing.assert_allclose(
            sorted(re for re, _ in printed["eigenvalues"]), sorted(np.linalg.eigvals(u.T @ vt.T).real), atol=1e-10
        )


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
@pytest.mark.parametrize(
    ("method", "stages", "order"),
    [("radau-iia", 1, 1), ("radau-iia", 3, 5), ("gauss", 2, 4), ("lobatto-iiic", 2, 2), ("lobatto-iiic", 3, 4)],
)
def test_observed_order(parakutta, write, strategy, method, stages, order):
    case = oracle.scalar("sin(t)", initial=1, end=4, steps=1, method=method, stages=stages).write(write)
    errors = []
    for steps in (24, 48):
        t, u = parakutta.run(case, {"time.steps": steps, "solver.strategy": strategy}).outputs.T
        errors.append(np.abs(u - (1.5 * np.exp(-t) + (np.sin(t) - np.cos(t)) / 2)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("method", oracle.METHODS)
@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
def test_the_most_stages_lose_little_to_rounding(parakutta, write, method, strategy):
    case = oracle.scalar("sin(t)", initial=1, end=40, steps=40, method=method, stages=12).write(write)
    t, u = parakutta.run(case, {"solver.strategy": strategy}).outputs.T
    np.testing.assert_allclose(u, 1.5 * np.exp(-t) + (np.sin(t) - np.cos(t)) / 2, atol=1e-8, rtol=0)
