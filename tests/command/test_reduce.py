"""Compact models against dense eigenvectors and closed forms, and their netlists in ngspice."""

import csv
import json
import re
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from pytest import approx
from random_cases import rod

SLAB = """
constants = {{ q = 5, wall = 20 }}
mesh = {{ box = [[0, 0.01]], cells = [60], degree = 2 }}
heat = {{ conductivity = {conductivity}, capacity = 2e6, initial = 30 }}
boundary = [{{ on = "xmin", flux = "{flux}" }}, {{ on = "xmax", {end} }}]
probe = [{{ name = {name}, at = [0] }}, {{ name = "middle", at = [0.005] }}]
"""


def slab(conductivity=2, flux="q", end='value = "wall"', name="face"):
    return SLAB.format(conductivity=conductivity, flux=flux, end=end, name=json.dumps(name))


@pytest.fixture
def reduce(parakutta, write):
    def run(case, *flags, **options):
        result = parakutta("reduce", write("case.toml", case), "--out", "model", *flags, **options)
        result.folder = parakutta.folder / "model"
        return result

    return run


def step_responses(a, b, c, d, times):
    rates, vectors = scipy.linalg.eig(a)
    shapes = np.expm1(times[:, None] * rates) / rates
    return (((c @ vectors) * shapes[:, None, :]) @ np.linalg.solve(vectors, b)).real + d


@pytest.mark.parametrize("seed", range(12))
def test_a_random_system_has_a_stable_model_within_the_tolerance(reduce, write, seed):
    random = np.random.default_rng(seed)
    n, tolerance = int(random.choice([5, 60, 200])), 10.0 ** -random.integers(2, 6)
    mass, stiffness = rod(n)
    stiffness += 10 ** random.uniform(-2, 2) * mass
    stiffness += (seed % 3 == 1) * random.uniform(1, 10) * (np.eye(n) - np.eye(n, k=-1))
    mass *= 10 ** random.uniform(-6, 6)
    b, c = np.eye(n)[:, random.integers(n, size=3)] * 10 ** random.uniform(-5, 5, 3), np.eye(n)[[0, n // 2, -1]]
    held = np.arange(n) % 4 != 0 if seed % 3 == 2 else np.full(n, True)  # The others have no mass.
    mass *= np.outer(held, held)
    for name, matrix in {"M": mass, "K": stiffness, "B": b, "C": c}.items():
        write(f"{name}.mtx", matrix)
    case = 'system = { mass = "M.mtx", stiffness = "K.mtx", output = "C.mtx" }\n'
    run = reduce(case + 'load = [{ matrix = "B.mtx", signal = [0, 0, 0] }]', "--tolerance", tolerance)
    model = np.load(run.folder / "model.npz")
    assert list(model["inputs"]) == ["u1", "u2", "u3"] and np.linalg.eigvals(model["A"]).real.max() < 0
    assert len(model["A"]) == run.report["order"] <= min(n, 70)

    tied = np.linalg.solve(stiffness[~held][:, ~held], np.c_[stiffness[~held][:, held], b[~held]])
    rest = np.c_[stiffness[held][:, held], b[held]] - stiffness[held][:, ~held] @ tied
    rates = np.linalg.solve(mass[held][:, held], rest)
    full = -rates[:, :-3], rates[:, -3:], c[:, held] - c[:, ~held] @ tied[:, :-3], c[:, ~held] @ tied[:, -3:]
    speeds = abs(np.linalg.eigvals(full[0]))
    times = np.geomspace(1e-3 / speeds.max(), 30 / speeds.min(), 400)
    expected = step_responses(*full, times)
    sizes = abs(expected).max(axis=0)
    errors = abs(step_responses(*(model[name] for name in "ABCD"), times) - expected).max(axis=0)
    assert (errors <= tolerance * np.maximum(sizes, sizes.max(axis=0) / 100)).all()


def test_foster_terms_and_responses_are_those_of_a_slab(reduce):
    run = reduce(slab(), "--inputs", "q,wall")
    table = np.genfromtxt(run.folder / "responses.csv", delimiter=",", names=True, deletechars="")
    t, waves = table["t"], np.pi * (np.arange(4000) + 0.5)
    exact = 0.005 * (1 - (2 / waves**2) @ np.exp(-np.outer(waves**2, t) / 100))
    assert table["face/q"] == approx(exact, abs=1.5e-3 * 0.005) and table["middle/wall"][-1] == approx(1, abs=2e-3)
    with open(run.folder / "foster.csv") as file:
        terms = [row for row in csv.DictReader(file) if (row["output"], row["input"]) == ("face", "q")]
    foster = sum(-float(row["r"]) * np.expm1(-t / max(float(row["tau"]), 1e-300)) for row in terms)
    assert foster == approx(exact, abs=1.5e-3 * 0.005)
    saved, for_matlab = np.load(run.folder / "model.npz"), scipy.io.loadmat(run.folder / "model.mat")
    assert all(np.array_equal(saved[name], for_matlab[name]) for name in "ABCD")
    assert ">1e0<" in (run.folder / "report.html").read_text()


@pytest.mark.parametrize("name", ["face", "0", "Q", "a b=(1)\n.end", "gnd", "Größe"])
def test_the_netlist_runs_in_ngspice_whatever_the_names(reduce, write, name):
    run = reduce(slab(name=name), "--inputs", "q")
    bench = "bench\n.include model/model.cir\nX1 in a b model\nV1 in 0 4000\n.tran 0.05 60 uic\n"
    bench += ".measure tran early find v(b) at=0.1\n.measure tran late find v(a) at=60\n.end\n"
    said = subprocess.check_output(["ngspice", "-b", write("bench.cir", bench)], cwd=run.folder.parent, text=True)
    early, late = (float(re.search(rf"{label} += +(\S+)", said)[1]) for label in ("early", "late"))
    waves = np.pi * (np.arange(9) + 0.5)
    amplitudes = 20 * (-1) ** np.arange(9) / waves - 40 / waves**2
    assert early == approx(30, abs=0.1) and late == approx(40 + amplitudes @ np.exp(-0.6 * waves**2), abs=0.1)


@pytest.mark.parametrize(
    ("case", "inputs", "phrase"),
    [
        (slab(conductivity='"2 + u / 100"'), "q", "linear"),
        (slab(flux="q^2"), "q", "linear"),
        (slab(flux="q + sin(t)"), "q", "time"),
        (slab(end="flux = 0"), "q", "settle"),
        (slab(end='film = "wall", ambient = 0'), "wall", "wall"),
        (slab(), "power", "power"),
        (slab(flux="q * face"), "q", "feedback from face"),
    ],
    ids=["material", "square", "time", "insulated", "film", "unknown", "loop"],
)
def test_what_has_no_model_is_refused_with_the_cause(reduce, case, inputs, phrase):
    run = reduce(case, "--inputs", inputs, status=2)
    run.assert_says(phrase)
    assert not run.folder.exists()
