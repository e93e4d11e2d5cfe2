package:
  name: parakutta
  version: ${{ env.get("PARAKUTTA_VERSION") }}

source:
  path: ../..

build:
  number: 0
  string: mpi_${{ mpi }}_h${{ hash }}_0
  python:
    version_independent: true  # By the stable ABI.
  dynamic_linking:
    binary_relocation: false  # The depth of site-packages is only known at the installation.
  script:
    env:
      CCACHE_DIR: ${{ env.get("CCACHE_DIR", default="ccache") }}
      CCACHE_COMPILERCHECK: content
    content: |
      # conda's flags would lower the optimisation.
      export CXXFLAGS="-isystem $PREFIX/include" CPPFLAGS= CMAKE_GENERATOR=Ninja
      $PYTHON -m pip install --no-deps --no-build-isolation --verbose . \
        --config-settings=build-dir=build --config-settings=wheel.py-api=cp312
      # The library, from the same objects.
      cmake -B build -DPARAKUTTA_PYTHON=OFF -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_INSTALL_PREFIX="$PREFIX"
      cmake --build build --parallel "$CPU_COUNT"
      cmake --install build --strip

requirements:
  build:
    - ${{ compiler("c") }}
    - ${{ compiler("cxx") }}
    - ${{ stdlib("c") }}
    - cmake
    - ninja
    - ccache
  host:
    - python 3.12.*
    - python-abi3
    - pip
    - scikit-build-core >=0.10
    - nanobind >=2.12
    - ${{ mpi }}
    - if: mpi == "openmpi"
      then: openmpi <=5.0.10  # The package then takes that or any later one, and DOLFINx 0.11 no later.
    - hypre
    - libgomp
    - libhwy
    - eigen
    - suitesparse >=7
    - libblas * *openblas
    - liblapack
    - metis
    - fmt
    - cli11
    - tomlplusplus
    - nlohmann_json
    - fast_float
    - zlib
    - libzip
    - libmatio
  run:
    - python >=3.12
    - numpy >=1.23
    - scipy >=1.9
    - ${{ pin_compatible("eigen", upper_bound="x.x") }}  # Its matrices cross the library's interface.

tests:
  - python:
      imports: [parakutta]
      pip_check: false
  - package_contents:
      include: [parakutta/parakutta.hpp]
      lib: [parakutta]
  - script:
      - parakutta example cooler
      - parakutta run cooler/cooler.toml --set solver.spatial=amg --set time.steps=9

about:
  summary: Implicit Runge-Kutta integration of large stiff systems, in parallel across time steps
  description: Its binaries link parts of SuiteSparse that are under the GPL, version 2 or later.
  license: BSD-3-Clause
  license_file: LICENSE
