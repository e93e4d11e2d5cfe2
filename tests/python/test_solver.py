"""A Solver gives what integrate does, and keeps its work."""

import numpy as np
import parakutta
import pytest
import scipy.linalg
import scipy.sparse
from pytest import approx

LINE = 41**2 * scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(40, 40))
K = scipy.sparse.kronsum(LINE, LINE)
B = scipy.sparse.identity(1600, format="csc")[:, [300, 900]]


def waves(rate):
    return lambda t: np.array([np.sin(rate * t), 1 - t])


def test_later_profiles_need_no_factors_and_few_solves():
    solver = parakutta.Solver(None, K, output=B.T, strategy="reduced")
    for rate in (9, 14, 5):
        run = {"end": 1, "steps": 500, "load": (B, waves(rate))}
        kept, plain = solver.integrate(**run), parakutta.integrate(None, K, output=B.T, strategy="sequential", **run)
        assert (abs(kept.y - plain.y).max(axis=0) <= 1e-6 * abs(plain.y).max(axis=0)).all()
        work = kept.report["work"]
        assert rate == 9 or (work["factorizations"] == 0 and work["spatial_solves"] < kept.report["solver"]["basis"])


def test_whatever_changes_between_calls_is_heeded():
    solver, random = parakutta.Solver(None, K, output=B.T), np.random.default_rng(0)
    run = {"u0": 0, "end": 0.1, "steps": 1, "load": (B, waves(9))}
    changes = [{"u0": random.normal(size=1600)}, {"load": (2 * B, waves(3))}, {"end": 0.11}, {"stages": 2}]
    changes += [{"start": 0.01, "end": 0.12}, {"steps": 3}, {"times": [0.05]}, {"times": None}, {"load": None}]
    changes += [{"load": lambda t: np.full(1600, t)}, {"load": lambda t: np.full(1600, -t)}, {"steps": 400}]
    changes += [{"load": (B, waves(2)), "u0": 0}, {"load": (B[:, :1], np.cos)}, {"steps": None, "tolerance": 1e-7}]
    for change in changes:
        run |= change
        fresh = parakutta.integrate(None, K, output=B.T, **run)
        for _ in range(2):
            kept = solver.integrate(**run)
            assert kept.final == approx(fresh.final, abs=2e-6 * abs(fresh.y).max())
            assert "tolerance" in run or kept.y == approx(fresh.y, abs=2e-6 * abs(fresh.y).max())


def test_a_sampled_controller_follows_the_matrix_exponential():
    k, b = LINE.toarray() / 100, np.eye(40, 1)
    solver, state, exact = parakutta.Solver(None, k), np.zeros(40), np.zeros(40)
    step = scipy.linalg.expm(-0.002 * k)
    for n in range(600):
        power = 50 * (1 - state[3])
        result = solver.integrate(state, start=n / 500, end=(n + 1) / 500, steps=1, load=(b, lambda t, p=power: p))
        state, exact = result.final, step @ exact + np.linalg.solve(k, (b - step @ b)[:, 0]) * 50 * (1 - exact[3])
        assert result.t == approx([n / 500, (n + 1) / 500]) and result.y[-1] == approx(state)
    assert state == approx(exact, abs=1e-7)


def test_a_failure_leaves_it_usable():
    solver = parakutta.Solver(None, [[1]])
    for signal in (np.cos, np.cos, lambda t: np.nan, lambda t: [1, 2], np.cos):
        if signal is np.cos:
            assert solver.integrate(0.5, end=0.1, steps=2, load=signal).final == approx((np.cos(0.1) + np.sin(0.1)) / 2)
        else:
            with pytest.raises((parakutta.NumericalError, parakutta.InputError), match="load"):
                solver.integrate(0.5, end=0.1, steps=2, load=signal)


def test_a_nonlinear_term_and_a_varying_k_are_kept():
    solver = parakutta.Solver(None, [([[1]], lambda t: 1 / (1 + t))], nonlinear=lambda t, u: u * u)
    for u0 in (1, 3):
        assert solver.integrate(u0, end=1, tolerance=1e-8).final == approx(1 / (2 * (1 / u0 + np.log(2))))


def test_an_argument_in_the_wrong_place_is_named():
    with pytest.raises(TypeError, match="belongs to Solver.integrate"):
        parakutta.Solver(None, K, steps=3)
    with pytest.raises(TypeError, match="'strategy'; it belongs to Solver"):
        parakutta.Solver(None, K).integrate(end=1, steps=3, strategy="reduced")
