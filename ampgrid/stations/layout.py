"""Which field of a station table holds what, as people publish them.

A table is long, with a row for each station and frequency, or wide, with a column for
each frequency. Both come out as one long table of plain factors.
"""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from ampgrid import limits
from ampgrid.arrays import Floats
from ampgrid.errors import InputError, listed, warn
from ampgrid.stations.headers import UNKNOWN_BASE, Heading, parse_sample, scale_in
from ampgrid.stations.settings import NO_OPTIONS, TableOptions, setting
from ampgrid.tables import FREQUENCY, PERIOD, Column, Table
from ampgrid.tables.columns import header_key
from ampgrid.tables.header import Claims, Schema

SIGMA = Column(
    "sigma_log10",
    required=False,
    blank_ok=True,
    minimum=0,
    maximum=3,
    mend="Give the standard error of log10 of the value, or leave it blank.",
)
RECORDS = Column(
    "n_records",
    required=False,
    blank_ok=True,
    minimum=0,
    aliases=(
        *("n_rec", "n_recs", "num_records", "num_recs", "number_of_records"),
        *("no_of_records", "n_events", "n_eq", "n_obs", "記録数"),
    ),
)

_AMPLIFICATION = {
    *("amplification", "amplificationfactor", "siteamplification", "ampfactor"),
    *("siteamplificationfactor", "amp", "af", "saf", "増幅率", "地盤増幅率"),
}
# A wide table's columns need not name these, as in T0.5: the table is of nothing else.
_IMPLIED = ("amplification", "wsr", "hv", "sa")
_STANDARD_ERROR = (
    *("sigma", "stderr", "stderror", "standarderror", "sem", "se"),
    *("error", "err", "uncertainty", "標準誤差"),
)
_SCATTER = ("std", "stdev", "stddev", "sd", "standarddeviation", "標準偏差")
_TO_LOG10 = {"ln": 1 / math.log(10), "log10": 1.0, "db": 1 / 20}
_LARGEST_LOG10 = 6

_FILL_VALUES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999)
_LOG_FILL_VALUES = (9, 9.9, 9.99, 9.999, 99, 99.9, 99.99)
_TOWERING = 5
#: Headers that give the rows' periods only in a table that has no better one.
LOOSE_AXES = ("t", "f", "imt", "tsec", "frequencies")

_SET_LOGS = setting("scale", '"ln" or "log10"', "ln or log10")
_IF_MISSING = "If it marks a missing value, leave the cell blank or set " + setting(
    "nodata", "NUMBER", "NUMBER"
)

_Family: TypeAlias = dict[int, Heading]
"""The fields that hold one quantity: one in a long table, and many in a wide one."""


@dataclass(frozen=True)
class Measured(Column):
    """A field of values, or of their errors or counts, and how to read it."""

    role: str = ""
    scale: str = "linear"
    frequency_hz: float = math.nan


def sample_columns(*, points: bool) -> list[Column]:
    """Return frequency_hz and period_s, in which 0, -1 or PGA marks a peak motion."""
    # Among plain points, a column T or f may well be a property of the site.
    hz, s = ((), ()) if points else (("frequencies", "f"), ("t",))
    return [
        replace(
            column,
            required=False,
            positive=False,
            blank_ok=True,
            minimum=-2,
            aliases=(*column.aliases, *aliases),
            notation=partial(parse_sample, axis=axis),  # type: ignore[arg-type]
            mend="give a positive number, or PGA or PGV for a row to be skipped",
        )
        for column, axis, aliases in (
            (FREQUENCY, FREQUENCY.name, hz),
            (PERIOD, PERIOD.name, ("period_seconds", "t_sec", "imt", *s)),
        )
    ]


