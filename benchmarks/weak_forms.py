"""parakutta.fenicsx against tuned time loops in DOLFINx and PETSc. It needs `tools/package conda` to have run."""

import json
import shutil
from pathlib import Path

import harness
from work_precision import Ladder, Sample, climb

CHANNEL = harness.SOURCE / "dist/conda"
ENVIRONMENT = harness.BUILD / "fenicsx-environment"


def heat() -> None:
    """Heat on 96 × 96 cells of degree 2, with two sources that pulse."""
    mamba = shutil.which("micromamba") or shutil.which("mamba")
    if not mamba or not CHANNEL.exists():
        raise harness.Skipped("it needs micromamba, and the channel that tools/package conda builds")
    shutil.rmtree(ENVIRONMENT, ignore_errors=True)
    channels = ["--override-channels", "--channel", CHANNEL, "--channel", "conda-forge"]
    packages = ["parakutta", "fenics-dolfinx", "mpich"]
    harness.execute(mamba, "create", "--yes", "--quiet", "--prefix", ENVIRONMENT, *channels, *packages)

    def run(method: str, steps: float) -> Sample:
        script = Path(__file__).with_name("fenicsx_contenders.py")
        words = [mamba, "run", "--prefix", ENVIRONMENT, "python", script, method, int(steps)]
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
