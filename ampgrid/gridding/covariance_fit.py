"""Fit a covariance to stations by restricted maximum likelihood (REML).

A few dozen stations do not settle the split between nugget and sill, nor the range, so
each parameter also has a wide prior that is set by the data's own spread and extent.
Thousands of stations are cut into compact groups that share the trend but are otherwise
taken as independent, which makes the cost linear in their number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.cholesky import invert
from ampgrid.gridding.covariance import Covariance
from ampgrid.gridding.product_kernel import ProductKernel

# What is assumed of the values' spread before any is seen, and how many stations that
# assumption is worth. It decides sigma only where there are very few.
PRIOR_SIGMA = 0.2
PRIOR_STATIONS = 3.0

_LARGEST_GROUP = 200
# Likeness is learnt from stations that are far apart too, so its groups are larger.
_LARGEST_PRODUCT_GROUP = 400
_SMALLEST_EXTENT_M = 5_000.0
# In the order of Covariance's fields: natural logs, but a logit for the smoothness.
_PRIOR_WIDTH = np.array([1.5, 1.5, 1.5, 2.0, 1.5, 1.5])
_BELOW = np.array([9.0, 6.0, 9.0, 6.0, 9.0, 9.0])
_ABOVE = np.array([6.0, 3.5, 6.0, 6.0, 6.0, 6.0])
_NUGGET, _SMOOTHNESS, _RECORD, _SLOPE = 2, 3, 4, 5
_ODDS_OF_SMOOTH = 0.25
# The same three for each further parameter of the product kernel.
_FURTHER = (1.5, 6.0, 4.0)
# Its prior's centre: two ranges, each term's share of the variance, and the weights.
_LOCAL_M, _REGIONAL_M = 3_000.0, 50_000.0
_LOCAL_SHARE, _REGIONAL_SHARE, _LIKENESS_SHARE = 0.15, 0.2, 0.1
_NUMBER_WEIGHT, _CLASS_WEIGHT = 0.15, 0.3
# Its local term is all but exponential, like its regional one.
_LOCAL_ODDS_OF_SMOOTH = 0.002


@dataclass(frozen=True)
class Observations:
    """What kriging knows of n stations.

    Attributes
    ----------
    points_m
        (n, 2) positions, then the columns that `ProductKernel` reads, if any.
    values
        (n,) values, less whatever part of the trend is expected beforehand.
    design
        (n, p) terms of the trend.
    prior_precision
        (p,) one over the prior variance of each term's coefficient: 0 leaves it free,
        and NaN takes the covariance's `slope_variance`.
    stated_variance, inverse_records
        (n,) the two sources of a station's own error; 0 where one does not apply.
    numbers, classes
        How many predictors of each kind the points have.
    """

    points_m: Floats
    values: Floats
    design: Floats
    prior_precision: Floats
    stated_variance: Floats
    inverse_records: Floats
    numbers: int = 0
    classes: int = 0

    @property
    def has_predictors(self) -> bool:
        """Whether the covariance is a product kernel."""
        return self.numbers + self.classes > 0

    @cached_property
    def terms(self) -> Floats:
        """The (n, p + 1) design, and then the values."""
        return np.column_stack([self.design, self.values])

    @cached_property
    def doubt(self) -> Floats:
        """The (n,) summed variance of each station's standardised numbers."""
        variances = self.points_m[:, 2 + self.numbers : 2 + 2 * self.numbers]
        return np.asarray(variances.sum(axis=1))

    def error_variance(self, covariance: Covariance) -> Floats:
        """Return the (n,) variance of each station's own error, and its trend's."""
        own = self.stated_variance + covariance.record_variance * self.inverse_records
        return np.asarray(own + covariance.slope_variance * self.doubt)

    def precision(self, covariance: Covariance) -> Floats:
        """Return the (p,) prior precision of the trend's coefficients."""
        shrunk = np.isnan(self.prior_precision)
        return np.where(shrunk, 1 / covariance.slope_variance, self.prior_precision)


def fit_covariance(observations: Observations) -> Covariance:
    """Return the covariance of greatest restricted likelihood times prior."""
    likelihood = RestrictedLikelihood(observations)
    centre = _prior_centre(observations)
    width, below, above = (
        np.pad(plain, (0, len(centre) - len(plain)), constant_values=further)
        for plain, further in zip((_PRIOR_WIDTH, _BELOW, _ABOVE), _FURTHER, strict=True)
    )
    # The optimiser's first step has unit length, which suits a cost of order one.
    scale = 1 / np.sqrt(len(observations.values))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        deviance, gradient = likelihood.deviance(parameters)
        offset = (parameters - centre) / width
        return (
            scale * (deviance + float(offset @ offset)),
            scale * (gradient + 2 * offset / width),
        )

    best = minimize(
        cost,
        centre,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(centre - below, centre + above, strict=True)),
        options={"gtol": 0.02, "ftol": 1e-7, "maxfun": 100},
    )
    return as_covariance(best.x, observations.numbers)


