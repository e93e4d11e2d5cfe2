"""Contacts and ties between parts that were meshed apart, and the heat through sections."""

import re

import numpy as np
import pytest
from assembly_cases import parts
from mesh_cases import REFUSED, gmsh, last_row, observed_order, probes, steady, toml
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

JOINT = {"between": ["a_xmax", "b_xmin"]}
ENDS = [{"on": "a_xmin", "value": 100}, {"on": "b_xmax", "value": 0}]


def two_parts(write, shapes=("quadrilateral", "triangle"), cells=(3, 4), degree=1, **options):
    """Unit squares or cubes, with the joint at x = 1."""
    across = [[0, 1]] * (1 if shapes[0] in ("quadrilateral", "triangle") else 2)
    boxes = {name: ([[k, k + 1], *across], [cells[k]] * (1 + len(across)), shapes[k]) for k, name in enumerate("ab")}
    write("parts.msh", parts(**boxes, **options))
    return {"file": "parts.msh", "degree": degree}


def distorted(point):
    """Keeps the sides of the boxes, but no facet on the joint stays a parallelogram."""
    return point + 0.25 * np.prod(point[1:] * (1 - point[1:])) * np.array([0, 1, -2][: len(point)])


@pytest.mark.parametrize("conductance", [None, 3, 1e4])
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(
    "shapes", [("quadrilateral", "triangle"), ("hexahedron", "tetrahedron"), ("wedge", "pyramid"), ("hexahedron",) * 2]
)
def test_a_linear_field_is_exact(solve, write, shapes, degree, conductance):
    mesh = two_parts(write, shapes, (2, 3), degree, moved=distorted)
    # The tensor turns the gradient (-3, 2) into a flux of 2 · 3 − 0.5 · 2 = 5 across the joint.
    tensor = [[2, 0.5], [0.5, 1]] if shapes[0] == "quadrilateral" else [[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]]
    fields = {"a": "10 - 3*(x - 1) + 2*y + z", "b": f"10 - {5 / (conductance or np.inf)} - (x - 1) + 2*y + z"}
    sides = ["ymin", "ymax"] + (["zmin", "zmax"] if len(tensor) == 3 else [])
    case = steady(
        mesh=mesh,
        heat={"conductivity": 5},
        region=[{"in": "a", "conductivity": tensor}],
        boundary=[
            {"on": [f"{p}_{s}" for s in [*sides, end]], "value": fields[p]} for p, end in (("a", "xmin"), ("b", "xmax"))
        ],
        contact=[JOINT | ({"conductance": conductance} if conductance else {})],
        probe=probes(
            **{p: ("integral", p, f"(u - ({fields[p]}))^2") for p in "ab"},
            out=("flow", "a_xmax"),
            into=("flow", "b_xmin"),
        ),
    )
    run = solve(case)
    row = last_row(run)
    assert run.stderr == ""
    assert max(row["a"], row["b"]) < 1e-16
    assert (row["out"], row["into"]) == pytest.approx((5, -5), abs=1e-7)


@pytest.mark.parametrize("conductance", [None, 1e12, "1e12 * (1 + t)"])
@pytest.mark.parametrize(("degree", "contrast"), [(1, 1), (2, 1), (1, 1000), (1, 0.001)])
def test_the_meshes_do_not_lock_each_other(solve, write, degree, contrast, conductance):
    """cos πy runs along the joint. A plain penalty would leave the two sides only what both can hold."""
    exact = f"cos(pi*y) * (cosh(pi*(x - 1)) + if(x < 1, {min(contrast, 1)}, {min(1 / contrast, 1)}) * sinh(pi*(x - 1)))"
    errors = []
    for cells in ((7, 10), (15, 22)):
        case = steady(
            mesh=two_parts(write, cells=cells, degree=degree),
            heat={},
            region=[{"in": "b", "conductivity": contrast}],
            boundary=[{"on": ["a_xmin", "b_xmax"], "value": exact}],
            contact=[JOINT | ({"conductance": conductance} if conductance else {})],
            probe=probes(error=("integral", ["a_xmax", "b_xmin"], f"(u - {exact})^2")),
        )
        errors.append(np.sqrt(last_row(solve(case))["error"]))
    assert observed_order(*errors) > degree + 0.8
    assert errors[1] < (0.02 if degree == 1 else 2e-4)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_sleeve_about_an_axis(solve, write, degree):
    write("parts.msh", parts(a=([[1, 2], [0, 1]], [20, 3], "quadrilateral"), b=([[2, 3], [0, 1]], [20, 4], "triangle")))
    mesh = {"file": "parts.msh", "degree": degree, "axisymmetric": True}
    case = steady(
        mesh=mesh, heat={}, boundary=ENDS, contact=[JOINT | {"conductance": 2}], probe=probes(q=("flow", "a_xmax"))
    )
    assert last_row(solve(case))["q"] == pytest.approx(
        200 * np.pi / (np.log(3) + 1 / 4), rel=2e-4 if degree == 1 else 1e-7
    )


