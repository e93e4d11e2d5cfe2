# Finds the libraries. A missing one stops the configuration with the Debian package that supplies it.

set(missing_packages "")

macro(parakutta_find_package debian_package name)
  find_package(${name} ${ARGN} QUIET)
  if(NOT ${name}_FOUND)
    list(APPEND missing_packages ${debian_package})
  endif()
endmacro()

macro(parakutta_stop_if_missing)
  if(missing_packages)
    list(REMOVE_DUPLICATES missing_packages)
    list(JOIN missing_packages " " missing_packages)
    message(FATAL_ERROR "Some libraries are missing. On Debian or Ubuntu:\n  sudo apt-get install ${missing_packages}")
  endif()
endmacro()

set(MPI_CXX_SKIP_MPICXX ON)
parakutta_find_package(g++ OpenMP COMPONENTS CXX)
parakutta_find_package(libopenmpi-dev MPI COMPONENTS CXX)
parakutta_find_package(libhwy-dev hwy)
# Eigen 5 declines a request for 3.4, so the version is checked here.
parakutta_find_package(libeigen3-dev Eigen3 NO_MODULE)
if(Eigen3_FOUND AND Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen ${Eigen3_VERSION} was found in ${Eigen3_DIR}, but 3.4 or later is needed")
endif()
parakutta_find_package(libopenblas-dev BLAS)
parakutta_find_package(libopenblas-dev LAPACK)
parakutta_find_package(libfmt-dev fmt)
parakutta_find_package(libcli11-dev CLI11)
parakutta_find_package(libtomlplusplus-dev tomlplusplus)
parakutta_find_package(nlohmann-json3-dev nlohmann_json)
parakutta_find_package(libfast-float-dev FastFloat)
parakutta_find_package(zlib1g-dev ZLIB)

# SuiteSparse 5 installs no CMake package.
find_path(SUITESPARSE_INCLUDE_DIR cholmod.h PATH_SUFFIXES suitesparse)
find_library(CHOLMOD_LIBRARY cholmod)
find_library(UMFPACK_LIBRARY umfpack)
find_library(SPQR_LIBRARY spqr)
if(NOT SUITESPARSE_INCLUDE_DIR OR NOT CHOLMOD_LIBRARY OR NOT UMFPACK_LIBRARY OR NOT SPQR_LIBRARY)
  list(APPEND missing_packages libsuitesparse-dev)
endif()

# Nor does Debian's hypre.
find_path(HYPRE_INCLUDE_DIR _hypre_parcsr_ls.h PATH_SUFFIXES hypre)
find_library(HYPRE_LIBRARY HYPRE)
if(NOT HYPRE_INCLUDE_DIR OR NOT HYPRE_LIBRARY)
  list(APPEND missing_packages libhypre-dev)
endif()

# parakutta_find_library(debian_package name header)
# Defines parakutta::NAME for a C library without a usable CMake package.
macro(parakutta_find_library debian_package name header)
  find_path(${name}_INCLUDE_DIR ${header})
  find_library(${name}_LIBRARY ${name})
  if(${name}_INCLUDE_DIR AND ${name}_LIBRARY)
    add_library(parakutta::${name} INTERFACE IMPORTED)
    target_include_directories(parakutta::${name} INTERFACE ${${name}_INCLUDE_DIR})
    target_link_libraries(parakutta::${name} INTERFACE ${${name}_LIBRARY})
  else()
    list(APPEND missing_packages ${debian_package})
  endif()
endmacro()

parakutta_find_library(libmatio-dev matio matio.h)
parakutta_find_library(libmetis-dev metis metis.h)
parakutta_find_library(libzip-dev zip zip.h)
parakutta_stop_if_missing()

# The sources take fmt::format from fmt/core.h, which compiles faster than fmt/format.h. Later versions ask for this.
if(fmt_VERSION VERSION_GREATER_EQUAL 11)
  add_compile_definitions(FMT_DEPRECATED_HEAVY_CORE)
endif()

add_library(parakutta::hypre INTERFACE IMPORTED)
target_include_directories(parakutta::hypre INTERFACE ${HYPRE_INCLUDE_DIR})
target_link_libraries(parakutta::hypre INTERFACE ${HYPRE_LIBRARY} MPI::MPI_CXX)

add_library(parakutta::suitesparse INTERFACE IMPORTED)
target_include_directories(parakutta::suitesparse INTERFACE ${SUITESPARSE_INCLUDE_DIR})
target_link_libraries(parakutta::suitesparse INTERFACE ${CHOLMOD_LIBRARY} ${UMFPACK_LIBRARY} ${SPQR_LIBRARY} BLAS::BLAS)

# One list of SIMD targets for every file of kernels: SSE4, AVX2 and AVX-512 on x86, and always the portable one.
add_library(parakutta::highway INTERFACE IMPORTED)
target_link_libraries(parakutta::highway INTERFACE hwy::hwy)
target_compile_definitions(parakutta::highway INTERFACE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