@dataclass(frozen=True)
class StationSchema(Schema):
    """The columns of a station table. Without a `value`, only `columns` are read."""

    value: str | None = None
    options: TableOptions = NO_OPTIONS

    def match(
        self, fields: Sequence[str], file: str, line: int | None
    ) -> dict[int, Column]:
        """Map positions to columns, the value's among them."""
        matched = super().match(fields, file, line)
        if self.value is not None:
            spare = {i: field for i, field in enumerate(fields) if i not in matched}
            names = {column.name for column in matched.values()}
            long = names & {FREQUENCY.name, PERIOD.name}
            try:
                matched |= self._measured(spare, file, may_be_wide=not long)
            except InputError as error:
                error.file, error.line = file, line
                raise
        nodata = self.options.nodata
        for position, column in matched.items():
            # A header that is merely like n_records may count something else.
            if column == RECORDS and self.renamed(fields[position]) != RECORDS.name:
                matched[position] = replace(column, dispensable=True)
        return {i: replace(matched[i], nodata=nodata) for i in sorted(matched)}

    def claims(self, fields: Sequence[str]) -> Claims:
        """Pass over such as T beside frequency_hz, where it is the site's period."""
        claims = super().claims(fields)
        axes = claims.keys() & {FREQUENCY.name, PERIOD.name}
        loose = {
            axis
            for axis in axes
            if all(
                header_key(self.renamed(fields[position])) in LOOSE_AXES
                for _, position, _ in claims[axis]
            )
        }
        return {n: c for n, c in claims.items() if n not in loose or loose == axes}

    def count_named(self, fields: Sequence[str]) -> int:
        """Count the value too, in telling the header from a title."""
        keys = (header_key(self.renamed(field)) for field in fields)
        return super().count_named(fields) + (not self._names.isdisjoint(keys))

    def advice(self) -> str:
        """Say what the header must hold, and how to name other headers."""
        wanted = [column.name for column in self.columns if column.required]
        wanted += ["lon", "lat", *([self.value] if self.value else [])]
        return (
            f"it needs a header row with {','.join(wanted)}. Map other headers with "
            + setting("columns", '{ HEADER = "station" }', "HEADER=station")
        )

    @cached_property
    def _names(self) -> set[str]:
        """The keys under which the value may stand."""
        key = header_key(self.value or "")
        names = _AMPLIFICATION if key == "amplification" else {key} - {""}
        return names | {"hvsr", "hvratio"} if key == "hv" else names

    def _measured(
        self, spare: Mapping[int, str], file: str, *, may_be_wide: bool
    ) -> dict[int, Column]:
        singles: dict[str, _Family] = {}
        families: dict[str, _Family] = defaultdict(dict)
        for position, field in spare.items():
            text = self.renamed(field)
            key, heading = header_key(text), Heading.of(text)
            mapped = key != header_key(field)
            if key in singles and key in self._names and not mapped:
                if header_key(spare[first := min(singles[key])]) == key:
                    raise InputError(
                        f"fields {first + 1} and {position + 1} both claim it",
                        mend="remove or rename one of them",
                        column=self.value,
                    )
            elif key not in singles or mapped:
                singles[key] = {position: Heading(key)}
            if heading.digits and may_be_wide:
                stem = header_key(self.renamed(heading.stem))
                families[stem][position] = heading
        families = {s: f for s, each in families.items() if (f := _as_spectrum(each))}

        implied = {"", "sa", "psa"} if str(self.value).lower() in _IMPLIED else set()
        chosen = self._choose(singles, self._names)
        if chosen is None:
            chosen = self._choose(families, self._names | implied)
            if chosen is None:
                raise self._no_value(spare, families)
            singles = families | singles
        family, scale = chosen
        scale = self._scale(scale, spare[min(family)].strip())
        columns = self._columns(family, spare, "value", scale)
        if peaks := [spare[i].strip() for i in family if i not in columns]:
            warn(f"{file}: {listed(peaks)} have no period, and are skipped.")
        others = {key: f for key, f in singles.items() if f.keys().isdisjoint(family)}
        errors = self._errors(others, spare, next(iter(columns.values())), file)
        return {**columns, **errors}

    def _choose(
        self, candidates: Mapping[str, _Family], names: set[str]
    ) -> tuple[_Family, str] | None:
        """Return the fields that are one of `names`, and the scale that they state."""
        own, ranked = header_key(self.value or ""), []
        for key, family in candidates.items():
            if (scale := scale_in(key, names)) is not None:
                wanted = self.options.scale or "linear"
                rank = (scale or "linear") != wanted, scale_in(key, {own}) is None
                ranked.append((rank, min(family), key, family, scale))
        if not ranked:
            return None
        _, _, key, family, scale = min(ranked)
        # The value may be asked for by a name that states its scale.
        if not scale and self.options.scale != "linear":
            scale = _scale_of_ratio(key)
        return family, scale

    def _scale(self, stated: str, header: str) -> str:
        given = self.options.scale
        if stated == UNKNOWN_BASE and given not in ("ln", "log10"):
            raise InputError(
                "this header does not say which logarithm it is",
                mend=f"say so with {_SET_LOGS}",
                column=header,
            )
        if stated not in ("", UNKNOWN_BASE) and given not in (None, stated):
            raise InputError(
                f"this header says {stated}, but scale is {given}",
                mend="leave out the scale, or correct it",
                column=header,
            )
        return given or stated or "linear"

    def _columns(
        self, family: _Family, spare: Mapping[int, str], role: str, scale: str
    ) -> dict[int, Measured]:
        if len({each.axis for each in family.values() if each.number > 0}) > 1:
            raise InputError(
                f"{listed(spare[i] for i in family)} mix periods and frequencies",
                mend="rename the columns that hold something else",
            )
        columns: dict[int, Measured] = {}
        seen: dict[float, str] = {}
        for position, heading in family.items():
            header, frequency_hz = spare[position].strip(), math.nan
            if heading.digits:
                if heading.number <= 0:
                    continue
                frequency_hz = self._frequency_hz(heading, header)
                if seen.setdefault(frequency_hz, header) is not header:
                    raise InputError(
                        f"this has the same period as {seen[frequency_hz]}",
                        mend="remove or rename one of them",
                        column=header,
                    )
            columns[position] = Measured(
                header,
                blank_ok=True,
                role=role,
                scale=scale,
                frequency_hz=frequency_hz,
            )
        return columns

    def _frequency_hz(self, heading: Heading, header: str) -> float:
        axis = heading.axis or self.options.wide
        if heading.lacks_its_point or not 1e-6 < heading.number < 1e6:
            raise InputError(
                "the period in this header is not clear",
                mend="write it with its decimal point, as in T0.1",
                column=header,
            )
        if axis is None:
            raise InputError(
                "this header does not say whether it is a period or a frequency",
                mend="say so with "
                + setting(
                    "wide", '"period_s" or "frequency_hz"', "period_s or frequency_hz"
                ),
                column=header,
            )
        return round(1 / heading.number if axis == "period_s" else heading.number, 12)

    def _errors(
        self,
        others: Mapping[str, _Family],
        spare: Mapping[int, str],
        value: Measured,
        file: str,
    ) -> dict[int, Measured]:
        """Find the standard errors, or warn of a column that may hold them."""

        def beside_value(words: Sequence[str]) -> set[str]:
            of = {"", *self._names}
            return {n for w in words for v in of for n in (w + v, v + w)}

        errors, scatters = beside_value(_STANDARD_ERROR), beside_value(_SCATTER)
        unused = []
        for key, family in sorted(others.items(), key=lambda o: o[0] != "sigmalog10"):
            # The scale may stand in the middle, as in sigma_ln_amp.
            moved = re.sub(r"(log10|ln)(.+)", r"\2\1", key) if key[:1] != "l" else key
            scale = scale_in(moved, errors)
            if scale in ("", UNKNOWN_BASE):
                scale = value.scale if value.scale in _TO_LOG10 else ""
            if scale in _TO_LOG10:
                columns = self._columns(family, spare, SIGMA.name, scale)
                if key == header_key(SIGMA.name):
                    return columns
                most = (SIGMA.maximum or 0) / _TO_LOG10[scale]
                return {
                    position: replace(column, minimum=0, maximum=most, dispensable=True)
                    for position, column in columns.items()
                }
            misspelt = difflib.get_close_matches(key, ["sigmalog10"], cutoff=0.85)
            if misspelt or scale is not None or scale_in(moved, scatters) is not None:
                unused.append(spare[min(family)].strip())
        if unused:
            warn(
                f"{file}: the column {unused[0]!r} is not used. If it is the standard "
                "error of the value's logarithm, and not the scatter of its records, "
                "name it sigma_ln or sigma_log10, or map it so with "
                + setting("columns", '{ HEADER = "sigma_ln" }', "HEADER=sigma_ln")
                + "."
            )
        return {}

    def _no_value(
        self, spare: Mapping[int, str], families: Mapping[str, _Family]
    ) -> InputError:
        choices = [
            f"{stem or 'sa'} (as in {spare[min(family)].strip()})"
            for stem, family in families.items()
        ]
        in_families = {position for family in families.values() for position in family}
        choices += [f.strip() for i, f in spare.items() if i not in in_families]
        mend = "add it, with a row for each station and period, or give a column for "
        mend += "each period, such as T0.5"
        if any(choices):
            mend = f"the other columns are {listed(c[:40] for c in choices if c)}. "
            mend += "Choose the value with " + setting("value", '"NAME"', "NAME")
        return InputError("there is no such column", mend=mend, column=self.value)


