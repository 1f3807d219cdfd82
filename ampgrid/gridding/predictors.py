"""What is known of places beside their position, and how kriging scales it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.gridding.kriging_trend import LEAST_SPREAD

# Marks for no data that files often fail to declare.
_LOW_FILLS = (-999, -9999, -32767, -32768, -99999, -999999)
_HIGH_FILLS = (9999, 32767, 65535, 99999)
_TYPE_LIMITS = (-(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_HUGE = 1e30
# A value this far under the median is a zero that arithmetic has left inexact.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Predictors:
    """Named predictors at n places. NaN marks a value that is missing.

    Attributes
    ----------
    numbers
        Each is (n,), or (n, k) if it differs between k fields.
    classes
        Each is (n,): any number stands for a class.
    variances
        For a number that is only estimated, the variance of its common logarithm.
    """

    numbers: Mapping[str, Floats] = field(default_factory=dict)
    classes: Mapping[str, Floats] = field(default_factory=dict)
    variances: Mapping[str, Floats] = field(default_factory=dict)

    def __bool__(self) -> bool:
        """Tell whether there is any predictor."""
        return bool(self.numbers or self.classes)

    def __or__(self, other: "Predictors") -> "Predictors":
        """Join two sets of predictors at the same places."""
        return Predictors(
            {**self.numbers, **other.numbers},
            {**self.classes, **other.classes},
            {**self.variances, **other.variances},
        )

    def take(self, places: Ints | Bools | slice) -> "Predictors":
        """Return them at some of the places."""
        return self._each(lambda values: values[places])

    def select(self, fields: Ints | int) -> "Predictors":
        """Return them for one of the k fields, or for some."""
        return self._each(lambda v: v[:, fields] if v.ndim == 2 else v)

    def outside(self, stations: "Predictors") -> Ints:
        """Count the predictors at each place that are missing or unlike any station's.

        That is a number beyond the stations' range, or a class that none of them has.
        """
        within = [
            np.isin(self.classes[name], seen) for name, seen in stations.classes.items()
        ]
        for name, seen in stations.numbers.items():
            values = self.numbers[name]
            within.append((values >= np.nanmin(seen)) & (values <= np.nanmax(seen)))
        return np.asarray(len(within) - np.sum(within, axis=0))

    def _each(self, change: Callable[[Floats], Floats]) -> "Predictors":
        parts = (self.numbers, self.classes, self.variances)
        return Predictors(*({k: change(v) for k, v in p.items()} for p in parts))


NO_PREDICTORS = Predictors()


def is_fill(values: Floats) -> Bools:
    """Mark the usual signs of no data, such as -9999."""
    marks = (values <= max(_LOW_FILLS)) | (values >= min(_HIGH_FILLS))
    far = values[marks]
    marks[marks] = np.isin(far, _LOW_FILLS + _HIGH_FILLS + _TYPE_LIMITS) | (
        np.abs(far) > _HUGE
    )
    return marks


def without_fill_values(values: Floats) -> Floats:
    """Return values with NaN for the usual signs of no data."""
    return np.where(is_fill(values), np.nan, values)


@dataclass(frozen=True)
class _Number:
    """A number's range among the stations, and its mean and spread once transformed."""

    low: float
    high: float
    offset: float | None
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> Self:
        """Use logarithms if no value is negative; zeros need an offset."""
        low, high, offset = float(values.min()), float(values.max()), None
        if high > 0:
            # The median is of those that cannot be such zeros themselves.
            usual = float(np.median(values[values > _ROUNDING**2 * high]))
            if low >= -_ROUNDING * usual:
                offset = 0.0 if low > _ROUNDING * usual else usual / 10
        plain = cls(low, high, offset).standardise(values)
        return cls(low, high, offset, float(plain.mean()), float(plain.std()))

    def standardise(self, values: Floats) -> Floats:
        if self.offset is not None:
            # A place may hold a zero where no station does.
            least = (self.low + self.offset) / 10
            values = np.log10(np.maximum(values + self.offset, least))
        return (values - self.centre) / self.spread


@dataclass(frozen=True)
class Scaling:
    """The predictors that vary among some stations, on those stations' own scales."""

    numbers: dict[str, _Number]
    classes: dict[str, Floats]

    @classmethod
    def of(cls, stations: Predictors) -> Self:
        """Learn each number's mean and spread, and which classes there are."""
        numbers = {
            name: _Number.of(values[np.isfinite(values)].astype(np.float64))
            for name, values in stations.numbers.items()
            if np.isfinite(values).any()
        }
        classes = {n: np.unique(v[np.isfinite(v)]) for n, v in stations.classes.items()}
        return cls(
            {
                name: each
                for name, each in numbers.items()
                if each.spread > LEAST_SPREAD
            },
            {name: seen for name, seen in classes.items() if len(seen)},
        )

    def standardise(self, predictors: Predictors, count: int) -> tuple[Floats, Floats]:
        """Return the (m, p) standardised numbers, and their variances.

        A missing number could be any station's: it has mean 0 and variance 1.
        """
        values, variances = np.zeros((2, len(self.numbers), count))
        for row, (name, number) in enumerate(self.numbers.items()):
            values[row] = number.standardise(predictors.numbers[name].astype(float))
            if name in predictors.variances:
                variances[row] = predictors.variances[name] / number.spread**2
        if (missing := ~np.isfinite(values)).any():
            values[missing], variances[missing] = 0.0, 1.0
        return values.T, variances.T

    def codes(self, predictors: Predictors, strangers: Ints) -> Floats:
        """Return (m, c) codes; a missing or unseen class gets the (m,) `strangers`."""
        codes = np.empty((len(self.classes), len(strangers)))
        for row, (name, seen) in enumerate(self.classes.items()):
            given = predictors.classes[name]
            code = np.minimum(np.searchsorted(seen, given), len(seen) - 1)
            codes[row] = np.where(seen[code] == given, code, strangers)
        return codes.T
