"""The kriging variance at a cost for each place that does not grow with the network.

The exact variance costs n² a place. Here a quadtree, which depends on the stations
alone, cuts the plane into patches, and each patch listens to a fixed number of
stations: the nearest, and an ever thinner choice of the rest, so that a distant cluster
is still heard across a gap. Leaving stations out errs toward a larger variance. The
patches overlap and fade into one another, so that no seam shows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.cholesky import factorise, invert_factor
from ampgrid.gridding.covariance import RUN, Covariance
from ampgrid.jit import callee, kernel

_HEARD = 72
_NEAREST = 16
_MOST_AROUND_PATCH = 48
_OVERLAP = 0.2  # of a patch's half-width, on each side
_PLACES_AT_ONCE = 15 * RUN
_TERMS_AT_ONCE = 8


@dataclass(frozen=True)
class Neighbourhoods:
    """What n stations explain of the field at any place.

    Attributes
    ----------
    covariance
        Of the field.
    points_m, error_variance, design
        The stations as the covariance reads them, their (n,) own errors, and the (n, p)
        terms of the trend.
    """

    covariance: Covariance
    points_m: Floats
    error_variance: Floats
    design: Floats

    def explain(self, places_m: Floats) -> tuple[Floats, Floats]:
        """Return k'K⁻¹k, (m,), and k'K⁻¹X, (m, p), at m places.

        K is the stations' covariance, k theirs with the place, and X their design.
        """
        # A row each for the sum of the fades, k'K⁻¹k, and the terms of k'K⁻¹X.
        sums = np.zeros((2 + self.design.shape[1], len(places_m)))
        rows = np.ascontiguousarray(places_m.T)
        if len(self.points_m) <= _HEARD:
            everywhere = np.arange(len(places_m)), np.ones(len(places_m))
            self._listen(np.arange(len(self.points_m)), rows, *everywhere, sums)
        elif len(places_m):
            centres_m, reach_m = (
                self._patches[:, :2],
                self._patches[:, 2:] * (1 + _OVERLAP),
            )
            touched = (centres_m + reach_m > rows[:2].min(axis=1)) & (
                centres_m - reach_m < rows[:2].max(axis=1)
            )
            for patch in self._patches[touched[:, 0] & touched[:, 1]]:
                inside, fade = _covered(rows[0], rows[1], patch)
                if len(inside):
                    self._listen(self._heard(patch), rows, inside, fade, sums)
        sums[1:] /= np.where(sums[0] > 0, sums[0], 1.0)
        return sums[1], sums[2:].T

    @cached_property
    def _xy_m(self) -> Floats:
        return np.ascontiguousarray(self.points_m.T[:2])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._xy_m.T)

    @cached_property
    def _patches(self) -> Floats:
        """The leaves of the quadtree, a row each: x, y and half the width."""
        low, high = self._xy_m.min(axis=1), self._xy_m.max(axis=1)
        half_m = float(np.max(high - low)) / 2 + self.covariance.reach_m
        corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
        centres_m, leaves = np.array([(low + high) / 2]), []
        while len(centres_m):
            # Stations around it count too: a patch beside a cluster must be small.
            around = self._tree.query_ball_point(
                centres_m, 2.5 * half_m * (1 + _OVERLAP), np.inf, return_length=True
            )
            split = (around > _MOST_AROUND_PATCH) & (
                half_m > self.covariance.range_m / 200
            )
            leaves.append(np.insert(centres_m[~split], 2, half_m, axis=1))
            half_m /= 2
            centres_m = (centres_m[split, None] + half_m * corners).reshape(-1, 2)
        return np.concatenate(leaves)

    @cached_property
    def _root_spacing(self) -> Floats:
        spacing_m = _spacing_m(self._xy_m[0], self._xy_m[1])
        return np.sqrt(np.clip(spacing_m, 1e-3, 2 * self.covariance.range_m))

    def _heard(self, patch: Floats) -> Ints:
        """Choose the nearest stations, then those nearest for their spacing."""
        # From the inner half of the square.
        outside = np.maximum(np.abs(self._xy_m - patch[:2, None]) - patch[2] / 2, 0.0)
        distance_m = np.sqrt(outside[0] ** 2 + outside[1] ** 2)
        rank = distance_m / self._root_spacing
        rank[np.argpartition(distance_m, _NEAREST)[:_NEAREST]] = -1.0
        return np.argpartition(rank, _HEARD)[:_HEARD]

    def _listen(
        self, heard: Ints, rows: Floats, inside: Ints, fade: Floats, sums: Floats
    ) -> None:
        """Add to `sums` what some of the stations say of some of the places."""
        covariance, points_m = self.covariance, self.points_m[heard]
        matrix = covariance.matrix(points_m, self.error_variance[heard])
        whiten = invert_factor(factorise(matrix))
        rough = len(heard) < len(self.points_m) and covariance.is_rough
        dtype: type[np.floating[Any]] = np.float32 if rough else np.float64
        solve: Floats = np.vstack(
            [whiten, (whiten @ self.design[heard]).T @ whiten]
        ).astype(dtype)
        room = np.empty((2, RUN), dtype)
        for start in range(0, len(inside), _PLACES_AT_ONCE):
            some = slice(start, start + _PLACES_AT_ONCE)
            count = -(-len(inside[some]) // RUN) * RUN
            places_m = rows.take(
                inside[some].take(np.arange(count), mode="clip"), axis=1
            ).T
            k = covariance.between(points_m, places_m, dtype=dtype)
            _gather(solve, k, inside[some], fade[some], room, sums)


@kernel
def _covered(x: Floats, y: Floats, patch: Floats) -> tuple[Ints, Floats]:
    """Return the places in a patch, and weights that fall to 0 across its overlap."""
    inside, fade, count = np.empty(x.size, np.int64), np.empty(x.size), 0
    centre_x, centre_y, scale = patch[0], patch[1], 1 / patch[2]
    for i in range(x.size):
        across = 1 + _OVERLAP - abs(x[i] - centre_x) * scale
        along = 1 + _OVERLAP - abs(y[i] - centre_y) * scale
        if across > 0 and along > 0:
            u, v = min(across / (2 * _OVERLAP), 1.0), min(along / (2 * _OVERLAP), 1.0)
            inside[count], fade[count] = i, u * u * (3 - 2 * u) * v * v * (3 - 2 * v)
            count += 1
    return inside[:count], fade[:count]


@kernel
def _spacing_m(x: Floats, y: Floats) -> Floats:
    """Return each station's distance to those before it, taking the farthest first.

    The stations with a spacing above s cover the network evenly, about s apart.
    """
    squared, spacing, far = np.full(x.size, np.inf), np.zeros(x.size), 0
    for _ in range(x.size):
        spacing[far] = max(spacing[far], np.sqrt(squared[far]))
        far_x, far_y, farthest = x[far], y[far], -1.0
        for i in range(x.size):
            squared[i] = min(squared[i], (x[i] - far_x) ** 2 + (y[i] - far_y) ** 2)
            if squared[i] > farthest:
                far, farthest = i, squared[i]
    return spacing


@kernel(fastmath=True, _nrt=False)
def _gather(
    solve: Floats, k: Floats, inside: Ints, fade: Floats, room: Floats, sums: Floats
) -> None:
    """Add faded results of `solve` times k: its first rows whiten, and the rest follow.

    BLAS would round a place by where it stands in its batch, and not skip the zeros.
    """
    heard = len(k)
    product, squares = room[0], room[1]
    for start in range(0, inside.size, RUN):
        places, weights = inside[start : start + RUN], fade[start : start + RUN]
        for i in range(RUN):
            squares[i] = 0
        for row in range(len(solve)):
            _multiply(solve[row], min(row + 1, heard), k, start, product)
            if row < heard:
                for i in range(RUN):
                    squares[i] += product[i] * product[i]
            else:
                for i in range(places.size):
                    sums[2 + row - heard, places[i]] += weights[i] * product[i]
        for i in range(places.size):
            sums[0, places[i]] += weights[i]
            sums[1, places[i]] += weights[i] * squares[i]


@callee(fastmath=True, forceinline=True, _nrt=False)
def _multiply(row: Floats, length: int, k: Floats, start: int, out: Floats) -> None:
    """Put in `out` a row, zero from `length` on, times a run of k's columns."""
    for i in range(RUN):
        out[i] = 0
    whole = (
        min(length + _TERMS_AT_ONCE - 1, len(row)) // _TERMS_AT_ONCE * _TERMS_AT_ONCE
    )
    run = np.uint64(start)
    for first in range(0, whole, _TERMS_AT_ONCE):
        for i in range(RUN):
            total = out[i]
            for term in range(_TERMS_AT_ONCE):
                at = np.uint64(first + term)
                total += row[at] * k[at, run + np.uint64(i)]
            out[i] = total
    for term in range(whole, length):
        for i in range(RUN):
            out[i] += row[term] * k[term, run + np.uint64(i)]
