# The manual as a site. tools/lint builds it into build/manual, and fails on a broken link or anchor.
site_name: parakutta
site_dir: build/manual
strict: true
use_directory_urls: false
exclude_docs: "*.in"
hooks: [tools/manual_links.py]
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the network.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The pages before "The method" are the user's part, whose length tests/package/test_manual.py bounds.
nav:
  - Contents: README.md
  - Getting started:
      - installing.md
      - tutorial.md
      - tutorial-matrices.md
      - upgrading.md
  - Guides:
      - electronics.md
      - power-module.md
      - fire-and-casting.md
      - decks.md
      - flow.md
      - cold-plate.md
      - exporting-matrices.md
      - python.md
      - nonlinear.md
      - fenicsx.md
  - Reference:
      - command.md
      - case-files.md
      - formulas.md
      - tables.md
      - feedback.md
      - meshes.md
      - mesh-files.md
      - solvers.md
      - checkpoints.md
      - space.md
      - library.md
  - The method:
      - method.md
      - reduced.md
      - compact.md
      - chunked.md
      - newton.md
      - error-control.md
      - elements.md
      - assemblies.md
      - multigrid.md
      - parallel.md
      - performance.md
      - performance-nonlinear.md
      - scaling.md
      - paper.md
      - glossary.md
      - references.md
  - For contributors:
      - contributing.md
      - building.md
      - architecture.md
      - extending.md
      - formats.md
