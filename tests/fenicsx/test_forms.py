"""Weak forms in real DOLFINx, against solutions that the elements hold exactly. They run alone or under mpirun."""

import basix.ufl
import numpy as np
import pytest
import scipy.integrate
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from parakutta import InputError
from parakutta.fenicsx import Dt, dirichletbc, integrate
from pytest import approx
from ufl import div, dx, grad, inner


class Square:
    def __init__(self, *elements, cells=8, comm=MPI.COMM_WORLD):
        """Each element is a degree, and perhaps a shape."""
        self.mesh = mesh.create_unit_square(comm, cells, cells)
        parts = [basix.ufl.element("Lagrange", "triangle", degree, shape=tuple(shape)) for degree, *shape in elements]
        self.space = fem.functionspace(self.mesh, parts[0] if len(parts) == 1 else basix.ufl.mixed_element(parts))
        self.u, self.v = fem.Function(self.space), ufl.TestFunction(self.space)
        self.t, self.x = fem.Constant(self.mesh, 0.0), ufl.SpatialCoordinate(self.mesh)

    def dofs(self, space=None, where=lambda x: np.full(x.shape[1], True)):
        facets = mesh.locate_entities_boundary(self.mesh, 1, where)
        return fem.locate_dofs_topological(space or self.space, 1, facets)

    def start_from(self, value, target=None):
        target = target or self.u
        target.interpolate(fem.Expression(value, target.function_space.element.interpolation_points))

    def integral(self, form):
        return self.mesh.comm.allreduce(fem.assemble_scalar(fem.form(form)))

    def distance(self, a, b):
        return np.sqrt(self.integral(inner(a - b, a - b) * dx))


def rate_of(solution, t):
    time = ufl.variable(t)
    return ufl.diff(solution(time), time)


@pytest.mark.parametrize("kind", ["products", "tangled", "varying", "nonlinear"])
def test_heat_with_boundary_values_that_depend_on_time(kind):
    s = Square((2,), cells=24 if kind == "products" else 6)
    u, v, t, x = s.u, s.v, s.t, s.x

    def exact(t):
        return (x[0] - ufl.sin(t)) ** 2 if kind == "tangled" else 1 + x[0] ** 2 * ufl.sin(3 * t) + x[1] / (1 + t)

    def conductivity(u):
        return {"varying": 2 + ufl.cos(t) * x[1], "nonlinear": 1 + u}.get(kind, 2)

    source = rate_of(exact, t) - div(conductivity(exact(t)) * grad(exact(t)))
    F = (Dt(u) - source) * v * dx + inner(conductivity(u) * grad(u), grad(v)) * dx
    s.start_from(exact(t))
    bcs = [dirichletbc(exact(t), s.dofs(), s.space)]
    result = integrate(F, u, bcs=bcs, t=t, end=1, steps=1000 if kind == "products" else 40, output=[u * dx])
    assert float(t.value) == 1 and s.distance(u, exact(t)) < 1e-6
    assert result.y[-1] == approx([s.integral(exact(t) * dx)])
    assert kind != "products" or result.report["solver"]["strategy"] == "reduced"


def test_conditions_of_dolfinx_and_outputs_that_are_not_linear():
    s = Square((2,))
    u, v, t, x = s.u, s.v, s.t, s.x
    left, right = (s.dofs(where=lambda x, side=side: np.isclose(x[0], side)) for side in (0, 1))
    bcs = [
        fem.dirichletbc(5.0, right, s.space),
        fem.dirichletbc(t, left, s.space),
        fem.dirichletbc(1.0, right, s.space),
    ]
    t.value = 2
    s.start_from(t * (1 - x[0]) + x[0])
    F = (Dt(u) - 1 + x[0]) * v * dx + inner(grad(u), grad(v)) * dx
    result = integrate(F, u, bcs=bcs, t=t, end=3, tolerance=1e-6, times=[2.5, 3], output=[u * u * dx, t * u * dx])
    assert result.y == approx(np.array([[9.75 / 3, 4.375], [13 / 3, 6]]))


def test_conditions_may_be_a_function_of_the_time():
    s = Square((1,))
    wall, dofs = fem.Function(s.space), s.dofs()

    def conditions(t):
        wall.interpolate(lambda x: t * t * x[0])
        return [fem.dirichletbc(wall, dofs)]

    F = (Dt(s.u) - 2 * s.t * s.x[0]) * s.v * dx + inner(grad(s.u), grad(s.v)) * dx
    integrate(F, s.u, bcs=conditions, t=s.t, end=2, steps=8)
    assert s.distance(s.u, 4 * s.x[0]) < 1e-6


