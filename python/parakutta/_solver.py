import threading
from typing import Any

from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _core
from ._integrate import MatrixLike, solve
from ._result import Result

OF_THE_SYSTEM = {"nonlinear", "jacobian", "sparsity", "bounds", "constraint", "output", "comm", "own_rows", "threads"}
OF_THE_SYSTEM |= {name for name, (_, _, is_solvers) in _core.options.items() if is_solvers}
OF_A_RUN = {"load", "constraint_load", "corners", "events"} | (_core.options.keys() - OF_THE_SYSTEM)


class Solver:
    """Integrates one system many times, and keeps its factors and bases from call to call.

    It takes the arguments of `integrate` that describe the system and its solver: M, K, `output`, `nonlinear`,
    `jacobian`, `sparsity`, `bounds`, `constraint`, `method`, `stages`, and those from `strategy` to `own_rows`.
    The matrices are copied at the first run.
    """

    def __init__(self, M: MatrixLike | None, K: MatrixLike | None, **system: Any) -> None:
        if unknown := sorted(system.keys() - OF_THE_SYSTEM - {"method", "stages"}):
            cure = "; it belongs to Solver.integrate" if unknown[0] in OF_A_RUN else ""
            raise TypeError(f"Solver() got an unexpected keyword argument {unknown[0]!r}{cure}")
        self._given = system | {"M": M, "K": K}
        self._operators: dict[str, Any] = {}  # The core refers to the functions in it.
        self._core = _core.Solver(arguments.communicator_handle(system.get("comm")), True)
        self._turn = threading.Lock()

    def integrate(self, u0: ArrayLike | None = None, *, end: float, **run: Any) -> Result:
        """Takes the other arguments of `integrate`, and gives what that would."""
        if unknown := sorted(run.keys() - OF_A_RUN):
            cure = "; it belongs to Solver" if unknown[0] in OF_THE_SYSTEM else ""
            raise TypeError(f"Solver.integrate() got an unexpected keyword argument {unknown[0]!r}{cure}")
        given = self._given | run | {"u0": u0, "end": end}

        def operators() -> dict[str, Any]:
            self._operators = self._operators or arguments.operators(given)
            return self._operators

        if not self._turn.acquire(blocking=False):
            raise RuntimeError("this Solver is in the middle of a run; give each thread a Solver of its own")
        try:
            return solve(self._core, operators, given)
        finally:
            self._turn.release()
