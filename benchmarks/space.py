"""Space across ranks, on the heated cube with multigrid: memory, speed, iterations, and a model of a large grid."""

import functools
import json
import math
import operator
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness
import numpy as np
import problems
import scaling
import scipy.sparse

CELLS = 100
MESSAGE = 1e-6  # Seconds of a rank's own time to send one. It is assumed, as are the latency and the bandwidth.


def cube(cells: int, steps: int, space_ranks: int, strategy: str = "sequential") -> dict[str, object]:
    """Steps of 1/32 are long enough for every level of multigrid to be needed."""
    size = {"mesh.cells": [cells] * 3, "time.steps": steps, "time.end": steps / 32}
    return {**size, "solver.strategy": strategy, "solver.space_ranks": space_ranks}


def run_cube(cells: int, steps: int, ranks: int, strategy: str = "sequential") -> harness.Run:
    return harness.run_case(problems.case("cube"), cube(cells, steps, ranks, strategy), threads=1, ranks=ranks)


def ranks() -> None:
    """Four steps on 100³ cells, with one thread on each rank. Beyond the cores, only the counts and the memory tell."""
    runs = harness.race({count: functools.partial(run_cube, CELLS, 4, count) for count in (1, 2)}, repeats=2)
    runs |= {count: run_cube(CELLS, 4, count) for count in (4, 16)}

    def figures(run: harness.Run) -> list[float]:
        report = run.report
        return [report["seconds"]["total"], report["peak_memory_bytes"] / 2**30, report["iterations"]["stage_mean"]]

    rows = []
    for count, run in runs.items():
        (seconds, memory, iterations), whole = figures(run), figures(runs[1])
        ratios = [whole[0] / seconds, memory, memory / whole[1], iterations, iterations / whole[2]]
        rows.append([count, seconds, *ratios, run.difference(runs[1])])
    harness.table(["ranks", "seconds", "gain", "GiB", "share", "iterations", "ratio", "difference"], rows)


def cap() -> None:
    """One step on 100³ cells, where no process may have more than 1 GiB of data. The grid is left to the planner."""
    settings = {**cube(CELLS, 1, 1), "solver.space_ranks": "auto", "output.fields": 0}
    rows = []
    for count in (1, 8):
        with tempfile.TemporaryDirectory() as folder:
            command = [harness.COMMAND, "run", problems.case("cube"), "--out", folder, *scaling.flags(settings)]
            try:
                summary = harness.execute("prlimit", f"--data={2**30}", *command, ranks=count)
                outcome = "; ".join(
                    line.strip() for line in summary.splitlines() if "parallel" in line or "cost" in line
                )
            except subprocess.CalledProcessError as error:
                outcome = f"status {error.returncode}"
        rows.append([count, outcome])
    harness.table(["ranks", "outcome"], rows)


def write_stream(folder: Path, dimension: int, nodes: int) -> None:
    """Multilinear elements for a stream along the diagonal of a box, too fast for multigrid."""
    h = 1 / (nodes + 1)
    rows = ([h / 6, 4 * h / 6, h / 6], [-1e-3 / h - 0.5, 2e-3 / h, -1e-3 / h + 0.5])
    mass, transport = (scipy.sparse.diags(row, [-1, 0, 1], (nodes, nodes)) for row in rows)

    def product(axis: int | None) -> Any:
        return functools.reduce(scipy.sparse.kron, [transport if d == axis else mass for d in range(dimension)]).tocsr()

    scipy.sparse.save_npz(folder / "M.npz", product(None))
    scipy.sparse.save_npz(folder / "K.npz", functools.reduce(operator.add, map(product, range(dimension))))
    np.save(folder / "f.npy", product(None) @ np.ones(nodes**dimension))
    (folder / "case.toml").write_text(
        'system = { mass = "M.npz", stiffness = "K.npz" }\nload = [{ matrix = "f.npy", signal = 1 }]\ntime.end = 1\n'
    )


def factors() -> None:
    """Our factors of split space against MUMPS and SuperLU_DIST, in 1000 steps of backward Euler on two ranks."""
    steps, script = 1000, Path(__file__).with_name("factor_contenders.py")
    settings = {"time.steps": steps, "time.stages": 1, "solver.spatial": "direct", "solver.space_ranks": 2}
    serial = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    rows = []
    for dimension, nodes in ((2, 400), (3, 32)):
        with tempfile.TemporaryDirectory() as name:
            write_stream(Path(name), dimension, nodes)
            run = harness.run_case(
                Path(name, "case.toml"), {**settings, "solver.strategy": "sequential"}, threads=1, ranks=2
            )
            ours = {**run.report["seconds"], "bytes": run.report["peak_memory_bytes"], "largest": max(run.final)}
            found = {"parakutta": ours}
            for package in ("mumps", "superlu_dist"):
                words = [*harness.with_petsc(), "mpiexec", "-n", 2, "python", script, package, name, steps]
                found[package] = json.loads(harness.execute(*words, env=serial))
        for solver, its in found.items():
            cost = [its["setup"], its["solve"], its["bytes"] / 2**30]
            rows.append([nodes**dimension, solver, *cost, f"{its['largest'] / ours['largest'] - 1:.0e}"])
    harness.table(["unknowns", "solver", "set-up, s", "steps, s", "GiB on a rank", "difference"], rows)


