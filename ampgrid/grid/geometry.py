"""The raster on which a map is made, and its tiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.grid.mesh import floor_index
from ampgrid.grid.plane import LONLAT, Plane, reproject, unwrap

Bounds: TypeAlias = tuple[float, float, float, float]
"""West, south, east and north."""


class Tile(NamedTuple):
    """A rectangle of cells, from its north-western one."""

    row: int
    col: int
    height: int
    width: int

    @property
    def slices(self) -> tuple[slice, slice]:
        """The tile's place in an array of the whole grid."""
        return (
            slice(self.row, self.row + self.height),
            slice(self.col, self.col + self.width),
        )


@dataclass(frozen=True)
class Grid:
    """A north-up raster. `west` and `north` are outer edges, in the units of `crs`."""

    crs: str
    west: float
    north: float
    cell_width: float
    cell_height: float
    width: int
    height: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns. Row 0 is the northern one."""
        return self.height, self.width

    @property
    def transform(self) -> Affine:
        """The map from column and row to coordinates, as GDAL has it."""
        return Affine(self.cell_width, 0, self.west, 0, -self.cell_height, self.north)

    @property
    def bounds(self) -> Bounds:
        """The outer edges, in the units of the CRS."""
        return self.bounds_of(Tile(0, 0, self.height, self.width))

    def bounds_of(self, tile: Tile) -> Bounds:
        """Return a tile's outer edges, in the units of the CRS."""
        return (
            self.west + tile.col * self.cell_width,
            self.north - (tile.row + tile.height) * self.cell_height,
            self.west + (tile.col + tile.width) * self.cell_width,
            self.north - tile.row * self.cell_height,
        )

    @cached_property
    def is_geographic(self) -> bool:
        """Whether the CRS is in degrees."""
        return bool(pyproj.CRS(self.crs).is_geographic)

    @cached_property
    def lonlat_bounds(self) -> Bounds:
        """The enclosing box in degrees. Across 180°, east is above 180."""
        x, y = outline(self.bounds)
        return enclose_degrees(*self._to_lonlat(x, y))

    @cached_property
    def plane(self) -> Plane:
        """The CRS itself if it is in true metres, else a transverse Mercator."""
        west, south, east, north = self.lonlat_bounds
        lon, lat = (west + east) / 2, (south + north) / 2
        crs = pyproj.CRS(self.crs)
        if crs.is_projected and crs.axis_info[0].unit_conversion_factor == 1:
            # Web Mercator's metres, for one, would shrink the 3 km lattice by a fifth.
            scale = pyproj.Proj(crs).get_factors(lon, lat)
            scales = (scale.meridional_scale, scale.parallel_scale)
            if max(abs(factor - 1) for factor in scales) < 0.05:
                return Plane(self.crs)
        return Plane.centred(lon, lat)

    @cached_property
    def plane_bounds_m(self) -> Bounds:
        """The enclosing box on `plane`."""
        if self.plane.crs == self.crs:
            return self.bounds
        return enclose(*self.plane.project(*self._to_lonlat(*outline(self.bounds))))

    def lonlat_bounds_with(self, margin_m: float) -> Bounds:
        """Return the box in degrees that encloses the grid and a margin round it."""
        west, south, east, north = self.plane_bounds_m
        wider = (west - margin_m, south - margin_m, east + margin_m, north + margin_m)
        return enclose_degrees(*self.plane.unproject(*outline(wider)))

    def centres(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """Return the centres of cells, in the units of the CRS."""
        x, y = np.broadcast_arrays(
            self.west + (np.asarray(cols) + 0.5) * self.cell_width,
            self.north - (np.asarray(rows) + 0.5) * self.cell_height,
        )
        return x, y

    def lonlat(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """Return the centres of cells in degrees, continuous across 180°."""
        lon, lat = self._to_lonlat(*self.centres(rows, cols))
        west, _, east, _ = self.lonlat_bounds
        return (unwrap(lon, (west + east) / 2) if east > 180 else lon), lat

    def plane_centres(self, rows: ArrayLike, cols: ArrayLike) -> tuple[Floats, Floats]:
        """Return the centres of cells on `plane`, in metres."""
        if self.plane.crs == self.crs:
            return self.centres(rows, cols)
        return self.plane.project(*self.lonlat(rows, cols))

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Return points in the units of the CRS."""
        x, y = reproject(LONLAT, self.crs, lon, lat)
        if self.is_geographic:
            x = unwrap(x, self.west + self.width * self.cell_width / 2)
        return x, y

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Ints, Ints, Bools]:
        """Return each point's row and column, and whether it is on the grid.

        A cell owns its south and west edges. Points off the grid get the nearest cell.
        """
        x, y = self.project(lon, lat)
        cols = floor_index((x - self.west) / self.cell_width)
        rows = -1 - floor_index((y - self.north) / self.cell_height)
        inside = (rows >= 0) & (rows < self.height) & (cols >= 0) & (cols < self.width)
        return rows.clip(0, self.height - 1), cols.clip(0, self.width - 1), inside

    def tiles(self, size: int) -> list[Tile]:
        """Cut the grid into squares of `size` cells, row by row from the north."""
        return [
            Tile(row, col, min(size, self.height - row), min(size, self.width - col))
            for row in range(0, self.height, size)
            for col in range(0, self.width, size)
        ]

    def _to_lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return reproject(self.crs, LONLAT, x, y)


def outline(bounds: Bounds) -> tuple[Floats, Floats]:
    """Return points along a box's sides, which curve in another projection."""
    west, south, east, north = bounds
    x, y = np.linspace(west, east, 101), np.linspace(south, north, 101)
    return (
        np.concatenate([x, np.full(101, east), x[::-1], np.full(101, west)]),
        np.concatenate([np.full(101, south), y, np.full(101, north), y[::-1]]),
    )


def enclose(x: Floats, y: Floats) -> Bounds:
    """Return the box round some points."""
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def enclose_degrees(lon: Floats, lat: Floats) -> Bounds:
    """Return the box round an outline, with its west from -180 to 180."""
    west, south, east, north = enclose(np.unwrap(lon, period=360), lat)
    shift = 360 * ((west + 180) // 360)
    return west - shift, south, east - shift, north