def _scale_of_ratio(key: str) -> str:
    return scale_in(key, _AMPLIFICATION | set(_IMPLIED)) or ""


def for_points(value: str, options: TableOptions) -> TableOptions:
    """Keep in percent a column of points that is asked for by such a name."""
    if options.scale or _scale_of_ratio(header_key(value)) != "percent":
        return options
    return options.model_copy(update={"scale": "linear"})


def is_converted(value: str, options: TableOptions) -> bool:
    """Whether a column of points holds other numbers than the factors that are read."""
    scale = for_points(value, options).scale or _scale_of_ratio(header_key(value))
    return scale not in ("", "linear")


def _as_spectrum(family: _Family) -> _Family:
    """Return headers that may be periods, in doubt if they may be a numbering too."""
    periods = [heading for heading in family.values() if heading.number > 0]
    if len(periods) < 2 and not any(h.axis and not h.is_label for h in periods):
        return {}
    counted = sorted(heading.number for heading in periods if heading.is_label)
    if counted == list(range(1, len(periods) + 1)):
        return {i: replace(heading, axis=None) for i, heading in family.items()}
    return family


def long_form(table: Table, value: str) -> Table:
    """Return a row for each value, as a plain factor, with its sigma_log10.

    A wide table's blank cells give no row, unless its station has no other.
    """
    measured = [c for c in table.columns if isinstance(c, Measured)]
    values = [column for column in measured if column.role == "value"]
    if len(table) * len(values) > limits.MAX_STATION_ROWS:
        raise too_many_values(table.file)
    sigmas = {
        column.frequency_hz if column.frequency_hz > 0 else None: _sigma(table, column)
        for column in measured
        if column.role == SIGMA.name
    }
    _refuse_fill_values(table, values)
    factors = np.column_stack([_factors(table, column) for column in values])
    unknown = sigmas.get(None, np.full(len(table), np.nan))
    sigma = np.column_stack([sigmas.get(c.frequency_hz, unknown) for c in values])
    kept = ~np.isnan(factors)
    kept[:, 0] |= ~kept.any(axis=1)
    row, sample = np.nonzero(kept)

    frame = table.frame.drop(columns=[column.name for column in measured]).iloc[row]
    if SIGMA.name not in frame:
        frame = frame.assign(**{SIGMA.name: sigma[kept]})
    frame = frame.assign(**{value: factors[kept]})
    headers = dict(table.headers)
    if values[0].frequency_hz > 0:
        frame[FREQUENCY.name] = np.array([c.frequency_hz for c in values])[sample]
    else:
        headers[value] = table.header(values[0].name)
    frame = frame.set_axis(pd.RangeIndex(len(frame)))
    return replace(table, frame=frame, lines=table.lines[row], headers=headers)


