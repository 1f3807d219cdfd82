"""Maps with predictors, H/V and the automatic correction, on synthetic ground."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.warp

import ampgrid
from ampgrid.errors import AmpgridWarning

pytestmark = pytest.mark.filterwarnings("ignore::ampgrid.errors.AmpgridWarning")

SOIL = np.random.default_rng(0).uniform(150, 800, (30, 30))
"""Vs30 in cells of 0.02 degrees from 138.95 E, 35.55 N, with no pattern to krige."""
CELLS = ("--bounds=139,35,139.5,35.5", "--crs=EPSG:32654", "--cell-m=1000")


def soil_factor(lon, lat):
    vs30 = SOIL[
        ((35.55 - lat) // 0.02).astype(int), ((lon - 138.95) // 0.02).astype(int)
    ]
    return (vs30 / 400) ** -0.7


@pytest.fixture
def vs30(tmp_path):
    """The raster has no data in its northern 0.1 degrees."""
    place = {
        "crs": 4326,
        "transform": rasterio.Affine(0.02, 0, 138.95, 0, -0.02, 35.55),
    }
    with rasterio.open(
        tmp_path / "vs30.tif",
        "w",
        "GTiff",
        30,
        30,
        1,
        dtype="float32",
        nodata=0,
        **place,
    ) as file:
        file.write(SOIL * (np.arange(30) >= 5)[:, None], 1)
    return tmp_path / "vs30.tif"


def read(path):
    with rasterio.open(path) as dataset:
        x, y = dataset.xy(*np.indices(dataset.shape).reshape(2, -1))
        lon, lat = map(np.array, rasterio.warp.transform(dataset.crs, 4326, x, y))
        return dataset.read(1).ravel(), lon, lat


def project(basin, observed, more, **stations):
    """Write the basin's project, on cells of 1 km, with further keys and sections."""
    file = basin.project(observed)
    text = file.read_text().replace(
        "[model]", 'crs = "EPSG:32654"\ncell_m = 1000\n[model]'
    )
    keys = "".join(f"\n{key} = '{value}'" for key, value in stations.items())
    file.write_text(f"{text}{keys}\n{more}")
    return file


@pytest.mark.parametrize("method", ["kriging", "auto"])
def test_grid_follows_a_raster_and_marks_where_it_cannot(basin, vs30, run, method):
    lon, lat = basin.places(80)
    points = pd.DataFrame(
        {"lon": lon, "lat": lat, "amplification": soil_factor(lon, lat)}
    )
    points.amplification *= 10 ** np.random.default_rng(1).normal(0, 0.02, 80)
    options = (basin.write("points", points), *CELLS, "--predictor", f"vs30={vs30}")
    outcome = run("grid", *options, "--method", method, "--out", basin.folder / "a.tif")
    assert outcome.exit_code == 0, outcome.stderr
    assert "stations have no vs30" in outcome.stderr
    assert "a_outside_range.tif shows them" in outcome.stderr
    (mapped, lon, lat), (sigma, *_), (outside, *_) = (
        read(basin.folder / f"a{end}.tif") for end in ("", "_sigma", "_outside_range")
    )
    gap = lat > 35.45
    assert np.std(np.log10(mapped / soil_factor(lon, lat))[~gap]) < 0.03
    assert np.isfinite(mapped).all()
    assert outside[gap].all()
    assert outside[~gap].mean() < 0.1
    assert sigma[gap].min() > 1.5 * np.median(sigma[~gap])


def test_grid_refuses_predictors_that_it_would_not_use(basin, vs30, run):
    points = basin.write("points", basin.table(*basin.places(9), 2.0, np.ones(1)))
    far = pd.read_csv(points).eval("lon = lon + 5")
    for options, words in [
        ((points, "--predictor", f"vs30={vs30}"), "--method kriging"),
        ((points, "--method=kriging", "--category", "unit"), "unit=FILE"),
        ((basin.write("far", far), "--method=kriging", "--slope", vs30), "any station"),
    ]:
        outcome = run("grid", *options, "--out", basin.folder / "a.tif")
        assert outcome.exit_code == 2
        assert words in outcome.stderr


