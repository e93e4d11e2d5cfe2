import csv
import dataclasses
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from . import _arguments as arguments
from . import _core
from ._result import Result


def run(
    case: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    resume: bool = False,
    comm: Any = None,
) -> Result:
    """Does what `parakutta run` does, and returns what it has written. The GIL is released, and Ctrl-C ends the run.

    Args:
        case: The case file.
        settings: Values for dotted keys, as with --set: {"time.steps": 64, "mesh.cells": [32, 32]}.
        out: The folder for the files (results/NAME).
        threads: For each rank (OMP_NUM_THREADS, else the rank's share of the cores).
        resume: Whether to go on from the checkpoint in that folder.
        comm: An mpi4py communicator, whose ranks share the work. Each passes the same arguments and gets the result.

    Raises:
        InputError: A ValueError that names the file and the line or key.
        NumericalError: No convergence, a singular matrix, or a value that is not finite.
        RuntimeError: A file cannot be written.
    """
    folder, notices = _core.run(
        path("case", case),
        overrides(settings),
        None if out is None else path("out", out),
        None if threads is None else arguments.whole("threads", threads),
        bool(resume),
        arguments.communicator_handle(comm),
    )
    result = read_results(folder) if comm is None else read_results_on_root(folder, comm)
    return dataclasses.replace(result, notices=notices)


def overrides(settings: Any) -> list[str]:
    if settings is not None and not isinstance(settings, Mapping):
        arguments.refuse("settings", settings, 'a dictionary such as {"time.steps": 64}')
    return [
        f"{arguments.word('a key of settings', key)}={toml(f'settings[{key!r}]', value)}"
        for key, value in (settings or {}).items()
    ]


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        arguments.refuse(name, value, "a path")
    return Path(os.fsdecode(value))


def toml(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    if isinstance(value, bool) or (isinstance(value, str) and value.isprintable()):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, list | tuple):
        return f"[{','.join(toml(name, item) for item in value)}]"
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{toml(name, key)}={toml(name, item)}' for key, item in value.items())}}}"
    arguments.refuse(name, value, "a number, a line of text, a list or a dictionary")


def read_results(folder: Path) -> Result:
    with open(folder / "outputs.csv", newline="", encoding="utf-8") as file:
        header = next(csv.reader(file))
        rows = np.loadtxt(file, delimiter=",", ndmin=2)
    final = np.asarray(scipy.io.mmread(folder / "final.mtx")).ravel()
    report = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    return Result(t=rows[:, 0], y=rows[:, 1:], final=final, report=report, notices=[], names=header[1:])


def read_results_on_root(folder: Path, comm: Any) -> Result:
    """The other ranks need not see the folder."""
    outcome: Result | Exception | None = None
    if comm.rank == 0:
        try:
            outcome = read_results(folder)
        except Exception as error:
            outcome = error
    shared: Result | Exception = comm.bcast(outcome)
    if isinstance(shared, Exception):
        raise shared
    return shared
