"""Uses the whole Python API of version 0.1. It never changes. With the argument "mpi", it runs on a communicator.

It writes into the current folder.
"""

import sys
from pathlib import Path

import numpy as np
import parakutta
import scipy.sparse
from numpy.testing import assert_allclose, assert_raises

comm = None
if sys.argv[1:] == ["mpi"]:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
ranks = comm.size if comm else 1


def exact(t):
    return 1.5 * np.exp(-t) + (np.sin(t) - np.cos(t)) / 2


def decay(**options):
    """2 u' + 2 u = 2 sin t with u(0) = 1, and y = 3 u."""
    result = parakutta.integrate(
        scipy.sparse.csr_matrix([[2.0]]),
        np.array([[2]]),
        [1.0],
        start=0,
        end=1,
        load=[(np.array([[0.5]]), lambda t: [2 * np.sin(t)]), lambda t: np.array([np.sin(t)])],
        output=[[3]],
        comm=comm,
        **{"steps": 40, "stages": 4, "threads": 1, **options},
    )
    assert isinstance(result, parakutta.Result)
    assert_allclose(result.y, 3 * exact(result.t)[:, None], atol=1e-6)
    assert_allclose(result.final, [exact(1)], atol=1e-6)
    return result


for method in ["radau-iia", "gauss", "lobatto-iiic"]:
    for strategy in ["auto", "sequential", "chunked"]:
        assert len(decay(method=method, strategy=strategy).t) == 41
for stage in ["auto", "svd", "block-jacobi", "ld", "diagonalize"]:
    for schur in ["auto", "forward", "mgrit"]:
        decay(strategy="all-at-once", stage=stage, schur=schur)
for spatial in ["auto", "direct", "amg"]:
    decay(spatial=spatial)

choices = {"strategy": "all-at-once", "stage": "svd", "schur": "forward", "spatial": "direct", "threads": 2}
result = decay(**choices, solver_tolerance=1e-10, restart=20, inner_iterations=5, max_iterations=200, memory=2**31)
assert result.notices == [] and result.final_pressure is None and result.names is None
report = result.report
assert report["version"] == parakutta.__version__ and report["converged"] and report["steps"] == 40
assert report["unknowns"]["space"] == 1 and report["unknowns"]["all_at_once"] == 201
assert {**choices, "ranks": ranks}.items() <= report["solver"].items()
assert {"lanes", "simd", "windows"} <= report["solver"].keys()
assert {"outer", "stage_mean", "history"} <= report["iterations"].keys()
assert {"factorizations", "spatial_solves", "messages"} <= report["work"].keys()
assert {"read", "setup", "solve", "write", "total", "load", "stages", "schur"} <= report["seconds"].keys()
assert report["residual"] <= 1e-10 and report["peak_memory_bytes"] > 0

assert list(decay(times=[0.11, 0.77]).t) == [0.11, 0.77]
assert len(decay(euler_start=1e-5).t) == 42
assert len(decay(steps=None, points=[0.1, 0.25, 0.5, 0.7, 1]).t) == 6
assert 0.3 in decay(steps=None, tolerance=1e-9, absolute_tolerance=1e-10, corners=[0.3]).t

# u' + u + (p, p) = 0 and u₁ + u₂ = 2t, from (1, −1): u = t ± exp(−t) and p = −1 − t.
result = parakutta.integrate(
    M=None, K=np.eye(2), u0=[1, -1], end=1, steps=40, constraint=[[1, 1]], constraint_load=lambda t: [2 * t], comm=comm
)
assert_allclose(result.y, result.t[:, None] + np.outer(np.exp(-result.t), [1, -1]), atol=1e-6)
assert_allclose(result.final_pressure, [-2], atol=1e-6)

assert issubclass(parakutta.InputError, ValueError) and issubclass(parakutta.NumericalError, RuntimeError)
with assert_raises(parakutta.InputError):
    parakutta.integrate(None, np.ones((2, 3)), end=1, steps=1, comm=comm)
with assert_raises(parakutta.NumericalError):
    parakutta.integrate(1, 1, end=1, steps=1, load=lambda t: np.inf, comm=comm)

if comm is None or comm.rank == 0:
    Path("one.mtx").write_text("%%MatrixMarket matrix array real general\n1 1\n1\n")
    Path("decay.toml").write_text(
        """
        system = { stiffness = "one.mtx", output = "one.mtx", initial = 1 }
        load = [{ matrix = "one.mtx", signal = ["sin(t)"] }]
        time = { end = 1, steps = 2 }
        """
    )
if comm:
    comm.barrier()
result = parakutta.run(case="decay.toml", settings={"time.steps": 40}, out="out", threads=1, resume=False, comm=comm)
assert result.names == ["y1"] and result.report["steps"] == 40
assert_allclose(result.y[:, 0], exact(np.linspace(0, 1, 41)), atol=1e-6)
assert_allclose(result.final, [exact(1)], atol=1e-6)
with assert_raises(parakutta.InputError):
    parakutta.run("decay.toml", out="never-started", resume=True, comm=comm)