@pytest.mark.parametrize("steps", [{"steps": 64}, {"tolerance": 1e-7}])
@pytest.mark.parametrize("has_inertia", [False, True])
def test_flow_starts_up_in_a_channel(steps, has_inertia):
    s = Square((2, 2), (1,))
    (u, p), (v, q), t, x = ufl.split(s.u), ufl.split(s.v), s.t, s.x
    exact = ufl.sin(t) * ufl.as_vector([x[1] * (1 - x[1]), 0])
    force = ufl.as_vector([ufl.cos(t) * x[1] * (1 - x[1]), 0])
    F = (inner(Dt(u) - force, v) + inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    F += inner(grad(u) * u, v) * dx if has_inertia else 0
    velocities = s.space.sub(0)
    dofs = s.dofs((velocities, velocities.collapse()[0]), lambda x: (x[0] < 1e-9) | (x[1] * (1 - x[1]) < 1e-9))
    result = integrate(F, s.u, bcs=[dirichletbc(exact, dofs, velocities)], t=t, end=1, output=[p * dx], **steps)
    assert s.distance(u, exact) < 1e-6 and result.y[:, 0] == approx(np.sin(result.t), abs=1e-5)
    assert result.report["solver"]["space_ranks"] == s.mesh.comm.size


def test_heat_in_mixed_form_whose_flux_has_no_rate():
    s = Square((1,))
    elements = [basix.ufl.element("RT", "triangle", 2), basix.ufl.element("DG", "triangle", 1)]
    space = fem.functionspace(s.mesh, basix.ufl.mixed_element(elements))
    state, (w, v), exact = fem.Function(space), ufl.TestFunctions(space), s.t * s.x[0]
    flux, u = ufl.split(state)
    F = ((Dt(u) + div(flux) + u**3 - s.x[0] - exact**3) * v + inner(flux, w) - u * div(w)) * dx
    F += exact * inner(w, ufl.FacetNormal(s.mesh)) * ufl.ds
    integrate(F, state, t=s.t, end=1, steps=4)
    assert s.distance(u, exact) + s.distance(flux, ufl.as_vector([-1, 0])) < 1e-6


def test_cahn_hilliard_agrees_with_scipy():
    def pose(comm):
        s = Square((1,), (1,), comm=comm)
        (c, mu), (v, w) = ufl.split(s.u), ufl.split(s.v)
        s.start_from(0.1 + 0.3 * ufl.cos(np.pi * s.x[0]) * ufl.cos(np.pi * s.x[1]), s.u.sub(0))
        rest = (inner(grad(mu), grad(v)) + (mu - c**3 + c) * w - 0.02 * inner(grad(c), grad(w))) * dx
        return s, c, Dt(c) * v * dx, rest

    s, c, stored, rest = pose(MPI.COMM_WORLD)
    result = integrate(stored + rest, s.u, end=0.1, tolerance=1e-7, times=[0.1], output=[c * dx, c * c * dx])

    s, c, _, rest = pose(MPI.COMM_SELF)
    of_c, of_mu = (np.ravel(s.space.sub(k).collapse()[1]) for k in (0, 1))
    mass = fem.assemble_matrix(fem.form(inner(ufl.TrialFunction(s.space), s.v) * dx)).to_dense()
    inverse, compiled, state = np.linalg.inv(mass), fem.form(rest), s.u.x.array

    def rate(_, values):
        state[of_c], state[of_mu] = values, 0
        state[of_mu] = -(inverse @ fem.assemble_vector(compiled).array)[of_mu]
        return -(inverse @ fem.assemble_vector(compiled).array)[of_c]

    state[of_c] = scipy.integrate.solve_ivp(rate, (0, 0.1), state[of_c], "BDF", rtol=1e-9, atol=1e-9).y[:, -1]
    assert result.y[-1] == approx([s.integral(c * dx), s.integral(c * c * dx)], rel=1e-5)


def test_two_reacting_fields_keep_their_rows_on_their_ranks():
    s = Square((1, 2))
    u, v, t, x = s.u, s.v, s.t, s.x
    exact = ufl.as_vector([1 + x[0] * ufl.sin(t), x[1] * ufl.exp(-t)])
    rate = ufl.as_vector([x[0] * ufl.cos(t), -exact[1]])
    F = (inner(Dt(u) - rate, v) + inner(grad(u), grad(v)) + (u[0] * u[1] - exact[0] * exact[1]) * (v[0] - v[1])) * dx
    s.start_from(exact)
    result = integrate(F, u, bcs=[dirichletbc(exact, s.dofs(), s.space)], t=t, end=1, tolerance=1e-7)
    assert s.distance(u, exact) < 1e-6 and result.report["solver"]["space_ranks"] == s.mesh.comm.size


def test_a_jump_in_u_is_not_taken_for_linear():
    s = Square((1,), cells=2)
    F = (Dt(s.u) - ufl.conditional(s.u < 1, 2, 1)) * s.v * dx
    assert integrate(F, s.u, end=1, tolerance=1e-6, output=[s.u * dx]).y[-1] == approx([1.5], abs=1e-4)


def test_an_event_leaves_its_state_and_time():
    s = Square((1, 2), cells=3)

    def full(t, y):
        return y[0] - 1

    full.terminal = True
    F = inner(Dt(s.u) - ufl.as_vector([ufl.conditional(s.t < 1, 0, 2), s.x[0]]), s.v) * dx
    integrate(F, s.u, t=s.t, end=4, steps=4, output=[s.u[0] * dx], events=full)
    assert float(s.t.value) == approx(1.5) and s.distance(s.u, ufl.as_vector([1, 1.5 * s.x[0]])) < 1e-6


@pytest.mark.parametrize(
    ("stored", "phrase"),
    [
        (lambda u, t: u, "Dt"),
        (lambda u, t: u * Dt(u), "constant in time"),
        (lambda u, t: t * Dt(u), "constant in time"),
        (lambda u, t: Dt(t * u), "product rule"),
    ],
)
def test_a_rate_that_cannot_be_honoured_is_refused(stored, phrase):
    s = Square((1,), cells=2)
    with pytest.raises(InputError, match=phrase):
        integrate(stored(s.u, s.t) * s.v * dx, s.u, t=s.t, end=1, steps=1)
