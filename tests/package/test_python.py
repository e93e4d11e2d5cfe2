"""pip, into a new virtual environment: from a wheel, and under tools/test-installs also from a git address."""

import os
import sys

import manual
import pytest
from building import BUILD, SOURCE, call, folder_beside_build, new_environment, pip_flags

FOR_TESTS = ["pytest", "mpi4py", "scikit-fem", "matplotlib", "control", "fmpy"]


@pytest.fixture(scope="module", params=["wheel", "git"])
def programs(request, tmp_path_factory):
    scratch = tmp_path_factory.mktemp(request.param)
    if request.param == "wheel":
        with folder_beside_build("wheel") as folder:
            call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, *pip_flags(folder), SOURCE)
        return new_environment(scratch / "venv", *scratch.glob("parakutta-*.whl"), *FOR_TESTS)
    if not os.environ.get("PARAKUTTA_SLOW"):
        pytest.skip("it compiles a clone; tools/test-installs runs it")
    env = {"TMPDIR": str(scratch), "CCACHE_BASEDIR": str(scratch)}
    return new_environment(scratch / "venv", *pip_flags(BUILD.name), f"git+file://{SOURCE}", *FOR_TESTS, env=env)


@pytest.fixture
def program(programs):
    return programs / "parakutta"


def test_the_command_runs(check_command):
    check_command()


def test_rail_agrees_with_its_reference(installed, shared):
    installed.run(shared / "cases/rail.toml").assert_agrees_with(shared / "reference/rail.csv")


def test_the_api(programs, tmp_path):
    print(call(programs / "pytest", "-q", "-p", "no:cacheprovider", SOURCE / "tests/python", cwd=tmp_path))


def test_version_0_1_still_works(programs, tmp_path):
    script = SOURCE / "tests/compatibility/version_0_1.py"
    call(programs / "python", script, cwd=tmp_path, timeout=120)
    call("mpirun", "-n", 2, programs / "python", "-m", "mpi4py", script, "mpi", cwd=tmp_path, timeout=120)
    call(programs / "python", script.parent / "nonlinear/nonlinear.py", cwd=tmp_path, timeout=120)
    call(programs / "python", script.parent / "bounds/bounds.py", cwd=tmp_path, timeout=120)
    call(programs / "python", script.parent / "accuracy/accuracy.py", cwd=tmp_path, timeout=120)
    call(programs / "python", script.parent / "control/control.py", cwd=tmp_path, timeout=120)
    call(
        "mpirun",
        "-n",
        2,
        programs / "python",
        "-m",
        "mpi4py",
        script.parent / "space/space.py",
        cwd=tmp_path,
        timeout=120,
    )


def test_the_example_draws_its_picture(programs, tmp_path):
    call(programs / "python", SOURCE / "examples/python/heated_plate.py", cwd=tmp_path)
    assert (tmp_path / "heated_plate.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_the_manual(page, programs, tmp_path):
    assert manual.follow(page, tmp_path, programs / "python") >= 2
