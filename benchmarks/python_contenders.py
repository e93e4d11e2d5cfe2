"""One run for python_package.py, in the environment that has the package. It prints a line of JSON.

python_contenders.py rail FOLDER
python_contenders.py plate exact|parakutta|solve_ivp|Radau|BDF TOLERANCE
python_contenders.py robertson solve_ivp|Radau TOLERANCE
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import parakutta
import scipy.io
import scipy.sparse


def memory(field: str) -> int:
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return 1024 * int(line.split()[1])


def rail(folder: str) -> dict[str, Any]:
    """The case rail-large, with a function for the signals that is written as a user would write it."""
    imported = memory("VmRSS")
    E, A, B, C = (scipy.io.mmread(f"{folder}/{name}.mtx") for name in "EABC")

    def signal(t: float) -> list[float]:
        periods = [(1, 40), (1, 53), (1, 900), (-1, 31), (1, 170), (1, 23), (1, 67)]
        return [sign * np.sin(t / period) ** 8 for sign, period in periods]

    start = time.perf_counter()
    result = parakutta.integrate(E, -A, end=4500, steps=4096, load=(B, signal), output=C, threads=2)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "peak": memory("VmHWM"), "imported": imported, "outputs": result.y[-1].tolist()}


def plate(contender: str, tolerance: str) -> dict[str, Any]:
    """u' − Δu = b sin⁴ ωt on the unit square, by finite differences, since solve_ivp takes no mass matrix."""
    from scipy.integrate import solve_ivp

    n, omega, end = 64, 40, 1.03
    x = np.arange(1, n + 1) / (n + 1)
    line = (n + 1) ** 2 * scipy.sparse.diags([-1.0, 2, -1], [-1, 0, 1], shape=(n, n))
    K = scipy.sparse.kronsum(line, line, format="csc")
    b = 300 * np.exp(-60 * ((x[:, None] - 0.3) ** 2 + (x - 0.6) ** 2)).ravel()

    start = time.perf_counter()
    if contender == "exact":
        values, vectors = np.linalg.eigh(line.toarray())
        rate = values[:, None] + values
        response = sum(
            weight * (rate * (np.cos(w * end) - np.exp(-rate * end)) + w * np.sin(w * end)) / (rate**2 + w**2)
            for weight, w in [(3 / 8, 0), (-1 / 2, 2 * omega), (1 / 8, 4 * omega)]
        )
        final, steps = (vectors @ (response * (vectors.T @ b.reshape(n, n) @ vectors)) @ vectors.T).ravel(), 0
    elif contender == "parakutta":
        load = (b, lambda t: [np.sin(omega * t) ** 4])
        result = parakutta.integrate(None, K, end=end, tolerance=float(tolerance), load=load, times=[end], threads=2)
        final, steps = result.final, result.report["steps"]
    else:
        solution = (parakutta.solve_ivp if contender == "solve_ivp" else solve_ivp)(
            lambda t, u: b * np.sin(omega * t) ** 4 - K @ u,
            (0, end),
            np.zeros(n * n),
            method=contender.replace("solve_ivp", "Radau"),
            jac=-K,
            rtol=float(tolerance),
            atol=float(tolerance),
        )
        final, steps = solution.y[:, -1], len(solution.t) - 1
    return {"seconds": time.perf_counter() - start, "steps": steps, "outputs": final.tolist()}


def robertson(contender: str, tolerance: str) -> dict[str, Any]:
    from scipy.integrate import solve_ivp

    def rates(_t: float, y: Any) -> list[float]:
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    start = time.perf_counter()
    solve = parakutta.solve_ivp if contender == "solve_ivp" else solve_ivp
    solution = solve(rates, (0, 1e5), [1, 0, 0], "Radau", rtol=float(tolerance), atol=1e-4 * float(tolerance))
    return {"seconds": time.perf_counter() - start, "steps": len(solution.t) - 1, "outputs": solution.y[:, -1].tolist()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
