# Each test_NAME.py installs the project in one way, and uses it away from the checkout and the build folder.
file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "package." name ${name})
  add_test(NAME ${name} COMMAND ${PARAKUTTA_TEST_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES LABELS package TIMEOUT 5400 SKIP_RETURN_CODE 77 RESOURCE_LOCK installation
                       ENVIRONMENT PARAKUTTA=${PROJECT_BINARY_DIR}/bin/parakutta)
endforeach()
