import json
import shutil

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely

from ampgrid.errors import InputError
from ampgrid.grid import Tile
from ampgrid.publish import Publication, open_build, write_stations


@pytest.fixture
def copied(mesh_example, tmp_path):
    return shutil.copytree(mesh_example.folder, tmp_path / "moved")


def test_a_build_opens_as_it_was_written(example, hostile):
    build = open_build(str(example.folder))
    assert list(build.rasters) == example.publication.rasters
    assert build.grid == example.grid
    assert build.provenance["format_version"] == 1
    assert build.provenance["synthetic"] is True
    assert build.provenance["settings"] == {"title": hostile, "tension": 0.25}
    assert [raster.layer.name for raster in build.find("fmr")] == ["fmr"]

    short, long = build.find("amplification")
    assert (short.layer.period_s, long.layer.period_s) == (0.5, 2)
    tile = Tile(example.row, example.col - 1, 2, 3)
    assert build.read(long, tile).tolist() == [[4, 40, 4], [4, 4, 4]]
    offsets = [(0, 0), (1, 0), (0, -1), (0, -example.col), (-900, 0)]
    lon, lat = np.transpose([example.lonlat(*offset) for offset in offsets])
    np.testing.assert_array_equal(
        build.sample(short, lon, lat), [40, 2, 2, np.nan, np.nan]
    )


def test_a_folder_that_is_no_build_is_named(tmp_path):
    with pytest.raises(InputError, match="not a built folder"):
        open_build(tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format_version": 2}', "Upgrade ampgrid"),
        ('{"format_version": 1, "rasters": []}', "no raster"),
        ('{"format_version": 1, "rasters": [{}]}', "not a build's record"),
        ('{"format_version": "1"', "not a build's record"),
        ("[]", "not a build's record"),
        ("", "not a build's record"),
    ],
)
def test_a_later_or_damaged_record_is_refused(tmp_path, text, words):
    (tmp_path / "provenance.json").write_text(text)
    with pytest.raises(InputError, match=words):
        open_build(tmp_path)


def test_a_record_saved_again_by_an_editor_still_opens(copied):
    path = copied / "provenance.json"
    path.write_text(path.read_text("utf-8"), encoding="utf-8-sig", newline="\r\n")
    assert len(open_build(copied).rasters) == 10


def test_a_missing_cut_or_swapped_raster_is_named(copied):
    build = open_build(copied)
    missing, cut, swapped = build.rasters[:3]
    build.path(missing).unlink()
    build.path(cut).write_bytes(build.path(cut).read_bytes()[:-3000])
    shutil.copy(copied / "coarse/fmr.tif", build.path(swapped))
    for raster, words in (
        (missing, "missing"),
        (cut, "damaged"),
        (swapped, "not on the grid"),
    ):
        with pytest.raises(InputError, match=f"{raster.layer.file}.*{words}"):
            build.read(raster)


def test_the_table_has_every_station_with_the_maps_value(example):
    table = pd.read_csv(example.folder / "stations.csv", dtype={"station": str})
    names = example.publication.stations["station"].replace("=1+1", "'=1+1")
    assert table["station"].tolist() == names.tolist()
    np.testing.assert_array_equal(
        table["amplification_2s"], [40, 4, 4, 4, np.nan, np.nan]
    )


def test_gdal_reads_the_geojson_with_names_and_places_intact(example):
    path = example.folder / "stations.geojson"
    json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)
    meta, _, points, columns = pyogrio.raw.read(path)
    fields = dict(zip(meta["fields"], columns, strict=True))
    assert list(fields["station"]) == list(example.publication.stations["station"])
    assert shapely.from_wkb(points[0]).coords[0] == pytest.approx(example.lonlat())
    assert fields["amplification_0.5s"][0] == 40
    assert np.isnan(fields["fmr"][-1])


def test_theory_alone_has_no_station_files_and_says_so(mesh_example, tmp_path):
    publication = Publication("Theory", mesh_example.publication.rasters)
    assert write_stations(tmp_path, publication) == []
    assert publication.cautions == ["Theory only: no station correction"]
    assert mesh_example.publication.cautions == ["Synthetic data"]
