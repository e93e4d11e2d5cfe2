"""Integrates M u' + K u = f with implicit Runge–Kutta methods, in parallel across time steps.

`integrate` takes matrices, and `run` takes a case file. Importing the package does not start MPI.
"""

from . import _core
from ._errors import InputError, NumericalError
from ._integrate import integrate
from ._result import Result
from ._run import run

__all__ = ["InputError", "NumericalError", "Result", "integrate", "run"]
__version__: str = _core.version
