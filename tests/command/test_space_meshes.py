"""Heat with space split across ranks: against closed forms, and against one rank."""

import re
import resource
import signal
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from mesh_cases import TIGHT, gmsh, last_row, patch_test, probes, steady, toml, unit_box
from test_checkpoints import resumed_steps, size_of, wait_until
from test_picture import Picture, prescribed

TWO_BLOCKS = """Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};
BooleanFragments{Volume{1, 2}; Delete;}{}
Physical Volume("a") = {1}; Physical Volume("b") = {2};
e = 1e-3;
Physical Surface("left") = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
Physical Surface("joint") = Surface In BoundingBox{1 - e, -e, -e, 1 + e, 2, 2};
Physical Surface("right") = Surface In BoundingBox{2 - e, -e, -e, 2 + e, 2, 2};
Physical Surface("floor") = Surface In BoundingBox{-e, -e, -e, 3, 2, e};"""
PERIODIC_PLATE = """Rectangle(1) = {0, 0, 0, 2, 1}; Periodic Curve{2} = {4} Translate{2, 0, 0};
Physical Surface("plate") = {1}; Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};"""


def split(parakutta, case, space, settings=None, *arguments, time=1, **options):
    settings = {**TIGHT, "solver.space_ranks": space, **(settings or {})}
    options = {"threads": 1, "timeout": 120, **options}
    return parakutta.run(case, settings, *arguments, ranks=space * time, **options)


def assert_alike(run, whole, tolerance=2e-8):
    """Rows, final.mtx, the error norms, the energy balance and the notices."""
    assert run.header == whole.header
    sizes = np.abs(whole.outputs).max(axis=0) + 1e-3
    np.testing.assert_allclose(run.outputs / sizes, whole.outputs / sizes, rtol=0, atol=tolerance)
    np.testing.assert_allclose(run.final, whole.final, rtol=0, atol=tolerance * np.abs(whole.final).max())
    assert run.report["unknowns"] == whole.report["unknowns"]
    assert run.report["notices"] == whole.report["notices"]
    assert run.report.get("errors", {}) == pytest.approx(whole.report.get("errors", {}), rel=1e-5, abs=1e-8)
    for kind, terms in whole.report["energy"].items():
        size = max(map(abs, terms.values()))
        assert run.report["energy"][kind] == pytest.approx(terms, abs=1e-6 * size + 1e-9)


def compare(parakutta, case, space, time=1, settings=None, tolerance=2e-8, **options):
    run = split(parakutta, case, space, settings, time=time, **options)
    assert (run.report["solver"]["ranks"], run.report["solver"]["space_ranks"]) == (space * time, space)
    assert_alike(run, parakutta.run(case, {**TIGHT, **(settings or {})}), tolerance)
    return run


@pytest.mark.parametrize(("dimension", "space", "time"), [(1, 3, 1), (2, 2, 2), (3, 4, 1)])
def test_a_field_of_the_elements_is_exact_at_every_node_and_probe(parakutta, write, dimension, space, time):
    """u = t + x² + xy + z, where y and z are 0 on a box that lacks them."""
    readings = probes(
        point=("at", [0.6] * dimension),
        square=("at", [0.9] * dimension, "u^2"),
        mean=("mean", "domain"),
        top=("max", "domain"),
        low=("min", "xmax"),
        out=("flow", "xmax"),
    )
    case = write("case.toml", patch_test(unit_box(dimension, 5), "t + x^2 + x*y + z", -1, probe=readings))
    run = split(parakutta, case, space, time=time)
    has_y, has_z = dimension > 1, dimension > 2
    z, y, x = np.meshgrid(*[np.linspace(0, 1, 11) if has else [0] for has in (has_z, has_y, True)], indexing="ij")
    np.testing.assert_allclose(run.final, (1 + x**2 + x * y + z).ravel(), atol=1e-8)
    expected = {
        "t": 1,
        "point": 1.36 + 0.36 * has_y + 0.6 * has_z,
        "square": (1.81 + 0.81 * has_y + 0.9 * has_z) ** 2,
        "mean": 4 / 3 + has_y / 4 + has_z / 2,
        "top": 2 + has_y + has_z,
        "low": 2,
        "out": -2 - has_y / 2,
    }
    assert last_row(run) == pytest.approx(expected, abs=1e-7)
    assert run.report["errors"]["l2"] < 1e-8
    assert f"({time} in time × {space} in space)" in run.stdout


