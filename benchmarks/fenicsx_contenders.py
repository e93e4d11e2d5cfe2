"""One run for weak_forms.py, in an environment with DOLFINx: parakutta|crank-nicolson|sdirk STEPS. It prints JSON.

The loops assemble their matrices and vectors once, and factorise once, by CHOLMOD through PETSc. All times include
assembly, and none the compilation of forms. The outputs are the mean of u at 100 times.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import parakutta.fenicsx
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

END, ROWS = 10, 100
# Hairer and Wanner's L-stable method of order 4.
SDIRK = [[1 / 4], [1 / 2, 1 / 4], [17 / 50, -1 / 25, 1 / 4], [371 / 1360, -137 / 2720, 15 / 544, 1 / 4]]
SDIRK += [[25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4]]

square = mesh.create_unit_square(MPI.COMM_WORLD, 96, 96)
space = fem.functionspace(square, ("Lagrange", 2))
v, x, clock = ufl.TestFunction(space), ufl.SpatialCoordinate(square), fem.Constant(square, 0.0)
left = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
bc = fem.dirichletbc(0.0, left, space)
spots = [100 * ufl.exp(-50 * ((x[0] - a) ** 2 + (x[1] - b) ** 2)) for a, b in [(0.3, 0.3), (0.7, 0.6)]]


def signals(t: Any, sin: Any) -> list[Any]:
    return [sin(9 * t) ** 4, sin(2.3 * t) ** 2]


def conduction(u: Any) -> Any:
    return 0.3 * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx


def ours(steps: int) -> list[float]:
    u, clock.value = fem.Function(space), 0
    source = sum(spot * scale for spot, scale in zip(spots, signals(clock, ufl.sin), strict=True))
    form = (parakutta.fenicsx.Dt(u) - source) * v * ufl.dx + conduction(u)
    result = parakutta.fenicsx.integrate(
        form, u, bcs=[bc], t=clock, end=END, steps=steps, output=[u * ufl.dx], threads=2
    )
    return list(result.y[:: steps // ROWS, 0][1:])


def loop(method: str, steps: int) -> list[float]:
    length, trial = END / steps, ufl.TrialFunction(space)
    shift = length * (0.25 if method == "sdirk" else 0.5)
    mass, shifted = (
        petsc.assemble_matrix(fem.form(form), bcs=[bc])
        for form in (trial * v * ufl.dx, trial * v * ufl.dx + fem.Constant(square, shift) * conduction(trial))
    )
    for matrix in (mass, shifted):
        matrix.assemble()
    solver = PETSc.KSP().create(square.comm)
    solver.setOperators(shifted)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("cholmod")
    loads = np.array([fem.assemble_vector(fem.form(spot * v * ufl.dx)).array for spot in spots])
    loads[:, left] = 0
    mean = fem.assemble_vector(fem.form(v * ufl.dx)).array
    a, b = mass.createVecs()

    def implicit(start: Any, signal: Any) -> Any:
        a.array[:] = start
        mass.mult(a, b)
        b.array[:] += (shift * np.asarray(signal)) @ loads
        solver.solve(b, a)
        return a.array.copy()

    u, rows = np.zeros(mean.size), []
    for step in range(steps):
        if method == "sdirk":
            slopes: list[Any] = []
            for row in SDIRK:
                start = u + sum(weight * slope for weight, slope in zip(row, slopes, strict=False))
                stage = implicit(start, signals((step + sum(row)) * length, np.sin))
                slopes.append((stage - start) / row[-1])
            u = stage
        else:
            u = 2 * implicit(u, np.mean([signals(k * length, np.sin) for k in (step, step + 1)], axis=0)) - u
        rows.append(mean @ u)
    return rows[steps // ROWS - 1 :: steps // ROWS]


def run(method: str, steps: int) -> list[float]:
    return ours(steps) if method == "parakutta" else loop(method, steps)


run(sys.argv[1], ROWS)
began = time.perf_counter()
outputs = run(sys.argv[1], int(sys.argv[2]))
print(json.dumps({"seconds": time.perf_counter() - began, "steps": int(sys.argv[2]), "outputs": outputs}))
