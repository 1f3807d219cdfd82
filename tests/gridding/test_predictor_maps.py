"""Predictors from rasters and polygons, against values that are known by place."""

import pickle

import numpy as np
import pyogrio.raw
import pytest
import rasterio
import shapely
from pyproj import Geod, Transformer

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.gridding.predictor_maps import open_predictors
from ampgrid.gridding.predictors import Predictors, Scaling
from ampgrid.gridding.settings import named_predictors

BOX = (138.9, 34.9, 139.6, 35.6)
TO_UTM = Transformer.from_crs(4326, 32654, always_xy=True)


def raster(path, values, crs, transform):
    values = np.array(values, "float64", ndmin=3)
    count, height, width = values.shape
    profile = {"crs": crs, "transform": rasterio.Affine(*transform), "dtype": "float64"}
    with rasterio.open(path, "w", "GTiff", width, height, count, **profile) as file:
        file.write(values)
    return path


def polygons(path, shapes, crs, **columns):
    fields = [np.array(column) for column in columns.values()]
    wkb = shapely.to_wkb(shapes)
    pyogrio.raw.write(
        path, wkb, fields, list(columns), crs=crs, geometry_type="Unknown"
    )
    return path


def read(lon, lat, numbers=(), classes=(), dem=None, box=BOX):
    maps = open_predictors(named_predictors(numbers, classes, dem), box)
    return pickle.loads(pickle.dumps(maps)).at(np.array(lon), np.array(lat))


def test_a_raster_in_another_crs_is_read_as_gdal_reads_it(tmp_path):
    values = np.random.default_rng(0).uniform(100, 900, (60, 60))
    file = raster(tmp_path / "v.tif", values, 32654, (1e3, 0, 31e4, 0, -1e3, 393e4))
    lon, lat = np.linspace(139.0, 139.4, 30), np.linspace(35.05, 35.4, 30)
    with rasterio.open(file) as dataset:
        expected = np.ravel([*dataset.sample(np.transpose(TO_UTM.transform(lon, lat)))])
    np.testing.assert_array_equal(read(lon, lat, [f"v={file}"]).numbers["v"], expected)


def test_an_undeclared_fill_value_is_missing(tmp_path):
    values = [[300, -9999, -3.4028235e38, 5]]
    file = raster(tmp_path / "v.tif", values, 4326, (0.1, 0, 139, 0, -1, 36))
    found = read(139.05 + 0.1 * np.arange(5), [35.2] * 5, {"v": file}).numbers["v"]
    np.testing.assert_array_equal(found, [300, np.nan, np.nan, 5, np.nan])


@pytest.mark.parametrize("fill", [-32768, -9999, 65535])
def test_an_undeclared_fill_is_neither_scaled_nor_blended(tmp_path, fill):
    """The ground rises 100 dm a kilometre, up to a void."""
    stored = np.tile(np.r_[100 * np.arange(12), [fill] * 8], (20, 1))
    dem = raster(tmp_path / "dem.tif", stored, 32654, (1e3, 0, 32e4, 0, -1e3, 391e4))
    with rasterio.open(dem, "r+") as file:
        file.scales = [0.1]
    x_m = [325_500, 331_500, 331_900, 332_200]
    places = TO_UTM.transform(x_m, [39e5] * 4, direction="INVERSE")
    found = read(*places, {"h": {"path": dem, "resample": "bilinear"}}, dem=dem).numbers
    np.testing.assert_allclose(found["h"], [50, 110, 110, np.nan], rtol=1e-6)
    np.testing.assert_allclose(found["slope"][:2], 0.01, rtol=0.01)
    assert found["slope"][2] < 0.01


@pytest.mark.parametrize("nearly", [1e-14, -1e-14])
def test_a_zero_that_is_not_exact_counts_as_zero(nearly):
    def scaled(first):
        stations = Predictors({"slope": np.array([first, 0.01, 0.03, 0.1, 0.3])})
        return Scaling.of(stations).standardise(stations, 5)[0]

    np.testing.assert_allclose(scaled(nearly), scaled(0), atol=1e-9)


def test_the_slope_of_a_cone_in_degrees_up_to_its_coast(tmp_path):
    lon, lat = np.meshgrid(*(edge + 0.002 * np.arange(0.5, 200) for edge in (139, 35)))
    _, _, distance_m = Geod(ellps="WGS84").inv(
        lon, lat, 0 * lon + 138.8, 0 * lat + 34.9
    )
    heights = np.where(lon < 139.3, 0.04 * distance_m, np.nan)[::-1]
    dem = raster(tmp_path / "dem.tif", heights, 4326, (0.002, 0, 139, 0, -0.002, 35.4))
    slope = read([139.1, 139.2, 139.299, 139.35], [35.3, 35.05, 35.2, 35.2], dem=dem)
    expected = [0.04, 0.04, 0.04, np.nan]
    np.testing.assert_allclose(slope.numbers["slope"], expected, rtol=0.005)


