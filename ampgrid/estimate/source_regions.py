"""Which earthquakes lie in a user's polygons."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, StrPath
from ampgrid.grid import Grid, read_mask


def within_regions(regions: StrPath, lon: ArrayLike, lat: ArrayLike) -> Bools:
    """Mark the epicentres inside any polygon of a vector file, in any CRS."""
    world = Grid("EPSG:4326", -180, 90, 1, 1, 360, 180)
    area = shapely.union_all(read_mask(regions, world).polygons)
    shapely.prepare(area)
    east = (np.asarray(lon, dtype=float) + 180) % 360 - 180
    return np.asarray(shapely.intersects_xy(area, east, np.asarray(lat, dtype=float)))
