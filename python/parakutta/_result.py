from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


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
    """

    t: Array
    y: Array
    final: Array
    report: dict[str, Any]
    notices: list[str]
    final_pressure: Array | None = None
    names: list[str] | None = None

    def __repr__(self) -> str:
        rows, outputs = self.y.shape
        return f"<parakutta.Result: {rows} rows of {outputs} outputs, from {self.report['steps']} steps>"
