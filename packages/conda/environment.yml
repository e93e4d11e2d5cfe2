# What builds the conda package. Its compilers and libraries are in recipe.yaml.
channels: [conda-forge]
dependencies:
  - rattler-build
