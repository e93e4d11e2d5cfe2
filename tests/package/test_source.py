"""The checkout as part of a caller's build, and on a machine that lacks a library."""

import pytest
from building import SOURCE, build, call, folder_beside_build, last_number, same_flags


def test_add_subdirectory(write):
    project = write(
        "caller/CMakeLists.txt",
        f"""cmake_minimum_required(VERSION 3.22)
        project(caller LANGUAGES CXX)
        add_subdirectory("{SOURCE}" parakutta EXCLUDE_FROM_ALL)
        add_subdirectory("{SOURCE}/examples/library" example)
        """,
    ).parent
    with folder_beside_build("subdirectory") as folder:
        output = call(build(project, folder, *same_flags()) / "example/heated_rod")
    assert last_number(output, "u(1/2)") == pytest.approx(1 / 4, rel=1e-5)


def test_missing_libraries_stop_the_configuration_with_one_line_for_apt(tmp_path):
    hidden = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ["MPI", "hwy", "fmt"]]
    output = call("cmake", "-G", "Ninja", "-S", SOURCE, "-B", tmp_path, *hidden, status=1)
    assert "sudo apt-get install libopenmpi-dev libhwy-dev libfmt-dev\n" in output
    assert output.count("CMake Error") == 1
