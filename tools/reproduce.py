"""Regenerates the tables and eigenvalue figures of the paper by Leveque, Bergamaschi, Martínez and Pearson.

The paper's own numbers are set beside ours when the folder ../shared/reference is there.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SOURCE = Path(__file__).resolve().parents[1]
CASES = SOURCE / "examples/paper"
PROGRAM = Path(os.environ.get("PARAKUTTA", SOURCE / "build/bin/parakutta"))

STAGES = {"gauss": (2, 3), "lobatto-iiic": (2, 3, 4, 5), "radau-iia": (2, 3, 4, 5)}
ORDER_LOST = {"gauss": 0, "radau-iia": 1, "lobatto-iiic": 2}
PAPER_SOLVER = {"solver.spatial": "amg", "solver.tolerance": 1e-8, "solver.restart": 10}
STEPPING = {**PAPER_SOLVER, "solver.strategy": "sequential", "solver.stage": "svd"}
ALL_AT_ONCE = {**STEPPING, "solver.strategy": "all-at-once", "solver.schur": "forward", "solver.inner_iterations": 5}
LAST_LEVEL_AT_ONCE = 6  # Where the paper's all-at-once tables end.

Settings = Mapping[str, object]
Row = dict[str, object]


@dataclass(frozen=True)
class Grid:
    """One row of a table. Stokes has the steps of degree 1."""

    method: str
    stages: int
    degree: int
    level: int

    @property
    def width(self) -> float:
        return 2.0 ** (1 - self.level)

    @property
    def steps(self) -> int:
        """As many as make the error in time of the order of that in space, over two units of time."""
        order = 2 * self.stages - ORDER_LOST[self.method]
        return math.ceil(2 / math.pow(self.width, (self.degree + 1) / order) - 1e-9)

    def settings(self) -> dict[str, object]:
        time = {"time.method": self.method, "time.stages": self.stages, "time.steps": self.steps}
        return {"mesh.cells": [2**self.level] * 2, **time}


class Reproduction:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.folder: Path = options.out

    def execute(self, command: str, case: str, settings: Settings, name: str, ranks: int = 1) -> Path:
        """Returns the folder of results."""
        folder = self.folder / name
        words = [str(PROGRAM), command, str(CASES / case), "--out", str(folder)]
        for key, value in settings.items():
            words += ["--set", f"{key}={value}"]
        if ranks > 1:
            words = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", str(ranks), *words]
        finished = folder / "command.txt"
        if not (self.options.resume and finished.exists() and finished.read_text() == " ".join(words)):
            print(name, file=sys.stderr, flush=True)
            finished.unlink(missing_ok=True)
            subprocess.run(words, stdout=subprocess.DEVNULL, check=True)
            finished.write_text(" ".join(words))
        return folder

    def run(self, case: str, settings: Settings, name: str, ranks: int = 1) -> Any:
        """Returns the report."""
        time_ranks, space_ranks = self.options.grid
        if space_ranks > 1:
            settings = {**settings, "solver.space_ranks": space_ranks}
        ranks = max(ranks, time_ranks) * space_ranks
        folder = self.execute("run", case, {"output.fields": 0, **settings}, f"runs/{name}", ranks)
        (folder / "final.mtx").unlink(missing_ok=True)
        return json.loads((folder / "report.json").read_text())

    def grids(self, degrees: Sequence[int]) -> Iterator[Grid]:
        for method, counts in STAGES.items():
            for stages in counts:
                if self.options.method and f"{method}:{stages}" not in self.options.method:
                    continue
                for degree in degrees:
                    for level in range(self.options.first_level, self.options.level + 1):
                        yield Grid(method, stages, degree, level)

    def write(self, name: str, title: str, rows: Sequence[Row]) -> None:
        """Prints a table, and writes it as NAME.md and NAME.csv. Columns without any entry are left out."""
        header = [key for key in rows[0] if any(row[key] != "" for row in rows)]
        cells = [[str(row[key]) for key in header] for row in rows]
        lines = [[key.replace("_", " ") for key in header], ["---"] * len(header), *cells]
        text = f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)
        print(text, flush=True)
        (self.folder / f"{name}.md").write_text(text, encoding="utf-8")
        with open(self.folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *cells])

    def heat(self) -> None:
        rows: list[Row] = []
        for grid in self.grids((1, 2)):
            name = f"heat-{grid.method}-{grid.stages}-q{grid.degree}-{grid.level}"
            case = {**grid.settings(), "mesh.degree": grid.degree}
            svd = self.run("heat.toml", case | STEPPING, f"{name}-svd")
            jacobi = self.run("heat.toml", case | STEPPING | {"solver.stage": "block-jacobi"}, f"{name}-jacobi")
            whole = self.run("heat.toml", case | ALL_AT_ONCE, name) if grid.level <= LAST_LEVEL_AT_ONCE else None
            paper = printed("heat.csv", vars(grid))
            rows.append(
                {
                    **vars(grid),
                    "steps": grid.steps,
                    "unknowns": svd["unknowns"]["all_at_once"],
                    "block_jacobi": f"{jacobi['iterations']['stage_mean']:.1f}",
                    "paper_block_jacobi": paper.get("paper_block_jacobi_iterations", ""),
                    "svd": f"{svd['iterations']['stage_mean']:.1f}",
                    "paper_svd": paper.get("paper_svd_iterations", ""),
                    "outer": whole["iterations"]["outer"] if whole else "",
                    "paper_outer": paper.get("paper_outer_iterations", ""),
                    "error": f"{svd['errors']['scaled_max']:.2e}",
                    "paper_error": paper.get("paper_error", ""),
                    "svd_seconds": seconds(svd),
                    "outer_seconds": seconds(whole) if whole else "",
                }
            )
        self.write("heat", "Heat: GMRES iterations for each step, and FGMRES iterations for all at once", rows)

    def stokes(self) -> None:
        rows: list[Row] = []
        for grid in self.grids((1,)):
            case = {**grid.settings(), "time.euler_start": grid.width**2.5}
            report = self.run("stokes.toml", case | STEPPING, f"stokes-{grid.method}-{grid.stages}-{grid.level}")
            key: Row = {"method": grid.method, "stages": grid.stages, "level": grid.level}
            paper = printed("stokes.csv", key)
            rows.append(
                {
                    **key,
                    "steps": grid.steps,
                    "stage_unknowns": grid.stages * report["unknowns"]["space"],
                    "svd": f"{report['iterations']['stage_mean']:.1f}",
                    "paper_svd": paper.get("paper_iterations", ""),
                    "velocity_error": f"{report['errors']['velocity_h1']:.2e}",
                    "paper_velocity_error": paper.get("paper_velocity_error", ""),
                    "pressure_error": f"{report['errors']['pressure_l2']:.2e}",
                    "paper_pressure_error": paper.get("paper_pressure_error", ""),
                    "seconds": seconds(report),
                }
            )
        self.write("stokes", "Stokes: GMRES iterations for each step", rows)

    def figures(self) -> None:
        """At the paper's levels, 4 and 5, or at a lower one that is asked for. The step is 0.2."""
        heat = [("gauss", 3), ("lobatto-iiic", 4), ("radau-iia", 5), ("radau-iia", 9)]
        stokes = [("gauss", 3), ("lobatto-iiic", 3), ("radau-iia", 3)]
        rows: list[Row] = []
        for problem, methods, finest, time in (
            ("heat", heat, 4, {"time.end": 0.2}),
            ("stokes", stokes, 5, {"time.end": 0.3, "time.euler_start": 0.1}),
        ):
            for method, stages in methods:
                grid = Grid(method, stages, 1, min(finest, self.options.level))
                name = f"figures/{problem}-{method}-{stages}"
                folder = self.execute("spectrum", f"{problem}.toml", grid.settings() | time | {"time.steps": 1}, name)
                with open(folder / "spectrum.csv", newline="", encoding="utf-8") as file:
                    values = [complex(float(row["re"]), float(row["im"])) for row in csv.DictReader(file)]
                rows.append(
                    {
                        "figure": f"[{problem}, {method}, {stages} stages]({name}/spectrum.svg)",
                        "level": grid.level,
                        "eigenvalues": len(values),
                        "least_real_part": f"{min(z.real for z in values):.4f}",
                        "least_modulus": f"{min(map(abs, values)):.4f}",
                        "largest_modulus": f"{max(map(abs, values)):.4f}",
                    }
                )
        self.write("figures", "Eigenvalues of the preconditioned stage matrix and Schur complement", rows)

    def large(self) -> None:
        """The four cases keep their step length and solver settings, with fewer cells and steps."""
        rows: list[Row] = []
        for number, paper_outer in enumerate((18, 13, 23, 28), start=1):
            case = f"large-{number}.toml"
            text = (CASES / case).read_text()
            time, solver = tomllib.loads(text)["time"], text.split("--set 'solver=")[1].split("'")[0]
            level, steps = self.options.level, self.options.large_steps
            settings = {"mesh.cells": [2**level] * 2, "time.steps": steps, "solver": solver}
            euler = {"time.euler_start": 2 ** (2.5 * (1 - level))} if "euler_start" in time else {}
            end = {"time.end": time["end"] * steps / time["steps"]}
            report = self.run(case, {**settings, **euler, **end}, f"large-{number}", ranks=2)
            rows.append(
                {
                    "case": number,
                    "level": level,
                    "steps": steps,
                    "unknowns": report["unknowns"]["all_at_once"],
                    "outer": report["iterations"]["outer"],
                    "paper_outer": paper_outer,
                    "seconds": seconds(report),
                }
            )
        self.write("large", "The large cases, cut down", rows)


