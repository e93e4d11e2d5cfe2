if(NOT TARGET parakutta_integrate)
  return()
endif()
parakutta_layer(api USES io integrate LIBRARIES Eigen3::Eigen)

# What a caller links: the public headers, and none of our warnings or inner headers.
add_library(parakutta_library INTERFACE)
add_library(parakutta::parakutta ALIAS parakutta_library)
target_include_directories(parakutta_library INTERFACE ${PROJECT_SOURCE_DIR}/include)
target_compile_features(parakutta_library INTERFACE cxx_std_20)
target_link_libraries(parakutta_library INTERFACE Eigen3::Eigen $<LINK_ONLY:parakutta_api>)
