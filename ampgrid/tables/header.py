"""Finding a table's header row, its separator, and which field is which column."""

import csv
import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

from ampgrid.errors import InputError, warn
from ampgrid.tables.angles import ANGLES, angle_parts, angle_stem, parse_angle
from ampgrid.tables.columns import Column, header_key

SPACES = " "
"""The separator that stands for any run of white space."""

Claims: TypeAlias = dict[str, list[tuple[float, int, Column]]]
"""For each column, the rank and the position of each field that could be it."""

MOST_LINES_IN_ROW = 20

_SEPARATORS = (",", "\t", ";", "|", "，", "、", SPACES)
_LINES_SEARCHED = 200
_MAY_BE_ANGLE = re.compile("l[oan]|[ｌ経緯]", re.IGNORECASE)
_FAILED_FORMULA = re.compile(r"#(N/A|NV|NAME\?|[A-ZÀ-Ý/0]+!|#{2,}[,;\t]\s*\d)")


def split(line: str, separator: str) -> list[str]:
    """Split one line into its fields, respecting quotes."""
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def ends_inside_quotes(line: str, separator: str) -> bool:
    """Whether a cell runs on to the next line. An inch mark within a cell does not."""
    if line.count('"') % 2 == 0:
        return False
    before = line.replace('""', "").rpartition('"')[0].rstrip(" ")
    return not before or before.endswith(separator)


def is_comment(line: str) -> bool:
    """Whether a line begins with ``#``, other than a spreadsheet's failed formula."""
    line = line.lstrip()
    return line.startswith(("#", '"# ')) and not _FAILED_FORMULA.match(line)


@dataclass(frozen=True)
class Header:
    """The shape of a table.

    `line` counts the lines up to and including the header, and `columns` maps a
    field's position to its column.
    """

    line: int
    separator: str
    fields: list[str]
    columns: dict[int, Column]


