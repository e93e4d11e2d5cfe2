"""The conda package for each MPI, in a new environment beside DOLFINx."""

import os
import shutil

import manual
import pytest
from building import SOURCE, call, last_number

pytestmark = pytest.mark.skipif(not os.environ.get("PARAKUTTA_SLOW"), reason="tools/test-installs builds it")
MAMBA = shutil.which("micromamba") or shutil.which("mamba")


@pytest.fixture(scope="module")
def channel():
    shutil.rmtree(SOURCE / "dist/conda", ignore_errors=True)
    call(SOURCE / "tools/package", "conda", timeout=3400)
    return SOURCE / "dist/conda"


@pytest.fixture(scope="module", params=["mpich", "openmpi"])
def inside(request, channel, tmp_path_factory):
    prefix = tmp_path_factory.mktemp(request.param) / "environment"
    channels = ["--override-channels", "--channel", channel, "--channel", "conda-forge"]
    packages = ["parakutta", request.param, "fenics-dolfinx", "pytest", "cxx-compiler", "cmake", "ninja"]
    call(MAMBA, "create", "--yes", "--prefix", prefix, *channels, *packages)

    def run(*words):
        return call(MAMBA, "run", "--prefix", prefix, *words, cwd=prefix.parent, timeout=600)

    run.prefix = prefix
    yield run
    shutil.rmtree(prefix)


def test_the_command_takes_multigrid_on_two_ranks(inside):
    inside("parakutta", "example", "cooler")
    settings = ["--set", "solver.spatial=amg", "--set", "time.steps=9"]
    assert "2 ranks" in inside("mpirun", "-n", 2, "parakutta", "run", "cooler/cooler.toml", *settings)


def test_a_program_builds_against_the_library(inside):
    inside("cmake", "-G", "Ninja", "-S", SOURCE / "examples/library", "-B", "rod")
    inside("cmake", "--build", "rod")
    assert last_number(inside("rod/heated_rod"), "u(1/2)") == pytest.approx(1 / 4, rel=1e-5)


@pytest.mark.parametrize("ranks", [1, 2])
def test_weak_forms(inside, ranks):
    pytest_words = ["python", "-B", "-m", "pytest", "-qx", "-p", "no:cacheprovider"]
    inside("mpirun", "-n", ranks, *pytest_words, SOURCE / "tests/fenicsx")


def test_the_guide_to_weak_forms(inside):
    script = "".join(text for language, text, _ in manual.blocks("docs/fenicsx.md") if language == "python")
    assert "reduced" in inside("python", "-c", script)
