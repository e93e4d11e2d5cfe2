"""Integrates M u' + K u = f with implicit Runge–Kutta methods, in parallel across time steps.

`integrate` takes matrices, and `run` takes a case file. `Solver` serves many runs of one system, `reduce` makes a
compact model of it, `solve_ivp` stands in for SciPy's, and `parakutta.fenicsx` takes a weak form. Importing the
package does not start MPI.
"""

from . import _core
from ._errors import InputError, NumericalError
from ._integrate import integrate
from ._ivp import solve_ivp
from ._reduce import CompactModel, reduce
from ._result import Result
from ._run import run
from ._solver import Solver

__all__ = [
    "CompactModel",
    "InputError",
    "NumericalError",
    "Result",
    "Solver",
    "integrate",
    "reduce",
    "run",
    "solve_ivp",
]
__version__: str = _core.version