@pytest.mark.parametrize("conductivity", [0.6, '"0.6 + 1e-9 * u"'])
def test_a_stream_on_which_multigrid_fails_has_its_nusselt_number(parakutta, examples, conductivity):
    case, settings = examples / "heated-pipe.toml", {"solver.space_ranks": 3, "heat.conductivity": conductivity}
    run = parakutta.run(case, settings, ranks=3, threads=1)
    flux = 20 / (2 * np.pi * 0.001 * 0.5)
    row = last_row(run)
    assert flux * 0.002 / (0.6 * (row["wall"] - row["bulk"])) == pytest.approx(48 / 11, rel=0.01)
    assert (run.report["solver"]["spatial"], run.report["solver"]["space_ranks"]) == ("direct", 3)


BOXES = {
    "moving source, film and K(t)": (3, 1, {
        "mesh": {"box": [[0, 2], [0, 1], [0, 1]], "cells": [9, 5, 4]},
        "heat": {"conductivity": ["1 + t*x", 2, "1 + sin(t + y)^2"], "source": "9*exp(-4*((x - 2*t)^2 + y^2))",
                 "exact": "x*t"},
        "boundary": [{"on": "xmin", "value": "sin(3*t*y)"}, {"on": "zmin", "value": "t*x"},
                     {"on": "xmax", "film": "2 + t", "ambient": "y*t"}, {"on": "ymax", "power": "t"}],
        "probe": probes(a=("flow", "xmin"), b=("flow", "zmin"), c=("flow", "all"), d=("integral", "domain", "x*u^2"),
                        e=("mean", "ymax")),
    }),
    "a steep edge that moves along a side": (4, 1, {
        "mesh": unit_box(2, 12, 1),
        "heat": {"source": "sin(9*x*y*t)"},
        "boundary": [{"on": "ymin", "value": "tanh(40*(t - 3*x)) + sin(x*t)"}],
        "probe": probes(a=("at", [0.9, 0.1]), b=("flow", "ymin")),
    }),
    "a stream that turns, between periodic sides": (4, 1, {
        "mesh": unit_box(2, 8),
        "heat": {"conductivity": 0.01, "velocity": ["if(x < 0.4, cos(4*t), 1)", 0.5], "initial": "sin(2*pi*x)",
                 "source": "cos(2*pi*(x*t + y))"},
        "periodic": [{"sides": ["xmin", "xmax"]}, {"sides": ["ymax", "ymin"]}],
        "probe": probes(a=("at", [1, 1]), b=("flow", "xmax"), c=("max", "ymin")),
    }),
    "a body of revolution from its steady state": (2, 2, {
        "mesh": {**unit_box(2, 7), "axisymmetric": True},
        "heat": {"source": "1 + t", "capacity": "1 + x"},
        "boundary": [{"on": "xmax", "value": "t*sin(2*pi*y)"}],
        "periodic": [{"sides": ["ymin", "ymax"]}],
        "probe": probes(a=("flow", "xmax"), b=("mean", "domain")),
        "time": {"end": 1, "steps": 8, "from_steady": True},
    }),
    "melting, radiation and k(u)": (3, 1, {
        "mesh": {"box": [[0, 1], [0, 1]], "cells": [9, 4]},
        "heat": {"conductivity": "1 + u/4", "capacity": "1 + u*x", "latent_heat": 2, "melting": [1.2, 1.6],
                 "initial": "1 + y/4", "absolute_zero": 0, "stefan_boltzmann": 0.1, "source": "exp(-x*t)"},
        "boundary": [{"on": "xmin", "value": "1 + t + y/4"}, {"on": "ymin", "value": "1 + t*(1 - x)"},
                     {"on": "xmax", "emissivity": 0.8, "ambient": 1}],
        "probe": probes(a=("flow", "xmin"), b=("flow", "xmax"), c=("at", [0.5, 0.5])),
    }),
    "a nonlinear steady state between periodic sides": (2, 1, {
        "mesh": {"box": [[0, 2], [0, 1]], "cells": [10, 4]},
        "heat": {"source": "2 + sin(pi*x)", "conductivity": "1 + u", "absolute_zero": 0, "stefan_boltzmann": 1},
        "boundary": [{"on": "ymax", "emissivity": 1, "ambient": 0.5}],
        "periodic": [{"sides": ["xmin", "xmax"]}],
        "probe": probes(a=("flow", "ymax")),
        "time": [],
    }),
}  # fmt: skip


