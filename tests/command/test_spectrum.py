"""`parakutta spectrum`, against dense matrices built here, and the paper's theorem and lemma."""

import json
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from conftest import read_csv


def spectrum(parakutta, case, settings=None, **options):
    folder = parakutta.folder / "spectrum"
    parakutta("spectrum", case, "--out", folder, *parakutta.flags(settings, None), **options)
    header, rows = read_csv(folder / "spectrum.csv")
    assert header == ["re", "im"]
    return rows[:, 0] + 1j * rows[:, 1]


def butcher(parakutta, method, stages):
    return np.array(json.loads(parakutta("tableau", method, stages, "--json").stdout)["A"])


def assert_same_points(found, expected, tolerance):
    assert len(found) == len(expected)
    distances = np.abs(found[:, None] - expected)
    assert distances[scipy.optimize.linear_sum_assignment(distances)].max() < tolerance


@pytest.mark.parametrize("stage", ["svd", "block-jacobi", "ld", "diagonalize"])
def test_stage_matrix_of_a_system_without_symmetry(parakutta, write, stage):
    random = np.random.default_rng(5)
    mass = np.diag([1, 2, 0.5, 0, 3, 1.0]) + np.diag([0.1, 0.2, 0, 0, 0.1], 1)
    stiffness = 6 * np.eye(6) + 2 * random.standard_normal((6, 6))
    write("M.mtx", scipy.sparse.coo_matrix(mass))
    write("K.mtx", scipy.sparse.coo_matrix(stiffness))
    case = write("case.toml", '[system]\nmass = "M.mtx"\nstiffness = "K.mtx"\n[time]\nstart = 1\nend = 2\nsteps = 4')
    a = butcher(parakutta, "radau-iia", 3)
    u, _, vt = np.linalg.svd(a)
    cheaper = a.copy()
    for j in range(2):  # Column operations turn L D U into L D.
        cheaper[:, j + 1 :] -= np.outer(cheaper[:, j], cheaper[j, j + 1 :] / cheaper[j, j])
    left, right = {
        "svd": (u @ vt, a),
        "block-jacobi": (np.eye(3), np.diag(np.diag(a))),
        "ld": (np.eye(3), cheaper),
        "diagonalize": (np.eye(3), a),
    }[stage]
    expected = scipy.linalg.eigvals(
        np.kron(np.eye(3), mass) + np.kron(a, stiffness) / 4, np.kron(left, mass) + np.kron(right, stiffness) / 4
    )
    # Under ld, the row without mass has a Jordan block of three at one.
    assert_same_points(spectrum(parakutta, case, {"solver.stage": stage}), expected, 1e-4 if stage == "ld" else 1e-10)


@pytest.mark.parametrize(
    ("method", "stages"), [("gauss", 3), ("lobatto-iiic", 4), ("lobatto-iiic", 5), ("radau-iia", 3)]
)
@pytest.mark.parametrize("steps", [10, 10000])
def test_theorem_and_lemma(parakutta, examples, method, stages, steps):
    u, _, vt = np.linalg.svd(butcher(parakutta, method, stages))
    rotation = np.linalg.eigvals(u.T @ vt.T)
    assert rotation.real.min() > 0
    settings = {"mesh.cells": [4, 4], "time.method": method, "time.stages": stages, "time.steps": steps}
    values = spectrum(parakutta, examples / "paper/heat.toml", settings)
    assert len(values) == stages * 7**2
    assert values.real.min() >= rotation.real.min() - 1e-12
    assert np.abs(values).max() <= 1 + 1e-12
    ones = np.sum(np.abs(rotation - 1) < 1e-12)
    assert ones == stages % 2
    assert np.sum(np.abs(values - 1) < 1e-10) == ones * 7**2


def test_without_its_hypothesis_the_theorem_fails(parakutta, examples):
    settings = {"mesh.cells": [4, 4], "time.stages": 9, "time.steps": 10000}
    assert spectrum(parakutta, examples / "paper/heat.toml", settings).real.min() < -0.1


