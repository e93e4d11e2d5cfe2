# parakutta_embed_examples(TARGET)
# Compiles the cases of examples/ into a target, for `parakutta example`. A case file at the top is an example, and so
# is a folder that holds one, with all its files.
function(parakutta_embed_examples target)
  set(root ${PROJECT_SOURCE_DIR}/examples)
  file(GLOB paths CONFIGURE_DEPENDS RELATIVE ${root} ${root}/*.toml)
  file(GLOB cases CONFIGURE_DEPENDS ${root}/*/*.toml)
  foreach(case IN LISTS cases)
    get_filename_component(folder ${case} DIRECTORY)
    file(GLOB files CONFIGURE_DEPENDS LIST_DIRECTORIES false RELATIVE ${root} ${folder}/*)
    list(APPEND paths ${files})
  endforeach()
  list(REMOVE_DUPLICATES paths)
  list(SORT paths)

  foreach(path IN LISTS paths)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${root}/${path})
    file(READ ${root}/${path} bytes HEX)
    string(REGEX REPLACE ".." "\\\\x\\0" bytes "${bytes}")
    string(APPEND rows "{\"${path}\", \"${bytes}\"sv},\n")
  endforeach()
  file(CONFIGURE OUTPUT example_files.cpp @ONLY CONTENT [[
#include "cli/examples.hpp"
using namespace std::string_view_literals;
std::span<const parakutta::ExampleFile> parakutta::example_files() {
  static constexpr ExampleFile files[]{@rows@};
  return files;
}
]])
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/example_files.cpp)
endfunction()
