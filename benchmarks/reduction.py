"""parakutta against model reduction by pyMOR, for all rows of the outputs.

An error is the largest difference from plain stepping, over that output's largest magnitude. pyMOR is tuned with the
answer in hand: it has the fewest vectors that meet an error, with the fastest of several sets of shifts, orderings
and counts of threads. That search is not timed, nor is any check of its result. parakutta runs with its defaults.
"""

import functools
import json
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness
import numpy as np
import problems

PYMOR = "pymor==2026.1.1"
PROMISED_ERROR = 1e-6
LEAST_ERROR = 1e-9  # pyMOR is not asked for less, whatever parakutta reaches.
MOST_VECTORS = 500
ORDERINGS_AND_THREADS = [("COLAMD", 1), ("COLAMD", 2), ("MMD_AT_PLUS_A", 1)]  # The orderings are SuperLU's.


@dataclass
class Reduction:
    seconds: float
    vectors: int | str
    error: float


def ask_pymor(task: dict[str, Any], threads: int = 2) -> Any:
    python = harness.environment("pymor", PYMOR)
    script = Path(__file__).with_name("pymor_contender.py")
    return json.loads(harness.execute(python, script, json.dumps(task), env={"OPENBLAS_NUM_THREADS": str(threads)}))


def shift_sets(step: float, span: float) -> list[list[float]]:
    """Values of γ in E − γA, between the length of a step and that of the run."""
    middle = (step * span) ** 0.5
    return [[middle / 10], [middle / 3], [3 * step, span / 30], [step, middle / 3, span / 10]]


def compare(name: str) -> None:
    case = problems.case(name)
    time = tomllib.loads(case.read_text())["time"]
    reference = np.array(harness.run_case(case, {"solver.strategy": "sequential"}).outputs)[:, 1:]
    method = time.get("method", "radau-iia"), time.get("stages", 3)
    tableau = json.loads(harness.execute(harness.COMMAND, "tableau", *method, "--json"))

    def ours() -> Reduction:
        run = harness.run_case(case, threads=2)
        errors = np.abs(np.array(run.outputs)[:, 1:] - reference).max(axis=0) / np.abs(reference).max(axis=0)
        solver = run.report["solver"]
        return Reduction(run.seconds, solver.get("basis") or f"none: {solver['strategy']}", float(errors.max()))

    def theirs(task: dict[str, Any], threads: int) -> Reduction:
        return Reduction(**ask_pymor(task, threads))

    targets = sorted({PROMISED_ERROR, max(ours().error, LEAST_ERROR)}, reverse=True)
    contenders: dict[tuple[float, str], Callable[[], Reduction]] = {(0, ""): ours}
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "reference.npy"), reference)
        task = {**time, "name": name, "tableau": tableau, "targets": targets, "most_vectors": MOST_VECTORS}
        task |= {"folder": str(problems.matrices(name)), "reference": f"{folder}/reference.npy"}
        for shifts in shift_sets(time["end"] / time["steps"], time["end"]):
            for target, blocks in zip(targets, ask_pymor({**task, "shifts": shifts})["blocks"], strict=True):
                for ordering, threads in ORDERINGS_AND_THREADS if blocks else ():
                    words = f"γ = {', '.join(f'{shift:.2g}' for shift in shifts)}; {ordering}; threads = {threads}"
                    tuned = {**task, "shifts": shifts, "blocks": blocks, "ordering": ordering}
                    contenders[target, words] = functools.partial(theirs, tuned, threads)
        best = harness.race(contenders, repeats=2)

    own = best[0, ""]
    rows: list[list[object]] = [["parakutta", "auto; threads = 2", own.vectors, f"{own.error:.1e}", own.seconds, ""]]
    for target in targets:
        title = f"pyMOR, tuned to {target:.1e}"
        if met := [(words, sample) for (goal, words), sample in best.items() if goal == target]:
            words, peer = min(met, key=lambda pair: pair[1].seconds)
            rows.append([title, words, peer.vectors, f"{peer.error:.1e}", peer.seconds, peer.seconds / own.seconds])
        else:
            rows.append([title, f"not reached with {MOST_VECTORS} vectors", "", "", "", ""])
    harness.table(["contender", "settings", "vectors", "error", "seconds", "parakutta's gain"], rows)


def compare_models(name: str, tolerance: float = 1e-3) -> None:
    """pyMOR takes balanced truncation of a Krylov basis, to our order or the least above it that is as good. The
    reference is its own projection on a large basis."""
    with tempfile.TemporaryDirectory() as folder:

        def ours() -> Reduction:
            harness.execute(harness.COMMAND, "reduce", problems.case(name), "--tolerance", tolerance, "--out", folder)
            report = json.loads(Path(folder, "report.json").read_text())
            return Reduction(report["seconds"]["total"] - report["seconds"]["read"], report["order"], report["error"])

        def theirs(tuned: dict[str, Any], threads: int) -> Reduction:
            found = ask_pymor(tuned, threads)
            return Reduction(found["seconds"], found["order"], found["error"])

        order = ours().vectors
        responses = np.array(harness.read_rows(Path(folder, "responses.csv")))
        times = responses[:, 0]
        task: dict[str, Any] = {
            "folder": str(problems.matrices(name)),
            "reference": f"{folder}/reference.npy",
            "order": order,
        }
        task |= {"times": times.tolist(), "tolerance": tolerance, "most_vectors": MOST_VECTORS // 2}
        spread = np.geomspace(times[0], times[-1], 9).tolist()
        ask_pymor(
            {**task, "shifts": spread[1:-1], "blocks": 70, "most_vectors": MOST_VECTORS, "ordering": "MMD_AT_PLUS_A"}
        )
        reference = np.load(task["reference"])
        sizes = np.abs(reference).max(axis=0)
        misses = np.abs(responses[:, 1:].reshape(reference.shape) - reference)
        contenders: dict[str, Callable[[], Reduction]] = {"parakutta": ours}
        for shifts in (spread[3:4], spread[4:5], spread[5:6], spread[3:7:3], spread[2:7:2]):
            found = ask_pymor({**task, "shifts": shifts, "ordering": "MMD_AT_PLUS_A"})
            for ordering, threads in ORDERINGS_AND_THREADS[1:] if found else ():
                tuned = {
                    **task,
                    "shifts": shifts,
                    "blocks": found["blocks"],
                    "order": found["order"],
                    "ordering": ordering,
                }
                words = f"pyMOR, γ = {', '.join(f'{shift:.2g}' for shift in shifts)}; {ordering}; threads = {threads}"
                contenders[words] = functools.partial(theirs, tuned, threads)
        best = harness.race(contenders, repeats=1)
    own = best["parakutta"]
    own.error = float(np.max(misses / np.maximum(sizes, sizes.max(axis=0) / 100)))
    rows = [
        [words, run.vectors, f"{run.error:.1e}", run.seconds, run.seconds / own.seconds] for words, run in best.items()
    ]
    harness.table(["contender", "order", "error", "seconds", "parakutta's gain"], rows)


def rail_model() -> None:
    """A compact model of rail-large."""
    compare_models("rail-large")


def anemometer_model() -> None:
    """A compact model of the anemometer."""
    compare_models("anemometer")


def rail() -> None:
    """rail-large: symmetric, with seven signals."""
    compare("rail-large")


def anemometer() -> None:
    """Not symmetric, with one signal."""
    compare("anemometer")


if __name__ == "__main__":
    harness.main(rail, anemometer, rail_model, anemometer_model)
