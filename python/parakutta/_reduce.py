import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as arguments
from . import _core
from ._integrate import MatrixLike
from ._result import Array
from ._run import overrides, path


class CompactModel:
    """x' = A x + B s, y = C x + D s, with x(0) = x0. `reduce` makes it.

    Attributes:
        inputs: The names of s. A last one named "one" is to be held at 1.
        outputs: The names of y.
        error: As measured against the full matrices, in the measure of the tolerance.
        notices: What the caller should know.
    """

    def __init__(self, reduction: _core.Reduction) -> None:
        self._reduction = reduction
        self.A, self.B, self.C, self.D, self.x0 = reduction.state_space()
        self.inputs = reduction.inputs
        self.outputs = reduction.outputs
        self.error = reduction.error
        self.notices = reduction.notices

    def simulate(self, t: ArrayLike, signals: ArrayLike) -> Array:
        """The outputs from x0 at the first time, exactly for signals that are linear between the times.

        The signals and the result have a row for each time. The column of the input "one" may be left out.
        """
        times = arguments.times("t", t)
        rows = arguments.real_array("signals", signals, "an array with a row for each time")
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2:
            arguments.refuse("signals", signals, "an array with a row for each time")
        if self.inputs[rows.shape[1] :] == ["one"]:
            rows = np.column_stack([rows, np.ones(len(rows))])
        return self._reduction.simulate(times.tolist(), np.ascontiguousarray(rows))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the files of `parakutta reduce`: state space, SPICE, an FMU, Foster terms and the reports."""
        self._reduction.save(path("folder", folder))

    def __repr__(self) -> str:
        return f"<parakutta.CompactModel: {len(self.A)} states, from {self.inputs} to {self.outputs}>"


def reduce(
    M: MatrixLike | str | os.PathLike[str] | None,
    K: MatrixLike | None = None,
    B: MatrixLike | None = None,
    *,
    output: MatrixLike | None = None,
    u0: ArrayLike | None = None,
    tolerance: float = 1e-3,
    inputs: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> CompactModel:
    """A stable model of few states, for M u' + K u = B s and y = C u, or for a case file given in place of M.

    Args:
        M: The mass matrix, which may be singular. None is the identity.
        K: The stiffness matrix.
        B: A column for each input.
        output: C.
        u0: The state that x0 stands for (0).
        tolerance: For each step response at every time, over its largest magnitude.
        inputs: For a case file: the constants and definitions that become inputs.
        settings: For a case file: values for dotted keys, as in `run`.
        threads: How many (OMP_NUM_THREADS, else the cores).

    Raises:
        InputError: The system has no such model. The message names the cause.
        NumericalError: The tolerance cannot be met.
    """
    bound = arguments.real("tolerance", tolerance)
    is_case = isinstance(M, str | os.PathLike)
    foreign = {"K": K, "B": B, "output": output, "u0": u0} if is_case else {"inputs": inputs, "settings": settings}
    for name, value in foreign.items():
        if value is not None:
            arguments.refuse(name, value, f"None beside {'a case file' if is_case else 'matrices'}")
    if is_case:
        names = [arguments.word("an input", name) for name in ([inputs] if isinstance(inputs, str) else inputs or [])]
        count = None if threads is None else arguments.whole("threads", threads)
        return CompactModel(_core.reduce_file(path("case", M), overrides(settings), count, names, bound))
    given = {"M": M, "K": K, "output": output, "u0": u0, "threads": threads, "end": 1, "steps": 1}
    load = arguments.Term("B", arguments.matrix("B", B, (-1, 1)), float)  # Its signal is never called.
    description = arguments.description(arguments.operators(given), given) | {"load": [load]}
    return CompactModel(_core.reduce_matrices(description, bound))
