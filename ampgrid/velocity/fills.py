"""Fill values that look like data. They are warned of, and never dropped unasked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.errors import warn
from ampgrid.grid import Bounds
from ampgrid.velocity.cells import NOTHING, Cells
from ampgrid.velocity.scatter import Scatter

_FEWEST_CELLS = 20
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0))


def warn_of_one_value(
    part: Cells, bounds: Bounds, unit: str, of_water: Sequence[float] = ()
) -> list[float]:
    """Warn of and return any value with a tenth of the cells, and no near rival.

    A known fill `of_water` needs only a hundredth, and 0 is left to mean water there.
    """
    found = [part.values[record, 0] for _, _, record in part.within(bounds)]
    values, counts = np.unique(np.concatenate([[], *found]), return_counts=True)
    total = counts.sum()
    if of_water:
        values, counts = values[values > 0], counts[values > 0]
    suspect = np.isin(values, of_water) & (counts >= total / 100)
    for index in np.flatnonzero(suspect):
        # In a map of rounded values, those next to the fill are about as common.
        near = np.isclose(values, values[index], rtol=0.05)
        near[index] = False
        suspect[index] = counts[index] > 3 * counts[near].max(initial=0)
    if values.size > 1:
        # A few classes each have a large area by right.
        varied = values.size > 10
        rival = np.sort(counts)[-2] * (3 if varied else 10)
        suspect |= (counts >= max(total / 10, rival)) & (
            varied | (counts < 0.95 * total)
        )
    suspect &= counts >= _FEWEST_CELLS
    usgs = ", as 600 m/s is for the sea in USGS grids" if of_water else ""
    for value, count in zip(values[suspect], counts[suspect], strict=True):
        warn(
            f"{part.file}: {count:,} of {total:,} cells under the map are exactly "
            f"{value:g} {unit}, and are mapped as such. If that is a fill{usgs}, "
            f"give the map a mask, or set read.{part.key}.nodata in [model] to "
            "that value."
        )
    return [float(value) for value in values[suspect]]


def warn_of_shore(
    vs30: Cells, bounds: Bounds, fill_m_s: float, *, declared: bool
) -> None:
    """Warn if the cells beside a fill are near its value far more often than inland.

    A grid that was resampled after its water was filled has such a rim. A rocky coast
    may have one too, and nothing tells the land's own value, so the cells are kept.
    """
    if isinstance(vs30, Scatter):
        return

    def speeds_m_s(row: Ints, col: Ints) -> Floats:
        record = vs30.at(row + 0.5, col + 0.5)
        found = np.where(record >= 0, vs30.values[record.clip(0), 0], np.nan)
        return np.where((record == NOTHING) & declared, fill_m_s, found)

    pairs = [np.empty((2, 0))]
    for row, col, record in vs30.within(bounds):
        own_m_s = vs30.values[record, 0]
        unseen = own_m_s != fill_m_s
        for down, across in _SIDES:
            at = unseen & (speeds_m_s(row + down, col + across) == fill_m_s)
            inland_m_s = speeds_m_s(row[at] - 2 * down, col[at] - 2 * across)
            pairs.append(np.array([own_m_s[at], inland_m_s])[:, inland_m_s != fill_m_s])
            unseen &= ~at
    both_m_s = np.hstack(pairs)
    shore, inland = np.isclose(both_m_s, fill_m_s, rtol=0.05).sum(axis=1)
    if shore >= max(_FEWEST_CELLS, 2 * inland, both_m_s.shape[1] / 5):
        warn(
            f"{vs30.file}: {shore:,} of {both_m_s.shape[1]:,} cells along the edge of "
            f"the {fill_m_s:g} m/s fill are within 5% of it, against {inland:,} two "
            "cells inland. The fill seems to be blended into the shore, which gives "
            "the maps a false rim. Blank those cells, or give the map a mask that "
            "leaves them out."
        )


def warn_of_zero_margin(deep: Cells, bounds: Bounds) -> None:
    """Warn of bare rock that meets deep cells abruptly, as a margin of zeros does."""
    zeros, beside_m, typical_m = 0, [np.empty(0)], []
    for row, col, record in deep.within(bounds):
        depth_m = deep.values[record, -1]
        bare = depth_m == 0
        zeros += int(np.count_nonzero(bare))
        typical_m.append(depth_m[~bare][:: 1 + bare.size // 1000])
        for down, across in _SIDES:
            other = deep.at(row[bare] + down + 0.5, col[bare] + across + 0.5)
            other_m = deep.values[other[other >= 0], -1]
            beside_m.append(other_m[other_m > 0])
    if zeros < _FEWEST_CELLS:
        return
    shore_m, covered_m = np.concatenate(beside_m), np.concatenate(typical_m)
    # Toward a real outcrop the cover thins out.
    if not covered_m.size or (
        shore_m.size and np.median(shore_m) > np.median(covered_m) / 4
    ):
        warn(
            f"{deep.file}: {zeros:,} cells under the map are 0 in every band, and are "
            "mapped as bare rock, though the cover does not thin out toward them. If "
            "the zeros fill a margin along the edge, as reprojecting leaves one, set "
            "nodata = 0 in [model]."
        )