def as_covariance(parameters: Floats, numbers: int = 0) -> Covariance:
    """Return the covariance that unbounded parameters stand for.

    Any beyond six are a product kernel's, for that many numbers and then the classes.
    """
    natural = np.exp(parameters).tolist()
    natural[_SMOOTHNESS] = float(expit(parameters[_SMOOTHNESS]))
    if len(natural) == len(_PRIOR_WIDTH):
        return Covariance(*natural)
    sill, range_m, likeness_sill, *weights = natural[len(_PRIOR_WIDTH) :]
    return ProductKernel(
        *natural[: len(_PRIOR_WIDTH)],
        regional_sill=sill,
        regional_range_m=range_m,
        likeness_sill=likeness_sill,
        number_weights=tuple(weights[:numbers]),
        class_weights=tuple(weights[numbers:]),
    )


def _prior_centre(observations: Observations) -> Floats:
    """Share out what the trend leaves, with a tenth of the network as the range."""
    values, points_m = observations.values, observations.points_m[:, :2]
    # A station counts in the spread as far as its stated error lets it be trusted.
    trust = 1 / np.sqrt(1 + observations.stated_variance / PRIOR_SIGMA**2)

    def variance_about(design: Floats) -> float:
        terms, weighed = design * trust[:, None], values * trust
        slopes, _, rank, _ = np.linalg.lstsq(terms, weighed, rcond=1e-6)
        squares = np.sum((weighed - terms @ slopes) ** 2)
        squares += PRIOR_STATIONS * PRIOR_SIGMA**2
        return float(squares / (len(values) - rank + PRIOR_STATIONS))

    total = variance_about(observations.design[:, :1])
    variance = min(total, variance_about(observations.design))
    extent_m = max(np.sqrt(12 * points_m.var(axis=0).sum()), _SMALLEST_EXTENT_M)
    nugget, errors = variance / 4, [variance / 2, total / 10]
    if not observations.has_predictors:
        return np.log([variance / 2, extent_m / 10, nugget, _ODDS_OF_SMOOTH, *errors])
    return np.log(
        [_LOCAL_SHARE * total, _LOCAL_M, nugget, _LOCAL_ODDS_OF_SMOOTH, *errors]
        + [_REGIONAL_SHARE * total, _REGIONAL_M, _LIKENESS_SHARE * total]
        + [_NUMBER_WEIGHT] * observations.numbers
        + [_CLASS_WEIGHT] * observations.classes
    )


@dataclass(frozen=True)
class RestrictedLikelihood:
    """The likelihood of the values with the trend's coefficients integrated out.

    With K the covariance of the values z, X the design and L the coefficients' prior
    precision, A = X'K⁻¹X + L and b = X'K⁻¹z, the deviance (-2 log likelihood) is
    ``log|K| + log|A| - log|L| + z'K⁻¹z - b'A⁻¹b`` plus a constant.
    """

    observations: Observations

    @cached_property
    def _groups(self) -> list[tuple[Ints, Floats]]:
        """Each group's members, and their points."""
        data, points_m = self.observations, self.observations.points_m
        largest = _LARGEST_PRODUCT_GROUP if data.has_predictors else _LARGEST_GROUP
        groups = _compact_groups(points_m[:, :2], np.arange(len(points_m)), largest)
        return [(group, points_m[group]) for group in groups]

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the deviance and its gradient in `as_covariance`'s parameters."""
        data = self.observations
        covariance = as_covariance(parameters, data.numbers)
        noise = data.error_variance(covariance)
        terms = data.terms
        solved = np.empty_like(terms)
        deviance, inverses = 0.0, []
        for group, points in self._groups:
            inverse, log_determinant = invert(covariance.matrix(points, noise[group]))
            solved[group] = inverse @ terms[group]
            deviance += log_determinant
            inverses.append(inverse)

        products = terms.T @ solved
        shrunk = np.isnan(data.prior_precision)
        spread, log_determinant = invert(
            products[:-1, :-1] + np.diag(data.precision(covariance))
        )
        slopes = spread @ products[:-1, -1]
        deviance += log_determinant + shrunk.sum() * parameters[_SLOPE]
        deviance += products[-1, -1] - products[:-1, -1] @ slopes

        # The derivative along a change dK is the sum of (K⁻¹ - K⁻¹X A⁻¹ X'K⁻¹ - ww')
        # times dK, where w holds the kriging weights.
        weights = solved[:, -1] - solved[:, :-1] @ slopes
        left = np.column_stack([solved[:, :-1] @ spread, weights])
        right = np.column_stack([solved[:, :-1], weights])
        gradient, diagonal = np.zeros(len(parameters)), np.empty(len(weights))
        for (group, points), inverse in zip(self._groups, inverses, strict=True):
            inverse -= left[group] @ right[group].T
            gradient += covariance.sensitivities(points, inverse)
            diagonal[group] = inverse.diagonal()
        gradient[_NUGGET] = covariance.nugget * diagonal.sum()
        gradient[_RECORD] = covariance.record_variance * diagonal @ data.inverse_records
        second_moment = (np.diag(spread) + slopes**2)[shrunk]
        gradient[_SLOPE] = np.sum(1 - second_moment / covariance.slope_variance)
        gradient[_SLOPE] += covariance.slope_variance * diagonal @ data.doubt
        return float(deviance), gradient


def _compact_groups(points_m: Floats, members: Ints, largest: int) -> list[Ints]:
    """Halve the members across their longer side until every group is small."""
    if len(members) <= largest:
        return [members]
    axis = np.argmax(points_m[members].var(axis=0))
    ordered = members[np.argsort(points_m[members, axis], kind="stable")]
    halves = np.array_split(ordered, 2)
    return [
        group for half in halves for group in _compact_groups(points_m, half, largest)
    ]
