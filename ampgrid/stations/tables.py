"""Tables of values at stations: observed spectra, WSR, ratios and plain points."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.errors import InputError, listed, warn
from ampgrid.reference.storage import (
    REFERENCE_COLUMNS,
    stored_reference,
    with_reference,
)
from ampgrid.stations.layout import (
    LOOSE_AXES,
    RECORDS,
    SIGMA,
    for_points,
    long_form,
    sample_columns,
)
from ampgrid.stations.places import check_count, read_placed
from ampgrid.stations.settings import NO_OPTIONS, TableOptions
from ampgrid.stations.spectra import StationSpectra
from ampgrid.tables import (
    FREQUENCY,
    LAT,
    LON,
    NETWORK,
    PERIOD,
    STATION,
    Column,
    Table,
    frequencies_hz,
)
from ampgrid.tables.columns import header_key
from ampgrid.tables.station_names import with_unique_names

# Rows of one station may differ by this many degrees, about 200 m, through rounding.
_SAME_PLACE = 0.002
_NAMES_SHOWN = 8
_PEAKS = {
    peak: Column(f"{peak}_ratio", required=False, positive=True, dispensable=True)
    for peak in ("pga", "pgv")
}


def read_station_spectra(
    source: StrPath | pd.DataFrame,
    value: str = "amplification",
    extra: Sequence[str] = (),
    *,
    classes: Sequence[str] = (),
    points: bool = False,
    options: TableOptions = NO_OPTIONS,
) -> StationSpectra:
    """Read a table that has a row for each station, or for each of its frequencies.

    Stations come in order of name, whatever the order of the rows. A row with a blank
    value is skipped and a repeated row is read once, each with a warning. Rows that
    give one station two places, or two values at one frequency, are an error, and so
    is a fill value such as 9999.

    Parameters
    ----------
    source
        Columns station, lon, lat, frequency_hz or period_s, and the value; optionally
        sigma_log10, n_records, ampgrid_reference, pga_ratio and
        pgv_ratio.
    value
        The column of positive values.
    extra, classes
        Further columns, of numbers and of classes. Numbers may vary with frequency.
    points
        Whether the table may lack the station and the frequency.
    options
        What the table cannot say of itself.
    """
    if value in (STATION.name, LON.name, LAT.name, FREQUENCY.name, PERIOD.name):
        raise InputError(
            f"{value} cannot be the value", mend="Name the column that is to be mapped."
        )
    columns = [
        *(STATION.optional() if points else STATION, NETWORK),
        *sample_columns(points=points),
        RECORDS,
        *(Column(name, blank_ok=True) for name in extra),
        *(Column(name, "text", blank_ok=True) for name in classes),
        *REFERENCE_COLUMNS,
        *(column for column in _PEAKS.values() if column.name not in (value, *extra)),
    ]
    options = for_points(value, options) if points else options
    table = long_form(read_placed(source, columns, options, value), value)
    table = _without_peaks(table, points=points)
    reference = stored_reference(table)
    # A ratio of PGV has no frequency.
    points |= reference is not None and reference.kind == "pgv"
    spectral = not points or table.has(FREQUENCY.name) or table.has(PERIOD.name)
    if not spectral:
        _warn_of_unread_periods(table)
    peaks = {peak: each.name for peak, each in _PEAKS.items() if table.has(each.name)}
    numbers = [value, SIGMA.name, RECORDS.name, *extra, *peaks.values()]
    rows = _rows(table, numbers, spectral=spectral)
    for name in classes:
        rows[name] = _class_codes(table, name, rows["station"])
    blank = rows[value].isna()
    if blank.all():
        raise table.error(0, value, "this column is empty", "Fill in the values.")
    if blank.any():
        warn(
            f"{blank.sum()} rows have no {value} and are skipped: "
            f"{list_names(rows['station'][blank])}."
        )
    rows = _settle_duplicates(table, rows[~blank], [value])

    stations = rows.groupby("station", sort=False)
    varying = [name for name in extra if stations[name].nunique().max() > 1]
    constant = [name for name in (*extra, *classes) if name not in varying]
    return StationSpectra(
        names=tuple(rows["station"].unique()),
        lon=stations["lon"].first().to_numpy(),
        lat=stations["lat"].first().to_numpy(),
        starts=np.r_[0, np.cumsum(stations.size())],
        frequency_hz=rows["frequency_hz"].to_numpy(),
        value=rows[value].to_numpy(),
        sigma_log10=_unless_value(rows, SIGMA.name, value),
        n_records=_unless_value(rows, RECORDS.name, value),
        extra={name: stations[name].first().to_numpy() for name in constant},
        by_frequency={name: rows[name].to_numpy() for name in varying},
        reference=reference,
        peaks={peak: stations[name].first().to_numpy() for peak, name in peaks.items()},
    )


def read_ratios(
    source: StrPath | pd.DataFrame,
    *,
    options: TableOptions = NO_OPTIONS,
) -> pd.DataFrame:
    """Read FMR and AMR as ``ampgrid fit`` writes them, in order of station.

    The result has station, lon, lat, fmr and amr, and those of sigma_log10, n_records,
    residual_after and ampgrid_reference that the table has. A station without a fit has
    both ratios NaN.
    """
    # Far wider than a fit's ranges, but narrow enough to catch percentages.
    ratios = [
        replace(_ratio("fmr"), minimum=0.1, maximum=10),
        replace(_ratio("amr"), minimum=0.02, maximum=50),
    ]
    optional = [
        SIGMA,
        RECORDS,
        Column("residual_after", required=False, blank_ok=True, minimum=1),
    ]
    table = read_placed(
        source,
        [STATION, NETWORK, *ratios, *optional, *REFERENCE_COLUMNS],
        options,
    )
    for lacking, given in (("fmr", "amr"), ("amr", "fmr")):
        table.refuse(
            np.isnan(table.numbers(lacking)) & ~np.isnan(table.numbers(given)),
            lacking,
            f"this station has {given} but no {lacking}",
            "Give both ratios, or neither. A ratio of 1 changes nothing.",
        )
    kept = ["fmr", "amr", *(each.name for each in optional if table.has(each.name))]
    rows = _settle_duplicates(table, _rows(table, kept, spectral=False), kept[:2])
    rows = rows.drop(columns="frequency_hz").reset_index(drop=True)
    reference = stored_reference(table)
    return with_reference(rows, reference) if reference else rows


def list_names(names: Iterable[str]) -> str:
    """Name the first few of some stations, and count the rest."""
    return listed(sorted(set(names)), _NAMES_SHOWN)


def _ratio(name: str) -> Column:
    return Column(
        name,
        positive=True,
        blank_ok=True,
        mend="Give a plain factor, not a logarithm or percentage; leave a gap blank.",
    )


def _class_codes(table: Table, name: str, stations: pd.Series) -> Floats:
    """Return a number for each row's class, or NaN; a station has only one."""
    classes = pd.Series(table.texts(name), index=stations.index)
    classes = classes.where(classes != "")
    first = classes.groupby(stations).transform("first")
    table.refuse(
        (classes.notna() & (classes != first)).to_numpy(),
        name,
        "this station has another class on an earlier line",
        "Give each station one class.",
    )
    return np.where(classes.isna(), np.nan, pd.factorize(classes, sort=True)[0])


