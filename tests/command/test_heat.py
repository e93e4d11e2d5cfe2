"""[heat] on boxes, against solutions that are known in closed form."""

import numpy as np
import pytest
from mesh_cases import REFUSED, TIGHT, observed_order, patch_test, toml, unit_box


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 2])
def test_order_in_space(solve, dimension, degree):
    exact = "sin(x + y + z + t)"
    source = f"cos(x + y + z + t) + {dimension} * {exact}"
    probes = [{"name": "p", "at": [1 / 3] * dimension}]
    misses = []
    for cells in (4, 8):
        run = solve(patch_test(unit_box(dimension, cells, degree), exact, source, probe=probes), {"time.stages": 5})
        assert run.report["unknowns"]["space"] == (degree * cells - 1) ** dimension
        assert run.final.size == (degree * cells + 1) ** dimension
        misses.append(np.abs(run.column("p") - np.sin(dimension / 3 + run.column("t"))).max())
    assert observed_order(*misses) > degree + 0.7


@pytest.mark.parametrize(
    ("method", "stages", "order"), [("radau-iia", 1, 1), ("radau-iia", 2, 3), ("gauss", 2, 4), ("lobatto-iiic", 2, 2)]
)
@pytest.mark.parametrize("strategy", ["sequential", "chunked"])
def test_order_in_time_with_boundary_values_that_move(solve, method, stages, order, strategy):
    # The mesh is exact for x², and so coarse that the steps resolve all of its modes.
    case = patch_test({"box": [[0, 4]], "cells": [2], "degree": 2}, "(1 + x^2) * sin(t)", "(1 + x^2)*cos(t) - 2*sin(t)")
    settings = {"time.method": method, "time.stages": stages, "solver.strategy": strategy, **TIGHT}
    errors = [solve(case, {**settings, "time.steps": steps}).report["errors"]["max"] for steps in (40, 80)]
    assert observed_order(*errors) == pytest.approx(order, abs=0.2)


def test_boundary_values_hold_from_the_start(solve):
    probes = [{"name": "end", "at": [0]}, {"name": "middle", "at": [0.5]}]
    case = toml(mesh=unit_box(1, 200), heat={"initial": 0}, boundary=[{"on": "all", "value": 1}], probe=probes)
    run = solve(case, {"time.end": 0.1, "time.steps": 20})
    k = np.pi * np.arange(1, 40, 2)
    assert (run.column("end") == 1).all()
    assert run.column("middle")[-1] == pytest.approx(1 - np.sum(4 / k * np.sin(k / 2) * np.exp(-0.1 * k**2)), abs=1e-5)


def test_a_jump_in_a_boundary_value_takes_effect_within_its_step(solve):
    boundary = [{"on": "xmin", "value": "if(t > 0.3, 1, 0)"}]
    run = solve(toml(mesh=unit_box(1, 4), heat={}, boundary=boundary, probe=[{"name": "p", "at": [0.5]}]))
    k = np.pi * np.arange(1, 40, 2) / 2
    exact = [1 - np.sum(2 / k * np.sin(k / 2) * np.exp(-(k**2) * (t - 0.3))) if t > 0.3 else 0 for t in run.column("t")]
    # The stages place the jump to within a fifth of a step. At the end of the step it would be off by 0.45.
    np.testing.assert_allclose(run.column("p"), exact, atol=0.08)
    assert (run.column("p")[run.column("t") < 0.3] == 0).all()


def test_adaptive_steps_end_on_the_jumps_of_a_boundary_value(solve):
    boundary = [{"on": "all", "value": "(t > 70.3) * (t < 70.4)"}]
    time = {"end": 70.5, "tolerance": 1e-6}
    run = solve(toml(mesh=unit_box(1, 200), heat={}, boundary=boundary, probe=[{"name": "p", "at": [0.5]}], time=time))
    k = np.pi * np.arange(1, 40, 2)
    pulse = np.sum(4 / k * np.sin(k / 2) * (np.exp(-0.1 * k**2) - np.exp(-0.2 * k**2)))
    assert run.column("p")[-1] == pytest.approx(pulse, abs=1e-5)


