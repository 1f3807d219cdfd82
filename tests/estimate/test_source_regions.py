"""Epicentres against polygons that a user has drawn."""

import json

import pytest
import shapely

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.estimate.source_regions import within_regions


def region(folder, shape, crs="OGC:CRS84"):
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(shape)}
    content = {
        "type": "FeatureCollection",
        "crs": {"type": "name", "properties": {"name": crs}},
        "features": [feature],
    }
    (path := folder / "region.geojson").write_text(json.dumps(content))
    return path


def test_a_region_across_180_degrees(tmp_path):
    path = region(tmp_path, shapely.box(178, -38, 182, -35))
    inside = within_regions(path, [179, -179, 181, -177], [-36] * 4)
    assert inside.tolist() == [True, True, True, False]


def test_a_projected_region(tmp_path):
    # The zone's central meridian, 141°E, is at 500 km.
    path = region(tmp_path, shapely.box(5e5, 3.9e6, 6e5, 4.1e6), "EPSG:32654")
    assert within_regions(path, [140.99, 141.01], [36, 36]).tolist() == [False, True]


def test_regions_that_hold_nothing_are_named(tmp_path):
    with pytest.warns(AmpgridWarning, match="No epicentre"):
        within_regions(region(tmp_path, shapely.box(0, 0, 1, 1)), [140], [36])
    with pytest.raises(InputError, match="no polygon"):
        within_regions(region(tmp_path, shapely.Point(140, 36)), [140], [36])
