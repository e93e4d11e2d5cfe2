"""The folders of src/ include each other in one direction only, and each file includes what it needs."""

import re
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]


def test_no_folder_includes_a_later_one():
    layers = re.search(r"set\(PARAKUTTA_LAYERS ([^)]*)\)", (SOURCE / "cmake/Layers.cmake").read_text())[1].split()
    assert {folder.name for folder in (SOURCE / "src").iterdir() if folder.is_dir()} == set(layers)
    for position, layer in enumerate(layers):
        allowed = {"parakutta", *layers[: position + 1]}
        if layers.index("formula") <= position < layers.index("api"):  # Problems are posed without any solver.
            allowed -= set(layers[layers.index("spatial") : layers.index("formula")])
        if layer == "formats":  # A file format knows no equation.
            allowed -= {"elements", "equations"}
        for file in (SOURCE / "src" / layer).rglob("*.?pp"):
            included = set(re.findall(r'#include "(\w+)/', file.read_text()))
            assert included <= allowed, f"{file} includes {included - allowed}"


def test_fmt_join_comes_with_its_header():
    """Debian's fmt gives it away with format.h, but the one that the packages are built with does not."""
    texts = {file: file.read_text() for top in ("src", "python") for file in (SOURCE / top).rglob("*.?pp")}
    assert [file for file, text in texts.items() if "fmt::join" in text and "<fmt/ranges.h>" not in text] == []