@pytest.mark.parametrize("name", BOXES)
def test_boxes_do_not_depend_on_the_grid(parakutta, write, name):
    space, time, tables = BOXES[name]
    compare(parakutta, write("case.toml", toml(**tables)), space, time, threads=2 if time > 1 else 1)


@pytest.mark.parametrize(
    ("cells", "conductivity"), [(1, 1), (2, "1 + t*(x > 0.5)"), (3, "1 + u^2")], ids=["no unknown", "one", "nonlinear"]
)
def test_more_ranks_than_nodes(parakutta, write, cells, conductivity):
    case = toml(
        mesh=unit_box(1, cells, 1),
        heat={"source": 1, "conductivity": conductivity, "capacity": "1 + u" if cells == 3 else 1, "exact": "x*t"},
        boundary=[{"on": "all", "value": "x*t"}],
        probe=probes(a=("at", [0.75]), b=("flow", "xmax"), c=("max", "domain")),
        output={"fields": 2},
    )
    compare(parakutta, write("case.toml", case), 5)


def test_a_contact_in_a_file_has_its_closed_form(parakutta, write, tmp_path):
    """Resistances 1, 1/4 and 1/2 in a row carry 4 under a difference of 7."""
    case = steady(
        mesh={"file": gmsh(tmp_path, TWO_BLOCKS, 0.3)},
        heat={},
        region=[{"in": "b", "conductivity": 2}],
        contact=[{"on": "joint", "conductance": 4}],
        boundary=[{"on": "left", "value": 7}, {"on": "right", "value": 0}],
        probe=probes(out=("flow", "right"), a=("mean", "a"), b=("max", "b"), joint=("at", [1, 0.4, 0.5])),
    )
    run = compare(parakutta, write("case.toml", case), 3)
    assert run.outputs[-1, 1:4] == pytest.approx([4, 5, 2], abs=1e-7)


def test_a_file_of_degree_2_goes_on_from_an_earlier_run(parakutta, write, tmp_path):
    tables = {
        "mesh": {"file": gmsh(tmp_path, TWO_BLOCKS, 0.45), "degree": 2},
        "heat": {"conductivity": [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]},
        "region": [{"in": "b", "power": "3*t", "initial": 2, "capacity": "2 + u/5"}],
        "contact": [{"on": "joint", "conductance": "4 + u"}],
        "boundary": [{"on": "floor", "value": "x"}, {"on": "left", "value": "t"}, {"on": "right", "flux": -1}],
        "probe": probes(a=("flow", "floor"), b=("flow", "left"), c=("mean", "joint")),
    }
    first = split(parakutta, write("first.toml", toml(**tables)), 3)
    tables["heat"] |= {"initial.file": str(first.folder / "final.mtx"), "capacity": "1 + u^2/9"}
    compare(parakutta, write("second.toml", toml(**tables)), 2, 2)


def test_periodic_sides_of_a_file(parakutta, write, tmp_path):
    case = toml(
        mesh={"file": gmsh(tmp_path, PERIODIC_PLATE, 0.12), "degree": 2},
        heat={"initial": "sin(pi*x + 1)*sin(pi*y)", "exact": "sin(pi*x + 1)*sin(pi*y)*exp(-2*pi^2*t)"},
        boundary=[{"on": "all", "value": 0}],
        periodic=[{"sides": ["left", "right"]}],
        probe=probes(a=("flow", "right"), b=("flow", "top")),
        time={"end": 0.05, "steps": 4},
    )
    assert compare(parakutta, write("case.toml", case), 4).report["errors"]["l2"] < 1e-4


