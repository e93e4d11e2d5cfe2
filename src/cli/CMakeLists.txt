file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(parakutta_command ${sources})
set_target_properties(parakutta_command PROPERTIES OUTPUT_NAME parakutta)
target_link_libraries(parakutta_command PRIVATE parakutta_api CLI11::CLI11)

# A case file at the top of examples/ is an example, and so is a folder that holds one, with all its files.
set(root ${PROJECT_SOURCE_DIR}/examples)
file(GLOB examples CONFIGURE_DEPENDS RELATIVE ${root} ${root}/*.toml)
file(GLOB cases CONFIGURE_DEPENDS ${root}/*/*.toml)
foreach(case IN LISTS cases)
  cmake_path(GET case PARENT_PATH folder)
  file(GLOB files CONFIGURE_DEPENDS LIST_DIRECTORIES false RELATIVE ${root} ${folder}/*)
  list(APPEND examples ${files})
endforeach()
list(REMOVE_DUPLICATES examples)
list(SORT examples)
parakutta_embed(parakutta_command example_files ${root} ${examples})

# CLI11 takes long to optimise, and here it sees a few words.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O1)
