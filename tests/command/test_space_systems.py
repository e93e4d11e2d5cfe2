"""A [system] whose rows are split across ranks, against dense steps."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from oracle import STRATEGIES, Model, assert_close


def line(n):
    """Mass, stiffness and convection of linear elements on n free nodes, held at one end."""
    h, off = 1 / n, np.eye(n, k=1)
    mass, stiffness = h / 6 * (4 * np.eye(n) + off + off.T), (2 * np.eye(n) - off - off.T) / h
    mass[-1, -1], stiffness[-1, -1] = h / 3, 1 / h
    return mass, stiffness, (off - off.T) / 2


def plate(speed=0, signals=2, **time):
    """Bilinear elements on 11 × 9 nodes in a random order. One load and one output touch a single node."""
    (mass_x, stiffness_x, convection), (mass_y, stiffness_y, _) = line(11), line(9)
    random = np.random.default_rng(5)
    order = np.ix_(*[random.permutation(99)] * 2)
    mass = np.kron(mass_x, mass_y)[order]
    stiffness = (np.kron(stiffness_x + speed * convection, mass_y) + np.kron(mass_x, stiffness_y))[order]
    load = np.column_stack([np.eye(99)[7], mass @ random.normal(size=(99, signals - 1))])
    output = np.vstack([np.eye(99)[[3, 98]], mass.sum(axis=0)])
    formulas = [f"cos({3 + j % 5}*t + {j})" for j in range(signals)]
    return Model(mass, stiffness, load, formulas, random.uniform(size=99), output, time={"end": 1, "steps": 32, **time})


def run_split(parakutta, case, ranks, space_ranks, settings=None, threads=1, **options):
    settings = {"solver.space_ranks": space_ranks, **(settings or {})}
    return parakutta.run(case, settings, ranks=ranks, threads=threads, timeout=60, **options)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("ranks", "space_ranks", "threads", "speed"), [(2, 2, 1, 0), (4, 2, 1, 6), (2, 2, 2, 0)])
def test_every_strategy_on_a_grid(parakutta, write, strategy, ranks, space_ranks, threads, speed):
    model = plate(speed, steps=16)
    run = run_split(parakutta, model.write(write), ranks, space_ranks, {"solver.strategy": strategy}, threads)
    assert_close(run, model.step_by_step(), 1e-6)
    solver = run.report["solver"]
    assert (solver["ranks"], solver["space_ranks"], solver["threads"]) == (ranks, space_ranks, threads)
    assert (solver["strategy"], solver["spatial"], run.report["unknowns"]["space"]) == (strategy, "amg", 99)
    model.output = np.eye(99)
    np.testing.assert_allclose(run.final, model.step_by_step()[-1], atol=1e-6 * abs(run.final).max())


@pytest.mark.parametrize(("strategy", "ranks"), [*((each, 3) for each in STRATEGIES), ("auto", 1)])
@pytest.mark.parametrize("rows", ["ties", "outputs"])
def test_a_constraint_whose_rows_cross_the_cuts(parakutta, write, strategy, ranks, rows):
    model = plate(6, steps=16)
    model.constraint = np.eye(99)[:5] - np.eye(99)[50:55] if rows == "ties" else model.output
    model.output = np.eye(99)[::7]
    model.load = np.vstack([model.load, np.outer(model.constraint @ model.initial, [1, 0])])
    run = run_split(parakutta, model.write(write), ranks, ranks, {"solver.strategy": strategy})
    assert_close(run, model.step_by_step(), 1e-6)
    assert run.report["solver"]["space_ranks"] == ranks
    model.output = np.eye(99)
    np.testing.assert_allclose(run.final, model.step_by_step()[-1], atol=1e-6 * abs(run.final).max())


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("ranks", "space_ranks", "threads"), [(3, 3, 1), (4, 2, 2)])
def test_factors_of_the_parts_take_strong_convection(parakutta, write, strategy, ranks, space_ranks, threads):
    model = plate(300, steps=16)
    settings = {"solver.strategy": strategy, "solver.spatial": "direct"}
    run = run_split(parakutta, model.write(write), ranks, space_ranks, settings, threads)
    assert_close(run, model.step_by_step(), 1e-6)
    assert (run.report["solver"]["spatial"], run.report["solver"]["space_ranks"]) == ("direct", space_ranks)


@pytest.mark.parametrize(
    ("time", "settings"),
    [
        ({"method": "gauss", "stages": 2}, {"solver.strategy": "chunked"}),
        ({"method": "lobatto-iiic", "stages": 5}, {"solver.strategy": "sequential", "solver.stage": "ld"}),
        ({"points": [0.001, 0.01, 0.1, 0.3, 1], "steps": None}, {"solver.stage": "svd"}),
        ({}, {"solver.schur": "mgrit"}),
    ],
)
def test_other_methods_and_solvers(parakutta, write, time, settings):
    model = plate(**time)
    model.time = {key: value for key, value in model.time.items() if value is not None}
    assert_close(run_split(parakutta, model.write(write), 2, 2, settings), model.step_by_step(), 1e-6)


def test_the_reduced_strategy_finds_the_rank_of_signals_that_lie_on_different_ranks(parakutta, write):
    model = plate(signals=40)  # Five frequencies, so ten independent signals.
    run = run_split(parakutta, model.write(write), 3, 3, {"solver.strategy": "reduced"})
    assert_close(run, model.step_by_step(), 1e-6)


@pytest.mark.parametrize("strategy", ["sequential", "all-at-once"])
def test_a_stiffness_that_varies_on_one_rank_alone(parakutta, write, strategy):
    model = plate(steps=8)
    model.varying = (np.diag(np.eye(99)[3]), "5 + 4*sin(9*t)")
    run = run_split(parakutta, model.write(write), 2, 2, {"solver.strategy": strategy})
    assert_close(run, model.step_by_step(), 1e-6)


@pytest.mark.parametrize("strategy", ["sequential", "chunked", "reduced"])
def test_adaptive_steps_and_rows_inside_them(parakutta, write, strategy):
    model = plate(signals=1)
    model.time, model.signals, times = {"end": 1, "tolerance": 1e-5}, ["1"], [0.013, 0.4, 1]
    run = run_split(parakutta, model.write(write), 2, 2, {"output.times": times, "solver.strategy": strategy})
    steady, rates = np.linalg.solve(model.stiffness, model.load[:, 0]), np.linalg.solve(model.mass, model.stiffness)
    exact = [model.output @ (steady + scipy.linalg.expm(-t * rates) @ (model.initial - steady)) for t in times]
    np.testing.assert_allclose(run.outputs[:, 1:], exact, atol=1e-4)


def test_rows_without_mass_are_made_consistent(parakutta, write):
    model = plate(steps=8)
    model.mass = np.diag(model.mass.sum(axis=1) * (np.arange(99) % 3 != 0))
    run = run_split(parakutta, model.write(write), 2, 2)
    run.assert_says("was made consistent")
    free, start = np.diag(model.mass) == 0, model.load @ np.cos([0, 1])
    model.initial[free] += np.linalg.solve(
        model.stiffness[free][:, free], (start - model.stiffness @ model.initial)[free]
    )
    assert_close(run, model.step_by_step(), 1e-6)


def test_a_steady_state_and_an_insulated_body(parakutta, write):
    model = plate(signals=1)

    def steady_case():
        return write("case.toml", model.write(write).read_text().split("[time]")[0])

    run = run_split(parakutta, steady_case(), 3, 3)
    np.testing.assert_allclose(run.final, np.linalg.solve(model.stiffness, model.load[:, 0]), rtol=1e-6)
    model.stiffness -= np.diag(model.stiffness.sum(axis=1))
    run = run_split(parakutta, steady_case(), 3, 3, status=2)
    run.assert_says("a constant added to all unknowns changes no equation", "add up to 1")


@pytest.mark.parametrize(("strategy", "spatial"), [*((each, "amg") for each in STRATEGIES), ("sequential", "direct")])
def test_a_rank_without_rows_is_harmless(parakutta, write, strategy, spatial):
    mass, stiffness, _ = line(2)
    model = Model(mass, stiffness, np.eye(2, 1), ["sin(5*t)"], np.ones(2), np.eye(2), time={"end": 1, "steps": 8})
    run = run_split(parakutta, model.write(write), 3, 3, {"solver.strategy": strategy, "solver.spatial": spatial})
    assert_close(run, model.step_by_step(), 1e-6)
    np.testing.assert_allclose(run.final, run.outputs[-1, 1:])


def test_a_load_that_is_not_finite_ends_all_ranks_with_one_message(parakutta, write):
    model = plate()
    model.signals[0] = "sqrt(0.5 - t)"
    run = run_split(parakutta, model.write(write), 4, 2, status=3)
    assert run.stderr.count("sqrt(0.5 - t)") == 1
    assert run.outputs[-1, 0] == 0.5


@pytest.mark.parametrize(
    ("space_ranks", "settings", "words"),
    [
        (3, {}, "must divide the count of ranks, 2"),
        (2, {"system.constraint": "twice.mtx"}, "rows of the constraint depend on each other"),
        (2, {"system.stiffness": "skew.mtx", "system.mass": "skew.mtx"}, "divide by the diagonal of M + σK"),
    ],
)
def test_what_cannot_be_split_is_refused_with_the_reason(parakutta, write, space_ranks, settings, words):
    write("twice.mtx", np.eye(99)[[3, 40, 3]])
    write("skew.mtx", scipy.sparse.diags([1, -1], [1, -1], (99, 99)))
    run = run_split(parakutta, plate().write(write), 2, space_ranks, settings, status=2)
    run.assert_says("solver.space_ranks", words)
    assert run.stderr.count(words) == 1


def test_a_coarse_level_that_is_singular_only_fails_the_trial_of_multigrid(parakutta, write):
    """Cahn and Hilliard's equation about a pure phase, with c and its potential side by side at each node."""
    mass, stiffness, _ = line(8)
    mass, stiffness = np.pad(mass, (1, 0)), np.pad(stiffness, (1, 0))
    mass[:2, :2] += np.array([[2, 1], [1, 0]]) / 48
    stiffness[:2, :2] += np.array([[8, -8], [-8, 0]])
    lumped = np.diag(mass.sum(axis=1))
    mass, laplacian = np.kron(mass, mass), np.kron(stiffness, lumped) + np.kron(lumped, stiffness)
    potential = 2 * mass + 0.02 * laplacian
    blocks = (np.kron(block, np.eye(4)[k].reshape(2, 2)) for k, block in enumerate([mass, laplacian, -potential, mass]))
    c = np.cos(np.arange(81) / 20)
    initial = np.column_stack([c, np.linalg.solve(mass, potential @ c)]).ravel()
    time = {"end": 0.016, "steps": 16}
    model = Model(next(blocks), sum(blocks), np.zeros((162, 1)), ["0"], initial, np.eye(162)[[0, 81]], time=time)
    run = run_split(parakutta, model.write(write), 2, 2)
    assert run.report["solver"]["spatial"] == "direct"
    assert_close(run, model.step_by_step(), 1e-6)
    parakutta.run(model.write(write), {"solver.spatial": "amg"}, status=2).assert_says("diverges or stalls")


