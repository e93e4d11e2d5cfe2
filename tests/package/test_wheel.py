"""The self-contained wheel, where the system offers nothing but the C and C++ runtimes and Python."""

import glob
import os
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from building import SOURCE, call, new_environment

pytestmark = pytest.mark.skipif(not os.environ.get("PARAKUTTA_SLOW"), reason="tools/test-installs builds it")
# What manylinux promises, and what Python's own modules need.
RUNTIME = (
    "ld-linux*",
    "libc.",
    "libm.",
    "libdl.",
    "librt.",
    "libpthread.",
    "libutil.",
    "libgcc_s.",
    "libstdc++.",
    "libz.",
)
RUNTIME += "libresolv.", "libexpat.", "libffi.", "libcrypto.", "libssl.", "libbz2.", "liblzma.", "libuuid."


@pytest.fixture(scope="module")
def wheel():
    call(SOURCE / "tools/package", "wheel", timeout=3000)
    return max(SOURCE.glob("dist/*.whl"), key=os.path.getmtime)


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    """Runs a shell command that sees only a new environment, Python, a shell and those libraries."""
    home = tmp_path_factory.mktemp("user")
    programs = new_environment(home / "venv", "--only-binary=:all:", wheel, "mpi4py", "pytest")
    files = [Path(sys.executable).resolve(), sys.executable, Path(os.__file__).parent, "/bin/sh", "/usr/bin/env"]
    files += ["/usr/bin/dirname", "/usr/bin/readlink", "/etc/passwd", "/etc/hosts", *glob.glob("/lib64/ld-linux*")]
    files += [path for name in RUNTIME for path in glob.glob(f"/usr/lib/*-linux-gnu/{name}*so*")]
    view = [word for path in dict.fromkeys(map(str, files)) for word in ("--ro-bind", path, path)]
    view += ["--ro-bind", "/proc", "/proc", "--ro-bind", "/sys", "/sys"]
    view += ["--dev", "/dev", "--tmpfs", "/tmp", "--bind", home, home, "--chdir", home]

    def run(line):
        return call("bwrap", *view, "/bin/sh", "-ec", f"export PATH={programs}:/usr/bin; {line}", timeout=300)

    assert not re.search("libmpi|blas|gfortran|gomp|gcc ", run("echo /usr/lib/*-linux-gnu/* /usr/bin/*"))
    run.home = home
    return run


def test_it_is_small_and_says_what_it_holds(wheel):
    assert re.search(r"-cp310-abi3-.*manylinux_2_28", wheel.name) and wheel.stat().st_size < 60e6
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        metadata = archive.read(next(name for name in names if name.endswith("METADATA"))).decode()
    licences = " ".join(name.lower() for name in names if "/licenses/" in name)
    assert "GPL" in metadata.partition("\n\n")[0]
    assert all(part in licences for part in ["umfpack", "cholmod", "hypre", "openblas", "metis", "matio", "hdf5"])


def test_three_commands_lead_to_a_report(bare):
    bare("parakutta example cooler; parakutta run cooler/cooler.toml")
    assert "Converged" in (bare.home / "results/cooler/report.html").read_text()


def test_multigrid_reads_matlab_files_on_two_ranks(bare):
    k = 2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)
    scipy.io.savemat(bare.home / "rod.mat", {"K": k})
    case = 'system = { stiffness = "rod.mat", initial = 1 }\ntime = { end = 9, steps = 200 }\nsolver.spatial = "amg"'
    (bare.home / "rod.toml").write_text(case)
    assert "2 ranks" in bare("mpiexec -n 2 parakutta run rod.toml")
    rates, modes = np.linalg.eigh(k)
    expected = modes @ (np.exp(-9 * rates) * modes.sum(axis=0))
    assert scipy.io.mmread(bare.home / "results/rod/final.mtx").ravel() == pytest.approx(expected, abs=1e-6)


def test_the_python_api_works_alone_and_on_two_ranks(bare):
    call("cp", "-r", SOURCE / "tests/compatibility", SOURCE / "tests/python", bare.home)
    bare("python compatibility/version_0_1.py; python compatibility/control/control.py")
    bare("mpiexec -n 2 python -m mpi4py compatibility/space/space.py")
    bare("pytest -q python/test_scipy_suite.py python/test_solver.py")