@dataclass(frozen=True)
class Schema:
    """The columns that a reader wants, and how headers are matched to them."""

    columns: Sequence[Column]
    more: Callable[[str], Column | None] | None = None
    rename: Mapping[str, str] | None = None
    keep_others: bool = False

    def find_header(self, text: str, file: str) -> Header:
        """Take as the header the line that names the most columns."""
        best, best_rank = (0, ",", [""]), (-1, False, False)
        lines = _first_lines(text)
        for start, line in enumerate(lines, start=1):
            bare = line.lstrip().lstrip("#")
            bare = bare if bare != line.lstrip() else line
            for separator in _SEPARATORS:
                if separator != SPACES and separator not in bare:
                    continue
                pieces = _row_from(bare, lines[start:], separator)
                number = start + len(pieces) - 1
                fields = split(" ".join(pieces), separator)
                named = self.count_named(fields)
                # Spaces also split a title that happens to mention the columns.
                rank = (named, separator != SPACES, not is_comment(line))
                if fields and (rank > best_rank if named else best_rank[0] < 0):
                    best, best_rank = (number, separator, fields), rank
        number, separator, fields = best
        if number == 0:
            raise InputError("this table is empty", mend=self.advice(), file=file)
        return Header(number, separator, fields, self.match(fields, file, number))

    def count_named(self, fields: Sequence[str]) -> int:
        """Count the columns that a line names."""
        return len(self.claims(fields))

    def impose_header(self, text: str, fields: Sequence[str], file: str) -> Header:
        """Describe a table that has no header row, and whose `fields` are known."""
        rows = [row for row in _first_lines(text) if not is_comment(row)]
        separator = next(
            s
            for s in ("\t", ";", *_SEPARATORS)
            if s == SPACES or sum(s in row for row in rows) * 2 > sum(map(bool, rows))
        )
        return Header(0, separator, list(fields), self.match(fields, file, None))

    def match(
        self, fields: Sequence[str], file: str, line: int | None
    ) -> dict[int, Column]:
        """Map positions to columns, and refuse missing or repeated ones."""
        claims = self.claims(fields)
        for column in self.columns:
            if column.required and column.name not in claims:
                raise missing_column(column.name, fields, self.advice(), file, line)
        matched = {}
        for name, rivals in claims.items():
            (rank, position, column), *others = sorted(rivals, key=lambda r: r[:2])
            if others and others[0][0] == rank:
                raise InputError(
                    f"fields {position + 1} and {others[0][1] + 1} both claim it",
                    mend="remove or rename one of them",
                    file=file,
                    line=line,
                    column=name,
                )
            if others and not rank and _names_its_owner(others[0][0], column):
                warn(
                    f"{file}: the column {fields[position].strip()!r} is used, and not "
                    f"{fields[others[0][1]].strip()!r}. Remove the one that is wrong."
                )
            if name in ANGLES and not column.notation:
                column = replace(column, notation=partial(parse_angle, name=name))
            matched[position] = column
        matched |= angle_parts([self.renamed(field) for field in fields], matched)
        self._warn_of_near_misses(fields, matched, file)
        for position, field in enumerate(fields if self.keep_others else ()):
            name = field.strip()
            if not name or name in (column.name for column in matched.values()):
                name = f"{name or 'column'}_{position + 1}"
            matched.setdefault(position, Column(name, "text", blank_ok=True))
        return dict(sorted(matched.items()))

    def renamed(self, field: str) -> str:
        """Return a header as the user's mapping has it."""
        text = field.strip()
        return self._renames.get(header_key(text), text) if self.rename else text

    @cached_property
    def _renames(self) -> dict[str, str]:
        return {header_key(old): new for old, new in (self.rename or {}).items()}

    @cached_property
    def _known(self) -> dict[str, tuple[int, Column]]:
        """Each header's column, and its rank among that column's names."""
        known: dict[str, tuple[int, Column]] = {}
        for column in self.columns:
            for rank, alias in enumerate((column.name, *column.aliases)):
                if rank < known.get(header_key(alias), (rank + 1,))[0]:
                    known[header_key(alias)] = (rank, column)
        return known

    def claims(self, fields: Sequence[str]) -> Claims:
        """Find the fields that could be each column."""
        claims: Claims = {}
        for position, field in enumerate(fields):
            text = self.renamed(field)
            chosen = self.rename and header_key(field) in self._renames
            rank, found = (
                self._known.get(header_key(text))
                or self._as_angle(text)
                or (0, self.more(text) if self.more and text else None)
            )
            if found:
                claim = (-1 if chosen else rank, position, found)
                claims.setdefault(found.name, []).append(claim)
        return claims

    def _as_angle(self, header: str) -> tuple[float, Column] | None:
        """Know lon and lat with a unit or a side, though less well than without."""
        for name in ANGLES if _MAY_BE_ANGLE.search(header) else ():
            stem = angle_stem(header, name)
            if stem in self._known and self._known[stem][1].name == name:
                rank, column = self._known[stem]
                behind = 0.25 + 0.25 * header_key(header).endswith("s")
                is_owned = _names_its_owner(rank, column)
                return rank + behind + (0 if is_owned else 1000), column
        return None

    def _warn_of_near_misses(
        self, fields: Sequence[str], matched: Mapping[int, Column], file: str
    ) -> None:
        """Keep a misspelt optional column from passing as an extra one."""
        spare = {header_key(f): f for i, f in enumerate(fields) if i not in matched}
        present = {column.name for column in matched.values()}
        for column in self.columns:
            key = header_key(column.name)
            near = difflib.get_close_matches(key, spare, n=1, cutoff=0.85)
            if near and column.name not in present:
                warn(
                    f"{file}: the column {spare[near[0]].strip()!r} is not used. "
                    f"If it is {column.name}, rename it."
                )

    def advice(self) -> str:
        """Say what the header must hold."""
        names = [column.name for column in self.columns if column.required]
        wanted = ",".join(names or [column.name for column in self.columns])
        return f"it needs a header row with {wanted}, and the values in those units"


def _names_its_owner(rank: float, column: Column) -> bool:
    """Whether an alias is one such as ``station_lon``, listed before the bare name."""
    return rank >= 1 and column.name in column.aliases[int(rank) :]


def missing_column(
    name: str, fields: Sequence[str], mend: str, file: str, line: int | None
) -> InputError:
    """Make the error for a header that lacks a column."""
    seen = ", ".join(field.strip() for field in fields[:12])
    problem = f"there is no such column among {seen[:200]!r}"
    return InputError(problem, mend=mend, file=file, line=line, column=name)


def _row_from(line: str, following: Sequence[str], separator: str) -> list[str]:
    """Return a row's lines: a cell that is wrapped in a spreadsheet takes several."""
    for count in range(MOST_LINES_IN_ROW):
        pieces = [line, *following[:count]]
        if not ends_inside_quotes(" ".join(pieces), separator):
            return pieces
    return [line]


def _first_lines(text: str) -> list[str]:
    return [line[:20_000] for line in text[: 2**20].split("\n")[:_LINES_SEARCHED]]
