"""Layered models as they come: with units, fills, bad cells and odd places."""

import numpy as np
import pytest
import rasterio
from affine import Affine
from rasterio.windows import Window

from ampgrid.errors import AmpgridWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::ampgrid.errors.AmpgridWarning")

ONES = np.ones((10, 10), "f4")
DEPTHS = np.float32([0, 50, 300])[:, None, None] * ONES
WEST, EAST, WEST_HALF = (10.025, 45.055), (10.075, 45.055), (10, 45, 10.04, 45.1)
LON, LAT = np.reshape(np.meshgrid(*[np.arange(10) / 100] * 2), (2, -1)) + np.array(
    [[10.005], [45.005]]
)
SOIL = {"vs_m_s": 200, "density_kg_m3": 1700}


@pytest.fixture
def layered(folder):
    def model(*bounds, depths=DEPTHS, unit=None, scale=1, **keys):
        if "deep" not in keys:
            keys["deep"] = folder.raster("deep.tif", depths, unit=unit, scale=scale)
        return folder.model(*bounds, layers="layers.csv", **keys)

    return model


def vs30_m_s(model, lon, lat):
    columns, index = model.sample(lon, lat)
    return np.append(columns.vs30_m_s(), np.nan)[index]


def test_units_come_from_the_file_or_the_project(folder, layered, bedrock_m):
    assert bedrock_m(layered(unit="ft"), *WEST) == pytest.approx(91.44)
    in_km = {"depths": DEPTHS / 50, "read": {"deep": {"unit": "km"}}}
    assert bedrock_m(layered(**in_km), *WEST) == pytest.approx(6000)
    model = layered(vs30=folder.raster("v.tif", ONES / 4, unit="km/s"))
    assert vs30_m_s(model, *WEST) == pytest.approx(250)
    with pytest.raises(InputError, match=r'"s".*read\.deep\.unit'):
        layered(unit="s")


def test_lengths_in_a_crs_of_feet(folder, bedrock_m):
    """This is California's zone 3, whose heights may be in feet too."""
    place = Affine(1000, 0, 6e6, 0, -1000, 2.11e6)
    layers = folder.table("two.csv", "vs_m_s,density_kg_m3", [(400, 1800), (900, 2000)])

    def depth_m(name, crs):
        file = folder.geotiff(name, 1000 * ONES[None], place, crs)
        model = folder.model((-122.5, 37.7, -122.4, 37.8), horizons=file, layers=layers)
        return bedrock_m(model, -122.43, 37.76)

    assert depth_m("base.asc", "EPSG:2227+6360") == pytest.approx(304.8, rel=1e-5)
    with pytest.warns(AmpgridWarning, match="coordinates in feet.* read as metres"):
        assert depth_m("base.tif", "EPSG:2227") == 1000


@pytest.mark.parametrize("deepest", [6.5, 30])
def test_depths_that_may_be_km_are_doubted(layered, deepest):
    with pytest.warns(AmpgridWarning, match="seem to be in km"):
        layered(depths=DEPTHS * deepest / 300)


def test_a_map_on_a_thin_or_pinched_corner_of_a_good_model_is_read(layered, bedrock_m):
    depths = DEPTHS.copy()
    depths[1:, :, :4] = np.float32([3, 2])[:, None, None]
    with pytest.warns(AmpgridWarning, match="In 20 of 20 cells the depths cross"):
        assert (
            bedrock_m(layered((10, 45, 10.02, 45.1), depths=depths), 10.01, 45.05) == 3
        )


@pytest.mark.parametrize("fill", [65535, 32767])
def test_a_scaled_fill_is_no_depth(layered, bedrock_m, fill):
    stored = (100 * DEPTHS).astype("u2")
    stored[:, :, 7:] = fill
    keys = {"depths": stored, "scale": 0.01, "top_soil": SOIL}
    with pytest.warns(AmpgridWarning, match=f"30 of 100 .* nodata = {fill}"):
        undeclared = layered(**keys)
    for model in (undeclared, layered(nodata=fill, **keys)):
        found_m = bedrock_m(model, *zip(WEST, EAST, strict=True))
        np.testing.assert_allclose(found_m, [300, np.nan])


