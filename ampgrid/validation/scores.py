"""Errors of a method at the stations held out from its fit, and their summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Ints, Progress, unwatched
from ampgrid.correction.fields import StationValues
from ampgrid.gridding.kriged_fields import fits_at_once
from ampgrid.threads import in_order
from ampgrid.validation.folds import Split

COLUMNS = [
    "method",
    "scheme",
    "period_s",
    "n",
    "bias_log10",
    "rmse_log10",
    "coverage_95",
]
_NORMAL_95 = 1.959964


@dataclass(frozen=True)
class Predicted:
    """(m, k) predicted logarithms, and the variance of their errors if it is known."""

    log10: Floats
    variance: Floats | None = None


Method = Callable[[Ints, Ints, Ints], Predicted | None]
"""Train on the first stations and predict the second, for some of the frequencies.

None means that those stations cannot support the method.
"""


@dataclass(frozen=True)
class Errors:
    """(n, k) observed less predicted logarithms, and their predicted variance.

    Either is NaN where there is none.
    """

    log10: Floats
    variance: Floats

    @classmethod
    def unknown(cls, values: StationValues) -> "Errors":
        """Return room for an error at each of the values."""
        return cls(*np.full((2, *values.log10.shape), np.nan))

    def rows(self, method: str, scheme: str, period_s: Floats) -> list[list[object]]:
        """Return a row of `COLUMNS` for each period at which there are errors."""
        rows: list[list[object]] = []
        for period, errors, variance in zip(
            period_s, self.log10.T, self.variance.T, strict=True
        ):
            scored = np.isfinite(errors)
            if not scored.any():
                continue
            errors, sigma = errors[scored], np.sqrt(variance[scored])
            inside = np.abs(errors) <= _NORMAL_95 * sigma
            coverage = np.nan if np.isnan(sigma).any() else inside.mean()
            rmse = np.sqrt(np.mean(errors**2))
            rows.append(
                [method, scheme, period, len(errors), errors.mean(), rmse, coverage]
            )
        return rows


def try_methods(
    methods: Callable[[], Mapping[str, Method]],
    values: StationValues,
    schemes: Mapping[str, Sequence[Split]],
    progress: Progress = unwatched,
) -> dict[tuple[str, str], Errors]:
    """Return the errors of each method in each scheme, trying the splits on threads.

    `methods` is called for each split, within which its methods may share their fits.
    """

    def predict(split: Split) -> tuple[Ints, dict[str, Predicted | None]]:
        periods = np.flatnonzero(values.known[split[0]].any(axis=0))
        usable = methods().items() if len(periods) else ()
        return periods, {name: method(*split, periods) for name, method in usable}

    errors = {
        (name, scheme): Errors.unknown(values)
        for scheme in schemes
        for name in methods()
    }
    # The largest fit goes first, so that no thread is left with it at the end.
    work = [(scheme, split) for scheme, splits in schemes.items() for split in splits]
    work.sort(key=lambda each: -len(each[1][0]))
    threads = min(len(work), fits_at_once(len(values)))
    results = in_order(predict, [split for _, split in work], threads)
    for done, (periods, predictions) in enumerate(results):
        scheme, (_, test) = work[done]
        cells = np.ix_(test, periods)
        for name, predicted in predictions.items():
            if predicted is not None:
                errors[name, scheme].log10[cells] = (
                    values.log10[cells] - predicted.log10
                )
                if predicted.variance is not None:
                    errors[name, scheme].variance[cells] = predicted.variance
        progress("Validating", done + 1, len(work))
    return errors


def tabulate(errors: dict[tuple[str, str], Errors], period_s: Floats) -> pd.DataFrame:
    """Summarise errors, keyed by method and scheme, in `COLUMNS`."""
    rows = [
        row
        for (method, scheme), found in errors.items()
        for row in found.rows(method, scheme, period_s)
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).round(
        {"period_s": 6, "bias_log10": 4, "rmse_log10": 4, "coverage_95": 4}
    )
    table["bias_log10"] += 0.0  # Else a bias that rounds to zero may print as -0.
    return table