def test_a_ball_in_a_shell_of_another_mesh(solve, tmp_path):
    """Steady conduction from a ball with a source: u falls by r²/6 within it, and as 1/3r beyond."""
    geometry = """Sphere(1) = {0, 0, 0, 1}; Sphere(2) = {0, 0, 0, 1.5}; Sphere(3) = {0, 0, 0, 1};
        Rotate {{1, 2, 0}, {0, 0, 0}, 1} { Volume{1}; }
        BooleanDifference(4) = { Volume{2}; Delete; }{ Volume{3}; Delete; };
        Physical Volume("ball") = {1}; Physical Volume("shell") = {4}; s[] = Abs(Boundary{ Volume{4}; });
        Physical Surface("skin") = Abs(Boundary{ Volume{1}; });
        Physical Surface("outside") = {s[0]}; Physical Surface("bore") = {s[1]};"""
    case = steady(
        mesh={"file": gmsh(tmp_path, geometry, 0.4, order=2), "degree": 2},
        heat={},
        region=[{"in": "ball", "source": 1}],
        boundary=[{"on": "outside", "value": 0}, {"on": ["skin", "bore"], "film": 1000, "ambient": 50}],
        contact=[{"between": ["skin", "bore"]}],
        probe=probes(centre=("at", [0, 0, 0]), q=("flow", "skin")),
    )
    run = solve(case)
    run.assert_says("has no effect, since a contact covers its facets")
    assert last_row(run)["centre"] == pytest.approx(1 / 6 + 1 / 3 - 1 / 4.5, rel=2e-3)
    assert last_row(run)["q"] == pytest.approx(4 * np.pi / 3, rel=1e-3)


def block_on_plate(write, width=0.37, **tables):
    boxes = {
        "plate": ([[0, 1], [0, 1], [0, 0.2]], [5, 4, 1], "hexahedron"),
        "block": ([[0.13, 0.13 + width], [0.3, 0.3 + width], [0.2, 0.2 + width]], [2, 2, 2], "tetrahedron"),
    }
    write("parts.msh", parts(**boxes))
    return {"mesh": {"file": "parts.msh"}, "contact": [{"between": ["block_zmin", "plate_zmax"]}], **tables}


@pytest.mark.parametrize(("covered", "area"), [(False, 1 - 0.37**2), (True, 1)])
@pytest.mark.parametrize("ranks", [None, 3])
def test_a_boundary_entry_acts_on_what_stays_exposed(solve, parakutta, write, covered, area, ranks):
    """The plate is held at 2 throughout, and the integral of x over the block's foot is known."""
    top = {"on": "plate_zmax", "flux": "x", "film": 3, "emissivity": 1, "ambient": 1, "covered": covered}
    heat = {"conductivity": 1e7, "absolute_zero": 0, "stefan_boltzmann": 0.1}
    tables = block_on_plate(
        write, heat=heat, boundary=[top, {"on": "plate_zmin", "value": 2}], probe=probes(q=("flow", "plate_zmax"))
    )
    run = solve(steady(**tables), {"solver.space_ranks": ranks or 1}, ranks=ranks)
    moment = 0.5 - (1 - area) * (0.13 + 0.37 / 2)
    assert last_row(run)["q"] == pytest.approx((3 + 0.1 * 15) * area - moment, abs=2e-6)
    assert f'"block_zmin" and "plate_zmax": facing area {0.37**2:.6g}' in parakutta.check("case.toml").stdout