def test_a_margin_of_zeros_is_told_from_an_outcrop(layered, under):
    margin = DEPTHS * (np.arange(10) < 7).astype("f4")
    with pytest.warns(AmpgridWarning, match="30 cells .* 0 in every band"):
        layered(depths=margin)
    model = layered(depths=margin, nodata=0)
    assert (len(under(model, *WEST)), under(model, *EAST)) == (3, None)
    layered(depths=DEPTHS * np.float32([1, 1, 1, 1, 0.8, 0.5, 0.1, 0, 0, 0]))


@pytest.mark.parametrize("fill", [600, 603, 760])
def test_a_large_area_of_one_vs30_is_kept_and_named(folder, layered, fill):
    values = np.random.default_rng(0).uniform(200, 700, (10, 10)).astype("f4")
    values[:, 7:] = fill
    name = folder.raster("v.tif", values)
    with pytest.warns(AmpgridWarning, match=f"30 of 100 .* exactly {fill} m/s.* sea"):
        assert vs30_m_s(layered(vs30=name), *EAST) == pytest.approx(fill)
    model = layered(vs30=name, read={"vs30": {"nodata": fill}})
    assert np.isnan(vs30_m_s(model, *EAST))


def test_a_rounded_vs30_of_600_is_not_taken_for_the_sea(folder, layered):
    values = np.repeat(np.float32([580, 590, 600, 610, 620]), 2) * ONES
    model = layered(vs30=folder.raster("v.tif", values))
    assert vs30_m_s(model, 10.045, 45.055) == pytest.approx(600)


def spoilt(folder, kind):
    """Write a part whose cell at EAST is bad, and return its keys."""
    bad = np.hypot(LON - EAST[0], LAT - EAST[1]) < 1e-6
    places = np.column_stack([LON, LAT]).round(3)

    def table(header, good, wrong):
        rows = np.column_stack([places, np.where(bad[:, None], wrong, good)])
        return folder.table("t.csv", f"lon,lat,{header}", rows)

    spot = bad.reshape(10, 10)[::-1]
    if kind == "twice":
        rows = [*((*place, 0, 50, 300) for place in places), (*EAST, 0, 50, 301)]
        return {"deep": folder.table("t.csv", "lon,lat,D0,D1,D2", rows)}
    return {
        "deep raster": lambda: {"depths": np.where(spot, np.float32(-9999), DEPTHS)},
        "deep table": lambda: {"deep": table("D0,D1,D2", [0, 50, 300], [0, 50, 1e9])},
        "vs30 raster": lambda: {
            "vs30": folder.raster("v.tif", 300 - 310 * spot * ONES)
        },
        "vs30 table": lambda: {"vs30": table("vs30", [300], [3.1])},
        "shallow": lambda: {
            "shallow": table("h_m,vs,rho", [9, 99, 1700], [9, 0, 1700])
        },
    }[kind]()


@pytest.mark.parametrize(
    "kind",
    ["deep raster", "deep table", "vs30 raster", "vs30 table", "shallow", "twice"],
)
def test_a_bad_cell_costs_itself_alone(folder, layered, kind):
    keys = spoilt(folder, kind) | {"top_soil": SOIL, "cache": "kept"}
    assert layered(WEST_HALF, **keys).sample(*WEST).index == 0
    with pytest.warns(
        AmpgridWarning, match=r"1 of 100 cells .* lon 10.07500, lat 45.055"
    ):
        model = layered(resample="bilinear", **keys)
    assert np.flatnonzero(model.sample(LON, LAT).index < 0).tolist() == [57]
    parts = [part for part in model.describe().values() if isinstance(part, dict)]
    (listed,) = (cell for part in parts for cell in part.get("bad_cells", []))
    assert (listed["lon"], listed["lat"]) == EAST


def test_thicknesses_and_a_list_of_horizons_are_no_depths(folder, layered):
    with pytest.raises(InputError, match=r"100 of the map's 100 .* not its thickness"):
        layered(depths=DEPTHS[[0, 2, 1]])
    with pytest.raises(InputError, match="under horizons"):
        layered(deep=[folder.raster(f"d{n}.tif", DEPTHS[n]) for n in range(3)])


