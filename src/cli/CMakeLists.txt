file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(parakutta_command ${sources})
set_target_properties(parakutta_command PROPERTIES OUTPUT_NAME parakutta)
target_link_libraries(parakutta_command PRIVATE parakutta_api CLI11::CLI11)
include(${PROJECT_SOURCE_DIR}/cmake/Examples.cmake)
parakutta_embed_examples(parakutta_command)
# CLI11 takes long to optimise, and here it sees a few words.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O1)
