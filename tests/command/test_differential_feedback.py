"""Random networks and rods under random controllers, against SciPy's LSODA with events.

PARAKUTTA_CASES=300 runs that many cases in place of a quick sample, and PARAKUTTA_CASES=120:130 these seeds.
"""

import json
import os

import numpy as np
import pytest
from random_cases import rod
from scipy.integrate import solve_ivp

SEEDS = range(*map(int, os.environ.get("PARAKUTTA_CASES", "24").split(":")))
ROWS = np.linspace(0, 1, 11)[1:]


class Loop:
    """M u' + (K + fan V) u = b power, in a time θ from 0 to 1 and temperatures near 1. The case has other units."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        n = self.n = int(random.choice([3, 6, 40]))
        self.mass, self.stiffness = rod(n)
        self.stiffness *= random.uniform(2, 6)
        if random.random() < 0.3:
            self.stiffness += random.uniform(0, 2) * (np.eye(n) - np.eye(n, k=-1))
        self.cooling = np.diag(np.eye(n)[-1])
        self.leak, self.fan, self.gain = random.uniform(0.1, 0.5, 3) * (random.random(3) < 0.6) * [1, 8, 8]
        self.band = random.uniform(0.3, 0.4) + np.array([0, random.uniform(0.05, 0.15)])
        self.has_switch, self.stops = random.random(2) < [0.75, 0.25]
        self.span, self.unit = (float(10 ** random.uniform(-4, 4)) for _ in range(2))
        self.start = float(random.choice([0, 3 * self.span]))
        adaptive = {"tolerance": 1e-8, "absolute_tolerance": 1e-8 * min(1, self.unit)}
        self.time = adaptive if random.random() < 0.5 else {"steps": 500, "stages": int(random.integers(3, 5))}
        self.strategy = str(random.choice(["auto", "auto", "sequential", "reduced", "reduced", "chunked"]))
        self.ranks = [None, None, None, 2][seed % 4]

    def write(self, write):
        n = self.n
        matrices = {"M": self.mass * self.span, "K": self.stiffness, "V": self.cooling, "B": np.eye(n, 1)}
        for name, matrix in (matrices | {"C": np.eye(n)[[n // 2, -1]]}).items():
            write(f"{name}.mtx", matrix)
        time = self.time | {"start": self.start, "end": self.start + self.span}
        time |= {"stop": "integral > 0.12"} if self.stops else {}
        switch = f'[[switch]]\nname = "hot"\non = "near > {self.band[1]}"\noff = "near < {self.band[0]}"\n'
        return write(
            "case.toml",
            f"""
            solver.strategy = "{self.strategy}"
            output.times = {json.dumps([self.start + self.span * float(share) for share in ROWS])}
            time = {{ {", ".join(f"{key} = {json.dumps(value)}" for key, value in time.items())} }}
            [definitions]
            theta = "(t - {self.start}) / {self.span}"
            near = "y1 / {self.unit}"
            far = "y2 / {self.unit}"
            power = "(4 + sin(9 * theta)) * exp({self.leak} * near) + {self.gain} * integral"
            [system]
            mass = "M.mtx"
            stiffness = ["K.mtx", {{ matrix = "V.mtx", scale = "3 + {self.fan} * far^2" }}]
            output = "C.mtx"
            [[load]]
            matrix = "B.mtx"
            signal = "{self.unit} * power * {"(1 - hot)" if self.has_switch else 1}"
            [[state]]
            name = "integral"
            rate = "far / {self.span}"
            {switch if self.has_switch else ""}
            """,
        )

    def reference(self):
        """The rows, and the instants of the events."""
        inverse, near, hot = np.linalg.inv(self.mass), self.n // 2, 0

        def rate(theta, z):
            u, integral = z[:-1], z[-1]
            force = -self.stiffness @ u
            force[0] += ((4 + np.sin(9 * theta)) * np.exp(self.leak * u[near]) + self.gain * integral) * (1 - hot)
            force[-1] -= (3 + self.fan * u[-1] ** 2) * u[-1]
            return np.r_[inverse @ force, u[-1]]

        def switch(_, z):
            return (self.band[0] - z[near] if hot else z[near] - self.band[1]) if self.has_switch else -1

        def stop(_, z):
            return z[-1] - 0.12 if self.stops else -1

        switch.terminal = stop.terminal = True
        theta, z, rows, instants = 0, np.zeros(self.n + 1), [], []
        while True:
            piece = solve_ivp(
                rate, (theta, 1), z, "LSODA", events=[switch, stop], dense_output=True, rtol=1e-11, atol=1e-12
            )
            has_stopped = piece.t_events[1].size > 0
            times = [*ROWS[(theta < ROWS) & (piece.t[-1] >= ROWS)], *piece.t_events[1]]
            rows += [[t, *piece.sol(t)[[near, -2, -1]]] for t in times]
            theta, z, hot = piece.t[-1], piece.y[:, -1], 1 - hot
            instants += [theta] if piece.status == 1 else []
            if piece.status == 0 or has_stopped:
                return np.array(rows), instants


@pytest.mark.parametrize("seed", SEEDS)
def test_rows_and_instants_are_right(parakutta, write, seed):
    loop = Loop(seed)
    run = parakutta.run(loop.write(write), None, "--quiet", threads=1, ranks=loop.ranks, timeout=60)
    rows, instants = loop.reference()
    found = (run.outputs[:, :4] - [loop.start, 0, 0, 0]) / [loop.span, loop.unit, loop.unit, 1]
    tolerance = 2e-6 if "tolerance" in loop.time else 1e-4  # Given steps do not resolve the layer after a switch.
    np.testing.assert_allclose(found, rows, rtol=0, atol=tolerance)
    if loop.has_switch or loop.stops:
        lines = (run.folder / "events.csv").read_text().splitlines()[1:]
        times = [(float(line.split(",")[0]) - loop.start) / loop.span for line in lines]
        np.testing.assert_allclose(times, instants, rtol=0, atol=tolerance)
