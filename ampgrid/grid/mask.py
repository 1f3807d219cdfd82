"""Polygons that say which cells are mapped."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ampgrid.arrays import Bools, Floats, StrPath
from ampgrid.errors import InputError
from ampgrid.grid.datums import check_datum
from ampgrid.grid.geometry import Grid, Tile
from ampgrid.grid.plane import LONLAT, reproject, unwrap
from ampgrid.grid.polygons import (
    in_degrees,
    joined_across_180,
    polygon_parts,
    read_polygons,
)


@dataclass(frozen=True)
class Mask:
    """Polygons in the grid's CRS. A cell is inside if its centre is."""

    grid: Grid
    polygons: NDArray[Any]
    boxes: Floats

    def touches(self, tile: Tile) -> bool:
        """Whether any of the tile can be inside: a quick test, to skip open sea."""
        return bool(len(self._near(tile)))

    def inside(self, tile: Tile) -> Bools:
        """Mark the tile's cells that are inside, with shape (height, width)."""
        rows, cols = np.ogrid[tile.slices]
        x, y = self.grid.centres(rows, cols)
        inside = np.zeros(x.shape, dtype=bool)
        for polygon in self._near(tile):
            west, south, east, north = polygon.bounds
            open_ = ~inside & (x >= west) & (x <= east) & (y >= south) & (y <= north)
            # A prepared geometry is not safe to share, so each thread has its copy.
            private = shapely.from_wkb(polygon.wkb)
            shapely.prepare(private)
            inside[open_] = shapely.intersects_xy(private, x[open_], y[open_])
        return inside

    def _near(self, tile: Tile) -> NDArray[Any]:
        west, south, east, north = self.grid.bounds_of(tile)
        low, high = self.boxes[:, :2], self.boxes[:, 2:]
        near = (low <= (east, north)).all(axis=1) & (high >= (west, south)).all(axis=1)
        return np.asarray(self.polygons[near])


def read_mask(path: StrPath, grid: Grid) -> Mask:
    """Read the polygons of any vector file that GDAL knows, and fit them to a grid."""
    polygons = _to_grid_crs(*read_polygons(path), grid, path)
    if not shapely.intersects(polygons, shapely.box(*grid.bounds)).any():
        raise InputError(
            "this mask covers none of the map",
            mend="check the bounds, and that the mask has longitude before latitude",
            file=path,
        )
    return Mask(grid, polygons, shapely.bounds(polygons))


def _to_grid_crs(
    polygons: NDArray[Any], crs: str, grid: Grid, path: StrPath
) -> NDArray[Any]:
    """Reproject what lies near the grid, since a projection fails far from home."""

    def moved(shapes: NDArray[Any], source: str, target: str) -> NDArray[Any]:
        return shapely.transform(
            shapes, lambda xy: np.column_stack(reproject(source, target, *xy.T))
        )

    west, south, east, north = grid.lonlat_bounds
    check_datum(crs, (west + east) / 2, (south + north) / 2, path)
    if not in_degrees(polygons):
        # Edges that are straight in metres bend in degrees.
        polygons = moved(shapely.segmentize(polygons, 1000), crs, LONLAT)
        polygons = shapely.transform(
            polygons,
            lambda xy: np.column_stack([unwrap(xy[:, 0], (west + east) / 2), xy[:, 1]]),
        )
    else:
        polygons = joined_across_180(moved(polygons, crs, LONLAT), south, north, path)
    polygons = polygons[np.isfinite(shapely.bounds(polygons)).all(axis=1)]
    polygons = polygon_parts(shapely.make_valid(polygons))
    near = np.concatenate(
        [
            shapely.intersection(
                polygons,
                shapely.box(
                    west + turn - 0.1, south - 0.1, east + turn + 0.1, north + 0.1
                ),
            )
            for turn in (-360, 0, 360)
        ]
    )
    return shapely.transform(
        shapely.segmentize(polygon_parts(near), 0.01),
        lambda xy: np.column_stack(grid.project(*xy.T)),
    )
