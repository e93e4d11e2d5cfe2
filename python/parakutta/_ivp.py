"""SciPy's solve_ivp, on `integrate`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from . import _core
from ._errors import InputError, NumericalError
from ._integrate import MatrixLike, integrate_once
from ._ivp_system import IvpSystem
from ._low_rank import compress
from ._result import Array, DenseOutput, Result

SCIPY_METHODS = ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")
LEAST_RTOL = 1e-13
CHECKED_ROWS = 64
OF_INTEGRATE = {"bounds", "corners", "comm"} | _core.options.keys() - {"start", "end", "times", "steps", "points"}


def solve_ivp(
    fun: Callable[..., ArrayLike],
    t_span: Any,
    y0: ArrayLike,
    method: Any = "Radau",
    t_eval: ArrayLike | None = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    *,
    rtol: ArrayLike = 1e-3,
    atol: ArrayLike = 1e-6,
    jac: Any = None,
    jac_sparsity: MatrixLike | None = None,
    lband: int | None = None,
    uband: int | None = None,
    mass: MatrixLike | None = None,
    **options: Any,
) -> Any:
    """Solves M y' = fun(t, y), with the arguments and the result of `scipy.integrate.solve_ivp`.

    Args:
        method: "radau-iia", "gauss" or "lobatto-iiic". Each of SciPy's names and classes stands for the first.
        rtol: Of a vector, the least entry serves all components.
        mass: M, which may be singular. None is the identity.
        options: `max_step`, `first_step`, and the solver's arguments of `integrate`, such as `stages` or `threads`.

    Returns:
        SciPy's result, with `report` and `notices` as from `integrate`. A failure has the status -1.
    """
    start, end = (float(t) for t in t_span)
    if np.isnan(end) or not np.isfinite(start):
        arguments.refuse("t_span", t_span, "a finite time, and one to end at")
    if unused := sorted(options.keys() - OF_INTEGRATE):
        warnings.warn(f"These arguments have no effect: {', '.join(unused)}", stacklevel=2)
    system = IvpSystem(fun, start, end, y0, unpacked(args), vectorized, mass, jac)
    times = None if t_eval is None else system.sense * checked_times(t_eval, start, end)
    given = {name: value for name, value in options.items() if name in OF_INTEGRATE} | {
        "method": "radau-iia" if getattr(method, "__name__", method) in SCIPY_METHODS else method,
        "tolerance": relative_tolerance(rtol),
        "absolute_tolerance": system.absolute_tolerance(atol),
        "events": None if events is None else [system.event(event) for event in arguments.events(events)],
        "dense_output": bool(dense_output),
        "is_read_inside_steps": times is not None and not np.isin(system.sense * times, [start, end]).all(),
        "start": system.sense * start,
    }
    if "corners" in given:
        given["corners"] = np.sort(system.sense * arguments.vector("corners", given["corners"]))
    if start == end or system.initial.size == 0:
        return scipy_result(system, standstill(system, given, end, times), None, times)
    given |= system.for_integrate(jac_sparsity, lband, uband)
    try:
        last = system.sense * end
        return scipy_result(
            system, run_linear(system, last, times, given) or run_until(last, times, given), None, times
        )
    except NumericalError as error:
        result = error.result or standstill(system, given | {"dense_output": False}, start, times)
        return scipy_result(system, result, str(error), times)


def unpacked(args: Any) -> tuple[Any, ...]:
    try:
        return () if args is None else tuple(args)
    except TypeError:
        raise TypeError(f"Supplied 'args' cannot be unpacked. Give a tuple, as args=({args!r},)") from None


def checked_times(t_eval: ArrayLike, start: float, end: float) -> Array:
    times = arguments.real_array("t_eval", t_eval, "a vector of times")
    if times.ndim != 1 or not np.all((times >= min(start, end)) & (times <= max(start, end))):
        arguments.refuse("t_eval", t_eval, "a vector of times within t_span")
    if start != end and np.any(np.diff(times) * np.sign(end - start) <= 0):
        arguments.refuse("t_eval", t_eval, "sorted in the direction of t_span")
    return times


def relative_tolerance(rtol: ArrayLike) -> float:
    least = float(arguments.times("rtol", rtol).min())
    if least < LEAST_RTOL:
        warnings.warn(f"At least one element of `rtol` is too small, and is raised to {LEAST_RTOL}", stacklevel=3)
    return float(max(least, LEAST_RTOL))


def standstill(system: IvpSystem, given: dict[str, Any], end: float, times: Array | None) -> Result:
    """The result where nothing moves."""
    ends = np.array([given["start"], system.sense * end])
    t = ends if times is None else times[times <= ends[1]]
    nothing = None if given["events"] is None else [np.zeros(0) for _ in given["events"]]
    sol = DenseOutput(ends, np.ones(1), system.initial) if given["dense_output"] else None
    rows = np.tile(system.initial, (t.size, 1))
    return Result(t=t, y=rows, final=system.initial, report={}, notices=[], t_events=nothing, y_events=nothing, sol=sol)


def run_linear(system: IvpSystem, end: float, times: Array | None, given: dict[str, Any]) -> Result | None:
    """Far faster, where a constant Jacobian proves exact: along the solution, and beyond each unknown's extremes."""
    linear = system.as_linear(given) if np.isfinite(end) else None
    if linear is None:
        return None
    if times is not None:
        times = np.union1d(times, np.linspace(given["start"], end, CHECKED_ROWS))
    pair = None if "corners" in given else compress(linear["load"], given["start"], end)
    try:
        result = run_until(end, times, linear | {"load": pair or linear["load"]})
    except NumericalError:
        return None
    rows = np.unique(np.linspace(0, result.t.size - 1, CHECKED_ROWS).astype(int))
    lowest, highest = result.y.min(axis=0), result.y.max(axis=0)
    beyond = [(result.t[k], u) for k in rows[::8] for u in (2 * lowest - highest, 2 * highest - lowest)]
    return result if system.agrees(linear, [(result.t[k], result.y[k]) for k in rows] + beyond) else None