def test_later_entries_hold(solve):
    boundary = [{"on": "all", "value": 9}, {"on": ["ymin", "ymax"], "flux": 0}, {"on": "xmin", "value": 0}]
    run = solve(toml(mesh=unit_box(2, 3, 1), heat={"initial": "9*x"}, boundary=boundary))
    np.testing.assert_allclose(run.final, np.tile([0, 3, 6, 9], 4), atol=1e-9)


def test_flux_film_and_coefficients_that_depend_on_position(solve):
    exact = "t * (1 + x) + y"
    heat = {
        "capacity": "1 + y",
        "conductivity": "2 + x",
        "source": "(1 + y)*(1 + x) - t",
        "initial": "y",
        "exact": exact,
    }
    boundary = [
        {"on": "xmin", "flux": "-2*t"},
        {"on": "xmax", "film": "1 + y", "ambient": f"{exact} + 3*t / (1 + y)"},
        {"on": ["ymin", "ymax"], "flux": "(2*y - 1) * (2 + x)"},
    ]
    assert solve(toml(mesh=unit_box(2, 3), heat=heat, boundary=boundary), TIGHT).report["errors"]["max"] < 1e-9


@pytest.mark.parametrize("conductivity", ["2 + y*sin(3*t)", "sqrt(1 + y + t)"])
@pytest.mark.parametrize("strategy", ["auto", "all-at-once"])
def test_coefficients_that_depend_on_time(solve, conductivity, strategy):
    exact = "1 + t * (1 + x)"
    heat = {"conductivity": conductivity, "source": "1 + x", "initial": 1, "exact": exact}
    film = "1 + t^2"
    boundary = [
        {"on": "xmin", "value": exact},
        {"on": "xmax", "film": film, "ambient": f"{exact} + t * ({conductivity}) / ({film})"},
    ]
    run = solve(toml(mesh=unit_box(2, 3), heat=heat, boundary=boundary), {"solver.strategy": strategy, **TIGHT})
    assert run.report["errors"]["max"] < 1e-8


def test_error_norms(solve):
    heat = {"initial": 1, "exact": "1 + t*x"}
    errors = solve(toml(mesh={"box": [[0, 3]], "cells": [4]}, heat=heat)).report["errors"]
    assert errors == pytest.approx({"scaled_max": 3 / 4, "max": 3, "l2": 3})


def test_a_mesh_without_unknowns_gives_its_boundary_values(solve):
    run = solve(patch_test(unit_box(2, 1, 1), probe=[{"name": "p", "mean": "domain"}]))
    np.testing.assert_allclose(run.column("p"), run.column("t") + 0.5)
    assert "every node has a boundary value" in run.stdout + run.stderr


def test_the_example_conserves_heat(parakutta, examples):
    run = parakutta.run(examples / "moving-source.toml", {"mesh.cells": [64, 32], "time.steps": 64, "time.end": 5})
    heat_capacity = 7850 * 480 * 0.2 * 0.1 * 0.002
    np.testing.assert_allclose(run.column("sheet"), 20 + 150 * run.column("t") / heat_capacity, rtol=1e-6)


@pytest.mark.parametrize(("name", "target", "tolerance"), [("nafems-t3", 36.603, 0.05), ("nafems-t4", 18.254, 0.01)])
def test_nafems(parakutta, shared, name, target, tolerance):
    run = parakutta.run(shared / f"cases/{name}.toml", {"output.fields": 0})
    assert run.column("target")[-1] == pytest.approx(target, abs=tolerance)


