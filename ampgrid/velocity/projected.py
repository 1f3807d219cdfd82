"""Recover a projected grid from the longitudes and latitudes of its cells' centres.

Over a region, any conformal projection is nearly a turned and scaled copy of a local
transverse Mercator. So with places as complex numbers in that plane, the centres of
square cells are ``origin + step * (col + i row)``, whatever the grid's own CRS was.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ampgrid.arrays import Floats, Ints
from ampgrid.grid import Plane
from ampgrid.velocity.lattice import Lattice, cropped

Complexes = NDArray[np.complexfloating]

_FEWEST_POINTS = 4
_SEED_POINTS = 400
# Distances from the centres, in cells. A few points must fit well, or it may be chance.
_WORST_MISFIT = 0.3
_RMS_MISFIT, _RMS_MISFIT_PER_POINT = 0.12, 0.004


def projected_lattice(lon: Floats, lat: Floats) -> tuple[Lattice, Ints, Ints] | None:
    """Return a lattice of square cells and each point's row and column, if one fits."""
    if lon.size < _FEWEST_POINTS:
        return None
    plane = Plane.around(lon, lat)
    x_m, y_m = plane.project(lon, lat)
    if not (np.isfinite(x_m) & np.isfinite(y_m)).all():
        return None
    places_m = x_m + 1j * y_m
    outward_m = places_m[np.argsort(np.abs(places_m - places_m[len(places_m) // 2]))]
    origin_m, step_m = outward_m[0], _first_step_m(outward_m[:_SEED_POINTS])
    if abs(step_m) < 1:
        return None
    # Each fit is good enough to count the cells out to four times as many points.
    for power in range(2, int(np.log2(lon.size)) // 2 + 3):
        near_m = outward_m[: 4**power]
        cell = np.round((near_m - origin_m) / step_m)
        if np.ptp(cell.real) + np.ptp(cell.imag) > 0:
            terms = np.column_stack([np.ones_like(cell), cell])
            origin_m, step_m = np.linalg.lstsq(terms, near_m)[0]

    position = (places_m - origin_m) / step_m
    cell = np.round(position)
    misfit = np.abs(position - cell)
    allowed = min(_RMS_MISFIT, _RMS_MISFIT_PER_POINT * lon.size)
    if misfit.max() > _WORST_MISFIT or np.sqrt(np.mean(misfit**2)) > allowed:
        return None
    corner_m = origin_m - step_m * (0.5 + 0.5j)
    a, d = step_m.real, step_m.imag
    transform = tuple(map(float, (a, -d, corner_m.real, d, a, corner_m.imag)))
    row, col = cell.imag.astype(np.int32), cell.real.astype(np.int32)
    return cropped(Lattice(plane.crs, transform, 1, 1), row, col)


def _first_step_m(places_m: Complexes) -> complex:
    """Return the usual step from a point to its nearest neighbour, turned eastward."""
    places_m = np.unique(places_m)
    if places_m.size < 2:
        return 0
    points_m = np.column_stack([places_m.real, places_m.imag])
    distance_m, neighbour = KDTree(points_m).query(points_m, k=[2])
    steps_m = places_m[np.ravel(neighbour)] - places_m
    # The fourth power is the same for a cell's four sides.
    turn = np.angle(np.exp(4j * np.angle(steps_m)).sum()) / 4
    return complex(np.median(distance_m) * np.exp(1j * turn))
