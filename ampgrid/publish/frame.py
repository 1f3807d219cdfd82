"""How a grid lies on a page: its true shape, and where places fall on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from ampgrid.arrays import Floats
from ampgrid.grid import Grid


@dataclass(frozen=True)
class Frame:
    """A grid as pictures draw it, in its own CRS and with no reprojection."""

    grid: Grid

    @cached_property
    def crs(self) -> CRS:
        """The grid's CRS."""
        return CRS.from_user_input(self.grid.crs)

    @cached_property
    def cell_m(self) -> tuple[float, float]:
        """The width and height of the central cell, in metres on the ground."""
        row, col = (self.grid.height - 1) / 2, (self.grid.width - 1) / 2
        x_m, y_m = self.grid.plane_centres([row, row, row + 1], [col, col + 1, col])
        width_m, height_m = np.hypot(x_m[1:] - x_m[0], y_m[1:] - y_m[0]).tolist()
        return width_m, height_m

    @property
    def size_m(self) -> tuple[float, float]:
        """The map's width and height, in metres, through its centre."""
        return self.cell_m[0] * self.grid.width, self.cell_m[1] * self.grid.height

    def place(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Return how far across and down the map points lie, from 0 to 1."""
        west, south, east, north = self.grid.bounds
        x, y = self.grid.project(np.asarray(lon, float), np.asarray(lat, float))
        return (x - west) / (east - west), (north - y) / (north - south)

    def lonlat(self, across: Floats, down: Floats) -> tuple[Floats, Floats]:
        """Invert `place`. Longitudes run on past 180 degrees and never jump."""
        grid = self.grid
        return grid.lonlat(down * grid.height - 0.5, across * grid.width - 0.5)
