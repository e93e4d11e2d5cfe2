"""Prescribed values, as a sum of vectors that are scaled in time, and a rest."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives

from .._errors import InputError
from .._result import Array
from . import _forms as forms


@dataclass(frozen=True)
class MovingValues:
    value: Any
    dofs: Any
    space: Any


def dirichletbc(value: Any, dofs: Any, V: Any) -> MovingValues:
    """Like DOLFINx's, but the value is a UFL expression, which may hold the time. V is u's space, or a subspace."""
    value = ufl.as_ufl(value)
    if value.ufl_shape != tuple(V.value_shape):
        raise InputError(f"the value of a dirichletbc has the shape {value.ufl_shape}, but V has {V.value_shape}")
    if np.ndim(dofs) == 2:  # Those of a subspace, beside those of its collapsed space.
        return MovingValues(value, np.asarray(dofs[0]), V)
    block = V.dofmap.bs
    return MovingValues(value, (block * np.asarray(dofs)[:, None] + np.arange(block)).ravel(), V)


class Boundary:
    """Later conditions override earlier ones. All vectors are of own rows, and zero in those that are free."""

    def __init__(self, bcs: Any, u: Any, t: Any, size: int) -> None:
        self._scratch, self._size = fem.Function(u.function_space), size
        self.is_fixed = np.zeros(size, dtype=bool)
        self.parts: list[tuple[Any, Array]] = []
        self._others: list[Callable[[], Array]] = []
        if callable(bcs):
            self.is_fixed = ~np.isnan(self._values_of(bcs(float(t.value))))
            self._others.append(lambda: self._moved(bcs(float(t.value))))
            return
        for bc in reversed(list(bcs or ())):
            is_new = np.zeros(self._scratch.x.array.size, dtype=bool)
            is_new[bc.dofs if isinstance(bc, MovingValues) else bc.dof_indices()[0]] = True
            is_new = is_new[:size] & ~self.is_fixed
            self.is_fixed |= is_new
            if isinstance(bc, MovingValues):
                self._add_expression(bc, is_new, u, t)
            else:
                self._add_dolfinx(bc, is_new, t)

    @property
    def has_rest(self) -> bool:
        return bool(self._others)

    def rest(self) -> Array:
        """At the time that t holds. It does not communicate."""
        return sum((other() for other in self._others), np.zeros(self._size))

    def _values_of(self, bcs: list[Any]) -> Array:
        """Not a number in the free rows."""
        values = np.full(self._scratch.x.array.size, np.nan)
        for bc in bcs:
            bc.set(values)
        return values[: self._size]

    def _moved(self, bcs: list[Any]) -> Array:
        values = self._values_of(bcs)
        if not np.array_equal(np.isnan(values), ~self.is_fixed):
            raise InputError("the function bcs must prescribe finite values, and at the same places at all times")
        return np.where(self.is_fixed, values, 0)

    def _add_dolfinx(self, bc: Any, is_new: Any, t: Any) -> None:
        """Its value is fixed, unless it is the constant t itself."""
        if bc.g is t._cpp_object:
            self.parts.append((t, is_new.astype(np.float64)))
            return
        self.parts.append((forms.ONE, np.where(is_new, self._values_of([bc]), 0)))

    def _add_expression(self, bc: MovingValues, is_new: Any, u: Any, t: Any) -> None:
        if forms.depends(bc.value, u):
            raise InputError("the value of a dirichletbc depends on u\n  state such a condition in F")
        target = self._scratch
        for component in bc.space.component():
            target = target.sub(component)

        def compiled(value: Any) -> Any:
            if not ufl.domain.extract_domains(value):  # An Expression needs a mesh.
                value = value + fem.Constant(bc.space.mesh, np.zeros(value.ufl_shape))
            return fem.Expression(value, bc.space.element.interpolation_points)

        try:
            for factor, part in forms.separate(expand_derivatives(bc.value), t).items():
                self.parts.append((factor, self._interpolated(target, compiled(part), is_new)))
        except forms.NotSeparableError:
            self._others.append(functools.partial(self._interpolated, target, compiled(bc.value), is_new))

    def _interpolated(self, target: Any, expression: Any, is_new: Any) -> Array:
        target.interpolate(expression)
        return np.where(is_new, self._scratch.x.array[: self._size], 0)
