"""parakutta.run."""

from pathlib import Path

import numpy as np
import parakutta
import pytest
from numpy.testing import assert_allclose


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.mtx").write_text("%%MatrixMarket matrix array real general\n1 1\n1\n")
    Path("decay.toml").write_text('[system]\nstiffness = "one.mtx"\ninitial = 1\n[time]\nend = 1\nsteps = 2\n')
    return Path("decay.toml")


def test_settings_of_every_type(case):
    settings = {
        "time.steps": np.int32(64),
        "time.end": 0.5,
        "time.method": "gauss",
        "system.output": Path("one.mtx"),
        "system.stiffness": [{"matrix": "one.mtx", "scale": "1 + 2"}],
    }
    result = parakutta.run(case, settings)
    assert_allclose(result.t, np.linspace(0, 0.5, 65))
    assert_allclose(result.y[:, 0], np.exp(-3 * result.t), rtol=1e-8)
    assert Path("results/decay/report.html").is_file()


def test_a_case_without_outputs(case):
    result = parakutta.run(case, {"time.steps": 50}, out="elsewhere")
    assert result.y.shape == (51, 0) and result.names == []
    assert_allclose(result.final, [np.exp(-1)], rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.toml"], "absent.toml"),
        (["absent\udcff.toml"], "absent"),
        ([7], "^case is 7"),
        (["decay.toml", {"time.step": 3}], "steps"),
        (["decay.toml", {"time.steps": None}], r"^settings\['time.steps'\] is None"),
        (["decay.toml", ["time.steps=3"]], "^settings is"),
    ],
)
def test_bad_input(case, arguments, words):
    with pytest.raises(parakutta.InputError, match=words):
        parakutta.run(*arguments)
