"""The covariance of a kriged field, and its sum over stations at many places.

Places are the rows of an array whose first two columns are x and y in metres. A
covariance that knows more of a place than where it is reads further columns.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import float32
from numba.extending import overload
from numpy.typing import DTypeLike

from ampgrid.arrays import Floats
from ampgrid.jit import callee, kernel

RUN = 128
"""Places are padded to whole runs of this length, so that each goes through the same
vector instructions and gets the same bits wherever it stands in a batch."""

# In ranges: beyond it, stations say nothing.
_REACH = 16.0
# Single precision errs by 1e-5 of the field's variance, which is nothing beside a
# nugget of this share.
_LEAST_NUGGET_SHARE = 0.01
_ORIGIN = np.zeros(2)
_FAST = {"fastmath": True}


@dataclass(frozen=True)
class Covariance:
    """A stationary, isotropic covariance with a nugget.

    Two places a distance d apart covary by ``sill (1 + smoothness t) exp(-t)``, with
    ``t = d / range_m``. That is a mixture of the Matérn functions of order 1/2 (the
    exponential) and 3/2, so it is positive definite for any smoothness from 0 to 1.

    Attributes
    ----------
    sill
        Variance of the spatially correlated part.
    range_m
        Its length scale.
    nugget
        Variance that no neighbour shares. Every place has it.
    smoothness
        0 for a rough field, 1 for a differentiable one.
    record_variance
        Variance of one record about its station's value. A station that states only
        its number of records has this over that number as its own error.
    slope_variance
        Prior variance of the coefficient of a standardised covariate.
    """

    sill: float
    range_m: float
    nugget: float
    smoothness: float = 0.0
    record_variance: float = 0.0
    slope_variance: float = 1.0

    @property
    def field_variance(self) -> float:
        """The variance of one place, without the nugget."""
        return self.sill

    @property
    def is_rough(self) -> bool:
        """Whether the nugget is so large that single precision can solve with it."""
        return self.nugget > _LEAST_NUGGET_SHARE * self.field_variance

    @property
    def reach_m(self) -> float:
        """The distance beyond which stations say nothing."""
        return _REACH * self.range_m

    def at(self, distance_m: Floats) -> Floats:
        """Return the covariance, without the nugget, at distances of any shape."""
        t = distance_m / self.range_m
        return np.asarray(self.sill * (1 + self.smoothness * t) * np.exp(-t))

    def between(
        self,
        points: Floats,
        places: Floats,
        *,
        lower: bool = False,
        dtype: DTypeLike = np.float64,
    ) -> Floats:
        """Return the (n, m) covariance of n stations with m other places.

        With `lower`, all is zero above the diagonal.
        """
        result = (np.zeros if lower else np.empty)((len(points), len(places)), dtype)
        ours, theirs = (
            self._in_ranges(each, points[0], dtype) for each in (points, places)
        )
        _fill(
            ours, theirs, np.array([self.sill, self.smoothness], dtype), lower, result
        )
        return result

    def matrix(self, points: Floats, error_variance: Floats) -> Floats:
        """Return the lower triangle of the covariance of values at n stations."""
        result = self.between(points, points, lower=True)
        np.fill_diagonal(result, self.field_variance + self.nugget + error_variance)
        return result

    def sensitivities(self, points: Floats, pull: Floats) -> Floats:
        """Sum a symmetric (n, n) `pull` times each derivative of `matrix`.

        There is one for each attribute's logarithm, or the logit of the smoothness.
        Those that only add noise are left at zero.
        """
        zeroth, first, second = _moments(self._in_ranges(points), pull)
        smoothness = self.smoothness
        along_sill = zeroth + smoothness * first
        along_range = (1 - smoothness) * first + smoothness * second
        along_smoothness = smoothness * (1 - smoothness) * first
        along = [along_sill, along_range, 0, along_smoothness, 0, 0]
        return np.asarray(np.multiply(self.sill, along))

    def distance_sum(self, places: Floats, points: Floats, weights: Floats) -> Floats:
        """Return ``weights @ between`` for the part that depends on distance alone."""
        runs = in_runs(self._in_ranges(places))
        total = np.zeros(runs.shape[1])
        _accumulate(runs, self._in_ranges(points), weights, self.smoothness, total)
        return self.sill * total[: len(places)]

    def likeness_sum(self, places: Floats, points: Floats, weights: Floats) -> Floats:
        """Return ``weights @ between`` for the rest, of which there is none here."""
        return np.zeros(len(places))

    def _in_ranges(
        self, places: Floats, origin: Floats = _ORIGIN, dtype: DTypeLike = np.float64
    ) -> Floats:
        """Return rows of x and y. An origin nearby spares the digits of a float32."""
        return np.ascontiguousarray(
            (places.T[:2] - origin[:2, None]) / self.range_m, dtype
        )


def in_runs(rows: Floats) -> Floats:
    """Pad (k, m) rows with zeros to a whole number of `RUN`."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // RUN) * RUN), rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded


