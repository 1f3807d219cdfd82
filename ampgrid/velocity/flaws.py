"""Cells whose values cannot be right: how they are noted, and when they stop a run.

A parser only notes them, since what it makes may serve any map. They are judged later,
among the cells that one map uses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.errors import InputError, listed, warn
from ampgrid.grid.lattice import Lattice

DECLARE = "if it marks cells without data, set nodata = {value:.9g} in [model]"
_LISTED = 1000
# A value may be a fill if it is round and this large, or if many cells have it.
_LEAST_LONE_FILL = 99
_KIND, _ROW, _COL, _FILE, _LINE, _VALUE = range(6)


class Flaw(NamedTuple):
    """One way to be wrong. Its texts may hold ``{value}``, the value as written.

    ``where`` has the shape (n_cells, n_bands). A cell with a flaw has no model, unless
    the flaw is ``mended``.
    """

    where: Bools
    problem: str
    mend: str
    mended: bool = False


@dataclass
class Ledger:
    """The flaws that a parser finds, the first of each record."""

    kinds: dict[tuple[str | None, str, str, bool], int] = field(default_factory=dict)
    _entries: list[Ints] = field(default_factory=list)

    def note(
        self,
        flaws: Sequence[Flaw],
        columns: Sequence[str | None],
        written: Floats,
        records: Ints,
        lines: Ints | None = None,
    ) -> None:
        """Note the flaws of rows of values, given each row's record and line."""
        open_ = np.ones(len(written), dtype=bool)
        for where, problem, mend, mended in flaws:
            if not where.any():
                continue
            at = np.flatnonzero(where.any(axis=1) & open_)
            open_[at] = False
            band = where[at].argmax(axis=1)
            kind = np.zeros(len(columns), dtype=np.int32)
            for used in np.unique(band):
                key = columns[used], problem, mend, mended
                kind[used] = self.kinds.setdefault(key, len(self.kinds))
            with np.errstate(over="ignore"):
                value = written[at, band].astype(np.float32).view(np.int32)
            line = 0 * at if lines is None else lines[at]
            entry = np.column_stack([kind[band], records[at], line, value])
            self._entries.append(entry.astype(np.int32))

    def table(self, row: Ints, col: Ints, file: Ints, used: Bools) -> Ints:
        """Return a row for each flawed cell, given each record's cell and file."""
        entries = np.concatenate([np.empty((0, 4), np.int32), *self._entries])
        entries = entries[used[entries[:, 1]]]
        order = np.lexsort((entries[:, 1], self.mended[entries[:, 0]]))
        kind, record, line, value = entries[order].T
        cell = row[record].astype(np.int64) << 32 | col[record]
        table = [kind, row[record], col[record], file[record], line, value]
        return np.column_stack(table)[np.sort(np.unique(cell, return_index=True)[1])]

    @property
    def mended(self) -> Bools:
        """Whether each kind of flaw is mended."""
        return np.array([kind[-1] for kind in self.kinds], dtype=bool)

    def spoiled(self, table: Ints) -> tuple[Ints, Ints]:
        """Return the rows and columns of the cells in `table` that have no model."""
        lost = table[~self.mended[table[:, _KIND]]]
        return lost[:, _ROW], lost[:, _COL]


@dataclass(frozen=True)
class FlawedCells:
    """Rows of a `Ledger`'s table, with the kinds and files that they number."""

    table: Ints
    kinds: Sequence[Sequence[Any]]
    files: Sequence[str]
    lattice: Lattice

    def __len__(self) -> int:
        return len(self.table)

    def among(self, rows: range, cols: range, *, mended: bool) -> FlawedCells:
        """Return those in a window whose flaws are mended, or else are not."""
        kind, row, col = self.table[:, [_KIND, _ROW, _COL]].T
        chosen = np.array([k[-1] == mended for k in self.kinds], dtype=bool)[kind]
        chosen &= (row >= rows.start) & (row < rows.stop)
        chosen &= (col >= cols.start) & (col < cols.stop)
        return FlawedCells(self.table[chosen], self.kinds, self.files, self.lattice)

    def error(self, entry: int) -> InputError:
        """Make the error that names one cell's place, flaw and mend."""
        kind, row, col, file, line, bits = self.table[entry]
        column, problem, mend, _ = self.kinds[kind]
        value = float(str(np.int32(bits).view(np.float32)))
        marker = abs(value) >= _LEAST_LONE_FILL and value == round(value, 1)
        if not (marker or bits in self._repeated):
            mend = mend.removesuffix(f"; {DECLARE}")
        return InputError(
            f"at {self.lattice.describe_cell(row, col)}, {problem.format(value=value)}",
            mend=mend.format(value=value),
            file=self.files[file],
            line=int(line) or None,
            column=column,
            value=value if column and not np.isnan(value) else None,
        )

    @cached_property
    def _repeated(self) -> set[int]:
        """The values, as bits, that a tenth of the cells or more share."""
        bits, counts = np.unique(self.table[:, _VALUE], return_counts=True)
        return set(bits[counts >= max(2, len(self) / 10)].tolist())

    def refuse(self, total: int) -> InputError:
        """Make the error for flaws in too many of `total` cells, by the commonest."""
        kind = self.table[:, _KIND]
        error = self.error(int(np.argmax(kind == np.bincount(kind).argmax())))
        error.problem += f". {len(self):,} of the map's {total:,} cells are flawed"
        return error

    def announce(self, total: int, outcome: str) -> list[dict[str, Any]]:
        """Warn of these among `total` cells, and return a list of them."""
        shown = self.table[:_LISTED]
        lon, lat = self.lattice.lonlat(shown[:, _ROW] + 0.5, shown[:, _COL] + 0.5)
        others = listed(
            (f"{x:.4f} {y:.4f}" for x, y in zip(lon[1:6], lat[1:6], strict=True))
        )
        warn(
            f"{len(self):,} of {total:,} cells {outcome}. The first: {self.error(0)}"
            + (f" Next are {others}; provenance.json has a list." if others else "")
        )
        return [
            {"lon": round(x, 6), "lat": round(y, 6)}
            | ({"line": error.line} if error.line else {})
            | {"column": error.column, "value": _finite(error.value)}
            | {"problem": error.problem.split(", ", 2)[2]}
            for x, y, error in zip(
                lon.tolist(),
                lat.tolist(),
                map(self.error, range(len(shown))),
                strict=True,
            )
        ]


def undeclared_fill(stored: Floats, fills: Sequence[float]) -> Flaw:
    """Mark the usual fill values, where they outnumber the values close to them."""
    where = np.zeros(stored.shape, dtype=bool)
    large = np.abs(stored) > min(map(abs, fills)) - 11
    values = stored[large]
    found = np.zeros(values.size, dtype=bool)
    for fill in fills:
        apart = np.abs(values - fill)
        equal = apart < 0.005
        if 2 * np.count_nonzero(equal) > np.count_nonzero(apart < 10):
            found |= equal
    where[large] = found
    return Flaw(where, "this seems to be a fill value", DECLARE)


def _finite(value: object) -> object:
    return str(value) if isinstance(value, float) and np.isinf(value) else value