def neighbours(space_ranks: int) -> int:
    """Of the busiest block, where a cube is halved in one direction after another."""
    halvings = round(math.log2(space_ranks))
    return math.prod(min(3, 2 ** ((halvings + axis) // 3)) for axis in range(3)) - 1


@dataclass
class Meetings:
    """The exchanges that go with one multigrid solve. Each is a message on two ranks, where they are counted."""

    first: float
    per_doubling: float  # Of the cells along an edge.

    @staticmethod
    def count() -> "Meetings":
        small, large = (messages_in_a_solve(cells, 2) for cells in (16, 64))
        return Meetings(small, (large - small) / 2)

    def at(self, cells: float) -> float:
        return self.first + self.per_doubling * math.log2(cells / 16)


def messages_in_a_solve(cells: int, space_ranks: int) -> float:
    """On the busiest rank, from the difference of two runs, so that the set-up does not count."""
    short, long = (run_cube(cells, steps, space_ranks).report["work"] for steps in (1, 3))
    key = "most_messages_on_a_rank"
    return float((long[key] - short[key]) / (long["spatial_solves"] - short["spatial_solves"]))


def counts() -> None:
    """The model's messages for each solve against real runs on 32³ cells."""
    meetings = Meetings.count().at(32)
    rows = [[count, messages_in_a_solve(32, count), meetings * neighbours(count)] for count in (2, 4, 8, 16)]
    harness.table(["ranks", "messages", "model"], rows)


@dataclass
class Rates:
    """Measured on one rank, for each unknown; and the multigrid solves that a run of the strategy takes."""

    setup: float
    solve: float
    memory: float
    solves: float
    lanes: int
    iterations: float

    @staticmethod
    def of(report: Any) -> "Rates":
        unknowns, seconds, solves = report["unknowns"]["space"], report["seconds"], report["work"]["spatial_solves"]
        setup, solve = (seconds["read"] + seconds["setup"]) / unknowns, seconds["solve"] / solves / unknowns
        memory = report["peak_memory_bytes"] / unknowns
        return Rates(setup, solve, memory, solves, report["solver"]["lanes"], report["iterations"]["stage_mean"])


def model() -> None:
    """A model, not a measurement: 4096 steps for 10⁸ unknowns on 4096 ranks."""
    unknowns, steps, all_ranks = 1e8, 4096, 4096
    meetings = Meetings.count().at(unknowns ** (1 / 3))
    plain = Rates.of(run_cube(48, 4, 1).report)
    chunked = Rates.of(run_cube(48, 8, 1, "chunked").report)
    reduced = Rates.of(run_cube(48, steps, 1, "reduced").report)

    def seconds(rates: Rates, lanes: int, calls: float, states: float, space_ranks: int) -> float:
        """A call is a solve on all lanes."""
        own = unknowns / space_ranks
        halo = 8 * 2 * lanes * 6 * own ** (2 / 3)  # Bytes of complex values on six faces of the finest level.
        meeting = scaling.LATENCY + neighbours(space_ranks) * MESSAGE
        talk = meetings * meeting + 20 * halo / scaling.BANDWIDTH  # All levels together move about 20 such halos.
        state = scaling.LATENCY + 8 * own / scaling.BANDWIDTH
        return float(own * rates.setup + calls * (lanes * own * rates.solve + talk) + states * state)

    one_core = unknowns * (plain.setup + plain.solves / 4 * steps * plain.solve)
    rows: list[list[object]] = []

    def add(strategy: str, rates: Rates, space_ranks: int, time: float) -> None:
        grid = f"{all_ranks // space_ranks} × {space_ranks}"
        rows.append([strategy, grid, time, one_core / time, unknowns / space_ranks * rates.memory / 2**30])

    add("sequential", plain, all_ranks, seconds(plain, 1, plain.solves / 4 * steps, 0, all_ranks))
    add("reduced", reduced, all_ranks, seconds(reduced, reduced.lanes, reduced.solves / reduced.lanes, 0, all_ranks))
    for space_ranks in (4096, 1024, 256):
        work = scaling.chunked_work(3, steps, all_ranks // space_ranks, scaling.LANES, "sweep")
        time = seconds(chunked, scaling.LANES, work.panels * plain.iterations, work.states, space_ranks)
        time += seconds(plain, 1, work.vectors * plain.iterations, 0, space_ranks) - seconds(
            plain, 1, 0, 0, space_ranks
        )
        add("chunked", chunked, space_ranks, time)
    harness.table(["strategy", "time × space", "seconds", "gain over one core's plain steps", "GiB on a rank"], rows)
    print(f"{meetings:.0f} exchanges for each solve, and {1e9 * plain.solve:.0f} ns for each unknown.\n")


if __name__ == "__main__":
    harness.main(ranks, cap, factors, counts, model)