def test_notices_from_the_part_of_another_rank(parakutta, write):
    case = toml(
        mesh={"box": [[0, 1], [0, 0.25]], "cells": [16, 4]},
        heat={"conductivity": "k(x)", "source": "exp(-((x - 0.9)^2 + (y - 0.1)^2)/2e-5)"},
        boundary=[{"on": "xmax", "flux": 1}, {"on": "xmax", "value": "1e5*t*(1 + y)"}],
        time={"end": 1e-5, "steps": 2},
    )
    run = compare(parakutta, write("case.toml", case + "[tables.k]\npoints = [[0, 1], [0.5, 1]]\n"), 4)
    run.assert_says("calls the table k at 1,", "too narrow", "has no effect", "undershoots")


def series(run):
    """For each snapshot its time, its file, and its pieces."""
    for entry in ElementTree.parse(run.folder / "solution.pvd").iter("DataSet"):
        name = entry.get("file")
        pieces = [piece.get("Source", name) for piece in ElementTree.parse(run.folder / name).iter("Piece")]
        yield float(entry.get("timestep")), name, [meshio.read(run.folder / piece) for piece in pieces]


def test_the_pieces_of_a_snapshot_cover_the_mesh_once_and_replace_older_ones(parakutta, write):
    case = write("case.toml", patch_test(unit_box(3, 4), "t + x + 2*y + 3*z", output={"fields": 3}))
    split(parakutta, case, 4, {"output.fields": 5}, out="out")
    run = split(parakutta, case, 3, out="out")
    assert len([name for name in run.files if name.startswith("solution_")]) == 3 * (1 + 3)
    assert [(t, name) for t, name, _ in series(run)] == [(k / 2, f"solution_000{k}.pvtu") for k in range(3)]
    for t, _, pieces in series(run):
        centres = np.concatenate([piece.points[piece.cells[0].data].mean(axis=1) for piece in pieces])
        assert len(centres) == len(np.unique(centres.round(9), axis=0)) == 64
        for piece in pieces:
            np.testing.assert_allclose(piece.point_data["u"], t + piece.points @ [1, 2, 3], atol=1e-8)
            np.testing.assert_allclose(piece.point_data["node"], piece.points @ [8, 8 * 9, 8 * 81], atol=1e-9)


@pytest.mark.parametrize(("box", "cells"), [([[0, 2], [0, 1]], [9, 5]), ([[0, 1]] * 3, [5, 6, 7])])
def test_the_pictures_are_those_of_one_rank(parakutta, write, box, cells):
    case = write("case.toml", prescribed(box, cells, "0.93*x*y + 0.71*z"))
    ours, theirs = Picture(split(parakutta, case, 4)), Picture(parakutta.run(case))
    assert ours.times == theirs.times and len(ours.times) == 5
    texts = "<figcaption>.*?</figcaption>|<li><b class=.*?</li>"
    assert re.findall(texts, ours.html) == re.findall(texts, theirs.html)
    for view, expected in zip(ours.frames[-1], theirs.frames[-1], strict=True):
        np.testing.assert_allclose(view, expected, rtol=0, atol=1.01 * ours.band)
        assert np.mean(np.abs(view - expected) > ours.band / 2) < 1e-3


