"""Builds the project again, and its callers, in ways that let ccache answer for the project's own sources."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PARAKUTTA", SOURCE / "build/bin/parakutta")).resolve().parents[1]


def call(*words, status=0, cwd=None, env=None, timeout=1500):
    """Returns both output streams."""
    done = subprocess.run(
        list(map(str, words)),
        cwd=cwd,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == status, f"{words} ended with status {done.returncode}:\n{done.stdout}"
    return done.stdout


def same_flags():
    """The CMake arguments that give the compiler commands of the build folder."""
    names = "CMAKE_BUILD_TYPE|CMAKE_CXX_COMPILER|CMAKE_CXX_FLAGS|PARAKUTTA_WERROR"
    settings = re.findall(rf"^({names}):\w+=(.+)$", (BUILD / "CMakeCache.txt").read_text(), re.MULTILINE)
    launcher = [("CMAKE_CXX_COMPILER_LAUNCHER", "ccache")] if shutil.which("ccache") else []
    return [f"-D{name}={value}" for name, value in settings + launcher]


@contextlib.contextmanager
def folder_beside_build(name):
    """From there the sources have the same relative paths, which ccache may hash."""
    folder = BUILD.with_name(f"{BUILD.name}-{name}")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def build(source, folder, *arguments):
    call("cmake", "-G", "Ninja", "-S", source, "-B", folder, *arguments)
    call("cmake", "--build", folder, "--parallel", os.cpu_count())
    return folder


def build_caller(source, prefix, scratch):
    """Builds a copy of a project that finds the package in this prefix, and returns its build folder."""
    copy = shutil.copytree(source, scratch / source.name, ignore=shutil.ignore_patterns("build"))
    return build(copy, copy / "build", f"-DCMAKE_PREFIX_PATH={prefix}")


def last_number(text, label):
    return float(re.findall(rf"{re.escape(label)} = (\S+)", text)[-1])


def new_environment(folder, *requirements, env=None):
    """A virtual environment with these installed. Returns its folder of programs."""
    call(sys.executable, "-m", "venv", folder)
    call(folder / "bin/pip", "install", "--no-compile", *requirements, env=env)
    return folder / "bin"


def pip_flags(folder):
    settings = [f"build-dir={folder}", f"cmake.args={';'.join(same_flags())}"]
    return [f"--config-settings={setting}" for setting in settings]
