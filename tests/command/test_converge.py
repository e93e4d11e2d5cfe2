"""`parakutta converge`."""

import numpy as np
import pytest


@pytest.fixture
def converge(parakutta):
    def rows(case, settings, *arguments, **options):
        text = parakutta("converge", case, *parakutta.flags(settings, None), *arguments, **options).stdout
        return [line.split(maxsplit=3) for line in text.splitlines()[2:]]

    return rows


@pytest.mark.parametrize(("method", "loss"), [("gauss", 0), ("radau-iia", 1), ("lobatto-iiic", 2)])
@pytest.mark.parametrize("stages", [2, 3])
def test_each_family_shows_its_classical_order(converge, scalar_case, method, loss, stages):
    rows = converge(scalar_case(end=4), {"time.method": method, "time.stages": stages})
    assert [row[0] for row in rows] == ["16", "32", "64"]
    assert float(rows[-1][2]) == pytest.approx(2 * stages - loss, abs=0.15)


@pytest.mark.parametrize("settings", [{}, {"time.euler_start": 0.01}])
def test_the_change_is_that_between_two_runs(parakutta, converge, scalar_case, settings):
    case = scalar_case(end=4)
    first = len(settings)
    coarse, fine = (parakutta.run(case, {**settings, "time.steps": steps}).column("y1")[first:] for steps in (16, 32))
    rows = converge(case, settings, "--levels", 2)
    assert float(rows[1][1]) == pytest.approx(np.abs(coarse[::2] - fine[::4]).max(), rel=1e-3)
    assert rows[0][2:] == ["-", "y1"]


def test_unequal_steps_without_outputs_on_two_ranks(converge, scalar_case):
    case = scalar_case(time="points = [0.1, 0.5, 1]\nstages = 2")
    case.write_text(case.read_text().replace('output = "one.mtx"', ""))
    steps, _, order, changed = converge(case, {}, ranks=2)[-1]
    assert (steps, changed) == ("24", "the last state")
    assert float(order) == pytest.approx(3, abs=0.15)


def test_rounding_has_no_order(converge, scalar_case):
    assert [row[2] for row in converge(scalar_case("signal = 0"), {})] == ["-", "-", "-"]


def test_refusals(parakutta, scalar_case):
    parakutta("converge", scalar_case(), "--levels", 0, status=2).assert_says("--levels is 0")
    parakutta("converge", scalar_case(time="steps = 3e8"), status=2).assert_says("at most 1 for this case")
    parakutta("converge", scalar_case(time="tolerance = 1e-6"), status=2).assert_says("time.tolerance", "time.steps")
