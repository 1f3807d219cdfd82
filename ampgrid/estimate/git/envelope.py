"""Solving and inverting a positive-definite matrix that is zero far from its diagonal.

Stations share earthquakes only with their neighbours, so a long network's normal matrix
has a narrow envelope. Its factors stay within that envelope, and so does the part of
the inverse that standard errors need (Takahashi, Fagan and Chen 1973).
"""

import numpy as np
from scipy.linalg import lapack

from ampgrid.arrays import Floats, Ints

_BLOCK = 64


class Envelope:
    """A block LDLᵀ factorisation.

    Parameters
    ----------
    lower
        The matrix, of which only the lower triangle is read. It is overwritten.
    last_row
        For each column, the last row that is not zero.
    """

    def __init__(self, lower: Floats, last_row: Ints) -> None:
        self._matrix = lower
        self._steps: list[tuple[slice, slice, Floats, Floats]] = []
        reach = np.maximum.accumulate(last_row) + 1
        for start in range(0, len(lower), _BLOCK):
            stop = min(start + _BLOCK, len(lower))
            block, below = slice(start, stop), slice(stop, max(stop, reach[stop - 1]))
            root = lapack.dpotrf(lower[block, block], lower=1, clean=1)[0]
            root = lapack.dtrtri(root, lower=1)[0]
            pivot_inverse = root.T @ root
            multiplier = lower[below, block] @ pivot_inverse
            lower[below, below] -= multiplier @ lower[below, block].T
            self._steps.append((block, below, pivot_inverse, multiplier))

    def solve(self, right: Floats) -> Floats:
        """Return the solution for each column of (n, m)."""
        x = right.copy()
        for block, below, _, multiplier in self._steps:
            x[below] -= multiplier @ x[block]
        for block, below, pivot_inverse, multiplier in reversed(self._steps):
            x[block] = pivot_inverse @ x[block] - multiplier.T @ x[below]
        return x

    def inverse(self) -> Floats:
        """Return a matrix that equals the inverse within the envelope."""
        inverse = self._matrix
        for block, below, pivot_inverse, multiplier in reversed(self._steps):
            coupling = -(inverse[below, below] @ multiplier)
            inverse[below, block], inverse[block, below] = coupling, coupling.T
            inverse[block, block] = pivot_inverse - multiplier.T @ coupling
        return inverse