def test_polygons_give_classes_and_numbers_and_the_last_drawn_shows(tmp_path):
    def box(west, east):
        return shapely.transform(
            shapely.box(west, 35, east, 35.5), TO_UTM.transform, interleaved=False
        )

    shapes = [
        box(139, 139.2) | box(139.3, 139.4),
        box(139.1, 139.25),
        box(139.4, 139.5),
    ]
    columns = {"era": np.array(["Q", "T", " "], object), "vs": [200, 600, -9999]}
    file = polygons(tmp_path / "geology.gpkg", shapes, "EPSG:32654", **columns)
    lon = [139.05, 139.15, 139.27, 139.35, 139.45]
    found = read(lon, [35.2] * 5, [f"speed={file}:vs"], [f"era={file}"])
    np.testing.assert_array_equal(
        found.numbers["speed"], [200, 600, np.nan, 200, np.nan]
    )
    np.testing.assert_array_equal(found.classes["era"], [0, 1, np.nan, 0, np.nan])
    with pytest.raises(InputError, match=r"column era, value 'Q'.*--category"):
        read(lon, [35.2] * 5, [f"era={file}"])
    with pytest.raises(InputError, match=r"no column rock.*era, vs"):
        read(lon, [35.2] * 5, [f"rock={file}"])


def test_polygons_across_the_date_line(tmp_path):
    shapes = [shapely.box(179, -20, 180, -15), shapely.box(-180, -20, -179, -15)]
    file = polygons(tmp_path / "fiji.gpkg", shapes, "EPSG:4326", unit=[4, 9])
    found = read(
        [179.5, 180.5, -179.5], [-17.0] * 3, {"u": file}, box=(179, -20, 181, -15)
    )
    np.testing.assert_array_equal(found.numbers["u"], [4, 9, 9])


@pytest.mark.parametrize("first", [179.9, -179.9])
def test_a_polygon_whose_edge_jumps_over_the_date_line(tmp_path, first):
    corners = [(first, -18), (-first, -18), (-first, -16), (first, -16)]
    shapes = [shapely.box(-180, -90, 180, 90), shapely.Polygon(corners)]
    file = polygons(tmp_path / "fiji.gpkg", shapes, "EPSG:4326", unit=[1, 2])
    lon = [179.8, 179.95, -179.95, 180.05, -179.8]
    with pytest.warns(AmpgridWarning, match="the short way"):
        found = read(lon, [-17.0] * 5, {"u": file}, box=(179, -20, 181, -15))
    assert found.numbers["u"].tolist() == [1, 2, 2, 2, 1]


HALVES = [shapely.box(139, 35, 139.3, 35.5), shapely.box(139.3, 35, 139.6, 35.5)]
IN_HALVES = [139.1, 139.4], [35.2, 35.2]


@pytest.mark.parametrize(
    ("name", "driver"), [("u.gdb", "OpenFileGDB"), ("u.shp", None)]
)
def test_codes_that_are_text_stay_apart(tmp_path, name, driver):
    codes, wkb = np.array(["1.1", "1.10"], object), shapely.to_wkb(HALVES)
    pyogrio.raw.write(
        tmp_path / name,
        wkb,
        [codes],
        ["u"],
        driver=driver,
        crs="EPSG:4326",
        geometry_type="Polygon",
    )
    assert read(*IN_HALVES, (), {"u": tmp_path / name}).classes["u"].tolist() == [0, 1]


def test_polygons_whose_crs_is_doubtful(tmp_path):
    local = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
    file = polygons(tmp_path / "u.gpkg", HALVES, local, u=[3, 4])
    for keys, words in [
        ({}, "no CRS"),
        ({"crs": "+proj=lonlat +ellps=bessel"}, "datum"),
    ]:
        with pytest.warns(AmpgridWarning, match=words):
            found = read(*IN_HALVES, {"u": {"path": file, **keys}})
        assert found.numbers["u"].tolist() == [3, 4]
    for keys, words in [({"crs": "UTM"}, "not known"), ({"layer": "x"}, "no layer x")]:
        with pytest.raises(InputError, match=words):
            read(*IN_HALVES, {"u": {"path": file, **keys}})


def test_what_cannot_be_a_predictor(tmp_path):
    file = raster(
        tmp_path / "rgb.tif", np.ones((3, 2, 2)), 4326, (1, 0, 138, 0, -1, 36)
    )
    for numbers, words in [
        ([f"a={file}"], "3 bands"),
        ([f"a={file}", f"a={file}"], "two predictors are named a"),
        ([f"={file}"], "no name"),
        (["a=nowhere.tif"], "nowhere.tif: there is no such file"),
    ]:
        with pytest.raises(InputError, match=words):
            read([139.0], [35.0], numbers)
