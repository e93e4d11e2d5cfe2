"""One transient deck in CalculiX and in parakutta, at equal error in time.

A chip heats an aluminium sink of bricks, whose fins are cooled by air. Both programs read the same mesh.inp and use the
same elements, so they differ only in time. In the nonlinear variant the chip is far hotter, the conductivity falls with
the temperature, and the fins radiate. Units: m, s, W, J, degrees Celsius.
"""

import functools
import itertools
import re
import shutil
import subprocess
import time
from collections import Counter
from dataclasses import dataclass

import harness

FOLDER = harness.BUILD / "calculix"

CELLS = (28, 16, 12)  # The lowest three layers are the base.
WIDTH = 0.002  # Of a brick.
END = 100
ROWS = 10
PROBES = {"chip": (14, 8, 0), "tip": (0, 0, 12)}
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
FACES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 4, 5), (1, 2, 5, 6), (2, 3, 6, 7), (0, 3, 4, 7)]

DECK = """*INCLUDE, INPUT=mesh.inp
*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, STEFAN BOLTZMANN=5.670374419E-8
*MATERIAL, NAME=aluminium
*CONDUCTIVITY
{conductivity}
*DENSITY
2700.
*SPECIFIC HEAT
900.
*SOLID SECTION, ELSET=sink, MATERIAL=aluminium
*INITIAL CONDITIONS, TYPE=TEMPERATURE
nodes, 25.
*STEP, INC=100000, AMPLITUDE=STEP
{controls}*HEAT TRANSFER, DIRECT, SOLVER=ITERATIVE CHOLESKY
{step}, {end}.
*DFLUX
chip_S1, S1, {flux}
*FILM
{films}
*NODE PRINT, NSET=probes, FREQUENCY={frequency}
NT
*END STEP
"""
# The iterative solver takes under half the time of SPOOLES, and one iteration for each step halves that again. Steps
# that grow with time gain nothing at equal error.
ONE_ITERATION = "*CONTROLS, PARAMETERS=FIELD\n1., 1., , , 1., , , 1.\n"
NEWTON_TOLERANCE = 1e-4  # Ours for the same purpose. The default would aim far below the error of the steps.

CASE = """mesh.file = "mesh.inp"
heat = {{ capacity = "2700 * 900", conductivity = {conductivity}, initial = 25, absolute_zero = -273.15 }}
boundary = [{{ on = "chip", flux = {flux} }}, {{ on = "air", film = 100, emissivity = {emissivity}, ambient = 25 }}]
probe = [{probes}]
time = {{ end = {end}, steps = {rows} }}
"""


@dataclass
class Variant:
    flux: float
    emissivity: float = 0
    slope: float = 0  # Of the conductivity, which is 200 at 0 degrees.


@dataclass
class Result:
    seconds: float  # Of the whole process, with reading and writing.
    values: list[float]  # The probes at each of the rows.

    def distance(self, values: list[float]) -> float:
        return max(abs(a - b) for a, b in zip(self.values, values, strict=True))


def node_label(i: int, j: int, k: int) -> int:
    return 1 + i + (CELLS[0] + 1) * (j + (CELLS[1] + 1) * k)


def write_inputs(variant: Variant) -> int:
    """Writes the mesh and the case, and returns the count of nodes."""
    cells = [(i, j, k) for i, j, k in itertools.product(*map(range, CELLS)) if k < 3 or i % 5 < 3]
    bricks = [[(i + a, j + b, k + c) for a, b, c in CORNERS] for i, j, k in cells]
    nodes = sorted({node for brick in bricks for node in brick})
    lines = ["*NODE, NSET=nodes", *(f"{node_label(*n)}, " + ", ".join(f"{WIDTH * x:.4f}" for x in n) for n in nodes)]
    lines.append("*ELEMENT, TYPE=C3D8, ELSET=sink")
    lines += [", ".join(map(str, [e, *(node_label(*n) for n in brick)])) for e, brick in enumerate(bricks, 1)]
    sides = [[frozenset(brick[corner] for corner in face) for face in FACES] for brick in bricks]
    uses = Counter(itertools.chain(*sides))
    for f in range(1, 6):
        lines += [f"*ELSET, ELSET=air_S{f + 1}", *(f"{e}," for e, own in enumerate(sides, 1) if uses[own[f]] == 1)]
    chip = [e for e, (i, j, k) in enumerate(cells, 1) if k == 0 and 9 <= i < 19 and 3 <= j < 13]
    lines += ["*ELSET, ELSET=chip_S1", *(f"{e}," for e in chip), "*SURFACE, NAME=chip", "chip_S1, S1"]
    lines += ["*SURFACE, NAME=air", *(f"air_S{f}, S{f}" for f in range(2, 7))]
    lines += ["*NSET, NSET=probes", *(f"{node_label(*node)}," for node in PROBES.values())]
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / "mesh.inp").write_text("\n".join(lines) + "\n")
    probes = ", ".join(f'{{ name = "{name}", at = {[WIDTH * x for x in node]} }}' for name, node in PROBES.items())
    data = {"conductivity": f'"200 + ({variant.slope}) * u"' if variant.slope else 200, **vars(variant)}
    (FOLDER / "case.toml").write_text(CASE.format(probes=probes, end=END, rows=ROWS, **data))
    return len(nodes)


