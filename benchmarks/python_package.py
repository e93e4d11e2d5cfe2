"""The Python package against the command, and against SciPy."""

import functools
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness
import problems
from work_precision import Ladder, Sample, climb, plot


@functools.cache
def python() -> Path:
    """Installs the package, as pip builds it, into an environment of its own."""
    folder = harness.BUILD / "benchmark-environment"
    harness.execute(sys.executable, "-m", "venv", folder)
    build = f"--config-settings=build-dir={harness.BUILD}-python"
    harness.execute(folder / "bin/pip", "install", "--quiet", build, harness.SOURCE)
    return folder / "bin/python"


def contend(*words: object, timeout: float | None = None) -> Any:
    script = Path(__file__).with_name("python_contenders.py")
    return json.loads(harness.execute(python(), script, *words, env={"OPENBLAS_NUM_THREADS": "1"}, timeout=timeout))


@dataclass
class Cost:
    seconds: float
    peak: int
    outputs: list[float]
    imported: int = 0  # The bytes of Python, NumPy and SciPy before any work.


def overhead() -> None:
    """rail-large on two threads: parakutta.integrate with a Python function for the signals, and the command."""
    case = problems.case("rail-large")

    def command() -> Cost:
        run = harness.run_case(case, threads=2)
        return Cost(run.seconds, run.report["peak_memory_bytes"], run.outputs[-1][1:])

    def package() -> Cost:
        return Cost(**contend("rail", problems.matrices("rail-large")))

    best = harness.race({"the command": command, "parakutta.integrate": package}, repeats=4)
    base = best["the command"]
    harness.table(
        [
            "contender",
            "seconds",
            "ratio",
            "peak MiB",
            "ratio",
            "MiB after the imports",
            "ratio without them",
            "differs by",
        ],
        [
            [
                name,
                cost.seconds,
                cost.seconds / base.seconds,
                cost.peak / 2**20,
                cost.peak / base.peak,
                cost.imported / 2**20,
                (cost.peak - cost.imported) / base.peak,
                f"{Sample(0, 0, cost.outputs).error(base.outputs):.0e}",
            ]
            for name, cost in best.items()
        ],
    )


def ladder(contender: str, exponents: list[float], problem: str = "plate") -> Ladder:
    return Ladder(
        lambda tolerance, cap: Sample(**contend(problem, contender, tolerance, timeout=cap + 2)),
        [10.0**-exponent for exponent in exponents],
    )


def robertson() -> None:
    """Robertson's three species until t = 1e5: parakutta.solve_ivp, and SciPy's Radau."""
    ladders = {name: ladder(name, [1, 2, 3, 4, 5, 6, 7, 8, 9], "robertson") for name in ("solve_ivp", "Radau")}
    climb(ladders, contend("robertson", "Radau", 1e-13)["outputs"], cap=20)


def solve_ivp() -> None:
    """Heat on 64 × 64 points, with adaptive steps: parakutta on two threads, and SciPy's solve_ivp."""
    ladders = {
        "parakutta, adaptive": ladder("parakutta", [1, 2, 3, 4.5, 6, 7.5, 9]),
        "parakutta.solve_ivp": ladder("solve_ivp", [1, 2, 3, 4.5, 6, 7.5, 9]),
        "SciPy Radau": ladder("Radau", [2, 3.5, 5, 6.5, 8, 9.5]),
        "SciPy BDF": ladder("BDF", [4, 6, 8, 10, 12]),
    }
    climb(ladders, contend("plate", "exact", 0)["outputs"], cap=20)
    plot(ladders, "work-precision-scipy", "Heat on 64 × 64 points, from Python")


if __name__ == "__main__":
    harness.main(overhead, solve_ivp, robertson)
