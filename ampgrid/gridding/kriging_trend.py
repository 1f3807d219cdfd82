"""The trend of a kriged field: its covariates, and how far each is believed."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ampgrid.arrays import Bools, Floats

# A covariate that spreads less than this among the stations is taken as constant.
LEAST_SPREAD = 1e-6
# There are 2^p choices of p covariates. This many are all those of ten.
_MOST_CHOICES = 1024


@dataclass(frozen=True)
class Covariates:
    """How p covariates enter the trend; every attribute is (p,).

    A covariate is standardised by `centre` and `scale`. Outside `low` to `high`, the
    stations' own range, no slope has been measured, and the fitted one is not followed.
    """

    centre: Floats
    scale: Floats
    low: Floats
    high: Floats
    expected_slopes: Floats

    @classmethod
    def of(cls, covariates: Floats, expected_slopes: Floats) -> "Covariates":
        """Describe the stations' (n, p) covariates."""
        spread = covariates.std(axis=0)
        # A coefficient with an expected value stays in its own units.
        standardised = (expected_slopes == 0) & (spread > LEAST_SPREAD)
        return cls(
            covariates.mean(axis=0),
            np.where(standardised, spread, 1.0),
            covariates.min(axis=0),
            covariates.max(axis=0),
            expected_slopes,
        )

    def hold(self, covariates: Floats) -> Floats:
        """Return (m, p) covariates held within the stations' range."""
        return np.clip(covariates, self.low, self.high)

    def design(self, covariates: Floats) -> Floats:
        """Return the (m, 1 + p) terms of the trend: a constant, then each covariate."""
        # Each term is whole in memory: NumPy is slow along short rows.
        terms = np.ones((1 + len(self.centre), len(covariates))).T
        terms[:, 1:] = (covariates - self.centre) / self.scale
        return terms

    def prior_precision(self) -> Floats:
        """Leave the constant free, and doubt an expected slope by its own size."""
        doubt = np.where(self.expected_slopes == 0, np.nan, self.expected_slopes)
        return np.concatenate([[0.0], doubt**-2])


def averaged_coefficients(
    normal: Floats, moment: Floats, prior_precision: Floats, doubtful: Bools
) -> tuple[Floats, Floats]:
    """Return the trend's coefficients and their covariance, by model averaging.

    Each doubtful term is as likely in the trend as out of it. Every choice of terms
    counts by its marginal likelihood, so a useless covariate fades without being
    selected away, and the disagreement between choices is part of the covariance.
    Beyond ten such terms, they are taken up in turn, and the least likely half of the
    choices so far is dropped to make room for each.

    Parameters
    ----------
    normal, moment
        X'K⁻¹X, (p, p), and X'K⁻¹z, (p,), for the design X and the values z.
    prior_precision, doubtful
        (p,) of each coefficient when it is in the trend, and whether it may be out.
    """
    included = np.ones((1, len(moment)), dtype=bool)
    for term in np.flatnonzero(doubtful):
        if len(included) == _MOST_CHOICES:
            _, _, weight = _weigh(included, normal, moment, prior_precision)
            included = included[np.argsort(weight)[_MOST_CHOICES // 2 :]]
        included = np.r_[included, included & (np.arange(len(moment)) != term)]
    coefficients, spread, weight = _weigh(included, normal, moment, prior_precision)
    mean = weight @ coefficients
    apart = coefficients - mean
    return mean, np.tensordot(weight, spread, 1) + (weight * apart.T) @ apart


def _weigh(
    included: Bools, normal: Floats, moment: Floats, prior_precision: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each choice's coefficients, their covariance, and its probability."""
    # A term that is out keeps only its prior, which then cancels from the likelihood.
    both = included[:, :, None] & included[:, None, :]
    precision = both * normal + np.diag(prior_precision)
    spread = both * np.linalg.inv(precision)
    coefficients = spread @ moment
    weight = softmax((coefficients @ moment - np.linalg.slogdet(precision)[1]) / 2)
    return coefficients, spread, weight
