"""Small unknowns, poles, hard starts, bounds and absolute tolerances, against closed forms and SciPy."""

import numpy as np
import parakutta
import pytest
import scipy.integrate
import scipy.optimize
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Trials may overflow.
STRATEGIES = ["sequential", "chunked", "all-at-once"]


def radau_factor(z):
    """What a step of three stages does to u' = z u."""
    return (1 + 2 * z / 5 + z**2 / 20) / (1 - 3 * z / 5 + 3 * z**2 / 20 - z**3 / 60)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_population_regrows_from_forty_decades_down(strategy):
    def term(t, u):  # The second feeds the first, and is linear in itself.
        return np.array([1e-3 * (u[0] - 1e6) - u[0] * u[1] / 1e3, (1 if t < 96 else -1) * u[1]])

    result = parakutta.integrate(None, None, [1e6, 10], end=192, steps=192, nonlinear=term, strategy=strategy)
    assert_allclose(result.final[1], 10 * (radau_factor(-1) * radau_factor(1)) ** 96, rtol=1e-6)


def test_an_unknown_that_is_zero_but_for_rounding_costs_little():
    def term(t, u):
        return np.array([u[0] ** 2 - np.cos(t), u[1] ** 2 - np.cos(t), u[2] + (u[0] / 3 * 3 - u[1]), np.exp(u[3]) - 1])

    result = parakutta.integrate(None, None, [1, 1, 0, 1e-9], end=1, steps=400, nonlinear=term)
    assert abs(result.y[:, 2]).max() < 1e-11
    assert_allclose(result.final[3], 1e-9 / np.e, rtol=1e-5)
    assert result.report["iterations"]["newton_mean"] < 4


@pytest.mark.parametrize("unit", [1, 1e-15, 1e9])
@pytest.mark.parametrize("steps", [{"steps": 50}, {"tolerance": 1e-6}])
def test_an_uptake_does_not_pass_its_pole(steps, unit):
    half = 1e-3

    def uptake(t, u):
        return unit * u / (half * unit + u)

    result = parakutta.integrate(None, None, [unit], end=2, nonlinear=uptake, times=[0.8, 2], **steps)
    exact = half * scipy.special.wrightomega((1 - 0.8) / half - np.log(half)).real
    assert_allclose(result.y[:, 0] / unit, [exact, 0], atol=1e-5)


def test_a_consistent_start_does_not_pass_a_pole():
    result = parakutta.integrate(
        np.diag([0, 1]), None, [1, 1], end=1e-9, steps=1, nonlinear=lambda t, u: u - 1 + 5 * u / (0.01 + u)
    )
    assert_allclose(result.y[0, 0], max(np.roots([1, 4.01, -0.01])), rtol=1e-7)


@pytest.mark.parametrize("first", [0, 3])
@pytest.mark.parametrize("jacobian", [False, True])
def test_a_diode_finds_its_consistent_start(first, jacobian):
    def term(t, u):
        diode = 1e-14 * np.expm1((u[1] - u[0]) / 0.026)
        return np.array([u[0] / 1e3 - diode, (u[1] - 12) / 50 + diode])

    def slopes(t, u):
        slope = 1e-14 * np.exp((u[1] - u[0]) / 0.026) / 0.026
        return np.diag([1e-3, 0.02]) + slope * np.array([[1, -1], [-1, 1]])

    result = parakutta.integrate(
        np.diag([1e-5, 0]), None, [0, first], end=0.1, steps=100, nonlinear=term, jacobian=slopes if jacobian else None
    )
    assert_allclose(result.y[0], [0, scipy.optimize.brentq(lambda v: term(0, [0, v])[1], 0, 2)], atol=1e-8)
    current = scipy.optimize.brentq(lambda i: 1050 * i + 0.026 * np.log1p(i / 1e-14) - 12, 0, 1, xtol=1e-15)
    assert_allclose(result.final[0], 1e3 * current, rtol=1e-7)


def test_the_multiplier_of_a_moving_constraint_starts_consistent():
    def term(t, u):  # u₀' + λ = 0 and u₀³ = (1 + sin t)³, so λ = −cos t.
        return np.array([u[1], u[0] ** 3 - (1 + np.sin(t)) ** 3])

    result = parakutta.integrate(np.diag([1, 0]), None, [1, 7], end=1, steps=50, nonlinear=term)
    assert_allclose(result.y, np.c_[1 + np.sin(result.t), -np.cos(result.t)], atol=1e-5)


def test_a_pendulum_of_index_three_is_refused_by_name():
    def pendulum(t, u):
        return np.r_[-u[2:4], u[4] * u[:2] + [0, 1], u[:2] @ u[:2] - 1]

    with pytest.raises(parakutta.InputError, match="index above two"):
        parakutta.integrate(np.diag([1, 1, 1, 1, 0]), None, [1, 0, 0, 0, 0], end=1, steps=50, nonlinear=pendulum)


