"""Peak motions from Fourier spectra, by random vibration theory.

A peak is the root-mean-square motion, which Parseval's theorem gives from the
spectrum, times the expected peak factor of Vanmarcke (1975). Only ratios of peaks
leave this package, so spectra need their shape but not their level.

A site that rings spreads the motion's energy over a longer time, which lowers the peak.
Like Wang and Rathje (2018) we add that time to the duration, but we read it from the
spectrum itself, which serves sites with many modes and corrected spectra alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.jit import callee
from ampgrid.lanes import outer
from ampgrid.response.peak_factor import peak_factor
from ampgrid.response.smoothing import Smoothing

Measure: TypeAlias = float | str
"""The period of a response spectrum in seconds, or "pga" or "pgv"."""

OSCILLATOR_DAMPING = 0.05
# Strong-motion records are filtered near the lower limit. The PGV of a great earthquake
# depends on it; nothing depends on the upper one unless kappa is near 0.
LOWEST_HZ, HIGHEST_HZ = 0.05, 100.0

_WIDEST_STEP = 0.04
_FINEST_STEP_HZ = 0.01
_NEGLIGIBLE_SHARE = 0.001
_TINY = 1e-24  # Smaller weights would make subnormal products, which are slow.

# The crust of the western North American model of Campbell (2003).
_CRUST_VS_KM_S = 3.5
_PATH_Q_AT_1_HZ = 180.0
_PATH_Q_EXPONENT = 0.45
_PATH_DURATION_S_PER_KM = 0.05

# The duration grows by (a + b u) / B + c s. B is the statistical bandwidth of the
# response. Within the measure's band, u is the unevenness of the site's spectrum and s
# its root-mean-square steepness, d ln A / df: close overtones are late echoes, which
# a wide band would hide. The factors are fitted to time series of Mw 5 to 8 on 60
# synthetic and real columns.
_RINGING, _RINGING_IF_UNEVEN, _ECHOES = 2.0, 1.5, 0.25
# Slopes are measured across about this much, so that finer steps find the same.
_SLOPE_SPAN_HZ = 0.054


@dataclass(frozen=True)
class PointSource:
    """A Brune (1970) source seen on outcropping bedrock.

    Attributes
    ----------
    magnitude
        Moment magnitude.
    distance_km
        Distance from the hypocentre.
    stress_drop_mpa
        Sets the corner frequency.
    kappa_s
        The decay exp(-pi kappa f) that the waves have suffered on reaching the bedrock.
    """

    magnitude: float
    distance_km: float
    stress_drop_mpa: float
    kappa_s: float

    @property
    def corner_hz(self) -> float:
        """Corner frequency, 0.49 Vs (stress drop / moment)^(1/3) in SI units."""
        moment_n_m = 10.0 ** (1.5 * self.magnitude + 9.05)
        return 490 * _CRUST_VS_KM_S * math.cbrt(1e6 * self.stress_drop_mpa / moment_n_m)

    @property
    def duration_s(self) -> float:
        """Duration of strong shaking: the source's and the path's."""
        return 1 / self.corner_hz + _PATH_DURATION_S_PER_KM * self.distance_km

    def acceleration(self, frequency_hz: Floats) -> Floats:
        """Return the shape of the Fourier spectrum of acceleration."""
        path_q = _PATH_Q_AT_1_HZ * frequency_hz**_PATH_Q_EXPONENT
        decay_s = self.kappa_s + self.distance_km / (_CRUST_VS_KM_S * path_q)
        source = frequency_hz**2 / (frequency_hz**2 + self.corner_hz**2)
        return np.asarray(source * np.exp(-np.pi * frequency_hz * decay_s))


@dataclass(frozen=True, eq=False)
class PeakMeter:
    """Turns spectral amplification into peaks, for one input motion.

    Attributes
    ----------
    frequency_hz, motion
        Ascending, and the input's Fourier acceleration there; shape (n_f,).
    duration_s
        Duration of the motion.
    measures
        What it reads: 5%-damped pseudo-accelerations, and peaks of the ground.
    ringing
        Whether the ringing of site and oscillator lengthens the motion.
    """

    frequency_hz: Floats
    motion: Floats
    duration_s: float
    measures: tuple[Measure, ...]
    ringing: bool = True

    @classmethod
    def on(
        cls, frequency_hz: Floats, source: PointSource, periods_s: Sequence[float]
    ) -> Self:
        """Prepare a meter of SA at each period, PGA and PGV, on given frequencies."""
        measures: tuple[Measure, ...] = (*map(float, periods_s), "pga", "pgv")
        motion = source.acceleration(frequency_hz)
        return cls(frequency_hz, motion, source.duration_s, measures)

    @classmethod
    def of(
        cls,
        source: PointSource,
        periods_s: Sequence[float],
        smoothing: Smoothing,
        *,
        ringing: bool = True,
    ) -> Self:
        """Prepare a meter with as few frequencies as resolve oscillators and sites.

        Steps of 4% resolve any oscillator. A deep basin adds overtones that are evenly
        spaced in frequency and outlive the smoothing, and such steps would hit or miss
        them by chance. So a step is also no wider than half the window's reach, unless
        it holds a negligible share of every spectral moment.
        """
        lowest_hz = min(map(_lowest_hz, [1.0, *periods_s]))
        probe = cls.on(np.geomspace(lowest_hz, HIGHEST_HZ, 800), source, periods_s)
        probe_hz, weights = probe.frequency_hz, probe.weights
        shares = weights / weights.sum(axis=2, keepdims=True)
        # The higher moments act only through the peak factor, so they count for less.
        shares = (shares * [[1.0], [0.5], [0.25]]).max(axis=(0, 1))
        negligible_hz = _NEGLIGIBLE_SHARE * np.gradient(probe_hz) / (shares + 1e-30)
        reach_hz = np.full_like(probe_hz, smoothing.half_width)
        if smoothing.kind == "konno-ohmachi":
            reach_hz = probe_hz * (2**reach_hz - 1)
        resolving_hz = np.maximum(reach_hz / 2, _FINEST_STEP_HZ)
        step_hz = np.minimum(
            _WIDEST_STEP * probe_hz, np.maximum(resolving_hz, negligible_hz)
        )
        # The count of steps, as a function of frequency, is inverted at whole numbers.
        count = np.cumsum(np.gradient(probe_hz) / step_hz)
        count -= np.interp(LOWEST_HZ, probe_hz, count)
        wholes = np.arange(math.floor(count[0]), count[-1])
        frequency_hz = np.where(wholes, np.interp(wholes, count, probe_hz), LOWEST_HZ)
        return replace(cls.on(frequency_hz, source, periods_s), ringing=ringing)

    def reading(self, measures: Sequence[Measure]) -> Self:
        """Return a meter of other measures, for the same motion."""
        return replace(self, measures=tuple(measures))

    def under(self, amplification: Floats) -> Self:
        """Return a meter whose motion has been amplified by (n_f,) factors."""
        return replace(self, motion=self.motion * amplification)

    @cached_property
    def weights(self) -> Floats:
        """Shape (n_measures, 3, n_f), for the trapezoid rule.

        Their sums against the squared amplification are the spectral moments of order
        0, 1 and 2.
        """
        frequency_hz = self.frequency_hz
        filters = np.array([_filter(each, frequency_hz) for each in self.measures])
        # Each measure has its own lower limit, so that a long period changes no other.
        lowest_hz = np.array([*map(_lowest_hz, self.measures)])
        steps_hz = np.diff(frequency_hz) * (frequency_hz[:-1] >= lowest_hz[:, None])
        padded_hz = np.pad(steps_hz, ((0, 0), (1, 1)))
        power = (padded_hz[:, :-1] + padded_hz[:, 1:]) * self.motion**2
        orders = (2 * np.pi * frequency_hz) ** np.arange(3)[:, None]
        return np.asarray((filters * power)[:, None] * orders)

    @cached_property
    def _sums(self) -> tuple[Floats32, Floats]:
        """The kernel's (n_measures, 5, n_f) weights, and each measure's total power.

        The power is divided out, so that float32 holds any motion.
        """
        power = self.weights[:, 0].sum(axis=1)
        weights = self.weights / power[:, None, None]
        squares = weights[:, :1] ** 2 / np.gradient(self.frequency_hz)
        hz, below = self.frequency_hz, self._below
        span_hz = (hz - hz[below]).clip(_SLOPE_SPAN_HZ / 2)
        slopes = (weights[:, :1] + weights[:, :1, below]) / (2 * span_hz**2)
        weights = np.concatenate([weights, squares, slopes], axis=1)
        return np.where(weights > _TINY, weights, 0).astype(np.float32), power

    @cached_property
    def _below(self) -> Ints:
        """For each frequency, the index of that from which its slope is measured."""
        hz, index = self.frequency_hz, np.arange(len(self.frequency_hz))
        nearest = np.interp(hz - _SLOPE_SPAN_HZ, hz, index).round().astype(np.int64)
        return np.asarray(np.minimum(nearest, index - 1).clip(0))

    def ratios(self, amplification: Floats | Floats32) -> Floats:
        """Return `peaks` over those of the input motion itself."""
        bare = np.ones((1, len(self.frequency_hz)))
        return self.peaks(amplification) / self.peaks(bare)

    def peaks(self, amplification: Floats | Floats32) -> Floats:
        """Return peaks, (n, n_measures), under Fourier amplification (n, n_f)."""
        spectra = np.ascontiguousarray(amplification, dtype=np.float32)
        if spectra.shape[1:] != self.frequency_hz.shape:
            raise ValueError("each spectrum needs one value for each frequency")
        peaks = np.empty((len(spectra), len(self.weights)))
        steps = np.empty(spectra.shape[1], np.float32)
        motion = self.duration_s, self.ringing
        _fill_peaks(spectra, self._below, *self._sums, *motion, steps, peaks)
        return peaks


def _lowest_hz(measure: Measure) -> float:
    return LOWEST_HZ if isinstance(measure, str) else min(LOWEST_HZ, 0.5 / measure)


def _filter(measure: Measure, frequency_hz: Floats) -> Floats:
    """Return the power of a measure's motion over that of the ground's acceleration."""
    if isinstance(measure, str):
        return np.asarray((2 * np.pi * frequency_hz) ** {"pga": 0, "pgv": -2}[measure])
    tuning = measure * frequency_hz
    return np.asarray(
        1 / ((1 - tuning**2) ** 2 + (2 * OSCILLATOR_DAMPING * tuning) ** 2)
    )


@callee(fastmath=True, _nrt=False)
def _moments(
    spectrum: Floats32, steps: Floats32, weights: Floats32
) -> tuple[float, float, float, float, float, float]:
    """Return the mean amplification, three moments, and squared power and slope."""
    mean = m0 = m1 = m2 = squares = slope = np.float32(0)
    for j in range(spectrum.size):
        power = spectrum[j] * spectrum[j]
        mean += weights[0, j] * spectrum[j]
        m0 += weights[0, j] * power
        m1 += weights[1, j] * power
        m2 += weights[2, j] * power
        squares += weights[3, j] * power * power
        slope += weights[4, j] * steps[j]
    wide = np.float64
    return wide(mean), wide(m0), wide(m1), wide(m2), wide(squares), wide(slope)


@outer
def _fill_peaks(
    spectra: Floats32,
    below: Ints,
    weights: Floats32,
    power: Floats,
    motion_s: float,
    ringing: bool,
    steps: Floats32,
    peaks: Floats,
) -> None:
    for row in range(len(spectra)):
        spectrum = spectra[row]
        for j in range(spectrum.size):
            steps[j] = (spectrum[j] - spectrum[np.uint64(below[j])]) ** 2
        for measure in range(len(weights)):
            mean, m0, m1, m2, squares, slope = _moments(
                spectrum, steps, weights[measure]
            )
            bandwidth = math.sqrt(max(1 - m1 * m1 / (m0 * m2), 0.0))
            duration_s = motion_s
            if ringing:
                unevenness = 1 - mean * mean / m0
                factor = _RINGING + _RINGING_IF_UNEVEN * unevenness
                duration_s += factor * squares / (m0 * m0)
                duration_s += _ECHOES * math.sqrt(slope / m0)
                # The same fit does best without Vanmarcke's empirical power of 1.2.
                bandwidth **= 1 / 1.2
            crossings = duration_s * math.sqrt(m2 / m0) / math.pi
            rms = math.sqrt(power[measure] * m0 / duration_s)
            peaks[row, measure] = rms * peak_factor(crossings, bandwidth)
