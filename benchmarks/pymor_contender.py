"""One reduction by pyMOR for reduction.py, in the environment that has it. The task and the answer are JSON.

The basis spans a block rational Krylov space, the projection is Galerkin's, and the reduced model takes the same
Runge–Kutta steps as parakutta, in its eigenvectors. pyMOR's own `rational_arnoldi` is for one input and factorises anew
for every vector, so the process is put together here from its operators, with one factorisation for each shift.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray
from pymor.algorithms.gram_schmidt import gram_schmidt
from pymor.core.defaults import set_defaults
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.basic import LTIPGReductor
from pymor.reductors.bt import BTReductor

Reals = NDArray[np.float64]

# Those of benchmarks/cases, with the signals in the last axis. Any other would not reach the reference.
SIGNALS: dict[str, Callable[[Reals], Reals]] = {
    "rail-large": lambda t: np.sin(t[..., None] / [40, 53, 900, 31, 170, 23, 67]) ** 8 * [1, 1, 1, -1, 1, 1, 1],
    "anemometer": lambda t: 1 - np.cos(300 * t[..., None]),
}


def read_matrices(folder: str) -> dict[str, Any]:
    return {path.name[0]: scipy.sparse.csc_matrix(scipy.io.mmread(path)) for path in Path(folder).glob("[EABC].mtx*")}


def full_model(matrices: dict[str, Any]) -> Any:
    return LTIModel.from_matrices(matrices["A"], matrices["B"].toarray(), matrices["C"].toarray(), E=matrices["E"])


def growing_basis(model: Any, shifts: list[float]) -> Iterator[Any]:
    """The basis after each block, orthonormal in E. The shifts γ of E − γA take turns."""
    operators = [(model.E - shift * model.A).assemble() for shift in shifts]
    basis, source = model.A.source.empty(), model.B.as_range_array()
    for operator in itertools.cycle(operators):
        block = operator.apply_inverse(source)
        for _ in range(2):
            if len(basis) > 0:
                block.axpy(-1, basis.lincomb(basis.inner(model.E.apply(block))))
            gram_schmidt(block, product=model.E, atol=0, check=False, reiterate=False, copy=False)
        basis.append(block)
        source = model.E.apply(block)
        yield basis


def outputs(model: Any, basis: Any, task: dict[str, Any]) -> Reals:
    """A row for the start, and for the end of each step."""
    a, b, c = LTIPGReductor(model, basis, basis, E_biorthonormal=True).reduce().to_matrices()[:3]
    is_symmetric = np.abs(a - a.T).max() < 1e-12 * np.abs(a).max()
    rates, vectors = scipy.linalg.eigh(a) if is_symmetric else scipy.linalg.eig(a)
    length = task["end"] / task["steps"]
    matrix, weights, nodes = (np.array(task["tableau"][key]) for key in "Abc")
    # For y' = λy + f, a step adds w · (λy + f), with wᵀ = τ bᵀ (I − τλA)⁻¹.
    gains = length * weights @ np.linalg.inv(np.eye(len(nodes)) - length * rates[:, None, None] * matrix)
    signals = SIGNALS[task["name"]](length * (np.arange(task["steps"])[:, None] + nodes))
    loading = gains[:, :, None] * np.linalg.solve(vectors, b)[:, None, :]
    states = signals.reshape(len(signals), -1) @ loading.reshape(len(rates), -1).T
    growth = 1 + rates * gains.sum(axis=1)
    for step in range(1, len(states)):
        states[step] += growth * states[step - 1]
    return np.vstack([np.zeros(len(c)), (states @ (c @ vectors).T).real])


def error(rows: Reals, task: dict[str, Any]) -> float:
    reference = np.load(task["reference"])
    return float((np.abs(rows - reference).max(axis=0) / np.abs(reference).max(axis=0)).max())


def tune(task: dict[str, Any]) -> dict[str, Any]:
    """The fewest blocks that meet each target, or None if `most_vectors` do not."""
    model = full_model(read_matrices(task["folder"]))
    needed: list[int | None] = [None] * len(task["targets"])
    for blocks, basis in enumerate(growing_basis(model, task["shifts"]), 1):
        found = error(outputs(model, basis, task), task)
        needed = [own or (blocks if found <= goal else None) for own, goal in zip(needed, task["targets"], strict=True)]
        if all(needed) or blocks * model.dim_input >= task["most_vectors"]:
            break
    return {"blocks": needed}


def run(task: dict[str, Any]) -> dict[str, Any]:
    matrices = read_matrices(task["folder"])
    start = time.perf_counter()
    model = full_model(matrices)
    basis = next(itertools.islice(growing_basis(model, task["shifts"]), task["blocks"] - 1, None))
    rows = outputs(model, basis, task)
    return {"seconds": time.perf_counter() - start, "vectors": len(basis), "error": error(rows, task)}


def step_responses(model: Any, times: Reals) -> Reals:
    """By time, output and input."""
    a, b, c, _, e = model.to_matrices()
    if e is not None:
        a, b = np.linalg.solve(e, a), np.linalg.solve(e, b)
    rates, vectors = scipy.linalg.eig(a)
    with np.errstate(all="ignore"):
        shapes = np.expm1(times[:, None] * rates) / rates
        return np.asarray((((c @ vectors) * shapes[:, None, :]) @ np.linalg.solve(vectors, b)).real)


def compact(task: dict[str, Any]) -> dict[str, Any]:
    """Balanced truncation of the projection. Without `blocks`, it looks for the fewest that meet the tolerance."""
    matrices, times = read_matrices(task["folder"]), np.array(task["times"])
    start = time.perf_counter()
    model = full_model(matrices)
    for blocks, basis in enumerate(growing_basis(model, task["shifts"]), 1):
        is_last = blocks == task.get("blocks") or len(basis) >= task["most_vectors"]
        if not is_last and ("blocks" in task or len(basis) <= task["order"] or blocks % len(task["shifts"]) > 0):
            continue
        small = LTIPGReductor(model, basis, basis, E_biorthonormal=True).reduce()
        if not Path(task["reference"]).exists():
            np.save(task["reference"], step_responses(small, times))
            return {}
        reductor, reference = BTReductor(small), np.load(task["reference"])
        sizes = np.abs(reference).max(axis=0)
        for order in range(task["order"], min(len(basis), 3 * task["order"] // 2 + 1), 1 + task["order"] // 20):
            truncated = reductor.reduce(order)
            seconds = time.perf_counter() - start
            found = np.max(
                np.abs(step_responses(truncated, times) - reference) / np.maximum(sizes, sizes.max(axis=0) / 100)
            )
            if found <= task["tolerance"]:
                return {"seconds": seconds, "order": order, "error": float(found), "blocks": blocks}
        if is_last:
            break
    return {}


if __name__ == "__main__":
    set_log_levels({"pymor": "ERROR"})
    request = json.loads(sys.argv[1])
    set_defaults({"pymor.bindings.scipy.ScipySpSolveSolver.permc_spec": request.get("ordering", "COLAMD")})
    print(json.dumps((compact if "order" in request else run if "blocks" in request else tune)(request)))