def test_valve(parakutta, shared):
    parakutta.run(shared / "cases/valve.toml", {"output.fields": 0}).assert_agrees_with(shared / "reference/valve.csv")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"mesh": {"box": [[0, 1], [0, 1]], "cells": [2_000_000] * 2}}, ["mesh.cells", "memory"]),
        ({"mesh": {"box": [[0, 1], [0, 1]], "cells": [4]}}, ["mesh.cells", "2 intervals"]),
        ({"mesh": {"box": [[1, 0]], "cells": [4]}}, ["mesh.box", "ascend"]),
        ({"mesh": unit_box(2, 2, 3)}, ["mesh.degree"]),
        ({"heat": {"conductivity": -1}}, ["heat.conductivity is -1", "negative"]),
        ({"heat": {"conductivity": "0.5 - x"}}, ["heat.conductivity", " at (", "negative"]),
        ({"heat": {"conductivity": "1 - 2*x*t"}}, ["heat.conductivity", "when t = 1", "negative"]),
        ({"heat": {"capacity": "1 + t"}}, ["heat.capacity", "cannot depend on t"]),
        ({"heat": {"initial": "1/x"}}, ["heat.initial", "at (0, 0)", "finite"]),
        ({"heat": {"source": "t * log(x - 2)"}}, ["heat.source", "not a number"]),
        ({"heat": {"source": "(" * 50_000 + "x" + ")" * 50_000}}, ["heat.source", "nested"]),
        ({"boundary": [{"on": "top", "value": 0}]}, ['"top"', "no such group", '"ymax"']),
        ({"boundary": [{"on": "xmin"}]}, ["boundary 1", "no condition"]),
        ({"boundary": [{"on": "xmin", "value": 0, "flux": 1}]}, ["boundary 1", "more than one"]),
        ({"boundary": [{"on": "xmin", "film": 1}]}, ["ambient is missing"]),
        ({"boundary": [{"on": "xmin", "film": "cos(9*t)", "ambient": 0}]}, ["film", "negative"]),
        ({"boundary": [{"on": "all", "value": "x < t"}], "time": {"end": 1, "tolerance": 1e-3}}, ["value", "adaptive"]),
        ({"region": [{"in": "xmin", "source": 1}]}, ["region 1 in", "group of curves", '"domain"']),
        ({"probe": [{"name": "p", "at": [0.5, 1.001]}]}, ['"p"', "outside the mesh"]),
        ({"probe": [{"name": "p", "at": [0.5, 0.5, 1]}]}, ["z = 1", "outside the mesh"]),
        ({"probe": [{"name": "p", "at": [0.5]}]}, ["1 coordinate"]),
        ({"probe": [{"name": "p", "at": [0, 0]}] * 2}, ["probe 2 name", "already"]),
    ],
)
def test_refusals(solve, tables, words):
    run = solve(toml(**{"mesh": unit_box(2, 2), "heat": {}, **tables}), **REFUSED)
    assert all(word in run.stderr for word in ["case.toml:", *words]), run.stderr
    assert not run.folder.exists()


@pytest.mark.parametrize("key", ["source", "value"])
def test_data_that_stop_being_finite_fail(solve, key):
    data = {"source": 0, "value": 0, key: "sqrt(0.6 + x - t)"}
    boundary = [{"on": "xmin", "value": data["value"]}]
    solve(toml(mesh=unit_box(2, 4), heat={"source": data["source"]}, boundary=boundary), status=3)


@pytest.mark.parametrize(
    ("method", "stages", "steps", "ranks"),
    [
        ("radau-iia", 3, 1501, None),
        ("radau-iia", 7, 700, None),
        ("lobatto-iiic", 4, 2000, 3),
        ("radau-iia", 2, 9000, 2),
    ],
)
def test_chunks_start_from_the_moments_of_a_load_that_moves(parakutta, write, method, stages, steps, ranks):
    case = toml(
        mesh=unit_box(2, 32, 1),
        heat={"initial": "x * y", "source": "90 * exp(-40 * ((x - 0.5 - 0.3*sin(20*t))^2 + (y - t)^2)) * (t < 0.7)"},
        boundary=[{"on": "xmin", "value": "y * sin(9*t)"}, {"on": "ymax", "flux": "cos(40*x*t)"}],
        probe=[{"name": "p", "at": [0.4, 0.6]}, {"name": "rim", "mean": "all"}],
        time={"end": 1, "steps": steps, "method": method, "stages": stages},
    )
    case = write("case.toml", case)
    plan = parakutta.check(case, threads=1, ranks=ranks).stdout
    assert "lanes from the load's moments." in plan
    run, plain = parakutta.run(case, threads=1, ranks=ranks), parakutta.run(case, {"solver.strategy": "sequential"})
    np.testing.assert_allclose(run.outputs, plain.outputs, atol=1e-9, rtol=0)
    # A wrong start would be corrected, and show only in the work.
    assert run.report["iterations"]["outer"] == 1
    assert run.report["work"]["spatial_solves"] < 1.9 * plain.report["work"]["spatial_solves"]
