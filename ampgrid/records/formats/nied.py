"""NIED's K-NET and KiK-net ASCII files, each of which holds one component."""

import io
import re

import numpy as np

from ampgrid.errors import InputError, require
from ampgrid.records.formats.agency_text import AGAIN, usable_band_hz
from ampgrid.records.reading import Format, WaveformFile
from ampgrid.records.record import Component, Event, Sensor, event_name

#: Azimuth and dip of each direction. KiK-net adds 1 for its borehole, 2 for the
#: surface.
AXES = {"NS": (0.0, 0.0), "EW": (90.0, 0.0), "UD": (0.0, -90.0)}
CHANNEL = re.compile(r"(NS|EW|UD)[12]?")

_FIRST_WORDS = "Origin Time"


def is_nied(content: bytes) -> bool:
    """Return whether a file begins as a K-NET or KiK-net file does."""
    return _FIRST_WORDS.encode() in content[:40].replace(b"\0", b"")


def sensor_of(channel: str) -> Sensor:
    """Return where a channel such as ``EW1`` was recorded."""
    return "borehole" if channel.endswith("1") else "surface"


def read_nied(file: WaveformFile) -> list[Component]:
    """Read one file. ObsPy takes its times from JST to UTC, less the 15 s delay."""
    obspy = require("obspy", extra="records")
    content = file.text[file.text.find(_FIRST_WORDS) :].encode("ascii", "replace")
    try:
        trace = obspy.read(io.BytesIO(content), format="KNET")[0]
        stats, header = trace.stats, trace.stats.knet
    except Exception as error:  # ObsPy raises whatever its parsing happens to meet.
        raise InputError(
            "its K-NET header or samples are damaged or cut short", mend=AGAIN
        ) from error
    if not CHANNEL.fullmatch(stats.channel):
        raise InputError(f"its direction, {stats.channel!r}, is unknown", mend=AGAIN)

    counts = np.asarray(trace.data, dtype=float)
    stated = header.duration * stats.sampling_rate
    if not stated > 0 or not len(counts) >= stated:
        raise InputError(
            f"it is cut short: {len(counts):,} samples of {stated:,.0f}", mend=AGAIN
        )
    gal = (counts - counts.mean()) * stats.calib * 100
    peak_gal = np.abs(gal).max()
    if not abs(peak_gal - header.accmax) <= 0.05 * header.accmax + 0.1:
        raise InputError(
            f"its samples peak at {peak_gal:.3f} gal and its header says "
            f"{header.accmax}",
            mend=AGAIN,
        )

    origin_s = float(header.evot.timestamp)
    timed = origin_s % 60 != 0
    # Aftershocks can share a minute, but seldom a magnitude as well.
    name = event_name(origin_s) + ("" if timed else f"_M{header.mag:.1f}")
    azimuth_deg, dip_deg = AXES[stats.channel[:2]]
    return [
        Component(
            file=file.name,
            station=stats.station,
            lon=header.stlo,
            lat=header.stla,
            elevation_m=header.stel,
            sensor=sensor_of(stats.channel),
            start_s=float(stats.starttime.timestamp),
            step_s=float(stats.delta),
            band_hz=usable_band_hz(float(stats.delta)),
            event=Event(
                name,
                origin_s,
                header.evlo,
                header.evla,
                header.evdp,
                header.mag,
                "mj",
                timed=timed,
            ),
            counts=counts,
            azimuth_deg=azimuth_deg,
            dip_deg=dip_deg,
            gal=gal,
        )
    ]


FORMAT = Format("K-NET, KiK-net", is_nied, read_nied)
