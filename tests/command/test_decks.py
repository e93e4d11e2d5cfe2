"""Whole decks of Abaqus and CalculiX. CalculiX is the judge: its test decks, and its results for others."""

import gzip
import itertools
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from assembly_cases import HEXAHEDRON
from mesh_cases import REFUSED, last_row
from test_checkpoints import stop_by_full_disk

EXAMPLES = Path("/usr/share/doc/calculix-ccx-test/examples/test")
EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
STEEL = "*MATERIAL, NAME=STEEL\n*CONDUCTIVITY\n2.\n*SPECIFIC HEAT\n0.5\n*DENSITY\n4.\n"
CONSTANTS = "*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, STEFAN BOLTZMANN=5.67E-8\n"
START = "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n"
PRINT = "*NODE PRINT, NSET=NALL, FREQUENCY=100000\nNT\n"


def temperatures(listing):
    """By time and node, from a .dat file."""
    blocks = re.findall(r"temperatures for set \S+ and time\s+(\S+)\n\n((?:\s+\d+\s+\S+\n)+)", listing)
    return {float(t): {int(n): float(u) for n, u in re.findall(r"(\d+)\s+(\S+)", rows)} for t, rows in blocks}


def differences(run, expected):
    """For each time of `expected`, the largest."""
    header, outputs = run.header, run.outputs
    result = []
    for t, nodes in expected.items():
        (row,) = outputs[np.isclose(outputs[:, 0], t, rtol=1e-9, atol=0)]
        result.append(max(abs(row[header.index(f"NT.{node}")] - u) for node, u in nodes.items()))
    return np.array(result)


def example(name):
    for path in (EXAMPLES / name, EXAMPLES / f"{name}.gz"):
        if path.exists():
            return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    pytest.skip("the examples of calculix-ccx-test are not installed")


def bar(name="BAR", cells=(8, 2, 2), box=((0, 2), (0, 1), (0, 1)), kind="C3D8", first=0):
    """Cards for bricks or rectangles, with the sets name_LEFT and name_RIGHT of nodes, and name_F1, … of elements."""
    dimension = len(cells)
    corners = [corner[:dimension] for corner in HEXAHEDRON[: 2**dimension]]
    offsets = [np.multiply(corner, 2) for corner in corners]
    if kind == "C3D20":
        offsets += [np.add(corners[a], corners[b]) for a, b in EDGES]
    bricks = list(itertools.product(*map(range, cells)))
    elements = [[tuple(np.multiply(brick, 2) + offset) for offset in offsets] for brick in bricks]
    labels = {node: first + k for k, node in enumerate(sorted(set(itertools.chain(*elements))), 1)}
    lines = ["*NODE, NSET=NALL"]
    for node, label in labels.items():
        lines.append(
            f"{label}, "
            + ", ".join(f"{a + (b - a) * i / (2 * n):.10g}" for (a, b), i, n in zip(box, node, cells, strict=True))
        )
    lines.append(f"*ELEMENT, TYPE={kind}, ELSET={name}")
    for e, nodes in enumerate(elements, first + 1):
        numbers = [e, *(labels[node] for node in nodes)]
        lines.append(",\n".join(", ".join(map(str, numbers[k : k + 16])) for k in range(0, len(numbers), 16)))
    for side, index in (("LEFT", 0), ("RIGHT", 2 * cells[0])):
        lines += [f"*NSET, NSET={name}_{side}", *(f"{label}," for node, label in labels.items() if node[0] == index)]
    faces = [(2, 0), (2, 1), (1, 0), (0, 1), (1, 1), (0, 0)] if dimension == 3 else [(1, 0), (0, 1), (1, 1), (0, 0)]
    for f, (d, end) in enumerate(faces, 1):
        lines += [
            f"*ELSET, ELSET={name}_F{f}",
            *(f"{e}," for e, b in enumerate(bricks, first + 1) if b[d] == end * (cells[d] - 1)),
        ]
        lines += [f"*SURFACE, NAME={name}_S{f}", f"{name}_F{f}, S{f}"]
    return "\n".join(lines) + "\n"


