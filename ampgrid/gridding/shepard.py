"""Step 2: Renka's (1999) cubic Shepard interpolation, CSHEP2D, from a lattice."""

import math

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.shepard_fits import Stencils, lattice_stencils
from ampgrid.jit import kernel

# Nodes are blended in whole vectors of this many, the spare ones with no weight.
_LANES = 8
# Added to squared distances, so that on a node its weight is huge but finite.
_TINY = 1e-60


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
    order = near[np.argsort(cell, kind="stable")]
    values = np.full((len(col), fields), np.nan)
    _interpolate(nodes, stencils, aspect, reach, col, row, order, values)
    return values


@kernel
def _interpolate(
    nodes: Floats,
    stencils: Stencils,
    aspect: float,
    reach: int,
    col: Floats,
    row: Floats,
    order: Ints,
    values: Floats,
) -> None:
    room = 4 * reach**2 + _LANES
    places = np.zeros((3, room))
    cubics = np.zeros((len(nodes), 10, room))
    work = np.zeros((3, room))
    cell, count = (-reach - 1, -reach - 1), 0
    for point in order:
        here = (math.floor(row[point]), math.floor(col[point]))
        if here != cell:
            cell = here
            count = _gather(nodes, stencils, aspect, reach, cell, places, cubics)
        x, y = col[point] - cell[1], (row[point] - cell[0]) * aspect
        total = _weigh(x, y, places, count, work)
        if total > 0:
            for field in range(len(nodes)):
                values[point, field] = _blend(cubics, field, count, work) / total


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
    places: Floats,
    cubics: Floats,
) -> int:
    """List the nodes that reach a cell: x, y and 1/R in ``places``, and their cubics."""
    fields, height, width = nodes.shape
    radii, counts, offsets, weights = stencils
    count = 0
    for row in range(max(cell[0] + 1 - reach, 0), min(cell[0] + 1 + reach, height)):
        i = _kind(row, height, radii.shape[0])
        for col in range(max(cell[1] + 1 - reach, 0), min(cell[1] + 1 + reach, width)):
            j = _kind(col, width, radii.shape[1])
            x, y = col - cell[1], row - cell[0]
            if max(-x, x - 1) ** 2 + (aspect * max(-y, y - 1)) ** 2 >= radii[i, j] ** 2:
                continue
            places[0, count] = x
            places[1, count] = y * aspect
            places[2, count] = 1 / radii[i, j]
            for field in range(fields):
                value = nodes[field, row, col]
                for term in range(9):
                    cubics[field, term, count] = 0
                cubics[field, 9, count] = value
                for other in range(counts[i, j]):
                    up, across = offsets[i, j, other, 0], offsets[i, j, other, 1]
                    excess = nodes[field, row + up, col + across] - value
                    for term in range(9):
                        cubics[field, term, count] += (
                            weights[i, j, other, term] * excess
                        )
            count += 1
    while count % _LANES:
        places[0, count], places[1, count], places[2, count] = -1, -1, 1
        count += 1
    return count


@kernel(fastmath=True)
def _weigh(x: float, y: float, places: Floats, count: int, work: Floats) -> float:
    """Put each node's dx, dy and weight in ``work``, and return the weights' sum."""
    total = 0.0
    for node in range(count):
        dx, dy = x - places[0, node], y - places[1, node]
        weight = max(1 / math.sqrt(dx * dx + dy * dy + _TINY) - places[2, node], 0) ** 3
        work[0, node], work[1, node], work[2, node] = dx, dy, weight
        total += weight
    return total


@kernel(fastmath=True)
def _blend(cubics: Floats, field: int, count: int, work: Floats) -> float:
    """Return the weighted sum of one field's cubics."""
    a = cubics[field]
    total = 0.0
    for n in range(count):
        dx, dy = work[0, n], work[1, n]
        in_x = (a[0, n] * dx + a[1, n] * dy + a[4, n]) * dx + a[5, n] * dy + a[7, n]
        in_y = (a[2, n] * dx + a[3, n] * dy + a[6, n]) * dy + a[8, n]
        total += work[2, n] * (in_x * dx + in_y * dy + a[9, n])
    return total
