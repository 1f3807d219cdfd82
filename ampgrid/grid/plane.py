"""Projections: degrees to a map's CRS, and to a plane in metres."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats

LONLAT = "EPSG:4326"
"""The CRS of every ``lon`` and ``lat``. JGD2000 and JGD2011 are taken to equal it."""


@lru_cache(maxsize=64)
def transformer(source: str, target: str) -> pyproj.Transformer:
    """Return a transformer that takes and gives east before north."""
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def reproject(
    source: str, target: str, x: ArrayLike, y: ArrayLike
) -> tuple[Floats, Floats]:
    """Move points from one CRS to another. Those that it cannot reach become inf."""
    east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    shape = east.shape
    if east.size == 1:  # pyproj warns of an array that it could take for a scalar.
        east, north = east.item(), north.item()
    moved = transformer(source, target).transform(east, north)
    return np.reshape(moved[0], shape), np.reshape(moved[1], shape)


def unwrap(lon: ArrayLike, centre_deg: float) -> Floats:
    """Add whole turns to longitudes, to bring them within 180° of `centre_deg`."""
    degrees = np.asarray(lon, dtype=float)
    turns = np.nan_to_num(np.round((degrees - centre_deg) / 360), posinf=0, neginf=0)
    return np.asarray(degrees - 360 * turns)


@dataclass(frozen=True)
class Plane:
    """A projection in metres, in which distances between stations are measured."""

    crs: str

    @classmethod
    def centred(cls, lon: float, lat: float) -> "Plane":
        """Return the transverse Mercator whose origin is the given point."""
        lon = float(unwrap(lon, 0))
        return cls(
            f"+proj=tmerc +lat_0={lat:.9f} +lon_0={lon:.9f} +k=1 "
            "+datum=WGS84 +units=m +no_defs"
        )

    @classmethod
    def around(cls, lon: ArrayLike, lat: ArrayLike) -> "Plane":
        """Return the transverse Mercator centred on some points, even across 180°."""
        direction = np.exp(1j * np.radians(np.asarray(lon, dtype=float))).mean()
        east = unwrap(lon, float(np.degrees(np.angle(direction))))
        north = np.asarray(lat, dtype=float)
        return cls.centred(
            float(east.min() + east.max()) / 2, float(north.min() + north.max()) / 2
        )

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Return easting and northing in metres."""
        return reproject(LONLAT, self.crs, lon, lat)

    def unproject(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Floats, Floats]:
        """Return longitude, from -180 to 180, and latitude."""
        return reproject(self.crs, LONLAT, x_m, y_m)