def section(name="BAR", more=""):
    return f"*SOLID SECTION, ELSET={name}, MATERIAL=STEEL{more}\n"


def step(loads, period=1, steady=False, more=""):
    procedure = (
        f"*HEAT TRANSFER, STEADY STATE\n{period / 10}, {period}" if steady else f"*HEAT TRANSFER, DIRECT\n@, {period}"
    )
    return f"*STEP, INC=100000{more}\n{procedure}\n{loads}\n{PRINT}*END STEP\n"


BAR = bar() + STEEL + section() + CONSTANTS + START
HELD = "*BOUNDARY\nBAR_LEFT, 11, 11, 20.\n"
RISE = "*AMPLITUDE, NAME=RISE\n0., 0., 0.5, 1., 2., 0.4\n*AMPLITUDE, NAME=TOTAL, TIME=TOTAL TIME\n0., 1., 3., 4.\n"
TWO = (
    bar(cells=(16, 2, 2))
    + bar("B", (6, 2, 2), ((2, 3), (0, 1), (0, 1)), first=500)
    + STEEL
    + section()
    + section("B")
    + START
)
THROUGH = HELD + "*DFLUX\nB_F4, S4, 60."

DECKS = {
    "amplitudes carry over": BAR
    + RISE
    + step(
        "*BOUNDARY, AMPLITUDE=TOTAL\nBAR_LEFT, 11, 11, 20.\n*DFLUX, AMPLITUDE=RISE, TIME DELAY=0.1\n"
        "BAR_F4, S4, 90.\nBAR_F4, S4, 30.\nBAR, BF, 15.\n"
        "*FILM, AMPLITUDE=TOTAL, FILM AMPLITUDE=RISE\nBAR_F1, F1, 10., 3.\n*RADIATE\nBAR_F1, R1, 150., 0.3"
    )
    + step("*CFLUX, AMPLITUDE=RISE\nBAR_RIGHT, 11, 4.\n*RADIATE, OP=NEW\nBAR_F2, R2, 0., 0.5")
    + step("*DFLUX, OP=NEW\nBAR_F3, S3, 40.\n*FILM, OP=NEW\n*CFLUX\nBAR_RIGHT, 11, -3.", 0.5),
    "a steady step comes first": BAR
    + step(HELD + "*DFLUX\nBAR_F4, S4, 100.", 3, steady=True)
    + step("*DFLUX\nBAR_F4, S4, -50."),
    "all steps are steady": BAR
    + step(HELD + "*DFLUX\nBAR_F4, S4, 100.", steady=True)
    + step("*RADIATE\nBAR_F1, R1, 300., 0.5", steady=True)
    + step("*DFLUX, OP=NEW\n*BOUNDARY\nBAR_LEFT, 11, 11, 50.", 2, steady=True),
    "a held end is let go": BAR
    + step(HELD + "BAR_RIGHT, 11, 11, 100.", steady=True)
    + step("*BOUNDARY, OP=NEW\nBAR_LEFT, 11, 11, 20."),
    # CalculiX needs fine cells next to a temperature that changes.
    "a ramp": bar(cells=(64, 1, 1))
    + STEEL
    + section()
    + START
    + step("*BOUNDARY\nBAR_LEFT, 11, 11, 80.\n*DFLUX\nBAR_F4, S4, 50.", more=", AMPLITUDE=RAMP"),
    "the start differs from node to node": BAR
    + "".join(f"{node}, {20 + node % 7 * 30}.\n" for node in range(1, 82))
    + step("", 0.2),
    "quadratic bricks": bar(kind="C3D20")
    + STEEL
    + section()
    + START
    + step(HELD + "*DFLUX\nBAR, BF, 50.", steady=True),
    "a turned tensor with a table": bar()
    + "*MATERIAL, NAME=STEEL\n*CONDUCTIVITY, TYPE=ANISO\n3., 1., 2., 0.5, 0.2, 0.1, 0.\n"
    + "5., 1., 3., 0.5, 0.2, 0.3, 200.\n"
    + "*ORIENTATION, NAME=GRAIN\n1., 1., 0., -1., 1., 1.\n"
    + section(more=", ORIENTATION=GRAIN")
    + START
    + step(HELD + "*DFLUX\nBAR_F4, S4, 100.", steady=True),
    "a plate with a thickness": bar(cells=(8, 2), box=((0, 2), (0, 1)), kind="CPS4")
    + STEEL
    + section()
    + "0.25\n"
    + START
    + step(HELD + "*CFLUX\nBAR_RIGHT, 11, 3.\n*FILM\nBAR_F1, F1, 0., 1.", steady=True),
    "a ring": bar(cells=(8, 2), box=((1, 2), (0, 1)), kind="CAX4")
    + STEEL
    + section()
    + START
    + step(HELD + "*CFLUX\nBAR_RIGHT, 11, 100.\n*DFLUX\nBAR, BF, 50.", steady=True),
    "a tie with a heater in it": TWO
    + "*TIE, NAME=T\nB_S6, BAR_S4\n"
    + step(THROUGH + "\nBAR_F4, S4, 30.", steady=True),
    "a gap conductance": TWO.replace("*SPECIFIC", "*ELASTIC\n1., 0.\n*SPECIFIC")
    + "*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE=TIED\n1.\n*FRICTION\n"
    + "0.1, 1.\n*GAP CONDUCTANCE\n2., , 0.\n4., , 200.\n"
    + "*CONTACT PAIR, INTERACTION=I, TYPE=SURFACE TO SURFACE\nB_S6, BAR_S4\n"
    + step(THROUGH + "\n*BOUNDARY\nNALL, 1, 3\nB_RIGHT, 11, 11, 150.", steady=True),
    "a cavity": bar(cells=(2, 6, 6))
    + bar("B", (2, 6, 6), ((2.5, 3), (0, 1), (0, 1)), first=500)
    + STEEL.replace("2.", "20.")
    + section()
    + section("B")
    + CONSTANTS
    + START
    + step(
        "*BOUNDARY\nBAR_RIGHT, 11, 11, 300.\nB_RIGHT, 11, 11, 20.\n*RADIATE\n"
        "BAR_F4, R4CR, 20., 0.7\nB_F6, R6CR, 20., 0.5",
        steady=True,
    ),
}