def test_a_column_beyond_every_stations_is_marked(basin, vs30):
    lon, lat = basin.places(70)
    middling = np.argsort(basin.theory(lon, lat)[:, 0])[20:50]
    lon, lat = lon[middling], lat[middling]
    table = basin.table(lon, lat, 1.2 * basin.theory(lon, lat))
    more = "[predictors]\nsoil = 'vs30.tif'"
    file = project(basin, table, more, correction="spectral")
    maps = ampgrid.build(file, basin.folder / "maps")
    f0_hz = read(maps.rasters["f0"])[0]
    seen = ampgrid.sample(maps.folder, pd.DataFrame({"lon": lon, "lat": lat}))["f0"]
    beyond = (f0_hz > 1.1 * seen.max()) | (f0_hz < seen.min() / 1.1)
    outside = read(maps.rasters["outside_range"])[0]
    assert beyond.sum() > 100
    assert outside[beyond].all()
    assert (outside == 0).sum() > 100


def test_an_automatic_build_uses_a_raster_and_says_so(basin, vs30):
    lon, lat = basin.places(70)
    noise = 10 ** np.random.default_rng(2).normal(0, 0.02, (70, 21))
    observed = basin.theory(lon, lat) * soil_factor(lon, lat)[:, None] * noise
    table = basin.table(lon, lat, observed)
    file = project(basin, table, "[predictors]\nsoil = 'vs30.tif'", correction="auto")
    maps = ampgrid.build(file, basin.folder / "maps", tile_size=32)
    mapped, lon, lat = read(maps.rasters["amplification_1s"])
    truth = read(maps.rasters["theoretical_1s"])[0] * soil_factor(lon, lat)
    assert np.nanstd(np.log10(mapped / truth)[lat < 35.45]) < 0.04
    assert read(maps.rasters["outside_range"])[0][lat > 35.45].all()

    provenance = json.loads((maps.folder / "provenance.json").read_text())
    assert "vs30.tif" in provenance["inputs"]
    weights = pd.DataFrame(provenance["correction"]["weights"])
    assert (weights.kriging + weights.spectral < 0.1).all(), "they lack the raster"
    assert "The methods chosen" in (maps.folder / "report.html").read_text()
    spectrum = ampgrid.query(file, lon[900], lat[900], frequencies_hz=[1.0]).spectrum
    assert spectrum.corrected.item() == pytest.approx(mapped[900], rel=1e-4)


def test_hv_shows_soft_ground_where_no_station_is(basin):
    def softness(lon, lat):
        patch = np.exp(-((lon - 139.42) ** 2 + (lat - 35.25) ** 2) / 0.05**2)
        return 0.35 * np.sin(40 * lat) * (lon < 139.3) + 0.3 * patch

    lon, lat = basin.places(260)
    soft = 10 ** softness(lon, lat)[:, None]
    basin.write("hv", basin.table(lon, lat, 2 * soft**1.5, value="hv"))
    lon, lat, soft = (each[lon < 139.3][:40] for each in (lon, lat, soft))
    observed = basin.table(lon, lat, basin.theory(lon, lat) * soft)

    def factor(**hv):
        file = project(basin, observed, "", correction="spectral", **hv)
        spectrum = ampgrid.query(file, 139.42, 35.25, frequencies_hz=[1.0]).spectrum
        return np.log10(spectrum.corrected / spectrum.theoretical).item()

    assert factor() < 0.1
    assert factor(hv="hv.csv") == pytest.approx(0.3, abs=0.07)


def test_validate_tells_hv_at_the_place_from_hv_around_it(basin, run):
    lon, lat = basin.places(40)
    soft = 10 ** np.random.default_rng(3).normal(0, 0.15, (40, 21))
    basin.write("hv", basin.table(lon, lat, 2 * soft, value="hv"))
    observed = basin.table(lon, lat, basin.theory(lon, lat) * soft)
    file = project(basin, observed, "", hv="hv.csv")
    outcome = run("validate", file, "--periods=1", "--folds=3")
    scores = pd.read_csv(io.StringIO(outcome.stdout)).query("scheme == 'leave-out'")
    rmse = scores.set_index("method").rmse_log10
    assert (
        rmse["spectral-hv"] < 0.05 < 0.12 < rmse[["spectral-predictors", "auto"]].min()
    )


def test_the_default_correction_says_that_it_ignores_predictors_and_hv(basin, vs30):
    lon, lat = basin.places(8)
    basin.write("hv", basin.table(lon[:2], lat[:2], 2.0, value="hv"))
    observed = basin.table(lon, lat, basin.theory(lon, lat))
    file = project(basin, observed, "[predictors]\nsoil = 'vs30.tif'", hv="hv.csv")
    with pytest.warns(AmpgridWarning) as caught:
        ampgrid.query(file, 139.2, 35.2)
    said = " ".join(str(warning.message) for warning in caught)
    assert "[predictors] takes no part" in said
    assert "H/V takes no part" in said
    assert "Fewer than 5 stations have both" in said
