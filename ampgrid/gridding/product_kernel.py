"""A covariance in which places covary by their nearness times their likeness.

Two soft sites 30 km apart say more about each other than a soft site and the rock
beside it. The columns of a place are x and y in metres, p standardised numbers, the
variance of each of those numbers, and a code for each class.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.elementary import exp2
from ampgrid.gridding.covariance import (
    Covariance,
    capped,
    decay,
    in_runs,
    separations,
)
from ampgrid.jit import callee, kernel
from ampgrid.lanes import (
    WIDTH,
    at_least,
    at_most,
    empty_rows,
    largest,
    load,
    outer,
    spread,
    sqrt,
    store,
)

# Codes are spread this far, so that the square of any difference passes any weight.
_CODE_STEP = 64.0
_NO_CAP = 1e6
# Rows before the predictors: x and y in regional ranges, and the weighted variance.
_FIRST = 3
_POINTS_AT_ONCE = 48
# The regional term stops falling at 2 to the minus this, where it no longer counts.
_FARTHEST = 20.0
_LOG2_E = math.log2(math.e)


@dataclass(frozen=True, kw_only=True)
class ProductKernel(Covariance):
    """A local covariance, plus ``(regional_sill exp(-d / r) + likeness_sill) P``.

    The likeness is ``P = exp(-Σ w E[Δx²] - Σ v [the classes differ])``. Taking the
    expected square makes a place with a doubtful number less like every other, and
    keeps the covariance positive definite.

    Attributes
    ----------
    regional_sill, regional_range_m
        Variance that like sites share within a region, and that region's scale, r.
    likeness_sill
        Variance that like sites share at any distance.
    number_weights, class_weights
        Each w and each v. A predictor with a weight near 0 does not matter.
    """

    regional_sill: float
    regional_range_m: float
    likeness_sill: float
    number_weights: tuple[float, ...]
    class_weights: tuple[float, ...]

    @property
    def field_variance(self) -> float:
        """The variance of one place, without the nugget."""
        return self.sill + self.regional_sill + self.likeness_sill

    @property
    def reach_m(self) -> float:
        """Like sites are heard at any distance on the Earth."""
        return 4e7

    def between(
        self,
        points: Floats,
        places: Floats,
        *,
        lower: bool = False,
        dtype: DTypeLike = np.float64,
    ) -> Floats:
        """Return the (n, m) covariance of n stations with m other places."""
        result = super().between(points, places, lower=lower, dtype=dtype)
        ours, theirs = (
            self._scaled(each, points[0], dtype) for each in (points, places)
        )
        sills = np.array([self.regional_sill, self.likeness_sill], dtype)
        _add(ours, theirs, self._caps.astype(dtype), sills, lower, result)
        return result

    def sensitivities(self, points: Floats, pull: Floats) -> Floats:
        """Sum `pull` times the derivative of `matrix` along each attribute's log."""
        numbers = len(self.number_weights)
        sums, by_point = _moments(
            self._scaled(points, points[0], np.float64),
            self._caps,
            self.regional_sill,
            self.likeness_sill,
            pull,
        )
        variances = points[:, 2 + numbers : 2 + 2 * numbers]
        sums[_FIRST : _FIRST + numbers] -= by_point @ variances * self.number_weights
        return np.concatenate([super().sensitivities(points, pull), sums])

    def likeness_sum(self, places: Floats, points: Floats, weights: Floats) -> Floats:
        """Return ``weights @ between`` for the part that holds the likeness.

        Every station counts at every place, so this is most of a map's work. Single
        precision halves it, at an error near 1e-5.
        """
        runs = in_runs(self._expanded(places, points[0], 1.0))
        sills = np.outer([self.regional_sill, self.likeness_sill], weights)
        ours = np.vstack([self._expanded(points, points[0], 2.0), sills])
        # Stations of the same classes stand together. Those of none are alike here.
        codes = ours[len(runs) - len(self.class_weights) : len(runs)]
        codes[codes < 0] = -2 * _CODE_STEP
        order = np.lexsort([np.arange(len(points)), *codes])
        unlike = np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1
        edges = np.union1d(unlike, np.r_[: len(points) : _POINTS_AT_ONCE, len(points)])
        ours = np.ascontiguousarray(ours.T[order], np.float32)
        ends = (
            each.reduceat(ours[:, :2], edges[:-1]) for each in (np.minimum, np.maximum)
        )
        total = np.empty((1, runs.shape[1]), np.float32)
        _accumulate(
            runs,
            ours,
            edges,
            np.hstack(list(ends)),
            _LOG2_E * np.array(self.class_weights, np.float32),
            empty_rows(_POINTS_AT_ONCE, 2),
            total,
        )
        return total[0, : len(places)].astype(np.float64)

    def _expanded(self, places: Floats, origin: Floats, factor: float) -> Floats32:
        """Return `_scaled` for powers of 2, with each square of a difference expanded.

        The third row then holds all of the exponent of P that is a place's own. What is
        left is the product of two places' numbers, one of them times a `factor` of 2.
        The numbers come in threes, made up with zeros.
        """
        scaled = self._scaled(places, origin, np.float32)
        end = _FIRST + len(self.number_weights)
        numbers = scaled[_FIRST:end] * math.sqrt(_LOG2_E)
        own = -_LOG2_E * scaled[2] - sum(numbers**2)
        zeros = scaled[[-1] * (-len(numbers) % 3)]
        rows = [_LOG2_E * scaled[:2], own, factor * numbers, zeros, scaled[end:-1]]
        return np.vstack(rows)

    @property
    def _caps(self) -> Floats:
        """The most that each predictor adds to the exponent of P."""
        return np.array([_NO_CAP] * len(self.number_weights) + [*self.class_weights])

    def _scaled(self, places: Floats, origin: Floats, dtype: DTypeLike) -> Floats:
        """Return a row for each of `_FIRST`, then each predictor, and zeros."""
        weights = np.array(self.number_weights)[:, None]
        numbers = len(weights)
        rows = np.zeros((places.shape[1] + 2 - numbers, len(places)), dtype)
        rows[:2] = (places.T[:2] - origin[:2, None]) / self.regional_range_m
        rows[2] = sum(weights * places.T[2 + numbers : 2 + 2 * numbers])
        rows[_FIRST : _FIRST + numbers] = np.sqrt(weights) * places.T[2 : 2 + numbers]
        rows[_FIRST + numbers : -1] = _CODE_STEP * places.T[2 + 2 * numbers :]
        return rows


