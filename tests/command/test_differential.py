"""Random small systems against dense steps in 80 digits. This test holds the promise of docs/solvers.md.

PARAKUTTA_CASES=3000 runs that many cases in place of a quick sample, and PARAKUTTA_CASES=120:130 these seeds.
"""

import os

import numpy as np
import pytest
from random_cases import RARER_KINDS, Case

PROMISE = 1e-6
EPSILON = np.finfo(float).eps
SEEDS = range(*map(int, os.environ.get("PARAKUTTA_CASES", "140").split(":")))
BATCHES = [SEEDS[first : first + 140] for first in range(0, len(SEEDS), 140)]


def allowed_errors(case, expected, sizes):
    """For each output."""
    reading = abs(case.output) @ sizes
    if case.steps == "adaptive":
        return 10 * case.time["tolerance"] * (abs(case.output).sum(axis=1) + reading)
    return case.solver.get("accuracy", PROMISE) * np.maximum(abs(expected).max(axis=0), abs(case.output @ case.initial))


def check(parakutta, write, case, **launch):
    """Asserts that the result is right. Returns the complaint of a run that declines, where it may."""
    run = parakutta.run(case.write(write), None, "--quiet", threads=case.threads, status=None, timeout=20, **launch)
    about = (
        f"{case.seed} {case.kind} {case.shape} {case.steps} {case.time['method']} {case.time['stages']} {case.solver}"
    )
    complaint = f"{about}: status {run.status}: {run.stderr.split('parakutta: ')[-1]}"
    assert run.status in (0, 2, 3), complaint
    assert (run.status == 2 and "index above two" in run.stderr) == (case.kind == "index_three"), complaint
    if case.kind == "index_three":
        return None
    if run.status != 0 and case.solver and any(cause in run.stderr for cause in settings_at_fault(case)):
        return complaint

    expected, sizes = case.reference()
    allowed = allowed_errors(case, expected, sizes)
    if run.status != 0:  # Only rounding may be in the way, and then the last digit of the data has to matter.
        assert "rounding" in run.stderr, complaint
        sensitivity = abs(case.reference(EPSILON)[0] - expected).max(axis=0)
        assert (100 * sensitivity > allowed).any(), f"only {sensitivity / allowed}: {complaint}"
        return complaint

    errors = abs(run.outputs[-len(expected) :, 1:] - expected).max(axis=0)
    if (errors > allowed).any():  # An output that is zero to rounding has no digits to promise.
        noise = abs(case.reference(EPSILON)[0] - expected).max(axis=0) + EPSILON * abs(case.output) @ sizes
        is_zero = abs(expected).max(axis=0) < 1000 * noise
        is_right = errors <= np.where(is_zero, 1000 * noise, allowed)
        assert is_right.all(), f"{about}: off by {errors / allowed} times the promise\n{run.stderr}"
    return None


def settings_at_fault(case):
    """A run may decline a setting only by naming it."""
    return [f"solver.{key}" for key in case.solver]


def assert_few(complaints, share):
    """A product that declined everything would give no wrong result either."""
    given = [text for text in complaints if text]
    print(f"{len(given)} of {len(complaints)} decline", *given, sep="\n")
    assert len(given) <= 1 + share * len(complaints)


def draws(seeds):
    return [*(Case(seed) for seed in seeds), *(Case(seed, RARER_KINDS) for seed in seeds if seed % 3 == 0)]


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_a_result_is_right_and_default_settings_give_one(parakutta, write, seeds):
    assert_few([check(parakutta, write, case) for case in draws(seeds)], 0.02)


# 508 has two constraints that differ in one tiny entry, in odd units. 1737 has adaptive steps that must grow again from
# the shortest. 1877 has steps from 1e-16 to 1 in one window.
@pytest.mark.parametrize("seed", [508, 1737, 1877])
def test_a_rare_draw_is_solved(parakutta, write, seed):
    assert check(parakutta, write, Case(seed)) is None


def test_a_light_mass_takes_its_value_from_the_constraints(parakutta, write):
    """Its own row gives it to three digits only."""
    case = Case(0, ["light_index_two"])
    case.solver = {}
    assert check(parakutta, write, case) is None


# Such small systems would never get it from the planner.
@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_a_result_of_the_reduced_strategy_is_right(parakutta, write, seeds):
    cases = [case for case in draws(seeds) if case.kind != "index_three"]
    cases = [case for case in cases if case.kind != "varying" or case.time["method"] != "gauss"]
    for case in cases:
        case.ask_for_reduced()
    assert_few([check(parakutta, write, case) for case in cases], 0.04)


@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_a_result_has_the_accuracy_that_is_asked_for(parakutta, write, seeds):
    cases = [case for case in draws(seeds[::3]) if case.steps != "adaptive"]
    for case in cases:
        case.solver["accuracy"] = case.pick(1e-2, 1e-4, 1e-8, 1e-10)
    assert_few([check(parakutta, write, case) for case in cases], 0.1)


# Each starts MPI, which takes longer than the run.
@pytest.mark.parametrize("seeds", BATCHES, ids=str)
def test_a_result_with_space_split_is_right(parakutta, write, seeds):
    complaints = []
    for case in draws(seeds[::5]):
        space_ranks, time_ranks = case.pick((2, 1), (2, 1), (3, 1), (2, 2))
        case.solver["space_ranks"] = space_ranks
        complaints.append(check(parakutta, write, case, ranks=space_ranks * time_ranks))
    assert_few(complaints, 0.1)
