"""H/V curves: a table of many places, or a file for each from Geopsy or hvsrpy."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError
from ampgrid.stations.places import listed_places, read_station_list
from ampgrid.stations.settings import NO_OPTIONS, TableOptions
from ampgrid.stations.spectra import StationSpectra
from ampgrid.stations.tables import read_station_spectra
from ampgrid.tables import FREQUENCY, Column, read_table, read_text
from ampgrid.tables.archives import only_member
from ampgrid.tables.columns import header_key
from ampgrid.tables.header import SPACES, Header, Schema, split
from ampgrid.tables.parquet import is_parquet
from ampgrid.tables.rows import cut

_CURVE = (
    # A curve on evenly spaced frequencies may begin at 0 Hz.
    replace(FREQUENCY, positive=False, minimum=0),
    # The mean, as Geopsy and hvsrpy 1 and 2 head it. A diffuse field has one curve.
    Column(
        "hv",
        aliases=(
            *("average", "median curve", "mean curve"),
            *("mean curve (lognormal)", "mean curve (normal)", "hvsr curve 1"),
        ),
        minimum=1e-3,
        maximum=1e3,
        blank_ok=True,
        mend="give the H/V ratio itself, not a spectrum or a logarithm",
    ),
)
_HEADER = re.compile(
    r'^[ \t]*("?)#[ \t]*(frequency\b.*)$', re.IGNORECASE | re.MULTILINE
)


def read_hv(
    files: Sequence[StrPath], options: TableOptions = NO_OPTIONS
) -> StationSpectra:
    """Read H/V at any number of places.

    Parameters
    ----------
    files
        Tables of ``station,lon,lat,frequency_hz,hv``, or single curves. A curve's place
        is named by its file, without the suffix, and is looked up in the station list.
    options
        How the tables are to be read.
    """
    frames: list[pd.DataFrame] = []
    homes: dict[str, StrPath] = {}
    for file in files:
        frames.append(_read_rows(file, options))
        for name in frames[-1]["station"].unique():
            if homes.setdefault(name, file) != file:
                raise InputError(
                    f"{name} has H/V in {homes[name]} too",
                    mend="keep one of them, or give each place a name of its own",
                    file=file,
                )
    rows = pd.concat(frames, ignore_index=True)
    try:
        return read_station_spectra(_placed(rows, options), "hv")
    except InputError as error:
        if error.file == "the DataFrame" and error.line:
            error.file, error.line = homes[rows["station"].iloc[error.line - 2]], None
        raise


def _placed(rows: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    """Give the curves their places from the list. Those of tables are final."""
    places = rows.reindex(columns=["lon", "lat"])
    if (curves := places["lon"].isna()).any():
        listing = read_station_list(str(options.station_list), options)
        places[curves] = listed_places(rows[curves], listing)
    if len(unlisted := np.flatnonzero(places["lon"].isna())):
        raise InputError(
            f"this curve is not in {options.station_list}",
            mend=f"add its lon and lat as {rows['station'].iloc[unlisted[0]]}",
            file="the DataFrame",
            line=int(unlisted[0]) + 2,
        )
    return rows.assign(lon=places["lon"], lat=places["lat"])


def _read_rows(file: StrPath, options: TableOptions) -> pd.DataFrame:
    """Return a row for each place and frequency in a file of either kind."""
    if (curve := _read_curve(file)) is not None:
        name = Path(only_member(file).name).stem
        if options.station_list is None:
            raise InputError(
                "this curve does not say where it was measured",
                mend=f"give a station_list with lon and lat for {name}",
                file=file,
            )
        return curve.assign(station=name)
    spectra = read_station_spectra(file, "hv", options=options)
    station = np.repeat(np.arange(len(spectra)), np.diff(spectra.starts))
    return pd.DataFrame(
        {
            "station": np.array(spectra.names)[station],
            "lon": spectra.lon[station],
            "lat": spectra.lat[station],
            "frequency_hz": spectra.frequency_hz,
            "hv": spectra.value,
            "sigma_log10": spectra.sigma_log10,
            "n_records": spectra.n_records,
        }
    )


def _read_curve(file: StrPath) -> pd.DataFrame | None:
    """Return a curve's frequency_hz and hv, or None if the file is not a curve."""
    member = only_member(file)
    text = "" if member.packing == "xlsx" or is_parquet(member) else read_text(member)
    # The notes above the header may run to thousands of lines, and begin alike.
    *_, found = None, *_HEADER.finditer(text)
    if found is None:
        return None
    separator = next((each for each in "\t;," if each in found[2]), SPACES)
    fields = split(found[1] + found[2], separator)
    if "station" in map(header_key, fields):
        return None
    line = text.count("\n", 0, found.end()) + 1
    header = Header(
        line, separator, fields, Schema(_CURVE).match(fields, str(file), line)
    )
    cells, lines = next(cut([text[found.end() + 1 :]], header, str(file)))
    try:
        named = {column.name: cells[at] for at, column in header.columns.items()}
        curve = read_table(pd.DataFrame(named), _CURVE).frame
    except InputError as error:
        error.file, error.line = file, error.line and int(lines[error.line - 2])
        raise
    curve = curve[curve["frequency_hz"] > 0]
    if curve["hv"].isna().all():
        raise InputError("this curve has no value", mend="leave it out", file=file)
    return curve
