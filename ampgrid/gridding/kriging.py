"""Kriging with a nugget, covariates and each station's own error.

A value is a linear trend in the covariates, plus a spatially correlated field, plus a
nugget; a station measures it with an error of its own. The mean is exact for any number
of stations, and no stations-by-places matrix is formed. Predictors are covariates that
also enter the covariance, through the product kernel.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.errors import InputError
from ampgrid.gridding.cholesky import factorise, invert_factor
from ampgrid.gridding.covariance import Covariance
from ampgrid.gridding.covariance_fit import (
    PRIOR_STATIONS,
    Observations,
    fit_covariance,
)
from ampgrid.gridding.far_field import FarField
from ampgrid.gridding.kriging_folds import Inverse
from ampgrid.gridding.kriging_trend import (
    LEAST_SPREAD,
    Covariates,
    averaged_coefficients,
)
from ampgrid.gridding.kriging_variance import Neighbourhoods
from ampgrid.gridding.predictors import NO_PREDICTORS, Predictors, Scaling

# The one dense solve holds 8 n² bytes: 1.8 GB here.
MAX_KRIGED_STATIONS = 15_000

_PLACES_AT_ONCE = 1 << 16
_FEWEST_FOR_FAR_FIELD = 300


@dataclass(frozen=True)
class KrigedField:
    """A fitted field. It is thread-safe, and a place's result ignores its batch.

    `rows` says which of the given stations were used, in the order of `weights`.
    """

    rows: Ints
    stations: Observations
    covariance: Covariance
    covariates: Covariates
    scaling: Scaling
    neighbourhoods: Neighbourhoods
    weights: Floats
    coefficients: Floats
    coefficient_covariance: Floats
    inflation: float
    far_field: FarField | None = None

    @property
    def slopes(self) -> Floats:
        """The (p,) change of the value for a unit of each covariate."""
        fitted = self.coefficients[1:] / self.covariates.scale
        return self.covariates.expected_slopes + fitted

    def for_maps(self) -> "KrigedField":
        """Return a field whose mean is the same to 1e-7, but quick on dense cells."""
        if len(self.weights) < _FEWEST_FOR_FAR_FIELD:
            return self
        points_m = self.stations.points_m[:, :2]
        return replace(
            self, far_field=FarField(self.covariance, points_m, self.weights)
        )

    def mean(
        self,
        x_m: Floats,
        y_m: Floats,
        covariates: Floats | None = None,
        predictors: Predictors = NO_PREDICTORS,
    ) -> Floats:
        """Return the (m,) best estimate at places with (m, p) covariates."""
        return self._mean(*_locate(x_m, y_m, covariates, predictors, self.scaling))

    def _mean(self, places: Floats, given: Floats) -> Floats:
        held = self.covariates.hold(given)
        trend = (held - self.covariates.centre) * self.slopes
        trend += (given - held) * self._slopes_beyond()
        terms = places, self.stations.points_m, self.weights
        field = self.covariance.likeness_sum(*terms) + (
            self.far_field.at(places)
            if self.far_field
            else self.covariance.distance_sum(*terms)
        )
        return np.asarray(self.coefficients[0] + sum(trend.T) + field)

    def variance(
        self,
        x_m: Floats,
        y_m: Floats,
        covariates: Floats | None = None,
        predictors: Predictors = NO_PREDICTORS,
    ) -> Floats:
        """Return the (m,) variance of a place's true value about `mean`.

        It holds the nugget, the uncertainty of the field, the trend and the predictors,
        and the whole of any trend that `mean` declines to follow beyond the stations'
        range.
        """
        return self._variance(*_locate(x_m, y_m, covariates, predictors, self.scaling))

    def _variance(self, places: Floats, given: Floats) -> Floats:
        result = np.empty(len(places))
        for start in range(0, len(places), _PLACES_AT_ONCE):
            rows = slice(start, start + _PLACES_AT_ONCE)
            explained, seen = self.neighbourhoods.explain(places[rows])
            unseen = self.covariates.design(given[rows]) - seen
            of_trend = sum((self.coefficient_covariance @ unseen.T) * unseen.T)
            result[rows] = np.maximum(self.covariance.field_variance - explained, 0)
            result[rows] += of_trend
        excess = given - self.covariates.hold(given)
        declined = excess @ (self.slopes - self._slopes_beyond())
        result += self.covariance.nugget
        if numbers := self.stations.numbers:
            squares = self.coefficients**2 + self.coefficient_covariance.diagonal()
            squares = (squares[1:] / self.covariates.scale**2)[-numbers:]
            result += places[:, 2 + numbers : 2 + 2 * numbers] @ squares
        return np.asarray(self.inflation * result + declined**2)

    def predict(
        self,
        x_m: Floats,
        y_m: Floats,
        covariates: Floats | None = None,
        predictors: Predictors = NO_PREDICTORS,
    ) -> tuple[Floats, Floats]:
        """Return the (m,) mean and standard deviation at places."""
        located = _locate(x_m, y_m, covariates, predictors, self.scaling)
        return self._mean(*located), np.sqrt(self._variance(*located))

    def left_out(self) -> tuple[Floats, Floats]:
        """Return the error and variance of each of `rows`, predicted from the rest.

        The covariance is not refitted, so this can feed a further fit but is no
        validation. It needs two stations or more.
        """
        data, covariance = self.stations, self.covariance
        matrix = covariance.matrix(data.points_m, data.error_variance(covariance))
        whiten = invert_factor(factorise(matrix))
        solved = whiten.T @ (whiten @ data.design)
        precision = np.einsum("ij,ij->j", whiten, whiten)
        precision -= np.sum((solved @ self.coefficient_covariance) * solved, axis=1)
        return self.weights / precision, self.inflation / precision

    def held_out(self, folds: Ints) -> Floats:
        """Return each station's error when it is predicted from the other folds.

        `folds` has a number for every station that was offered to `krige`. The error is
        NaN where there is no value or no other fold. The trend is refitted and the
        covariance is not.
        """
        errors = np.full(len(folds), np.nan)
        if len(numbers := np.unique(folds[self.rows])) < 2:
            return errors
        inverse = Inverse.of(self.stations, self.covariance)
        for number in numbers:
            test = np.flatnonzero(folds[self.rows] == number)
            errors[self.rows[test]] = inverse.without(test)[0]
        return errors

    def error_variance(self, sigma: Floats, n_records: Floats) -> Floats:
        """Return the variance of the own error of further stations; NaN is unknown."""
        stated, inverse_records = _own_errors(sigma, n_records, len(sigma))
        return stated + self.covariance.record_variance * inverse_records

    def extrapolates(self, covariates: Floats) -> Bools:
        """Tell which of the (m, p) covariates lie beyond the stations' range."""
        count = covariates.shape[1]
        low, high = self.covariates.low[:count], self.covariates.high[:count]
        return (covariates < low - LEAST_SPREAD) | (covariates > high + LEAST_SPREAD)

    def describe(self) -> dict[str, Any]:
        """Return the fitted parameters as plain numbers."""
        names = [*self.scaling.numbers, *self.scaling.classes]
        return {
            **({"predictors": names} if names else {}),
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
    predictors: Predictors = NO_PREDICTORS,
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
    predictors
        Numbers and classes, perhaps with gaps, by which places are alike. The numbers
        also follow the covariates in the trend.
    sigma
        (n,) standard error of each value, or NaN.
    n_records
        (n,) how many records each value averages, or NaN. Used where `sigma` is NaN.
    covariance
        If given, it and the choice of covariates are taken as known.
    """
    observed = observe(
        x_m, y_m, values, covariates, expected_slopes, predictors, sigma, n_records
    )
    return _solve(*observed, covariance)


def observe(
    x_m: Floats,
    y_m: Floats,
    values: Floats,
    covariates: Floats | None,
    expected_slopes: Floats | None,
    predictors: Predictors,
    sigma: Floats | None,
    n_records: Floats | None,
) -> tuple[Ints, Observations, Covariates, Scaling]:
    """Return which stations `krige` uses, what it knows of them, and on what scales."""
    stated, inverse_records = _own_errors(sigma, n_records, len(values))
    # One fixed order makes the result the same for any order of the stations.
    order = np.lexsort((inverse_records, stated, values, y_m, x_m))
    order = order[np.isfinite(values[order])]
    _check_count(len(order))
    predictors = predictors.take(order)
    scaling = Scaling.of(predictors)
    points, given = _locate(
        x_m[order],
        y_m[order],
        None if covariates is None else np.asarray(covariates)[order],
        predictors,
        scaling,
        # A station of no class is like no other, nor like a place of none.
        strangers=-2 - np.arange(len(order)),
    )
    expected = np.zeros(given.shape[1])
    if expected_slopes is not None:
        expected[: len(expected_slopes)] = expected_slopes
    terms = Covariates.of(given, expected)
    observations = Observations(
        points_m=points,
        values=values[order] - (given - terms.centre) @ expected,
        design=terms.design(given),
        prior_precision=terms.prior_precision(),
        stated_variance=stated[order],
        inverse_records=inverse_records[order],
        numbers=len(scaling.numbers),
        classes=len(scaling.classes),
    )
    return order, observations, terms, scaling


def _solve(
    rows: Ints,
    data: Observations,
    terms: Covariates,
    scaling: Scaling,
    known: Covariance | None,
) -> KrigedField:
    """Find the trend by generalised least squares, and the stations' weights."""
    covariance = known or fit_covariance(data)
    error_variance = data.error_variance(covariance)
    factor = factorise(covariance.matrix(data.points_m, error_variance)).T, False
    solved = cho_solve(factor, data.terms, check_finite=False)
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
        stations=data,
        covariates=terms,
        scaling=scaling,
        neighbourhoods=Neighbourhoods(
            covariance, data.points_m, error_variance, data.design
        ),
        weights=solved[:, -1] - solved[:, :-1] @ coefficients,
        coefficients=coefficients,
        coefficient_covariance=spread,
        inflation=1.0 if known else freedom / (freedom - 2),
    )


def _locate(
    x_m: Floats,
    y_m: Floats,
    covariates: Floats | None,
    predictors: Predictors,
    scaling: Scaling,
    strangers: Ints | None = None,
) -> tuple[Floats, Floats]:
    """Return places as a covariance reads them, and the covariates of their trend."""
    numbers, variances = scaling.standardise(predictors, len(x_m))
    codes = scaling.codes(
        predictors, np.full(len(x_m), -1) if strangers is None else strangers
    )
    given = () if covariates is None else np.transpose(covariates)
    return (
        _columns([x_m, y_m, *numbers.T, *variances.T, *codes.T], len(x_m)),
        _columns([*given, *numbers.T], len(x_m)),
    )


def _columns(columns: list[Floats], count: int) -> Floats:
    """Join columns, keeping each whole in memory: NumPy is slow along short rows."""
    return np.array(columns, dtype=np.float64).reshape(len(columns), count).T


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
