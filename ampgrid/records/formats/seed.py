"""miniSEED and SAC files, in counts with StationXML or already in acceleration."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, require, warn
from ampgrid.records.formats import nied
from ampgrid.records.formats.sac import check_quantity, header_event, header_picks
from ampgrid.records.instrument import Instrument
from ampgrid.records.inventory import Epoch
from ampgrid.records.reading import Format, WaveformFile
from ampgrid.records.record import (
    NYQUIST_SHARE,
    Component,
    Sensor,
    iso_time,
    sensor_at,
)

#: A longer break between two traces of one channel separates two records.
_LONGEST_GAP_S = 30.0
_AXES = {"N": (0.0, 0.0), "E": (90.0, 0.0), "Z": (0.0, -90.0)}


def _kind(content: bytes) -> str | None:
    """Return ObsPy's name for the format, or None if it is neither of the two.

    ObsPy is never left to guess, since one of the formats that it tries is a pickle.
    """
    if re.match(rb"[0-9 \0]{6}[DRQMV]", content):
        return "MSEED"
    header_version = content[304:308]
    if header_version in (b"\6\0\0\0", b"\0\0\0\6", b"\7\0\0\0", b"\0\0\0\7"):
        return "SAC"
    return None


def _read_traces(content: bytes, kind: str) -> list[Any]:
    """Return ObsPy's traces, with those that follow on without a gap joined."""
    obspy = require("obspy", extra="records")
    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            stream = obspy.read(
                io.BytesIO(content), format=kind, check_compression=False
            )
            stream.merge(-1).sort()
    except Exception as error:  # ObsPy raises whatever its parsing happens to meet.
        raise InputError(
            f"it is damaged or cut short, though it begins as {kind}",
            mend="fetch it again",
        ) from error
    # libmseed only warns of a broken block, and returns the rest as if it were all.
    broken = any("InternalMSEED" in c.category.__name__ for c in complaints)
    if broken or not stream or (kind == "MSEED" and len(content) % 128):
        raise InputError("it is damaged or cut short", mend="fetch it again")
    return list(stream)


def read_seed(file: WaveformFile) -> Iterator[Component]:
    """Yield the file's channels. A fault in one costs that one alone."""
    traces = _read_traces(file.content, str(_kind(file.content)))
    for trace in traces:
        with file.skipping(file.name):
            yield _to_component(trace, traces, file)


def _to_component(trace: Any, traces: list[Any], file: WaveformFile) -> Component:
    """Turn one of a file's traces into acceleration along a known axis.

    Without `gal_per_unit` the samples are counts.
    """
    gal_per_unit = file.gal_per_unit
    stats, sac = trace.stats, trace.stats.get("sac", {})
    _refuse_gaps(trace, traces)
    if trace.data.dtype.kind not in "iuf" or stats.npts < 10 or stats.sampling_rate < 1:
        raise InputError(f"{trace.id} is not a waveform")
    samples, step_s = np.asarray(trace.data, dtype=float), float(stats.delta)
    if not np.isfinite(samples).all():
        raise InputError(f"{trace.id} has samples that are not numbers")
    start_s = float(stats.starttime.timestamp)
    epoch, fault = None, None
    try:
        epoch = file.inventory.find(trace.id, start_s)
        gal, band_hz = _acceleration(trace, samples, epoch, gal_per_unit)
    except InputError as error:
        fault, gal, band_hz = error, samples, (0.0, 0.0)

    if epoch is None:
        lon, lat, elevation_m, depth_m = (
            float(sac.get(key, np.nan)) for key in ("stlo", "stla", "stel", "stdp")
        )
    else:
        lon, lat, elevation_m = epoch.lon, epoch.lat, epoch.elevation_m
        depth_m = file.inventory.depth_m(epoch, start_s)
    station, sensor, instrument = _identity(stats, depth_m, file.name)
    try:
        azimuth_deg, dip_deg = _axis(stats, epoch and epoch.channel)
    except InputError as error:
        raise fault or error from None
    return Component(
        file=file.name,
        network=stats.network,
        station=station,
        lon=lon,
        lat=lat,
        elevation_m=elevation_m,
        sensor=sensor,
        channel=instrument,
        start_s=start_s,
        step_s=step_s,
        band_hz=band_hz,
        event=header_event(sac, start_s),
        picks=header_picks(sac, start_s),
        counts=samples if gal_per_unit is None else None,
        fault=fault,
        deconvolved=gal_per_unit is None,
        azimuth_deg=azimuth_deg,
        dip_deg=dip_deg,
        gal=gal,
    )


