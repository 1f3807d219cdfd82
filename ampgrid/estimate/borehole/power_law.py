"""A ratio as a power of distance (Hayashida and Tajima 2007, equations 11 to 13)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats

MIN_RECORDS = 3
# Over a narrower range of distance, the exponent would be fitted to noise.
MIN_DISTANCE_RATIO = 1.5


@dataclass(frozen=True)
class PowerLaw:
    """``b * distance_km ** c``, with ``sigma`` the scatter of log10 ratios about it."""

    b: float
    c: float
    sigma: float
    log_distances: Floats

    @classmethod
    def fit(cls, distance_km: ArrayLike, ratio: ArrayLike) -> PowerLaw:
        """Fit by least squares in logs; ``c`` is 0 if the distances are too alike."""
        x, y = np.log10(np.asarray(distance_km)), np.log10(np.asarray(ratio))
        sloped = _spans_enough(x)
        c = np.polyfit(x, y, 1)[0] if sloped else 0.0
        residual = y - c * x
        return cls(10 ** residual.mean(), c, residual.std(ddof=2 if sloped else 1), x)

    @property
    def is_constant(self) -> bool:
        """Whether the distances were too alike to give an exponent."""
        return not _spans_enough(self.log_distances)

    def __call__(self, distance_km: ArrayLike) -> Floats:
        """Return the ratio at these distances."""
        return np.asarray(self.b * np.asarray(distance_km) ** self.c)

    def standard_error(self, distance_km: float) -> float:
        """Return the standard error of log10 of the fitted ratio."""
        x = self.log_distances
        variance = 1 / len(x)
        if not self.is_constant:
            variance += (np.log10(distance_km) - x.mean()) ** 2 / (len(x) * x.var())
        return float(self.sigma * np.sqrt(variance))


def left_out_ratios(distance_km: Floats, ratio: Floats) -> Floats:
    """Predict each record's ratio from a fit to all the others."""
    laws = (
        PowerLaw.fit(np.delete(distance_km, i), np.delete(ratio, i))
        for i in range(len(ratio))
    )
    return np.array([law(x_km) for law, x_km in zip(laws, distance_km, strict=True)])


def _spans_enough(log_distances: Floats) -> bool:
    wide = np.ptp(log_distances) >= np.log10(MIN_DISTANCE_RATIO)
    return bool(wide and len(log_distances) >= MIN_RECORDS)
