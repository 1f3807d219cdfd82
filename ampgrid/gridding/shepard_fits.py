"""The local cubics of Renka's (1999) Shepard method, as stencils on a lattice.

A node's cubic is linear in its neighbours' values, and the weights depend only on where
those neighbours are. So all the inner nodes of a lattice share one stencil, and the few
rings along the edges have one for each place.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats, Ints

_MOST_NEIGHBOURS = 40
# Squared distances that differ by a smaller share are a tie, which no radius may split.
_TIE = 1e-5
# Renka's program holds this factor in single precision.
_BEYOND_LAST = float(np.float32(1.1))
_LEAST_PIVOT = 0.01
# Powers of x and y in the nine terms, in the order in which they are factorised.
_POWERS = np.array(
    [(3, 0), (2, 1), (1, 2), (0, 3), (2, 0), (1, 1), (0, 2), (1, 0), (0, 1)]
)


class Stencils(NamedTuple):
    """The fits of a small lattice that has every kind of node that the real one has.

    Lengths are in units of the spacing along x.

    Attributes
    ----------
    radius
        Shape (py, px): how far each node's weight reaches.
    counts
        Shape (py, px): the number of neighbours in each fit.
    offsets
        Shape (py, px, 40, 2): their rows and columns, relative to the node.
    weights
        Shape (py, px, 40, 9): what each neighbour's excess over the node adds to the
        coefficients of x^3, x^2 y, x y^2, y^3, x^2, x y, y^2, x and y.
    """

    radius: Floats
    counts: Ints
    offsets: Ints
    weights: Floats


@lru_cache(maxsize=8)
def lattice_stencils(
    shape: tuple[int, int], aspect: float, fit_count: int, weight_count: int
) -> Stencils:
    """Fit every kind of node of a lattice whose rows are ``aspect`` columns apart."""
    # No node looks farther for its neighbours than a corner does.
    corner = (min(shape[0], _MOST_NEIGHBOURS + 1), min(shape[1], _MOST_NEIGHBOURS + 1))
    reach = np.hypot(*(_neighbours(corner, aspect, 0, 0)[-1] * (aspect, 1))) + _TIE
    pattern = (
        min(shape[0], 2 * int(reach / aspect) + 1),
        min(shape[1], 2 * int(reach) + 1),
    )
    return _pattern_stencils(pattern, aspect, fit_count, weight_count)


@lru_cache(maxsize=8)
def _pattern_stencils(
    shape: tuple[int, int], aspect: float, fit_count: int, weight_count: int
) -> Stencils:
    stencils = Stencils(
        radius=np.zeros(shape),
        counts=np.zeros(shape, dtype=np.int64),
        offsets=np.zeros((*shape, _MOST_NEIGHBOURS, 2), dtype=np.int64),
        weights=np.zeros((*shape, _MOST_NEIGHBOURS, len(_POWERS))),
    )
    for row, col in np.ndindex(*shape):
        offsets = _neighbours(shape, aspect, row, col)
        weights, stencils.radius[row, col] = fit_node(
            offsets[:, ::-1] * (1.0, aspect), fit_count, weight_count
        )
        count = stencils.counts[row, col] = len(weights)
        stencils.offsets[row, col, :count] = offsets[:count]
        stencils.weights[row, col, :count] = weights
    return stencils


def _neighbours(shape: tuple[int, int], aspect: float, row: int, col: int) -> Ints:
    """Return the rows and columns from a node to the 40 nearest, nearest first."""
    offsets = np.indices(shape).reshape(2, -1).T - (row, col)
    order = np.argsort(offsets**2 @ (aspect**2, 1), kind="stable")
    return np.asarray(offsets[order[1 : _MOST_NEIGHBOURS + 1]], dtype=np.int64)


def fit_node(places: Floats, fit_count: int, weight_count: int) -> tuple[Floats, float]:
    """Fit one node's cubic by weighted least squares.

    Parameters
    ----------
    places
        Shape (n, 2): x and y from the node to its neighbours, nearest first.
    fit_count, weight_count
        The fewest neighbours in the fit and under the node's weight: Renka's NC and NW.

    Returns
    -------
    The weights of the neighbours that the fit used, shape (m, 9), and the radius of the
    node's own weight.
    """
    squared = (places**2).sum(axis=1)
    last = len(squared)
    # The radius for a count is the distance to the first neighbour left out.
    radii = np.sqrt(np.append(squared, _BEYOND_LAST * squared[-1]))
    counts = np.append(1 + np.flatnonzero(np.diff(squared) >= _TIE * squared[1:]), last)

    def whole_shells(least: int) -> int:
        return int(counts[np.searchsorted(counts, min(least, last))])

    count, weighted = whole_shells(fit_count), whole_shells(weight_count)
    scale = np.sqrt(squared[:count].mean())
    terms = np.prod((places / scale)[:, None, :] ** _POWERS, axis=2)
    # As in Renka's program, a fit that must grow keeps the weights that it has, and
    # its first growth may be by two.
    step = 2 if weighted > count else 1
    weight = np.empty(0)
    while True:
        weight = np.append(weight, 1 / radii[len(weight) : count] - 1 / radii[count])
        q, r = np.linalg.qr(weight[:, None] * terms[:count])
        if np.abs(np.diag(r)).min() * radii[count] >= _LEAST_PIVOT:
            break
        if count == last:
            damping = np.eye(4, len(_POWERS)) / radii[count]
            q, r = np.linalg.qr(np.vstack([weight[:, None] * terms, damping]))
            if np.abs(np.diag(r)[4:]).min() * radii[count] < _LEAST_PIVOT:
                raise ValueError("The nodes are too nearly collinear for a cubic fit.")
            break
        count, step = whole_shells(count + step), 1
    weights = np.linalg.solve(r, q[:count].T * weight).T / scale ** _POWERS.sum(axis=1)
    return weights, float(radii[weighted])
