"""What solve_ivp does beyond SciPy's own tests."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
from parakutta import InputError, solve_ivp
from pytest import approx

N = 300
DIFFUSION = 50 * scipy.sparse.diags([1.0, -2, 1], [-1, 0, 1], shape=(N, N), format="csr")
BUMP = np.exp(-(np.linspace(-9, 9, N) ** 2))
TIGHT = {"rtol": 1e-8, "atol": 1e-10}


def test_a_singular_mass_matrix_makes_robertsons_problem_algebraic():
    def rates(t, y):
        return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, y.sum() - 1]

    result = solve_ivp(rates, (0, 40), [1, 0, 0], mass=np.diag([1, 1, 0]), rtol=1e-7, atol=[1e-8, 1e-12, 1e-8])
    assert result.y[:, -1] == approx([0.7158270687, 9.185534764e-6, 0.2841637457], rel=1e-6)


@pytest.mark.parametrize("jac", ["none", "constant", "function"])
def test_a_complex_state_runs_backward_with_a_complex_mass(jac):
    mass, a = np.array([[2, 1j], [0, 1]]), np.array([[3j, 1], [-1, 0.5 - 1j]])
    given = {"none": None, "constant": a, "function": lambda t, y, scale: scale * a}[jac]
    result = solve_ivp(
        lambda t, y, scale: scale * a @ y, (2, 0), [1j, 1], args=(1,), mass=mass, jac=given, dense_output=True, **TIGHT
    )
    for t, y in [(0, result.y[:, -1]), (1.234, result.sol(1.234))]:
        assert y == approx(scipy.linalg.expm((t - 2) * np.linalg.solve(mass, a)) @ [1j, 1], abs=1e-6)


@pytest.mark.parametrize(
    "extra",
    [lambda t, y: 0, lambda t, y: -(y**3), lambda t, y: -np.maximum(y - 1.2, 0), lambda t, y: -y * (t > 0.5)],
    ids=["linear", "cubic", "saturating", "switched"],
)
@pytest.mark.parametrize("t_eval", [None, [1]])
def test_a_constant_jacobian_is_not_trusted_beyond_what_fun_does(extra, t_eval):
    def rates(t, y):
        return DIFFUSION @ y + 4 * np.sin(5 * t) * BUMP + extra(t, y)

    ours = solve_ivp(rates, (0, 1), BUMP, t_eval=t_eval, jac=DIFFUSION, **TIGHT)
    theirs = scipy.integrate.solve_ivp(rates, (0, 1), BUMP, "DOP853", rtol=1e-10, atol=1e-12)
    assert ours.y[:, -1] == approx(theirs.y[:, -1], abs=1e-6) and (t_eval is None or ours.t == approx(t_eval))
    assert (ours.report["iterations"]["newton_mean"] == 0) == np.isscalar(extra(1, BUMP))


@pytest.mark.parametrize("structure", [{}, {"lband": 1, "uband": 1}, {"jac_sparsity": DIFFUSION}])
def test_a_large_system_gets_a_sparse_jacobian(structure):
    result = solve_ivp(lambda t, y: DIFFUSION @ y - y * y, (0, 1), BUMP, **structure)
    theirs = scipy.integrate.solve_ivp(lambda t, y: DIFFUSION @ y - y * y, (0, 1), BUMP, rtol=1e-8, atol=1e-10)
    assert result.y[:, -1] == approx(theirs.y[:, -1], abs=1e-4)
    assert result.nfev < 6 * N  # Each dense Jacobian would take N calls.


def test_a_failure_has_a_status_and_the_rows_before_it():
    result = solve_ivp(lambda t, y: y * y, (0, 2), [1], t_eval=[0.5, 1.5], **TIGHT)
    assert (result.status, result.success) == (-1, False) and result.y == approx(np.array([[2]]))


def test_a_run_without_an_end_needs_a_terminal_event():
    def cool(t, y):
        return y[0] - 0.5

    with pytest.raises(InputError, match="terminal"):
        solve_ivp(lambda t, y: -y, (0, np.inf), [1], events=cool)
    cool.terminal = True
    result = solve_ivp(lambda t, y: -y / 1e6, (0, np.inf), [1], events=cool, **TIGHT)
    assert result.t_events[0] == approx([1e6 * np.log(2)])


def test_an_unknown_method_is_refused_and_an_unknown_option_named():
    with pytest.raises(InputError, match="method"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], "Euler")
    with pytest.warns(UserWarning, match="min_step"):
        solve_ivp(lambda t, y: -y, (0, 1), [1], "gauss", min_step=0, stages=2)


@pytest.mark.parametrize(
    "source",
    [
        lambda t: np.sin(90 * t) * BUMP + 1e-9 * np.cos(t) * (np.arange(N) < 5),
        lambda t: (0.3 < t < 0.305) * 200 * BUMP,
        lambda t: np.exp(-((np.arange(N) - N * t) ** 2)),
        lambda t: 0 * BUMP,
    ],
    ids=["two scales", "pulse", "moving", "none"],
)
def test_the_load_of_a_linear_problem_may_be_rough_or_of_any_rank(source):
    def rates(t, y):
        return DIFFUSION @ y + source(t)

    ours = solve_ivp(rates, (0, 1), np.zeros(N), jac=DIFFUSION, **TIGHT)
    theirs = scipy.integrate.solve_ivp(rates, (0, 1), np.zeros(N), "DOP853", rtol=1e-10, atol=1e-12, max_step=0.002)
    assert ours.y[:, -1] == approx(theirs.y[:, -1], abs=1e-6 * abs(theirs.y).max())
