"""Flatfiles: a row for each record, with its earthquake, its station and its peaks.

``ampgrid measure`` writes one. GeoNet's, NGA-West2's and ESM's are read as published.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError, warn
from ampgrid.estimate.selection import Selection
from ampgrid.estimate.usable_band import band_kind, usable_band, warn_of_unread_limits
from ampgrid.ground_motion.conversions import mw_from_mj_takemura
from ampgrid.records.columns import (
    CHANNEL,
    DEPTH,
    EVENT,
    SENSOR,
    by_station,
    sensors_of,
)
from ampgrid.records.quantities import plain
from ampgrid.records.record import BOREHOLE_M
from ampgrid.tables import NETWORK, STATION, Column, Table, read_table
from ampgrid.tables.columns import STATION_LAT, STATION_LON
from ampgrid.tables.station_names import look_up, with_unique_names

# Agencies write -999 or -99999 for a value that they lack.
MISSING_AT_OR_BELOW = -999
DEEPEST_CRUSTAL_KM = 30

_KINDS = {
    "crustal": "crustal",
    "interplate": "interplate",
    "interface": "interplate",
    "intraslab": "intraslab",
    "intraplate": "intraslab",
    "slab": "intraslab",
}


def number(name: str, *aliases: str, required: bool = False) -> Column:
    """Describe a column of numbers that a record may lack."""
    return Column(name, aliases=aliases, required=required, blank_ok=True)


def refinement(name: str, *aliases: str) -> Column:
    """Describe a column of numbers in which a flaw costs that cell alone."""
    return replace(number(name, *aliases), dispensable=True, nodata=MISSING_AT_OR_BELOW)


def text(name: str, *aliases: str) -> Column:
    """Describe a column of text that a flatfile or a record may lack."""
    return Column(name, "text", aliases=aliases, required=False, blank_ok=True)


#: `measure` leaves the event blank where it knows none.
EVENT_OR_BLANK = replace(EVENT, blank_ok=True, aliases=(*EVENT.aliases, "esm_event_id"))
_VS30 = number(
    "vs30_m_s", "vs30", "avs30", "vs30_m_sec", "Vs30 (m/s) selected for analysis"
)
_DEPTH = (*DEPTH.aliases, "ev_depth_km", "Hypocenter Depth (km)")
_COLUMNS = (
    EVENT_OR_BLANK,
    STATION,
    NETWORK,
    SENSOR,
    replace(CHANNEL, aliases=("channel_code", "instrument_code")),
    number("lon", *STATION_LON.aliases, required=True),
    number("lat", *STATION_LAT.aliases, required=True),
    number("depth_km", *_DEPTH, required=True),
    number("distance_km", "rhyp_km", "hypocentral_km", "hyp_dist", "HypD (km)"),
    number("rupture_km", "rrup_km", "fault_distance_km", "rup_dist", "ClstD (km)"),
    number("event_lon", "hyplon", "ev_longitude", "Hypocenter Longitude (deg)"),
    number("event_lat", "hyplat", "ev_latitude", "Hypocenter Latitude (deg)"),
    number("mw"),
    number("magnitude", "mj", "mjma"),
    text("magnitude_type"),
    text("kind", "tectclass"),
    _VS30,
    # What NGA-West2 and ESM give in place of the above; see `_completed`.
    number("epicentral_km", "repi_km", "epi_dist", "EpiD (km)"),
    number("emec_mw"),
    number("nga_mw", "Earthquake Magnitude"),
    *(replace(refinement(name), minimum=-2, maximum=10) for name in ("ml", "ms")),
    number("sensor_depth_m"),
    text("location_code"),
    text("housing", "housing_code", "hounsing"),
    text("nga_record", "Record Sequence Number"),
    text("nga_station", "Station Sequence Number"),
    number("nga_vertical", "Lowest Usable Freq - V (Hz)"),
)
_RANGES = {
    "lon": (-180, 360, "give degrees east"),
    "lat": (-90, 90, "give degrees north; are lon and lat swapped?"),
    "event_lon": (-180, 360, "give degrees east"),
    "event_lat": (-90, 90, "give degrees north; are lon and lat swapped?"),
    "depth_km": (-9, 800, "give km below the surface"),
    "distance_km": (0.001, 3000, "give the hypocentral distance in km"),
    "rupture_km": (0, 3000, "give the distance to the fault in km"),
    "epicentral_km": (0, 3000, "give the epicentral distance in km"),
    **dict.fromkeys(("mw", "emec_mw", "nga_mw"), (-2, 10, "give the moment magnitude")),
    **dict.fromkeys(("magnitude", "ml", "ms"), (-2, 10, "give the magnitude")),
    "vs30_m_s": (30, 5000, "give m/s, or leave it blank"),
}
_SIGNED = ("jma_intensity", "sensor_depth_m", "nga_vertical", "u_pga", "v_pga")


def read_flatfile(
    source: StrPath | pd.DataFrame,
    motions: Sequence[Column] = (),
    *,
    more: Callable[[str], Column | None] | None = None,
    vs30: StrPath | pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Read a flatfile, with NaN for all that is missing.

    Each record's usable band is added as ``lowest_hz`` and ``highest_hz``.

    Parameters
    ----------
    source
        The table.
    motions
        The method's own columns.
    more
        Admits further columns by their header.
    vs30
        A table of ``station, vs30_m_s``, which overrides the flatfile's values.
    """

    def further(header: str) -> Column | None:
        if band_kind(header):
            return refinement(header)
        return more(header) if more else None

    table = read_table(source, [*_COLUMNS, *motions], more=further)
    if not table.has("distance_km") and not table.has("epicentral_km"):
        raise InputError(
            "there is no such column",
            file=table.file,
            column="distance_km",
            mend="add the hypocentral distance, or epicentral_km",
        )
    records = _checked_numbers(table)
    warn_of_unread_limits(table)
    limits = [name for name in records.columns if band_kind(name)]
    records = records.drop(columns=limits).join(usable_band(records[limits]))
    records = records.copy()  # Into one block, since pandas warns of hundreds.
    for column in (*_COLUMNS, *motions):
        if column.name not in records:
            records[column.name] = "" if column.kind == "text" else np.nan
    records["sensor"] = sensors_of(table).to_numpy()
    records = _completed(records)
    if vs30 is not None:
        records["vs30_m_s"] = _vs30_at(records, vs30).fillna(records["vs30_m_s"])
    return with_unique_names(records)


