from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._result import Array

version: str
options: dict[str, tuple[str, bool, bool]]

class Solver:
    def __init__(self, handle: int | None, many_runs: bool) -> None: ...
    def integrate(self, describe: Callable[[], dict[str, Any]]) -> dict[str, Any]: ...

class Reduction:
    inputs: list[str]
    outputs: list[str]
    error: float
    notices: list[str]
    def state_space(self) -> tuple[Array, Array, Array, Array, Array]: ...
    def simulate(self, times: list[float], signals: Array) -> Array: ...
    def save(self, folder: Path) -> None: ...

def reduce_matrices(description: dict[str, Any], tolerance: float) -> Reduction: ...
def reduce_file(
    file: Path, overrides: list[str], threads: int | None, inputs: list[str], tolerance: float
) -> Reduction: ...
def run(
    file: Path, overrides: list[str], folder: Path | None, threads: int | None, resume: bool, handle: int | None
) -> tuple[Path, list[str]]: ...
