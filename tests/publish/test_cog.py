import errno
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
from rasterio.env import get_gdal_config
from rio_cogeo import cog_validate

from ampgrid.errors import AmpgridError, OutputError
from ampgrid.grid import Grid, Tile
from ampgrid.publish import Layer, cog, write_cog

LAYER = Layer(
    "amplification_0.5s",
    "amplification",
    "増幅率 <&>",
    0.5,
    "",
    "fourier",
    "3,200 m/s rock",
    {"smoothing": "none"},
)


@pytest.fixture(params=["memory", "disk"])
def route(request, monkeypatch):
    """Both ways of assembling a file, whatever its size."""
    limit = 10**9 if request.param == "memory" else 0
    monkeypatch.setattr(cog, "MAX_CELLS_IN_MEMORY", limit)
    return limit


def grid_of(height, width):
    return Grid("EPSG:6668", 139.0, 37.0, 1 / 320, 1 / 480, width, height)


def island(height, width):
    values = np.random.default_rng(1).lognormal(1, 0.5, (height, width)).astype("f4")
    rows, cols = np.ogrid[:height, :width]
    values[np.hypot(rows / height - 0.4, cols / width - 0.3) > 0.3] = np.nan
    return values


def overviews(path):
    with rasterio.open(path) as dataset:
        count = len(dataset.overviews(1))
    for level in range(count):
        with rasterio.open(path, overview_level=level) as dataset:
            yield dataset.read(1), dataset.transform


@pytest.mark.parametrize(
    "shape", [(1, 1), (512, 512), (513, 600), (3, 2100), (1100, 2)]
)
def test_any_shape_is_a_strict_cog_with_the_same_cells(tmp_path, route, shape):
    values = np.random.default_rng(0).lognormal(size=shape).astype("f4")
    write_cog(tmp_path / "a.tif", grid_of(*shape), LAYER, values)
    assert cog_validate(tmp_path / "a.tif", strict=True, quiet=True) == (True, [], [])
    with rasterio.open(tmp_path / "a.tif") as dataset:
        np.testing.assert_array_equal(dataset.read(1), values)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_a_single_column_is_valid_though_it_can_have_no_overview(tmp_path):
    write_cog(tmp_path / "a.tif", grid_of(1100, 1), LAYER, np.ones((1100, 1)))
    assert cog_validate(tmp_path / "a.tif", quiet=True)[:2] == (True, [])


def test_every_raster_of_a_build_is_a_strict_cog_with_its_mark_in_place(example):
    for path in example.folder.rglob("*.tif"):
        assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(example.folder / "amplification_2s.tif") as dataset:
        (x,), (y,) = rasterio.warp.transform(4326, dataset.crs, *zip(example.lonlat()))
        assert next(dataset.sample([(x, y)])) == [40]


def test_tags_nodata_and_statistics_are_inside_the_file(tmp_path, route):
    values = island(700, 1100)
    raster = write_cog(tmp_path / "a.tif", grid_of(700, 1100), LAYER, values)
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert np.isnan(dataset.nodata)
        assert dataset.dtypes == ("float32",)
        assert dataset.crs.to_epsg() == 6668
        assert dataset.descriptions == (LAYER.title,)
        tags, band = dataset.tags(), dataset.tags(1)
    wanted = {"period_s": "0.5", "kind": "fourier", "reference": "3,200 m/s rock"}
    assert (
        tags.items() >= (wanted | {"format_version": "1", "smoothing": "none"}).items()
    )
    land = values[~np.isnan(values)].astype(float)
    expected = {
        "MINIMUM": land.min(),
        "MAXIMUM": land.max(),
        "MEAN": land.mean(),
        "STDDEV": land.std(),
        "VALID_PERCENT": 100 * land.size / values.size,
    }
    found = {name: float(band[f"STATISTICS_{name}"]) for name in expected}
    assert found == pytest.approx(expected, rel=1e-12)
    ends = raster.statistics.low, raster.statistics.high
    assert ends == pytest.approx(np.percentile(land, [1, 99]), rel=0.03)


