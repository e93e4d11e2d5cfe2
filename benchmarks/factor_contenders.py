"""Backward Euler on distributed factors, for space.py: mumps|superlu_dist FOLDER STEPS. It prints JSON.

The folder has M.npz, K.npz and f.npy, and the run goes from zero to t = 1.
"""

import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from mpi4py import MPI
from petsc4py import PETSc

package, folder, steps = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
world = MPI.COMM_WORLD
force = np.load(folder / "f.npy")
own = slice(force.size * world.rank // world.size, force.size * (world.rank + 1) // world.size)


def distributed(rows: Any) -> Any:
    size = (rows.shape[0], force.size)
    return PETSc.Mat().createAIJ((size, size), csr=(rows.indptr, rows.indices, rows.data))


mass, stiffness = (scipy.sparse.load_npz(folder / f"{name}.npz")[own] for name in "MK")
mass, shifted = distributed(mass), distributed(mass + stiffness / steps)
state, load = mass.createVecs()
solver = PETSc.KSP().create()
solver.setOperators(shifted)
solver.setType("preonly")
solver.getPC().setType("lu")
solver.getPC().setFactorSolverType(package)
if package == "mumps":
    PETSc.Options()["mat_mumps_icntl_7"] = 5  # METIS

began = time.perf_counter()
solver.setUp()
factorised = time.perf_counter()
for _ in range(steps):
    mass.mult(state, load)
    load.array[:] += force[own] / steps
    solver.solve(load, state)
figures = {"setup": factorised - began, "solve": time.perf_counter() - factorised, "largest": state.max()[1]}
figures["bytes"] = world.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024, MPI.MAX)
if world.rank == 0:
    print(json.dumps(figures))
