import io
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from fixtures.levels import (
    FLAGGED,
    GRID,
    HOLE,
    MEASURES,
    SOFT,
    TAGS,
    factor,
    level_build,
    power_law_curves,
    softness,
)
from rio_cogeo.cogeo import cog_validate

import ampgrid
from ampgrid import AmpgridWarning, publish
from ampgrid.grid import Grid
from ampgrid.hazard.interpolation import CurveNetwork

pytestmark = pytest.mark.filterwarnings("ignore:.*rest on a level")

CORNERS = [(lon, lat) for lon in (139.4, 139.6) for lat in (35.7, 35.8)]
EVEN = power_law_curves([(*corner, 1e-4) for corner in CORNERS])
PGA = EVEN[EVEN["measure"] == "PGA"]
RATE = 1 / 474.56


def closed_form(rate, sigma=0.0, k0=1e-4):
    """Invert the rate of Bazzurro and Cornell (2004) for power laws, in every cell."""
    c0, c1 = softness()
    slope = 2.5 / (1 + c1)
    return np.exp(c0) * (k0 * np.exp((slope * sigma) ** 2 / 2) / rate) ** (1 / slope)


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


@pytest.fixture
def maps(build_with_levels, tmp_path, monkeypatch):
    """Make hazard maps without their picture, which takes most of the time."""
    monkeypatch.setattr(publish, "write_overview", lambda *_: None)

    def make(curves, build=build_with_levels, **options):
        result = ampgrid.hazard_maps(
            build, tmp_path / "out", curves=curves, rock_vs30_m_s=760, **options
        )
        return {name: read(path) for name, path in result.rasters.items()}

    return make


def test_the_command_writes_the_closed_form(build_with_levels, run, tmp_path):
    files = [tmp_path / f"{name}.csv" for name in MEASURES]
    for file in files:
        EVEN[EVEN["measure"] == file.stem].to_csv(file, index=False)
    out = tmp_path / "out"
    outcome = run(
        *("hazard", build_with_levels, "--curves", *files, "--rock-vs30", 760),
        *("--poe", 0.1, 0.02, "--years", 50, "--sigma", "--out", out),
    )
    assert outcome.exit_code == 0, outcome.stderr
    item = json.loads((out / "item.json").read_text())
    for name, _, per_g in MEASURES.values():
        stem = f"{name}_poe0.1_{'cm_s' if name == 'pgv' else 'g'}"
        expected = per_g * closed_form(RATE, 0.3)
        np.testing.assert_allclose(read(out / f"{stem}.tif"), expected, rtol=0.002)
        assert {stem, f"{stem}_style", "overview"} <= set(item["assets"])
    assert cog_validate(out / "pga_poe0.02_g.tif", strict=True)[0]
    assert item["properties"]["ampgrid:synthetic"]
    assert pd.read_csv(io.StringIO(outcome.stdout))["cells"].tolist() == [11] * 6


def test_the_probability_is_for_its_own_years(maps):
    found = maps(PGA, poe=0.03, years=30)["pga_poe0.03_g"]
    np.testing.assert_allclose(found, closed_form(1 / 984.9), rtol=1e-4)


def test_a_linear_build_multiplies_the_rock_across_tiles(maps, tmp_path):
    grid = Grid("EPSG:6668", 139.0, 35.75, 1 / 320, 1 / 480, 520, 3)
    lon = grid.lonlat(*np.indices(grid.shape))[0]
    places = [
        (x, y, 1e-4 * np.exp(3 * (x - 139)))
        for x in np.arange(138.9, 140.8, 0.1)
        for y in (35.7, 35.8)
    ]
    build = level_build(tmp_path / "maps", levels_g=(), grid=grid)
    found = maps(power_law_curves(places, measures=["PGA"]), build)
    rock = (1e-4 * np.exp(3 * (lon - 139)) / RATE) ** 0.4
    assert list(found) == ["pga_poe0.1_g"]
    np.testing.assert_allclose(
        found["pga_poe0.1_g"], rock * factor(0.01, grid), rtol=1e-3
    )


