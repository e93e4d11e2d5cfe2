"""The map of peak temperatures, and the flux and the region in snapshots."""

import meshio
import numpy as np
import pytest
from assembly_cases import parts
from mesh_cases import probes, steady, toml
from test_checkpoints import stop_by_full_disk

WAVE = "exp(-x) * sin(t - x)"


def wave(time=None, **tables):
    return toml(
        mesh={"box": [[0, 2]], "cells": [16], "degree": 2},
        heat={"capacity": 2, "initial": WAVE},
        boundary=[{"on": "all", "value": WAVE}],
        probe=probes(middle=("at", [1])),
        time=time or {"end": 5, "steps": 1000},
        output={"fields": 3, "peak": True},
        **tables,
    )


def assert_peaks(files, within=0.005):
    for file in files:
        peak = meshio.read(file)
        x = peak.points[:, 0]
        np.testing.assert_allclose(peak.point_data["u"].ravel(), np.exp(-x), atol=1e-5 + within**2)
        np.testing.assert_allclose(peak.point_data["t"].ravel(), x + np.pi / 2, atol=within)
    assert files


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        *(({"solver.strategy": name}, None) for name in ("sequential", "chunked", "reduced", "all-at-once")),
        ({"solver.strategy": "chunked"}, 2),
        ({"solver.space_ranks": 2}, 2),
    ],
)
def test_every_step_counts(solve, settings, ranks):
    run = solve(wave(), settings, ranks=ranks)
    assert_peaks(list(run.folder.glob("peak*.vtu")))
    assert (run.folder / "solution.pvd").read_text().count("<DataSet") == 3


def test_under_adaptive_steps_and_feedback(solve):
    assert_peaks([solve(wave({"end": 5, "tolerance": 1e-8, "max_step": 0.02})).folder / "peak.vtu"], 0.02)
    assert_peaks([solve(wave(switch=[{"name": "warm", "on": "middle > 0.1"}])).folder / "peak.vtu"])


def test_peaks_before_a_checkpoint_are_kept(parakutta, write):
    case = write("case.toml", wave())
    stop_by_full_disk(parakutta, case, {}, size=18_000)
    run = parakutta.run(case, {}, "--resume", out="out")
    assert 2 < float(run.stderr.split("resumed at t = ")[1].split(",")[0]) < 5
    assert_peaks([run.folder / "peak.vtu"])
    assert (run.folder / "solution.pvd").read_text().count("<DataSet") == 3
    assert "peak.vtu" not in parakutta.run(case, {"output.peak": "false"}, out="out").files


@pytest.mark.parametrize("shape", ["hexahedron", "tetrahedron", "wedge"])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_flux_and_the_region(solve, write, shape, degree):
    cube = [[0, 1]] * 2
    write("parts.msh", parts(**{name: ([[2 * k, 2 * k + 1], *cube], [1, 1, 2], shape) for k, name in enumerate("abc")}))
    case = steady(
        mesh={"file": "parts.msh", "degree": degree},
        heat={"conductivity": 7},
        region=[{"in": ["a", "b"], "conductivity": 2}, {"in": "b", "conductivity": [[2, 1, 0], [1, 3, 0], [0, 0, 4]]}],
        boundary=[{"on": "all", "value": "x + 2*y - z"}],
        output={},
    )
    field = meshio.read(solve(case).folder / "solution_0000.vtu")
    expected = np.array([[-2, -4, 2], [-4, -7, 4], [-7, -14, 7]])
    np.testing.assert_allclose(field.point_data["flux"], expected[(field.points[:, 0] // 2).astype(int)], atol=1e-9)
    for block, regions in zip(field.cells, field.cell_data["region"], strict=True):
        np.testing.assert_array_equal(
            regions.ravel(), np.array([1, 2, 0])[(field.points[block.data[:, 0], 0] // 2).astype(int)]
        )