def test_a_run_goes_on_from_grid_to_grid(parakutta, write, tmp_path):
    """A full disk stops one rank, a signal stops three, and 2 × 2 finish."""
    case = toml(
        mesh={"box": [[0, 1], [0, 1]], "cells": [6, 5]},
        heat={"conductivity": 1e-3, "source": "sin(t + 2*pi*y)*x", "exact": "x"},
        boundary=[{"on": "xmin", "value": 0}],
        periodic=[{"sides": ["ymin", "ymax"]}],
        probe=probes(a=("at", [0.8, 0.3])),
        time={"end": 30, "steps": 1500},
        output={"fields": 21},
        solver={"strategy": "sequential"},
    )
    case, rows = write("case.toml", case), tmp_path / "out/outputs.csv"
    parakutta.run(case, {**TIGHT, "output.checkpoint": 0}, out="out", status=1, limits={resource.RLIMIT_FSIZE: 8000})
    flags = parakutta.flags({**TIGHT, "solver.space_ranks": 3, "output.checkpoint": 0.01}, 1)
    with parakutta.start("run", case, "--out", "out", "--resume", *flags, ranks=3) as process:
        assert wait_until(lambda: size_of(rows) > 14000, process)
        process.send_signal(signal.SIGUSR1)
        assert "with a checkpoint at" in process.communicate(timeout=60)[1]
    run, whole = split(parakutta, case, 2, {}, "--resume", time=2, out="out"), parakutta.run(case, TIGHT)
    assert resumed_steps(run) > 300
    assert_alike(run, whole, 1e-7)
    assert [t for t, _, _ in series(run)] == [t for t, _, _ in series(whole)]
    assert {len(pieces) for _, _, pieces in series(run)} == {1, 3, 2}
    for frame, expected in zip(Picture(run).frames, Picture(whole).frames, strict=True):
        np.testing.assert_allclose(frame[0], expected[0], rtol=0, atol=1.01 * Picture(whole).band)


FAULTS = {
    "conductivity": ({"heat.conductivity": "1.8 - x - y"}, 2, "but must be finite and not negative"),
    "initial": ({"heat.initial": "log(2 - x - y)"}, 2, "heat.initial is -inf at (1, 1)"),
    "source": ({"heat.source": "sqrt(2.5 - x - y - t)"}, 3, "no longer finite"),
    "probe": ({"probe": '[{name = "a", at = [1.1, 1]}]'}, 2, "outside the mesh"),
    "k(u)": ({"heat.conductivity": "1 - u", "heat.source": "900*(x + y > 1.8)"}, 3, "heat.conductivity is -"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_one_corner_ends_all_ranks_with_one_message(parakutta, write, fault):
    settings, status, cause = FAULTS[fault]
    case = write("case.toml", toml(mesh=unit_box(2, 8, 1), heat={}))
    run = split(parakutta, case, 2, settings, time=2, status=status)
    assert run.stderr.count("parakutta:") == 1 and cause in run.stderr


def test_a_piece_that_cannot_be_written_ends_all_ranks(parakutta, write):
    case = write("case.toml", toml(mesh=unit_box(2, 8, 1), heat={"source": 1}, output={"fields": 3}))
    limited = (
        '[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 1 ] && cd / && exec $0 "$@" --out proc/out; exec $0 "$@" --out out'
    )
    run = parakutta("run", case, "--set", "solver.space_ranks=2", ranks=2, shell=limited, status=1, timeout=60)
    assert run.stderr.count("solution_0000_0001.vtu: cannot be written") == 1


def test_check_plans_one_part_and_describes_the_whole(parakutta, write):
    readings = probes(a=("at", [0.9] * 3), b=("mean", "zmax"), c=("flow", "zmax"))
    case = write(
        "case.toml", toml(mesh=unit_box(3, 24, 1), heat={}, boundary=[{"on": "zmax", "value": 1}], probe=readings)
    )
    whole = parakutta.check(case, {"solver.spatial": "amg"})
    parts = parakutta.check(case, {"solver.space_ranks": 4}, ranks=4)
    assert parts.stdout.split("outputs")[0] == whole.stdout.split("outputs")[0] and not parts.stderr
    assert "4 ranks (1 in time × 4 in space)" in parts.stdout
    assert "unknowns  about " in parts.stdout and "unknowns  15000 " in whole.stdout
    memory = [int(re.search(r"\((\d+) bytes\)", run.stdout)[1]) for run in (parts, whole)]
    assert memory[0] < memory[1]


def test_converge_finds_the_same_changes(parakutta, write):
    case = write("case.toml", toml(mesh=unit_box(2, 6, 1), heat={"source": "sin(9*t)*x*y"}))
    flags = parakutta.flags({**TIGHT, "time.stages": 1}, 1)
    parts = parakutta("converge", case, "--levels", 2, *flags, "--set", "solver.space_ranks=2", ranks=2)
    assert parts.stdout == parakutta("converge", case, "--levels", 2, *flags).stdout
