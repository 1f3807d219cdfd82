"""Positive station values gridded in logs, by either method, and held within limits."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.gridding import (
    NO_PREDICTORS,
    Field,
    GriddingSettings,
    Predictors,
    two_step,
)
from ampgrid.gridding.kriged_fields import KrigedFields, fits_at_once
from ampgrid.gridding.kriging import KrigedField, krige
from ampgrid.stations.spectra import StationSpectra
from ampgrid.threads import in_order

# Passing a limit by less than this, in log10, is rounding and not a runaway.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class StationValues:
    """The common logarithms of k quantities at n stations.

    Attributes
    ----------
    x_m, y_m
        (n,) positions on the map's plane.
    log10, sigma_log10, n_records
        (n, k) each value, its standard error and its records; NaN where unknown.
    predictors
        What else is known at the stations, for kriging to use.
    """

    x_m: Floats
    y_m: Floats
    log10: Floats
    sigma_log10: Floats
    n_records: Floats
    predictors: Predictors = NO_PREDICTORS

    @classmethod
    def of(
        cls, spectra: StationSpectra, x_m: Floats, y_m: Floats, frequency_hz: Floats
    ) -> "StationValues":
        """Read the stations' spectra at k frequencies."""
        return cls(
            x_m,
            y_m,
            np.log10(spectra.at(frequency_hz)),
            spectra.sigma_at(frequency_hz),
            spectra.records_at(frequency_hz),
        )

    def __len__(self) -> int:
        """Return the number of stations."""
        return len(self.x_m)

    @property
    def known(self) -> Bools:
        """(n, k) which values there are."""
        return np.isfinite(self.log10)

    def take(self, stations: Ints) -> "StationValues":
        """Return some of the stations."""
        tables = (self.log10, self.sigma_log10, self.n_records)
        log10, sigma, records = (table[stations] for table in tables)
        x_m, y_m = self.x_m[stations], self.y_m[stations]
        predictors = self.predictors.take(stations)
        return StationValues(x_m, y_m, log10, sigma, records, predictors)

    def select(self, quantities: Ints) -> "StationValues":
        """Return some of the quantities."""
        tables = (self.log10, self.sigma_log10, self.n_records)
        log10, sigma, records = (table[:, quantities] for table in tables)
        predictors = self.predictors.select(quantities)
        return StationValues(self.x_m, self.y_m, log10, sigma, records, predictors)

    def using(self, predictors: Predictors) -> "StationValues":
        """Return the same values with other predictors."""
        return replace(self, predictors=predictors)

    def krige(
        self,
        quantity: int,
        covariates: Floats | None = None,
        expected_slopes: Floats | None = None,
    ) -> KrigedField:
        """Krige one of the quantities, with (n, p) covariates if given."""
        return krige(
            self.x_m,
            self.y_m,
            self.log10[:, quantity],
            covariates=covariates,
            expected_slopes=expected_slopes,
            predictors=self.predictors.select(quantity),
            sigma=self.sigma_log10[:, quantity],
            n_records=self.n_records[:, quantity],
        )


@dataclass(frozen=True)
class LogFields:
    """k gridded quantities, each with the (k,) common logarithms of its limits."""

    surface: Field
    low: Floats
    high: Floats

    def predict(
        self, x_m: Floats, y_m: Floats, predictors: Predictors = NO_PREDICTORS
    ) -> tuple[Floats, Bools]:
        """Return the (m, k) logarithms, and which of them are held at a limit."""
        free = self.surface.predict(x_m, y_m, predictors)
        held = np.clip(free, self.low, self.high)
        return held, np.abs(held - free) > _ROUNDING

    def variance(
        self, x_m: Floats, y_m: Floats, predictors: Predictors = NO_PREDICTORS
    ) -> Floats | None:
        """Return the (m, k) predictive variance, if the interpolator has one."""
        return self.surface.variance(x_m, y_m, predictors)

    def left_out(self, values: StationValues) -> tuple[Floats, Floats] | None:
        """Return the (n, k) logarithms and variances that each station is predicted.

        `values` are those that were gridded, and each is predicted without itself.
        Returns None if the interpolator cannot say.
        """
        surfaces = self.surface.left_out()
        if surfaces is None:
            return None
        logs, variance = np.empty((2, *values.log10.shape))
        absent = np.flatnonzero(~values.known.all(axis=1))
        place = values.x_m[absent], values.y_m[absent], values.predictors.take(absent)
        logs[absent] = self.surface.predict(*place)
        variance[absent] = self.surface.variance(*place)
        for quantity, (rows, error, its_variance) in enumerate(surfaces):
            logs[rows, quantity] = values.log10[rows, quantity] - error
            variance[rows, quantity] = its_variance
        return np.clip(logs, self.low, self.high), variance

    def describe(self, names: list[str]) -> dict[str, Any]:
        """Return each named quantity's limits, and its covariance if kriged."""
        return {
            name: {
                "limits": [float(10 ** self.low[k]), float(10 ** self.high[k])],
                **self.surface.describe(k),
            }
            for k, name in enumerate(names)
        }


@dataclass(frozen=True)
class Gridder:
    """A way of gridding, and the bounds on the plane that it must cover.

    `dense` says that the fields will be read at the cells of a map, and not only at a
    few scattered places, and `dense_spectra` says the same of whole spectra. They
    change the speed alone.
    """

    settings: GriddingSettings
    bounds_m: tuple[float, float, float, float]
    dense: bool = True
    dense_spectra: bool = False

    def using(self, method: str) -> "Gridder":
        """Return the same with another method, and without GMT, which is slow."""
        changes = {"method": method, "spline": "direct"}
        return replace(self, settings=self.settings.model_copy(update=changes))

    @property
    def for_spectra(self) -> "Gridder":
        """The same, for the further frequencies of a whole spectrum."""
        return replace(self, dense=self.dense_spectra)

    def fit(self, values: StationValues, leeway: Floats | None = None) -> LogFields:
        """Grid the values, to be held within the stations' own range.

        `leeway` (k,) widens each range to at least that factor either side of 1.
        """
        low, high = np.nanmin(values.log10, axis=0), np.nanmax(values.log10, axis=0)
        if leeway is not None:
            low = np.minimum(low, -np.log10(leeway))
            high = np.maximum(high, np.log10(leeway))
        return LogFields(_INTERPOLATORS[self.settings.method](self, values), low, high)

    def krige_each(
        self,
        fit: Callable[[int], KrigedField],
        quantities: Iterable[int],
        stations: int,
    ) -> tuple[KrigedField, ...]:
        """Fit a field to each of some quantities, on threads."""
        fields = in_order(fit, quantities, fits_at_once(stations))
        return tuple(field.for_maps() if self.dense else field for field in fields)


def _two_step(gridder: Gridder, values: StationValues) -> Field:
    place = values.x_m, values.y_m
    return two_step(*place, values.log10, gridder.bounds_m, gridder.settings)


def _kriging(gridder: Gridder, values: StationValues) -> Field:
    quantities = range(values.log10.shape[1])
    return KrigedFields(gridder.krige_each(values.krige, quantities, len(values)))


_INTERPOLATORS = {"two-step": _two_step, "kriging": _kriging}