def cube(write, n):
    """Seven-point differences on n³ nodes."""
    one, second = scipy.sparse.eye(n), scipy.sparse.diags([-1, 2, -1], [-1, 0, 1], (n, n)) * n**2
    write("K.mtx", scipy.sparse.kronsum(scipy.sparse.kronsum(second, second), second).tocoo())
    write("C.mtx", scipy.sparse.kron(one, np.ones((1, n * n))).tocoo())
    lines = ["[system]", 'stiffness = "K.mtx"', 'output = "C.mtx"', "initial = 1", "[time]", "end = 1", "steps = 2"]
    return write("case.toml", "\n".join(lines))


def test_iterations_hardly_grow_with_the_ranks(parakutta, write):
    settings = {"solver.spatial": "amg", "solver.strategy": "sequential"}
    whole, split = (run_split(parakutta, cube(write, 16), ranks, ranks, settings) for ranks in (1, 8))
    assert split.report["iterations"]["stage_mean"] <= 1.3 * whole.report["iterations"]["stage_mean"]
    assert_close(split, whole.outputs[:, 1:], 1e-6)


def test_auto_splits_where_time_cannot_use_the_ranks_or_memory_is_short(parakutta, write):
    case = cube(write, 40)

    def splits(settings):
        return "Space is split over" in parakutta.check(case, settings, ranks=4, threads=1).stdout

    assert splits({"solver.spatial": "amg"})
    assert not splits({"solver.spatial": "amg", "solver.strategy": "chunked", "time.steps": 4096})
    assert not splits({})
    assert splits({"solver.memory": '"90 MiB"'})
