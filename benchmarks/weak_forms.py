"""parakutta.fenicsx against tuned time loops in DOLFINx and PETSc. It needs `tools/package conda` to have run."""

import json
from pathlib import Path

import harness
from work_precision import Ladder, Sample, climb

CHANNEL = harness.SOURCE / "dist/conda"


def heat() -> None:
    """Heat on 96 × 96 cells of degree 2, with two sources that pulse."""
    if not CHANNEL.exists():
        raise harness.Skipped("it needs the channel that tools/package conda builds")
    packages = ["parakutta", "fenics-dolfinx", "mpich"]
    inside = harness.conda_environment("fenicsx-environment", *packages, channels=(CHANNEL,))

    def run(method: str, steps: float) -> Sample:
        script = Path(__file__).with_name("fenicsx_contenders.py")
        words = [*inside, "python", script, method, int(steps)]
        return Sample(**json.loads(harness.execute(*words, env={"OPENBLAS_NUM_THREADS": "1"})))

    def ladder(method: str, counts: list[float]) -> Ladder:
        return Ladder(lambda steps, _cap: run(method, steps), counts)

    ladders = {
        "parakutta": ladder("parakutta", [200, 400, 1000, 3000]),
        "SDIRK of order 4": ladder("sdirk", [200, 400, 800, 1600]),
        "Crank–Nicolson": ladder("crank-nicolson", [800, 2400, 7200]),
    }
    climb(ladders, run("parakutta", 10000).outputs, cap=15)


if __name__ == "__main__":
    harness.main(heat)
