import numpy as np
import pyogrio
import pytest
import rasterio.features
import shapely

from ampgrid import InputError
from ampgrid.grid import make_grid, read_mask

GRID = make_grid([139, 35, 139.5, 35.4])
ISLAND = shapely.Point(139.2, 35.2).buffer(0.17) - shapely.Point(139.2, 35.2).buffer(
    0.05
)


def whole(mask, size=64):
    inside = np.zeros(mask.grid.shape, dtype=bool)
    for tile in filter(mask.touches, mask.grid.tiles(size)):
        inside[tile.slices] = mask.inside(tile)
    return inside


def geojson(folder, shape):
    (folder / "mask.geojson").write_text(shapely.to_geojson(shape))
    return folder / "mask.geojson"


@pytest.mark.parametrize("size", [17, 512])
def test_a_mask_with_a_lake_matches_gdal(tmp_path, size):
    burnt = rasterio.features.rasterize([ISLAND], GRID.shape, transform=GRID.transform)
    assert (whole(read_mask(geojson(tmp_path, ISLAND), GRID), size) == burnt).all()


@pytest.mark.parametrize("name", ["mask.gpkg", "mask.shp"])
def test_a_mask_in_another_crs(tmp_path, name):
    utm = make_grid([139, 35, 139.5, 35.4], "EPSG:32654", 250)
    moved = shapely.transform(ISLAND, lambda xy: np.column_stack(utm.project(*xy.T)))
    pyogrio.raw.write(
        tmp_path / name,
        shapely.to_wkb([moved]),
        [],
        [],
        geometry_type="Polygon",
        crs=utm.crs,
    )
    expected = whole(read_mask(geojson(tmp_path, ISLAND), GRID))
    assert (whole(read_mask(tmp_path / name, GRID)) != expected).sum() <= 2


def test_a_mask_cut_at_180(tmp_path):
    grid = make_grid([179.5, -17, -179.5, -16.5], "EPSG:3460", 1000)
    halves = shapely.box(179.8, -18, 180, -16) | shapely.box(-180, -18, -179.7, -16)
    lon, _ = grid.lonlat(*np.indices(grid.shape))
    inside = whole(read_mask(geojson(tmp_path, halves), grid))
    assert (inside == ((lon > 179.8) & (lon < 180.3))).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"type": "FeatureCollection", "features": []}', "no polygon"),
        (shapely.to_geojson(ISLAND.exterior), "no polygon"),
        (shapely.to_geojson(shapely.box(10, 10, 11, 11)), "covers none"),
        (shapely.to_geojson(shapely.box(35, 139, 36, 140)), "covers none"),
        (shapely.to_geojson(ISLAND)[:200], "cannot be read"),
    ],
)
def test_refusals(tmp_path, text, words):
    (tmp_path / "mask.geojson").write_text(text)
    with pytest.raises(InputError, match=words):
        read_mask(tmp_path / "mask.geojson", GRID)
