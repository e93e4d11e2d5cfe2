import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from .. import InputError, Result
from .. import integrate as integrate_matrices
from .._result import Array
from . import _forms as forms
from ._assembly import OwnRows
from ._boundary import Boundary


def integrate(
    F: Any, u: Any, *, bcs: Any = (), t: Any = None, output: Sequence[Any] | None = None, **options: Any
) -> Result:
    """Integrates F = 0 from the state in u, and leaves the last state there. It is collective on the mesh's ranks.

    Args:
        F: A UFL residual in u, with the rate written Dt(u). The factor of the rate must not change in time.
        u: A real DOLFINx function, which may be mixed.
        bcs: Conditions from DOLFINx's `dirichletbc`, or from ours if they depend on time. Or a function of the time
            that gives a list of DOLFINx's, and does not communicate.
        t: The Constant that holds the time in F and the conditions. The run starts at its value, unless `start` is
            given, and leaves the last time there.
        output: Forms without a test function, which become the columns of y. Without them, y has own rows of u.
        options: The time and solver arguments of `parakutta.integrate`.
    """
    if not isinstance(u, fem.Function) or u.x.array.dtype != np.float64:
        raise InputError("u must be a DOLFINx Function with real values in double precision")
    comm = u.function_space.mesh.comm
    t = fem.Constant(u.function_space.mesh, 0.0) if t is None else t
    if not isinstance(t, fem.Constant) or t.ufl_shape:
        raise InputError("t must be the DOLFINx Constant that holds the time in F")
    rows = OwnRows(u)
    mass, rest = forms.mass_and_rest(F, u, t)
    boundary = Boundary(bcs, u, t, rows.size)
    initial, before = rows.state(), float(t.value)
    system = linear_system(rest, t, rows, boundary) or nonlinear_system(rest, t, rows, boundary)
    matrix = None if output is None else output_matrix(output, t, rows)
    is_read_later = output is not None and matrix is None
    if is_read_later and (options.get("events") is not None or options.get("dense_output")):
        raise InputError("events and dense_output need outputs that are linear in u, and do not hold t")
    system |= {"M": rows.matrix(fem.form(mass), ~boundary.is_fixed), "u0": initial, "output": matrix}
    options = {"start": before} | options
    try:
        split = {"comm": comm, "own_rows": True} if comm.size > 1 else {}
        result = integrate_matrices(**system, **options, **split)
    except BaseException:
        u.x.array[: rows.size], t.value = initial, before
        raise
    if is_read_later:
        result = dataclasses.replace(result, y=evaluate_outputs(output or (), result, t, rows))
    rows.set_state(result.final)
    t.value = max(times[-1] for times in result.t_events or () if times.size) if result.stopped else options["end"]
    return result


def separated_load(parts: list[tuple[Any, Array]], t: Any) -> list[Any]:
    vectors = forms.summed(parts)
    scales = [forms.function_of_time(factor, t) for factor in vectors]
    return [(np.column_stack(list(vectors.values())), lambda time: [scale(time) for scale in scales])] if parts else []


def at_time(t: Any, vector: Callable[[], Array]) -> Callable[[float], Array]:
    def evaluate(time: float) -> Array:
        t.value = time
        return vector()

    return evaluate


def boundary_load(boundary: Boundary, t: Any, more: list[tuple[Any, Array]]) -> list[Any]:
    return separated_load(boundary.parts + more, t) + ([at_time(t, boundary.rest)] if boundary.has_rest else [])


def linear_system(rest: Any, t: Any, rows: OwnRows, boundary: Boundary) -> dict[str, Any] | None:
    """K and the load, if the form has such. Prescribed values take the place of their rows."""
    if not forms.is_affine(rest, rows.u):
        return None
    is_free = ~boundary.is_fixed
    try:
        operators = forms.separate_form(forms.derivative(rest, rows.u), t)
    except forms.NotSeparableError:
        return None
    data = forms.without(rest, rows.u)
    try:
        parts = forms.separate_form(data, t).items()
        load = boundary_load(boundary, t, [(f, -1.0 * is_free * rows.vector(fem.form(part))) for f, part in parts])
    except forms.NotSeparableError:
        if rows.u.function_space.mesh.comm.size > 1:  # The ranks call N together, but not a load.
            return None
        compiled = fem.form(data)
        load = [*boundary_load(boundary, t, []), at_time(t, lambda: -1.0 * is_free * rows.vector(compiled))]
    terms = [rows.identity(boundary.is_fixed)]
    for factor, part in operators.items():
        matrix = rows.matrix(fem.form(part), is_free)
        terms.append((matrix, forms.function_of_time(factor, t)) if forms.depends(factor, t) else matrix)
    return {"K": terms, "load": load}


def nonlinear_system(rest: Any, t: Any, rows: OwnRows, boundary: Boundary) -> dict[str, Any]:
    is_free = ~boundary.is_fixed
    tangent = forms.derivative(rest, rows.u)
    residual, compiled = fem.form(rest), None if tangent.empty() else fem.form(tangent)
    storage = compiled and fem.create_matrix(compiled)

    def nonlinear(time: float, state: Array) -> Array:
        t.value = time
        rows.set_state(state)
        return np.where(is_free, rows.vector(residual), 0)

    def jacobian(time: float, state: Array) -> Any:
        t.value = time
        rows.set_state(state)
        return rows.matrix(compiled, is_free, storage) if compiled else 0 * rows.identity(is_free)

    load = boundary_load(boundary, t, [])
    return {"K": [rows.identity(boundary.is_fixed)], "load": load, "nonlinear": nonlinear, "jacobian": jacobian}


def output_matrix(output: Sequence[Any], t: Any, rows: OwnRows) -> Array | None:
    """C, if the outputs are C u."""
    u = rows.u
    if not output or any(not hasattr(form, "arguments") or form.arguments() for form in output):
        raise InputError("output must be a list of forms without a test function, such as [u * dx]")
    if any(forms.depends(form, forms.Dt(u)) for form in output):
        raise InputError("an output holds Dt(u), but may depend on u and t alone")
    if any(forms.depends(f, t) or not forms.is_affine(f, u) or not forms.without(f, u).empty() for f in output):
        return None
    return np.array([rows.vector(fem.form(forms.derivative(form, u))) for form in output])


def evaluate_outputs(output: Sequence[Any], states: Result, t: Any, rows: OwnRows) -> Array:
    compiled = [fem.form(form) for form in output]
    shares = np.zeros((states.t.size, len(output)))
    for k, (time, state) in enumerate(zip(states.t, states.y, strict=True)):
        t.value = time
        rows.set_state(state)
        shares[k] = [fem.assemble_scalar(form) for form in compiled]
    return np.asarray(rows.u.function_space.mesh.comm.allreduce(shares))
