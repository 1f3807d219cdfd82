"""Vs30 for each cell: J-SHIS's 250 m surface file, any table like it, or a raster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats, Floats32
from ampgrid.grid.units import SPEED
from ampgrid.tables import Column, Table
from ampgrid.velocity.archive import ArchiveWriter
from ampgrid.velocity.cells import Cells
from ampgrid.velocity.fills import warn_of_one_value, warn_of_shore
from ampgrid.velocity.flaws import DECLARE, Flaw, undeclared_fill
from ampgrid.velocity.formats.nrml import is_site_model, read_sites
from ampgrid.velocity.formats.raster import Screen, parse_band
from ampgrid.velocity.parts import Format, Request
from ampgrid.velocity.reading import Parsed, Reading, head_of

JSHIS_SURFACE = "J-SHIS surface"
MISSING = -999.0
"""OpenQuake's mark for a value that is not known."""

VS30 = Column("vs30_m_s", aliases=("vs30", "avs", "avs30"), blank_ok=True)
_LANDFORM = Column("jcode", required=False, blank_ok=True)
_SLOWEST_M_S, _FASTEST_M_S = 30, 5000
_USGS_WATER_M_S = (600, 601, 603)


class Parameter(NamedTuple):
    """A value of each site. ``headers`` maps its names in tables to SI factors."""

    headers: dict[str, float]
    screen: Screen


def parse_surface(
    reading: Reading, writer: ArchiveWriter, more: Sequence[Parameter] = ()
) -> Parsed:
    """Append each cell's Vs30 in m/s, which is 0 on water, and a table's `more`."""
    if reading.rasters:
        return parse_band(reading, writer, screen_vs30)
    parameters = [Parameter({VS30.name: reading.factor}, screen_vs30), *more]
    others = [Column(h, required=False, blank_ok=True) for p in more for h in p.headers]
    form, blanks = "site model" if more else "Vs30 table", 0
    for table in _tables(reading, [VS30, _LANDFORM, *others]):
        form = JSHIS_SURFACE if table.has("jcode") else form
        names = [max(parameter.headers, key=table.has) for parameter in parameters]
        written = reading.numbers(table, names)
        written[table.numbers("jcode") == 0, 0] = 0
        kept = ~np.isnan(written[:, 0]) & (written[:, 0] != MISSING)
        blanks += int(np.count_nonzero(~kept))
        rows, flaws = [], []
        for field, (headers, screen) in enumerate(parameters):
            values = written[kept, field, None]
            screened, found = screen(values * headers[names[field]], values)
            own = np.arange(len(names)) == field
            rows.append(screened)
            flaws += [flaw._replace(where=flaw.where & own) for flaw in found]
        reading.append(writer, table, kept, names, written, np.hstack(rows), flaws)
    if blanks:
        reading.notes.append(f"{reading.files[0]}: {blanks:,} rows have no Vs30.")
    placed = reading.placed("cell or nearest" if reading.deep else "nearest")
    return reading.finish(placed, reading.index(placed, writer), form)


def _tables(reading: Reading, columns: Sequence[Column]) -> Iterator[Table]:
    members = reading.members()
    for number, member in enumerate(members):
        if is_site_model(head := head_of(member)):
            yield read_sites(member, columns, reading.rename)
        else:
            yield from reading.chunks(member, head, columns, (number, len(members)))


def screen_vs30(vs30_m_s: Floats, stored: Floats) -> tuple[Floats32, list[Flaw]]:
    """Return Vs30, shape (n, 1), and its flaws."""
    impossible = Flaw(
        (vs30_m_s != 0) & ((vs30_m_s < _SLOWEST_M_S) | (vs30_m_s > _FASTEST_M_S)),
        f"Vs30 must lie between {_SLOWEST_M_S} and {_FASTEST_M_S} m/s, or be 0",
        f"if the whole file is in km/s, multiply it by 1000; {DECLARE}",
    )
    rows = np.abs(vs30_m_s.clip(0, _FASTEST_M_S)).astype(np.float32)  # No -0.
    return rows, [impossible, undeclared_fill(stored, (32767, 65535))]


def warn_of_sea(vs30: Cells, request: Request) -> None:
    """Warn of a fill and of its shore, unless the file marks its water."""
    if vs30.facts["format"] == JSHIS_SURFACE:
        return
    bounds = request.map_bounds
    for fill_m_s in warn_of_one_value(vs30, bounds, "m/s", _USGS_WATER_M_S):
        warn_of_shore(vs30, bounds, fill_m_s, declared=False)
    nodata = request.settings.options(vs30.key).nodata
    if nodata and _SLOWEST_M_S <= nodata <= _FASTEST_M_S:
        warn_of_shore(vs30, bounds, nodata, declared=True)


VS30_FORMAT = Format(parse_surface, SPEED, ("vs30", "avs30", "vs"))
