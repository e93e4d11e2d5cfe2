"""Compact models from Python, and their files in python-control and FMPy."""

import json

import control
import fmpy
import fmpy.validation
import numpy as np
import parakutta
import pytest
import scipy.signal
from pytest import approx

N = 80
CONDUCTION = N**2 * (2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1))
B, C, U0 = 100 * np.eye(N)[:, [10, 50]], np.eye(N)[[12, 40, 70]], np.linspace(0, 0.3, N)
T = np.linspace(0, 0.5, 129)
SIGNALS = np.column_stack([np.sin(40 * T), np.minimum(8 * T, 1)])


@pytest.mark.parametrize("flow", [0, 30 * N])
def test_the_model_follows_the_full_system_in_every_tool(flow, tmp_path):
    k = CONDUCTION + flow * (np.eye(N) - np.eye(N, k=-1))
    model = parakutta.reduce(None, k, B, output=C, u0=U0, tolerance=1e-5)
    full = scipy.signal.lsim((-k, B, C, np.zeros((3, 2))), SIGNALS, T, U0)[1]
    ours = model.simulate(T, SIGNALS)
    assert len(model.A) < 35 and model.error <= 1e-5 and ours == approx(full, abs=5e-5 * abs(full).max())

    model.save(tmp_path)
    saved = np.load(tmp_path / "model.npz")
    plant = control.ss(*(saved[name] for name in "ABCD"), inputs=list(saved["inputs"]), outputs=list(saved["outputs"]))
    assert approx(ours, abs=1e-9) == control.forced_response(plant, T, SIGNALS.T, saved["x0"]).outputs.T
    assert (tmp_path / "foster.csv").exists() == (flow == 0)

    held = np.rec.fromarrays([[0, 1], [2, 2], [-1, -1]], names="time,u1,u2")
    expected = model.simulate(T, np.tile([2, -1], (T.size, 1)))
    for kind in ("CoSimulation", "ModelExchange"):
        rows = fmpy.simulate_fmu(
            tmp_path / "model.fmu",
            fmi_type=kind,
            stop_time=0.5,
            output_interval=T[1],
            input=held,
            relative_tolerance=1e-9,
        )
        assert rows["y2"] == approx(np.interp(rows["time"], T, expected[:, 1]), abs=1e-6)


def test_names_stay_names_in_the_fmu(tmp_path):
    names = ['a <b> & "c"', "der(x1)", "x1", "Größe", "time"]
    (tmp_path / "my rod.toml").write_text(f"""
        constants.q = 1
        mesh = {{ box = [[0, 1]], cells = [20] }}
        heat = {{}}
        boundary = [{{ on = "xmin", flux = "q" }}, {{ on = "xmax", value = 3 }}]
        probe = [{", ".join(f"{{ name = {json.dumps(name)}, at = [0.{k}] }}" for k, name in enumerate(names))}]
    """)
    model = parakutta.reduce(tmp_path / "my rod.toml", inputs=["q"])
    assert (model.inputs, model.outputs) == (["q", "one"], names)
    assert model.simulate([0, 50], [2, 2])[-1] == approx(5 - 0.2 * np.arange(5), abs=5e-3)
    model.save(tmp_path)
    assert fmpy.validation.validate_fmu(str(tmp_path / "model.fmu")) == []
    variables = fmpy.read_model_description(tmp_path / "model.fmu").modelVariables
    assert [variable.name for variable in variables if variable.causality == "output"] == names


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"output": None}, "output"),
        ({"B": None}, "B is None"),
        ({"tolerance": 0}, "tolerance"),
        ({"inputs": ["q"]}, "inputs"),
        ({"K": -CONDUCTION}, "grow|settle"),
    ],
)
def test_bad_arguments_are_named(change, phrase):
    with pytest.raises(parakutta.InputError, match=phrase):
        parakutta.reduce(None, **({"K": CONDUCTION, "B": B, "output": C} | change))