def test_a_part_far_smaller_than_a_facet_is_held_to_it(solve, write):
    tables = block_on_plate(write, 0.004, heat={}, region=[{"in": "block", "power": 1, "conductivity": 1e6}])
    tables |= {
        "boundary": [{"on": "plate_zmin", "value": 0}],
        "probe": probes(chip=("mean", "block"), under=("at", [0.132, 0.302, 0.1999])),
    }
    row = last_row(solve(steady(**tables)))
    spreading = 0.43 / 0.004  # The resistance under a square, which this mesh cannot resolve.
    assert abs(row["chip"] - row["under"]) < 0.01 * spreading


def test_conductivity_and_conductance_may_depend_on_u(solve, write):
    """With k = 1 + u / 50 the potential u + u² / 100 is linear in each part."""
    mesh = two_parts(write, cells=(12, 13), degree=2)

    def flow(conductance):
        def imbalance(q):
            left, right = (50 * (np.sqrt(1 + potential / 25) - 1) for potential in (200 - q, q))
            return conductance((left + right) / 2) * (left - right) - q

        return brentq(imbalance, 0, 200)

    for contact, expected in (
        ({}, 100),
        ({"conductance": "0.1 * u"}, flow(lambda u: 0.1 * u)),
        ({"conductance": "min(max(u, 0), 100) / 100"}, flow(lambda u: u / 100)),
    ):
        heat = {"conductivity": "1 + u / 50"}
        case = steady(
            mesh=mesh, heat=heat, boundary=ENDS, contact=[JOINT | contact], probe=probes(q=("flow", "a_xmax"))
        )
        assert last_row(solve(case))["q"] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("settings", [{}, {"solver.strategy": "reduced"}])
def test_a_conductance_that_changes_in_time(solve, write, settings):
    """Both parts conduct so well that each has one temperature."""
    case = toml(
        mesh=two_parts(write),
        heat={"conductivity": 1e6},
        region=[{"in": "a", "initial": 2}],
        contact=[JOINT | {"conductance": "2 * t"}],
        probe=probes(a=("mean", "a"), q=("flow", "a_xmax")),
        time={"end": 1, "steps": 40},
    )
    run = solve(case, settings)
    t = run.column("t")
    np.testing.assert_allclose(run.column("a"), 1 + np.exp(-2 * t**2), atol=1e-5)
    np.testing.assert_allclose(run.column("q"), 4 * t * np.exp(-2 * t**2), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [({"solver.strategy": "reduced"}, None), ({"solver.spatial": "amg"}, None), ({"solver.space_ranks": 3}, 3)],
)
def test_tied_parts_keep_their_heat_and_their_solvers(solve, write, settings, ranks):
    """A step from 1 to 0 at the joint decays as a cosine series."""
    case = toml(
        mesh=two_parts(write, ("hexahedron", "tetrahedron"), (4, 3), 2),
        heat={},
        region=[{"in": "a", "initial": 1}],
        contact=[JOINT],
        probe=probes(mean=("mean", "domain"), end=("mean", "a_xmin")),
        time={"end": 0.5, "steps": 20},
    )
    run = solve(case, settings, ranks=ranks)
    np.testing.assert_allclose(run.column("mean"), 0.5, atol=1e-6)
    n = np.arange(1, 20, 2)
    series = 0.5 + np.sum(2 / (np.pi * n) * np.sin(n * np.pi / 2) * np.exp(-0.5 * (n * np.pi / 2) ** 2))
    assert last_row(run)["end"] == pytest.approx(series, abs=3e-4)


@pytest.mark.parametrize("speed", [50, "50 * (1 + 0.1 * t)"])
def test_a_stream_crosses_a_tie(solve, write, speed):
    case = steady(
        mesh=two_parts(write),
        heat={"velocity": [speed, 0], "source": 50, "conductivity": 1e-3},
        boundary=[{"on": "a_xmin", "value": 0}, {"on": "b_xmax", "flux": 1e-3}],
        contact=[JOINT],
        probe=probes(out=("mean", "b_xmax")),
    )
    run = solve(case)
    assert run.stderr == ""
    assert last_row(run)["out"] == pytest.approx(2, abs=1e-6)


