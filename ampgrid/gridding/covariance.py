"""The covariance of a kriged field, and its sum over stations at many places."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ampgrid.arrays import Floats
from ampgrid.jit import kernel

# Places are padded to whole runs of this length, so that each goes through the same
# vector instructions and gets the same bits wherever it stands in a batch.
_RUN = 256
_ROWS_AT_ONCE = 256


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

    def at(self, distance_m: Floats) -> Floats:
        """Return the covariance, without the nugget, at distances of any shape."""
        scaled = distance_m * (-1.0 / self.range_m)
        result: Floats = np.exp(scaled)
        scaled *= -self.sill * self.smoothness
        scaled += self.sill
        result *= scaled
        return result

    def matrix(self, points_m: Floats, error_variance: Floats) -> Floats:
        """Return the (n, n) covariance of values measured at (n, 2) points."""
        count = len(points_m)
        result = np.empty((count, count))
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            result[rows] = self.at(cdist(points_m[rows], points_m))
        result.flat[:: count + 1] += self.nugget + error_variance
        return result

    def weighted_sum(
        self, places_m: Floats, points_m: Floats, weights: Floats
    ) -> Floats:
        """Return ``at(distances) @ weights`` without forming the (m, n) matrix."""
        count = len(places_m)
        padded = np.zeros((2, -(-count // _RUN) * _RUN))
        padded[:, :count] = places_m.T / self.range_m
        total = np.zeros(padded.shape[1])
        scaled = np.ascontiguousarray(points_m / self.range_m)
        _accumulate(padded[0], padded[1], scaled, weights, self.smoothness, total)
        return self.sill * total[:count]


@kernel(fastmath=True, inline="always")
def _decay(t: float) -> float:
    """Return exp(-t) for 0 <= t <= 64, within 1e-11, in a form that vectorises."""
    u = t * (-1.0 / 64.0)
    tail = 1 / 24 + u * (1 / 120 + u * (1 / 720))
    root = 1.0 + u * (1.0 + u * (1 / 2 + u * (1 / 6 + u * tail)))
    for _ in range(6):
        root *= root
    return root


@kernel(fastmath=True)
def _accumulate(
    x: Floats,
    y: Floats,
    points: Floats,
    weights: Floats,
    smoothness: float,
    total: Floats,
) -> None:
    """Add each point's weighted correlation to `total`; lengths are in ranges."""
    t = np.empty(_RUN)
    for start in range(0, x.size, _RUN):
        run_x, run_y = x[start : start + _RUN], y[start : start + _RUN]
        run_total = total[start : start + _RUN]
        for point in range(weights.size):
            point_x, point_y = points[point, 0], points[point, 1]
            weight = weights[point]
            for i in range(_RUN):
                dx, dy = run_x[i] - point_x, run_y[i] - point_y
                t[i] = min(np.sqrt(dx * dx + dy * dy), 64.0)
            # Apart from the square root, this chain is short enough to overlap itself.
            for i in range(_RUN):
                run_total[i] += weight * (1.0 + smoothness * t[i]) * _decay(t[i])
