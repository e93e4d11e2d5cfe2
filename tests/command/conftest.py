"""Fixtures that use the command as a user does. The environment variable PARAKUTTA names the program."""

import csv
import json
import os
import resource
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

SOURCE = Path(__file__).resolve().parents[2]
ALL_SKIPPED = 77  # CTest reports this status as a skipped test.
# Open MPI refuses root, and more ranks than cores. Its flags for these would upset MPICH, which ignores the variables.
LAUNCHER_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
os.environ.update(LAUNCHER_SETTINGS)


def read_csv(path):
    """The header, and the rows as a matrix."""
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return header, np.array(rows, dtype=float).reshape(len(rows), len(header))


@dataclass
class Run:
    """A command that has ended, and the files that it wrote."""

    status: int
    stdout: str
    stderr: str
    folder: Path | None = None

    @property
    def header(self):
        return read_csv(self.folder / "outputs.csv")[0]

    @property
    def outputs(self):
        """The rows of outputs.csv, with the time in column 0."""
        return read_csv(self.folder / "outputs.csv")[1]

    def column(self, name):
        return self.outputs[:, self.header.index(name)]

    @property
    def final(self):
        return scipy.io.mmread(self.folder / "final.mtx").ravel()

    @property
    def report(self):
        return json.loads((self.folder / "report.json").read_text())

    @property
    def files(self):
        """The contents of the folder, by name."""
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def assert_says(self, *phrases):
        for phrase in phrases:
            assert phrase in self.stderr, f"{phrase!r} is not in:\n{self.stderr}"

    def assert_agrees_with(self, reference, tolerance=1e-6):
        """Each row of the reference file is matched, within the tolerance times its column's largest magnitude."""
        header, expected = read_csv(reference)
        assert self.header == header
        outputs = self.outputs
        rows = outputs[np.abs(outputs[:, :1] - expected[:, 0]).argmin(axis=0)]
        np.testing.assert_allclose(rows[:, 0], expected[:, 0], rtol=5e-12)  # The files give 12 digits.
        errors = np.abs(rows - expected).max(axis=0)
        bounds = tolerance * np.abs(expected).max(axis=0)
        assert (errors <= bounds).all(), f"columns {header} are off by {errors}, but may be by {bounds}"


class Command:
    """Runs the program in a folder of its own, and asserts its exit status unless `status` is None."""

    def __init__(self, folder):
        self.program = Path(os.environ.get("PARAKUTTA", SOURCE / "build/bin/parakutta")).resolve()
        self.folder = folder
        self.runs = 0

    def start(self, *arguments, ranks=None, limits=None, env=None, shell=None, **streams):
        """The process, still running. `limits` maps resources, such as resource.RLIMIT_AS, to their limits."""
        launcher = ["mpirun", "-n", str(ranks)] if ranks else []

        def set_limits():
            for kind, limit in (limits or {}).items():
                resource.setrlimit(kind, (limit, limit))

        return subprocess.Popen(
            [*launcher, *(["sh", "-c", shell] if shell else []), self.program, *map(str, arguments)],
            cwd=self.folder,
            env={**os.environ, "OMPI_MCA_odls_base_sigkill_timeout": "0", **(env or {})},
            encoding="utf-8",
            preexec_fn=set_limits if limits else None,
            **{"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
        )

    def __call__(self, *arguments, status=0, timeout=300, **options):
        with self.start(*arguments, **options) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGTERM)  # mpirun passes this on to its ranks.
                raise
        assert status is None or process.returncode == status, f"status {process.returncode}:\n{stdout}{stderr}"
        return Run(process.returncode, stdout, stderr)

    def script(self, text, **options):
        """A shell script on every rank, in which $0 is the program."""
        return self(shell=text, **options)

    def run(self, case, settings=None, *arguments, out=None, threads=None, **options):
        """`parakutta run` with a dictionary of --set keys, into a new folder unless `out` names one."""
        self.runs += 1
        folder = self.folder / (out or f"run{self.runs}")
        result = self("run", case, "--out", folder, *self.flags(settings, threads), *arguments, **options)
        result.folder = folder
        return result

    def check(self, case, settings=None, *arguments, threads=None, **options):
        return self("check", case, *self.flags(settings, threads), *arguments, **options)

    @staticmethod
    def flags(settings, threads):
        flags = [] if threads is None else ["--threads", threads]
        for key, value in (settings or {}).items():
            flags += ["--set", f"{key}={value}"]
        return flags


@pytest.fixture
def parakutta(tmp_path):
    return Command(tmp_path)


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes as they are, and anything else as a Matrix Market file. Returns the path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            matrix = content if scipy.sparse.issparse(content) else np.array(content, dtype=float, ndmin=2)
            with open(path, "wb") as file:
                scipy.io.mmwrite(file, matrix, precision=17)
        return path

    return write_file


@pytest.fixture
def solve(parakutta, write):
    """Runs a case that is given as text."""
    return lambda case, settings=None, **options: parakutta.run(write("case.toml", case), settings, **options)


@pytest.fixture
def scalar_case(write):
    """Writes the case u' + u = load, y = u, for t from 0 to `end`. `one.mtx` beside it is the 1 × 1 identity."""

    def write_case(load='signal = "sin(t)"', end=1, time="steps = 8", rest=""):
        write("one.mtx", [[1]])
        system = '[system]\nstiffness = "one.mtx"\noutput = "one.mtx"\n'
        return write("case.toml", f'{system}[[load]]\nmatrix = "one.mtx"\n{load}\n[time]\nend = {end}\n{time}\n{rest}')

    return write_case


@pytest.fixture(scope="session")
def shared():
    """The folder of public data, cases and references beside the checkout."""
    folder = SOURCE.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip(f"{folder} is absent")
    return folder


@pytest.fixture(scope="session")
def examples():
    return SOURCE / "examples"


def pytest_sessionfinish(session, exitstatus):
    outcomes = session.config.pluginmanager.get_plugin("terminalreporter").stats
    if exitstatus == 0 and outcomes.get("skipped") and not outcomes.get("passed"):
        session.exitstatus = ALL_SKIPPED
