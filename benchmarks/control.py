"""Feedback, compact models and many runs of one system, on two threads."""

import functools
import json
import tempfile
from collections.abc import Callable
from pathlib import Path

import harness
import problems
import python_package
from everyday import FOLDER


def board() -> None:
    """The board under feedback and its compact model, against the board itself. Reading counts too."""

    def total(run: harness.Run) -> harness.Run:
        return harness.Run(run.report | {"seconds": {"setup": 0, "solve": run.report["seconds"]["total"]}}, [])

    def run(name: str) -> harness.Run:
        return total(harness.run_case(FOLDER / f"{name}.toml", threads=2))

    def reduce() -> harness.Run:
        with tempfile.TemporaryDirectory() as folder:
            case = FOLDER / "board-inputs.toml"
            harness.execute(harness.COMMAND, "reduce", case, "--inputs", "P1,P2,P3,P4", "--threads", 2, "--out", folder)
            return total(harness.Run(json.loads(Path(folder, "report.json").read_text()), []))

    runs: dict[str, Callable[[], harness.Run]] = {
        name: functools.partial(run, name) for name in ("board", "board-feedback")
    }
    best = harness.race({**runs, "reduce": reduce})
    rows = [
        [name, each.report["solver"]["basis"], each.report.get("order", ""), each.seconds]
        + [each.seconds / best["board"].seconds]
        for name, each in best.items()
    ]
    harness.table(["job", "basis", "states", "seconds", "over the board's"], rows)


def solver() -> None:
    """rail-large through one Solver: 200 load profiles, and a call for each step."""
    script = Path(__file__).with_name("control_contenders.py")
    rows = json.loads(harness.execute(python_package.python(), script, problems.matrices("rail-large")))
    harness.table(["job", "rival", "its ms", "Solver's ms", "gain", "differs by"], rows)


if __name__ == "__main__":
    harness.main(board, solver)
