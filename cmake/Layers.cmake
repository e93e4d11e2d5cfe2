# The folders of src/, lowest first. A folder may include only those before it.
set(PARAKUTTA_LAYERS base algebra tableau problem spatial stage window strategies integrate compact
                     formula mesh elements equations formats case results api library cli)

# The include paths and warnings of every target of ours.
add_library(parakutta_settings INTERFACE)
target_include_directories(parakutta_settings INTERFACE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_compile_options(parakutta_settings INTERFACE
  -Wall -Wextra -Wshadow -fno-math-errno -fno-semantic-interposition $<$<BOOL:${PARAKUTTA_WERROR}>:-Werror>)
target_link_libraries(parakutta_settings INTERFACE fmt::fmt OpenMP::OpenMP_CXX)

# parakutta_layer(NAME [USES layer...] [LIBRARIES target...])
# Builds every source of the current folder into parakutta_NAME, so that a new file needs no entry here.
function(parakutta_layer name)
  cmake_parse_arguments(ARG "" "" "USES;LIBRARIES" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  list(TRANSFORM ARG_USES PREPEND parakutta_)
  add_library(parakutta_${name} STATIC ${sources})
  target_link_libraries(parakutta_${name} PUBLIC parakutta_settings ${ARG_USES} PRIVATE ${ARG_LIBRARIES})
endfunction()
