"""The engineering examples, against what a handbook or a balance says of them."""

import numpy as np
from mesh_cases import last_row
from pytest import approx
from scipy.integrate import simpson


def run_quietly(parakutta, case):
    run = parakutta.run(case, {"output.fields": 0}, threads=1)
    assert run.report["notices"] == []
    return run


def test_the_cooler_gives_the_air_what_it_does_not_store(parakutta, examples):
    run = run_quietly(parakutta, examples / "cooler/cooler.toml")
    totals = run.report["energy"]["totals"]
    assert totals["source"] == approx(190 * 45 + 80 * 5)
    assert totals["exchanged"] == approx(-simpson(run.column("to_air"), x=run.column("t")), rel=1e-4)


def test_the_brake_disc_heats_as_a_thick_solid_at_first(parakutta, examples):
    run = run_quietly(parakutta, examples / "brake-disc.toml")
    assert run.report["energy"]["totals"]["flux"] == approx(1.5e5)
    t = run.column("t")
    early = (t > 0.05) & (t < 0.3)
    flux = 7.5e4 * 3 * 0.14 / (2 * np.pi * (0.145**3 - 0.1**3))  # Just inside the rim of the pad.
    rise = 2 * flux * np.sqrt(t / (np.pi * 52 * 7200 * 460)) * (1 - t / 6)
    assert early.any() and run.column("hottest")[early] - 30 == approx(rise[early], rel=0.02)


def test_the_pipe_has_the_nusselt_number_of_laminar_flow(parakutta, examples):
    row = last_row(run_quietly(parakutta, examples / "heated-pipe.toml"))
    assert 20 / (np.pi * 0.5 * 0.6 * (row["wall"] - row["bulk"])) == approx(48 / 11, rel=0.01)
    assert row["bulk"] == approx(20 + 20 / (4.18e6 * 0.05 * np.pi * 1e-6), rel=2e-3)


def test_the_channel_carries_the_flow_of_a_square_duct(parakutta, examples):
    row = last_row(run_quietly(parakutta, examples / "microchannel.toml"))
    assert 4 * row["outflow"] == approx(0.035144 * 2e-4**4 * 0.05 / 1e-9, rel=2e-4)
    assert 4 * row["walls.x"] == approx(0.05 * 2e-4**2, rel=2e-4)


def test_the_billet_loses_its_latent_heat_through_its_surface(parakutta, examples):
    run = run_quietly(parakutta, examples / "casting.toml")
    assert run.column("molten")[0] == approx(1) and run.column("molten")[-1] < 0.01
    assert run.report["energy"]["totals"]["stored"] == approx(-simpson(run.column("lost"), x=run.column("t")), rel=1e-3)


def test_the_cylinder_has_the_drag_of_the_benchmark(parakutta, examples):
    run = parakutta.run(
        examples / "cylinder/cylinder.toml", {"output.fields": 0, "time.end": 4.2, "time.steps": 42}, threads=1
    )
    assert 20 * run.column("force.x").max() == approx(2.9509, rel=0.01)


def test_every_example_that_the_command_lists_is_written_whole(parakutta, examples):
    names = [line.split()[0] for line in parakutta("example").stdout.split("\n\n")[0].splitlines()]
    assert {"cooler", "module", "casting"} <= set(names)
    for name in names:
        parakutta("example", name)
        sources = list((examples / name).glob("*")) or [examples / f"{name}.toml"]
        written = {path.name: path.read_bytes() for path in (parakutta.folder / name).iterdir()}
        assert written == {path.name: path.read_bytes() for path in sources}


def test_an_example_does_not_overwrite_changes(parakutta, write):
    changed = write("cooler/cooler.toml", "mine")
    parakutta("example", "cooler", status=2).assert_says("cooler.toml", "--out")
    parakutta("example", "boiler", status=2).assert_says("boiler", "cooler")
    assert [path.read_text() for path in changed.parent.iterdir()] == ["mine"]
