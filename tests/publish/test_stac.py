import hashlib
import io
import json
import re
import shutil
import socket

import morecantile
import numpy as np
import pystac
import pystac.validation
import pytest
import rasterio
import shapely
from fastapi import FastAPI
from fastapi.testclient import TestClient
from matplotlib import colormaps
from PIL import Image
from rio_tiler.io import STACReader
from titiler.core.factory import TilerFactory

pytestmark = [
    pytest.mark.filterwarnings("ignore::PendingDeprecationWarning:rasterio"),
    pytest.mark.filterwarnings("ignore::RuntimeWarning:numpy.ma"),
]

WEB = morecantile.tms.get("WebMercatorQuad")


@pytest.fixture(scope="module")
def titiler():
    app = FastAPI()
    app.include_router(TilerFactory().router, prefix="/cog")
    with TestClient(app) as client:
        yield client


def item_of(example):
    text = (example.folder / "item.json").read_text("utf-8")
    return json.loads(text, parse_constant=pytest.fail)


def test_the_item_meets_the_schemas_that_pystac_carries(example, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("network"))
    item = item_of(example)
    carried = [
        uri
        for uri in item["stac_extensions"]
        if "/projection/" in uri or "/file/" in uri
    ]
    checked = pystac.validation.validate_dict(item, extensions=carried)
    assert len(checked) == 3


def test_links_sizes_and_checksums_hold_after_a_move(mesh_example, tmp_path):
    folder = shutil.copytree(mesh_example.folder, tmp_path / "地図 2")
    listed = set()
    for asset in pystac.Item.from_file(folder / "item.json").assets.values():
        path = folder / asset.href
        assert asset.get_absolute_href() == str(path)
        assert asset.ext.file.size == path.stat().st_size
        assert (
            asset.ext.file.checksum
            == "1220" + hashlib.sha256(path.read_bytes()).hexdigest()
        )
        listed.add(path)
    assert listed == set(folder.rglob("*.*")) - {folder / "item.json"}


def test_projection_and_bands_agree_with_the_files(example):
    item = pystac.Item.from_file(example.folder / "item.json")
    for asset in item.get_assets(media_type=pystac.MediaType.COG).values():
        projection, (band,) = asset.ext.proj, asset.to_dict()["bands"]
        with rasterio.open(asset.get_absolute_href()) as dataset:
            assert (
                rasterio.CRS.from_user_input(projection.code or projection.wkt2)
                == dataset.crs
            )
            assert projection.shape == list(dataset.shape)
            assert projection.transform == pytest.approx(dataset.transform[:6])
            assert band["statistics"]["maximum"] == np.nanmax(dataset.read(1))
        assert band["nodata"] == "nan"


def test_the_footprint_is_small_and_holds_the_mark(example):
    item = item_of(example)
    footprint = shapely.geometry.shape(item["geometry"])
    assert footprint.is_valid
    assert footprint.contains(shapely.Point(example.lonlat()))
    assert footprint.area < 1.5
    assert np.abs(shapely.get_coordinates(footprint)).max() <= 180
    west, _, east, _ = item["bbox"]
    crosses = example.lonlat()[0] < 0
    assert (west > east) == crosses == (footprint.geom_type == "MultiPolygon")


def test_rio_tiler_finds_the_mark_through_the_item(example):
    with STACReader(str(example.folder / "item.json")) as reader:
        assert reader.point(*example.lonlat(), assets=["amplification_2s"]).data == [40]


def test_titiler_gives_point_values_and_statistics(example, titiler):
    url = {"url": str(example.folder / "amplification_0.5s.tif")}
    for offset, value in (
        ((0, 0), 40),
        ((0, 1), 2),
        ((1, 0), 2),
        ((0, -example.col), None),
    ):
        lon, lat = example.lonlat(*offset)
        assert titiler.get(f"/cog/point/{lon},{lat}", params=url).json()["values"] == [
            value
        ]
    assert titiler.get("/cog/info", params=url).json()["nodata_type"] == "Nodata"


def tile_colour(titiler, example, name, offset, zoom=13):
    """Ask for a tile with the item's render settings, and look at one place in it."""
    query = dict(item_of(example)["properties"]["renders"][name])
    del query["title"], query["assets"]
    query["rescale"] = ",".join(map(str, query["rescale"][0]))
    if "colormap" in query:
        query["colormap"] = json.dumps(query["colormap"])
    place = example.lonlat(*offset)
    tile = WEB.tile(*place, zoom)
    response = titiler.get(
        f"/cog/tiles/WebMercatorQuad/{tile.z}/{tile.x}/{tile.y}.png",
        params={"url": str(example.folder / f"{name}.tif"), **query},
    )
    assert response.status_code == 200, response.text
    image = Image.open(io.BytesIO(response.content)).convert("RGBA")
    (x, y), box = WEB.xy(*place), WEB.xy_bounds(tile)
    scale = image.width / (box.right - box.left)
    return image.getpixel((int((x - box.left) * scale), int((box.top - y) * scale)))


def test_titiler_draws_tiles_with_the_items_render_settings(example, titiler):
    def colour(name, *offset, **options):
        return tile_colour(titiler, example, name, offset, **options)

    top, middle = colormaps["magma"]([1.0, 0.5], bytes=True).tolist()
    assert colour("amplification_0.5s", 0, 0) == pytest.approx(top, abs=3)
    assert colour("amplification_0.5s", 0, 1) == pytest.approx(middle, abs=3)
    assert colour("amplification_0.5s", 20, 0, zoom=7) == pytest.approx(middle, abs=3)
    assert colour("amplification_0.5s", 0, 5 - example.col)[3] == 0
    assert colour("intensity", 0, 0) == (255, 230, 0, 255)
    assert colour("intensity", 1, 0) == (250, 230, 150, 255)
    assert colour("intensity", 0, 5 - example.col)[3] == 0
    for name in ("fmr", "amr", "sigma_0.5s"):
        assert colour(name, 0, 0) != colour(name, 0, 1)


def test_the_manuals_urls_work(mesh_example, titiler, root, monkeypatch):
    manual = (root / "docs/gis.md").read_text("utf-8").replace("_1s.tif", "_2s.tif")
    tiles, point = re.findall(r"^http://127.0.0.1:8000(\S+)", manual, re.MULTILINE)
    monkeypatch.chdir(mesh_example.folder)
    lon, lat = mesh_example.lonlat()
    response = titiler.get(tiles.format(**WEB.tile(lon, lat, 10)._asdict()))
    assert response.headers["content-type"] == "image/png"
    point = re.sub(r"point/[^?]+", f"point/{lon},{lat}", point)
    assert titiler.get(point).json()["values"] == [40]
