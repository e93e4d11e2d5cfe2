"""Whole decks in CalculiX and in parakutta: parts that are tied, and a furnace. Both have two threads.

Seconds are those of the whole process. Units: m, s, W, J, degrees Celsius.
"""

import functools
import itertools
import json
import re
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import harness
from calculix import CORNERS, FACES, ONE_ITERATION, Result

FOLDER = harness.BUILD / "assemblies"
ROWS = 10
SIDES = [(0, 0, -1), (0, 0, 1), (0, -1, 0), (1, 0, 0), (0, 1, 0), (-1, 0, 0)]  # Beyond each face of a brick.

Triple = tuple[int, ...]
Place = tuple[float, ...]


@dataclass
class Bricks:
    """The cards of a mesh. Nodes at one place are one, unless a part is kept apart."""

    nodes: dict[tuple[str, Place], int] = field(default_factory=dict)
    cards: list[str] = field(default_factory=list)
    faces: dict[str, list[tuple[int, int, list[Place]]]] = field(default_factory=dict)  # The free ones of each part.
    elements: int = 0

    def add(self, name: str, low: Place, high: Place, cells: Triple, *, apart: bool = True, wall: int = 0) -> None:
        """A box, which is hollow if it has a `wall` of so many cells."""
        grid = itertools.product(*map(range, cells))
        kept = [c for c in grid if not wall or any(min(i, n - 1 - i) < wall for i, n in zip(c, cells, strict=True))]
        present = set(kept)
        self.cards.append(f"*ELEMENT, TYPE=C3D8, ELSET={name}")
        self.faces[name] = []
        for cell in kept:
            self.elements += 1
            places = [
                tuple(round(low[d] + (high[d] - low[d]) * (cell[d] + corner[d]) / cells[d], 9) for d in range(3))
                for corner in CORNERS
            ]
            labels = [self.nodes.setdefault((name if apart else "", x), len(self.nodes) + 1) for x in places]
            self.cards.append(", ".join(map(str, [self.elements, *labels])))
            for face, side in enumerate(SIDES):
                if tuple(i + step for i, step in zip(cell, side, strict=True)) not in present:
                    self.faces[name].append((self.elements, face + 1, [places[k] for k in FACES[face]]))

    def lines(self, part: str, pattern: str, holds: Callable[[Place], bool] = lambda _: True) -> str:
        """For each free face whose corners all hold, the pattern with its element and its number."""
        return "\n".join(pattern.format(e, f) for e, f, corners in self.faces[part] if all(map(holds, corners)))

    def text(self, *probes: Place) -> str:
        nodes = [f"{label}, {x}, {y}, {z}" for (_, (x, y, z)), label in self.nodes.items()]
        chosen = [f"{label}," for (_, place), label in self.nodes.items() if place in probes]
        return "\n".join(["*NODE, NSET=nodes", *nodes, *self.cards, "*NSET, NSET=probes", *chosen, ""])


def material(part: str, conductivity: float, density: float, heat: float) -> str:
    cards = f"*CONDUCTIVITY\n{conductivity}\n*DENSITY\n{density}\n*SPECIFIC HEAT\n{heat}\n"
    return f"*MATERIAL, NAME={part}\n{cards}*SOLID SECTION, ELSET={part}, MATERIAL={part}\n"


def step(end: float, steps: int, loads: str, controls: str = "") -> str:
    return f"""*INITIAL CONDITIONS, TYPE=TEMPERATURE\nnodes, 20.\n*STEP, INC=100000, AMPLITUDE=STEP
{controls}*HEAT TRANSFER, DIRECT, SOLVER=ITERATIVE CHOLESKY\n{end / steps}, {end}\n{loads}
*NODE PRINT, NSET=probes, FREQUENCY={steps // ROWS}\nNT\n*END STEP\n"""


def block_on_plate(*, tied: bool, plate: Triple = (70, 70, 5), block: Triple = (31, 31, 19)) -> str:
    """Copper on aluminium, under a power that rises and falls 12 times in 1000 steps."""
    mesh = Bricks()
    mesh.add("plate", (0, 0, 0), (0.1, 0.1, 0.006), plate, apart=tied)
    mesh.add("block", (0.03, 0.03, 0.006), (0.07, 0.07, 0.036), block if tied else (28, 28, 24), apart=tied)
    deck = mesh.text((0, 0, 0), (0.03, 0.03, 0.036)) + material("plate", 200, 2700, 900)
    deck += material("block", 390, 8900, 385)
    if tied:
        for part in ("plate", "block"):
            deck += f"*SURFACE, NAME={part}_face\n" + mesh.lines(part, "{}, S{}", lambda x: x[2] == 0.006) + "\n"
        deck += "*TIE, NAME=joint\nblock_face, plate_face\n"
    deck += "*AMPLITUDE, NAME=cycle\n" + "".join(f"{80 * k}, 0, {80 * k + 30}, 1\n" for k in range(14))
    loads = "*DFLUX, AMPLITUDE=cycle\n" + mesh.lines("block", "{}, S{}, 2e5", lambda x: x[2] == 0.036)
    loads += "\n*FILM\n" + mesh.lines("plate", "{}, F{}, 20., 300.", lambda x: x[2] == 0)
    return deck + step(1000, 1000, loads, ONE_ITERATION)


