"""Earthquakes and picks from QuakeML or tables."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.errors import InputError, listed, warn
from ampgrid.records.columns import DEPTH, EVENT
from ampgrid.records.formats.quakeml import is_quakeml, read_quakeml
from ampgrid.records.record import Event, Pick, direct_wave, event_name
from ampgrid.records.sources import Paths, contents, list_files
from ampgrid.tables import (
    LAT,
    LON,
    NETWORK,
    STATION,
    Column,
    Table,
    members,
    read_table,
)
from ampgrid.tables.columns import header_key

_EVENT = replace(EVENT, required=False, aliases=(*EVENT.aliases, "id"))
#: Headers of the magnitude that give its type as well.
_SCALES = ("mj", "ml")
_EVENT_COLUMNS = (
    _EVENT,
    Column("time", "text", aliases=("origin_time", "etime", "datetime")),
    replace(LON, aliases=("event_lon", "elon", *LON.aliases)),
    replace(LAT, aliases=("event_lat", "elat", *LAT.aliases)),
    replace(DEPTH, aliases=(*DEPTH.aliases, "depth", "edepth")),
    Column(
        "magnitude",
        required=False,
        blank_ok=True,
        aliases=("mag", *_SCALES),
        maximum=10,
    ),
    Column(
        "magnitude_type", "text", required=False, blank_ok=True, aliases=("magtype",)
    ),
    Column("mw", required=False, blank_ok=True, maximum=10),
)
_PICK_COLUMNS = (
    _EVENT,
    STATION,
    NETWORK,
    Column("phase", "text"),
    Column("time", "text", aliases=("pick_time", "picktime", "arrival_time")),
)


class Catalogue:
    """The events and picks that the user supplies."""

    def __init__(self) -> None:
        self._events: dict[str, Event] = {}
        self._times_s: Floats = np.empty(0)
        self._in_order: list[Event] = []
        self.picks: dict[str, list[Pick]] = defaultdict(list)

    def __len__(self) -> int:
        return len(self._events)

    def __contains__(self, name: str) -> bool:
        return name in self._events

    def add_event_table(self, source: StrPath | pd.DataFrame) -> None:
        """Add ``event,time,lon,lat,depth_km[,magnitude,magnitude_type,mw]``."""
        table = read_table(source, _EVENT_COLUMNS)
        frame = table.frame.assign(time=_times_s(table))
        scale = header_key(table.header("magnitude"))
        for column, blank in (
            ("magnitude", np.nan),
            ("mw", np.nan),
            ("magnitude_type", scale if scale in _SCALES else ""),
        ):
            frame[column] = frame[column].fillna(blank) if table.has(column) else blank
        if not table.has("event"):
            frame["event"] = frame["time"].map(event_name)
        only_mw = frame["magnitude"].isna() & frame["mw"].notna()
        frame["magnitude"] = frame["magnitude"].fillna(frame["mw"])
        frame["magnitude_type"] = (
            frame["magnitude_type"].mask(only_mw, "mw").str.lower()
        )
        frame["mw"] = frame["mw"].fillna(
            frame["magnitude"].where(frame["magnitude_type"].str.startswith("mw"))
        )
        order = ["event", *(column.name for column in _EVENT_COLUMNS[1:])]
        self._add(Event(*row) for row in frame[order].itertuples(index=False))

    def add_pick_table(self, source: StrPath | pd.DataFrame) -> None:
        """Add ``station,phase,time[,event,network]``."""
        table = read_table(source, _PICK_COLUMNS)
        texts = (
            table.texts(name) if table.has(name) else [""] * len(table.frame)
            for name in ("network", "station", "event", "phase")
        )
        rows = zip(*texts, _times_s(table), strict=True)
        for network, station, event, phase, time_s in rows:
            if wave := direct_wave(phase):
                self.picks[station].append(Pick(wave, time_s, event, network))
        if others := {p for p in table.texts("phase") if not direct_wave(p)}:
            warn(
                "Only direct P and S picks are used, and not these phases: "
                f"{listed(sorted(others))}."
            )

    def add_quakeml(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Add the events and picks of QuakeML files, given by name and content."""
        quakes = list(read_quakeml(files))
        self._add(quake.event for quake in quakes)
        for quake in quakes:
            for station, pick in quake.picks:
                self.picks[station].append(pick)

    def _add(self, events: Iterable[Event]) -> None:
        for event in events:
            known = self._events.setdefault(event.name, event)
            if abs(known.time_s - event.time_s) > 1e-3:
                raise InputError(
                    f"two different events are named {event.name}",
                    mend="give each event once, under a name of its own",
                )
        self._in_order = sorted(self._events.values(), key=lambda event: event.time_s)
        self._times_s = np.array([event.time_s for event in self._in_order])

    def named(self, name: str) -> list[Event]:
        """Return the events of this name, in any case of letters."""
        return [e for e in self._in_order if e.name.casefold() == name.casefold()]

    def between(self, first_s: float, last_s: float) -> list[Event]:
        """Return the events whose origins lie in a span of POSIX seconds."""
        first, last = np.searchsorted(self._times_s, [first_s, last_s])
        return self._in_order[first:last]


def read_catalogue(
    events: Paths | pd.DataFrame, picks: StrPath | pd.DataFrame | None
) -> Catalogue:
    """Read events from QuakeML files or tables, and a table of picks."""
    catalogue = Catalogue()
    if isinstance(events, pd.DataFrame):
        catalogue.add_event_table(events)
    else:
        paths = list_files(events)
        quakeml = list(filter(_holds_quakeml, paths))
        catalogue.add_quakeml(contents(quakeml))
        for path in sorted(set(paths).difference(quakeml)):
            catalogue.add_event_table(path)
    if picks is not None:
        catalogue.add_pick_table(picks)
    return catalogue


def _holds_quakeml(path: Path) -> bool:
    if {".xml", ".qml", ".quakeml"}.intersection(map(str.lower, path.suffixes)):
        return True
    return any(is_quakeml(next(m.blocks(4096), b"")) for m in members(path)[:1])


def _times_s(table: Table) -> Floats:
    """Parse the time column as POSIX seconds. A time without a zone is in UTC."""
    texts = pd.Series(table.texts("time"), dtype=str)
    # Year first, with seconds: 03/04/05 is ambiguous, and spreadsheets drop the
    # seconds.
    whole = texts.str.match(r"\d{4}[-/]\d\d?[-/]\d\d?[T ]+\d\d?:\d\d:\d\d")
    tidy = texts.str.replace(",", ".").str.replace(r"\s*JST$", "+09:00", regex=True)
    moments = pd.to_datetime(
        tidy.where(whole), utc=True, format="mixed", errors="coerce"
    )
    table.refuse(
        moments.isna().to_numpy(),
        "time",
        "this is not a date and a time to the second",
        "write it as 2016-04-14T12:26:34.4Z, or as 2016-04-14T21:26:34.4+09:00",
    )
    return (
        (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(dtype=float)
    )
