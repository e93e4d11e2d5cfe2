"""Grey, diffuse radiation between surfaces, against closed forms."""

import re
import resource

import numpy as np
import pytest
from assembly_cases import parallel_squares, parts
from mesh_cases import REFUSED, gmsh, last_row, probes, steady, toml
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from test_checkpoints import stop_by_full_disk

UNIT = {"absolute_zero": 0, "stefan_boltzmann": 1}
SIGMA = 5.670374419e-8


def black(on, temperature, **keys):
    return {"on": on, "value": temperature, "emissivity": 1, "cavity": "c", "ambient": 0, **keys}


def plates(write, distance=1, cells=(3, 4), shapes=("hexahedron", "tetrahedron"), width=1, **more):
    """Two plates that face each other across x. The second passes all that it takes in to its back."""
    across = [[0, width]] * (1 if shapes[0] == "quadrilateral" else 2)
    a = ([[-0.1, 0], *across], [1] + [cells[0]] * len(across), shapes[0])
    b = ([[distance, distance + 0.1], *across], [1] + [cells[1]] * len(across), shapes[1])
    write("parts.msh", parts(a=a, b=b, **more))
    return {"file": "parts.msh"}


def view(solve, mesh, *others):
    """The area of a_xmax times its view factor to b_xmin."""
    boundary = [
        black("a_xmax", 1),
        {"on": "b_xmin", "emissivity": 1, "cavity": "c", "ambient": 0},
        {"on": "b_xmax", "value": 0},
    ]
    case = steady(
        mesh=mesh,
        heat=UNIT | {"conductivity": 1e3},
        boundary=boundary + list(others),
        probe=probes(q=("flow", "b_xmax")),
    )
    return last_row(solve(case))["q"]


@pytest.mark.parametrize("distance", [0.01, 0.3, 1, 5, 30])
def test_parallel_squares(solve, write, distance):
    assert view(solve, plates(write, distance)) == pytest.approx(parallel_squares(distance), rel=1.5e-3)


def test_strips_by_crossed_strings(solve, write):
    assert view(solve, plates(write, shapes=("quadrilateral", "triangle"))) == pytest.approx(np.sqrt(2) - 1, rel=3e-4)


def test_discs_about_an_axis(solve, write):
    write(
        "parts.msh",
        parts(
            moved=np.flip, a=([[-0.1, 0], [0, 1]], [1, 5], "quadrilateral"), b=([[1, 1.1], [0, 1]], [1, 7], "triangle")
        ),
    )
    assert view(solve, {"file": "parts.msh", "axisymmetric": True}) == pytest.approx(
        np.pi * (3 - np.sqrt(5)) / 2, rel=5e-4
    )


def test_a_body_outside_the_cavity_casts_its_shadow(solve, write):
    """A screen halfway hides all pairs of points whose mean has y < 1/2, which by symmetry is half of the view."""
    screen = ([[0.4999, 0.5001], [-1, 0.5], [-1, 2]], [1, 1, 1], "hexahedron")
    mesh = plates(write, screen=screen)
    assert view(solve, mesh, {"on": "screen_xmin", "value": 0}) == pytest.approx(parallel_squares(1) / 2, rel=3e-3)


@pytest.mark.parametrize(
    ("sides", "expected"),
    [
        (["ymin", "zmin"], parallel_squares(0.5)),  # A quarter of squares twice as wide.
        (["zmin", "zmax"], np.sqrt(2) - 1),  # A slice of endless strips.
        (["ymin", "ymax", "zmin", "zmax"], 1),
    ],
)
def test_planes_of_symmetry_are_mirrors(solve, write, sides, expected):
    mirrors = {"on": [f"a_{side}" for side in sides], "symmetry": True}
    assert view(solve, plates(write), mirrors) == pytest.approx(expected, rel=2e-3)


