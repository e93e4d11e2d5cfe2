"""What all benchmarks share: running contenders in turn, and printing tables.

A topic is a script in this folder. Its parts are functions without arguments, and it ends with `harness.main(parts…)`:

    def threads() -> None:
        '''One thread against two.'''
        case = problems.case("rail")
        best = harness.race({n: functools.partial(harness.run_case, case, threads=n) for n in (1, 2)})
        harness.table(["threads", "seconds"], [[n, run.seconds] for n, run in best.items()])
"""

import argparse
import csv
import functools
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

SOURCE = Path(__file__).resolve().parents[1]
BUILD = SOURCE / "build"
COMMAND = BUILD / "bin/parakutta"

options = argparse.Namespace(repeats=None, public=None, release=None)


class Skipped(Exception):
    """Ends a part that cannot run here, with the reason."""


class Timed(Protocol):
    @property
    def seconds(self) -> float: ...


Key = TypeVar("Key")
Sample = TypeVar("Sample", bound=Timed)


@dataclass
class Run:
    """What `parakutta run` wrote."""

    report: dict[str, Any]
    outputs: list[list[float]]  # The rows of outputs.csv, with the time in column 0.
    final: Sequence[float] = ()

    @property
    def seconds(self) -> float:
        """Set-up and solve. Reading and writing are left out, as they are for the peers."""
        return float(self.report["seconds"]["setup"] + self.report["seconds"]["solve"])

    def difference(self, reference: "Run") -> float:
        """The largest over all rows and outputs, relative to the largest output; likewise for the last state."""
        rows = zip(self.outputs, reference.outputs, strict=True)
        outputs = [pair for row, other in rows for pair in zip(row[1:], other[1:], strict=True)]
        groups = [pairs for pairs in (outputs, list(zip(self.final, reference.final, strict=False))) if pairs]
        return max(max(abs(a - b) for a, b in pairs) / max(abs(b) for _, b in pairs) for pairs in groups)


def public(name: str) -> Path | None:
    """A path under the folder that --public names; None without that option. The part is skipped if it is absent."""
    if options.public is None:
        return None
    path = Path(options.public, name).resolve()
    if not path.exists():
        raise Skipped(f"{path} is absent")
    return path


def read_rows(path: Path) -> list[list[float]]:
    """The numbers of a CSV file, without its header."""
    with open(path, newline="", encoding="utf-8") as file:
        return [[float(value) for value in row] for row in list(csv.reader(file))[1:]]


def execute(*words: object, ranks: int = 1, env: Mapping[str, str] | None = None, timeout: float | None = None) -> str:
    """Runs a command, under mpirun for several ranks, and returns its standard output. Raises if it fails."""
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, *map(str, words)]
    return subprocess.run(
        command, env={**os.environ, **(env or {})}, stdout=subprocess.PIPE, text=True, check=True, timeout=timeout
    ).stdout


@functools.cache
def program(name: str) -> Path:
    """Builds benchmarks/NAME.cpp, and returns the program."""
    target = f"benchmark_{name}"
    subprocess.run(["cmake", "--build", str(BUILD), "--target", target], stdout=sys.stderr, check=True)
    return BUILD / "bin" / target


@functools.cache
def environment(name: str, *requirements: str) -> Path:
    """The Python of a virtual environment under the build folder, which has these packages from PyPI."""
    python = BUILD / name / "bin/python"
    if not python.exists():
        execute(sys.executable, "-m", "venv", BUILD / name)
    execute(python, "-m", "pip", "install", "--quiet", *requirements)
    return python


@functools.cache
def conda_environment(name: str, *packages: str, channels: tuple[Path, ...] = ()) -> list[object]:
    """The words that run a program in a new environment under the build folder, with packages from conda-forge."""
    mamba = shutil.which("micromamba") or shutil.which("mamba")
    if not mamba:
        raise Skipped("it needs micromamba")
    shutil.rmtree(BUILD / name, ignore_errors=True)
    sources = [word for channel in (*channels, "conda-forge") for word in ("--channel", channel)]
    execute(mamba, "create", "--yes", "--quiet", "--prefix", BUILD / name, "--override-channels", *sources, *packages)
    return [mamba, "run", "--prefix", BUILD / name]


def with_petsc() -> list[object]:
    """Likewise for DOLFINx, and PETSc with its distributed factors."""
    return conda_environment("petsc-environment", "fenics-dolfinx", "mpich", "scipy")


def run_case(
    case: Path,
    settings: Mapping[str, object] | None = None,
    *,
    threads: int | None = None,
    ranks: int = 1,
    command: Path = COMMAND,
) -> Run:
    """`parakutta run` with a dictionary of --set keys. It writes no fields unless the settings ask for them."""
    flags = [] if threads is None else ["--threads", str(threads)]
    for key, value in {"output.fields": 0, **(settings or {})}.items():
        flags += ["--set", f"{key}={value}"]
    with tempfile.TemporaryDirectory() as folder:
        execute(command, "run", case, "--quiet", "--out", folder, *flags, ranks=ranks)
        lines = [line for line in Path(folder, "final.mtx").read_text().splitlines() if not line.startswith("%")]
        report = json.loads(Path(folder, "report.json").read_text())
        return Run(report, read_rows(Path(folder, "outputs.csv")), [float(line) for line in lines[1:]])


def race(contenders: Mapping[Key, Callable[[], Sample]], repeats: int = 3) -> dict[Key, Sample]:
    """The fastest sample of each contender. They take turns, so that a busy spell of the machine hits all alike."""
    best: dict[Key, Sample] = {}
    for _ in range(options.repeats or repeats):
        for key, contender in contenders.items():
            sample = contender()
            if key not in best or sample.seconds < best[key].seconds:
                best[key] = sample
    return best


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a Markdown table, with real numbers to three digits."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}"

    lines = [list(header), ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("|", " | ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)), "|")
    print(flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{models[0] if models else platform.machine()}, {os.cpu_count()} logical processors"


def main(*parts: Callable[[], None]) -> None:
    """Runs the parts that the command line names, or all. The first line of a part's docstring is its title."""
    topic = Path(sys.argv[0]).stem
    titles = {part.__name__: (part.__doc__ or "").strip().partition("\n")[0] for part in parts}
    parser = argparse.ArgumentParser(prog=f"tools/benchmark {topic}")
    parser.add_argument("--only", action="append", choices=list(titles), help="run this part; may be repeated")
    parser.add_argument("--repeats", type=int, metavar="N", help="take the best of N runs, whatever a part asks for")
    parser.add_argument("--public", metavar="FOLDER", help="take public matrices from here, in place of generated ones")
    parser.add_argument("--release", type=Path, metavar="PROGRAM", help="the command of an earlier release, as a rival")
    parser.add_argument("--list", action="store_true", help="name the parts, and run nothing")
    parser.parse_args(namespace=options)
    if options.repeats is not None and options.repeats < 1:
        parser.error(f"--repeats is {options.repeats}, but must be at least 1")
    if options.public is not None and not Path(options.public).is_dir():
        parser.error(f"--public is {options.public}, which is not a folder")
    if options.list:
        print("\n".join(f"{topic} --only {name}: {title}" for name, title in titles.items()))
        return
    print(f"# {topic} ({hardware()}; {'public' if options.public else 'generated'} problems)\n")
    for part in parts:
        if options.only and part.__name__ not in options.only:
            continue
        print(f"## {part.__name__}: {titles[part.__name__]}\n", flush=True)
        try:
            part()
        except Skipped as reason:
            print(f"Skipped: {reason}\n")
