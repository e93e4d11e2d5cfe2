"""A problem of solve_ivp as `integrate` needs it: real, forward in time, and with N = -fun."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _arguments as arguments
from ._errors import InputError
from ._integrate import MatrixLike
from ._result import Array

LARGEST_DENSE = 256
TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # A product with i, on the real and the imaginary part.


class IvpSystem:
    """The time of `integrate` is `sense` times t. A complex component becomes two real ones, side by side."""

    def __init__(
        self,
        fun: Callable[..., ArrayLike],
        start: float,
        end: float,
        y0: ArrayLike,
        args: tuple[Any, ...],
        vectorized: bool,
        mass: MatrixLike | None,
        jac: Any,
    ) -> None:
        self.dtype = np.dtype(np.complex128 if np.iscomplexobj(y0) else np.float64)
        state = np.array(y0, dtype=self.dtype)
        if state.ndim != 1:
            raise InputError(f"y0 has the shape {state.shape}, but must be 1-dimensional")
        if not np.isfinite(state).all():
            raise InputError("All components of the initial state `y0` must be finite.")
        self.initial: Array = state.view(np.float64)
        self.sense = -1.0 if end < start else 1.0
        self.calls = self.jacobians = 0
        self._size, self._start, self._args = state.size, start, args
        self._fun, self._vectorized, self._mass, self._jac = fun, vectorized, mass, jac
        self._parts = 2 if self.dtype.kind == "c" else 1

    def for_integrate(self, sparsity: MatrixLike | None, lband: int | None, uband: int | None) -> dict[str, Any]:
        """Those of `integrate` that describe the system."""
        band = None if lband is None and uband is None else (lband or 0, uband or 0)
        given = {"M": None if self._mass is None else self._real("mass", self._mass), "K": None, "u0": self.initial}
        given["nonlinear"] = self._nonlinear
        if callable(self._jac):
            return given | {"jacobian": lambda t, u: self._jacobian(t, u, band)}
        if self._jac is not None:
            constant = -self.sense * self._real("jac", self._jac)
            return given | {"jacobian": lambda _t, _u: constant}
        if sparsity is None and band:
            offsets = range(-min(band[0], self._size - 1), min(band[1], self._size - 1) + 1)
            sparsity = scipy.sparse.diags([1.0] * len(offsets), offsets, shape=(self._size, self._size))
        if sparsity is not None:
            places = abs(scipy.sparse.csr_matrix(self._square("jac_sparsity", sparsity)))
            return given | {"sparsity": scipy.sparse.kron(places, np.ones((self._parts, self._parts)))}
        return given | {"sparsity": self._found_pattern() if self.initial.size > LARGEST_DENSE else None}

    def as_linear(self, given: dict[str, Any]) -> dict[str, Any] | None:
        """With K and a load in place of N, if the Jacobian is said to be constant and the system is not small."""
        if self._jac is None or callable(self._jac) or self.initial.size <= LARGEST_DENSE or "bounds" in given:
            return None

        def load(t: float) -> Array:
            return -self._nonlinear(t, np.zeros_like(self.initial))

        stiffness = scipy.sparse.csr_matrix(given["jacobian"](0, self.initial))
        linear = given | {"K": stiffness, "load": load, "nonlinear": None, "jacobian": None}
        near = self.initial + np.random.default_rng(0).uniform(0, 1e-3, self.initial.size) * (abs(self.initial) + 1)
        return linear if self.agrees(linear, [(given["start"], near)]) else None

    def agrees(self, linear: dict[str, Any], states: list[tuple[Any, Array]]) -> bool:
        """Whether fun is that linear one but for rounding, at these times and states."""
        sizes = abs(linear["K"])
        try:
            with np.errstate(all="ignore"):
                for t, u in states:
                    load = linear["load"](float(t))
                    miss = self._nonlinear(float(t), u.copy()) + load - linear["K"] @ u
                    if not np.all(abs(miss) <= 1e-14 * (sizes @ abs(u) + abs(load)) + 1e-300):
                        return False
        except (ArithmeticError, ValueError):  # The state may be one that the solution never takes.
            return False
        return True

    def absolute_tolerance(self, atol: ArrayLike) -> float | Array:
        values = arguments.real_array("atol", atol, "a number, or one for each component")
        if values.shape not in ((), (self._size,)) or not np.all(values >= 0):
            arguments.refuse("atol", atol, "a number, or one for each component, and not negative")
        values = np.maximum(values, 1e-100)
        return np.repeat(values, self._parts) if values.ndim else float(values)

    def event(self, event: arguments.Event) -> Callable[[float, Array], Any]:
        def value(t: float, u: Array) -> Any:
            return event.function(self.sense * t, u.view(self.dtype), *self._args)

        value.__dict__.update(direction=event.direction, terminal=event.terminal)
        return value

    def _nonlinear(self, t: float, u: Array) -> Array:
        self.calls += 1
        y = u if self._parts == 1 else u.view(self.dtype)
        rate = np.asarray(self._fun(self.sense * t, y[:, None] if self._vectorized else y, *self._args))
        if rate.dtype is u.dtype and rate.shape == u.shape:
            return -rate if self.sense > 0 else rate
        if rate.dtype.kind == "c" and self._parts == 1:
            raise InputError("fun gives complex values, so y0 must be complex too")
        if rate.shape != y.shape:
            if rate.size not in (1, y.size):
                raise InputError(f"fun gives {rate.size} values, but y0 has {y.size}")
            rate = np.broadcast_to(rate.ravel(), y.shape)
        return np.asarray(np.multiply(rate.astype(self.dtype, copy=False), -self.sense).view(np.float64))

    def _jacobian(self, t: float, u: Array, band: tuple[int, int] | None) -> MatrixLike:
        self.jacobians += 1
        matrix = self._jac(self.sense * t, u.view(self.dtype), *self._args)
        if band and np.shape(matrix) == (sum(band) + 1, self._size):  # Packed, as LSODA takes it.
            matrix = scipy.sparse.dia_matrix((matrix, range(band[1], -band[0] - 1, -1)), shape=(self._size,) * 2)
        return -self.sense * self._real("jac", matrix)

    def _square(self, name: str, source: MatrixLike) -> MatrixLike:
        matrix = source if scipy.sparse.issparse(source) else np.atleast_2d(source)
        if matrix.shape != (self._size, self._size):
            raise InputError(f"{name} has the shape {matrix.shape}, but must have {(self._size, self._size)}")
        return matrix

    def _real(self, name: str, source: MatrixLike) -> MatrixLike:
        matrix = self._square(name, source)
        if self._parts == 1:
            return matrix
        entries = scipy.sparse.csr_matrix(matrix, dtype=self.dtype)
        return scipy.sparse.kron(entries.real, np.eye(2), "csr") + scipy.sparse.kron(entries.imag, TURN, "csr")

    def _found_pattern(self) -> MatrixLike:
        """The entries that respond when each unknown is moved in turn, near the initial state."""
        size = self.initial.size
        reach = np.where(self.initial != 0, abs(self.initial), abs(self.initial).max() or 1)
        state = self.initial + 1e-3 * reach * np.random.default_rng(0).uniform(0.5, 1, size)
        base = self._nonlinear(self.sense * self._start, state.copy())
        if not np.isfinite(base).all():
            state = self.initial
            base = self._nonlinear(self.sense * self._start, state.copy())
        columns: list[NDArray[np.intp]] = []
        for j in range(size):
            moved = state.copy()
            moved[j] += 1e-3 * reach[j]
            columns.append(np.flatnonzero(self._nonlinear(self.sense * self._start, moved) != base))
        starts = np.cumsum([0, *map(len, columns)])
        found = scipy.sparse.csc_matrix((np.ones(starts[-1]), np.concatenate(columns), starts), shape=(size, size))
        return found + found.T + scipy.sparse.identity(size)