def calculix(folder, deck):
    """Its temperatures at the ends of the steps, extrapolated to short increments."""
    results = []
    for increment in ("0.005", "0.0025") if "@" in deck else ("",):
        tight = "*CONTROLS, PARAMETERS=FIELD\n1.e-7, 1.e-7\n*NODE PRINT"
        (folder / "job.inp").write_text(deck.replace("@", increment).replace("*NODE PRINT", tight))
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        results.append(temperatures((folder / "job.dat").read_text()))
    assert len(results[0]) == deck.count("*END STEP")
    return {t: {node: 2 * u - results[0][t][node] for node, u in nodes.items()} for t, nodes in results[-1].items()}


@pytest.mark.parametrize("name", DECKS)
def test_a_deck_gives_what_calculix_gives(parakutta, write, tmp_path, name):
    expected = calculix(tmp_path, DECKS[name])
    run = parakutta.run(write("deck.inp", DECKS[name].replace("@", "0.025")))
    spread = np.ptp([u for nodes in expected.values() for u in nodes.values()])
    assert differences(run, expected).max() < 2e-3 * spread

    parakutta("convert", "deck.inp", "--out", "converted")
    converted = parakutta.run("converted/case.toml")
    assert converted.header == run.header
    np.testing.assert_allclose(converted.outputs, run.outputs, rtol=0, atol=2e-5 * spread)


