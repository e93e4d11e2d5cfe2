"""A model of the paper's four large cases on thousands of ranks, and a check of its counts against real runs.

The model counts what the busiest rank does, with one thread, and prices it with times measured on one core.
"""

import json
import math
import re
import subprocess
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness

LANES = 8
COARSENING = 4
PASSES = (2, 3, 3, 2)  # How often a V-cycle of MGRIT takes each of the four steps of a coarse step.
LATENCY = 5e-6  # Seconds for a message, and bytes a second for a rank. Both are assumed, not measured.
BANDWIDTH = 1e9
RANKS = (64, 128, 256, 512, 1024, 2048, 4096)

# For each case, the paper's outer iterations, and its efficiencies in per cent.
PAPER = {
    1: (18, {64: 91, 128: 77, 256: 56, 512: 36}),
    2: (13, {256: 91, 512: 81, 1024: 66, 2048: 46, 4096: 30}),
    3: (23, {64: 86, 128: 74, 256: 54, 512: 40}),
    4: (28, {64: 89, 128: 76, 256: 55, 512: 38}),
}


@dataclass(frozen=True)
class Work:
    """Spatial solves on eight lanes and on one vector, and messages that hold a state."""

    panels: float = 0
    vectors: float = 0
    states: float = 0

    def __add__(self, other: "Work") -> "Work":
        return Work(self.panels + other.panels, self.vectors + other.vectors, self.states + other.states)

    def times(self, solves: float, messages: float) -> "Work":
        return Work(solves * self.panels, solves * self.vectors, messages * self.states)

    @property
    def solves(self) -> float:
        """As report.json counts them."""
        return LANES * self.panels + self.vectors


def batch(steps: int) -> Work:
    """One solve for each of these steps, taken together."""
    return Work(vectors=1) if steps == 1 else Work(panels=math.ceil(steps / LANES))


def mgrit_rounds(steps: int, ranks: int, rank: int) -> list[Work]:
    """One rank's share of each round of a V-cycle. A round waits for the one before it on the neighbouring rank."""
    first, last = rank * steps // ranks, (rank + 1) * steps // ranks
    rounds = []
    while steps // COARSENING >= 2:
        for phase, passes in enumerate(PASSES):
            own = len(range(first + (phase - first) % COARSENING, last, COARSENING))
            sends = first < last < steps and last % COARSENING == phase
            rounds += [batch(own) + Work(states=sends)] * passes
        first, last, steps = first // COARSENING, last // COARSENING, steps // COARSENING
    return rounds + [Work(0, first <= step < last, first < last == step + 1 < steps) for step in range(steps)]


