# parakutta_embed(TARGET FUNCTION FOLDER FILE...)
# Compiles files into a target, and defines std::span<const EmbeddedFile> FUNCTION(), which has their paths under FOLDER.
# A FILE with an absolute path keeps only its name.
function(parakutta_embed target function folder)
  set(number 0)
  foreach(list files data rows)
    set(${list} "")
  endforeach()
  foreach(path IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH path BASE_DIRECTORY ${folder} OUTPUT_VARIABLE file)
    if(IS_ABSOLUTE ${path})
      cmake_path(GET path FILENAME path)
    endif()
    math(EXPR number "${number} + 1")
    set(label ${function}_${number})
    list(APPEND files ${file})
    string(APPEND data "asm(R\"(.pushsection .rodata\n${label}: .incbin \"${file}\"\n${label}_end:\n.popsection)\");\n"
                       "extern \"C\" [[gnu::visibility(\"hidden\")]] const char ${label}[], ${label}_end[];\n")
    string(APPEND rows "{\"${path}\", {${label}, ${label}_end}},\n")
  endforeach()
  set(source ${CMAKE_CURRENT_BINARY_DIR}/${function}.cpp)
  file(CONFIGURE OUTPUT ${source} @ONLY CONTENT [[
#include <span>
#include "base/embedded.hpp"
@data@
namespace parakutta {
std::span<const EmbeddedFile> @function@() {
  static const EmbeddedFile files[]{@rows@};
  return files;
}
}
]])
  set_source_files_properties(${source} PROPERTIES OBJECT_DEPENDS "${files}")
  target_sources(${target} PRIVATE ${source})
endfunction()