@callee(fastmath=True, forceinline=True)
def _unlikeness(
    places: Floats, count: int, point: Floats, caps: Floats, q: Floats
) -> None:
    """Put in `q` the exponent of P between a point and the first places."""
    row, own = places[2, :count], point[2]
    for i in range(count):
        q[i] = row[i] + own
    numbers = 0
    while numbers < caps.size and caps[numbers] == _NO_CAP:
        numbers += 1
    # Four numbers share a pass over q, and the last row, of zeros, makes up the four.
    end, zeros = _FIRST + numbers, len(places) - 1
    for a in range(_FIRST, end, 4):
        b = a + 1 if a + 1 < end else zeros
        c = a + 2 if a + 2 < end else zeros
        d = a + 3 if a + 3 < end else zeros
        own_a, own_b, own_c, own_d = point[a], point[b], point[c], point[d]
        for i in range(count):
            at = np.uint64(i)
            da, db = places[a, at] - own_a, places[b, at] - own_b
            dc, dd = places[c, at] - own_c, places[d, at] - own_d
            q[i] += da * da + db * db + dc * dc + dd * dd
    for predictor in range(numbers, caps.size):
        row = places[_FIRST + predictor, :count]
        own, cap = point[_FIRST + predictor], caps[predictor]
        for i in range(count):
            q[i] += min((row[i] - own) * (row[i] - own), cap)


@kernel(fastmath=True)
def _add(
    points: Floats,
    places: Floats,
    caps: Floats,
    sills: Floats,
    lower: bool,
    out: Floats,
) -> None:
    t, q = np.empty(out.shape[1], out.dtype), np.empty(out.shape[1], out.dtype)
    regional, likeness = sills[0], sills[1]
    for point in range(len(out)):
        row, count = out[point], point if lower else out.shape[1]
        separations(places[0], places[1], points[:, point], count, t)
        _unlikeness(places, count, points[:, point], caps, q)
        for i in range(count):
            row[i] += (regional * decay(t[i]) + likeness) * decay(capped(q[i]))


