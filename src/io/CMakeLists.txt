parakutta_layer(io USES formula problem
                LIBRARIES tomlplusplus::tomlplusplus FastFloat::fast_float ZLIB::ZLIB)
# toml++ takes long to optimise, and here it sees a page of text.
set_source_files_properties(toml_tree.cpp PROPERTIES COMPILE_OPTIONS -O1)
if(TARGET parakutta_fem)
  target_link_libraries(parakutta_io PUBLIC parakutta_fem)
endif()