@pytest.mark.parametrize("last", [9, 15])
def test_points_over_many_decades(last):
    def term(t, u):  # A → B at once, and B + B → C.
        return np.array([u[0], 1e8 * u[1] ** 2 - u[0], -1e8 * u[1] ** 2])

    points = np.logspace(-4, last, 10 * (last + 4) + 1)
    result = parakutta.integrate(None, None, [1, 0, 0], end=points[-1], points=points, nonlinear=term)
    assert_allclose(result.final[1:], [1e-8 / points[-1], 1], rtol=1e-3)


@pytest.mark.parametrize("steps", [{"steps": 200}, {"tolerance": 1e-5}])
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_term_is_never_called_beyond_the_bounds(strategy, steps):
    def term(t, u):
        assert u[0] >= 0 and u[1] <= 1, u
        return np.array([300 * u[0], 300 * (u[1] - 1)])

    bounds = [0, -np.inf], [np.inf, 1]
    times = np.linspace(0, 4, 37)[1:]
    result = parakutta.integrate(
        None, None, [1, 0], end=4, nonlinear=term, bounds=bounds, strategy=strategy, times=times, **steps
    )
    assert result.y[:, 0].min() >= 0 and result.y[:, 1].max() <= 1
    assert_allclose(result.y, np.c_[0 * times, 1 + 0 * times], atol=1e-5)


def test_bounds_hide_a_pole_that_lies_above():
    def filling(t, u):
        return -(1 - u) / (1.001 - u)

    result = parakutta.integrate(None, None, [0], end=2, tolerance=1e-6, nonlinear=filling, bounds=(0, 1))
    assert_allclose(result.final, 1, atol=1e-6)


@pytest.mark.parametrize("steps", [{"steps": 256}, {"tolerance": 1e-6}])
@pytest.mark.parametrize("strategy", [*STRATEGIES, "reduced", "nonlinear"])
def test_a_solution_that_leaves_its_bounds_fails(strategy, steps):
    """u = cos t − sin t falls under −1.2 at t = 1.8, and is back by the end."""
    load = np.array([[0.0], [1]]), lambda t: [-2 * np.sin(t)]
    how = {"nonlinear": lambda t, u: 0 * u} if strategy == "nonlinear" else {"strategy": strategy}
    arguments = {"end": 6, "load": load, "output": [[1, 0]], **steps, **how}
    assert parakutta.integrate(None, np.eye(2), [1, 1], bounds=(-1.42, None), **arguments).t[-1] == 6
    with pytest.raises(parakutta.NumericalError, match=r"at t = (1\.[89]|2\.).* under -1\.2, the lower of its bounds"):
        parakutta.integrate(None, np.eye(2), [1, 1], bounds=(-1.2, np.inf), **arguments)


def test_a_steady_state_beyond_the_bounds_fails():
    with pytest.raises(parakutta.NumericalError, match="steady state.* is 2, .* over 1"):
        parakutta.integrate(None, [[1]], [0], end=0, from_steady=True, load=lambda t: [2], bounds=(0, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": 0}, "bounds is 0, but must be a pair"),
        ({"bounds": (0, 1, 2)}, "must be a pair"),
        ({"bounds": (3, 1)}, r"bounds\[0\] is 3, but must be under the upper bound"),
        ({"bounds": ([0, 0, 0], 5)}, r"bounds\[0\] has 3 values"),
        ({"bounds": (0, [5, 1.5])}, r"bounds\[1\]\[1\] is 1.5, but must be at least 2, the initial value"),
        ({"bounds": (0, np.nan)}, r"bounds\[1\] is nan"),
        ({"absolute_tolerance": [1e-6, 0]}, r"absolute_tolerance\[1\] is 0, but must be positive"),
        ({"absolute_tolerance": [1, 1, 1]}, "absolute_tolerance has 3 values"),
        ({"absolute_tolerance": [1, 1], "tolerance": None, "steps": 4}, "is set, but tolerance is not"),
    ],
)
def test_bad_limits_are_named(arguments, message):
    with pytest.raises(parakutta.InputError, match=message):
        parakutta.integrate(None, np.eye(2), [1, 2], end=1, **{"tolerance": 1e-6} | arguments)


@pytest.mark.parametrize("nonlinear", [None, lambda t, u: 0 * u])
def test_each_unknown_has_its_own_absolute_tolerance(nonlinear):
    def run(absolute):
        load = lambda t: [0, 1e-12 * np.cos(30 * t), np.cos(300 * t)]  # noqa: E731
        return parakutta.integrate(
            None, np.diag([1, 0, 0]), [1, 0, 0], end=1, tolerance=1e-6, absolute_tolerance=absolute, load=load,
            nonlinear=nonlinear,
        )  # fmt: skip

    result = run([1e-6, 1e-20, 10])
    assert_allclose(result.final[:2], [1 / np.e, 1e-12 * np.sin(30) / 30], rtol=1e-5)
    assert result.report["steps"] < run(1e-20).report["steps"] / 4


