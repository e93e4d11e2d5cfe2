"""The duct of flows.py in DOLFINx and PETSc: stokes|navier_stokes CELLS_ACROSS ORDER STEPS. It prints JSON.

It has the same elements and terms. The method is BDF with the inertia extrapolated, so that one factorisation by MUMPS
serves all steps, and a step takes one solve. The time includes assembly, but not the compilation of forms. The outputs
are the velocity along the duct at its middle, at 80 times.
"""

import json
import sys
import time
from math import comb
from typing import Any

import basix.ufl
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

END, ROWS, VISCOSITY = 8, 80, 0.005
equation, (across, order, steps) = sys.argv[1], map(int, sys.argv[2:])
length = END / steps
# From the newest state back: the weights of the derivative, and those that extrapolate.
derivative = [sum((-1) ** j * comb(k, j) / k for k in range(1, order + 1)) / length for j in range(order + 1)]
extrapolation = np.array([(-1) ** j * comb(order, j + 1) for j in range(order)])

duct = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [3, 1, 1]], [3 * across, across, across], mesh.CellType.hexahedron)
elements = [basix.ufl.element("P", "hexahedron", 2, shape=(3,)), basix.ufl.element("P", "hexahedron", 1)]
velocities, pressures = (fem.functionspace(duct, element) for element in elements)
v, w = ufl.TrialFunction(velocities), ufl.TestFunction(velocities)
p, q = ufl.TrialFunction(pressures), ufl.TestFunction(pressures)
dx, ds = (measure(metadata={"quadrature_degree": 5}) for measure in (ufl.dx, ufl.ds))
x, y, z = velocities.tabulate_dof_coordinates().T
walls = np.flatnonzero((x < 1e-9) | (np.maximum(abs(y - 0.5), abs(z - 0.5)) > 0.5 - 1e-9)).astype(np.int32)
condition = fem.dirichletbc(np.zeros(3), walls, velocities)
inlet, guess = fem.Function(velocities), fem.Function(velocities)
inlet.x.array[::3] = (x < 1e-9) * np.maximum(0, 9 * y * (2 / 3 - y)) * np.maximum(0, 9 * z * (2 / 3 - z))
weight, spacing = fem.Constant(duct, derivative[0]), fem.Constant(duct, 0.5 / across)


def implicit(u: Any) -> Any:
    return (weight * ufl.inner(u, w) + VISCOSITY * ufl.inner(ufl.grad(u), ufl.grad(w))) * dx


def inertia(u: Any) -> Any:
    gamma = ufl.sqrt(VISCOSITY**2 + (spacing / 2) ** 2 * ufl.inner(u, u)) - VISCOSITY
    backflow = -0.5 * ufl.min_value(u[0], 0) * ufl.conditional(ufl.SpatialCoordinate(duct)[0] > 3 - 1e-9, 1, 0)
    inside = ufl.inner(ufl.grad(u) * u + 0.5 * ufl.div(u) * u, w) + gamma * ufl.div(u) * ufl.div(w)
    return inside * dx + backflow * ufl.inner(u, w) * ds


def assembled(form: Any, conditions: list[Any]) -> Any:
    """Without the entries that are mere rounding, as those between the components are."""
    whole = petsc.assemble_matrix(form, bcs=conditions)
    whole.assemble()
    rows = scipy.sparse.csr_array(whole.getValuesCSR()[::-1], shape=whole.getSize())
    rows.data[abs(rows.data) < 1e-16] = 0
    rows.eliminate_zeros()
    return PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))


fast = {"cffi_extra_compile_args": ["-O3", "-march=native", "-ffast-math"]}
forms = [
    fem.form(form, jit_options=fast)
    for form in (
        [[implicit(v), -p * ufl.div(w) * dx], [-q * ufl.div(v) * dx, None]],
        [implicit(inlet), -q * ufl.div(inlet) * dx],
        ufl.inner(v, w) * dx,
        inertia(guess),
    )
]

began = time.perf_counter()
matrix, mass = assembled(forms[0], [condition]), assembled(forms[2], [])
solver = PETSc.KSP().create(duct.comm)
solver.setOperators(matrix)
solver.setType("preonly")
solver.getPC().setType("cholesky")
solver.getPC().setFactorSolverType("mumps")
solver.getPC().setFactorSetUpSolverType()
solver.getPC().getFactorMatrix().setMumpsIcntl(7, 5)  # METIS
solver.setUp()
setup = time.perf_counter() - began

lift = np.concatenate([fem.assemble_vector(form).array for form in forms[1]])
held = (3 * walls[:, None] + np.arange(3)).ravel()
middle = 3 * np.argmin(abs(x - 1.5) + abs(y - 0.5) + abs(z - 0.5))
(solution, load), (past, momentum) = matrix.createVecs(), mass.createVecs()
count = past.getSize()
history, outputs = np.zeros((order, count)), []
for step in range(1, steps + 1):
    signal = np.sin(np.pi * step * length / 4) ** 2
    past.array[:] = derivative[1:] @ history
    mass.mult(past, momentum)
    load.array[:] = -signal * lift
    load.array[:count] -= momentum.array
    if equation == "navier_stokes":
        guess.x.array[:] = extrapolation @ history
        load.array[:count] -= fem.assemble_vector(forms[3]).array
    load.array[held] = 0
    solver.solve(load, solution)
    history = np.vstack([solution.array[:count] + signal * inlet.x.array, history[:-1]])
    outputs.append(history[0, middle])
times = {"seconds": time.perf_counter() - began, "setup": setup}
print(json.dumps({**times, "steps": steps, "outputs": outputs[steps // ROWS - 1 :: steps // ROWS]}))