def spheres(angle):
    return f"""Sphere(1) = {{0, 0, 0, 1, 0, Pi/2, {angle}}}; Sphere(2) = {{0, 0, 0, 2.2, 0, Pi/2, {angle}}};
        Sphere(3) = {{0, 0, 0, 2, 0, Pi/2, {angle}}};
        BooleanDifference(4) = {{ Volume{{2}}; Delete; }}{{ Volume{{3}}; Delete; }};
        Physical Volume("ball") = {{1}}; Physical Volume("shell") = {{4}}; s[] = Abs(Boundary{{ Volume{{4}}; }});
        Physical Surface("skin") = {{1}}; Physical Surface("outside") = {{s[0]}};
        Physical Surface("lining") = {{s[4]}};"""


@pytest.mark.parametrize("angle", [np.pi / 2, np.pi / 3, 2.0])
def test_a_sector_of_concentric_spheres(solve, tmp_path, angle):
    """Christiansen's formula. The shell passes on what each of its points takes in, which must be the same for all."""
    case = steady(
        mesh={"file": gmsh(tmp_path, spheres(angle), 0.45, order=2), "degree": 2},
        heat=UNIT | {"conductivity": 30},
        boundary=[
            {"on": "all", "symmetry": True},
            {"on": "skin", "value": 1, "emissivity": 0.6, "cavity": "gap"},
            {"on": "lining", "emissivity": 0.3, "cavity": "gap"},
            {"on": "outside", "value": 0},
        ],
        probe=probes(q=("flow", "outside"), hottest=("max", "lining"), coolest=("min", "lining")),
    )
    row = last_row(solve(case))
    assert row["q"] == pytest.approx(angle / (1 / 0.6 + (1 / 0.3 - 1) / 4), rel=1e-3)
    assert row["hottest"] / row["coolest"] < 1.03


def shield(write, **heat):
    """Between mirrors, so that each face sees only the one opposite."""
    layers = {"a": 0, "shield": 1, "b": 2}
    write(
        "parts.msh",
        parts(**{name: ([[x, x + 0.1], [0, 1]], [2, 3 + x], "quadrilateral") for name, x in layers.items()}),
    )
    return {"mesh": {"file": "parts.msh"}, "heat": {"absolute_zero": -273.15, **heat}}


def gaps(emissivity):
    return [
        {"on": ["a_ymin", "a_ymax"], "symmetry": True},
        {"on": ["a_xmax", "shield_xmin"], "emissivity": emissivity, "cavity": "first"},
        {"on": ["shield_xmax", "b_xmin"], "emissivity": emissivity, "cavity": "second"},
    ]


def across(hot, cold, emissivity):
    return SIGMA * ((hot + 273.15) ** 4 - (cold + 273.15) ** 4) / (1 / emissivity(hot) + 1 / emissivity(cold) - 1)


@pytest.mark.parametrize(
    "time",
    [[], *({"end": 1e12} | keys for keys in ({"steps": 3}, {"steps": 200}, {"tolerance": 1e-6}, {"tolerance": 3e-7}))],
)
def test_a_well_insulated_furnace(solve, write, time):
    """Radiation couples the faces 100,000 times as strongly as the wall lets heat out, and is not in the factors."""
    boundary = [*gaps(0.9), {"on": "a_xmin", "flux": 10}, {"on": "b_xmax", "film": 0.005, "ambient": 0}]
    case = toml(
        **shield(write, conductivity=50, initial=0), boundary=boundary, probe=probes(hot=("mean", "a_xmax")), time=time
    )
    expected = 2000
    for _ in range(2):
        cold = expected + 10 * 0.1 / 50
        expected = brentq(lambda hot, cold=cold: across(hot, cold, lambda u: 0.9) - 10, 0, 1e4)
    assert last_row(solve(case))["hot"] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_adaptive_steps_follow_a_well_insulated_furnace(solve, write, tolerance):
    """Its parts keep one temperature, so that 0.3 u′ = −0.005 u + 10 + 5 sin(t / 20)."""
    boundary = [
        *gaps(0.9),
        {"on": "a_xmin", "flux": "10 + 5 * sin(t / 20)"},
        {"on": "b_xmax", "film": 0.005, "ambient": 0},
    ]
    time = {"end": 600, "tolerance": tolerance}
    run = solve(
        toml(
            **shield(write, conductivity=50, initial=2000),
            boundary=boundary,
            probe=probes(u=("mean", "domain")),
            time=time,
        )
    )
    t = run.column("t")
    expected = 2000 + 100 * (np.sin(t / 20) - 3 * np.cos(t / 20) + 3 * np.exp(-t / 60))
    np.testing.assert_allclose(run.column("u"), expected, rtol=3 * tolerance)


