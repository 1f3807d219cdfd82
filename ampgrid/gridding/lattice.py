"""The coarse square lattice, and the block median that leaves one point to a node."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.errors import InputError
from ampgrid.limits import MAX_LATTICE_NODES

# On a narrower lattice, Shepard's cubics are poorly determined across it.
_FEWEST_NODES = 7


@dataclass(frozen=True)
class Lattice:
    """Nodes on a square pattern, in metres. Row 0 is the south, column 0 the west."""

    west_m: float
    south_m: float
    spacing_m: float
    shape: tuple[int, int]

    @classmethod
    def covering(
        cls,
        bounds_m: tuple[float, float, float, float],
        spacing_m: float,
        margin_m: float,
    ) -> Self:
        """Cover west, south, east and north, and a margin around them.

        Nodes lie on multiples of the spacing, so two maps in one plane share them.
        """
        west, south, east, north = bounds_m
        nodes = ((east - west + 2 * margin_m) / spacing_m + _FEWEST_NODES) * (
            (north - south + 2 * margin_m) / spacing_m + _FEWEST_NODES
        )
        if not nodes <= MAX_LATTICE_NODES:
            raise InputError(
                f"A lattice of {spacing_m / 1000:g} km over this map has about "
                f"{nodes:,.0f} nodes, and the limit is {MAX_LATTICE_NODES:,}.",
                mend="Raise coarse_km, lower margin_km or map a smaller area.",
            )
        col, width = _span(west - margin_m, east + margin_m, spacing_m)
        row, height = _span(south - margin_m, north + margin_m, spacing_m)
        return cls(col * spacing_m, row * spacing_m, spacing_m, (height, width))

    @property
    def x_m(self) -> Floats:
        """Eastings of the columns, ascending."""
        return self.west_m + self.spacing_m * np.arange(self.shape[1], dtype=float)

    @property
    def y_m(self) -> Floats:
        """Northings of the rows, ascending."""
        return self.south_m + self.spacing_m * np.arange(self.shape[0], dtype=float)

    def position(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Return the fractional column and row of each point."""
        return (
            (np.asarray(x_m, dtype=float) - self.west_m) / self.spacing_m,
            (np.asarray(y_m, dtype=float) - self.south_m) / self.spacing_m,
        )

    def nearest_node(self, x_m: Floats, y_m: Floats) -> Ints:
        """Return the flat index of each point's node; -1 outside every node's block."""
        height, width = self.shape
        col, row = (np.floor(place + 0.5) for place in self.position(x_m, y_m))
        inside = (col >= 0) & (col < width) & (row >= 0) & (row < height)
        node = np.full(inside.shape, -1, dtype=np.int64)
        node[inside] = row[inside] * width + col[inside]
        return node


def block_median(block: Ints, values: Floats) -> Floats:
    """Reduce the points of each block to their median, each column on its own.

    Parameters
    ----------
    block
        The block of each point, shape (n,).
    values
        Shape (n, k).

    Returns
    -------
    Shape (m, k): a row for each occupied block, in ascending order of block.
    """
    _, count = np.unique(block, return_counts=True)
    first = np.cumsum(count) - count
    ranked = np.column_stack([each[np.lexsort((each, block))] for each in values.T])
    lower, upper = ranked[first + (count - 1) // 2], ranked[first + count // 2]
    return np.asarray((lower + upper) / 2)


def _span(low_m: float, high_m: float, spacing_m: float) -> tuple[int, int]:
    """Return the first node and the number of nodes that cover an interval."""
    first = math.floor(low_m / spacing_m)
    count = math.ceil(high_m / spacing_m) - first + 1
    lacking = max(_FEWEST_NODES - count, 0)
    return first - lacking // 2, count + lacking
