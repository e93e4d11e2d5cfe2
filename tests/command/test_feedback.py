"""Probes, states and switches that act on the data, against closed forms."""

import re
import signal
import time

import numpy as np
import pytest
from pytest import approx

# The mean of this insulated body obeys mean' = source, however it conducts.
BODY = """
mesh = {{ box = [[0, 1], [0, 1]], cells = [24, 24] }}
heat = {{ initial = "2 * x", source = "2 * y * ({source})" }}
probe = [{{ name = "mean", mean = "domain" }}, {{ name = "corner", at = [0, 0] }}, {{ name = "top", max = "domain" }}]
time = {{ end = 4, steps = 200 }}
output.fields = 0
{rest}
"""
THERMOSTAT = 'switch = [{ name = "hot", on = "mean > 2", off = "mean < 1.5" }]'
HEATER = BODY.format(source="3 * (1 - hot) - mean", rest=THERMOSTAT)
INSTANTS = np.log(2) + np.cumsum([0, *np.log([4 / 3, 3 / 2] * 4), np.log(4 / 3)])


def events(run):
    return [line.split(",") for line in (run.folder / "events.csv").read_text().splitlines()[1:]]


@pytest.mark.parametrize(("method", "stages", "order"), [("radau-iia", 2, 3), ("radau-iia", 3, 5), ("gauss", 2, 4)])
def test_a_loop_keeps_the_order_of_the_method(parakutta, scalar_case, method, stages, order):
    case = scalar_case('signal = "y1 + cos(t) * (1 + y1) + 0 * z1"', rest='[[state]]\nname = "z1"\nrate = "y1"')
    settings = {"time.method": method, "time.stages": stages, "solver.accuracy": 1e-10, "time.end": 2}
    runs = [parakutta.run(case, settings | {"time.steps": steps}) for steps in (8, 16)]
    coarse, fine = (abs(run.column("y1") - np.expm1(np.sin(run.column("t")))).max() for run in runs)
    assert np.log2(coarse / fine) == approx(order, abs=0.4)


@pytest.mark.parametrize(
    ("settings", "ranks"),
    [
        ({"solver.strategy": "sequential"}, None),
        ({"solver.strategy": "reduced"}, None),
        ({"solver.strategy": "reduced", "time.tolerance": 1e-7}, None),
        ({"solver.space_ranks": 2}, 4),
        ({"solver.space_ranks": 2, "time.tolerance": 1e-6}, 2),
        ({"solver.strategy": "sequential", "time.tolerance": 1e-7}, 2),
    ],
)
def test_a_thermostat_switches_at_its_instants(solve, settings, ranks):
    run = solve(HEATER, settings, ranks=ranks, threads=1)
    assert run.header == ["t", "mean", "corner", "top", "hot"]
    assert [float(t) for t, _, _ in events(run)] == approx(INSTANTS, abs=2e-5)
    assert [value for _, _, value in events(run)] == ["1", "0"] * 5
    assert set(run.column("hot")) == {0, 1}
    assert "time.tolerance" in settings or len(run.outputs) == 201


@pytest.mark.parametrize("sensor", ["corner", "top"])
def test_a_basis_keeps_the_promise_under_feedback(solve, sensor):
    case = BODY.format(source=f"(3 - 3 * hot) * exp(0.1 * {sensor}) - mean", rest=THERMOSTAT)
    basis, plain = (solve(case, {"solver.strategy": strategy}) for strategy in ("reduced", "sequential"))
    assert basis.report["solver"]["basis"] < 300
    assert (abs(basis.outputs - plain.outputs).max(axis=0) <= 1e-6 * abs(plain.outputs).max(axis=0)).all()


def test_a_stop_ends_the_run_with_a_row_at_its_instant(solve):
    run = solve(BODY.format(source="3 - mean", rest=""), {"time.stop": '"mean > 2"', "output.times": [0.5, 3]})
    assert run.column("t") == approx([0.5, np.log(2)]) and run.column("mean")[-1] == approx(2)
    assert [name for _, name, _ in events(run)] == ["stop"]


def test_a_steady_controller_meets_its_set_point(solve):
    run = solve("""
        mesh = { box = [[0, 1]], cells = [8] }
        heat = {}
        boundary = [{ on = "xmin", flux = "heating" }, { on = "xmax", value = 10 }]
        probe = [{ name = "middle", at = [0.5] }]
        state = [{ name = "heating", rate = "30 - middle" }]
    """)
    assert run.outputs[0, 1:] == approx([30, 40])


@pytest.mark.parametrize("settings", [{}, {"time.tolerance": 1e-6}, {"solver.strategy": "reduced"}])
def test_a_switch_without_a_dead_band_is_named(solve, settings):
    solve(HEATER.replace("1.5", "2"), settings, status=3, timeout=30).assert_says("switch hot", "without end")


def test_a_loop_without_a_solution_is_named(solve):
    case = """
        mesh = { box = [[0, 1]], cells = [8] }
        heat = {}
        boundary = [{ on = "xmin", flux = "exp(junction)" }, { on = "xmax", value = 0 }]
        probe = [{ name = "junction", at = [0] }]
    """
    solve(case, status=3, timeout=30).assert_says("junction")


@pytest.mark.parametrize(
    ("rest", "phrase"),
    [
        ('switch = [{ name = "hot", on = "mean" }]', "comparison"),
        ('switch = [{ name = "mean", on = "top > 1" }]', "mean"),
        ('state = [{ name = "tank", rate = "x" }]', "state"),
        ('state = [{ name = "tank" }]', "rate"),
    ],
)
def test_a_careless_controller_is_refused(solve, rest, phrase):
    solve(BODY.format(source=1, rest=rest), status=2).assert_says("case.toml", phrase)


def test_a_resumed_run_has_each_event_once(parakutta, write):
    case = write("case.toml", HEATER)
    settings = {"solver.strategy": "sequential", "time.steps": 2000, "output.checkpoint": 0}
    log = parakutta.folder / "out/events.csv"
    with parakutta.start("run", case, "--out", "out", *parakutta.flags(settings, 1)) as process:
        while process.poll() is None and not (log.exists() and log.read_text().count("\n") > 2):
            time.sleep(0.002)
        process.send_signal(signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL
    run = parakutta.run(case, settings, "--resume", out="out")
    assert [float(t) for t, _, _ in events(run)] == approx(INSTANTS, abs=2e-5)
    assert len(run.outputs) == 2001


def test_the_report_has_a_plot_for_each_kind_and_marks_the_switches(solve):
    page = (solve(HEATER).folder / "report.html").read_text()
    outputs = page[page.index('id="outputs"') : page.index('id="events"')]
    assert re.findall("<figcaption><b>(.*?)</b>", outputs) == ["Temperatures", "Switches"]
    assert outputs.count("<polyline") == 4 and outputs.count('class="mark"') == 2 * len(INSTANTS)
    assert ">1e-" not in outputs


def test_times_that_span_decades_get_a_logarithmic_axis(parakutta, scalar_case):
    run = parakutta.run(scalar_case("signal = 1", time=f"points = {np.logspace(-5, 0, 51).tolist()}"))
    page = (run.folder / "report.html").read_text()
    across = [float(point.split(",")[0]) for point in re.search('<polyline points="(.*?) "', page)[1].split()]
    assert np.diff(across) == approx(np.full(50, (across[-1] - across[0]) / 50), abs=0.11)
    assert ">1e-4<" in page
