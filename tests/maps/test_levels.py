import json
import pickle
import warnings

import numpy as np
import pytest
import rasterio
from benchmarks import peer
from fixtures.wedge import Wedge
from pyrvt.motions import SourceTheoryMotion

from ampgrid import AmpgridWarning, InputError, build
from ampgrid.grid import Grid
from ampgrid.maps.plan import make_plan
from ampgrid.project.opening import open_project
from ampgrid.publish import Layer, write_cog
from ampgrid.reference.rock import generic_rock
from ampgrid.response import Smoothing, amplification
from ampgrid.velocity import Columns

EARTHQUAKE = (
    "[response_spectra]\nmagnitude = 7\ndistance_km = 30\nreference_vs30_m_s = 760\n"
    "ringing = false\n"  # as in pystrata
)
MEASURES = ("sa_0.5s", "sa_2s", "pga", "pgv")


def configure(wedge, nonlinear, earthquake=EARTHQUAKE):
    wedge.edit("139.2, 35.1]", "139.1, 35.05]")
    wedge.edit("[maps]", f"{earthquake}[nonlinear]\n{nonlinear}\n[maps]")
    return wedge


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    wedge = Wedge(tmp_path_factory.mktemp("levels") / "project").write()
    configure(wedge, "pga_g = [0.9, 0.0001, 0.3]")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AmpgridWarning)
        return wedge, build(wedge.file, wedge.folder / "maps")


def read(maps, name):
    with rasterio.open(maps.rasters[name]) as raster:
        return raster.read(1), raster.tags()


def test_a_level_is_the_corrected_map_times_pystratas_ratio(built):
    _, maps = built
    hz = np.geomspace(0.05, 100, 600)
    rock = generic_rock(760, 2000)
    on_rock = amplification(rock, hz, Smoothing("none"))[0]
    kappa_s = 0.04 - float(np.sum(rock.thickness_m / rock.vs_m_s**2))
    source = SourceTheoryMotion(7, 30, "wna", depth=0, freqs=hz, disable_site_amp=True)
    shape = source.fourier_amps * np.exp(-np.pi * kappa_s * hz)
    unit = peer.rock_motion(hz, shape, source.duration, 1)
    motion = peer.rock_motion(hz, shape, source.duration, 0.3 / unit.calc_peak(on_rock))

    def peaks(gain):
        pgv_cm_s = motion.calc_peak(gain * 980.665 / (2 * np.pi * hz))
        sa = motion.calc_osc_accels([2, 0.5], 0.05, gain)
        return np.array([*sa, motion.calc_peak(gain), pgv_cm_s])

    # The south-west cell has 60 m of soil.
    layers = [(4, 400, 1800, 80)] * 15 + [(0, 2000, 2500, 400)]
    profile = peer.darendeli(Columns(*np.array(layers).T), 0, hz)
    strained, strains = peer.equivalent_linear(profile, motion)
    expected = peaks(strained) / peaks(Wedge.theory(139.001, 35.001, hz))
    for name, ratio, rock_level in zip(MEASURES, expected, peaks(on_rock), strict=True):
        values, tags = read(maps, f"{name}_pga0.3g")
        linear, _ = read(maps, name)
        assert values[-1, 0] / linear[-1, 0] == pytest.approx(ratio, rel=0.01)
        assert float(tags["rock_level"]) == pytest.approx(rock_level, rel=0.01)
        assert tags["rock_pga_g"] == "0.3"
    percent, _ = read(maps, "strain_pga0.3g")
    assert percent[-1, 0] == pytest.approx(100 * strains.max(), rel=0.01)


def test_the_weakest_level_is_the_linear_map(built):
    _, maps = built
    for name in MEASURES:
        weak, linear = read(maps, f"{name}_pga0.0001g")[0], read(maps, name)[0]
        np.testing.assert_allclose(weak, linear, rtol=0.01)


def test_overstrained_cells_are_flagged_counted_and_reported(built):
    _, maps = built
    record = json.loads((maps.folder / "provenance.json").read_text())
    assert [row["rock_pga_g"] for row in record["flagged"]] == [0.0001, 0.3, 0.9]
    for row in record["flagged"]:
        strain, _ = read(maps, f"strain_pga{row['rock_pga_g']}g")
        flags, _ = read(maps, f"flags_pga{row['rock_pga_g']}g")
        np.testing.assert_array_equal(flags, strain > 0.4)
        assert (row["overstrained"], row["unconverged"]) == (flags.sum(), 0)
    count = row["overstrained"]
    assert count > 0
    assert any(f"At 0.9 g, {count} of 768 cells" in note for note in record["notes"])
    assert not any("held at a limit" in note for note in record["notes"])
    assert f"{count} ({count / 768:.1%})" in (maps.folder / "report.html").read_text()