def run_calculix(variant: Variant, steps: int, controls: str = ONE_ITERATION) -> Result:
    films = "\n".join(f"air_S{f}, F{f}, 25., 100." for f in range(2, 7))
    if variant.emissivity:
        films += "\n*RADIATE" + "".join(f"\nair_S{f}, R{f}, 25., {variant.emissivity}" for f in range(2, 7))
    conductivity = f"200., 0.\n{200 + 1000 * variant.slope}, 1000." if variant.slope else "200."
    data = {"films": films, "conductivity": conductivity, "flux": variant.flux, "controls": controls}
    (FOLDER / "job.inp").write_text(DECK.format(step=END / steps, end=END, frequency=steps // ROWS, **data))
    start = time.perf_counter()
    subprocess.run(["env", "OMP_NUM_THREADS=1", "ccx", "job"], cwd=FOLDER, stdout=subprocess.DEVNULL, check=True)
    seconds = time.perf_counter() - start
    values = re.findall(r"^ +\d+ +(\S+)$", (FOLDER / "job.dat").read_text(), re.MULTILINE)
    return Result(seconds, [float(value) for value in values])


def run_parakutta(steps: int, stages: int = 3, tolerance: float | None = None) -> Result:
    settings = {"time.steps": steps, "time.stages": stages, **({"solver.tolerance": tolerance} if tolerance else {})}
    start = time.perf_counter()
    run = harness.run_case(FOLDER / "case.toml", settings, threads=1)
    seconds = time.perf_counter() - start
    return Result(seconds, [value for row in run.outputs[steps // ROWS :: steps // ROWS] for value in row[1:]])


def compare(variant: Variant, counts: tuple[int, ...]) -> None:
    """Seconds on one thread, and the largest error in kelvin of two probes at ten times.

    parakutta takes the fewest steps whose error is no larger than that of CalculiX. That the two solve the same
    equations shows where parakutta takes the same steps by backward Euler, as CalculiX does.
    """
    if not shutil.which("ccx"):
        raise harness.Skipped("CalculiX is not installed")
    nodes = write_inputs(variant)
    converged = run_parakutta(16 * ROWS).values
    plain = run_calculix(variant, ROWS, controls="")
    difference = plain.distance(run_parakutta(ROWS, stages=1).values)
    if difference > 0.01 * plain.distance(converged):
        raise RuntimeError(f"with the same steps the two differ by {difference} K")
    print(f"{nodes} nodes. With the same steps the two differ by {difference:.1e} K.\n")
    tuned = functools.partial(run_parakutta, tolerance=NEWTON_TOLERANCE if variant.emissivity else None)
    rows: list[list[object]] = []
    for steps in counts:
        peer = functools.partial(run_calculix, variant, steps)
        error = peer().distance(converged)
        needed = next(n for n in itertools.count(ROWS, ROWS) if tuned(n).distance(converged) <= error)
        best = harness.race({"theirs": peer, "ours": functools.partial(tuned, needed)}, repeats=1 if steps > 200 else 4)
        theirs, ours = best["theirs"], best["ours"]
        ratio = theirs.seconds / ours.seconds
        rows.append([steps, error, theirs.seconds, needed, ours.distance(converged), ours.seconds, ratio])
    harness.table(["CalculiX: steps", "error", "seconds", "parakutta: steps", "error", "seconds", "ratio"], rows)


def heat_sink() -> None:
    """Seconds on one thread, and the largest error in kelvin of two probes at ten times."""
    compare(Variant(flux=1e5), (5 * ROWS, 50 * ROWS))


def radiating_sink() -> None:
    """The same with k(u) and radiation."""
    compare(Variant(flux=1.5e6, emissivity=0.8, slope=-0.1), (5 * ROWS, 15 * ROWS, 50 * ROWS))


if __name__ == "__main__":
    harness.main(heat_sink, radiating_sink)