def test_the_flow_through_a_contact_is_fed_back(solve, write):
    case = toml(
        mesh=two_parts(write),
        heat={"conductivity": 1e6},
        region=[{"in": "a", "power": "3 - 2 * q"}],
        contact=[JOINT | {"conductance": 4}],
        probe=probes(q=("flow", "a_xmax")),
        time={"end": 0.2, "steps": 20},
    )
    expected = solve_ivp(lambda t, q: 4 * (3 - 4 * q), (0, 0.2), [0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert last_row(solve(case))["q"] == pytest.approx(expected, abs=1e-4)


def test_all_against_all_finds_every_joint_but_not_a_thin_sheet(solve, write):
    layers = {"a": (0, 1, 3), "sheet": (1, 1.001, 2), "b": (1.001, 2, 4)}
    write(
        "parts.msh", parts(**{name: ([[x0, x1], [0, 1]], [2, n], "triangle") for name, (x0, x1, n) in layers.items()})
    )
    contact = [{"between": ["all", "all"], "conductance": 4}]
    run = solve(
        steady(mesh={"file": "parts.msh"}, heat={}, boundary=ENDS, contact=contact, probe=probes(q=("flow", "b_xmax")))
    )
    assert run.stderr == ""
    assert last_row(run)["q"] == pytest.approx(100 / 2.5, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_units_do_not_matter(solve, write, scale):
    mesh = two_parts(write, ("hexahedron", "tetrahedron"), moved=lambda point: point + 500) | {"scale": scale}
    case = steady(mesh=mesh, heat={}, boundary=ENDS, contact=[JOINT], probe=probes(q=("flow", "b_xmax")))
    assert last_row(solve(case))["q"] == pytest.approx(50 * scale, rel=1e-8)


def test_parts_that_touch_are_told_the_cure(solve, write):
    solve(steady(mesh=two_parts(write), heat={}, boundary=ENDS)).assert_says("[[contact]] with between")


@pytest.mark.parametrize(
    ("contact", "words"),
    [
        (JOINT, r'"a_xmax" and "b_xmin", which are apart by at least 0.2, but gap is a tenth'),
        (JOINT | {"gap": 0.1}, "but gap is 0.1"),
        (
            {"between": ["a_xmax", ["b_ymin", "b_ymax"]]},
            r'"a_xmax" and \["b_ymin", "b_ymax"\], which face each other nowhere',
        ),
        ({"between": "a_xmax"}, "must name two sides"),
        (JOINT | {"on": "a_xmax"}, "cannot be given as well as between"),
        (JOINT | {"gap": -1}, "must not be negative"),
        (JOINT | {"gap": 0.3, "conductance": -1}, "conductance is -1"),
        ({"on": "a_xmax", "conductance": 1}, "name both sides as between"),
    ],
)
def test_refusals(solve, write, contact, words):
    write("parts.msh", parts(a=([[0, 1], [0, 1]], [2, 2], "triangle"), b=([[1.2, 2], [0, 1]], [2, 3], "triangle")))
    run = solve(steady(mesh={"file": "parts.msh"}, heat={}, boundary=ENDS, contact=[contact]), **REFUSED)
    assert re.search(words, run.stderr), run.stderr


LAYERS = """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;
    Physical Surface("a") = {1}; Physical Surface("b") = {2}; Physical Curve("cut") = {2};
    Physical Curve("ends") = {4, 6}; Physical Curve("top") = {3, 7}; Physical Curve("bottom") = {1, 5};"""


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize(("capacity", "source"), [(2, "2"), ("1 + u", "1 + (t + 3*x + y)")])
def test_the_heat_through_a_section(solve, tmp_path, capacity, source, ranks):
    """u = t + 3x + y. The section ends on a side with a film, and on one with a value."""
    exact = "t + 3*x + y"
    case = toml(
        mesh={"file": gmsh(tmp_path, LAYERS, 0.3), "degree": 2},
        heat={"capacity": capacity, "source": source, "initial": exact},
        boundary=[{"on": ["ends", "bottom"], "value": exact}, {"on": "top", "film": 2, "ambient": exact + " + 0.5"}],
        probe=[{"name": side, "flow": "cut", "from": side} for side in "ab"],
    )
    run = solve(case, {"solver.space_ranks": ranks or 1}, ranks=ranks)
    np.testing.assert_allclose(run.outputs[:, 1:], [[-3, 3]] * 5, atol=1e-6)


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        ({"flow": "cut"}, "add from"),
        ({"flow": "cut", "from": "domain"}, "on both sides"),
        ({"mean": "cut", "from": "a"}, "goes only with flow"),
    ],
)
def test_a_section_needs_one_side(solve, tmp_path, probe, words):
    case = toml(mesh={"file": gmsh(tmp_path, LAYERS, 0.5)}, heat={}, probe=[{"name": "q"} | probe])
    solve(case, **REFUSED).assert_says(words)