@pytest.mark.parametrize(
    ("name", "share"),
    [
        *(
            (name, 1e-6)
            for name in ("beamhtbf", "beamhtbo", "oneel20cf", "oneel20df", "oneel20fi", "oneel20rs", "oneel8ra")
        ),
        ("beamth", 1e-4),
        ("dam", 0.006),  # Its elements have 8 nodes and ours 9, and the field is singular.
        ("beamhtcr", 0.01),  # CalculiX takes each view factor from one point.
    ],
)
def test_the_decks_of_calculix(parakutta, write, name, share):
    t, nodes = max(temperatures(example(f"{name}.dat.ref")).items())
    run = parakutta.run(write("deck.inp", example(f"{name}.inp")))
    assert differences(run, {t: nodes}) < share * np.ptp(list(nodes.values()))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("acou1", "*HEAT TRANSFER has the parameter FREQUENCY"),
        ("axrad2", '*FILM has the label "F2FCNU1"'),
        ("furnace", "*ELEMENT has TYPE=D"),
        ("thermomech", "*COUPLED TEMPERATURE-DISPLACEMENT cannot"),
        ("wire", "*BEAM SECTION cannot"),
    ],
)
def test_its_other_decks_are_refused(parakutta, write, name, words):
    parakutta.run(write("deck.inp", example(f"{name}.inp")), **REFUSED).assert_says(words)


ABAQUS = (
    "*Heading\n*Preprint, echo=NO\n*Part, name=Slab\n"
    + bar(cells=(3, 1, 1), box=((0, 1), (0, 1), (0, 1)), kind="DC3D8")
    + "*Solid Section, elset=BAR, material=Steel\n,\n*End Part\n*Assembly, name=Assembly\n"
    + "*Instance, name=Slab-1, part=Slab\n*End Instance\n*Instance, name=Slab-2, part=Slab\n"
    + "1.01, 0., 0.\n*End Instance\n"
    + "*Nset, nset=Ends\nSlab-1.1, Slab-2.16\n*End Assembly\n"
    + STEEL
    + "*Film Property, name=Air\n1., 0.\n3., 100.\n*Surface Interaction, name=Paste\n1.,\n"
    + "*Gap Conductance\n8., 0.\n0., 0.02\n"
    + "*Contact Pair, interaction=Paste, type=SURFACE TO SURFACE\nSlab-1.BAR_S4, Slab-2.BAR_S6\n"
    + "*Step, name=Warm, nlgeom=NO\n*Heat Transfer, steady state, deltmx=0.\n1., 1., 1e-05, 1.,\n"
    + "*Dsflux\nSlab-1.BAR_S6, S, 100.\n*Sfilm\nSlab-2.BAR_S4, F, 0., Air\n"
    + "*Restart, write, frequency=0\n*Output, field, variable=PRESELECT\n*Node Print, nset=Ends\nNT11\n*End Step\n"
)


def test_an_assembly_of_abaqus(parakutta, write):
    """The film is 2 at u = 50, the conductance 4 at that clearance, and each slab takes 50 degrees."""
    run = parakutta.run(write("deck.inp", ABAQUS))
    assert last_row(run) == pytest.approx({"t": 1, "NT.1": 175, "NT.116": 50})
    run.assert_says("instances share node numbers", "do not change the temperatures: *RESTART, *OUTPUT")


def test_latent_heat_is_for_each_unit_of_mass(parakutta, write):
    deck = BAR.replace("*DENSITY", "*LATENT HEAT\n10., 30., 40.\n*DENSITY") + step("*DFLUX\nBAR, BF, 140.").replace(
        "@", "0.1"
    )
    assert last_row(parakutta.run(write("deck.inp", deck)))["NT.1"] == pytest.approx(20 + (140 - 40) / 2)


