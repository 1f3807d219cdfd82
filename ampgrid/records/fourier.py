"""Tapered windows and their smoothed Fourier spectra."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from scipy import fft, sparse

from ampgrid.arrays import Floats
from ampgrid.errors import InputError

_SHORTEST_QUIET_S = 1.0
_WIDTHS = {"parzen": (0.01, 10), "konno-ohmachi": (5, 200)}


@dataclass(frozen=True)
class Window:
    """Full weight from ``start_s`` to ``end_s``, with a cosine flank outside each end.

    Times count from the record's first sample.
    """

    start_s: float
    end_s: float
    rise_s: float
    fall_s: float

    @property
    def length_s(self) -> float:
        """Length at full weight."""
        return self.end_s - self.start_s

    @property
    def energy_s(self) -> float:
        """Integral of the squared weight, which scales the power of steady noise."""
        return self.length_s + 0.375 * (self.rise_s + self.fall_s)

    def cut(self, samples: Floats, step_s: float) -> Floats:
        """Return the tapered part of ``samples`` (k, n)."""
        first = max(0, math.ceil((self.start_s - self.rise_s) / step_s))
        last = min(
            samples.shape[1] - 1, math.floor((self.end_s + self.fall_s) / step_s)
        )
        time_s = np.arange(first, last + 1) * step_s
        outside = np.maximum(
            (self.start_s - time_s) / max(self.rise_s, 1e-9),
            (time_s - self.end_s) / max(self.fall_s, 1e-9),
        )
        weight = np.cos(np.pi / 2 * outside.clip(0, 1)) ** 2
        return np.asarray(samples[:, first : last + 1] * weight)


@dataclass(frozen=True)
class Smoother:
    """The main lobe of (sin a / a)^4, in f (Parzen) or log f (Konno-Ohmachi)."""

    kind: str
    width: float

    @classmethod
    def parse(cls, text: str) -> "Smoother":
        """Read ``parzen:BANDWIDTH_HZ``, ``konno-ohmachi:B`` or ``none``."""
        kind, _, number = text.lower().partition(":")
        kind = kind.strip().replace("_", "-")
        if kind == "none" and not number:
            return cls(kind, 0.0)
        lowest, highest = _WIDTHS.get(kind, (math.nan, math.nan))
        try:
            width = float(number)
        except ValueError:
            width = math.nan
        if not lowest <= width <= highest:
            raise InputError(
                "the smoothing is not one that is known",
                value=text,
                mend="Write parzen:0.1 (0.01 to 10 Hz), konno-ohmachi:40 (5 "
                "to 200) or none.",
            )
        return cls(kind, width)

    def lobe_hz(self, centre_hz: float) -> tuple[float, float]:
        """Return the first zeros of the weight on either side of a frequency."""
        if self.kind == "konno-ohmachi":
            ratio = 10 ** (np.pi / self.width)
            return centre_hz / ratio, centre_hz * ratio
        half_hz = 151 * self.width / 140
        return centre_hz - half_hz, centre_hz + half_hz

    def weights(self, bins_hz: Floats, centre_hz: float) -> Floats:
        """Return the weights, not yet normalised, of frequencies within the lobe."""
        if self.kind == "konno-ohmachi":
            lobes = self.width * np.log10(bins_hz / centre_hz) / np.pi
        else:
            lobes = (bins_hz - centre_hz) * 140 / (151 * self.width)
        return np.asarray(np.sinc(lobes) ** 4)


#: Smooths a spectrum to its trend.
BROAD = Smoother("konno-ohmachi", 20)
#: The flattening reaches down to this many cycles in the window, well below its band.
_WHITE_FROM_CYCLES = 0.1


def smoothed_power(
    samples: Floats, step_s: float, frequency_hz: Floats, smoother: Smoother
) -> Floats:
    """Return the squared Fourier amplitude of each row of (k, n), smoothed: (k, n_f).

    The amplitude is that of the continuous transform, so cm/s for samples in gal. Power
    is smoothed, not amplitude, so that the sum over two horizontals does not depend on
    how the sensor is turned. Frequencies at or past Nyquist's give NaN.
    """
    # Zero padding must resolve the spectrum itself and also the narrowest smoothing
    # lobe: the 0.2 Hz bins of a 5 s window would pass straight through a 0.1 Hz Parzen
    # window.
    low_hz, high_hz = smoother.lobe_hz(float(frequency_hz.min()))
    needed = 32 * samples.shape[1]
    if high_hz > low_hz:
        needed = max(2 * samples.shape[1], math.ceil(8 / (high_hz - low_hz) / step_s))
    size = 2 ** math.ceil(math.log2(needed))
    power = np.abs(fft.rfft(samples, size) * step_s) ** 2
    matrix = _smoothing_matrix(size, step_s, tuple(frequency_hz.tolist()), smoother)
    return np.where(frequency_hz < 0.5 / step_s, (matrix @ power.T).T, np.nan)


def prewhiten(
    gal: Floats,
    step_s: float,
    window: Window,
    frequency_hz: Floats,
    p_s: float = math.inf,
) -> tuple[Floats, Floats]:
    """Flatten the spectrum in a window; return the record and the gain in power.

    Below its corner an earthquake's acceleration falls as f², and for a small one the
    window's edges would leak more into the low frequencies than is there. So the record
    goes through the inverse of that shape first, to be divided out of the spectrum. The
    filter is causal, so that no signal spreads into the noise before P, at `p_s`.
    """
    if p_s < _SHORTEST_QUIET_S:
        # A record that starts in motion would set the filter ringing at long periods.
        return gal, np.ones(len(frequency_hz))
    trial_hz = np.geomspace(1 / window.length_s, 0.2 / step_s, 24)
    power = smoothed_power(window.cut(gal[:2], step_s), step_s, trial_hz, BROAD)
    # Power in velocity for each octave peaks at √3 times an omega-squared source's
    # corner.
    corner_hz = trial_hz[np.argmax(power.sum(axis=0) / trial_hz)] / math.sqrt(3)
    if corner_hz * window.length_s < 2:  # The window's band is flat already.
        return gal, np.ones(len(frequency_hz))
    zeros = -2 * np.pi * np.array([0, corner_hz, corner_hz])
    poles = np.full(3, -2 * np.pi * _WHITE_FROM_CYCLES / window.length_s)
    sections = scipy.signal.zpk2sos(
        *scipy.signal.bilinear_zpk(zeros, poles, 1, 1 / step_s)
    )
    gain = scipy.signal.sosfreqz(sections, frequency_hz, fs=1 / step_s)[1]
    # Taking out the level of the quiet start keeps a step from ringing through the
    # filter.
    quiet_s = min(window.start_s / 2, p_s)
    quiet = gal[:, : max(1, round(quiet_s / step_s))].mean(axis=1, keepdims=True)
    return np.asarray(scipy.signal.sosfilt(sections, gal - quiet)), np.abs(gain) ** 2


@lru_cache(maxsize=64)
def _smoothing_matrix(
    size: int, step_s: float, centres_hz: tuple[float, ...], smoother: Smoother
) -> sparse.csr_array:
    """Return the weights that take the bins of a real FFT to the wanted frequencies."""
    bin_hz, last = 1 / (size * step_s), size // 2
    columns, weights = [], []
    for wanted_hz in centres_hz:
        centre_hz = min(wanted_hz, (last - 1) * bin_hz)
        if smoother.kind == "none":
            below, share = divmod(centre_hz / bin_hz, 1)
            bins, weight = int(below) + np.arange(2), np.array([1 - share, share])
        else:
            low_hz, high_hz = smoother.lobe_hz(centre_hz)
            bins = np.arange(
                max(1, math.ceil(low_hz / bin_hz)), min(last, int(high_hz / bin_hz)) + 1
            )
            weight = smoother.weights(bins * bin_hz, centre_hz)
        columns.append(bins)
        weights.append(weight / weight.sum())
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csr_array(
        (np.concatenate(weights), np.concatenate(columns), starts),
        shape=(len(centres_hz), last + 1),
    )