@kernel(fastmath=True)
def _moments(
    points: Floats, caps: Floats, regional: float, likeness: float, pull: Floats
) -> tuple[Floats, Floats]:
    """Return the sensitivities but for the variances, and what each of those meets."""
    t, q = np.empty(len(pull)), np.empty(len(pull))
    sums, by_point = np.zeros(_FIRST + caps.size), np.zeros(len(pull))
    for point in range(len(pull)):
        row = pull[point]
        separations(points[0], points[1], points[:, point], point, t)
        _unlikeness(points, point, points[:, point], caps, q)
        near = farther = anywhere = 0.0
        for i in range(point):
            alike = 2 * row[i] * decay(capped(q[i]))
            term = regional * alike * decay(t[i])
            near += term
            farther += term * t[i]
            anywhere += likeness * alike
            q[i] = term + likeness * alike
        for i in range(point):
            by_point[i] += q[i]
        by_point[point] += near + anywhere
        sums[0] += near + regional * row[point]
        sums[1] += farther
        sums[2] += anywhere + likeness * row[point]
        for predictor in range(caps.size):
            values, cap, total = points[_FIRST + predictor], caps[predictor], 0.0
            own = values[point]
            for i in range(point):
                total += q[i] * min((values[i] - own) * (values[i] - own), cap)
            sums[_FIRST + predictor] -= total
    return sums, by_point


@outer
def _accumulate(
    places: Floats32,
    points: Floats32,
    edges: Ints,
    boxes: Floats32,
    caps: Floats32,
    room: Floats32,
    total: Floats32,
) -> None:
    """Sum the points' terms at each place, with exponents in powers of 2.

    `places` has a row for each term of `_expanded` and `points` a column, followed by
    the two sills times the point's weight. `caps` is for the classes, which come last.
    `edges` cuts the points into groups that share their classes, and `boxes` has the
    west, south, east and north of each.
    """
    classes = len(places) - caps.size
    for start in range(0, total.shape[1], WIDTH):
        x, y, summed = load(places, 0, start), load(places, 1, start), spread(0.0)
        for group in range(len(edges) - 1):
            some, own = points[edges[group] : edges[group + 1]], load(places, 2, start)
            for row in range(classes, len(places)):
                apart = load(places, row, start) - some[0, row]
                own = own - at_most(apart * apart, caps[row - classes])
            dx = at_least(at_least(boxes[group, 0] - x, x - boxes[group, 2]), 0.0)
            dy = at_least(at_least(boxes[group, 1] - y, y - boxes[group, 3]), 0.0)
            if largest(0.0 - dx * dx - dy * dy) < -1.01 * _FARTHEST**2:
                # This short cut changes no bit of the result.
                for j in range(len(some)):
                    store(
                        room, j, 0, spread(some[j, -2]) * 2.0**-_FARTHEST + some[j, -1]
                    )
                    store(room, j, WIDTH, own + some[j, 2])
            else:
                # As one loop, this would be too long for the processor to overlap.
                for j in range(len(some)):
                    dx, dy = x - some[j, 0], y - some[j, 1]
                    store(room, j, 0, 0.0 - at_most(sqrt(dx * dx + dy * dy), _FARTHEST))
                    store(room, j, WIDTH, own + some[j, 2])
                for j in range(len(some)):
                    near = exp2(load(room, j, 0))
                    store(room, j, 0, near * some[j, -2] + some[j, -1])
            for row in range(_FIRST, classes, 3):
                a, b = load(places, row, start), load(places, row + 1, start)
                c, theirs = load(places, row + 2, start), some[:, row:]
                for j in range(len(some)):
                    power = load(room, j, WIDTH) + a * theirs[j, 0] + b * theirs[j, 1]
                    store(room, j, WIDTH, power + c * theirs[j, 2])
            for j in range(len(some)):
                summed = summed + load(room, j, 0) * exp2(load(room, j, WIDTH))
        store(total, 0, start, summed)
