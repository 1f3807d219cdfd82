"""Empirical conversions among magnitudes, Vs30, peak velocity and JMA intensity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats

# JMA's early warning takes motion on 700 m/s ground as this fraction of that on 600
# m/s.
PGV_700_OVER_600 = 0.9
# Japan's national hazard maps carry it to their bedrock of 400 m/s by this factor.
PGV_400_OVER_600 = 1.41


class IntensityRelation(NamedTuple):
    """JMA instrumental intensity as ``intercept + slope * log10(PGV in cm/s)``."""

    intercept: float
    slope: float

    def intensity(self, pgv_cm_s: ArrayLike) -> Floats:
        """Return the unrounded intensity at this peak velocity."""
        return np.asarray(self.intercept + self.slope * np.log10(np.asarray(pgv_cm_s)))

    def pgv_cm_s(self, intensity: ArrayLike) -> Floats:
        """Return the peak velocity at this intensity."""
        return np.asarray(10 ** ((np.asarray(intensity) - self.intercept) / self.slope))


# The two fits of Midorikawa, Fujimoto and Muramatsu (1999). JMA's early warning and
# Iwakiri et al. (2011) use the first; Hayashida and Tajima (2007) use the second.
INTENSITY_4_TO_7 = IntensityRelation(2.68, 1.72)
INTENSITY_0_TO_7 = IntensityRelation(2.54, 1.82)


def pgv_amplification(vs30_m_s: ArrayLike) -> Floats:
    """Return ARV, the amplification of peak velocity over 600 m/s ground.

    After Midorikawa, Matsuoka and Sakugawa (1994): log ARV = 1.83 - 0.66 log Vs30.
    """
    return np.asarray(10**1.83 * np.asarray(vs30_m_s, dtype=float) ** -0.66)


def mw_from_mj_utsu(mj: ArrayLike) -> Floats:
    """Return the moment magnitude that JMA's early warning takes, after Utsu (1982)."""
    return np.asarray(np.asarray(mj, dtype=float) - 0.171)


def mw_from_mj_takemura(mj: ArrayLike) -> Floats:
    """Return Mw for a shallow crustal earthquake, after Takemura (1990)."""
    return np.asarray(0.78 * np.asarray(mj, dtype=float) + 1.08)


def rupture_length_km(mw: ArrayLike) -> Floats:
    """Return the rupture length, after Utsu (2001): log L = 0.5 Mw - 1.85."""
    return np.asarray(10 ** (0.5 * np.asarray(mw, dtype=float) - 1.85))
