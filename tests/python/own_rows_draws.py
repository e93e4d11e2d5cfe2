"""The seeded nonlinear systems, with their few rows dealt out to the ranks."""

import numpy as np
import scipy.sparse


def on_own_rows(case, world):
    """The arguments of the case, for blocks of random sizes. Some may be empty."""
    case.has_jacobian = True
    whole = case.arguments()
    n = len(whole["u0"])
    cuts = [0, *np.sort(case.random.integers(0, n + 1, world.size - 1)), n]
    own = slice(*cuts[world.rank : world.rank + 2])

    def rows_of(function):
        return lambda t, u: function(t, np.concatenate(world.allgather(u)))[own]

    parts = {
        "M": (np.eye(n) if whole["M"] is None else whole["M"])[own],
        "K": (np.zeros((n, n)) if whole["K"] is None else whole["K"])[own],
        "u0": whole["u0"][own],
        "output": whole["output"][:, own],
        "nonlinear": rows_of(whole["nonlinear"]),
        "jacobian": rows_of(lambda t, u: scipy.sparse.csr_matrix(whole["jacobian"](t, u))),
        "sparsity": np.ones((n, n))[own],
    }
    if "load" in whole:
        parts["load"] = whole["load"][0][own], whole["load"][1]
    return whole | parts | {"own_rows": True, "comm": world}