def test_flags_mark_failed_levels_and_shaking_above_them(maps):
    with pytest.warns(AmpgridWarning) as caught:
        found = maps(PGA, poe=[0.9, 0.1, 0.0005])
    expected = factor(1) * 0
    np.testing.assert_array_equal(found["flags_poe0.9"], expected)
    expected[FLAGGED] = 2
    np.testing.assert_array_equal(found["flags_poe0.1"], expected)
    np.testing.assert_array_equal(found["flags_poe0.0005"], expected + 4)
    held = 10**0.4 * factor(2.0)
    np.testing.assert_allclose(found["pga_poe0.0005_g"], held, rtol=1e-3)
    text = " ".join(str(warning.message) for warning in caught)
    assert "1 of 11 cells rest on" in text
    assert "In 11 of 11 cells the rock's motion is above" in text


@pytest.mark.parametrize(
    ("levels_g", "sigma", "message", "has_values"),
    [
        ((0.01, 0.25), 0, "end before", False),
        ((0.01, 0.25), 0.3, "end before", False),
        ((0.35, 5), 0, "from their first level", False),
        ((0.01, 0.4), 0.3, "above the rock curves' last", True),
        ((0.2, 5), 0.3, "below the rock curves' first", True),
    ],
)
def test_short_curves_are_never_extrapolated(
    levels_g, sigma, message, has_values, maps
):
    curves = power_law_curves([(139.505, 35.747, 1e-4)], levels_g, ["PGA"])
    with pytest.warns(AmpgridWarning, match=f"11 of 11 cells .*{message}"):
        found = maps(curves, sigma=sigma)["pga_poe0.1_g"]
    assert np.isfinite(found).sum() == 11 * has_values


def test_a_place_whose_curve_says_nothing_has_no_values(build_with_levels, tmp_path):
    curves = PGA.drop(columns="annual_rate").assign(poe=1, years=50)
    with pytest.warns(AmpgridWarning, match="PGA at 10%: these motions have no value"):
        place = ampgrid.hazard_at(
            build_with_levels,
            139.501,
            35.749,
            curves=curves,
            rock_vs30_m_s=760,
            out=tmp_path,
        )
    assert place.curves.empty
    assert place.spectrum["level"].isna().tolist() == [True, True]


def test_probabilities_of_one_and_zero(maps):
    poe = [1, 1, 0.3, 0.1, 0.02, 0]
    curves = pd.DataFrame({"level": [0.01, 0.02, 0.1, 0.2, 0.4, 0.8], "poe": poe})
    curves = curves.assign(lon=139.505, lat=35.747, measure="PGA", years=50)
    with pytest.warns(AmpgridWarning) as caught:
        found = maps(curves, poe=[0.5, 0.1, 0.01])
    assert np.isnan(found["pga_poe0.5_g"]).all()
    np.testing.assert_allclose(found["pga_poe0.1_g"], 0.2 * factor(0.2), rtol=1e-5)
    assert 0.4 * factor(0.4)[SOFT] < found["pga_poe0.01_g"][SOFT] < 0.8
    assert any("straight to 0" in str(warning.message) for warning in caught)


def test_jshis_curves_for_another_rock_are_questioned(maps, tmp_path):
    path = tmp_path / "P-Y2020-HZD-AVR-T50-53394490.csv"
    path.write_text("# BV, TTL_MTTL\n0,1\n8,0.9\n40,0.1\n200,0.001\n")
    with pytest.warns(AmpgridWarning, match="760 m/s, though .* 400 m/s"):
        found = maps(path)["pgv_poe0.1_cm_s"]
    np.testing.assert_allclose(found, 40 * factor(0.5), rtol=1e-5)


def test_cells_beyond_the_reach_of_any_curve_have_no_value(maps):
    curves = power_law_curves([(139.485, 35.747, 1e-4)], measures=["PGA"])
    with pytest.warns(AmpgridWarning) as caught:
        found = maps(curves, reach_km=1.95)["pga_poe0.1_g"]
    np.testing.assert_allclose(found[:, :2], closed_form(RATE)[:, :2], rtol=1e-4)
    assert np.isnan(found[:, 2:]).all()
    assert "6 of 11 cells are over 1.95 km" in str(caught[0].message)
    assert "5 of 11 cells are up to 1.95 km" in str(caught[1].message)


