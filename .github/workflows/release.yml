# Builds, tests and publishes the wheel and the conda packages for a tag such as v0.3.0.
# It needs an environment "release", which PyPI trusts as a publisher and which holds the secret ANACONDA_API_KEY, and
# the variable ANACONDA_OWNER.
name: release
on:
  push:
    tags: ["v[0-9]+.[0-9]+.[0-9]+"]
permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    container: debian:12
    steps:
      - run: apt-get update && apt-get install --yes git ca-certificates bzip2
      - uses: actions/checkout@v4
      - name: The tag names the version
        run: grep --fixed-strings "project(parakutta VERSION ${GITHUB_REF_NAME#v} " CMakeLists.txt
      - uses: mamba-org/setup-micromamba@v2
      - name: Build and test both packages
        run: git config --global --add safe.directory "$PWD" && tools/test-installs
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: |
            dist/*.whl
            dist/conda/linux-*/*.conda
          if-no-files-found: error

  publish:
    needs: build
    runs-on: ubuntu-24.04
    environment: release
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: packages
          path: packages
      - run: mkdir dist && mv packages/*.whl dist
      - uses: pypa/gh-action-pypi-publish@release/v1
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: upload
          create-args: --override-channels --channel conda-forge rattler-build
      - run: micromamba run --name upload rattler-build upload anaconda --owner "$OWNER" packages/conda/*/*.conda
        env:
          OWNER: ${{ vars.ANACONDA_OWNER }}
          ANACONDA_API_KEY: ${{ secrets.ANACONDA_API_KEY }}
