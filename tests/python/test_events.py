"""Events, dense output, limits on steps, a K that varies, and the rows before a failure."""

import numpy as np
import parakutta
import pytest
import scipy.sparse
from pytest import approx

SPRING = np.array([[0.0, -1], [1, 0]])  # From (1, 0), u is (cos t, -sin t).


def event(function, **attributes):
    function.__dict__.update(attributes)
    return function


@pytest.mark.parametrize("strategy", ["sequential", "chunked", "reduced", "all-at-once"])
@pytest.mark.parametrize("steps", [{"steps": 600}, {"tolerance": 1e-9}])
def test_events_and_dense_output_follow_a_cosine(strategy, steps):
    events = [event(lambda t, y: y[0], direction=1), event(lambda t, y: y[0] - 0.5, terminal=3), lambda t, y: 1.0]
    result = parakutta.integrate(
        None, SPRING, [1, 0], end=10, events=events, dense_output=True, strategy=strategy, **steps
    )
    assert result.stopped and result.t[-1] == approx(7 * np.pi / 3)
    assert result.t_events[0] == approx([1.5 * np.pi]) and result.t_events[1] == approx(np.pi / 3 * np.array([1, 5, 7]))
    assert result.y_events[0] == approx(np.array([[0, 1]]), abs=1e-7) and result.y_events[2].shape == (0,)
    assert result.final == approx([0.5, -np.sqrt(0.75)])
    t = np.linspace(0, 7, 300)
    assert result.sol(t) == approx(np.array([np.cos(t), -np.sin(t)]), abs=1e-7)


def test_an_event_that_the_ends_of_a_step_do_not_show_is_found():
    result = parakutta.integrate(None, [[0]], 0, end=2, steps=1, load=lambda t: 1 - t, events=lambda t, y: y[0] - 0.48)
    assert result.t_events[0] == approx([0.8, 1.2])


def test_limits_on_steps_are_kept():
    result = parakutta.integrate(None, [[1]], 1, end=50, tolerance=1e-3, max_step=0.7, first_step=1e-3)
    assert result.t[1] == approx(1e-3) and 0.3 < np.diff(result.t).max() <= 0.7
    with pytest.raises(parakutta.InputError, match="max_step"):
        parakutta.integrate(None, [[1]], 1, end=50, steps=5, max_step=0.7)


def test_the_terms_of_k_are_summed_with_their_scales():
    one = scipy.sparse.identity(2)
    result = parakutta.integrate(None, [one, (one, np.cos), ([[0, 0], [0, 2]], lambda t: t)], 1, end=2, steps=100)
    assert result.final == approx(np.exp(-2 - np.sin(2) - np.array([0, 4])), rel=1e-7)


def test_a_failure_keeps_the_rows_before_it():
    with pytest.raises(parakutta.NumericalError) as failure:
        parakutta.integrate(None, None, [1], end=2, tolerance=1e-7, nonlinear=lambda t, u: -u * u, times=[0.5, 0.9, 2])
    assert failure.value.result.y[:, 0] == approx([2, 10], rel=1e-5)
    assert not failure.value.result.report["converged"]


@pytest.mark.parametrize(
    ("events", "error", "phrase"),
    [
        (3, parakutta.InputError, "events"),
        (lambda t, y: y, parakutta.InputError, "one real number"),
        (lambda t, y: np.nan, parakutta.NumericalError, "not a number"),
        (lambda t, y: 1 / 0, ZeroDivisionError, "zero"),
    ],
)
def test_a_careless_event_is_named(events, error, phrase):
    with pytest.raises(error, match=phrase):
        parakutta.integrate(None, SPRING, [1, 0], end=1, steps=4, events=events)


def test_ranks_with_their_own_rows_share_a_nonlinear_term_and_an_event(python):
    """Each of four unknowns decays with the square of their mean."""
    script = """
        from mpi4py import MPI
        comm = MPI.COMM_WORLD
        mean = lambda u: comm.allreduce(u.sum()) / 4
        half = lambda t, y: y[0] - 0.5
        half.terminal = True
        result = parakutta.integrate(
            None, np.zeros((2, 4)), [1, 1], end=3, tolerance=1e-8, comm=comm, own_rows=True, events=half,
            output=np.full((1, 2), 0.25), dense_output=True, nonlinear=lambda t, u: np.full(2, mean(u) ** 2),
            jacobian=lambda t, u: np.full((2, 4), mean(u) / 2))
        assert result.t_events[0] == pytest.approx([1]) and result.final == pytest.approx([0.5, 0.5])
        assert result.sol(0.25) == pytest.approx([0.8])
    """
    python(script, ranks=2)
