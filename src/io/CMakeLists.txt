parakutta_layer(io USES formula problem
                LIBRARIES tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json FastFloat::fast_float ZLIB::ZLIB)
set_source_files_properties(run_summary.cpp PROPERTIES COMPILE_DEFINITIONS PARAKUTTA_VERSION="${PROJECT_VERSION}")
# toml++ and nlohmann-json take long to optimise, and here they see a page of text.
set_source_files_properties(toml_tree.cpp json_reports.cpp PROPERTIES COMPILE_OPTIONS -O1)
if(TARGET parakutta_fem)
  target_link_libraries(parakutta_io PUBLIC parakutta_fem)
endif()