def test_tiny_amounts_are_followed_or_named():
    def term(t, u):
        return 1e15 * u**2 * (2 + np.cos(40 * t))

    arguments = {"end": 10, "tolerance": 1e-6, "nonlinear": term}
    result = parakutta.integrate(None, None, [1e-15], **arguments)
    assert_allclose(result.final, 1e-15 / (21 + np.sin(400) / 40), rtol=1e-5)
    assert result.notices == []
    [notice] = parakutta.integrate(None, None, [1e-15], absolute_tolerance=1e-6, **arguments).notices
    assert "every unknown stays under its absolute tolerance" in notice
    [notice] = parakutta.integrate(None, [[1]], [1e-15], end=1, tolerance=1e-6).notices
    assert "absolute" in notice


def test_growth_that_sets_in_later_is_named():
    def term(t, u):
        return u**3 + (1 if t < 10 else -5) * u

    [notice] = parakutta.integrate(None, None, [1e-6], end=60, steps=6, nonlinear=term).notices
    assert "at the end a disturbance grows as exp(5 t)" in notice


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_rows_after_a_switch_in_the_term_do_not_swing(strategy):
    def quench(t, u):
        return (1e5 * (u - 20) if t > 8 else 0 * u) + 1e-9 * u**2

    times = [8.05, 8.3, 8.7]
    result = parakutta.integrate(None, None, [500], end=16, steps=16, nonlinear=quench, times=times, strategy=strategy)
    assert_allclose(result.y, 20, atol=0.2)


def counted(term):
    def call(t, u):
        call.count += 1
        return term(t, u)

    call.count = 0
    return call


def test_fourier_modes_that_are_rounding_need_keep_no_sign():
    """Burgers' equation, with its linear part for the whole Jacobian, against the solution of Cole and Hopf."""
    x, k, viscosity = 2 * np.pi * np.arange(256) / 256, np.arange(1, 128), 0.2

    def modes(t):
        heat = np.fft.rfft(np.exp(np.cos(x) / (2 * viscosity))) * np.exp(-viscosity * np.arange(129) ** 2 * t)
        field = -2 * viscosity * np.fft.irfft(1j * np.arange(129) * heat) / np.fft.irfft(heat)
        return np.fft.rfft(field, norm="forward")[1:-1].view(float)

    @counted
    def transport(t, u):
        field = np.fft.irfft(np.r_[0, u.view(complex), 0], norm="forward")
        return (0.5j * k * np.fft.rfft(field**2, norm="forward")[1:-1]).view(float)

    stiffness, nothing = scipy.sparse.diags(viscosity * np.repeat(k, 2) ** 2), scipy.sparse.csr_matrix((254, 254))
    result = parakutta.integrate(
        None, stiffness, modes(0), end=2, tolerance=1e-8, nonlinear=transport, jacobian=lambda t, u: nothing
    )
    assert_allclose(result.final, modes(2), rtol=0, atol=1e-7)
    assert transport.count < 4000


def test_adaptive_steps_call_a_term_about_as_often_as_radau_does_for_the_same_error():
    def robertson(t, u):
        slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
        return np.array([slow, fast - slow, -fast])

    def radau(tolerance):
        term = counted(lambda t, u: -robertson(t, u))
        state = scipy.integrate.solve_ivp(term, (0, 1e5), [1.0, 0, 0], "Radau", rtol=tolerance, atol=1e-4 * tolerance)
        return state.y[:, -1], term.count

    ours, exact, (theirs, calls) = counted(robertson), radau(1e-12)[0], radau(1e-7)
    result = parakutta.integrate(
        None, None, [1, 0, 0], end=1e5, tolerance=1e-7, absolute_tolerance=1e-11, nonlinear=ours
    )
    assert abs(result.final / exact - 1).max() < abs(theirs / exact - 1).max() and ours.count < 3.5 * calls


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share_in_n", [0, 1])
def test_a_moving_constraint_without_a_reaction_starts_from_rest(seed, share_in_n):
    random = np.random.default_rng(seed)
    constraint, w = random.normal(size=(2, 5)), random.normal(size=5)

    def force(t):
        return np.r_[w * np.cos(t) + (w * np.sin(t)) ** 2, constraint @ w * np.sin(t)]

    result = parakutta.integrate(
        np.diag([1] * 5 + [0, 0]),
        np.block([[np.zeros((5, 5)), constraint.T], [constraint, np.zeros((2, 2))]]),
        end=1,
        steps=64,
        load=lambda t: (1 - share_in_n) * force(t),
        nonlinear=lambda t, u: np.r_[u[:5] ** 2, 0, 0] - share_in_n * force(t),
    )
    assert_allclose(result.final[:5], w * np.sin(1), atol=1e-9)
