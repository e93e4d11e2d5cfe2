"""The manual's length and order, and its guides as they are written. tools/lint checks the links within docs/."""

import re
import sys

import manual
import numpy as np
import pytest
from building import SOURCE

MOST_WORDS = 18_000


def pages_in(text):
    return re.findall(r"^ +- (?:\w+: )?([\w-]+\.md)$", text, re.MULTILINE)


def users_part():
    before, heading, _ = (SOURCE / "mkdocs.yml").read_text().partition("- The method:")
    assert heading
    return [SOURCE / "README.md", *(SOURCE / "docs" / page for page in pages_in(before))]


def follow(page, folder):
    assert manual.follow(f"docs/{page}.md", folder, sys.executable) > 0
    return lambda name: np.genfromtxt(folder / f"results/{name}/outputs.csv", delimiter=",", names=True, deletechars="")


def test_the_users_part_is_short():
    assert sum(len(page.read_text().split()) for page in users_part()) <= MOST_WORDS


def test_the_site_and_the_contents_list_every_page():
    pages = {path.name for path in (SOURCE / "docs").glob("*.md")}
    assert set(pages_in((SOURCE / "mkdocs.yml").read_text())) == pages
    assert set(re.findall(r"\]\(([\w-]+\.md)\)", (SOURCE / "docs/README.md").read_text())) == pages - {"README.md"}


def test_the_readme_links_to_what_exists():
    for path, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", (SOURCE / "README.md").read_text()):
        assert (SOURCE / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (SOURCE / path).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("term", "key"), [("Dirichlet", "value"), ("Neumann", "flux"), ("Robin", "film"), ("transfer coefficient", "film")]
)
def test_the_usual_names_stand_beside_our_keys(term, key):
    assert re.search(rf"^\| `{key}`.*{term}", (SOURCE / "docs/meshes.md").read_text(), re.MULTILINE)


def test_the_chip_loses_its_power_and_warms_up_to_its_steady_state(tmp_path):
    outputs = follow("electronics", tmp_path)
    steady = outputs("chip")
    assert steady["to_air"] == pytest.approx(45, rel=1e-6)
    assert outputs("warm-up")["junction"][-1] == pytest.approx(steady["junction"], abs=0.1)


def test_the_module_has_the_same_peak_in_ngspice(tmp_path):
    rows = follow("power-module", tmp_path)("module")
    peak = float(re.search(r"peak += +(\S+)", (tmp_path / "cycle.log").read_text())[1])
    assert 125 < rows["T_igbt"].max() == pytest.approx(peak, abs=0.1) and rows["warning"].any()
    (shown,) = (text for language, text, _ in manual.blocks("docs/power-module.md") if language == "text")
    assert shown in (SOURCE / "examples/module/module.toml").read_text()


def test_the_slab_warms_as_explicit_differences_have_it(tmp_path):
    rows = follow("fire-and-casting", tmp_path)("slab")
    u, h, tau = np.full(101, 20.0), 0.001, 0.25
    capacity = 2.3e6 * h * np.r_[0.5, np.ones(99), 0.5]
    for t in np.arange(tau / 2, 3600, tau):
        gas = 20 + 345 * np.log10(8 * t / 60 + 1)
        heating = 25 * (gas - u[0]) + 0.7 * 5.670374e-8 * ((gas + 273.15) ** 4 - (u[0] + 273.15) ** 4)
        conduction = -np.interp((u[1:] + u[:-1]) / 2, [0, 400, 1200], [1.4, 0.9, 0.55]) * np.diff(u) / h
        u -= tau * np.diff(np.r_[heating, conduction, 9 * (u[-1] - 20)]) / capacity
    assert [rows["rebar"][-1], rows["cold_face"][-1]] == pytest.approx(u[[30, 100]], abs=0.1)


def test_the_tied_block_passes_its_heat_to_the_film(tmp_path):
    outputs = follow("decks", tmp_path)
    assert outputs("block")["NT.1"][-1] == pytest.approx(20 + 2000 / (500 * 0.1), rel=1e-3)
    assert outputs("case")["joint"][-1] == pytest.approx(2000, rel=1e-3)
    assert (tmp_path / "results/case/peak.vtu").exists()


def test_the_cold_plate_warms_up_past_its_water(tmp_path):
    outputs = follow("cold-plate", tmp_path)
    steady = outputs("plate")
    assert steady["outlet.volume"] == pytest.approx(0.04 * 2e-3 * 1.5e-3, rel=2e-3)
    assert steady["second"] > steady["first"] > 20 + 5 / (4.18e6 * steady["outlet.volume"])
    assert outputs("warm-up")["second"][-1] == pytest.approx(steady["second"], abs=0.1)


def test_the_channel_has_poiseuilles_flow(tmp_path):
    row = follow("flow", tmp_path)("channel")
    assert [row["inlet.p"], row["walls.x"]] == pytest.approx([3.2, 3.2], rel=1e-6)
