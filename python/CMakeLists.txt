# The compiled part of the Python package. pip builds it, through pyproject.toml.
parakutta_find_package(python3-dev Python 3.10 COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
parakutta_stop_if_missing()
find_package(nanobind CONFIG REQUIRED)
parakutta_require_version(nanobind ${nanobind_VERSION} 2.12)

# Before Python 3.12, the stable ABI takes nanobind's runtime from a package of its own.
if(PARAKUTTA_BUNDLE)
  set(abi BACKEND_MODULE nanobind_backend)
elseif(SKBUILD_SABI_COMPONENT)
  set(abi STABLE_ABI)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
nanobind_add_module(parakutta_python NB_SUPPRESS_WARNINGS ${abi} ${sources})
set_target_properties(parakutta_python PROPERTIES OUTPUT_NAME _core)
target_link_libraries(parakutta_python PRIVATE parakutta_api)
target_link_options(parakutta_python PRIVATE LINKER:--exclude-libs,ALL)

install(TARGETS parakutta_python LIBRARY DESTINATION parakutta)
if(PARAKUTTA_BUNDLE)
  file(REAL_PATH ${matio_LIBRARY} matio_file)
  install(FILES ${matio_file} DESTINATION parakutta RENAME libmatio.so)
  install(TARGETS parakutta_command RUNTIME DESTINATION parakutta)
  install(PROGRAMS ${PROJECT_SOURCE_DIR}/packages/wheel/parakutta DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
  install(TARGETS parakutta_command RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
endif()
