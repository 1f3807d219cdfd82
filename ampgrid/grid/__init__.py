"""The target grid, the Japanese mesh code, masks and tiles."""

from ampgrid.grid.definition import REGIONS, GridSettings, make_grid
from ampgrid.grid.geometry import Bounds, Grid, Tile
from ampgrid.grid.mask import Mask, read_mask
from ampgrid.grid.plane import Plane

__all__ = [
    "REGIONS",
    "Bounds",
    "Grid",
    "GridSettings",
    "Mask",
    "Plane",
    "Tile",
    "make_grid",
    "read_mask",
]
