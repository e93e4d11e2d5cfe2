from ._result import Result


class InputError(ValueError):
    """The input is at fault. The message names the argument or the place, and says what would be right."""

    __module__ = "parakutta"


class NumericalError(RuntimeError):
    """The numerics failed: no convergence, a singular matrix, or a value that is not finite."""

    __module__ = "parakutta"
    result: Result | None = None
    """From `integrate`, once its steps have begun: the rows and the events before the failure."""