def heated_chamber(across: int, steps: int) -> str:
    """Walls with a source heat a cube of steel, which they do not touch. A side has `across` × `across` facets."""
    mesh = Bricks()
    rim = 2 / across
    mesh.add("walls", (-rim,) * 3, (1 + rim,) * 3, (across + 4,) * 3, wall=2)
    mesh.add("load", (0.3, 0.3, 0.1), (0.7, 0.7, 0.5), (round(0.4 * across),) * 3)
    deck = mesh.text((0.3, 0.3, 0.1), (0, 0, 0)) + material("walls", 5, 500, 1000) + material("load", 30, 7800, 600)
    deck += "*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, STEFAN BOLTZMANN=5.670374419E-8\n"
    inside = mesh.lines("walls", "{}, R{}CR, -1000., 0.8", lambda x: min(x) > -rim / 2 and max(x) < 1 + rim / 2)
    loads = f"*DFLUX\nwalls, BF, 1.5e5\n*RADIATE\n{inside}\n" + mesh.lines("load", "{}, R{}CR, -1000., 0.6")
    return deck + step(3600, steps, loads, ONE_ITERATION)


def write(name: str, deck: str) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / f"{name}.inp"
    path.write_text(deck)
    return path


def run_calculix(deck: Path) -> Result:
    if not shutil.which("ccx"):
        raise harness.Skipped("CalculiX is not installed")
    start = time.perf_counter()
    harness.execute("env", "-C", FOLDER, "OMP_NUM_THREADS=2", "ccx", deck.stem)
    seconds = time.perf_counter() - start
    values = re.findall(r"^ +\d+ +(\S+)$", deck.with_suffix(".dat").read_text(), re.MULTILINE)
    return Result(seconds, [float(value) for value in values])


def run_parakutta(deck: Path, *settings: str) -> Result:
    """The report stays in the folder `out`."""
    flags = [word for setting in ("output.fields=0", *settings) for word in ("--set", setting)]
    start = time.perf_counter()
    harness.execute(harness.COMMAND, "run", deck, "--quiet", "--threads", 2, "--out", FOLDER / "out", *flags)
    seconds = time.perf_counter() - start
    rows = harness.read_rows(FOLDER / "out/outputs.csv")
    stride = (len(rows) - 1) // ROWS
    return Result(seconds, [value for row in rows[stride::stride] for value in row[1:]])


def compare(deck: Path, steps: int, our_steps: tuple[int, ...]) -> None:
    """Errors are the largest of two probes at ten times, against four times the steps of order 5."""
    converged = run_parakutta(deck, f"time.steps={4 * max(our_steps)}").values
    theirs = run_calculix(deck)
    alike = theirs.distance(run_parakutta(deck, "time.stages=1").values)
    print(f"The probes reach {max(converged):.0f} degrees. By backward Euler the two differ by {alike:.2g} K.\n")
    best = harness.race({n: functools.partial(run_parakutta, deck, f"time.steps={n}") for n in our_steps})
    rows: list[list[object]] = [["CalculiX", steps, theirs.distance(converged), theirs.seconds, ""]]
    rows += [["parakutta", n, r.distance(converged), r.seconds, theirs.seconds / r.seconds] for n, r in best.items()]
    harness.table(["", "steps", "error, K", "seconds", "times as fast"], rows)


def tied_assembly() -> None:
    """50,726 nodes in two parts, under a cycle of 1000 steps."""
    compare(write("tied", block_on_plate(tied=True)), 1000, (1000,))


def one_mesh() -> None:
    """That assembly against the same body in one mesh of 50,430 nodes."""
    decks = {name: write(name, block_on_plate(tied=name == "tied")) for name in ("tied", "whole")}
    best = harness.race({name: functools.partial(run_parakutta, deck) for name, deck in decks.items()}, repeats=5)
    tied, whole = best.values()
    row = [tied.seconds, whole.seconds, tied.seconds / whole.seconds, tied.distance(whole.values)]
    harness.table(["tied, seconds", "one mesh", "ratio", "difference, K"], [row])


def furnace() -> None:
    """2028 radiating facets, over an hour in 60 steps."""
    compare(write("furnace", heated_chamber(17, 60)), 60, (60, 10))


def check(deck: Path) -> Result:
    start = time.perf_counter()
    harness.execute(harness.COMMAND, "check", deck)
    return Result(time.perf_counter() - start, [])


def contact_search() -> None:
    """What the tie adds to `check`, for parts that are one cell thick."""
    rows = []
    for n in (70, 221):
        deck = block_on_plate(tied=True, plate=(n, n, 1), block=(n + 3, n + 3, 1))
        decks = [write("tied", deck), write("loose", deck.replace("*TIE, NAME=joint\nblock_face, plate_face\n", ""))]
        tied, loose = harness.race({path: functools.partial(check, path) for path in decks}).values()
        rows.append([n * n + (n + 3) ** 2, tied.seconds, loose.seconds, tied.seconds - loose.seconds])
    harness.table(["facets", "with the tie, seconds", "without", "difference"], rows)


def large_cavity() -> None:
    """The furnace with 10,014 facets."""
    seconds = run_parakutta(write("large", heated_chamber(38, 10))).seconds
    memory = json.loads((FOLDER / "out/report.json").read_text())["peak_memory_bytes"]
    harness.table(["seconds", "GiB"], [[seconds, memory / 2**30]])


if __name__ == "__main__":
    harness.main(tied_assembly, one_mesh, furnace, contact_search, large_cavity)
