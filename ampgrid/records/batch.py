"""Reading many waveform files, naming each that fails and going on."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError, warn
from ampgrid.records import jma_csv, nied, seed
from ampgrid.records.assembly import assemble, group_components
from ampgrid.records.catalogue import Catalogue
from ampgrid.records.instrument import Inventory
from ampgrid.records.record import Component, Record, iso_time
from ampgrid.tables import (
    LAT,
    LON,
    STATION,
    Member,
    members,
    read_bytes,
    read_table,
    read_text,
)

Paths = StrPath | Iterable[StrPath]
Progress = Callable[[str, int, int], None]

#: What comes with waveforms in a download, and is no waveform.
_COMPANIONS = (".ps", ".ps.gz", ".png", ".gif", ".jpg", ".pdf", ".xml", ".json", ".md")


class Batch:
    """The records in a set of files, folders and archives, read one at a time.

    The arguments are those of `ampgrid.measure`.
    """

    def __init__(
        self,
        paths: Paths,
        *,
        inventory: Paths = (),
        stations: StrPath | pd.DataFrame | None = None,
        events: Paths | pd.DataFrame = (),
        picks: StrPath | pd.DataFrame | None = None,
        units: str | None = None,
        keep_clipped: bool = False,
        progress: Progress | None = None,
    ) -> None:
        if units is not None and units not in seed.GAL_PER_UNIT:
            raise InputError(
                "the unit is unknown",
                value=units,
                mend=f"use one of {', '.join(seed.GAL_PER_UNIT)}",
            )
        self._files = _files(paths)
        self._units, self._keep_clipped, self._progress = units, keep_clipped, progress
        self._inventory = Inventory(_contents(_files(inventory)))
        self._positions = {} if stations is None else _read_positions(stations)
        self.catalogue = _read_catalogue(events)
        if picks is not None:
            self.catalogue.add_pick_table(picks)
        self._problems: list[str] = []

    def __iter__(self) -> Iterator[Record]:
        """Yield each record, with its position and event where they are known."""
        seen: dict[tuple[str, str, str, str], str] = {}
        for components in group_components(self._components()):
            with self.skipping(components[0].file):
                record = self._place(assemble(components))
                when = record.event.name if record.event else iso_time(record.start_s)
                key = (record.station, record.sensor, record.channel, when)
                if key in seen:
                    raise InputError(f"it repeats the record in {seen[key]}")
                seen[key] = record.file
                if record.clipped and not self._keep_clipped:
                    raise InputError(
                        "the record is clipped", mend="--keep-clipped takes it anyway"
                    )
                yield record

    @contextmanager
    def skipping(self, file: str) -> Iterator[None]:
        """Turn a fault of one file into a warning that names it."""
        try:
            yield
        except InputError as error:
            error.file = file
            self._problems.append(str(error))
            warn(f"Left out {error}")

    def nothing_usable(self) -> InputError:
        """Return the error for a batch that gave no row."""
        first = f". The first fault: {self._problems[0]}" if self._problems else ""
        return InputError(
            f"no record could be used{first}",
            mend=None
            if first
            else "give K-NET, KiK-net, JMA CSV, miniSEED or SAC files",
        )

    def _components(self) -> Iterator[Component]:
        for done, path in enumerate(self._files, start=1):
            with self.skipping(str(path)):
                for member in members(path):
                    with self.skipping(str(member)):
                        yield from self._unpack(member)
            if self._progress is not None:
                self._progress("Reading records", done, len(self._files))

    def _unpack(self, member: Member) -> Iterator[Component]:
        """Read a file, or an archive in an archive, as NIED sends an event."""
        if not (
            member.inner and member.name.lower().endswith((".tar", ".tgz", ".zip"))
        ):
            yield from self._read(member, str(member))
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "archive"
            copy.write_bytes(read_bytes(member))
            for inner in members(copy):
                with self.skipping(file := f"{member}/{inner.inner}"):
                    yield from self._read(inner, file)

    def _read(self, member: Member, file: str) -> Iterator[Component]:
        content = read_bytes(member)
        if nied.is_nied(content):
            yield from nied.read_nied(read_text(member), file)
        elif jma_csv.is_jma_csv(content):
            yield from jma_csv.read_jma_csv(read_text(member), file)
        elif kind := seed.seed_format(content):
            traces = seed.read_traces(content, kind)
            for trace in traces:
                with self.skipping(file):
                    yield seed.to_component(
                        trace, traces, file, self._inventory, self._units
                    )
        elif not (member.inner or member.name).lower().endswith(_COMPANIONS):
            raise InputError(
                "it is not a K-NET, KiK-net, JMA CSV, miniSEED or SAC file",
            )

    def _place(self, record: Record) -> Record:
        """Apply the user's station table and catalogue, which overrule a header."""
        if record.station in self._positions:
            lon, lat = self._positions[record.station]
            record = replace(record, lon=lon, lat=lat)
        if not len(self.catalogue):
            return record
        events = self.catalogue.events_of(record)
        if not events:
            kept = "; that of its header is kept" if record.event else ""
            warn(
                f"{record.file}: no listed event fits its start, "
                f"{iso_time(record.start_s)}{kept}. "
                "Times without a zone are taken as UTC."
            )
            return record
        if len(events) > 1:
            names = ", ".join(event.name for event in events)
            warn(f"{record.file} may show events {names}; it is assigned to the first.")
        return replace(record, event=events[0])


def _files(paths: Paths) -> list[Path]:
    """List the named files and those under the named folders, hidden ones aside."""
    found: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            found.append(path)
            continue
        inside = (p for p in path.rglob("*") if p.is_file())
        found += sorted(
            p for p in inside if not any(s[0] == "." for s in p.relative_to(path).parts)
        )
    return list(dict.fromkeys(found))


def _contents(paths: list[Path]) -> Iterator[tuple[str, bytes]]:
    return ((str(m), read_bytes(m)) for path in paths for m in members(path))


def _read_catalogue(events: Paths | pd.DataFrame) -> Catalogue:
    catalogue = Catalogue()
    if isinstance(events, pd.DataFrame):
        catalogue.add_event_table(events)
        return catalogue
    for path in _files(events):
        if not {".xml", ".qml", ".quakeml"} & {
            suffix.lower() for suffix in path.suffixes
        }:
            catalogue.add_event_table(path)
            continue
        for file, content in _contents([path]):
            catalogue.add_quakeml(file, content)
    return catalogue


def _read_positions(source: StrPath | pd.DataFrame) -> dict[str, tuple[float, float]]:
    table = read_table(source, [STATION, LON, LAT])
    frame = table.frame
    table.refuse(
        np.asarray(frame.duplicated("station") & ~frame.duplicated()),
        "station",
        "the station is listed at two places",
        "keep one of its rows",
    )
    places = zip(table.numbers("lon"), table.numbers("lat"), strict=True)
    return dict(zip(table.texts("station"), places, strict=True))