def warming_shield(write, emissivity, hot=800, **tables):
    boundary = [*gaps(emissivity), {"on": "a_xmin", "value": hot}, {"on": "b_xmax", "value": 20}]
    return toml(
        **shield(write, conductivity=1e8, capacity=1e5, initial=20),
        boundary=boundary,
        probe=probes(shield=("mean", "shield"), q=("flow", "shield_xmax")),
        **{"time": {"end": 600, "steps": 60}, **tables},
    )


@pytest.mark.parametrize(
    ("formula", "emissivity"), [(0.4, lambda u: 0.4), ("0.05 + u / 1000", lambda u: 0.05 + u / 1000)]
)
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_shield_warms_up(solve, write, formula, emissivity, ranks):
    run = solve(warming_shield(write, formula), ranks=ranks)
    exact = solve_ivp(
        lambda t, u: (across(800, u, emissivity) - across(u, 20, emissivity)) / 1e4, (0, 600), [20], rtol=1e-10
    )
    assert last_row(run)["shield"] == pytest.approx(exact.y[0, -1], abs=2e-3)
    assert last_row(run)["q"] == pytest.approx(across(exact.y[0, -1], 20, emissivity), rel=2e-5)
    assert abs(run.report["energy"]["rates"]["radiation"]) < 1e-7 * last_row(run)["q"]


def test_a_controller_heats_through_a_cavity(solve, write):
    state = [{"name": "hot", "initial": 20, "rate": "0.01 * (400 - shield)"}]
    run = solve(warming_shield(write, 0.4, "hot", state=state))

    def rates(t, y):
        return [(across(y[1], y[0], lambda u: 0.4) - across(y[0], 20, lambda u: 0.4)) / 1e4, 0.01 * (400 - y[0])]

    assert last_row(run)["shield"] == pytest.approx(solve_ivp(rates, (0, 600), [20, 20], rtol=1e-10).y[0, -1], abs=5e-3)


def test_a_run_goes_on_from_a_checkpoint(parakutta, write):
    case = write("case.toml", warming_shield(write, 0.4, time={"end": 600, "steps": 600}))
    stop_by_full_disk(parakutta, case, {})
    resumed = parakutta.run(case, {}, "--resume", out="out")
    resumed.assert_says("resumed at")
    np.testing.assert_allclose(resumed.outputs, parakutta.run(case).outputs, rtol=1e-7, atol=1e-6)


def box_of_parts(write, lid=1.0):
    """A box of four walls that are tied to each other. The floor and the lid are partly covered by the others."""
    walls = {
        "floor": ([[0, 1], [0, 0.13]], [7, 1]),
        "left": ([[0, 0.1], [0.13, 0.9]], [1, 5]),
        "right": ([[0.9, 1], [0.13, 0.9]], [1, 6]),
        "lid": ([[0, lid], [0.9, 1]], [6, 1]),
    }
    write("parts.msh", parts(**{name: (*wall, "quadrilateral") for name, wall in walls.items()}))
    return {"mesh": {"file": "parts.msh"}, "contact": [{"between": ["all", "all"]}]}


INSIDE = ["floor_ymax", "left_xmax", "right_xmin", "lid_ymin"]


