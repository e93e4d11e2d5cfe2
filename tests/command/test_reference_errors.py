"""The errors of the paper's heat and Stokes problems, against an independent direct solve of the same equations.

A sample of the rows is run; with PARAKUTTA_SLOW=1 in the environment, all up to level 5.
"""

import csv
import os

import pytest
from mesh_cases import TIGHT


def rows(path, method, stride):
    every = os.environ.get("PARAKUTTA_SLOW") == "1"
    with open(path, newline="", encoding="utf-8") as file:
        chosen = [row for row in csv.DictReader(file) if row["method"] == method and int(row["level"]) <= 4 + every]
    assert chosen
    return chosen if every else chosen[::stride]


def settings(row):
    keys = {f"time.{key}": row[key] for key in ("method", "stages", "steps")}
    return {**keys, "mesh.cells": [2 ** int(row["level"])] * 2, "output.fields": 0, **TIGHT}


@pytest.mark.parametrize("method", ["gauss", "lobatto-iiic", "radau-iia"])
def test_heat(parakutta, shared, method):
    solver = {"solver.strategy": "all-at-once", "solver.stage": "svd", "solver.schur": "forward"}
    for row in rows(shared / "reference/heat.csv", method, stride=5):
        case = shared / "cases/paper-heat.toml"
        report = parakutta.run(case, {**settings(row), **solver, "mesh.degree": row["degree"]}).report
        assert report["unknowns"]["all_at_once"] == int(row["unknowns"]), row
        assert report["errors"]["scaled_max"] == pytest.approx(float(row["error"]), rel=0.01), row


@pytest.mark.parametrize("method", ["gauss", "lobatto-iiic", "radau-iia"])
def test_stokes(parakutta, shared, method):
    for row in rows(shared / "reference/stokes.csv", method, stride=3):
        euler_start = {"time.euler_start": (2 ** (1 - int(row["level"]))) ** 2.5}
        errors = parakutta.run(shared / "cases/paper-stokes.toml", {**settings(row), **euler_start}).report["errors"]
        assert errors["velocity_h1"] == pytest.approx(float(row["velocity_error"]), rel=0.02), row
        assert errors["pressure_l2"] == pytest.approx(float(row["pressure_error"]), rel=0.02), row
