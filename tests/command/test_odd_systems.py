"""Systems of unusual structure, under every strategy."""

import numpy as np
import oracle
import pytest
import scipy.linalg

N = 30
IDENTITY, ZERO = np.eye(N), np.zeros((N, N))
LAPLACIAN = (N + 1) ** 2 * (2 * IDENTITY - np.eye(N, k=1) - np.eye(N, k=-1))
INSULATED = LAPLACIAN - np.diag(LAPLACIAN.sum(axis=1))
DIVERGENCE = np.eye(5, N) - np.eye(5, N, k=9)
diagonal = scipy.linalg.block_diag

SYSTEMS = {
    "no stiffness": (IDENTITY, ZERO),
    "no mass": (ZERO, LAPLACIAN),
    "negated equations": (-IDENTITY, -LAPLACIAN),
    "swapped equations": (IDENTITY[::-1], LAPLACIAN[::-1] + np.eye(N, k=3)),
    "insulated and very stiff": (IDENTITY, 1e3 * INSULATED),
    "two materials": (np.diag(np.repeat([1e-9, 1.0], N // 2)), LAPLACIAN),
    "pure transport": (IDENTITY, 20 * (IDENTITY - np.eye(N, k=-1))),
    "a chain of integrators": (IDENTITY, -np.eye(N, k=-1)),
    "a damped wave": (np.eye(2 * N), np.block([[ZERO, -IDENTITY], [LAPLACIAN, 1e-3 * LAPLACIAN]])),
    "a wave in symmetric form": (diagonal(-LAPLACIAN, IDENTITY), np.block([[ZERO, LAPLACIAN], [LAPLACIAN, IDENTITY]])),
    "a saddle point in the matrices": (
        diagonal(IDENTITY, np.zeros((5, 5))),
        np.block([[LAPLACIAN, DIVERGENCE.T], [DIVERGENCE, np.zeros((5, 5))]]),
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_strategy_agrees_with_dense_stepping(parakutta, write, name):
    mass, stiffness = SYSTEMS[name]
    random = np.random.default_rng(1)
    size = len(mass)
    load, output = random.normal(size=(size, 2)), random.normal(size=(3, size))
    # The load starts flat, so that the state of rest is consistent.
    model = oracle.Model(
        mass, stiffness, load, ["sin(5*t)^2", "t^2"], np.zeros(size), output, time={"end": 2, "steps": 70}
    )
    case, expected = model.write(write), model.step_by_step()
    for strategy in oracle.STRATEGIES:
        oracle.assert_close(parakutta.run(case, {"solver.strategy": strategy}), expected)


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
@pytest.mark.parametrize("stage", ["diagonalize", "ld"])
def test_a_steady_state_stays(parakutta, write, strategy, stage):
    state = 300 + np.sin(np.arange(N))
    model = oracle.Model(
        IDENTITY, LAPLACIAN, (LAPLACIAN @ state)[:, None], ["1"], state, IDENTITY, time={"end": 1e6, "steps": 50}
    )
    run = parakutta.run(model.write(write), {"solver.strategy": strategy, "solver.stage": stage})
    oracle.assert_close(run, np.tile(state, (51, 1)))


@pytest.mark.parametrize("strategy", oracle.STRATEGIES)
@pytest.mark.parametrize("size", [0, 1e-200, 1e200])
def test_solutions_of_any_size(parakutta, write, strategy, size):
    model = oracle.random_model(1, "convective")
    expected = model.step_by_step()
    model.load, model.initial = size * model.load, size * model.initial
    run = parakutta.run(model.write(write), {"solver.strategy": strategy, "solver.stage": "ld"})
    np.testing.assert_allclose(run.outputs[:, 1:], size * expected, atol=1e-7 * size, rtol=0)


def test_gmres_follows_a_decay_to_nothing(parakutta, write):
    model = oracle.Model(IDENTITY, LAPLACIAN, np.ones((N, 1)), ["0"], np.ones(N), IDENTITY[:1])
    model.time = {"end": 100, "steps": 1000}
    outputs = parakutta.run(model.write(write), {"solver.strategy": "sequential", "solver.stage": "svd"}).outputs
    np.testing.assert_allclose(outputs[:, 1:], model.step_by_step(), rtol=1e-6, atol=1e-270)
