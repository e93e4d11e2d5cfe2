"""Small systems, written as cases and solved by dense algebra that shares nothing with the product."""

from dataclasses import dataclass, field

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.polynomial import Legendre, Polynomial

METHODS = ["radau-iia", "gauss", "lobatto-iiic"]
STRATEGIES = ["sequential", "chunked", "reduced", "all-at-once"]


def tableau(method, stages):
    """A, b and c, from the roots of Legendre polynomials and the integrals of Lagrange's."""
    legendre = [Legendre.basis(max(stages - k, 0), [0, 1]) for k in range(3)]
    lower = {"gauss": 0, "radau-iia": legendre[1], "lobatto-iiic": legendre[2]}[method]
    c = np.sort((legendre[0] - lower).roots().real)

    def lagrange(nodes):
        return [
            np.prod([Polynomial([-other, 1]) / (node - other) for other in nodes if other != node] + [Polynomial(1)])
            for node in nodes
        ]

    b = np.array([p.integ()(1) for p in lagrange(c)])
    if method != "lobatto-iiic":
        return np.array([p.integ()(c) for p in lagrange(c)]).T, b, c
    return np.array([np.full(stages, b[0])] + [p.integ()(c) - b[0] * p(0) for p in lagrange(c[1:])]).T, b, c


def evaluate(formula, t):
    names = {"t": t, "sin": np.sin, "cos": np.cos, "exp": np.exp}
    return eval(str(formula).replace("^", "**"), {}, names)


@dataclass
class Model:
    """M u' + (K + scale(t) V) u = B s(t), y = C u. With a constraint J, the rows of B go on into g."""

    mass: np.ndarray
    stiffness: np.ndarray
    load: np.ndarray
    signals: list
    initial: np.ndarray
    output: np.ndarray
    varying: tuple | None = None
    constraint: np.ndarray | None = None
    time: dict = field(default_factory=lambda: {"end": 1, "steps": 64})

    def write(self, write):
        """Returns the case file."""
        n = len(self.initial)
        for name, matrix in {"M": self.mass, "K": self.stiffness, "C": self.output, "B": self.load[:n]}.items():
            write(f"{name}.mtx", scipy.sparse.coo_matrix(np.array(matrix, dtype=float)))
        write("u0.mtx", np.reshape(self.initial, (n, 1)))
        lines = ["[system]", 'mass = "M.mtx"', 'output = "C.mtx"', 'initial = "u0.mtx"', 'stiffness = "K.mtx"']
        if self.varying:
            write("V.mtx", self.varying[0])
            lines[-1] = (
                f'stiffness = [{{matrix = "K.mtx", scale = 1}}, {{matrix = "V.mtx", scale = "{self.varying[1]}"}}]'
            )
        if self.constraint is not None:
            write("J.mtx", self.constraint)
            write("G.mtx", self.load[n:])
            lines += ['constraint = "J.mtx"', "[[load]]", 'equation = "constraint"', 'matrix = "G.mtx"']
            lines += [f"signal = {self.signals}"]
        lines += ["[[load]]", 'matrix = "B.mtx"', f"signal = {self.signals}", "[time]"]
        return write("case.toml", "\n".join(lines + [f"{key} = {value!r}" for key, value in self.time.items()]))

    def times(self):
        if "points" in self.time:
            return np.array([0, *self.time["points"]])
        return np.linspace(0, self.time["end"], self.time["steps"] + 1)

    def stage_equations(self, t, length):
        """Θ, Ψ and f of Θ k + Ψ u = f, and the matrix that gives the increment of u from k."""
        a, b, c = tableau(self.time.get("method", "radau-iia"), self.time.get("stages", 3))
        mass, stiffness = self.mass, self.stiffness
        if self.constraint is not None:
            zero = np.zeros((len(self.constraint),) * 2)
            mass = scipy.linalg.block_diag(mass, zero)
            stiffness = np.block([[stiffness, self.constraint.T], [self.constraint, zero]])
        times = t + c * length
        at_stages = [stiffness + (evaluate(self.varying[1], s) * self.varying[0] if self.varying else 0) for s in times]
        theta = np.kron(np.eye(len(b)), mass) + length * np.vstack([np.kron(a[i], k) for i, k in enumerate(at_stages)])
        load = np.concatenate([self.load @ [evaluate(signal, s) for signal in self.signals] for s in times])
        return theta, np.vstack(at_stages), load, length * np.kron(b, np.eye(len(mass)))

    def step_by_step(self):
        """The outputs at every time."""
        n = len(self.initial)
        states = [np.concatenate([self.initial, np.zeros(len(self.load) - n)])]
        for t, length in zip(self.times(), np.diff(self.times()), strict=False):
            theta, psi, load, update = self.stage_equations(t, length)
            states.append(states[-1] + update @ np.linalg.solve(theta, load - psi @ states[-1]))
        return np.array(states)[:, :n] @ self.output.T

    def all_at_once(self):
        """The same from one dense solve, whose unknowns are all states and then all slopes."""
        n, times = len(self.initial), self.times()
        theta, psi, load, update = zip(*map(self.stage_equations, times[:-1], np.diff(times)), strict=True)
        states = len(times) * n
        diagonal = scipy.linalg.block_diag
        matrix = np.block([
            [np.eye(states) - np.eye(states, k=-n), -np.pad(diagonal(*update), ((n, 0), (0, 0)))],
            [np.pad(diagonal(*psi), ((0, 0), (0, n))), diagonal(*theta)],
        ])  # fmt: skip
        solution = np.linalg.solve(matrix, np.concatenate([self.initial, np.zeros(states - n), *load]))
        return solution[:states].reshape(-1, n) @ self.output.T


def scalar(signal, rate=1.0, initial=0.0, **time):
    """u' + rate u = signal"""
    one = np.ones((1, 1))
    return Model(one, rate * one, one, [signal], np.array([initial]), one, time=time)


def random_model(seed, kind="stiff", size=12, signals=2, **time):
    """A stable system. It is symmetric if it is stiff or singular, and otherwise has a skew part."""
    random = np.random.default_rng(seed)

    def with_spectrum(values):
        rotation = np.linalg.qr(random.normal(size=(size, size)))[0]
        matrix = rotation * values @ rotation.T
        return (matrix + matrix.T) / 2

    rates = 10 ** random.uniform(-1, 5 if kind in ("stiff", "convective") else 2, size)
    rates[0] *= kind != "singular"
    skew = random.normal(size=(size, size))
    stiffness = with_spectrum(rates * {"oscillatory": 1e-3, "undamped": 0}.get(kind, 1))
    stiffness += {"stiff": 0, "singular": 0}.get(kind, 10) * (skew - skew.T)
    return Model(
        with_spectrum(random.uniform(0.5, 2, size)),
        stiffness,
        random.normal(size=(size, signals)),
        [f"cos({frequency:.3f}*t + {j})" for j, frequency in enumerate(random.uniform(1, 30, signals))],
        random.normal(size=size),
        random.normal(size=(3, size)),
        time={"end": 1, "steps": 64, **time},
    )


def assert_close(run, expected, tolerance=1e-7):
    """Each column within the tolerance times its own largest magnitude."""
    outputs = run.outputs[:, 1:]
    assert outputs.shape == expected.shape
    errors = np.abs(outputs - expected).max(axis=0) / np.abs(expected).max(axis=0)
    assert (errors <= tolerance).all(), errors
