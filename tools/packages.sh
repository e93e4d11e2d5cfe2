# shellcheck shell=bash
# The Debian packages that each job needs, and the function that installs them. Sourced by the other scripts.
# shellcheck disable=SC2034

build_packages=(
  g++ cmake ninja-build ccache libopenmpi-dev openmpi-bin libhwy-dev libeigen3-dev libsuitesparse-dev libopenblas-dev
  libfmt-dev libcli11-dev libtomlplusplus-dev nlohmann-json3-dev libfast-float-dev zlib1g-dev libhypre-dev
  libmatio-dev libmetis-dev libzip-dev
)
test_packages=(libgtest-dev python3-pytest python3-scipy python3-matplotlib python3-meshio python3-pil gmsh chromium)
test_packages+=(python3-vtk9) # It reads the snapshots as ParaView does.
test_packages+=(ngspice)      # It runs the netlists of compact models.
test_packages+=(calculix-ccx calculix-ccx-test) # The judge of decks.
test_packages+=(meshio-tools python3-h5py python3-netcdf4) # For the conversions that messages give.
test_packages+=(python3-dev python3-pip python3-venv git dpkg-dev file man-db bubblewrap) # For the tests of the packages.
benchmark_packages=(
  libbenchmark-dev petsc-dev libsundials-dev pkg-config python3-scipy python3-matplotlib python3-dev python3-venv gmsh
  calculix-ccx
)
fuzz_packages=(clang libclang-rt-dev libomp-dev)
lint_packages=(clang-format clang-tidy libomp-dev shellcheck python3-venv pkg-config libbenchmark-dev petsc-dev libsundials-dev)

# Installs those of its arguments that are missing. Without apt it names them and leaves the check to CMake.
install_packages() {
  if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu. If the build fails, install the equivalents of: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}