def test_only_the_window_of_a_vast_raster_is_read(folder, layered):
    place = {"crs": "EPSG:4326", "transform": Affine(1e-3, 0, -180, 0, -1e-3, 80)}
    size = {"width": 360_000, "height": 60_000, "count": 1, "dtype": "int16"}
    blocks = {"tiled": True, "blockxsize": 2048, "blockysize": 2048, "sparse_ok": True}
    with rasterio.open(folder.path / "v.tif", "w", **place, **size, **blocks) as file:
        window = Window(190_000, 34_900, 100, 100)
        file.write(np.full((1, 100, 100), 310, "i2"), window=window)
    model = layered(vs30="v.tif")
    assert vs30_m_s(model, *WEST) == pytest.approx(310)
    assert model.describe()["vs30"]["cells"] < 105**2


def test_a_side_file_reaches_the_cache_and_the_hashes(folder, layered, bedrock_m):
    keys = {
        "deep": folder.geotiff("d.tif", DEPTHS, Affine(0.01, 0, 10, 0, -0.01, 45.1))
    }
    assert bedrock_m(layered(cache="kept", **keys), *WEST) == 300
    band = '<PAMRasterBand band="3"><Scale>2</Scale></PAMRasterBand>'
    side = folder.write("d.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")
    model = layered(cache="kept", **keys)
    assert bedrock_m(model, *WEST) == 600
    assert folder.path / side in model.sha256


@pytest.mark.parametrize(
    ("name", "columns"), [("h_m", {}), ("dz", {"dz": "thickness_m"})]
)
def test_layers_with_a_column_of_vs30_are_layers(folder, layered, under, name, columns):
    rows = [
        (x, y, 10, vs, 1800, 200)
        for x, y in zip(LON, LAT, strict=True)
        for vs in (99, 300)
    ]
    soil = folder.table("s.csv", f"lon,lat,{name},vs,density,vs30", rows)
    found = under(layered(shallow=soil, columns=columns), *WEST)
    assert [layer[:2] for layer in found[:2]] == [[10, 99], [10, 300]]


@pytest.mark.parametrize(
    ("south", "decimals", "side"),
    [(19, 4, 30), (45, 4, 120), (60, 5, 60), (45, 6, 75), (-33, 3, 120)],
)
def test_a_grid_that_keeps_its_spacing_on_the_ground_has_no_gaps(
    folder, south, decimals, side
):
    def place(row, col):
        lat = south + 0.5 / 111.2 * row
        return 31 + 0.5 / 111.2 * col / np.cos(np.radians(lat)), lat

    row, col = np.mgrid[:side, :side].reshape(2, -1)
    values = 200 + (7 * row + 13 * col) % 400
    rows = np.column_stack([*np.round(place(row, col), decimals), values])
    deep = folder.geotiff("d.tif", DEPTHS, Affine(1, 0, 30, 0, -1, south + 5))
    keys = {"deep": deep, "vs30": folder.table("v.csv", "lon,lat,vs30", rows)}
    model = folder.open((31, south, 32, south + 1), **keys)
    for shift in (-0.25, 0.25):
        found = vs30_m_s(model, *place(row + shift, col + shift))
        np.testing.assert_allclose(found, values, rtol=1e-5)
    inner = (row > 0) & (col > 0)
    assert (model.sample(*place(row[inner] - 0.5, col[inner] - 0.5)).index >= 0).all()
    assert model.sample(*place(-1.5, 3)).index == -1


def test_boreholes_may_have_decimal_commas_and_a_reach(folder, layered, under):
    rows = "lon;lat;h_m;vs;rho\n10,021;45,052;7,5;99;1700\n10,09;45,013;9,5;99;1700\n"
    model = layered(shallow=folder.write("s.csv", rows), reach_m=2000)
    assert under(model, 10.04, 45.052)[0][:2] == [7.5, 99]
    assert under(model, 10.05, 45.052)[0][:2] == [50, 400]


