parakutta_layer(results USES case LIBRARIES nlohmann_json::nlohmann_json)
set_source_files_properties(run_summary.cpp PROPERTIES COMPILE_DEFINITIONS PARAKUTTA_VERSION="${PROJECT_VERSION}")
# nlohmann-json takes long to optimise, and here it sees a page of text.
set_source_files_properties(json_reports.cpp PROPERTIES COMPILE_OPTIONS -O1)

# The code of every FMU. It must load anywhere, so it takes none of this build's flags.
set(fmu_binary ${CMAKE_CURRENT_BINARY_DIR}/model.so)
add_custom_command(OUTPUT ${fmu_binary} DEPENDS fmu/model.c VERBATIM
  COMMAND ${CMAKE_C_COMPILER} -std=c11 -O2 -Wall -fcx-limited-range -fPIC -shared -s -o ${fmu_binary} ${CMAKE_CURRENT_SOURCE_DIR}/fmu/model.c -lm)
parakutta_embed(parakutta_results fmu_files ${CMAKE_CURRENT_SOURCE_DIR} fmu/model.c ${fmu_binary})
