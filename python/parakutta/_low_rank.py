"""A costly load f(t) as B s(t), with signals that are polynomials on pieces of the run."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from ._result import Array

PIECES = 64  # With their nodes, they sample the run more densely than adaptive steps sample an N.
DEGREE = 15
MOST_HALVINGS = 3
MOST_SIGNALS = 32
ROUNDING = 1e-13
ORDERS = np.arange(DEGREE + 1.0)
NODES = np.cos(np.pi * ORDERS / DEGREE)
TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(NODES, DEGREE))


class Skeleton:
    """Gaussian elimination on samples, until each entry's remainder is rounding beside its own largest value."""

    def __init__(self) -> None:
        self.vectors: list[tuple[int, Array]] = []
        self._sizes: Array | float = 1e-290

    def weights(self, samples: Array) -> Array | None:
        """A row for each sample, which it spoils. None if they take too many vectors, or are not finite."""
        self._sizes = np.maximum(self._sizes, abs(samples).max(axis=0))
        result = np.zeros((len(samples), MOST_SIGNALS))
        for k in range(MOST_SIGNALS if np.isfinite(self._sizes).all() else 0):
            if k == len(self.vectors):
                left = abs(samples).max(axis=0)
                left[left <= ROUNDING * self._sizes] = 0
                if not left.any():
                    return result
                place = int(left.argmax())
                row = samples[abs(samples[:, place]).argmax()]
                self.vectors.append((place, row / row[place]))
            place, vector = self.vectors[k]
            result[:, k] = samples[:, place]
            samples -= result[:, k, None] * vector
        return None


def compress(load: Callable[[float], Array], start: float, end: float) -> tuple[Array, Callable[[float], Array]] | None:
    """B and s, exact but for rounding at the samples. None for a load that is rough, or of a high rank."""
    skeleton, sizes = Skeleton(), np.zeros(MOST_SIGNALS)
    cuts = np.linspace(start, end, PIECES + 1).tolist()
    pending = [(cuts[k], cuts[k + 1], 0) for k in reversed(range(PIECES))]
    ends, series = [start], []
    while pending:
        low, high, halvings = pending.pop()
        times = np.clip((low + high) / 2 + (high - low) / 2 * NODES, low, high).tolist()
        weights = skeleton.weights(np.array([load(t) for t in times]))
        if weights is None:
            return None
        sizes = np.maximum(sizes, abs(weights).max(axis=0))
        terms = TO_CHEBYSHEV @ weights
        if np.all(abs(terms[-2:]) <= 10 * ROUNDING * sizes):
            ends.append(high)
            series.append(terms)
        elif halvings < MOST_HALVINGS:
            pending += [((low + high) / 2, high, halvings + 1), (low, (low + high) / 2, halvings + 1)]
        else:
            return None
    vectors = [vector for _, vector in skeleton.vectors] or [np.zeros_like(load(start))]
    series = [terms[:, : len(vectors)].copy() for terms in series]

    def signal(t: float) -> Array:
        k = bisect.bisect_left(ends, t, 1, len(series)) - 1
        share = 2 * (t - ends[k]) / (ends[k + 1] - ends[k]) - 1
        return np.asarray(np.cos(ORDERS * math.acos(max(-1, min(share, 1)))).dot(series[k]))

    return np.column_stack(vectors), signal
