# Finds the libraries. A missing one stops the configuration with the Debian package that supplies it, and so does one
# that is older than Debian 12's, the oldest that is tested.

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

# find_package is not asked for a version, since many libraries decline a request for an earlier major one.
function(parakutta_require_version name found least)
  if(found VERSION_LESS least)
    message(FATAL_ERROR "${name} ${found} was found, but ${least} or later is needed. ${ARGN}")
  endif()
endfunction()

# parakutta_require_header_version(name least header macro...)
# For a library whose version is that of these macros, joined by dots.
function(parakutta_require_header_version name least header)
  foreach(macro IN LISTS ARGN)
    file(STRINGS ${header} line REGEX "^#define ${macro} " LIMIT_COUNT 1)
    string(REGEX MATCH " \"?([0-9.]+)" line "${line}")
    list(APPEND parts ${CMAKE_MATCH_1})
  endforeach()
  list(JOIN parts . found)
  parakutta_require_version(${name} "${found}" ${least} "Its header is ${header}.")
endfunction()

set(MPI_CXX_SKIP_MPICXX ON)
parakutta_find_package(g++ OpenMP COMPONENTS CXX)
parakutta_find_package(libopenmpi-dev MPI COMPONENTS CXX)
parakutta_find_package(libhwy-dev hwy)
parakutta_find_package(libeigen3-dev Eigen3 NO_MODULE)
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

set(packages hwy Eigen3 fmt CLI11 tomlplusplus nlohmann_json FastFloat)
set(versions 1.0.3 3.4 9.1 2.1 3.3 3.11 3.9)
foreach(name least IN ZIP_LISTS packages versions)
  parakutta_require_version(${name} "${${name}_VERSION}" ${least} "Its CMake package is in ${${name}_DIR}.")
endforeach()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  parakutta_require_version(GCC ${CMAKE_CXX_COMPILER_VERSION} 12)
endif()
parakutta_require_version(MPI "${MPI_CXX_VERSION}" 3.1)
parakutta_require_version(zlib "${ZLIB_VERSION_STRING}" 1.2.13)
parakutta_require_header_version(SuiteSparse 5.12 ${SUITESPARSE_INCLUDE_DIR}/SuiteSparse_config.h
                                 SUITESPARSE_MAIN_VERSION SUITESPARSE_SUB_VERSION SUITESPARSE_SUBSUB_VERSION)
parakutta_require_header_version(hypre 2.26 ${HYPRE_INCLUDE_DIR}/HYPRE_config.h HYPRE_RELEASE_VERSION)
parakutta_require_header_version(matio 1.5.23 ${matio_INCLUDE_DIR}/matio_pubconf.h MATIO_VERSION_STR)
parakutta_require_header_version(METIS 5.1 ${metis_INCLUDE_DIR}/metis.h METIS_VER_MAJOR METIS_VER_MINOR)
parakutta_require_header_version(libzip 1.7.3 ${zip_INCLUDE_DIR}/zipconf.h LIBZIP_VERSION)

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
# Every ARM processor has NEON. Highway's target for it names the crypto extension, which no kernel uses; but GCC will
# not inline its vectors into a constructor that lacks it.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  target_compile_definitions(parakutta::highway INTERFACE HWY_COMPILE_ONLY_STATIC)
  target_compile_options(parakutta::highway INTERFACE -march=armv8-a+crypto)
endif()
