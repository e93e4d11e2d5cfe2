# The compiled part of the Python package. pip builds it, through pyproject.toml.
parakutta_find_package(python3-dev Python 3.10 COMPONENTS Interpreter Development.Module)
parakutta_stop_if_missing()
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
nanobind_add_module(parakutta_python NB_SUPPRESS_WARNINGS ${sources})
set_target_properties(parakutta_python PROPERTIES OUTPUT_NAME _core)
target_link_libraries(parakutta_python PRIVATE parakutta_api)
target_link_options(parakutta_python PRIVATE LINKER:--exclude-libs,ALL)

install(TARGETS parakutta_python LIBRARY DESTINATION parakutta)
install(TARGETS parakutta_command RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