class Case:
    def __init__(self, number: int) -> None:
        self.path = harness.SOURCE / f"examples/paper/large-{number}.toml"
        tables = tomllib.loads(self.path.read_text())
        self.steps: int = tables["time"]["steps"]
        self.step: float = tables["time"]["end"] / self.steps
        self.stages: int = tables["time"]["stages"]
        self.cells: int = tables["mesh"]["cells"][0]
        self.solver = self.path.read_text().split("--set 'solver=")[1].split("'")[0]  # The paper's, from a comment.
        self.inner: int = tomllib.loads(f"solver = {self.solver}")["solver"]["inner_iterations"]

    def cut(self, cells: int, steps: int) -> dict[str, object]:
        """The same step on a smaller problem, with the paper's solver."""
        size = {"mesh.cells": [cells] * 2, "time.steps": steps, "time.end": steps * self.step}
        return {**size, "solver": self.solver, "output.fields": 0, "output.checkpoint": 86400}

    @staticmethod
    def direct(strategy: str) -> dict[str, object]:
        """In place of the paper's solver settings."""
        return {"solver": f'{{strategy="{strategy}", spatial="direct"}}'}

    def check(self, settings: dict[str, object], ranks: int = 1) -> str:
        return harness.execute(harness.COMMAND, "check", self.path, *flags(settings), ranks=ranks)

    def all_at_once(self, steps: int, ranks: int, outer: int, critical: bool) -> Work:
        """The work of the busiest rank, or along the critical path, where each round takes as long as its slowest."""
        shares = [[batch(steps // ranks) + Work(states=1), *mgrit_rounds(steps, ranks, rank)] for rank in range(ranks)]
        groups = list(zip(*shares, strict=True)) if critical else [[sum(share, Work()) for share in shares]]
        total = Work()
        for group in groups:
            slowest = max(group, key=lambda work: work.solves)
            total += Work(slowest.panels, slowest.vectors, max(work.states for work in group))
        return total.times(outer * self.inner * self.stages, outer)


def chunked_work(stages: int, steps: int, ranks: int, lanes: int, guess: str) -> Work:
    """A guess and a sweep; a jump within the rank; and a prefix of jumps over the ranks."""
    own = steps // ranks
    sweep = math.ceil(own / lanes) * math.ceil(stages / 2) * lanes / LANES
    first = {"modes": 12 * own**0.25, "moments": 11.5 * (own / lanes) ** 0.25 * lanes / LANES}.get(guess, sweep)
    within = (24 + 3 * math.sqrt(min(lanes, own))) * lanes / LANES if ranks > 1 or guess != "modes" else 0
    prefix = 1 + rounds_of(ranks - 1) if ranks > 1 else 0
    return Work(first + sweep + within, 27 * prefix, prefix + 3 if ranks > 1 else 0)


def rounds_of(ranks: int) -> int:
    return math.ceil(math.log2(ranks))


def flags(settings: dict[str, object]) -> list[str]:
    return ["--threads", "1", *(word for key, value in settings.items() for word in ("--set", f"{key}={value}"))]


def guess_of(plan: str) -> str:
    """What the chunks start from, in the fastest way that `check` lists."""
    ways = re.findall(r"chunked on \d+ lanes(?: from the load's (\w+))? (\S+) s", plan)
    return min(ways, key=lambda way: float(way[1]))[0] or "sweep"


def counts() -> None:
    """The model's solves and messages on the busiest rank against real runs: 128 steps on 8 × 8 cells."""
    steps = 128
    rows = []
    for number in (1, 3):
        case = Case(number)
        for strategy in ("all-at-once", "chunked"):
            settings = case.cut(8, steps) | (case.direct(strategy) if strategy == "chunked" else {})
            collectives = None
            for ranks in (2, 4, 8, 16):
                report = harness.run_case(case.path, settings, threads=1, ranks=ranks).report
                if strategy == "chunked":
                    guess = guess_of(case.check(settings, ranks))
                    work = chunked_work(case.stages, steps, ranks, report["solver"]["lanes"], guess)
                else:
                    work = case.all_at_once(steps, ranks, report["iterations"]["outer"], critical=False)
                solves, messages = (report["work"][f"most_{name}_on_a_rank"] for name in ("solves", "messages"))
                collectives = collectives or messages - work.states  # On two ranks, each is one message.
                predicted = round(work.states + collectives * rounds_of(ranks))
                mebibytes = report["peak_memory_bytes"] >> 20
                rows.append([number, strategy, ranks, solves, round(work.solves), messages, predicted, mebibytes])
    harness.table(["case", "strategy", "ranks", "solves", "model", "messages", "model", "MiB"], rows)


@dataclass
class Prices:
    """Seconds at full size."""

    setup: float
    panel: float
    vector: float
    state: float

    def of(self, work: Work, collectives: float, ranks: int) -> float:
        talk = work.states * self.state + collectives * rounds_of(ranks) * LATENCY
        return self.setup + work.panels * self.panel + work.vectors * self.vector + talk


def one_iteration(case: Case, settings: dict[str, object]) -> Any:
    """The report of an all-at-once run that is stopped after its first outer iteration."""
    settings = settings | {"solver.max_iterations": 1, "solver.schur": "forward"}
    with tempfile.TemporaryDirectory() as folder:
        words = [str(harness.COMMAND), "run", str(case.path), "--out", folder, *flags(settings)]
        run = subprocess.run(words, capture_output=True, text=True, check=False)
        if "FGMRES" not in run.stderr:
            raise RuntimeError(run.stderr)
        return json.loads(Path(folder, "report.json").read_text())


def number_in(text: str, pattern: str) -> float:
    found = re.search(pattern, text)
    assert found, text
    return float(found[1].replace(",", ""))


def measure(case: Case) -> tuple[Prices, Prices]:
    """For multigrid and for factors. They are timed on 64 × 64 cells, and scaled by unknowns and by factor entries."""
    small = case.cut(64, LANES)
    report = one_iteration(case, small)
    growth = (case.cells / 64) ** 2
    state = LATENCY + 8 * growth * report["unknowns"]["space"] / BANDWIDTH
    seconds = {key: growth * value for key, value in report["seconds"].items()}
    solves = case.inner * case.stages
    # Forward substitution starts from zero, so its first step needs no solve.
    multigrid = Prices(seconds["setup"], seconds["stages"] / solves, seconds["schur"] / solves / (LANES - 1), state)

    small = case.cut(64, 128)
    entries = r"leaves (\S+) entries"
    growth = number_in(case.check(case.direct("chunked")), entries) / number_in(
        case.check(small | case.direct("chunked")), entries
    )
    prices = []
    for strategy in ("chunked", "sequential"):
        report = harness.run_case(case.path, small | case.direct(strategy), threads=1).report
        prices.append(growth * report["seconds"]["solve"] / report["work"]["spatial_solves"])
    return multigrid, Prices(growth * report["seconds"]["setup"], LANES * prices[0], prices[1], state)


def model() -> None:
    """A model, not a measurement: seconds, efficiency in per cent, and speed over plain stepping on one core."""
    rows = []
    for number, (outer, paper) in PAPER.items():
        case = Case(number)
        multigrid, factors = measure(case)
        plain = factors.of(Work(vectors=case.steps * math.ceil(case.stages / 2)), 0, 1)
        whole, chunks = {}, {}
        for ranks in (1, *(count for count in RANKS if count <= case.steps)):
            # An outer iteration takes an inner product for each basis vector, and so never more than `outer`.
            whole[ranks] = multigrid.of(case.all_at_once(case.steps, ranks, outer, critical=True), outer**2, ranks)
            chunks[ranks] = factors.of(chunked_work(case.stages, case.steps, ranks, LANES, "sweep"), 100, ranks)
            if ranks == 1:
                continue
            row: list[object] = [number, ranks, paper.get(ranks, "")]
            for seconds in (whole, chunks):
                row += [seconds[ranks], 100 * seconds[1] / (ranks * seconds[ranks]), plain / seconds[ranks]]
            rows.append(row)
    header = [
        "case",
        "ranks",
        "paper's efficiency",
        "all-at-once",
        "efficiency",
        "speed",
        "chunked",
        "efficiency",
        "speed",
    ]
    harness.table(header, rows)


if __name__ == "__main__":
    harness.main(counts, model)
