"""cmake --install, into a prefix that is then moved."""

import math
import re

import manual
import pytest
from building import BUILD, SOURCE, build_caller, call, last_number


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    call("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved here")


@pytest.fixture
def program(prefix):
    return prefix / "bin/parakutta"


def test_the_command_runs(check_command):
    check_command()


def test_rail_agrees_with_its_reference(installed, shared):
    installed.run(shared / "cases/rail.toml").assert_agrees_with(shared / "reference/rail.csv")


def test_nothing_points_into_the_checkout(prefix):
    texts = [path.read_text() for path in prefix.glob("lib*/**/*.cmake")]
    texts += [call("readelf", "-d", path) for path in [*prefix.glob("lib*/libparakutta.so"), prefix / "bin/parakutta"]]
    assert len(texts) > 4
    assert not any(str(SOURCE) in text or str(BUILD) in text for text in texts)


def test_the_library_exports_only_its_api(prefix):
    symbols = call("nm", "--dynamic", "--defined-only", "--demangle", *prefix.glob("lib*/libparakutta.so"))
    names = set(re.findall(r"^\S+ \S (?:typeinfo (?:name )?for )?([^(\n]+)", symbols, re.MULTILINE))
    api = ["integrate", "detail::integrate", "detail::integrate_rows", "InputError", "NumericalError", "reduce"]
    api += [f"Solver::{member}" for member in ["Solver", "~Solver", "operator=", "integrate"]]
    api += [f"CompactModel::{member}" for member in ["CompactModel", "simulate", "save"]]
    assert names == {f"parakutta::{name}" for name in api}


def test_the_heated_rod_reaches_its_steady_state(prefix, tmp_path):
    folder = build_caller(SOURCE / "examples/library", prefix, tmp_path)
    assert last_number(call(folder / "heated_rod"), "u(1/2)") == pytest.approx(1 / 4, rel=1e-5)


def test_a_callers_multigrid_reaches_the_steady_state(prefix, tmp_path):
    folder = build_caller(SOURCE / "examples/library-own-solver", prefix, tmp_path)
    assert last_number(call(folder / "own_multigrid"), "u(1/2)") == pytest.approx(1 / 8, rel=1e-5)


def test_a_plate_that_is_given_in_strips_cools_as_its_lowest_mode(prefix, tmp_path):
    folder = build_caller(SOURCE / "examples/library-rows", prefix, tmp_path)
    rate = 8 * (64 * math.sin(math.pi / 128)) ** 2
    found = last_number(call("mpirun", "-n", 3, folder / "own_rows", timeout=120), "u(centre)")
    assert found == pytest.approx(math.exp(-0.1 * rate), rel=1e-5)


def test_version_0_1_still_works(prefix, tmp_path):
    program = build_caller(SOURCE / "tests/compatibility", prefix, tmp_path) / "version_0_1"
    call(program, timeout=120)
    call("mpirun", "-n", 2, program, "mpi", timeout=120)


def test_the_names_of_nonlinear_problems_work(prefix, tmp_path):
    program = build_caller(SOURCE / "tests/compatibility/nonlinear", prefix, tmp_path) / "nonlinear"
    call(program, timeout=120)
    call("mpirun", "-n", 2, program, "mpi", timeout=120)


def test_the_names_of_space_across_ranks_work(prefix, tmp_path):
    call("mpirun", "-n", 2, build_caller(SOURCE / "tests/compatibility/space", prefix, tmp_path) / "space", timeout=120)


def test_the_names_of_bounds_work(prefix, tmp_path):
    program = build_caller(SOURCE / "tests/compatibility/bounds", prefix, tmp_path) / "bounds"
    call("mpirun", "-n", 2, program, timeout=120)


def test_the_name_of_the_accuracy_works(prefix, tmp_path):
    call(build_caller(SOURCE / "tests/compatibility/accuracy", prefix, tmp_path) / "accuracy", timeout=120)


def test_the_names_of_events_and_models_work(prefix, tmp_path):
    call(build_caller(SOURCE / "tests/compatibility/control", prefix, tmp_path) / "control", cwd=tmp_path, timeout=120)


def test_the_manual_page_names_every_command_and_flag(prefix, program):
    page = call("man", "--warnings", "--local-file", prefix / "share/man/man1/parakutta.1.gz", env={"LC_ALL": "C"})
    assert "warning" not in page
    commands = re.findall(r"^  (\w+)  ", call(program, "--help"), re.MULTILINE)
    assert set(commands) == set(re.findall(r"^ +parakutta (\w+) [A-Z]{2}", page, re.MULTILINE))
    flags = {flag for command in commands for flag in re.findall(r"--\w+", call(program, command, "--help"))}
    assert flags | {"--version"} == set(re.findall(r"--\w+", page))


def test_the_first_program_of_the_manual(prefix, write, tmp_path):
    code = {language: text for language, text, _ in manual.blocks("docs/library.md")}
    start = "cmake_minimum_required(VERSION 3.22)\nproject(first CXX)\nadd_executable(my_program main.cpp)\n"
    write("page/first/CMakeLists.txt", start + code["cmake"])
    folder = build_caller(write("page/first/main.cpp", code["cpp"]).parent, prefix, tmp_path)
    exact = (2 * math.sin(10) - math.cos(10) + math.exp(-20)) / 5
    assert float(call(folder / "my_program")) == pytest.approx(exact, rel=1e-4)
