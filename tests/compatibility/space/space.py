"""The names for space across ranks, the reduced strategy and steady starts. Run it on two ranks."""

import numpy as np
import parakutta
from mpi4py import MPI

world = MPI.COMM_WORLD
own = slice(world.rank, world.rank + 1)
M, K, u0 = 2 * np.eye(2), np.array([[2.0, -1], [-1, 2]]), np.array([2.0, 0])
exact = 1 + np.array([1, -1]) * np.exp(-1.5)
run = {"end": 1, "steps": 32, "comm": world}

whole = parakutta.integrate(M, K, u0, load=lambda t: [1, 1], space_ranks=2, strategy="reduced", **run)
np.testing.assert_allclose(whole.final, exact, rtol=1e-6)
assert whole.report["solver"]["space_ranks"] == 2 and whole.report["solver"]["basis"] > 0

part = parakutta.integrate(M[own], K[own], u0[own], load=lambda t: [1], own_rows=True, **run)
np.testing.assert_allclose(part.final, exact[own], rtol=1e-6)

steady = parakutta.integrate(M[own], K[own], load=lambda t: [1], own_rows=True, from_steady=True, **run)
np.testing.assert_allclose(steady.y, 1, rtol=1e-6)
