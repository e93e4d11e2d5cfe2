# What a caller links: the public headers and Eigen, and none of our warnings, inner headers or other libraries.
add_library(parakutta_library SHARED integrate.cpp)
add_library(parakutta::parakutta ALIAS parakutta_library)
target_include_directories(parakutta_library INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(parakutta_library INTERFACE cxx_std_20)
target_link_libraries(parakutta_library PUBLIC Eigen3::Eigen PRIVATE parakutta_api MPI::MPI_CXX)
target_link_options(parakutta_library PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
# The public types are plain structs, which a minor version may extend: source stays compatible, binaries do not.
set_target_properties(parakutta_library PROPERTIES
  OUTPUT_NAME parakutta
  EXPORT_NAME parakutta
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
