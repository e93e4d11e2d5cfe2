"""Nonlinear heat and Navier-Stokes flow on meshes. benchmarks/calculix.py has a peer for the first."""

import functools

import harness

CASES = harness.SOURCE / "benchmarks/cases"
CYLINDER = harness.SOURCE / "examples/cylinder/cylinder.toml"
LARGEST_DRAG = 2.950921575  # The reference value of the DFG benchmark 2D-3.


def plate() -> None:
    """Plain stepping of a plate with k(u), c(u) and radiation, against the same with frozen coefficients."""
    rows: list[list[object]] = []
    for threads in (1, 2):
        run = functools.partial(harness.run_case, settings={"solver.strategy": "sequential"}, threads=threads)
        names = ("plate", "plate-frozen")
        best = harness.race({name: functools.partial(run, CASES / f"{name}.toml") for name in names}, repeats=1)
        own, frozen = (best[name] for name in names)
        iterations = own.report["iterations"]["newton_mean"]
        rows.append([threads, own.seconds, iterations, frozen.seconds, own.seconds / frozen.seconds])
    harness.table(["threads", "seconds", "Newton iterations a step", "frozen: seconds", "ratio"], rows)


def cylinder() -> None:
    """Flow past a cylinder (DFG 2D-3) on one thread, and the error of its largest drag."""
    rows: list[list[object]] = []
    for steps in (100, 200):
        run = harness.run_case(CYLINDER, {"time.steps": steps}, threads=1)
        drag, lift = (20 * max(row[column] for row in run.outputs) for column in (1, 2))
        error = f"{abs(drag / LARGEST_DRAG - 1):.2%}"
        rows.append([steps, run.seconds, run.report["iterations"]["newton_mean"], f"{drag:.4f}", error, lift])
    harness.table(["steps", "seconds", "Newton iterations a step", "largest drag", "its error", "largest lift"], rows)


def in_time() -> None:
    """The plate on 32² cells in 1024 steps. With more threads than cores, only the counts mean anything."""
    small = {"mesh.cells": [32, 32], "time.steps": 1024}
    choices = [("sequential", 2), ("auto", 2), ("all-at-once", 2), ("chunked", 2), ("chunked", 8), ("chunked", 32)]
    runs = [
        harness.run_case(CASES / "plate.toml", {**small, "solver.strategy": strategy}, threads=threads)
        for strategy, threads in choices
    ]
    rows: list[list[object]] = []
    for (strategy, threads), run in zip(choices, runs, strict=True):
        solver, iterations = run.report["solver"], run.report["iterations"]
        counts = [solver["lanes"], solver["windows"], iterations["outer"], iterations["newton_mean"]]
        rows.append([strategy, threads, run.seconds, *counts, f"{run.difference(runs[0]):.0e}"])
    harness.table(
        ["strategy", "threads", "seconds", "lanes", "windows", "sweeps or FGMRES", "Newton", "differs by"], rows
    )


def melting() -> None:
    """A corner of water freezes, with ever narrower ranges for its latent heat."""
    rows: list[list[object]] = []
    for width in (1.0, 0.1, 0.002, 2e-6):
        run = harness.run_case(CASES / "freezing.toml", {"heat.melting": [-width / 2, width / 2]}, threads=1)
        rows.append([f"{width:g}", run.seconds, run.report["iterations"]["newton_mean"]])
    harness.table(["range in K", "seconds", "Newton iterations a step"], rows)


if __name__ == "__main__":
    harness.main(plate, cylinder, in_time, melting)
