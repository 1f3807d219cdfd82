"""Choosing records by rule, and the result that every station estimate returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ampgrid.errors import InputError


@dataclass(frozen=True, eq=False)
class Estimate:
    """Station values estimated from earthquake records.

    Attributes
    ----------
    table
        The station values, in the columns that a build and ``ampgrid grid`` read.
    removed
        The number of records that each selection rule removed, in the order applied. A
        record counts under the first rule that it fails.
    n_read
        The number of records before any rule.
    reference
        What the values are relative to, in words.
    tables
        The method's further results, by name.
    notes
        The run's main findings, a line each.
    """

    table: pd.DataFrame
    removed: Mapping[str, int]
    n_read: int
    reference: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def n_used(self) -> int:
        """The number of records that passed every rule."""
        return self.n_read - sum(self.removed.values())


class Selection:
    """The rows of a table that are still in use, and a tally of those removed.

    A rule is named for what it removes ("depth over 60 km"), since users read the name
    beside the count.

    Parameters
    ----------
    rows
        The table. It is not changed, and ``self.rows`` keeps its index.
    record
        The columns that identify a record, where one spans several rows, as in a table
        of spectra. Such a record counts as removed when its last row goes.
    """

    def __init__(self, rows: pd.DataFrame, *, record: Sequence[str] = ()) -> None:
        self.rows = rows
        self.removed: dict[str, int] = {}
        self._record = _group_numbers(rows, record) if record else np.arange(len(rows))
        self.n_read = len(self)

    def __len__(self) -> int:
        """Return the number of records left."""
        return int(np.count_nonzero(np.bincount(self._record)))

    def remove(self, rule: str, fails: ArrayLike) -> None:
        """Remove the current rows where ``fails`` is true, counted under ``rule``."""
        keep = ~np.asarray(fails, dtype=bool)
        before = len(self)
        if not keep.all():
            self.rows, self._record = self.rows.loc[keep], self._record[keep]
        self.removed[rule] = self.removed.get(rule, 0) + before - len(self)

    def limit(
        self,
        column: str,
        name: str,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        unit: str = "",
    ) -> None:
        """Keep rows whose ``column`` is within inclusive limits; None sets no limit.

        A blank value fails no limit.
        """
        if minimum is not None:
            rule = f"{name} under {minimum:g} {unit}".rstrip()
            self.remove(rule, self.rows[column] < minimum)
        if maximum is not None:
            rule = f"{name} over {maximum:g} {unit}".rstrip()
            self.remove(rule, self.rows[column] > maximum)

    def at_least(self, **records_for_each: int) -> None:
        """Remove groups with too few records, as in ``at_least(event=3, station=5)``.

        Dropping a station can leave an event short, so the rules repeat until all hold.
        """
        before = -1
        while before != len(self.rows):
            before = len(self.rows)
            for column, minimum in records_for_each.items():
                group = _group_numbers(self.rows, [column])
                first = np.unique(self._record, return_index=True)[1]
                counts = np.bincount(group[first])
                self.remove(
                    f"{column} with under {minimum} records", counts[group] < minimum
                )

    def require_some(self) -> None:
        """Stop with the tally if no record is left."""
        if len(self):
            return
        tally = "; ".join(f"{rule}: {n:,}" for rule, n in self.removed.items() if n)
        raise InputError(
            f"none of the {self.n_read:,} records is left ({tally or 'no input'})",
            mend="Relax the rule that removes most, or add records.",
        )

    def estimate(
        self,
        table: pd.DataFrame,
        *,
        reference: str = "",
        tables: Mapping[str, pd.DataFrame] | None = None,
        notes: Sequence[str] = (),
    ) -> Estimate:
        """Return a method's result together with this tally."""
        return Estimate(
            table.reset_index(drop=True),
            dict(self.removed),
            self.n_read,
            reference,
            {
                name: more.reset_index(drop=True)
                for name, more in (tables or {}).items()
            },
            tuple(notes),
        )


def _group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    groups = rows.groupby(list(columns), sort=False, observed=True, dropna=False)
    return groups.ngroup().to_numpy(dtype=np.int64)