def capped(t: Any) -> Any:
    """In a kernel, return t, or the most that `decay` takes in t's precision."""


def decay(t: Any) -> Any:
    """In a kernel, return exp(-t) in a form that vectorises, for a `capped` t >= 0.

    It is within 1e-11 for a float64, and 3e-6 for a float32.
    """


@overload(capped, jit_options=_FAST, strict=False)  # type: ignore[untyped-decorator]
def _capped(t: Any) -> Any:
    most = np.float32(16) if t == float32 else 64.0
    return lambda t: min(t, most)


@overload(decay, jit_options=_FAST, strict=False)  # type: ignore[untyped-decorator]
def _decay(t: Any) -> Any:
    def double(t: Any) -> Any:
        u = t * (-1.0 / 64.0)
        tail = 1 / 24 + u * (1 / 120 + u * (1 / 720))
        root = 1.0 + u * (1.0 + u * (1 / 2 + u * (1 / 6 + u * tail)))
        for _ in range(6):
            root *= root
        return root

    def single(t: Any) -> Any:
        u, one = t * np.float32(-1 / 16), np.float32(1)
        tail = np.float32(1 / 6) + u * np.float32(1 / 24.7)
        root = one + u * (one + u * (np.float32(1 / 2) + u * tail))
        for _ in range(4):
            root *= root
        return root

    return single if t == float32 else double


@callee(fastmath=True, forceinline=True)
def separations(x: Floats, y: Floats, point: Floats, count: int, t: Floats) -> None:
    """Put in `t` the first places' `capped` distances from a point.

    The square root has a loop of its own, so that the next one can overlap itself.
    """
    point_x, point_y = point[0], point[1]
    for i in range(count):
        dx, dy = x[i] - point_x, y[i] - point_y
        t[i] = capped(np.sqrt(dx * dx + dy * dy))


@kernel(fastmath=True)
def _fill(
    points: Floats, places: Floats, shape: Floats, lower: bool, out: Floats
) -> None:
    sill, rise = shape[0], shape[0] * shape[1]
    for point in range(len(out)):
        row, count = out[point], point if lower else out.shape[1]
        separations(places[0], places[1], points[:, point], count, row)
        for i in range(count):
            row[i] = (sill + rise * row[i]) * decay(row[i])


@kernel(fastmath=True)
def _moments(points: Floats, pull: Floats) -> tuple[float, float, float]:
    """Sum pull exp(-t) times 1, t and t² over all pairs."""
    t = np.empty(len(pull))
    zeroth = first = second = 0.0
    for point in range(len(pull)):
        row = pull[point]
        separations(points[0], points[1], points[:, point], point, t)
        zeroth += row[point] / 2
        for i in range(point):
            term = row[i] * decay(t[i])
            zeroth += term
            first += term * t[i]
            second += term * t[i] * t[i]
    return 2 * zeroth, 2 * first, 2 * second


@kernel(fastmath=True)
def _accumulate(
    places: Floats, points: Floats, weights: Floats, smoothness: float, total: Floats
) -> None:
    """Add each point's weighted correlation to `total`; lengths are in ranges."""
    t = np.empty(RUN)
    for start in range(0, total.size, RUN):
        x, y = places[0, start : start + RUN], places[1, start : start + RUN]
        run_total = total[start : start + RUN]
        for point in range(weights.size):
            separations(x, y, points[:, point], RUN, t)
            weight = weights[point]
            for i in range(RUN):
                run_total[i] += weight * (1.0 + smoothness * t[i]) * decay(t[i])
