"""Events, dense output, a K that varies, solve_ivp, Solver and compact models. This file never changes."""

import math
import os

import parakutta


def near(found, right):
    assert abs(found - right) < 1e-5, (found, right)


def half(t, y):
    return y[0] - 0.5


half.terminal, half.direction = True, -1
limits = {"max_step": 0.1, "first_step": 0.01, "dense_output": True, "events": half}
result = parakutta.integrate(None, [([[1]], lambda t: 2 * t)], 1, end=2, tolerance=1e-8, **limits)
theirs = parakutta.solve_ivp(lambda t, y: -4 * t * y, (0, 2), [1], mass=[[2]], rtol=1e-8, atol=1e-8, **limits)
assert result.stopped and theirs.status == 1 and theirs.report["converged"] and theirs.notices == []
for each in (result, theirs):
    near(each.t_events[0][0], math.sqrt(math.log(2)))
    near(each.y_events[0][0, 0], 0.5)
    near(each.sol([0.1, 0.3])[0, 1], math.exp(-0.09))

try:
    parakutta.integrate(None, [[1]], 1, end=1, steps=10, load=lambda t: math.nan if t > 0.55 else 0)
    raise AssertionError("it must fail")
except parakutta.NumericalError as error:
    near(error.result.y[-1, 0], math.exp(-error.result.t[-1]))

solver = parakutta.Solver(None, [[1]], output=[[2]])
near(solver.integrate(1, end=1, steps=20).y[-1, 0], 2 / math.e)

model = parakutta.reduce(None, [[1]], [[1]], output=[[1]], u0=2, tolerance=1e-6)
assert isinstance(model, parakutta.CompactModel) and (model.inputs, model.outputs, model.notices) == (
    ["u1"],
    ["y1"],
    [],
)
near(model.A[0, 0] + (model.C @ model.B + model.D)[0, 0] + (model.C @ model.x0)[0] + model.error, 2)
near(model.simulate([0, 1], [[1], [1]])[1, 0], 1 + 1 / math.e)
model.save("model")
assert os.path.exists("model/model.cir")