def _without_peaks(table: Table, *, points: bool) -> Table:
    """Leave out the rows of PGA and PGV, which have no period."""
    axes = [name for name in (FREQUENCY.name, PERIOD.name) if table.has(name)]
    if not axes:
        return table
    peak = (table.frame[axes] <= 0).any(axis=1).to_numpy()
    for name in axes:
        blank = ~peak & np.isnan(table.numbers(name))
        table.refuse(blank, name, "this cell has no value", "fill it in")
    # One imt on every row is a label of plain points.
    is_label = header_key(table.header(axes[0])) in LOOSE_AXES
    if points and (peak.all() or (is_label and table.frame[axes[0]].nunique() == 1)):
        return replace(table, frame=table.frame.drop(columns=axes))
    if peak.all():
        raise table.error(0, axes[0], "no row has a value above 0", "add the periods")
    if peak.any():
        warn(
            f"{table.file}: {peak.sum()} rows are of PGA, PGV or {axes[0]} 0, and "
            f"are skipped, the first on line {table.lines[peak.argmax()]}."
        )
    frame = table.frame[~peak].reset_index(drop=True)
    return replace(table, frame=frame, lines=table.lines[~peak])


def _warn_of_unread_periods(table: Table) -> None:
    """Keep a table whose periods were not recognised from passing as plain points."""
    spare = set(table.fields) - set(table.headers.values())
    named = [field for field in spare if field.lower() in ("t", "f")]
    if named and table.frame.duplicated(["lon", "lat"]).mean() >= 0.5:
        warn(
            f"{table.file}: places repeat, and the column {named[0]!r} is not used. If "
            "it is period_s or frequency_hz, rename it."
        )


