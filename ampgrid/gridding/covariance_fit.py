"""Fit a covariance to stations by restricted maximum likelihood (REML).

A few dozen stations do not settle the split between nugget and sill, nor the range, so
each parameter also has a wide prior that is set by the data's own spread and extent.
Thousands of stations are cut into compact groups that share the trend but are otherwise
taken as independent, which makes the cost linear in their number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.covariance import Covariance

# What is assumed of the values' spread before any is seen, and how many stations that
# assumption is worth. It decides sigma only where there are very few.
PRIOR_SIGMA = 0.2
PRIOR_STATIONS = 3.0

_LARGEST_GROUP = 200
_SMALLEST_EXTENT_M = 5_000.0
# In the order of Covariance's fields: natural logs, but a logit for the smoothness.
_PRIOR_WIDTH = np.array([1.5, 1.5, 1.5, 2.0, 1.5, 1.5])
_BELOW = np.array([9.0, 6.0, 9.0, 6.0, 9.0, 9.0])
_ABOVE = np.array([6.0, 3.5, 6.0, 6.0, 6.0, 6.0])


@dataclass(frozen=True)
class Observations:
    """What kriging knows of n stations.

    Attributes
    ----------
    points_m
        (n, 2) positions.
    values
        (n,) values, less whatever part of the trend is expected beforehand.
    design
        (n, p) terms of the trend.
    prior_precision
        (p,) one over the prior variance of each term's coefficient: 0 leaves it free,
        and NaN takes the covariance's `slope_variance`.
    stated_variance, inverse_records
        (n,) the two sources of a station's own error; 0 where one does not apply.
    """

    points_m: Floats
    values: Floats
    design: Floats
    prior_precision: Floats
    stated_variance: Floats
    inverse_records: Floats

    def error_variance(self, covariance: Covariance) -> Floats:
        """Return the (n,) variance of each station's own error."""
        return self.stated_variance + covariance.record_variance * self.inverse_records

    def precision(self, covariance: Covariance) -> Floats:
        """Return the (p,) prior precision of the trend's coefficients."""
        shrunk = np.isnan(self.prior_precision)
        return np.where(shrunk, 1 / covariance.slope_variance, self.prior_precision)


def fit_covariance(observations: Observations) -> Covariance:
    """Return the covariance of greatest restricted likelihood times prior."""
    likelihood = RestrictedLikelihood(observations)
    centre = _prior_centre(observations)
    # The optimiser's first step has unit length, which suits a cost of order one.
    scale = 1 / np.sqrt(len(observations.values))

    def cost(parameters: Floats) -> tuple[float, Floats]:
        deviance, gradient = likelihood.deviance(parameters)
        offset = (parameters - centre) / _PRIOR_WIDTH
        return (
            scale * (deviance + float(offset @ offset)),
            scale * (gradient + 2 * offset / _PRIOR_WIDTH),
        )

    best = minimize(
        cost,
        centre,
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(centre - _BELOW, centre + _ABOVE, strict=True)),
        options={"gtol": 0.02, "ftol": 1e-7, "maxfun": 100},
    )
    return as_covariance(best.x)


def as_covariance(parameters: Floats) -> Covariance:
    """Return the covariance that six unbounded parameters stand for."""
    natural = np.exp(parameters)
    natural[3] = expit(parameters[3])
    return Covariance(*natural.tolist())


def _prior_centre(observations: Observations) -> Floats:
    """Share out what the trend leaves, with a tenth of the network as the range."""
    values, points_m = observations.values, observations.points_m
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
    odds_of_smooth = 0.25
    return np.log(
        [
            variance / 2,
            extent_m / 10,
            variance / 4,
            odds_of_smooth,
            variance / 2,
            total / 10,
        ]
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
        """Each group's members, and the distances between them."""
        points_m = self.observations.points_m
        groups = _compact_groups(points_m, np.arange(len(points_m)))
        return [(group, cdist(points_m[group], points_m[group])) for group in groups]

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the deviance and its gradient in `as_covariance`'s parameters."""
        data, covariance = self.observations, as_covariance(parameters)
        noise = covariance.nugget + data.error_variance(covariance)
        terms = np.column_stack([data.design, data.values])
        solved = np.empty_like(terms)
        deviance, inverses = 0.0, []
        for group, distance_m in self._groups:
            matrix = covariance.at(distance_m)
            matrix.flat[:: len(group) + 1] += noise[group]
            inverse, log_determinant = _invert(matrix)
            solved[group] = inverse @ terms[group]
            deviance += log_determinant
            inverses.append(inverse)

        products = terms.T @ solved
        shrunk = np.isnan(data.prior_precision)
        spread, log_determinant = _invert(
            products[:-1, :-1] + np.diag(data.precision(covariance))
        )
        slopes = spread @ products[:-1, -1]
        deviance += log_determinant + shrunk.sum() * parameters[5]
        deviance += products[-1, -1] - products[:-1, -1] @ slopes

        # The derivative along a change dK is the sum of (K⁻¹ - K⁻¹X A⁻¹ X'K⁻¹ - ww')
        # times dK, where w holds the kriging weights.
        weights = solved[:, -1] - solved[:, :-1] @ slopes
        left = np.column_stack([solved[:, :-1] @ spread, weights])
        right = np.column_stack([solved[:, :-1], weights])
        gradient = np.zeros(6)
        for (group, distance_m), inverse in zip(self._groups, inverses, strict=True):
            inverse -= left[group] @ right[group].T
            gradient[:5] += _sensitivities(
                covariance, inverse, distance_m, data.inverse_records[group]
            )
        second_moment = (np.diag(spread) + slopes**2)[shrunk]
        gradient[5] = np.sum(1 - second_moment / covariance.slope_variance)
        return float(deviance), gradient


def _sensitivities(
    covariance: Covariance, pull: Floats, distance_m: Floats, inverse_records: Floats
) -> list[float]:
    """Sum `pull` times the derivative of K along each of its five parameters."""
    t = distance_m / covariance.range_m
    weighted = np.exp(-t) * pull
    zeroth, first = weighted.sum(), np.vdot(weighted, t)
    weighted *= t
    second = np.vdot(weighted, t)
    sill, smoothness = covariance.sill, covariance.smoothness
    return [
        sill * (zeroth + smoothness * first),
        sill * ((1 - smoothness) * first + smoothness * second),
        covariance.nugget * np.trace(pull),
        sill * smoothness * (1 - smoothness) * first,
        covariance.record_variance * float(np.diag(pull) @ inverse_records),
    ]


def _invert(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse and log determinant of a positive definite matrix."""
    factor = np.linalg.cholesky(matrix)
    root, _ = lapack.dtrtri(factor.T)
    return root @ root.T, 2 * float(np.log(factor.diagonal()).sum())


def _compact_groups(points_m: Floats, members: Ints) -> list[Ints]:
    """Halve the members across their longer side until every group is small."""
    if len(members) <= _LARGEST_GROUP:
        return [members]
    axis = np.argmax(points_m[members].var(axis=0))
    ordered = members[np.argsort(points_m[members, axis], kind="stable")]
    halves = np.array_split(ordered, 2)
    return [group for half in halves for group in _compact_groups(points_m, half)]
