"""The Brusselator of brusselator.hpp from Python: SIDE DIFFUSION TOLERANCE METHOD, and a line of JSON comes out.

The method is a count of stages for parakutta, "solve_ivp" for its stand-in, or the name of one of SciPy's. With the
arguments STRATEGY THREADS, it takes equal steps on a radiating rod instead.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import parakutta
import scipy.integrate
import scipy.sparse

END = 11.5


def reaction(_t: float, u: Any) -> Any:
    first, second = u.reshape(2, -1)
    rate = first * first * second
    return np.concatenate([4.4 * first - rate - 1, rate - 3.4 * first])


def reaction_jacobian(_t: float, u: Any) -> Any:
    first, second = u.reshape(2, -1)
    twice, square, cell = 2 * first * second, first * first, np.arange(first.size)
    rows = np.concatenate([cell, cell, cell + first.size, cell + first.size])
    columns = np.concatenate([cell, cell + first.size] * 2)
    return scipy.sparse.coo_matrix((np.concatenate([4.4 - twice, -square, twice - 3.4, square]), (rows, columns)))


def radiating_rod(strategy: str, threads: int) -> None:
    """u' = u''/10 - u⁴ on 200 cells, with a flux at one end that rises and falls."""
    cells = 200
    line = scipy.sparse.diags([-1.0, np.r_[1, np.full(cells - 2, 2.0), 1], -1.0], [-1, 0, 1], (cells, cells))
    result = parakutta.integrate(
        None,
        cells**2 / 10 * line,
        0.5,
        end=8,
        steps=2048,
        times=[8],
        strategy=strategy,
        threads=threads,
        load=(cells * np.eye(cells, 1), lambda t: [0.3 + 0.25 * np.sin(2 * t)]),
        nonlinear=lambda _t, u: np.square(u * u),
        sparsity=scipy.sparse.identity(cells),
    )
    print(json.dumps({"report": result.report, "state": result.final.tolist()}))


def main() -> None:
    if len(sys.argv) == 3:
        return radiating_rod(sys.argv[1], int(sys.argv[2]))
    side, diffusion, tolerance, method = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), sys.argv[4]
    line = scipy.sparse.diags([-1.0, np.r_[1, np.full(side - 2, 2.0), 1], -1.0], [-1, 0, 1], (side, side))
    stiffness = diffusion * side**2 * scipy.sparse.kron(np.eye(2), scipy.sparse.kronsum(line, line), "csr")
    stiffness.eliminate_zeros()
    centres = (np.arange(side) + 0.5) / side
    u0 = np.concatenate([np.repeat(0.5 + centres, side), np.tile(1 + 5 * centres, side)])
    start = time.perf_counter()
    if method.isdigit():
        state = parakutta.integrate(
            None,
            stiffness,
            u0,
            end=END,
            times=[END],
            tolerance=tolerance,
            stages=int(method),
            nonlinear=reaction,
            jacobian=reaction_jacobian,
        ).final
    else:
        state = (
            (parakutta if method == "solve_ivp" else scipy.integrate)
            .solve_ivp(
                lambda t, u: -(stiffness @ u) - reaction(t, u),
                (0, END),
                u0,
                method.replace("solve_ivp", "Radau"),
                [END],
                rtol=tolerance,
                atol=tolerance,
                jac=lambda t, u: -(stiffness + reaction_jacobian(t, u)).tocsc(),
            )
            .y[:, -1]
        )
    print(json.dumps({"seconds": time.perf_counter() - start, "state": state.tolist()}))
    return None


if __name__ == "__main__":
    main()
