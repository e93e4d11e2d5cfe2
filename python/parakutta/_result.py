from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class DenseOutput:
    """The outputs as a function of time. As in SciPy, an array of times gives a column for each.

    Attributes:
        ts: The start of the first step, and the end of each.
        t_min: The earliest of those. The polynomials of the outermost steps serve beyond them.
        t_max: The latest.
    """

    def __init__(self, ts: Array, nodes: Array, values: NDArray[Any]) -> None:
        self.ts = ts
        self.t_min, self.t_max = sorted((float(ts[0]), float(ts[-1])))
        self._nodes = nodes
        self._values = values.reshape(ts.size - 1, nodes.size, values.size // ((ts.size - 1) * nodes.size))

    def __call__(self, t: ArrayLike) -> NDArray[Any]:
        if np.ndim(t) > 1:
            raise ValueError(f"t has the shape {np.shape(t)}, but must be a number or a vector")
        times = np.atleast_1d(np.asarray(t, dtype=np.float64))
        sense = 1 if self.ts[-1] >= self.ts[0] else -1
        step = np.searchsorted(sense * self.ts[1:-1], sense * times)
        # Beyond the end, a sliver that an event has split off would only magnify rounding.
        lengths = abs(np.diff(self.ts[-6:]))[::-1]
        step[sense * times > sense * self.ts[-1]] -= np.argmax(lengths > lengths.max() / 1.5)
        result = self._values[step, 0] * self._weight(0, step, times)
        for node in range(1, self._nodes.size):
            result += self._values[step, node] * self._weight(node, step, times)
        return np.asarray(result.T if np.ndim(t) else result[0])

    def _weight(self, node: int, step: NDArray[np.intp], times: Array) -> Array:
        weight = np.ones((times.size, 1))
        for other in np.delete(self._nodes, node):
            share = (times - self.ts[step]) / (self.ts[step + 1] - self.ts[step])
            weight[:, 0] *= (share - other) / (self._nodes[node] - other)
        return weight


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `integrate` and `run` return.

    Attributes:
        t: The start and the end of every step, or the output times that were asked for.
        y: One row for each time: C u, the probes of a mesh, or from `integrate` without C the state.
        final: The last state.
        report: What the run did, with the keys of report.json.
        notices: What the caller should know, such as that u0 was made consistent. Under MPI, on rank 0 alone.
        final_pressure: From `integrate` with a constraint, p at the end; otherwise None.
        names: From `run`, the names of the columns of y; otherwise None.
        t_events: With events, for each of them the times at which it occurred; otherwise None.
        y_events: Likewise, the rows at those times.
        stopped: Whether a terminal event has ended the run.
        sol: With `dense_output`, y as a function of time; otherwise None.
    """

    t: Array
    y: Array
    final: Array
    report: dict[str, Any]
    notices: list[str]
    final_pressure: Array | None = None
    names: list[str] | None = None
    t_events: list[Array] | None = None
    y_events: list[Array] | None = None
    stopped: bool = False
    sol: DenseOutput | None = None

    def __repr__(self) -> str:
        rows, outputs = self.y.shape
        return f"<parakutta.Result: {rows} rows of {outputs} outputs, from {self.report['steps']} steps>"
