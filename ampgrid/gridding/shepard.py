"""Step 2: Renka's (1999) cubic Shepard interpolation, CSHEP2D, from a lattice."""

import math
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.shepard_fits import Stencils, lattice_stencils
from ampgrid.jit import kernel

# A cell's places are blended in batches that fit the cache, padded to whole vectors.
_BATCH = 256
_LANES = 8
# Added to squared distances, so that on a node its weight is huge but finite.
_TINY = 1e-60


class _Window(NamedTuple):
    """The nodes around one cell. The next cell finds most of its cubics still here.

    Attributes
    ----------
    places, slots
        For each node that reaches the cell: x, y and 1/R, and the slot of its cubics.
    held, cubics
        For each slot: the node that has it, and ten coefficients for each field.
    """

    places: Floats
    slots: Ints
    held: Ints
    cubics: Floats


def cubic_shepard(
    nodes: Floats,
    col: Floats,
    row: Floats,
    *,
    aspect: float = 1.0,
    fit_count: int = 17,
    weight_count: int = 30,
) -> Floats:
    """Blend the cubics of nearby nodes, each with weight ``(1/d - 1/R)^3``.

    Parameters
    ----------
    nodes
        Shape (k, ny, nx): k fields on one lattice.
    col, row
        Fractional places at which to interpolate, shape (m,).
    aspect
        The spacing of the rows over that of the columns.
    fit_count, weight_count
        Renka's NC and NW.

    Returns
    -------
    Shape (m, k); NaN where no node's weight reaches. A place's result does not depend
    on which others come with it.
    """
    fields, height, width = nodes.shape
    stencils = lattice_stencils((height, width), aspect, fit_count, weight_count)
    reach = math.ceil(stencils.radius.max() / min(aspect, 1))
    near = np.flatnonzero(
        (col > -reach) & (col < width + reach) & (row > -reach) & (row < height + reach)
    )
    # The places in one cell share their nodes, so they are visited together.
    cell = np.floor(row[near]) * (width + 2 * reach) + np.floor(col[near])
    rank = np.argsort(cell, kind="stable")
    order = near[rank]
    starts = np.flatnonzero(np.diff(cell[rank], prepend=-np.inf, append=np.inf))
    found = np.empty((len(order), fields))
    _interpolate(nodes, stencils, aspect, reach, col[order], row[order], starts, found)
    values = np.full((len(col), fields), np.nan)
    values[order] = found
    return values


@kernel
def _interpolate(
    nodes: Floats,
    stencils: Stencils,
    aspect: float,
    reach: int,
    col: Floats,
    row: Floats,
    starts: Ints,
    values: Floats,
) -> None:
    """Fill ``values``, shape (m, k), for places that come cell by cell."""
    fields = len(nodes)
    room = 4 * reach**2
    window = _Window(
        np.empty((room, 3)),
        np.empty(room, dtype=np.int64),
        np.full(room, -1),
        np.empty((room, fields, 10)),
    )
    x, y = np.empty(_BATCH), np.empty(_BATCH)
    sums = np.empty((fields + 2, _BATCH))
    for run in range(len(starts) - 1):
        first, end = starts[run], starts[run + 1]
        cell = (math.floor(row[first]), math.floor(col[first]))
        count = _gather(nodes, stencils, aspect, reach, cell, window)
        for start in range(first, end, _BATCH):
            size = min(end - start, _BATCH)
            padded = (size + _LANES - 1) // _LANES * _LANES
            for i in range(padded):
                point = start + min(i, size - 1)
                x[i], y[i] = col[point] - cell[1], (row[point] - cell[0]) * aspect
            _blend(window, count, x, y, padded, sums)
            for i in range(size):
                for field in range(fields):
                    values[start + i, field] = sums[field, i] / sums[fields, i]


@kernel(inline="always")
def _kind(index: int, count: int, kinds: int) -> int:
    """Return the row or column of the stencils that stands for one of the lattice."""
    return max(min(index, kinds // 2), index - (count - kinds))


@kernel
def _gather(
    nodes: Floats,
    stencils: Stencils,
    aspect: float,
    reach: int,
    cell: tuple[int, int],
    window: _Window,
) -> int:
    """List in ``window`` the nodes that reach a cell, and return how many they are."""
    fields, height, width = nodes.shape
    radii, counts, offsets, weights = stencils
    places, slots, held, cubics = window
    side, count = 2 * reach, 0
    for row in range(max(cell[0] + 1 - reach, 0), min(cell[0] + 1 + reach, height)):
        i = _kind(row, height, radii.shape[0])
        for col in range(max(cell[1] + 1 - reach, 0), min(cell[1] + 1 + reach, width)):
            j = _kind(col, width, radii.shape[1])
            x, y = col - cell[1], row - cell[0]
            if max(-x, x - 1) ** 2 + (aspect * max(-y, y - 1)) ** 2 >= radii[i, j] ** 2:
                continue
            places[count, 0] = x
            places[count, 1] = y * aspect
            places[count, 2] = 1 / radii[i, j]
            slot = slots[count] = row % side * side + col % side
            count += 1
            if held[slot] == row * width + col:
                continue
            held[slot] = row * width + col
            cubics[slot] = 0
            for field in range(fields):
                value = cubics[slot, field, 9] = nodes[field, row, col]
                for other in range(counts[i, j]):
                    up, across = offsets[i, j, other, 0], offsets[i, j, other, 1]
                    rise = nodes[field, row + up, col + across] - value
                    for term in range(9):
                        cubics[slot, field, term] += weights[i, j, other, term] * rise
    return count


@kernel(fastmath={"contract"})
def _blend(
    window: _Window,
    count: int,
    x: Floats,
    y: Floats,
    size: int,
    sums: Floats,
) -> None:
    """Sum each field's weighted cubics in its row of ``sums``, and then the weights."""
    places, slots, _, cubics = window
    fields = cubics.shape[1]
    total, weight = sums[fields], sums[fields + 1]
    sums[:] = 0
    for node in range(count):
        node_x, node_y, edge = places[node, 0], places[node, 1], places[node, 2]
        for i in range(size):
            dx, dy = x[i] - node_x, y[i] - node_y
            near = 1 / math.sqrt(dx * dx + dy * dy + _TINY) - edge
            weight[i] = near * near * near if near > 0 else 0.0
            total[i] += weight[i]
        for field in range(fields):
            a, out = cubics[slots[node], field], sums[field]
            xxx, xxy, xyy, yyy, xx, xy, yy = a[0], a[1], a[2], a[3], a[4], a[5], a[6]
            slope_x, slope_y, value = a[7], a[8], a[9]
            for i in range(size):
                dx, dy = x[i] - node_x, y[i] - node_y
                in_x = (xxx * dx + (xxy * dy + xx)) * dx + (xy * dy + slope_x)
                in_y = (xyy * dx + (yyy * dy + yy)) * dy + slope_y
                out[i] += weight[i] * (in_x * dx + (in_y * dy + value))