def test_levels_are_styled_and_listed(built):
    _, maps = built
    item = json.loads((maps.folder / "item.json").read_text())
    assert item["assets"]["sa_2s_pga0.3g"]["ampgrid:rock_pga_g"] == 0.3
    renders = item["properties"]["renders"]
    assert renders["pga_pga0.3g"]["rescale"] == renders["pga"]["rescale"]
    assert "Not converged" in (maps.folder / "flags_pga0.3g.qml").read_text()


def test_a_worker_with_other_tiles_gives_the_same_pixels(built):
    wedge, maps = built
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AmpgridWarning)
        plan = pickle.loads(pickle.dumps(make_plan(open_project(wedge.file), 16)))
    values = plan.compute(plan.tiles[0]).values
    for name in ("pgv_pga0.9g", "strain_pga0.3g"):
        assert (values[name] == read(maps, name)[0][:16, :16].ravel()).all()


def test_ringing_changes_the_linear_maps_but_not_the_ratios(built, wedge):
    configure(wedge, "pga_g = [0.3]", EARTHQUAKE.replace("false", "true"))
    plan = make_plan(open_project(wedge.file), 16)
    values = plan.compute(plan.tiles[0]).values
    for name in MEASURES:
        plain = read(built[1], f"{name}_pga0.3g")[0] / read(built[1], name)[0]
        ratios = values[f"{name}_pga0.3g"] / values[name]
        np.testing.assert_allclose(ratios, plain[:16, :16].ravel(), rtol=0.01)


def test_a_project_takes_its_own_curves_and_records_them(wedge):
    (wedge.folder / "elastic.csv").write_text(
        "strain_percent,modulus_ratio,damping_percent\n0.0001,1,2\n1,1,2\n"
    )
    configure(wedge, 'pga_g = [0.3]\ncurves = "elastic.csv"')
    maps = build(wedge.file, wedge.folder / "maps")
    shaken, linear = read(maps, "pga_pga0.3g")[0], read(maps, "pga")[0]
    np.testing.assert_allclose(shaken, linear, rtol=0.001)
    assert (
        "elastic.csv"
        in json.loads((maps.folder / "provenance.json").read_text())["inputs"]
    )


@pytest.mark.parametrize("kind", ["fourier", "response"])
def test_station_peaks_may_hold_softening_already(kind, wedge):
    wedge.edit("[stations]", f'[stations]\nkind = "{kind}"\nreference_vs30_m_s = 760')
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_plan(open_project(configure(wedge, "pga_g = [0.3]").file), 16)
    warned = any("softens twice" in str(each.message) for each in caught)
    assert warned == (kind == "response")


def test_a_model_without_soil_is_warned_of(wedge):
    configure(wedge, "pga_g = [0.3]\nsoil_vs_m_s = 300")
    with pytest.warns(AmpgridWarning, match="every level's maps are linear"):
        maps = build(wedge.file, wedge.folder / "maps")
    np.testing.assert_array_equal(read(maps, "pga_pga0.3g")[0], read(maps, "pga")[0])


@pytest.mark.parametrize(
    ("section", "earthquake", "message"),
    [
        ("pga_g = [0.3]", "", r"needs \[response_spectra\]"),
        ("pga_g = [300]", EARTHQUAKE, "ivide gal"),
        ("pga_g = [0.3, 0.30]", EARTHQUAKE, "given twice"),
        ("pga_g = []", EARTHQUAKE, "0 levels"),
        ("pga_g = 0.3", EARTHQUAKE, "list in brackets"),
    ],
)
def test_bad_sections_are_refused_at_their_line(wedge, section, earthquake, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        open_project(configure(wedge, section, earthquake).file)


def test_one_flagged_cell_shows_in_every_overview(tmp_path):
    flags = np.zeros((40, 1100), np.float32)
    flags[7, 333], flags[7, 332] = 2, np.nan
    grid = Grid("EPSG:32654", 375_000, 4_100_000, 250, 250, 1100, 40)
    write_cog(tmp_path / "flags.tif", grid, Layer("flags", "flags", "Flags"), flags)
    with rasterio.open(tmp_path / "flags.tif", overview_level=1) as coarsest:
        assert np.unique(coarsest.read(1)).tolist() == [0, 2]