def _rows(table: Table, numbers: Sequence[str], *, spectral: bool) -> pd.DataFrame:
    """Return the table with a name and a frequency, perhaps NaN, on every row."""
    rows = table.frame.reindex(columns=["lon", "lat", *dict.fromkeys(numbers)])
    rows = rows.astype(float).reset_index(drop=True)
    if table.has(STATION.name):
        names = list(with_unique_names(table.frame)["station"])
    elif spectral:
        names = [
            f"{x:.6f} {y:.6f}" for x, y in zip(rows["lon"], rows["lat"], strict=True)
        ]
    else:
        names = [f"line {line}" for line in table.lines]
    rows.insert(0, "station", names)
    if RECORDS.name in rows:
        rows[RECORDS.name] = rows[RECORDS.name].where(rows[RECORDS.name] > 0)
    # Rounded, so that a frequency and the reciprocal of its period are one sample.
    rows["frequency_hz"] = frequencies_hz(table).round(12) if spectral else np.nan
    check_count(rows["station"].nunique(), table.file)
    return _one_spelling(rows)


def _one_spelling(rows: pd.DataFrame) -> pd.DataFrame:
    """Join stations at one place whose names differ only in case, if they agree."""
    places = rows.groupby("station", sort=False)[["lon", "lat"]].first()
    folded = places.index.str.casefold()
    repeated = folded.duplicated(keep=False)
    joined, apart = {}, []
    for _, group in places[repeated].groupby(folded[repeated]):
        if np.ptp(group.to_numpy(), axis=0).max() <= _SAME_PLACE:
            own = rows[rows["station"].isin(group.index)]
            distinct = own.drop(columns=["station", "lon", "lat"]).drop_duplicates()
            if distinct["frequency_hz"].duplicated().any():
                apart.append(" and ".join(group.index))
            else:
                joined[" and ".join(group.index)] = group.index
    for names, what in (
        (joined, "are read as one station"),
        (apart, "stay apart, as their values differ"),
    ):
        if shown := listed(names):
            warn(f"Names at one place differ only in case, and {what}: {shown}.")
    spelling = {name: min(names) for names in joined.values() for name in names}
    return rows.assign(station=rows["station"].replace(spelling)) if joined else rows


def _settle_duplicates(
    table: Table, rows: pd.DataFrame, values: Sequence[str]
) -> pd.DataFrame:
    """Sort the rows, refuse those that contradict another, and drop mere repeats."""
    rows = rows.assign(row=rows.index)
    first = rows.groupby("station")[["lon", "lat", "row"]].transform("first")
    for name in ("lon", "lat"):
        moved = ((rows[name] - first[name] + 180) % 360 - 180).abs() > _SAME_PLACE
        if moved.any():
            row = rows["row"][moved].iloc[0]
            raise table.error(
                row,
                name,
                f"station {rows['station'][row]} is at {name} {first[name][row]:.12g} "
                f"on line {table.lines[first['row'][row]]}",
                "Correct its place, or give each site a name of its own.",
            )

    key = ["station", "frequency_hz"]
    repeats = rows.duplicated(key)
    if contradictions := list(rows.index[repeats & ~rows.duplicated([*key, *values])]):
        row = contradictions[0]
        earlier = rows.groupby(key, dropna=False)["row"].transform("first")[row]
        differing = next(v for v in values if rows[v][row] != rows[v][earlier])
        frequency_hz = rows["frequency_hz"][row]
        where = "" if np.isnan(frequency_hz) else f" at {frequency_hz:g} Hz"
        raise table.error(
            row,
            differing,
            f"station {rows['station'][row]} already has another value{where}, "
            f"{rows[differing][earlier]:.12g}, on line {table.lines[earlier]}",
            "Keep one of the rows, average them, or give each a name of its own.",
        )
    if repeats.any():
        warn(
            f"{repeats.sum()} rows repeat another and are read once: "
            f"{list_names(rows['station'][repeats])}."
        )
    rows = rows.drop(columns="row")
    others = [name for name in rows.columns if name not in key]
    return rows.sort_values([*key, *others]).drop_duplicates(key)


def _unless_value(rows: pd.DataFrame, name: str, value: str) -> Floats:
    """Return a column of errors or counts, which is no such thing if it is mapped."""
    return np.full(len(rows), np.nan) if name == value else rows[name].to_numpy()
