"""The linear equations of a spline in tension (Smith and Wessel 1990).

In units of the spacing, with L the five-point Laplacian and t the tension, a free
node obeys ``(1 - t) L(Lz) - t Lz = 0``. Along the outward normal n, the edges obey
``(1 - t) z_nn + t z_n = 0`` and ``(Lz)_n = 0``.

Each edge condition fixes a ghost node from the two nodes inside it. Taking the ghosts
out leaves a Laplacian whose edge rows are ``coupling * (inner - edge)``, so the whole
operator is the product of two such Laplacians, and each of them is separable.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ampgrid.arrays import Bools, Floats, Ints

# The coupling of an edge that is a mirror, as (Lz)_n = 0 makes it.
MIRROR = 2.0

# Nearer than this to its node, in units of the spacing, a point fixes the node.
_ON_NODE = 0.05


def edge_coupling(tension: float) -> float:
    """Return the coupling that ``(1 - t) z_nn + t z_n = 0`` gives an edge node."""
    return tension / (1 - tension / 2)


@dataclass(frozen=True)
class Equations:
    """A lattice whose free operator A is overruled at the m nodes that own a point.

    There, ``stiffness * (A z)[node] + rows @ z`` equals the point's value.

    Attributes
    ----------
    shape
        Rows and columns of the lattice.
    tension
        From 0 to 1.
    node, stiffness
        Shape (m,): flat indices, all different, and the weight left to A at each.
    rows
        Shape (m, nodes).
    shift
        Shape (m, 2): the column and row by which a point that fixes its node lies off
        it; zero for the other points.
    """

    shape: tuple[int, int]
    tension: float
    node: Ints
    stiffness: Floats
    rows: sparse.csr_array
    shift: Floats

    def matrix(self) -> sparse.csc_array:
        """Assemble the equations of all the nodes."""
        count = self.shape[0] * self.shape[1]
        curvature = _laplacian(self.shape, edge_coupling(self.tension))
        bending = _laplacian(self.shape, MIRROR) @ curvature
        free = (1 - self.tension) * bending - self.tension * curvature
        weight = np.ones(count)
        weight[self.node] = self.stiffness
        place = sparse.eye_array(count, format="csc")[:, self.node]
        return sparse.csc_array(sparse.diags_array(weight) @ free + place @ self.rows)


def spline_equations(
    shape: tuple[int, int], tension: float, col: Floats, row: Floats
) -> Equations:
    """Tie the lattice to points at fractional columns and rows, one to a node at most.

    A point off its node enters through the node's own Laplacian, which becomes the
    estimate of Briggs (1974): the one from the node, the point and four neighbours
    that is exact for quadratics.
    """
    height, width = shape
    node_col = np.clip(np.floor(col + 0.5), 0, width - 1).astype(np.int64)
    node_row = np.clip(np.floor(row + 0.5), 0, height - 1).astype(np.int64)
    dx, dy = col - node_col, row - node_row
    fixed = (np.abs(dx) < _ON_NODE) & (np.abs(dy) < _ON_NODE)
    weights, reach = _briggs_weights(np.abs(dx), np.abs(dy), fixed)

    sx, sy = np.where(dx < 0, -1, 1), np.where(dy < 0, -1, 1)
    cols = node_col[:, None] + sx[:, None] * np.array([0, 1, 0, -1, 0, -1, 1])
    rows = node_row[:, None] + sy[:, None] * np.array([0, 0, 1, 0, -1, 1, -1])
    return Equations(
        shape=shape,
        tension=tension,
        node=node_row * width + node_col,
        stiffness=reach / (4 - 3 * tension),
        rows=_without_ghosts(shape, edge_coupling(tension), rows, cols, weights),
        shift=np.column_stack([dx, dy]) * fixed[:, None],
    )


def _briggs_weights(u: Floats, v: Floats, fixed: Bools) -> tuple[Floats, Floats]:
    """Return L minus Briggs's estimate, for a point at (u, v) in the first quadrant.

    The weights, shape (m, 7), are for the node and its neighbours to the east, north,
    west, south, north-west and south-east. They are divided by the estimate's weight
    on the point, whose reciprocal is returned too.
    """
    u, v = np.where(fixed, 0, u), np.where(fixed, 0, v)
    reach = (u + v) * (1 + u + v) / 4
    west = 2 * reach - u * (u + v)
    south = 2 * reach - v * (u + v)
    north_west = (u * v + south - v) / 2
    south_east = u * v - north_west
    around = np.column_stack(
        [reach, reach, reach - west, reach - south, -north_west, -south_east]
    )
    return np.column_stack([1 - around.sum(axis=1), around]), reach


def _without_ghosts(
    shape: tuple[int, int], coupling: float, rows: Ints, cols: Ints, weights: Floats
) -> sparse.csr_array:
    """Turn stencils that may reach one node past an edge into rows of real nodes.

    A ghost is its mirror image plus a multiple of the step across the edge. At a
    corner both steps add, which is the condition ``z_xy = 0``.
    """
    height, width = shape
    edge_row, edge_col = np.clip(rows, 0, height - 1), np.clip(cols, 0, width - 1)
    image_row, image_col = 2 * edge_row - rows, 2 * edge_col - cols
    past_row = (MIRROR - coupling) * weights * (rows != edge_row)
    past_col = (MIRROR - coupling) * weights * (cols != edge_col)
    data = np.hstack([weights - past_row - past_col, past_row, past_col])
    node = np.hstack(
        [
            image_row * width + image_col,
            edge_row * width + image_col,
            image_row * width + edge_col,
        ]
    )
    used = data != 0
    return sparse.csr_array(
        (data[used], (np.nonzero(used)[0], node[used])),
        shape=(len(weights), height * width),
    )


def _laplacian(shape: tuple[int, int], coupling: float) -> sparse.csr_array:
    """Return the five-point Laplacian, with a given coupling at the edges."""
    along_y, along_x = (_second_difference(count, coupling) for count in shape)
    return sparse.csr_array(sparse.kronsum(along_x, along_y))


def _second_difference(count: int, coupling: float) -> sparse.csr_array:
    """Return the Laplacian along one axis."""
    above = np.r_[coupling, np.ones(count - 2)]
    diagonal = np.r_[-coupling, np.full(count - 2, -2.0), -coupling]
    return sparse.diags_array(
        [above[::-1], diagonal, above], offsets=[-1, 0, 1], format="csr"
    )
