"""Velocity and oscillator response from acceleration: arrays in, arrays out."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from ampgrid.arrays import Floats

VELOCITY_BAND_HZ = (0.1, 10.0)
DAMPING = 0.05

#: Straight lines between this many samples a cycle miss a sine's peak by under 0.5%.
_SAMPLES_PER_CYCLE = 40
_BUTTERWORTH_ORDER = 4


def vector_peak(horizontals: Floats) -> float:
    """Return the peak length of the vector of two components, shape (2, n)."""
    return math.sqrt(np.square(horizontals).sum(axis=0).max())


def taper_ends(samples: Floats, step_s: float, flank_s: float = 1.0) -> Floats:
    """Bring both ends to zero with cosine flanks, along the last axis."""
    n = samples.shape[-1]
    return np.asarray(
        samples * scipy.signal.windows.tukey(n, min(0.1, 2 * flank_s / (n * step_s)))
    )


def velocity_cm_s(gal: Floats, step_s: float) -> Floats:
    """Integrate acceleration (k, n) within 0.1 to 10 Hz.

    The gain is that of fourth-order Butterworth filters, 1/sqrt(2) at each corner, with
    no phase shift. The result is longer than the record: it keeps the filter's tails.
    """
    low_hz, high_hz = VELOCITY_BAND_HZ
    size = fft.next_fast_len(gal.shape[-1] + round(6 / low_hz / step_s), real=True)
    frequency_hz = fft.rfftfreq(size, step_s)[1:]
    power = 2 * _BUTTERWORTH_ORDER
    gain = (
        (1 + (low_hz / frequency_hz) ** power) * (1 + (frequency_hz / high_hz) ** power)
    ) ** -0.5
    spectrum = fft.rfft(taper_ends(gal, step_s), size)
    spectrum[..., 0] = 0
    spectrum[..., 1:] *= gain / (2j * np.pi * frequency_hz)
    return np.asarray(fft.irfft(spectrum, size))


def response_spectrum_gal(
    horizontals: Floats, step_s: float, periods_s: Sequence[float]
) -> Floats:
    """Return the 5%-damped pseudo-acceleration at each period, as the vector peak.

    The oscillator is stepped exactly for an input that is linear between samples
    (Nigam and Jennings 1969). For short periods the record is first resampled by sinc
    interpolation, since straight lines between its own samples would lose the peaks.
    """
    # The peak of a long-period oscillator can come after the last sample.
    tail = math.ceil(max(periods_s, default=0) / step_s)
    size = fft.next_fast_len(horizontals.shape[1] + tail, real=True)
    resampled = {1: np.pad(horizontals, ((0, 0), (0, size - horizontals.shape[1])))}
    peaks = np.empty(len(periods_s))
    for i, period_s in enumerate(periods_s):
        cycle_s = max(period_s, 2 * step_s)
        factor = 2 ** max(
            1, math.ceil(math.log2(_SAMPLES_PER_CYCLE * step_s / cycle_s))
        )
        if factor not in resampled:
            resampled[factor] = scipy.signal.resample(
                resampled[1], size * factor, axis=1
            )
        numerator, denominator = _oscillator(step_s / factor / period_s)
        peaks[i] = vector_peak(
            np.asarray(scipy.signal.lfilter(numerator, denominator, resampled[factor]))
        )
    return peaks


@lru_cache(maxsize=512)
def _oscillator(step_cycles: float) -> tuple[Floats, Floats]:
    """Return the recursion from ground acceleration to pseudo-acceleration."""
    system = (np.array([1.0]), np.array([1.0, 2 * DAMPING, 1.0]))
    numerator, denominator, _ = scipy.signal.cont2discrete(
        system, 2 * np.pi * step_cycles, method="foh"
    )
    return np.ravel(numerator), np.ravel(denominator)
