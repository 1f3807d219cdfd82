"""Kriging with a nugget, covariates and each station's own error.

A value is a linear trend in the covariates, plus a spatially correlated field, plus a
nugget; a station measures it with an error of its own. The mean is exact for any number
of stations, and no stations-by-places matrix is formed.
"""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.errors import InputError
from ampgrid.gridding.covariance import Covariance
from ampgrid.gridding.covariance_fit import (
    PRIOR_STATIONS,
    Observations,
    fit_covariance,
)
from ampgrid.gridding.kriging_trend import (
    LEAST_SPREAD,
    Covariates,
    averaged_coefficients,
)
from ampgrid.gridding.kriging_variance import Neighbourhoods

# The one dense solve holds 8 n² bytes: 1.8 GB here.
MAX_KRIGED_STATIONS = 15_000

_PLACES_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class KrigedField:
    """A fitted field. It is thread-safe, and a place's result ignores its batch.

    `rows` says which of the given stations were used, in the order of `weights`.
    """

    rows: Ints
    covariance: Covariance
    covariates: Covariates
    neighbourhoods: Neighbourhoods
    weights: Floats
    coefficients: Floats
    coefficient_covariance: Floats
    inflation: float

    @property
    def slopes(self) -> Floats:
        """The (p,) change of the value for a unit of each covariate."""
        fitted = self.coefficients[1:] / self.covariates.scale
        return self.covariates.expected_slopes + fitted

    def mean(
        self, x_m: Floats, y_m: Floats, covariates: Floats | None = None
    ) -> Floats:
        """Return the (m,) best estimate at places with (m, p) covariates."""
        given = _as_columns(covariates, len(x_m))
        held = self.covariates.hold(given)
        trend = (held - self.covariates.centre) * self.slopes
        trend += (given - held) * self._slopes_beyond()
        field = self.covariance.weighted_sum(
            np.column_stack([x_m, y_m]), self.neighbourhoods.points_m, self.weights
        )
        return np.asarray(self.coefficients[0] + trend.sum(axis=1) + field)

    def variance(
        self, x_m: Floats, y_m: Floats, covariates: Floats | None = None
    ) -> Floats:
        """Return the (m,) variance of a place's true value about `mean`.

        It holds the nugget, the uncertainty of the field and of the trend, and the
        whole of any trend that `mean` declines to follow beyond the stations' range.
        """
        given = _as_columns(covariates, len(x_m))
        result = np.empty(len(x_m))
        for start in range(0, len(x_m), _PLACES_AT_ONCE):
            rows = slice(start, start + _PLACES_AT_ONCE)
            explained, seen = self.neighbourhoods.explain(
                np.column_stack([x_m[rows], y_m[rows]])
            )
            unseen = self.covariates.design(given[rows]) - seen
            of_trend = np.sum((unseen @ self.coefficient_covariance) * unseen, axis=1)
            result[rows] = np.maximum(self.covariance.sill - explained, 0) + of_trend
        excess = given - self.covariates.hold(given)
        declined = np.sum(excess * (self.slopes - self._slopes_beyond()), axis=1)
        result += self.covariance.nugget
        return np.asarray(self.inflation * result + declined**2)

    def predict(
        self, x_m: Floats, y_m: Floats, covariates: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return the (m,) mean and standard deviation at places."""
        sigma = np.sqrt(self.variance(x_m, y_m, covariates))
        return self.mean(x_m, y_m, covariates), sigma

    def left_out(self) -> tuple[Floats, Floats]:
        """Return the error and variance of each of `rows`, predicted from the rest.

        The covariance is not refitted, so this can feed a further fit but is no
        validation. It needs two stations or more.
        """
        stations = self.neighbourhoods
        factor = _factor(self.covariance, stations.points_m, stations.error_variance)
        whiten, _ = lapack.dtrtri(factor, lower=1, overwrite_c=1)
        solved = whiten.T @ (whiten @ stations.design)
        precision = np.einsum("ij,ij->j", whiten, whiten)
        precision -= np.sum((solved @ self.coefficient_covariance) * solved, axis=1)
        return self.weights / precision, self.inflation / precision

    def error_variance(self, sigma: Floats, n_records: Floats) -> Floats:
        """Return the variance of the own error of further stations; NaN is unknown."""
        stated, inverse_records = _own_errors(sigma, n_records, len(sigma))
        return stated + self.covariance.record_variance * inverse_records

    def extrapolates(self, covariates: Floats) -> Bools:
        """Tell which of the (m, p) covariates lie beyond the stations' range."""
        excess = covariates - self.covariates.hold(covariates)
        return np.asarray(np.abs(excess) > LEAST_SPREAD)

    def describe(self) -> dict[str, float | list[float]]:
        """Return the fitted parameters as plain numbers."""
        return {
            "stations": len(self.weights),
            **asdict(self.covariance),
            "mean": float(self.coefficients[0]),
            "slopes": self.slopes.tolist(),
        }

    def _slopes_beyond(self) -> Floats:
        """Beyond the stations, follow a slope only as far as it was also expected."""
        expected = self.covariates.expected_slopes
        return np.clip(self.slopes, np.minimum(expected, 0), np.maximum(expected, 0))


def krige(
    x_m: Floats,
    y_m: Floats,
    values: Floats,
    *,
    covariates: Floats | None = None,
    expected_slopes: Floats | None = None,
    sigma: Floats | None = None,
    n_records: Floats | None = None,
    covariance: Covariance | None = None,
) -> KrigedField:
    """Fit a field to n stations, which may be as few as one and may share a place.

    Parameters
    ----------
    x_m, y_m
        (n,) positions on a plane.
    values
        (n,) common logarithms. A station whose value is NaN is skipped.
    covariates
        (n, p) quantities that are also known wherever the field is wanted. Their slopes
        are shrunk toward `expected_slopes`, by an amount that is itself fitted, and
        averaged over the choices of which to include.
    expected_slopes
        (p,) the slope that each covariate has in theory; 0, the default, for none.
    sigma
        (n,) standard error of each value, or NaN.
    n_records
        (n,) how many records each value averages, or NaN. Used where `sigma` is NaN.
    covariance
        If given, it and the choice of covariates are taken as known.
    """
    given = _as_columns(covariates, len(values))
    stated, inverse_records = _own_errors(sigma, n_records, len(values))
    # One fixed order makes the result the same for any order of the stations.
    order = np.lexsort((inverse_records, stated, values, y_m, x_m))
    order = order[np.isfinite(values[order])]
    _check_count(len(order))
    given = given[order]
    expected = np.zeros(given.shape[1]) if expected_slopes is None else expected_slopes
    terms = Covariates.of(given, expected)
    observations = Observations(
        points_m=np.column_stack([x_m[order], y_m[order]]).astype(np.float64),
        values=values[order] - (given - terms.centre) @ expected,
        design=terms.design(given),
        prior_precision=terms.prior_precision(),
        stated_variance=stated[order],
        inverse_records=inverse_records[order],
    )
    return _solve(order, observations, terms, covariance)


def _solve(
    rows: Ints, data: Observations, terms: Covariates, known: Covariance | None
) -> KrigedField:
    """Find the trend by generalised least squares, and the stations' weights."""
    covariance = known or fit_covariance(data)
    error_variance = data.error_variance(covariance)
    factor = _factor(covariance, data.points_m, error_variance), True
    solved = cho_solve(
        factor, np.column_stack([data.design, data.values]), check_finite=False
    )
    products = data.design.T @ solved
    coefficients, spread = averaged_coefficients(
        products[:, :-1],
        products[:, -1],
        data.precision(covariance),
        doubtful=np.isnan(data.prior_precision) & (known is None),
    )
    # An estimated variance makes the errors Student's t, whose variance is larger.
    freedom = len(data.values) - 1 + PRIOR_STATIONS
    return KrigedField(
        rows=rows,
        covariance=covariance,
        covariates=terms,
        neighbourhoods=Neighbourhoods(
            covariance, data.points_m, error_variance, data.design
        ),
        weights=solved[:, -1] - solved[:, :-1] @ coefficients,
        coefficients=coefficients,
        coefficient_covariance=spread,
        inflation=1.0 if known else freedom / (freedom - 2),
    )


def _factor(covariance: Covariance, points_m: Floats, error_variance: Floats) -> Floats:
    """Return the lower Cholesky factor of the stations' covariance."""
    # The transpose is the same matrix in the order that LAPACK can overwrite.
    matrix = covariance.matrix(points_m, error_variance).T
    return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)


def _as_columns(covariates: Floats | None, count: int) -> Floats:
    if covariates is None:
        return np.empty((count, 0))
    return np.asarray(covariates, dtype=np.float64)


def _own_errors(
    sigma: Floats | None, n_records: Floats | None, count: int
) -> tuple[Floats, Floats]:
    """Return each station's stated variance, or else one over its records."""
    unknown = np.full(count, np.nan)
    stated = unknown if sigma is None else np.square(sigma)
    records = unknown if n_records is None else np.maximum(n_records, 1.0)
    inverse_records = np.where(np.isnan(stated), np.nan_to_num(1 / records), 0.0)
    return np.nan_to_num(stated), inverse_records


def _check_count(count: int) -> None:
    if count == 0:
        raise InputError(
            "no station has a value to krige",
            mend="Give at least one station a value.",
        )
    if count > MAX_KRIGED_STATIONS:
        raise InputError(
            f"kriging takes at most {MAX_KRIGED_STATIONS:,} stations, not {count:,}",
            mend="Map a smaller region, or use the two-step method.",
        )
