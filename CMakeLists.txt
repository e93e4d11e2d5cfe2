cmake_minimum_required(VERSION 3.22)
project(parakutta VERSION 0.3.0 LANGUAGES C CXX
        DESCRIPTION "Implicit Runge-Kutta integration of large stiff systems, in parallel across time steps")

option(PARAKUTTA_TESTS "Build the tests" OFF)
option(PARAKUTTA_BENCHMARKS "Build the benchmarks, which need PETSc and SUNDIALS" OFF)
option(PARAKUTTA_FUZZ "Build the fuzzers, which need Clang" OFF)
option(PARAKUTTA_PYTHON "Build and install the Python package in place of the library; pip sets it" OFF)
option(PARAKUTTA_BUNDLE "Lay the Python package out for bundled libraries; tools/package sets it" OFF)
option(PARAKUTTA_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)  # For libraries outside the system's folders, such as a cluster's MPI.

# The tests of the packages build the same sources in other folders.
if(PROJECT_IS_TOP_LEVEL AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  find_program(PARAKUTTA_CCACHE ccache)
  if(PARAKUTTA_CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${PARAKUTTA_CCACHE})
  endif()
endif()

include(cmake/Dependencies.cmake)
include(cmake/Embed.cmake)
include(cmake/Layers.cmake)

foreach(layer IN LISTS PARAKUTTA_LAYERS)
  add_subdirectory(src/${layer})
endforeach()

if(PARAKUTTA_PYTHON)
  add_subdirectory(python)
else()
  include(cmake/Install.cmake)
endif()

if(PARAKUTTA_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(tests/package)
endif()
if(PARAKUTTA_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
if(PARAKUTTA_FUZZ)
  add_subdirectory(fuzz)
endif()