def _acceleration(
    trace: Any, samples: Floats, epoch: Epoch | None, gal_per_unit: float | None
) -> tuple[Floats, tuple[float, float]]:
    """Return the samples in gal, and the band in Hz within which they are right."""
    step_s, sac = float(trace.stats.delta), trace.stats.get("sac", {})
    check_quantity(sac, trace.id, samples, as_counts=gal_per_unit is None)
    if gal_per_unit is not None:
        if np.ptp(samples) and np.array_equal(samples, samples.round()):
            warn(
                f"The samples of {trace.id[:-1]} are whole numbers, as counts are. If "
                "they are counts, leave out --units and give --inventory."
            )
        return samples * gal_per_unit, (0.0, NYQUIST_SHARE * 0.5 / step_s)
    if epoch is None:
        raise InputError(
            f"no instrument response is known for {trace.id}",
            mend="give its StationXML with --inventory, or --units if it "
            "is acceleration",
        )
    _require_counts(trace.id, samples, epoch.instrument)
    return epoch.instrument.acceleration_gal(samples, step_s)


def _require_counts(seed_id: str, samples: Floats, instrument: Instrument) -> None:
    """Refuse small fractions, from which the response must be gone already."""
    span = np.ptp(samples)
    if not 0 < span < 1000 or np.array_equal(samples, samples.round()):
        return
    # Counts less their mean or trend still step by whole numbers.
    steps = np.abs(np.diff(samples, 2))
    is_whole = (
        np.median(steps) > 0.5 and np.median(np.abs(steps - steps.round())) < 0.01
    )
    if is_whole or abs(instrument.counts_per_m_s2(np.ones(1))[0]) < 1000:
        return
    doubt = InputError(
        f"the samples of {seed_id} are fractions that span {span:.3g}, so they seem "
        "not to be counts",
        mend="give --units if they are acceleration already",
    )
    # Filtered counts of a weak record look like gal, but never like m/s² or g.
    if span < 20:
        raise doubt
    warn(f"A response is removed, though {doubt}")


def _refuse_gaps(trace: Any, traces: list[Any]) -> None:
    for other in traces:
        if other is trace or other.id != trace.id:
            continue
        end = min(trace.stats.endtime, other.stats.endtime)
        gap_s = (
            max(trace.stats.starttime, other.stats.starttime) - end - trace.stats.delta
        )
        if gap_s < _LONGEST_GAP_S:
            raise InputError(
                f"{trace.id} has {'a gap' if gap_s > 0 else 'an overlap'} of "
                f"{abs(gap_s):.2f} s at {iso_time(end.timestamp)}",
                mend="fetch it again, or cut the record to a part without one",
            )


def _identity(stats: Any, depth_m: float, file: str) -> tuple[str, Sensor, str]:
    """Return the station, its sensor and the instrument's code."""
    if nied.CHANNEL.fullmatch(stats.channel):
        # NIED's names have six characters and miniSEED holds five. ObsPy either moves
        # the last two into the location, or cuts one off, which the file's name then
        # keeps.
        station = stats.station + stats.location
        if len(station) == 5 and (
            whole := re.findall(rf"{re.escape(station)}\d", file)
        ):
            station = whole[-1]
        return station, nied.sensor_of(stats.channel), ""
    instrument = f"{stats.location}.{stats.channel[:-1]}".lstrip(".")
    return stats.station, sensor_at(depth_m), instrument


def _axis(stats: Any, channel: Any) -> tuple[float, float]:
    sac = stats.get("sac", {})
    if channel is not None and None not in (channel.azimuth, channel.dip):
        named = _AXES.get(stats.channel[-1:])
        if named and abs(abs(named[1]) - abs(channel.dip)) > 45:
            raise InputError(
                f"the StationXML gives {stats.station}'s channel {stats.channel} a dip "
                f"of {channel.dip:g}, against its code",
                mend="correct its dip or its code",
            )
        return float(channel.azimuth), float(channel.dip)
    if "cmpaz" in sac and "cmpinc" in sac:
        return float(sac["cmpaz"]), float(sac["cmpinc"]) - 90
    if nied.CHANNEL.fullmatch(stats.channel):
        return nied.AXES[stats.channel[:2]]
    if stats.channel[-1:] in _AXES:
        return _AXES[stats.channel[-1]]
    raise InputError(
        f"the direction of channel {stats.channel!r} is unknown",
        mend="give its azimuth and dip in StationXML",
    )


FORMAT = Format("miniSEED, SAC", lambda content: bool(_kind(content)), read_seed)