def _completed(records: pd.DataFrame) -> pd.DataFrame:
    """Fill our columns from those that NGA-West2 and ESM give instead."""
    other_scale = records["ml"].fillna(records["ms"])
    not_mj = records["magnitude"].isna() & other_scale.notna()
    buried = records["sensor_depth_m"] >= BOREHOLE_M
    # ESM writes 0 for the location of a station's only sensor.
    location = records["location_code"].str.replace(r"^0*(\.0)?$|\.0$", "", regex=True)
    unlocated = (location == "") | (records["channel"] == "")
    # PEER's station names are not all distinct, and its numbers are.
    namesakes = records.groupby("station")["nga_station"].transform("nunique") > 1
    return records.assign(
        station=records["station"].mask(
            namesakes, records["station"] + " (" + records["nga_station"] + ")"
        ),
        sensor=records["sensor"].mask(buried, "borehole"),
        channel=records["channel"].where(
            unlocated, location + "." + records["channel"]
        ),
        distance_km=records["distance_km"].fillna(
            (records["epicentral_km"] ** 2 + records["depth_km"] ** 2) ** 0.5
        ),
        mw=records["mw"].fillna(records["emec_mw"]).fillna(records["nga_mw"]),
        magnitude=records["magnitude"].mask(not_mj, other_scale),
        magnitude_type=records["magnitude_type"].mask(not_mj, "ml or ms"),
    )


def remove_unpredictable(selection: Selection) -> None:
    """Remove the records that a ground-motion model cannot predict."""
    rows = selection.rows
    lacking = rows[["lon", "lat", "mw", "depth_km", "distance_km"]].isna().any(axis=1)
    rule = "no earthquake, magnitude, distance or position"
    selection.remove(rule, lacking | (rows["event"] == ""))
    if (built := selection.rows["housing"].str.match("dam|bri", case=False)).any():
        selection.remove("on a dam or a bridge", built)


def with_kind(records: pd.DataFrame, *, say: bool) -> pd.DataFrame:
    """Settle each earthquake's kind, by its depth where the flatfile names none."""
    named = records["kind"].map(lambda k: _KINDS.get(re.sub(r"\W", "", k.lower())))
    by_depth = np.where(
        records["depth_km"] > DEEPEST_CRUSTAL_KM, "intraslab", "crustal"
    )
    unnamed = named.isna() & records["depth_km"].notna()
    if say and (guessed := records.loc[unnamed, "event"].nunique()):
        warn(
            f"{guessed} earthquakes have no kind (crustal, interplate or intraslab). "
            f"They are taken as crustal to {DEEPEST_CRUSTAL_KM} km and intraslab below."
        )
    return records.assign(kind=np.where(named.isna(), by_depth, named))


def with_mw(records: pd.DataFrame) -> pd.DataFrame:
    """Fill blanks in ``mw`` from ``magnitude``, taken as JMA's if it has no type.

    Mj is converted as in Hayashida and Tajima (2007).
    """
    magnitude, scale = records["magnitude"], records["magnitude_type"].str.lower()
    needed = records["mw"].isna() & magnitude.notna() & ~scale.str.startswith("mw")
    is_mj = scale.isin(["", "mj", "mjma"])
    for rows, treatment in (
        (is_mj, "taken as JMA's: Mw = 0.78 Mj + 1.08 in the crust, and Mw = Mj below"),
        (~is_mj, "used as Mw, though it is on another scale"),
    ):
        if count := records.loc[needed & rows, "event"].nunique():
            warn(f"{count} earthquakes have no mw, so their magnitude is {treatment}.")
    crustal_mj = is_mj & (records["kind"] == "crustal")
    converted = magnitude.mask(crustal_mj, mw_from_mj_takemura(magnitude))
    return records.assign(mw=records["mw"].fillna(converted))


def _checked_numbers(table: Table) -> pd.DataFrame:
    frame = table.frame.reset_index(drop=True)
    for name in frame.select_dtypes("number").columns:
        values = frame[name].mask(frame[name] <= MISSING_AT_OR_BELOW)
        if name in _RANGES:
            low, high, mend = _RANGES[name]
            outside = ((values < low) | (values > high)).to_numpy()
            table.refuse(outside, name, f"this is not between {low} and {high}", mend)
        elif plain(name) not in _SIGNED and not band_kind(name):
            mend = (
                "leave a missing value blank, and give amplitudes, not their logarithms"
            )
            table.refuse((values <= 0).to_numpy(), name, "a peak must be over 0", mend)
        frame[name] = values
    return frame


def _vs30_at(records: pd.DataFrame, source: StrPath | pd.DataFrame) -> pd.Series[float]:
    table = read_table(
        source, [STATION, NETWORK, number(_VS30.name, *_VS30.aliases, required=True)]
    )
    sites = look_up(records, by_station(table, _checked_numbers(table)).reset_index())
    if sites["station"].isna().all():
        warn("The table of Vs30 names none of the flatfile's stations.")
    return sites["vs30_m_s"]