@pytest.mark.parametrize("hot", [1, 2])
def test_a_closed_cavity_of_tied_parts_keeps_its_heat(solve, write, hot):
    case = toml(
        **box_of_parts(write),
        heat=UNIT | {"initial": 1, "conductivity": 0.01},
        region=[{"in": "left", "initial": hot}],
        boundary=[{"on": INSIDE, "emissivity": "0.2 + 0.7 * x", "cavity": "box"}],
        probe=probes(mean=("mean", "domain"), hottest=("max", "domain"), coolest=("min", "domain")),
        time={"end": 20, "steps": 40},
    )
    run = solve(case)
    mean = 1 + (hot - 1) * 0.077 / 0.384
    np.testing.assert_allclose(run.column("mean"), mean, atol=1e-12 if hot == 1 else 1e-6)
    np.testing.assert_allclose(run.outputs[-1, 2:], mean, atol=1e-12 if hot == 1 else 1e-6)


def test_a_small_hole_is_black(solve, write):
    """Whatever the walls' emissivity. The hole is 0.3% of the walls, under a lid so thin that it shades nothing."""
    walls = {
        "floor": [[0, 1], [0, 0.1]],
        "left": [[0, 0.1], [0.1, 0.9]],
        "right": [[0.9, 1], [0.1, 0.9]],
        "lid": [[0, 0.89], [0.9, 0.90001]],
    }
    write(
        "parts.msh",
        parts(**{name: (box, [9, 9 if name != "lid" else 1], "quadrilateral") for name, box in walls.items()}),
    )
    case = steady(
        mesh={"file": "parts.msh"},
        heat=UNIT | {"conductivity": 1e5},
        boundary=[{"on": "floor_ymin", "value": 1}, {"on": INSIDE, "emissivity": 0.5, "cavity": "box", "ambient": 0}],
        contact=[{"between": ["all", "all"]}],
        probe=probes(q=("flow", "floor_ymin")),
    )
    assert last_row(solve(case))["q"] == pytest.approx(-0.01, rel=0.02)


@pytest.mark.parametrize(
    ("entries", "settings", "words"),
    [
        (
            [{"on": INSIDE[:3], "emissivity": 1, "cavity": "box"}],
            {},
            r'boundary 2 has no ambient, but the cavity "box" is open: \d+%',
        ),
        ([{"on": INSIDE, "cavity": "box"}], {}, "needs an emissivity"),
        ([{"on": INSIDE, "cavity": "box", "emissivity": 0}], {}, "has an emissivity of 0"),
        ([{"on": INSIDE, "cavity": "box", "emissivity": 1, "film": 1}], {}, "ambient is missing"),
        ([{"on": INSIDE, "cavity": "box", "emissivity": 1}], {"solver.strategy": "reduced"}, "a cavity"),
        ([{"on": "all", "flux": 0}, {"on": INSIDE, "cavity": "box", "emissivity": 1}], {}, "no single steady state"),
        (
            [{"on": INSIDE[1:], "cavity": "box", "emissivity": 1}, {"on": INSIDE[0], "symmetry": True}],
            {},
            "on both sides",
        ),
    ],
)
def test_refusals(solve, write, entries, settings, words):
    time = {"end": 1, "steps": 1} if settings else []
    case = toml(**box_of_parts(write), heat=UNIT, boundary=[{"on": "floor_ymin", "value": 1}, *entries], time=time)
    run = solve(case, settings, **REFUSED)
    assert re.search(words, run.stderr), run.stderr


@pytest.mark.parametrize(("cells", "words"), [(40_000, "may have at most 30000"), (29_000, "of memory")])
def test_too_many_facets_are_refused_before_memory_runs_out(solve, cells, words):
    case = steady(mesh={"box": [[0, 1], [0, 1]], "cells": [cells, 1]}, heat=UNIT, boundary=[black("ymin", 1)])
    solve(case, **REFUSED | {"limits": {resource.RLIMIT_AS: 3 << 30}}).assert_says(f"has {cells} facets", words)


def test_split_space_is_refused(solve, write):
    solve(warming_shield(write, 0.4), {"solver.space_ranks": 2}, ranks=2, status=2).assert_says("cavity")
