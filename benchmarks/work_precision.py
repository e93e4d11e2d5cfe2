"""Error against time: contenders climb ladders of finer and finer runs, in turn, and are compared at equal error."""

import itertools
import math
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import harness

TARGETS = (1e-6, 1e-9)


@dataclass
class Sample:
    seconds: float
    steps: int
    outputs: list[float]  # At the end.

    def error(self, reference: Sequence[float]) -> float:
        """The largest error of an output at the end, over the largest output."""
        return max(abs(a - b) for a, b in zip(self.outputs, reference, strict=True)) / max(map(abs, reference))


@dataclass
class Ladder:
    """`run(rung, cap)` may raise TimeoutExpired once it has taken `cap` seconds."""

    run: Callable[[float, float], Sample]
    rungs: Sequence[float]  # Counts of steps, or tolerances. Each takes about twice the time of the one before.
    points: list[tuple[float, float]] = field(default_factory=list)  # Error and seconds.
    ended: str = ""  # Why it stopped short of the last target, if it did.

    def seconds_for(self, error: float) -> float | None:
        """Interpolated between the first run that is accurate enough and the one before."""
        if self.points and self.points[0][0] <= error:
            return self.points[0][1]
        for (coarse, fast), (fine, slow) in itertools.pairwise(self.points):
            if fine <= error:
                return float(fast * (slow / fast) ** (math.log(coarse / error) / math.log(coarse / max(fine, 1e-16))))
        return None

    def describe(self, error: float) -> str:
        seconds = self.seconds_for(error)
        if seconds is not None:
            return f"{'≤ ' if self.points[0][0] <= error else ''}{seconds:.3g}"
        reached = f"{self.points[-1][0]:.1e} in {self.points[-1][1]:.3g} s" if self.points else "nothing"
        return f"{self.ended or 'not reached'}: {reached}"


def climb(ladders: Mapping[str, Ladder], reference: Sequence[float], cap: float) -> None:
    """Each stops at the last target, at a run that fails, or where one would take over `cap` seconds."""
    rows = []
    for level in range(max(len(ladder.rungs) for ladder in ladders.values())):
        for name, ladder in ladders.items():
            error, seconds = ladder.points[-1] if ladder.points else (1, 0)
            if level >= len(ladder.rungs) or ladder.ended or error <= min(TARGETS):
                continue
            if 1.7 * seconds > cap:
                ladder.ended = "cut off"
                continue
            try:
                sample = ladder.run(ladder.rungs[level], cap)
            except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as error_of_run:
                ladder.ended = "cut off" if isinstance(error_of_run, subprocess.TimeoutExpired) else "failed"
                continue
            ladder.points.append((sample.error(reference), sample.seconds))
            rows.append([name, f"{ladder.rungs[level]:g}", sample.steps, sample.seconds, f"{ladder.points[-1][0]:.1e}"])
    rows.sort(key=lambda row: list(ladders).index(str(row[0])))
    harness.table(["contender", "steps or tolerance", "steps taken", "seconds", "error"], rows)
    harness.table(
        [f"contender (no run may take over {cap:g} s)", *(f"seconds for {error:g}" for error in TARGETS)],
        [[name, *map(ladder.describe, TARGETS)] for name, ladder in ladders.items()],
    )


def plot(ladders: Mapping[str, Ladder], name: str, title: str) -> None:
    """Writes results/benchmarks/NAME.svg, with parakutta's lines solid."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    ours = iter(["#08306b", "#2171b5", "#6baed6", "#41ab5d"])
    theirs = iter(["#cb181d", "#fd8d3c", "#8c564b", "#807dba", "#525252"])
    for (label, ladder), marker in zip(ladders.items(), itertools.cycle("os^Dv")):
        is_ours = label.startswith("parakutta")
        errors, seconds = [point[0] for point in ladder.points], [point[1] for point in ladder.points]
        style = {"color": next(ours if is_ours else theirs), "linestyle": "-" if is_ours else "--"}
        legend = f"{label} (then {ladder.ended})" if ladder.ended else label
        axes.loglog(seconds, errors, marker=marker, markersize=4, label=legend, **style)
    axes.set(xlabel="seconds of set-up and solve", ylabel="relative error at the end", title=title)
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter=FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    path = harness.SOURCE / "results/benchmarks" / f"{name}.svg"
    path.parent.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
    print(f"The plot is {path.relative_to(harness.SOURCE)}\n")
