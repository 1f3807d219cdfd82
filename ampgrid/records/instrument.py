"""An instrument's response: checking it against itself, and removing it."""

import copy
import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its signal package is slow to load, and loads on first use.
from scipy import fft

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, warn
from ampgrid.records.motion import taper_ends
from ampgrid.records.record import NYQUIST_SHARE

#: The band ends where the gain falls to these shares of its largest: a geophone is
#: followed to a tenth of its natural frequency, an anti-alias filter far less.
_LOW_GAIN, _HIGH_GAIN = 0.01, 0.1
_LOWEST_HZ = 0.02
#: Factors between the stages and the stated sensitivity: worth a word, and too much.
_DOUBTFUL, _CONTRADICTORY = 1.05, 1.25
#: Between these frequencies an accelerometer's gain is level, and a seismometer's not.
_LEVEL_HZ = np.array([0.5, 1.0, 2.0, 4.0])
_METRES = {"": 1.0, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_PER_TIME = {
    "": 0,
    **dict.fromkeys(("/s", "s-1"), 1),
    **dict.fromkeys(("/s2", "/s/s", "/ss", "s-2"), 2),
}
_SI_NAMES = ("M", "M/S", "M/S**2")
_FETCH = "fetch the StationXML with level=response"


class _Unit(NamedTuple):
    metres: float
    order: int  #: 0 for displacement, 1 for velocity and 2 for acceleration.

    def per_m_s2(self, frequency_hz: Any) -> Any:
        """Return how many of this unit a sine of 1 m/s² makes."""
        return (2j * np.pi * frequency_hz) ** (self.order - 2) / self.metres


def _unit(text: str | None) -> _Unit | None:
    """Read any spelling of a length over a power of time, or None for anything else."""
    plain = unicodedata.normalize("NFKC", text or "").lower().replace("\u2212", "-")
    plain = re.sub(r"sec(ond)?s?", "s", re.sub(r"met(er|re)s?", "m", plain))
    plain = re.sub(r"[\s()*^.·_]", "", plain.replace("per", "/"))
    if plain in ("gal", "g"):
        return _Unit(0.01 if plain == "gal" else 9.80665, 2)
    found = re.fullmatch(r"([cmuμn]?)m(.*)", plain)
    if not found or found[2] not in _PER_TIME:
        return None
    return _Unit(_METRES[found[1]], _PER_TIME[found[2]])


class Instrument:
    """Turns one channel's counts into acceleration, given ObsPy's response."""

    def __init__(self, seed_id: str, response: Any) -> None:
        self._id = seed_id
        self._sensitivity = response and response.instrument_sensitivity
        stages = response.response_stages if response else []
        if not stages and not self._sensitivity:
            raise InputError(
                f"{seed_id} has no response in the StationXML", mend=_FETCH
            )
        self._unit_name = (stages[0].input_units if stages else None) or getattr(
            self._sensitivity, "input_units", ""
        )
        if (unit := _unit(self._unit_name)) is None:
            raise InputError(
                f"{seed_id} measures {self._unit_name}, which is no ground motion"
            )
        # An accelerometer is flat, so its sensitivity is enough; a seismometer is not.
        if not stages and (unit.order != 2 or not self._sensitivity.value):
            raise InputError(
                f"the StationXML gives only the sensitivity of {seed_id}", mend=_FETCH
            )
        self._unit, self._response = unit, _without_scales(response) if stages else None
        self._checked = False
        #: The band is judged in what the sensor is level in, whatever its unit.
        self.orders_below_acceleration = 0 if seed_id[-2:-1] == "N" else 2 - unit.order

    def counts_per_m_s2(self, frequency_hz: Floats) -> Any:
        """Return the complex gain from acceleration, at frequencies above 0."""
        return self._gain(frequency_hz) * self._unit.per_m_s2(frequency_hz)

    def acceleration_gal(
        self, counts: Floats, step_s: float
    ) -> tuple[Floats, tuple[float, float]]:
        """Return the acceleration and the band in Hz within which it is exact.

        No water level is used. Applied to a velocity sensor's response in acceleration,
        one would cut into the highest frequencies; the band is limited instead.
        """
        if not self._checked:
            self._check_kind(step_s)
            self._check_sensitivity()
            self._checked = True
        size = fft.next_fast_len(2 * len(counts), real=True)
        inverse, band_hz = _inverse_filter(self, size, step_s)
        spectrum = fft.rfft(taper_ends(scipy.signal.detrend(counts), step_s), size)
        return np.asarray(fft.irfft(spectrum * inverse, size)[: len(counts)]), band_hz

    def _gain(self, frequency_hz: Floats) -> Any:
        """Return counts for one of the sensor's own unit."""
        if self._response is None:
            return np.full(len(frequency_hz), self._sensitivity.value, dtype=complex)
        try:
            gain = self._response.get_evalresp_response_for_frequencies(
                frequency_hz, output="DEF", hide_sensitivity_mismatch_warning=True
            )
        except Exception as error:  # evalresp's failures come as several kinds.
            raise InputError(
                f"the response of {self._id} cannot be evaluated ({error})", mend=_FETCH
            ) from error
        if not np.isfinite(gain).all() or not gain.any():
            raise InputError(
                f"the response of {self._id} is zero or not finite", mend=_FETCH
            )
        return gain

    def _check_kind(self, step_s: float) -> None:
        """Refuse a response that is not of the sensor that the channel's code names.

        The shape is judged and not the unit, as some networks rightly describe an
        accelerometer by its response to displacement.
        """
        frequency_hz = _LEVEL_HZ * min(1.0, 0.05 / step_s)
        gain = np.abs(self.counts_per_m_s2(frequency_hz))
        is_level, code = gain.max() < 1.8 * gain.min(), self._id[-2:-1]
        # L and G once stood for accelerometers, and may for other sensors. But no
        # seismometer follows velocity for hours, as a wrong unit makes one seem to.
        if not is_level and (
            code == "N" or (code in ("L", "G") and self._has_no_low_cut())
        ):
            named, found = "an accelerometer", "a seismometer"
        elif code in ("H", "P") and is_level and self._unit.order == 2:
            named, found = "a seismometer", "an accelerometer"
        else:
            return
        raise InputError(
            f"{self._id} is {named} by its code, but its response, in "
            f"{self._unit_name}, is that of {found}",
            mend="correct the unit or the code in the StationXML",
        )

    def _has_no_low_cut(self) -> bool:
        slow, fast = np.abs(self._gain(np.array([1e-5, 1.0])))
        return bool(0.5 * fast < slow < 2 * fast)

    def _check_sensitivity(self) -> None:
        """Compare the stages with the stated total. Either may be the wrong one."""
        stated = self._sensitivity
        if self._response is None or not (stated and stated.value):
            return
        first = self._response.response_stages[0]
        at_hz = np.array([stated.frequency or first.stage_gain_frequency or 1.0])
        unit = _unit(stated.input_units) or self._unit
        found = float(np.abs(self.counts_per_m_s2(at_hz) / unit.per_m_s2(at_hz))[0])
        factor = max(found / abs(stated.value), abs(stated.value) / found)
        problem = (
            f"the stages of {self._id} give {found:.4g} counts per "
            f"{stated.input_units} at {at_hz[0]:g} Hz, and its stated sensitivity is "
            f"{abs(stated.value):.4g}"
        )
        if factor > _CONTRADICTORY:
            raise InputError(
                problem, mend="correct the gains, poles or total in the StationXML"
            )
        if factor > _DOUBTFUL:
            warn(f"In the StationXML {problem}. The stages are used.")


def _without_scales(response: Any) -> Any:
    """Copy a response with its units in metres. ObsPy scales only some spellings."""
    plain = copy.copy(response)
    plain.response_stages = list(map(copy.copy, response.response_stages))
    first = plain.response_stages[0]
    first.input_units = first.input_units or response.instrument_sensitivity.input_units
    for stage in plain.response_stages:
        for end in ("input_units", "output_units"):
            if unit := _unit(getattr(stage, end)):
                setattr(stage, end, _SI_NAMES[unit.order])
    return plain


@lru_cache(maxsize=128)
def _inverse_filter(
    instrument: Instrument, size: int, step_s: float
) -> tuple[Any, tuple[float, float]]:
    frequency_hz = fft.rfftfreq(size, step_s)[1:]
    gain = instrument.counts_per_m_s2(frequency_hz)
    level = np.abs(gain) * frequency_hz**instrument.orders_below_acceleration
    level /= level.max()
    low_hz = max(_LOWEST_HZ, float(frequency_hz[level >= _LOW_GAIN][0]))
    high_hz = min(
        NYQUIST_SHARE * 0.5 / step_s, float(frequency_hz[level >= _HIGH_GAIN][-1])
    )
    ramp = np.interp(
        frequency_hz, [low_hz / 2, low_hz, high_hz, 1.125 * high_hz], [0, 1, 1, 0]
    )
    wanted = 100 * np.sin(np.pi / 2 * ramp) ** 2
    inverse = np.divide(
        wanted, gain, out=np.zeros_like(gain), where=(ramp > 0) & (level > 0)
    )
    return np.concatenate([[0], inverse]), (low_hz, high_hz)