def seconds(report: Any) -> str:
    return f"{report['seconds']['setup'] + report['seconds']['solve']:.2f}"


def printed(table: str, key: Settings) -> dict[str, str]:
    """The paper's row with these entries, or nothing."""
    path = SOURCE.parent / "shared/reference" / table
    if not path.exists():
        return {}
    with open(path, newline="", encoding="utf-8") as file:
        return next((row for row in csv.DictReader(file) if all(row[k] == str(v) for k, v in key.items())), {})


def main() -> None:
    parts = ["heat", "stokes", "figures", "large"]
    methods = [f"{method}:{stages}" for method, counts in STAGES.items() for stages in counts]
    parser = argparse.ArgumentParser(prog="tools/reproduce", description=__doc__)
    parser.add_argument("--level", type=int, choices=range(3, 9), default=4, help="the finest level (4)")
    parser.add_argument("--first-level", type=int, choices=range(3, 9), default=3, help="the coarsest level (3)")
    parser.add_argument("--only", action="append", choices=parts, help="make this part; may be repeated")
    parser.add_argument("--method", action="append", choices=methods, metavar="METHOD:STAGES", help="only its rows")
    parser.add_argument("--large-steps", type=int, default=64, metavar="N", help="the steps of the large cases (64)")
    parser.add_argument("--grid", type=int, nargs=2, default=(1, 1), metavar=("TIME", "SPACE"), help="the ranks (1 1)")
    parser.add_argument("--out", type=Path, default=Path("results/paper"), metavar="DIR", help="(results/paper)")
    parser.add_argument("--resume", action="store_true", help="keep the runs that are already finished in DIR")
    options = parser.parse_args()
    if options.first_level > options.level:
        parser.error(f"--first-level is {options.first_level}, but must not exceed --level, {options.level}")
    reproduction = Reproduction(options)
    try:
        for part in options.only or parts:
            getattr(reproduction, part)()
    except subprocess.CalledProcessError as failure:
        print(f"this run failed: {' '.join(failure.cmd)}", file=sys.stderr)
        sys.exit(failure.returncode)


if __name__ == "__main__":
    main()
