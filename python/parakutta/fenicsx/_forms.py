"""What is asked of UFL: rates, whether a form is linear, and how it splits into products of position and time."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_coefficients, extract_type
from ufl.utils.stacks import StackDict

from .._errors import InputError

Parts: TypeAlias = dict[Any, Any]
"""A sum of products: for each factor that depends on time alone, the one that does not depend on time."""

ONE = ufl.as_ufl(1.0)
C = ufl.classes


class NotSeparableError(Exception):
    pass


def Dt(u: Any) -> Any:
    """The rate of a function, or of an expression of it, such as one of its components."""
    functions = extract_coefficients(u)
    if not functions:
        raise InputError(f"Dt takes the unknown function, or an expression of it, but got {u}")
    for function in functions:
        if not hasattr(function, "parakutta_rate"):
            function.parakutta_rate = fem.Function(function.function_space)
    if u is functions[0]:
        return u.parakutta_rate
    rate = sum((ufl.derivative(u, f, f.parakutta_rate) for f in functions), ufl.zero(u.ufl_shape))
    for function in functions:
        function.parakutta_constants = getattr(function, "parakutta_constants", set()) | extract_type(u, ufl.Constant)
    return expand_derivatives(rate)


def depends(form: Any, *terminals: Any) -> bool:
    return any(found is terminal for found in extract_type(form, C.Terminal) for terminal in terminals)


def derivative(form: Any, u: Any) -> Any:
    return expand_derivatives(ufl.derivative(form, u))


def is_affine(form: Any, u: Any) -> bool:
    """A jump has no derivative to show it."""
    jumps = extract_type(form, C.Condition) | extract_type(expand_derivatives(form), C.Condition)
    return not depends(derivative(form, u), u) and not any(depends(jump, u) for jump in jumps)


def without(form: Any, u: Any) -> Any:
    return expand_derivatives(ufl.replace(expand_derivatives(form), {u: ufl.zero(u.ufl_shape)}))


def mass_and_rest(F: Any, u: Any, t: Any) -> tuple[Any, Any]:
    if not isinstance(F, ufl.Form) or len(F.arguments()) != 1 or not depends(F, rate := Dt(u)):
        raise InputError("F must be a residual with one test function, and with the rate written as Dt(u)")
    if any(constant is t for constant in getattr(u, "parakutta_constants", ())):
        raise InputError("the argument of Dt depends on t\n  apply the product rule, so that Dt holds u alone")
    mass = derivative(F, rate)
    if depends(mass, u, t) or not is_affine(F, rate):
        raise InputError(
            "the factor of Dt(u) depends on u or on t, but must be constant in time\n"
            "  divide by it, or make what is stored a further unknown"
        )
    return mass, without(F, rate)


def is_of_time_alone(expression: Any) -> bool:
    kinds = (ufl.Constant, C.ConstantValue, C.MultiIndex, C.Label)
    return all(isinstance(terminal, kinds) for terminal in extract_type(expression, C.Terminal))


def summed(pairs: list[tuple[Any, Any]]) -> Parts:
    parts: Parts = {}
    for factor, part in pairs:
        parts[factor] = parts[factor] + part if factor in parts else part
    return parts


def separate(e: Any, t: Any) -> Parts:
    """The expression must have its derivatives expanded. Raises NotSeparableError."""
    if not depends(e, t):
        return {ONE: e}
    if is_of_time_alone(e) and not e.ufl_shape and not e.ufl_free_indices:
        return {e: ONE}
    operands, rebuild = e.ufl_operands, e._ufl_expr_reconstruct_

    def side_by_side(items: Any, join: Callable[..., Any]) -> Parts:
        split = [separate(item, t) for item in items]
        zeros = [C.Zero(item.ufl_shape, item.ufl_free_indices, item.ufl_index_dimensions) for item in items]
        factors = dict.fromkeys(factor for parts in split for factor in parts)
        return {f: join(*(parts.get(f, zero) for parts, zero in zip(split, zeros, strict=True))) for f in factors}

    if isinstance(e, C.Sum | C.ListTensor):
        return side_by_side(operands, rebuild)
    if isinstance(e, C.Product | C.Division):
        left, right = (separate(operand, t) for operand in operands)
        if isinstance(e, C.Product) or len(right) == 1:
            return summed([(rebuild(f, g), rebuild(a, b)) for f, a in left.items() for g, b in right.items()])
    elif isinstance(e, C.Conditional) and not depends(operands[0], t):
        return side_by_side(operands[1:], lambda *branches: rebuild(operands[0], *branches))
    elif isinstance(e, C.Conditional) and is_of_time_alone(operands[0]):
        branches = [(ufl.conditional(operands[0], 1 - k, k), separate(operands[1 + k], t)) for k in (0, 1)]
        return summed([(holds * f, part) for holds, parts in branches for f, part in parts.items()])
    elif isinstance(e, C.Variable):
        return separate(operands[0], t)
    elif isinstance(e, C.Indexed | C.IndexSum | C.ComponentTensor | C.Restricted | C.Conj | C.Real):
        return {f: rebuild(part, *operands[1:]) for f, part in separate(operands[0], t).items()}
    raise NotSeparableError


def separate_form(form: Any, t: Any) -> Parts:
    return summed(
        [
            (factor, ufl.Form([integral.reconstruct(integrand=part)]))
            for integral in form.integrals()
            for factor, part in separate(integral.integrand(), t).items()
            if not isinstance(part, C.Zero)
        ]
    )


def function_of_time(factor: Any, t: Any) -> Callable[[float], float]:
    values = {c: c.value if c.ufl_shape else float(c.value) for c in extract_type(factor, ufl.Constant)}

    def evaluate(time: float) -> float:
        values[t] = time
        try:
            return float(factor.evaluate((), values, (), StackDict()))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    return evaluate
