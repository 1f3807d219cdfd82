"""StationXML, and the removal of an instrument's response."""

import io
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, signal

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, require, warn
from ampgrid.records.motion import taper_ends
from ampgrid.records.record import NYQUIST_SHARE, iso_time

#: The band ends where the gain falls to these shares of its largest: a geophone is
#: followed to a tenth of its natural frequency, an anti-alias filter far less.
_LOW_GAIN, _HIGH_GAIN = 0.01, 0.1
_LOWEST_HZ = 0.02
#: ObsPy's name for what a sensor measures, and how often to differentiate that.
_MEASURES = {"M": ("DISP", 2), "M/S": ("VEL", 1), "M/S**2": ("ACC", 0)}


class Inventory:
    """The channels of any number of StationXML files, by code and time."""

    def __init__(self, files: Iterable[tuple[str, bytes]]) -> None:
        self._channels: dict[str, list[Any]] = defaultdict(list)
        for file, content in files:
            obspy = require("obspy", extra="records")
            try:
                networks = obspy.read_inventory(
                    io.BytesIO(content), format="STATIONXML"
                )
            except Exception as error:  # lxml and ObsPy raise many kinds.
                warn(f"{file} is left out: it is not readable StationXML ({error}).")
                continue
            for network in networks:
                for station in network:
                    for channel in station:
                        codes = network.code, station.code, channel.location_code
                        self._channels[".".join([*codes, channel.code])].append(channel)

    def find(self, seed_id: str, time_s: float) -> Any | None:
        """Return ObsPy's channel that was running at a time, or None if it has none."""
        epochs = self._channels.get(seed_id, [])
        for channel in epochs:
            started = (
                channel.start_date is None or channel.start_date.timestamp <= time_s
            )
            if started and (
                channel.end_date is None or time_s < channel.end_date.timestamp
            ):
                return channel
        if epochs:
            raise InputError(
                f"the StationXML has {seed_id}, but not for {iso_time(time_s)}",
                mend="fetch the response for that date",
            )
        return None


class Instrument:
    """Turns one channel's counts into acceleration."""

    def __init__(self, channel: Any) -> None:
        self.response = channel.response

    def __hash__(self) -> int:
        return id(self.response)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instrument) and other.response is self.response

    def acceleration_gal(
        self, counts: Floats, step_s: float
    ) -> tuple[Floats, tuple[float, float]]:
        """Return the acceleration and the band in Hz within which it is exact.

        No water level is used. Applied to a velocity sensor's response in acceleration,
        one would cut into the highest frequencies; the band is limited instead.
        """
        size = fft.next_fast_len(2 * len(counts), real=True)
        inverse, band_hz = _inverse_filter(self, size, step_s)
        spectrum = fft.rfft(taper_ends(signal.detrend(counts), step_s), size)
        return np.asarray(fft.irfft(spectrum * inverse, size)[: len(counts)]), band_hz


@lru_cache(maxsize=128)
def _inverse_filter(
    instrument: Instrument, size: int, step_s: float
) -> tuple[Any, tuple[float, float]]:
    frequency_hz = fft.rfftfreq(size, step_s)[1:]
    gain, derivatives = _gain(instrument.response, frequency_hz)
    level, nyquist_hz = np.abs(gain) / np.abs(gain).max(), 0.5 / step_s
    low_hz = max(_LOWEST_HZ, float(frequency_hz[level >= _LOW_GAIN][0]))
    high_hz = min(
        NYQUIST_SHARE * nyquist_hz, float(frequency_hz[level >= _HIGH_GAIN][-1])
    )
    ramp = np.interp(
        frequency_hz, [low_hz / 2, low_hz, high_hz, 1.125 * high_hz], [0, 1, 1, 0]
    )
    wanted = (
        100 * np.sin(np.pi / 2 * ramp) ** 2 * (2j * np.pi * frequency_hz) ** derivatives
    )
    inverse = np.divide(
        wanted, gain, out=np.zeros_like(gain), where=(ramp > 0) & (level > 0)
    )
    return np.concatenate([[0], inverse]), (low_hz, high_hz)


def _gain(response: Any, frequency_hz: Any) -> tuple[Any, int]:
    """Return counts per SI unit of what is sensed, and its order below acceleration."""
    mend = "fetch the StationXML with level=response"
    sensitivity = response and response.instrument_sensitivity
    stages = response.response_stages if response else []
    if not stages and not sensitivity:
        raise InputError("its channel has no response in the StationXML", mend=mend)
    unit = str(
        (stages[0].input_units if stages else None)
        or getattr(sensitivity, "input_units", "")
    )
    unit = unit.upper().replace("SEC", "S").replace("(", "").replace(")", "")
    length, slash, time = (
        unit.replace("/S/S", "/S**2").replace("S^2", "S**2").partition("/")
    )
    metres = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "NM": 1e-9}.get(length)
    if metres is None or f"M{slash}{time}" not in _MEASURES:
        raise InputError(f"its sensor measures {unit}, which is no ground motion")
    output, derivatives = _MEASURES[f"M{slash}{time}"]
    if not stages:
        # An accelerometer is flat, so its sensitivity is enough; a seismometer is not.
        if derivatives or not sensitivity.value:
            raise InputError("the StationXML gives only its sensitivity", mend=mend)
        return np.full(len(frequency_hz), sensitivity.value / metres, dtype=complex), 0
    try:
        gain = response.get_evalresp_response_for_frequencies(
            frequency_hz, output=output
        )
    except Exception as error:  # evalresp's failures come as several kinds.
        raise InputError(
            f"its response cannot be evaluated ({error})", mend=mend
        ) from error
    if not np.isfinite(gain).all() or not gain.any():
        raise InputError("its response is zero or not finite", mend=mend)
    return gain, derivatives
