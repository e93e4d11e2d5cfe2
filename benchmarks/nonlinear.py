"""Nonlinear problems: the Brusselator against peers, and parallelism in time."""

import functools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import harness
import numpy as np
import python_package

MILD = (32, 0.002)  # The cells along a side, and the diffusion.
STIFF = (64, 0.02)
TARGETS = (1e-6, 1e-9)
LONGEST_SECONDS = 6  # A contender that takes longer tries no tighter tolerance.
REPEATS = 3  # The best counts. Fewer are made where they would take that long in all.

Problem = tuple[int, float]
Contender = tuple[Sequence[object], Sequence[object]]  # The words before the problem's, and those after.


def solve(problem: Problem, contender: Contender, tolerance: float) -> tuple[float, list[float]]:
    before, after = contender
    text = harness.execute(*before, *problem, tolerance, *after, env={"OPENBLAS_NUM_THREADS": "1"})
    result = json.loads(text)
    return result["seconds"], result["state"]


@functools.cache
def reference(problem: Problem) -> list[float]:
    return solve(problem, ([harness.program("brusselator")], [5]), 1e-10)[1]


def seconds_to_targets(problem: Problem, contender: Contender, first_exponent: int) -> list[object]:
    """Interpolated between tolerances a decade apart, by the largest error of the last state."""
    errors: list[float] = []
    times: list[float] = []
    for exponent in range(first_exponent, 14):
        seconds, state = solve(problem, contender, 10.0**-exponent)
        for _ in range(min(REPEATS, int(LONGEST_SECONDS / seconds)) - 1):
            seconds = min(seconds, solve(problem, contender, 10.0**-exponent)[0])
        error = float(np.max(np.abs(np.subtract(state, reference(problem)))))
        if not errors or error < errors[-1]:
            errors.append(error)
            times.append(seconds)
        if error <= min(TARGETS) or seconds > LONGEST_SECONDS:
            break
    return [
        float(np.exp(np.interp(-np.log(target), -np.log(errors), np.log(times))))
        if errors[-1] <= target
        else f"over {times[-1]:.2g}"
        for target in TARGETS
    ]


def compare(problem: Problem, contenders: Mapping[str, tuple[Contender, int]]) -> None:
    """Each contender comes with the exponent of a tolerance that misses every target."""
    rows = [[name, *seconds_to_targets(problem, *entry)] for name, entry in contenders.items()]
    harness.table(["contender", *(f"seconds to {target:.0e}" for target in TARGETS)], rows)


def from_python() -> None:
    """The Brusselator on 32² cells from Python, against SciPy."""
    script = [python_package.python(), Path(__file__).with_name("nonlinear_contenders.py")]
    ours: dict[str, tuple[Contender, int]] = {
        f"parakutta, {stages} stages": ((script, [stages]), 3) for stages in (3, 4)
    }
    ours["parakutta.solve_ivp"] = ((script, ["solve_ivp"]), 3)
    compare(MILD, {**ours, "SciPy Radau": ((script, ["Radau"]), 4), "SciPy BDF": ((script, ["BDF"]), 7)})


def compiled_contenders() -> dict[str, tuple[Contender, int]]:
    """PETSc's are the fastest of some BDF, Rosenbrock and ARKIMEX methods, with no preconditioner, ILU or LU."""
    own, petsc = [harness.program("brusselator")], [harness.program("brusselator_petsc")]
    bdf = ["-ts_type", "bdf", "-ts_bdf_order", "6", "-snes_type", "ksponly", "-ksp_rtol", "1e-3", "-pc_type"]
    return {
        **{f"parakutta, {stages} stages": ((own, [stages]), 3) for stages in (3, 4)},
        "CVODE BDF, KLU": ((own, ["klu"]), 7),
        "CVODE BDF, GMRES": ((own, ["gmres"]), 7),
        "PETSc BDF6, GMRES": ((petsc, [*bdf, "none"]), 8),
        "PETSc BDF6, GMRES with ILU": ((petsc, [*bdf, "ilu"]), 8),
    }


def from_cpp() -> None:
    """The same from C++, against CVODE and PETSc's TS."""
    compare(MILD, compiled_contenders())


def stiffer() -> None:
    """From C++ on 64² cells, with ten times the diffusion."""
    compare(STIFF, compiled_contenders())


def in_time() -> None:
    """A radiating rod in 2048 steps: the strategies on two threads, and the sweeps on 64 and 256 chunks."""
    script = [python_package.python(), Path(__file__).with_name("nonlinear_contenders.py")]
    choices = [("sequential", 2), ("all-at-once", 2), ("chunked", 2), ("chunked", 8), ("chunked", 32)]
    runs = {choice: json.loads(harness.execute(*script, *choice)) for choice in choices}
    rows = []
    for (strategy, threads), run in runs.items():
        report = run["report"]
        difference = np.max(np.abs(np.subtract(run["state"], runs[choices[0]]["state"])))
        counts = [report["solver"]["windows"], report["iterations"]["outer"], report["iterations"]["newton_mean"]]
        rows.append([strategy, threads, report["seconds"]["total"], *counts, f"{difference:.0e}"])
    harness.table(["strategy", "threads", "seconds", "windows", "sweeps or FGMRES", "Newton", "differs by"], rows)


if __name__ == "__main__":
    harness.main(from_python, from_cpp, stiffer, in_time)
