"""Kriging's errors at held-out stations, from one inverse (Dubrule 1983).

Each fold refits the trend, but not the covariance.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.cholesky import invert
from ampgrid.gridding.covariance import Covariance
from ampgrid.gridding.covariance_fit import Observations
from ampgrid.gridding.kriging_trend import averaged_coefficients

# Single precision halves the time, and moves an error by some 1e-5.
_MOST_IN_DOUBLE = 1000


@dataclass(frozen=True)
class Inverse:
    """K⁻¹ for n stations, and its product with their design and values.

    Both methods give errors, observed less predicted, and the variance of each.
    """

    stations: Observations
    covariance: Covariance
    matrix: Floats
    solved: Floats

    @classmethod
    def of(cls, stations: Observations, covariance: Covariance) -> Self:
        """Invert the stations' covariance."""
        noise = stations.error_variance(covariance)
        matrix = covariance.matrix(stations.points_m, noise)
        if len(matrix) > _MOST_IN_DOUBLE and covariance.is_rough:
            matrix = matrix.astype(np.float32)
        inverse, _ = invert(matrix)
        solved = inverse @ stations.terms.astype(inverse.dtype)
        return cls(stations, covariance, inverse, solved.astype(np.float64))

    def without(self, test: Ints) -> tuple[Floats, Floats]:
        """Predict some of the stations from the others."""
        spread, _ = invert(self.matrix[np.ix_(test, test)])
        misses = spread @ self.solved[test]
        products = self.stations.terms.T @ self.solved - self.solved[test].T @ misses
        return self._with_trend(misses, spread.diagonal(), products)

    def in_sample(self) -> tuple[Floats, Floats]:
        """Predict a new value at each station's place, from all of them."""
        noise = self.covariance.nugget + self.stations.error_variance(self.covariance)
        of_field = noise - noise**2 * self.matrix.diagonal()
        products = self.stations.terms.T @ self.solved
        return self._with_trend(
            noise[:, None] * self.solved, of_field + noise, products
        )

    def _with_trend(
        self, misses: Floats, variance: Floats, products: Floats
    ) -> tuple[Floats, Floats]:
        """`misses` is what kriging with no trend leaves of each term and the values."""
        slopes, spread = averaged_coefficients(
            products[:-1, :-1],
            products[:-1, -1],
            self.stations.precision(self.covariance),
            doubtful=np.isnan(self.stations.prior_precision),
        )
        unseen = misses[:, :-1]
        of_trend = np.sum((unseen @ spread) * unseen, axis=1)
        return misses[:, -1] - unseen @ slopes, variance + of_trend