def run_until(end: float, times: Array | None, given: dict[str, Any]) -> Result:
    """A run without an end is begun anew over ever longer spans, until an event ends it."""

    def run(last: float) -> Result:
        asked = None if times is None else times[times <= last]
        return integrate_once(given | {"end": last, "times": [last] if asked is not None and not asked.size else asked})

    if np.isfinite(end):
        return run(end)
    if not any(event.terminal for event in given["events"] or []):
        raise InputError("t_span has no end, so it needs a terminal event")
    span = max(
        min(1.0, 1024 * (given.get("max_step") or np.inf)), given.get("first_step") or 0, 1e-6 * abs(given["start"])
    )
    while not (result := run(given["start"] + span)).stopped:
        span *= 32
        if span > 1e100:
            error = NumericalError(f"no terminal event has occurred until t = {span / 32:.3g}")
            error.result = result
            raise error
    return result


def scipy_result(system: IvpSystem, result: Result, failure: str | None, times: Array | None) -> Any:
    from scipy.optimize import OptimizeResult  # Importing that takes longer than importing all of this package.

    def restored(rows: Array) -> NDArray[Any]:
        return rows.view(system.dtype) if rows.size else rows.astype(system.dtype)

    is_asked = slice(None) if times is None else np.isin(result.t, times)
    t, y = result.t[is_asked], restored(result.y)[is_asked].T
    is_void = times is not None and not t.size  # SciPy then has lists.
    sol = result.sol
    done = "A termination event occurred." if result.stopped else "The solver has reached the end of t_span."
    return OptimizeResult(
        t=[] if is_void else system.sense * t,
        y=[] if is_void else y,
        sol=sol and DenseOutput(system.sense * sol.ts, sol._nodes, restored(sol._values)),
        t_events=result.t_events and [system.sense * t for t in result.t_events],
        y_events=result.y_events and [restored(y) for y in result.y_events],
        nfev=system.calls,
        njev=system.jacobians,
        nlu=result.report.get("work", {}).get("factorizations", 0),
        status=-1 if failure else int(result.stopped),
        message=failure or done,
        success=not failure,
        report=result.report,
        notices=result.notices,
    )
