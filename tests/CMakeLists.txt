parakutta_find_package(libgtest-dev GTest)
parakutta_stop_if_missing()
include(GoogleTest)

# Sample runs and their dense solutions, for the layers that step.
add_library(parakutta_test_support STATIC support/dense.cpp support/sample_run.cpp)
target_include_directories(parakutta_test_support PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(parakutta_test_support PUBLIC parakutta_window)

# tests/LAYER/*.cpp become one program, test_LAYER.
foreach(layer IN LISTS PARAKUTTA_LAYERS)
  file(GLOB sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${layer} ${sources})
  target_include_directories(test_${layer} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  # Tests spend their time in the library; optimising them would only slow the build.
  target_compile_options(test_${layer} PRIVATE -O1)
  target_compile_definitions(test_${layer} PRIVATE PARAKUTTA_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(test_${layer} PRIVATE parakutta_${layer} GTest::gtest_main Eigen3::Eigen)
  if(layer MATCHES "^(algebra|stage|window|strategies|integrate)$")
    target_link_libraries(test_${layer} PRIVATE parakutta_test_support)
  endif()
  # hypre starts Open MPI, which leaks from plug-ins that are unloaded before a sanitizer could name them.
  set(leaks "")
  if(layer STREQUAL "spatial")
    set(leaks ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
  endif()
  gtest_discover_tests(test_${layer} TEST_PREFIX ${layer}. DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       NO_PRETTY_VALUES PROPERTIES LABELS unit TIMEOUT 300 ${leaks})
endforeach()

# tests/ranks/*.cpp need several ranks. Open MPI refuses root, and more ranks than cores, unless it is told.
file(GLOB sources CONFIGURE_DEPENDS ranks/*.cpp)
add_executable(test_ranks ${sources})
target_compile_options(test_ranks PRIVATE -O1)
target_link_libraries(test_ranks PRIVATE parakutta_integrate GTest::gtest)
add_test(NAME ranks COMMAND mpirun -n 3 $<TARGET_FILE:test_ranks>)
set(launcher_settings OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
                      PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe)
set_tests_properties(ranks PROPERTIES LABELS unit TIMEOUT 300
                     ENVIRONMENT "${launcher_settings};ASAN_OPTIONS=detect_leaks=0")

# tests/command/test_*.py use the command as a user does. They need the distribution's pytest and SciPy.
find_program(PARAKUTTA_TEST_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB scripts CONFIGURE_DEPENDS command/test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "command." name ${name})
  add_test(NAME ${name} COMMAND ${PARAKUTTA_TEST_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES LABELS command TIMEOUT 900 SKIP_RETURN_CODE 77
                       ENVIRONMENT PARAKUTTA=${PROJECT_BINARY_DIR}/bin/parakutta)
endforeach()
# More ranks than cores wait for each other by yielding, so beside a busy process their many short runs take 50 times as long.
set_tests_properties(command.differential command.feedback PROPERTIES RUN_SERIAL ON)
