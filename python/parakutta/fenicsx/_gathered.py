"""A system whose rows cannot stay on their ranks. Rank 0 solves all of it, and the others assemble when it asks."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._integrate import integrate
from .._result import DenseOutput, Result

NOTICE = "The form has unknowns without a rate, as a pressure is, so rank 0 has solved the whole system."


def stacked(comm: Any, rows: Any) -> Any:
    parts = comm.allgather(rows)
    if failures := [part for part in parts if isinstance(part, Exception)]:
        raise failures[0]
    return scipy.sparse.vstack(parts) if scipy.sparse.issparse(rows) else np.concatenate(parts)


def integrate_on_root(comm: Any, own: slice, system: dict[str, Any], options: dict[str, Any]) -> Result:
    """The system has the arguments of `integrate` for own rows, and the result is as it would be for those."""
    functions: list[Callable[..., Any]] = []

    def answer(number: int, t: float, *state: Any) -> Any:
        try:
            rows = functions[number](t, *(u[own] for u in state))
        except Exception as error:
            rows = error
        return stacked(comm, rows)

    def whole(part: Any) -> Any:
        if isinstance(part, list):
            return [whole(item) for item in part]
        if isinstance(part, tuple):
            return stacked(comm, part[0]), part[1]
        if not callable(part):
            return stacked(comm, part)
        number = len(functions)
        functions.append(part)
        return lambda *arguments: answer(*comm.bcast((number, *arguments)))

    gathered = {name: whole(part) for name, part in system.items() if name != "output"}
    output = None if system["output"] is None else stacked(comm, system["output"].T).T
    if comm.rank == 0:
        try:
            outcome: Any = integrate(output=output, **gathered, **options)
        except BaseException as error:
            outcome = error
        comm.bcast(outcome)
    while comm.rank > 0 and isinstance(outcome := comm.bcast(None), tuple):
        try:
            answer(*outcome)
        except Exception:  # Rank 0 has it too, and ends the run.
            continue
    if isinstance(outcome, BaseException):
        raise outcome
    notices = [*outcome.notices, NOTICE] if comm.rank == 0 else []
    result: Result = dataclasses.replace(outcome, final=outcome.final[own], notices=notices)
    if output is not None:
        return result
    sol = result.sol and DenseOutput(result.sol.ts, result.sol._nodes, result.sol._values[..., own])
    return dataclasses.replace(result, y=result.y[:, own], sol=sol)
