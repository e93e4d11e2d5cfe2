"""Turns a caller's values into the few plain types that the compiled core reads. The core checks sizes and ranges."""

import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core
from ._errors import InputError
from ._result import Array

LARGEST_INT32 = 2**31 - 1
NO_LIMIT = {"max_step": np.inf}


def refuse(name: str, value: object, requirement: str) -> NoReturn:
    raise InputError(f"{name} is {reprlib.repr(value)}, but must be {requirement}")


def real(name: str, value: Any) -> float:
    array = real_array(name, value, "a real number")
    if array.ndim != 0 or isinstance(value, bool):
        refuse(name, value, "a real number")
    return float(array)


def whole(name: str, value: Any, largest: int = LARGEST_INT32) -> int:
    if not real(name, value).is_integer():
        refuse(name, value, "a whole number")
    if abs(int(value)) > largest:
        raise InputError(f"{name} is {reprlib.repr(value)}, which is far out of range")
    return int(value)


def large_whole(name: str, value: Any) -> int:
    return whole(name, value, 2**62)


def flag(name: str, value: Any) -> float:
    if not isinstance(value, bool | np.bool_):
        refuse(name, value, "True or False")
    return float(value)


def word(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        refuse(name, value, "a name in a string")
    return value


def real_array(name: str, value: Any, expected: str) -> Array:
    if np.ma.is_masked(value):  # type: ignore[no-untyped-call, unused-ignore]
        raise InputError(f"{name} has masked values, but every value is needed")
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
        if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        refuse(name, value, expected)
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex, but must be real")
    if array.dtype.kind not in "biuf":
        refuse(name, value, expected)
    return array.astype(np.float64, copy=False)


def vector(name: str, value: Any) -> Array:
    """A number, a list, or a matrix of one row or one column."""
    array = real_array(name, value, "a vector of real numbers")
    if sum(length != 1 for length in array.shape) > 1:
        raise InputError(f"{name} has the shape {array.shape}, but must be a vector")
    return np.require(array.ravel(), requirements=["C", "A"])


def times(name: str, value: Any) -> Array:
    array = vector(name, value)
    if array.size == 0:
        raise InputError(f"{name} is empty, but must hold at least one time, or be None")
    return array


def for_each_unknown(name: str, value: Any) -> Array:
    """The values of an option that is given as a vector. Empty if it is absent, or one number."""
    if value is None or real_array(name, value, "a real number, or one for each unknown").ndim == 0:
        return np.zeros(0)
    values = vector(name, value)
    if values.size == 0:
        refuse(name, value, "a real number, or one for each unknown")
    return values


def bounds(value: Any) -> tuple[Array, Array]:
    """The lowest and the highest values. Either is empty where there are none."""
    if value is None:
        return np.zeros(0), np.zeros(0)
    if not (isinstance(value, tuple | list) or np.ndim(value) > 0) or len(value) != 2:
        refuse("bounds", value, "a pair of the lowest and the highest values")
    lowest, highest = (vector(f"bounds[{i}]", [] if side is None else side) for i, side in enumerate(value))
    return lowest, highest


READERS: dict[str, Callable[[str, Any], object]] = {
    "flag": flag,
    "real": real,
    "count": large_whole,
    "bytes": large_whole,
    "choice": word,
    "times": times,
}


def options(given: dict[str, Any]) -> dict[str, object]:
    """Those of the arguments that are in the core's table of options, and are not left to their defaults."""
    result = {}
    for name, (kind, takes_auto, _) in _core.options.items():
        value = given.get(name)
        is_default = isinstance(value, str | float) and value == ("auto" if takes_auto else NO_LIMIT.get(name))
        if value is not None and not is_default:
            result[name] = READERS[kind](name, value)
    return result


@dataclass(frozen=True)
class Matrix:
    """Entries at the same place add up."""

    name: str
    rows: int
    columns: int
    row: NDArray[np.int32]
    column: NDArray[np.int32]
    value: Array


def coordinates(name: str, source: Any) -> Any:
    """A sparse matrix in coordinate form. Its arrays are checked first, since SciPy's conversions trust them."""
    try:
        copy = source.copy()
        if hasattr(copy, "check_format"):
            copy.check_format(full_check=True)
        entries = copy.tocoo(copy=False)
        return scipy.sparse.coo_matrix((entries.data, (entries.row, entries.col)), shape=entries.shape)
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from error


def matrix(name: str, source: Any, vector_shape: tuple[int, int] | None = None) -> Matrix:
    """Any sparse or dense matrix. A number is 1 × 1, and a vector is allowed if it has a shape to take."""
    expected = "a sparse matrix or an array of real numbers"
    if scipy.sparse.issparse(source) and source.ndim == 2:
        if max(source.shape) > LARGEST_INT32:
            raise InputError(f"{name} has the shape {source.shape}, but neither side may exceed {LARGEST_INT32}")
        entries = coordinates(name, source)
        shape, row, column, value = entries.shape, entries.row, entries.col, real_array(name, entries.data, expected)
    else:
        array = real_array(name, source, expected)
        if array.ndim < 2 and (array.size == 1 or vector_shape):
            array = array.reshape(vector_shape or (1, 1))
        if array.ndim != 2:
            raise InputError(f"{name} has the shape {array.shape}, but must be a matrix")
        row, column = np.nonzero(array)
        shape, value = array.shape, array[row, column]
    return Matrix(name, shape[0], shape[1], row.astype(np.int32), column.astype(np.int32), np.ascontiguousarray(value))


@dataclass(frozen=True)
class Term:
    """One term B s(t) of a load. Without B the signal is the whole vector."""

    name: str
    matrix: Matrix | None
    signal: Callable[[float], Any]
    each: str = "equation"

    def checked(self, answer: Any, t: float, count: int) -> Array:
        """What the signal has returned, as an array of `count` values."""
        if type(answer) is np.ndarray and answer.dtype == np.float64 and answer.shape == (count,):
            return np.ascontiguousarray(answer)
        name = f"{self.name}({t!r})"
        values = vector(name, answer)
        if values.size != count:
            each = f"column of {self.matrix.name}" if self.matrix else self.each
            raise InputError(
                f"{name} has length {values.size}, but must have length {count}: one value for each {each}"
            )
        return values


def is_pair(value: Any) -> bool:
    """Whether it is (B, signal), rather than two terms."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return callable(value[1]) and not callable(value[0]) and not is_pair(value[0])


def term(name: str, value: Any) -> Term:
    if is_pair(value):
        return Term(f"{name}[1]", matrix(f"{name}[0]", value[0], (-1, 1)), value[1])
    if not callable(value):
        refuse(name, value, "a function of t, or a pair of a matrix and such a function")
    return Term(name, None, value)


def terms(name: str, value: Any) -> list[Term]:
    if value is None:
        return []
    if isinstance(value, list) and not is_pair(value):
        return [term(f"{name}[{i}]", item) for i, item in enumerate(value)]
    return [term(name, value)]


def stiffness(value: Any) -> tuple[list[tuple[Matrix, bool]], list[Term]]:
    """The terms of K, each with whether it varies, and the scales of those that do."""

    def is_term(item: Any) -> bool:
        return is_pair(item) or getattr(item, "ndim", 0) == 2

    if is_pair(value):
        items = {"K": value}
    elif isinstance(value, list | tuple) and any(map(is_term, value)):
        items = {f"K[{i}]": item for i, item in enumerate(value)}
    else:
        return [(matrix("K", value), False)], []
    matrices = [
        (matrix(f"{name}[0]", item[0]), True) if is_pair(item) else (matrix(name, item), False)
        for name, item in items.items()
    ]
    return matrices, [Term(f"{name}[1]", None, item[1], "matrix") for name, item in items.items() if is_pair(item)]


@dataclass(frozen=True)
class Event:
    name: str
    function: Callable[[float, Array], Any]
    direction: int
    terminal: int

    def evaluate(self, t: float, outputs: Array) -> float:
        answer = self.function(t, outputs.copy())
        if isinstance(answer, float):
            return answer
        values = vector(f"{self.name}({t!r}, y)", answer)
        if values.size != 1:
            refuse(f"{self.name}({t!r}, y)", answer, "one real number")
        return float(values[0])


def event(name: str, function: Any) -> Event:
    if not callable(function):
        refuse(name, function, "a function of t and y")
    terminal = getattr(function, "terminal", None) or 0
    if not isinstance(terminal, numbers.Real | np.bool_) or not float(terminal).is_integer() or terminal < 0:
        raise InputError(f"The `terminal` attribute of {name} is {terminal!r}, but must be a boolean or a count")
    direction = real(f"{name}.direction", getattr(function, "direction", 0))
    return Event(name, function, (direction > 0) - (direction < 0), min(int(float(terminal)), LARGEST_INT32))


def events(value: Any) -> list[Event]:
    if isinstance(value, Iterable) and not callable(value):
        return [event(f"events[{i}]", function) for i, function in enumerate(value)]
    return [] if value is None else [event("events", value)]


@dataclass(frozen=True)
class Nonlinear:
    """N(t, u) and its Jacobian. Each call gets a state of its own, which it may keep or change."""

    function: Callable[[float, Array], Any]
    jacobian: Callable[[float, Array], Any] | None
    sparsity: Matrix | None

    def evaluate(self, t: float, state: Array) -> Array:
        answer = self.function(t, state.copy())
        if type(answer) is np.ndarray and answer.dtype == np.float64 and answer.shape == state.shape:
            return np.ascontiguousarray(answer)
        name = f"nonlinear({t!r}, u)"
        values = vector(name, answer)
        if values.size != state.size:
            raise InputError(f"{name} has length {values.size}, but must have length {state.size}, as u has")
        return values

    def differentiate(self, t: float, state: Array, columns: int) -> Matrix:
        assert self.jacobian is not None
        result = matrix(f"jacobian({t!r}, u)", self.jacobian(t, state.copy()))
        if (result.rows, result.columns) != (state.size, columns):
            raise InputError(f"{result.name} is {result.rows} × {result.columns}, but must be {state.size} × {columns}")
        return result


def nonlinear(function: Any, jacobian: Any, sparsity: Any) -> Nonlinear | None:
    if function is None:
        if jacobian is not None or sparsity is not None:
            raise InputError(f"{'sparsity' if jacobian is None else 'jacobian'} belongs to nonlinear, which is None")
        return None
    if not callable(function):
        refuse("nonlinear", function, "a function of t and u")
    if jacobian is not None and not callable(jacobian):
        refuse("jacobian", jacobian, "a function of t and u; a part that is constant belongs in K")
    return Nonlinear(function, jacobian, None if sparsity is None else matrix("sparsity", sparsity))


def absent_stiffness(mass: Matrix | None, u0: Any) -> Matrix:
    """Zero, of the size that the initial state has, or else M."""
    if u0 is None and mass is None:
        raise InputError("u0 is None, but without K and M it must give the unknowns")
    name, size = ("M", mass.rows) if mass and np.ndim(u0) == 0 else ("u0", vector("u0", u0).size)
    return Matrix(
        name,
        size,
        mass.columns if mass and mass.rows == size else size,
        np.zeros(0, np.int32),
        np.zeros(0, np.int32),
        np.zeros(0),
    )


def operators(given: dict[str, Any]) -> dict[str, Any]:
    """The part of a description that stays the same from run to run, for the arguments of `integrate`."""
    mass = None if given["M"] is None else matrix("M", given["M"])
    term = nonlinear(given.get("nonlinear"), given.get("jacobian"), given.get("sparsity"))
    is_absent = given["K"] is None and term
    matrices, scales = ([(absent_stiffness(mass, given["u0"]), False)], []) if is_absent else stiffness(given["K"])
    lowest, highest = bounds(given.get("bounds"))
    return {
        "M": mass,
        "K": matrices,
        "scales": scales,
        "nonlinear": term,
        "own_rows": bool(flag("own_rows", given.get("own_rows", False))),
        "lowest": lowest,
        "highest": highest,
    } | {
        name: None if given.get(name) is None else matrix(name, given[name], (1, -1))
        for name in ("constraint", "output")
    }


def description(system: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """What the core reads: the `operators`, and the rest of the arguments."""
    initial = 0 if given["u0"] is None else given["u0"]
    values = vector("u0", initial)
    if given["end"] is None:
        refuse("end", None, "a real number")
    each_tolerance = for_each_unknown("absolute_tolerance", given.get("absolute_tolerance"))
    return system | {
        "u0": np.repeat(values, system["K"][0][0].rows) if np.ndim(initial) == 0 else values,
        "load": terms("load", given.get("load")),
        "constraint_load": terms("constraint_load", given.get("constraint_load")),
        "corners": vector("corners", [] if given.get("corners") is None else given["corners"]),
        "events": events(given.get("events")),
        "is_read_inside_steps": given.get("is_read_inside_steps", False),
        "absolute_tolerances": each_tolerance,
        "options": options(given | {"absolute_tolerance": None} if each_tolerance.size else given),
    }


def communicator_handle(comm: Any) -> int | None:
    """mpi4py is not imported here, since that would start MPI."""
    if comm is None:
        return None
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        refuse("comm", comm, "an mpi4py intracommunicator that holds this rank, or None")
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise InputError("comm cannot be used, since MPI is not running")
    return int(comm.py2f())