def test_overviews_keep_coasts_and_thin_strips_clean(tmp_path, route):
    values = np.where(np.isnan(island(1031, 2051)), np.nan, 3).astype("f4")
    values[:, 1777] = values[1030, :] = 3
    grid = grid_of(*values.shape)
    write_cog(tmp_path / "a.tif", grid, LAYER, values)
    assert cog_validate(tmp_path / "a.tif", strict=True, quiet=True)[0]
    levels = list(overviews(tmp_path / "a.tif"))
    assert len(levels) == 3
    for level, _ in levels:
        assert set(level[~np.isnan(level)]) == {3}
        assert (level[:, level.shape[1] * 3 // 4 :] == 3).any(axis=1).all()
        assert (level[-1] == 3).all()
        assert np.isnan(level[0, -1])


def test_an_overview_equals_gdals_own_average(tmp_path):
    values = island(600, 1000)
    write_cog(tmp_path / "a.tif", grid_of(600, 1000), LAYER, values)
    options = {"driver": "COG", "overviews": "IGNORE_EXISTING", "resampling": "AVERAGE"}
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "gdal.tif", **options)
    ((ours, _),), ((gdals, _),) = (
        overviews(tmp_path / n) for n in ("a.tif", "gdal.tif")
    )
    np.testing.assert_allclose(ours, gdals, rtol=1e-6)


def test_overviews_of_odd_sides_do_not_drift(tmp_path):
    grid = grid_of(3, 4097)
    lon, _ = grid.centres(*np.indices(grid.shape))
    write_cog(tmp_path / "a.tif", grid, LAYER, lon)
    for level, transform in overviews(tmp_path / "a.tif"):
        centres = transform.c + transform.a * (np.arange(level.shape[1]) + 0.5)
        assert np.abs(level[0] - centres).max() < 0.51 * transform.a


def test_tiles_order_threads_and_route_change_no_byte(tmp_path, monkeypatch):
    values, grid = island(600, 1100), grid_of(600, 1100)
    cache_before = get_gdal_config("GDAL_CACHEMAX")

    def write(size):
        tiles = grid.tiles(size)
        np.random.default_rng(size).shuffle(order := np.arange(len(tiles)))
        # Arithmetic makes NaNs of either sign.
        cells = np.where(np.isnan(values), np.float32(-np.nan), values)
        data = ((tiles[i], cells[tiles[i].slices]) for i in order)
        raster = write_cog(tmp_path / f"{size}.tif", grid, LAYER, data)
        return raster, (tmp_path / f"{size}.tif").read_bytes()

    expected = (
        write_cog(tmp_path / "a.tif", grid, LAYER, values),
        (tmp_path / "a.tif").read_bytes(),
    )
    with ThreadPoolExecutor(3) as pool:
        assert all(result == expected for result in pool.map(write, [100, 256, 777]))
        monkeypatch.setattr(cog, "MAX_CELLS_IN_MEMORY", 0)
        assert all(result == expected for result in pool.map(write, [90, 512]))
    assert get_gdal_config("GDAL_CACHEMAX") == cache_before


def test_a_raster_with_no_value_is_still_valid(tmp_path, route):
    raster = write_cog(tmp_path / "a.tif", grid_of(600, 600), LAYER, [])
    assert raster.statistics is None
    assert cog_validate(tmp_path / "a.tif", strict=True, quiet=True)[0]
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert np.isnan(dataset.read(1)).all()


def test_the_sea_of_a_huge_box_takes_neither_memory_nor_disk(tmp_path):
    tile = Tile(9000, 7000, 100, 100)
    tracemalloc.start()
    write_cog(
        tmp_path / "a.tif", grid_of(10_000, 8_000), LAYER, [(tile, np.ones((100, 100)))]
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
    assert (tmp_path / "a.tif").stat().st_size < 100e3
    assert cog_validate(tmp_path / "a.tif", strict=True, quiet=True)[0]
    assert all(np.nanmax(level) == 1 for level, _ in overviews(tmp_path / "a.tif"))


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        (np.ones((3, 2)), ValueError, "for a grid"),
        ([(Tile(0, 0, 2, 2), np.ones((1, 1)))], ValueError, "for Tile"),
        (np.full((2, 3), np.inf), AmpgridError, "infinite"),
    ],
)
def test_wrong_cells_are_refused_and_leave_nothing(tmp_path, route, data, error, words):
    with pytest.raises(error, match=words):
        write_cog(tmp_path / "a.tif", grid_of(2, 3), LAYER, data)
    assert not list(tmp_path.iterdir())


FULL_DISK = """
import resource, signal, sys
from pathlib import Path
import numpy as np
from ampgrid.errors import OutputError
from ampgrid.grid import Grid
from ampgrid.publish import Layer, cog

path, cog.MAX_CELLS_IN_MEMORY = Path(sys.argv[1]), int(sys.argv[2])
grid = Grid("EPSG:6668", 139, 37, 0.01, 0.01, 1024, 512)
values = np.random.default_rng(0).lognormal(size=grid.shape)
write = lambda: cog.write_cog(path, grid, Layer("a", "value", "A"), values)
write()
earlier = path.read_bytes()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for room in (0, 300, 1_000_000, 2_100_000, len(earlier) - 9, len(earlier) - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        write()
    except OutputError:
        assert path.read_bytes() == earlier and list(path.parent.iterdir()) == [path]
    else:
        sys.exit(f"no error with room for {room} bytes")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_raises_and_keeps_the_earlier_file(tmp_path, route):
    command = [sys.executable, "-B", "-c", FULL_DISK, tmp_path / "a.tif", str(route)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_write_that_gdal_loses_in_silence_is_caught(tmp_path, monkeypatch):
    copy = cog._copy

    def copy_with_a_hole(staged, path):
        copy(staged, path)
        with Path(path).open("r+b") as stream:
            stream.seek(20_000)
            stream.write(bytes(4096))

    monkeypatch.setattr(cog, "_copy", copy_with_a_hole)
    monkeypatch.setattr(cog, "MAX_CELLS_IN_MEMORY", 0)
    with pytest.raises(OutputError, match="not written in full") as caught:
        write_cog(tmp_path / "a.tif", grid_of(600, 600), LAYER, island(600, 600))
    assert caught.value.__cause__.errno == errno.EIO
    assert not list(tmp_path.iterdir())
