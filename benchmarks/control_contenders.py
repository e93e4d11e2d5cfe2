"""The rows of `control.py --only solver` as JSON, for the folder of a rail's matrices. Times are for one job."""

import functools
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import parakutta
import scipy.io

E, A, B, C = (scipy.io.mmread(f"{sys.argv[1]}/{name}.mtx") for name in "EABC")
K = -A


def timed(job: Callable[[], Any], count: int) -> tuple[float, Any]:
    start = time.perf_counter()
    rows = np.array(job())
    return 1e3 * (time.perf_counter() - start) / count, rows


def row(job: str, rival: str, theirs: tuple[float, Any], ours: tuple[float, Any]) -> list[object]:
    difference = np.abs(ours[1][: len(theirs[1])] - theirs[1]).max() / np.abs(theirs[1]).max()
    return [job, rival, theirs[0], ours[0], theirs[0] / ours[0], f"{difference:.0e}"]


def load(seed: int) -> tuple[Any, Callable[[float], Any]]:
    rates = 1 / np.random.default_rng(seed).uniform(20, 900, B.shape[1])
    return B, lambda t: np.sin(rates * t) ** 2


def profiles(count: int = 200, sampled: int = 20) -> list[object]:
    """Calls of integrate all take alike, so only some are timed."""

    def runs(integrate: Callable[..., parakutta.Result], count: int) -> list[Any]:
        return [integrate(end=4500, steps=1000, load=load(seed)).y for seed in range(count)]

    once = functools.partial(parakutta.integrate, E, K, output=C, threads=2)
    theirs = timed(lambda: runs(once, sampled), sampled)
    ours = timed(lambda: runs(parakutta.Solver(E, K, output=C, threads=2).integrate, count), count)
    return row(f"each of {count} profiles", "integrate", theirs, ours)


def single_steps(steps: int = 1000, length: float = 4.0) -> list[object]:
    def one_by_one() -> list[Any]:
        solver, state, rows = parakutta.Solver(E, K, output=C, threads=2), None, []
        for k in range(steps):
            result = solver.integrate(state, start=k * length, end=(k + 1) * length, steps=1, load=signals)
            state = result.final
            rows.append(result.y[-1])
        return rows

    signals = load(0)
    plain: dict[str, Any] = {
        "end": steps * length,
        "steps": steps,
        "load": signals,
        "strategy": "sequential",
        "threads": 2,
    }
    theirs = timed(lambda: parakutta.integrate(E, K, output=C, **plain).y[1:], steps)
    return row(f"each of {steps} single steps", "plain stepping", theirs, timed(one_by_one, steps))


print(json.dumps([profiles(), single_steps()]))
