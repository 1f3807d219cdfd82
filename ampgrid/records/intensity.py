"""JMA instrumental seismic intensity (JMA notice no. 4 of 15 February 1996)."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ampgrid.arrays import Floats

#: The level that sets the intensity is reached for this long in all.
DURATION_S = 0.3

CLASSES = ("0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7")
#: The lowest reported intensity of each class after the first.
CLASS_FLOORS = (0.5, 1.5, 2.5, 3.5, 4.5, 5.0, 5.5, 6.0, 6.5)

_HIGH_CUT = (1, 0.694, 0.241, 0.0557, 0.009664, 0.00134, 0.000155)


def intensity_filter(frequency_hz: Floats) -> Floats:
    """Return the gain of the notice's period, high-cut and low-cut filters together."""
    period = 1 / np.where(frequency_hz > 0, frequency_hz, np.inf)
    high_cut = np.polynomial.polynomial.polyval((frequency_hz / 10) ** 2, _HIGH_CUT)
    low_cut = -np.expm1(-((frequency_hz / 0.5) ** 3))
    return np.asarray(np.sqrt(period * low_cut / high_cut))


def instrumental_intensity(gal: Floats, step_s: float) -> float:
    """Return the unrounded intensity of three orthogonal components, shape (3, n)."""
    n = gal.shape[1]
    filtered = fft.irfft(
        fft.rfft(gal) * intensity_filter(np.asarray(fft.rfftfreq(n, step_s))), n
    )
    # 0.3 / 0.01 is not exactly 30 in floating point.
    rank = math.ceil(DURATION_S / step_s - 1e-6)
    level = np.partition(np.linalg.norm(filtered, axis=0), -rank)[-rank]
    return 2 * math.log10(level) + 0.94


def reported_intensity(intensity: ArrayLike) -> Floats:
    """Round half up to two decimals, then cut to one: 4.495 is 4.5 and 4.494 is 4.4.

    The notice leaves negative values open; they are cut downward like the rest.
    """
    hundredths = np.floor(np.asarray(intensity, dtype=float) * 100 + 0.5 + 1e-9)
    return np.asarray(np.floor(hundredths / 10) / 10)


def intensity_class(intensity: ArrayLike) -> NDArray[np.str_]:
    """Return the class of an unrounded intensity, ``"0"`` to ``"7"``; empty for NaN."""
    reported = reported_intensity(intensity)
    names = np.array(CLASSES)[np.searchsorted(CLASS_FLOORS, reported, side="right")]
    return np.where(np.isnan(reported), "", names)
