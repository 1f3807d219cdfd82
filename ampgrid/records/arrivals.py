"""When the P and S waves reach a station: from picks, travel times or the waveform."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, require, warn
from ampgrid.records.record import Record

_KM_PER_DEGREE = 111.195
#: Share of the travel time by which a crust may be faster than the model's.
_DOUBT = 0.04
#: A pick further than this, plus this share of the travel time, is suspect.
_SUSPECT_S, _SUSPECT_SHARE = 3.0, 0.3
#: An onset must raise the RMS this much.
_ONSET_RATIO = 3.0
_ONSET_HIGH_PASS_HZ = 1.0


@dataclass(frozen=True)
class Arrivals:
    """Seconds from a record's first sample, and how the S time was found."""

    p_s: float
    s_s: float
    timing: str
    doubt_s: float  #: How much sooner S may have come than predicted.


def find_arrivals(
    record: Record, p_time_s: float | None, s_time_s: float | None
) -> Arrivals:
    """Complete the picks (POSIX seconds) of a record with an event and a place."""
    event = record.event
    assert event is not None
    p_travel_s, s_travel_s = travel_times_s(event.depth_km, record.geometry[0])
    p_s = None if p_time_s is None else p_time_s - record.start_s
    s_s = None if s_time_s is None else s_time_s - record.start_s
    timing = (
        "S pick" if s_s is not None else "P pick" if p_s is not None else "travel time"
    )

    if event.timed:
        origin_s = event.time_s - record.start_s
    elif p_s is not None:
        origin_s = p_s - p_travel_s
    elif s_s is not None:
        origin_s = s_s - s_travel_s
    else:
        timing = "P onset"
        origin_s = _p_onset_s(record, s_travel_s - p_travel_s) - p_travel_s

    # One pick measures how slow the path is; the model then gives only Vp / Vs.
    ratio = s_travel_s / p_travel_s
    if p_s is None:
        p_s = origin_s + (p_travel_s if s_s is None else (s_s - origin_s) / ratio)
    if s_s is None:
        s_s = origin_s + (p_s - origin_s) * ratio
    if not origin_s < p_s < s_s:
        raise InputError(
            "its origin time, P arrival and S arrival are not in that order",
            mend="Check the picks, and that all times are in UTC or carry their zone.",
        )
    late_s = s_s - origin_s - s_travel_s
    if abs(late_s) > _SUSPECT_S + _SUSPECT_SHARE * s_travel_s:
        warn(
            f"{record.file}: its {timing} puts S {late_s:+.1f} s from the time that "
            f"event {event.name} predicts. Check that the pick is of that event."
        )
    doubt_s = 0.0 if timing == "S pick" else _DOUBT * (s_s - origin_s)
    return Arrivals(p_s, s_s, timing, doubt_s)


def travel_times_s(depth_km: float, epicentral_km: float) -> tuple[float, float]:
    """Return the first P and S travel times in iasp91 (Kennett and Engdahl 1991)."""
    return _first_arrivals(round(max(depth_km, 0.1), 1), round(epicentral_km, 1))


@lru_cache(maxsize=64)
def _first_arrivals(depth_km: float, epicentral_km: float) -> tuple[float, float]:
    # A loose ray parameter skips TauP's refinement, which moves these times by
    # milliseconds.
    arrivals = _earth().get_travel_times(
        depth_km,
        epicentral_km / _KM_PER_DEGREE,
        ["p", "P", "s", "S"],
        ray_param_tol=1e3,
    )
    p_s, s_s = ([a.time for a in arrivals if a.name.upper() == wave] for wave in "PS")
    if not p_s or not s_s:
        raise InputError(
            f"no direct wave travels the {epicentral_km:.0f} km from its event",
            mend="Check that longitude and latitude are not swapped.",
        )
    return float(min(p_s)), float(min(s_s))


@cache
def _earth() -> Any:
    return require("obspy.taup", extra="records").TauPyModel("iasp91")


def _p_onset_s(record: Record, s_minus_p_s: float) -> float:
    """Pick the P onset, and check that the S wave then falls where the shaking is."""
    high_pass = scipy.signal.butter(
        2, _ONSET_HIGH_PASS_HZ, "highpass", fs=1 / record.step_s, output="sos"
    )
    power = np.square(scipy.signal.sosfilt(high_pass, record.gal - record.gal[:, :1]))
    horizontal = np.cumsum(power[:2].sum(axis=0))
    half_way = int(np.searchsorted(horizontal, horizontal[-1] / 2))
    onset = _first_onset(
        power[-1, :half_way], margin=max(2, round(0.5 / record.step_s))
    )
    # A recorder that was triggered by the S wave has no P onset, and S is picked
    # instead.
    if onset is None or onset + 0.9 * s_minus_p_s / record.step_s > half_way:
        raise InputError(
            "it shows no clear P onset, and its clock or its origin time is not known "
            "to the second",
            mend="Give --picks, or if it has a clock, the origin time with --events.",
        )
    return onset * record.step_s


def _first_onset(power: Floats, margin: int) -> int | None:
    """Go back from the sharpest rise until all is quiet before it.

    A long rupture starts weakly. A foreshock that has died away is passed over.
    """
    onset = _change_point(power, margin)
    while onset and (earlier := _change_point(power[:onset], margin)):
        lead_in = power[max(earlier, onset - 4 * margin) : onset]
        if np.median(lead_in) < _ONSET_RATIO**2 * np.median(power[:earlier]):
            break
        onset = earlier
    return onset


def _change_point(power: Floats, margin: int) -> int | None:
    """Return the sample that best splits quiet from loud, by Maeda's (1985) AIC."""
    split = np.arange(margin, len(power) - margin)
    if not len(split):
        return None
    total = np.cumsum(power)
    floor = 1e-14 * total[-1] / len(power) + 1e-300
    before = total[split - 1] / split + floor
    after = (total[-1] - total[split - 1]) / (len(power) - split) + floor
    best = np.argmin(split * np.log(before) + (len(power) - split) * np.log(after))
    return int(split[best]) if after[best] > _ONSET_RATIO**2 * before[best] else None