def too_many_values(file: str) -> InputError:
    """Make the error for a table past the limit on its size."""
    return InputError(
        f"the table has more than the limit of {limits.MAX_STATION_ROWS:,} values",
        mend="keep the stations near the map, and fewer frequencies",
        file=file,
    )


def _sigma(table: Table, column: Measured) -> Floats:
    sigma = table.numbers(column.name) * _TO_LOG10[column.scale]
    problem = f"in log10 it must be {SIGMA.range_in_words}"
    table.refuse(SIGMA.impossible(sigma), column.name, problem, SIGMA.mend)
    return sigma


def _factors(table: Table, column: Measured) -> Floats:
    values = table.numbers(column.name)
    if column.scale in _TO_LOG10:
        log10 = values * _TO_LOG10[column.scale]
        table.refuse(
            np.abs(log10) > _LARGEST_LOG10,
            column.name,
            f"as {column.scale}, this is beyond a factor of a million",
            f"Check the scale. {_IF_MISSING}",
        )
        return np.asarray(10**log10)
    logs = f"If the values are logarithms, set {_SET_LOGS}"
    table.refuse(
        values <= 0,
        column.name,
        "as a plain factor, it must be above 0",
        f"{logs}. {_IF_MISSING}",
    )
    if column.scale == "linear" and "s2s" in table.header(column.name).lower():
        warn(f"{table.file}: site terms are read as plain factors. {logs}.")
    return values / 100 if column.scale == "percent" else values


def _refuse_fill_values(table: Table, columns: Sequence[Measured]) -> None:
    """Refuse a usual mark for no data where it towers over the other values."""
    in_logs = columns[0].scale in _TO_LOG10
    sizes = np.abs([table.numbers(column.name) for column in columns])
    marks = np.isin(sizes, _FILL_VALUES + _LOG_FILL_VALUES * in_logs)
    others = sizes[~marks & ~np.isnan(sizes)]
    if others.size:
        towering = marks & (sizes > (3 if in_logs else _TOWERING) * others.max())
        for column, bad in zip(columns, towering, strict=True):
            table.refuse(bad, column.name, "this is far from all others", _IF_MISSING)