def test_interpolation_crosses_no_gap_and_does_not_jump_at_an_edge():
    x_m, y_m = np.meshgrid([0, 1e3, 2e3, 3e3, 60e3, 61e3, 62e3], [0, 1e3, 2e3])
    network = CurveNetwork(x_m.ravel(), y_m.ravel())
    blend = network.blend(np.array([1300.0, 1300, 20e3]), np.array([10.0, -10, 1e3]))
    found = (blend.weights * x_m.ravel()[blend.corners]).sum(axis=1)
    assert found == pytest.approx([1300, 1300, 3000])
    assert blend.outside_m == pytest.approx([0, 10, 17e3])


@pytest.mark.parametrize("model", ["si-midorikawa", "midorikawa-ohtake"])
def test_japans_curves_go_back_to_the_ground_of_the_stations_model(model, tmp_path):
    """The national maps' bedrock has 1.41 times the PGV of the models' 600 m/s."""
    on_600 = {"bedrock_vs_m_s": "600", "reference_vs30_m_s": "600"}
    tags = TAGS | on_600 | {"stations_model": model}
    build = level_build(tmp_path / "maps", levels_g=(), tags=tags)
    curves = EVEN[EVEN["measure"] == "PGV"]
    place = ampgrid.hazard_at(build, 139.501, 35.749, curves=curves, rock_vs30_m_s=400)
    rock, surface = place.spectrum["level"]
    assert rock == pytest.approx(80 * (1e-4 / RATE) ** 0.4, rel=1e-4)
    assert surface == pytest.approx(rock / 1.41 * factor(0.01)[0, 0], rel=1e-4)


def test_a_place_has_the_closed_forms_curve_and_spectrum(
    build_with_levels, run, tmp_path
):
    EVEN.to_csv(tmp_path / "curves.csv", index=False)
    command = (
        *("hazard", build_with_levels, "--curves", tmp_path / "curves.csv"),
        *("--rock-vs30", 760, "--sigma", 0.3, "--at", "139.501,35.749"),
    )
    rows = pd.read_csv(io.StringIO(run(*command).stdout)).query("ground == 'surface'")
    spectrum = rows.query("table == 'spectrum'")
    assert spectrum["measure"].tolist() == ["PGA", "SA(0.3)", "PGV"]
    expected = closed_form(RATE, 0.3)[0, 0] * np.array([1, 2, 80])
    assert spectrum["level"].tolist() == pytest.approx(expected, rel=1e-3)
    curve = rows.query("table == 'curve' and measure == 'PGA' and 0.2 < level < 0.7")
    expected = 0.00321298 * (curve["level"] / 0.6) ** (-2.5 / 0.7)
    assert len(curve) == 10
    assert curve["annual_rate"].tolist() == pytest.approx(list(expected), rel=1e-3)
    printed = run(*command, "--out", tmp_path / "place").stdout
    assert pd.read_csv(io.StringIO(printed))["table"].tolist() == ["spectrum"] * 6
    assert len(pd.read_csv(tmp_path / "place/spectrum.csv")) == 6
    assert (tmp_path / "place/hazard.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, ["--poe", "10"], "0.1 for 10%"),
        ({}, ["--poe", "0"], "above 0"),
        ({}, ["--poe", "1"], "below 1"),
        ({}, ["--years", "0"], "years"),
        ({}, ["--sigma", "-1"], "sigma"),
        ({}, ["--rock-vs30", "3000"], "760 m/s in which"),
        ({}, ["--at", "{:.4f},{:.4f}".format(*GRID.lonlat(*HOLE))], "no value"),
        ({"measure": "SA(2)"}, [], "curves are for SA(2.0)"),
        ({"lon": -PGA["lon"]}, [], "signs"),
        ({"lat": PGA["lat"] + 1}, [], "within 10 km"),
        ({"lat": PGA["lat"] + 1}, ["--at", "139.501,35.749"], "km outside"),
    ],
)
def test_bad_input_is_refused(
    change, options, message, build_with_levels, run, tmp_path
):
    PGA.assign(**change).to_csv(tmp_path / "curves.csv", index=False)
    outcome = run(
        *("hazard", build_with_levels, "--curves", tmp_path / "curves.csv"),
        *("--rock-vs30", 760, "--out", tmp_path / "out", *options),
    )
    assert outcome.exit_code == 2
    assert message in outcome.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["curves.csv"]