def test_a_binary_file_in_place_of_a_table_is_named(folder):
    deep = folder.raster("deep.tif", DEPTHS)
    for name, words in ((deep, "TIFF"), (folder.netcdf("a.nc", {}, {}), "HDF5")):
        with pytest.raises(InputError, match=words):
            folder.model(deep=deep, layers=name)


def test_nodata_is_suggested_only_for_what_may_be_a_fill(folder, layered):
    def said(*bad):
        values = np.random.default_rng(0).uniform(200, 700, (10, 10)).astype("f4")
        values[0, : len(bad)] = bad
        with pytest.warns(AmpgridWarning, match="are flawed") as caught:
            layered(vs30=folder.raster("v.tif", values))
        return str(caught[0].message)

    assert "set nodata" not in said(15.757, 3.2)
    assert "set nodata = -1 " in said(-1, -1)
    assert "set nodata = -9999 " in said(-9999)


def test_the_fill_round_a_small_island_is_named(folder, layered):
    values = np.full((50, 50), 760, "f4")
    values[20:29, 20:29] = np.random.default_rng(0).uniform(200, 500, (9, 9))
    with pytest.warns(AmpgridWarning, match="2,419 of 2,500 .* exactly 760 m/s"):
        layered(vs30=folder.raster("v.tif", values, cell_deg=0.002))


def test_a_fill_that_is_blended_into_the_shore_is_named(folder, layered):
    values = np.random.default_rng(0).uniform(200, 400, (50, 50)).astype("f4")
    values[:, 30:] = 600
    keys = {"read": {"vs30": {"nodata": 600}}}
    layered(vs30=folder.raster("sharp.tif", values, cell_deg=0.002), **keys)
    values[:, 29] = 0.95 * 600 + 0.05 * values[:, 29]
    name = folder.raster("blended.tif", values, cell_deg=0.002)
    with pytest.warns(AmpgridWarning, match="50 of .* against 0 .* false rim"):
        layered(vs30=name, **keys)
    with pytest.warns(AmpgridWarning, match="exactly 600|50 of 50 .* rim") as caught:
        layered(vs30=name)
    assert len(caught) == 2


def test_elevations_in_km_under_a_ground_in_metres(folder, bedrock_m):
    keys = {
        "surface": folder.raster("dem.tif", 250 * ONES),
        "horizons": [folder.raster(f"{km}.tif", -km * ONES) for km in (0.2, 1.5)],
        "layers": "layers.csv",
    }
    with pytest.warns(AmpgridWarning, match="elevations seem to be in km"):
        folder.model(**keys)
    model = folder.model(**keys, read={"horizons": {"unit": "km"}})
    assert bedrock_m(model, *WEST) == pytest.approx(1750)


def test_a_margin_of_zeros_in_the_ground_is_named(folder):
    ground_m = np.random.default_rng(0).uniform(200, 300, (10, 10)).astype("f4")
    ground_m[:, 7:] = 0
    horizons = [folder.raster(f"{m}.tif", -m * ONES) for m in (200, 1500)]
    surface = folder.raster("dem.tif", ground_m)
    with pytest.warns(
        AmpgridWarning, match=r"30 of 100 .* 0 m.* read\.surface\.nodata"
    ):
        folder.model(surface=surface, horizons=horizons, layers="layers.csv")


def test_voxels_that_fill_the_air(folder, bedrock_m):
    axes = {
        "depth": (np.arange(-150, 300, 50), {"units": "m", "positive": "down"}),
        "lat": (np.unique(LAT), {}),
        "lon": (np.unique(LON), {}),
    }
    vs_m_s = np.repeat([400, 3000], [6, 3])[:, None, None] * ONES
    volume = folder.netcdf("vs.nc", axes, {"vs": (vs_m_s, {"units": "m/s"})})
    with pytest.warns(AmpgridWarning, match="150 m above its zero.* surface"):
        folder.model(volume=volume)
    model = folder.model(volume=volume, surface=folder.raster("dem.tif", 20 * ONES))
    assert bedrock_m(model, *WEST) == pytest.approx(20 + 125)