def test_adaptive_steps_have_a_row_at_the_end_of_each_step(parakutta, write):
    steps = step("*DFLUX\nBAR, BF, 2.", 0.3) + step("*DFLUX\nBAR, BF, 4.", 0.4)
    for more, ends in (("", {0.3: 20.3, 0.7: 21.1}), (step("", 0.1), {0.3: 20.3, 0.7: 21.1, 0.8: 21.3})):
        run = parakutta.run(write("deck.inp", (BAR + steps + more).replace(", DIRECT\n@", "\n0.01")))
        assert differences(run, {t: {1: u} for t, u in ends.items()}).max() < 1e-6


def test_a_deck_resumes_and_splits_space(parakutta, write):
    deck = write("deck.inp", (TWO + "*TIE, NAME=T\nB_S6, BAR_S4\n" + step(THROUGH)).replace("@", "0.002"))
    unbroken = parakutta.run(deck)
    stop_by_full_disk(parakutta, deck, {"output.fields": 0}, size=200_000)
    resumed = parakutta.run(deck, {"output.fields": 0, "solver.space_ranks": 2}, "--resume", out="out", ranks=2)
    resumed.assert_says("resumed at")
    np.testing.assert_allclose(resumed.outputs, unbroken.outputs, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "loads", "words"),
    [
        ("*EQUATION\n2\n1, 11, 1., 2, 11, -1.\n", "", "*EQUATION cannot be honoured"),
        ("*GAP RADIATION\n0.5, 0.5\n", "", "*GAP RADIATION cannot"),
        ("*RESTART, READ\n", "", "*RESTART cannot"),
        ("*SHELL SECTION, ELSET=BAR, MATERIAL=STEEL\n1.\n", "", "*SHELL SECTION cannot"),
        (
            "*SOLID SECTION, ELSET=BAR, MATERIAL=BRASS\n",
            "",
            '*SOLID SECTION names "BRASS", which the deck does not define',
        ),
        (
            "*AMPLITUDE, NAME=A, DEFINITION=PERIODIC\n1, 1.\n",
            "*CFLUX, AMPLITUDE=A\n1, 11, 1.",
            "*AMPLITUDE has DEFINITION=PERIODIC",
        ),
        ("*TIE, NAME=T, CYCLIC SYMMETRY\nBAR_S1, BAR_S2\n", "", "*TIE has the parameter CYCLICSYMMETRY"),
        ("", "*MODEL CHANGE, TYPE=ELEMENT, REMOVE\n1", "*MODEL CHANGE cannot"),
        ("", "*DFLUX\nBAR, BFNU, 1.", '*DFLUX has the label "BFNU"'),
        ("", "*BOUNDARY, FIXED\n1, 11, 11", "*BOUNDARY has the parameter FIXED"),
        ("", "*FILM\n1, F1, 20., abc", '*FILM names "abc"'),
        ("", "*DFLUX\n9999, S1, 1.", "the deck has no element 9999"),
        ("", "*CFLUX\n1, 11, ten", '*CFLUX needs a number in field 3, but has "ten"'),
        ("", "*RADIATE\n1, R1, 20., 1.5", "emissivity is 1.5"),
        ("", "*END STEP\n*STEP\n*HEAT TRANSFER, STEADY STATE", "mixes steady and transient steps"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(parakutta, write, model, loads, words):
    deck = BAR + model + step(loads).replace("@", "0.5")
    run = parakutta.run(write("deck.inp", deck), **REFUSED)
    run.assert_says(words)
    line = deck.splitlines()[int(re.search(r"deck.inp:(\d+):", run.stderr)[1]) - 1]
    assert line in (model + loads).splitlines()


def test_convert_replaces_no_edited_case(parakutta, write):
    write("deck.inp", BAR + step(HELD, steady=True))
    parakutta("convert", "deck.inp")
    parakutta("convert", "deck.inp")
    edited = write("deck/case.toml", "# Mine\n")
    parakutta("convert", "deck.inp", status=2).assert_says("case.toml exists, and differs")
    assert edited.read_text() == "# Mine\n"