def test_first_figure_of_the_paper(parakutta, examples):
    values = spectrum(parakutta, examples / "paper/heat.toml", {"time.method": "gauss", "time.steps": 10}, ranks=2)
    assert len(values) == 3 * 31**2
    plot = ElementTree.parse(parakutta.folder / "spectrum/spectrum.svg")
    groups = {group.get("id"): group for group in plot.findall("{*}g")}
    circle = {key: float(value) for key, value in groups["unit-circle"][0].items()}

    def points(name):
        pixels = np.array([[float(dot.get("cx")), float(dot.get("cy"))] for dot in groups[name][:-1]])
        return (pixels - [circle["cx"], circle["cy"]]) @ [1, -1j] / circle["r"]

    u, _, vt = np.linalg.svd(butcher(parakutta, "gauss", 3))
    assert_same_points(points("rotation"), np.linalg.eigvals(u.T @ vt.T), 1e-3)
    assert np.abs(values[:, None] - points("eigenvalues")).min(axis=1).max() < 1e-3


def taylor_hood(cells):
    """M, K, J, M_p and K_p on (-1, 1)², with the velocity fixed on all sides, as Kronecker products."""
    h = 2 / cells

    def line(element, rows, columns):
        matrix = np.zeros((rows * cells + 1, columns * cells + 1))
        for cell in range(cells):
            matrix[rows * cell : rows * (cell + 1) + 1, columns * cell : columns * (cell + 1) + 1] += element
        return matrix[slice(1, -1) if rows == 2 else slice(None), slice(1, -1) if columns == 2 else slice(None)]

    m2 = line(np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) * h / 30, 2, 2)
    k2 = line(np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / (3 * h), 2, 2)
    m1 = line(np.array([[2, 1], [1, 2]]) * h / 6, 1, 1)
    k1 = line(np.array([[1, -1], [-1, 1]]) / h, 1, 1)
    value = line(np.array([[1, 2, 0], [0, 2, 1]]) * h / 6, 1, 2)
    slope = line(np.array([[-5, 4, 1], [-1, -4, 5]]) / 6, 1, 2)
    mass = np.kron(np.eye(2), np.kron(m2, m2))
    stiffness = np.kron(np.eye(2), np.kron(k2, m2) + np.kron(m2, k2))
    divergence = np.hstack([np.kron(slope, value), np.kron(value, slope)])
    return mass, stiffness, divergence, np.kron(m1, m1), np.kron(k1, m1) + np.kron(m1, k1)


def test_schur_complement_of_an_enclosed_flow(parakutta, examples):
    viscosity, step = 0.3, 0.2
    mass, stiffness, divergence, pressure_mass, laplacian = taylor_hood(4)
    a, identity = step * butcher(parakutta, "radau-iia", 3), np.eye(3)
    velocity_block = np.kron(identity, mass) + viscosity * np.kron(a, stiffness)
    schur = np.kron(a, divergence) @ np.linalg.solve(velocity_block, np.kron(a, divergence.T))
    outer = np.kron(np.linalg.inv(a), np.eye(25))
    inner = np.kron(identity, np.linalg.pinv(laplacian)) + viscosity * np.kron(a, np.linalg.inv(pressure_mass))
    expected = np.linalg.eigvals(outer @ inner @ outer @ schur)
    constants = np.abs(expected) < 1e-9
    assert constants.sum() == 3
    expected[constants] = 1
    settings = {"mesh.cells": [4, 4], "stokes.viscosity": viscosity, "time.euler_start": 1, "time.steps": 5}
    assert_same_points(spectrum(parakutta, examples / "paper/stokes.toml", settings), expected, 1e-8)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"mesh.cells": [64, 64]}, ["16129 unknowns", "4500"]), ({"solver.spatial": "amg"}, ["solver.spatial", "exact"])],
)
def test_refusals(parakutta, examples, settings, words):
    result = parakutta("spectrum", examples / "paper/heat.toml", *parakutta.flags(settings, None), status=2)
    assert all(word in result.stderr for word in words), result.stderr
    assert not (parakutta.folder / "results").exists()
