# What the wheel is built with, and bundles. The oldest glibc that it serves is that of the sysroot.
channels: [conda-forge]
dependencies:
  - python 3.12.*
  - pip
  - cmake
  - ninja
  - patchelf
  - gcc_linux-64 14.*
  - gxx_linux-64 14.*
  - sysroot_linux-64 2.28.*
  - mpich 4.3.*  # Not bundled: PyPI's mpich has the same ABI.
  - hypre
  - libhwy 1.1.*
  - eigen 3.4.*
  - suitesparse >=7
  - openblas
  - metis
  - fmt
  - cli11
  - tomlplusplus
  - nlohmann_json
  - fast_float
  - zlib
  - libzip
  - libmatio
  - hdf5 1.14.* nompi*
  - libcurl <8.19  # HDF5 links it. Later builds bring in ICU, which is as large as all the rest.
