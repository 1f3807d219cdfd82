"""Which epicentres lie in the regions that a user has drawn."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, StrPath
from ampgrid.errors import warn
from ampgrid.grid.plane import LONLAT, reproject, unwrap
from ampgrid.grid.polygons import in_degrees, read_polygons


def within_regions(regions: StrPath, lon: ArrayLike, lat: ArrayLike) -> Bools:
    """Mark the epicentres inside any polygon of a vector file, in any CRS."""
    polygons, crs = read_polygons(regions)
    x, y = reproject(LONLAT, crs, np.asarray(lon, float), np.asarray(lat, float))
    inside, geographic = np.zeros(np.shape(x), dtype=bool), in_degrees(polygons)
    for polygon in shapely.make_valid(polygons):
        # A region across 180° may be drawn with longitudes past it.
        near_x = unwrap(x, polygon.centroid.x) if geographic else x
        inside |= shapely.intersects_xy(polygon, near_x, y)
    if not inside.any():
        warn(f"No epicentre lies in the source regions of {regions}.")
    return inside
