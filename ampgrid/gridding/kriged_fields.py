"""Several kriged surfaces as one field, and how many threads may work on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.gridding.field import Field
from ampgrid.gridding.kriging import KrigedField
from ampgrid.gridding.predictors import NO_PREDICTORS, Predictors
from ampgrid.threads import in_order

_BYTES_AT_ONCE = 500_000_000


@dataclass(frozen=True)
class KrigedFields(Field):
    """Surfaces that were kriged one by one, with no covariates but their predictors."""

    fields: tuple[KrigedField, ...]

    def predict(
        self, x_m: Floats, y_m: Floats, predictors: Predictors = NO_PREDICTORS
    ) -> Floats:
        """Return the (m, k) best estimates."""
        return self._each(KrigedField.mean, x_m, y_m, predictors)

    def variance(
        self, x_m: Floats, y_m: Floats, predictors: Predictors = NO_PREDICTORS
    ) -> Floats:
        """Return the (m, k) variance of the true values about `predict`."""
        return self._each(KrigedField.variance, x_m, y_m, predictors)

    def left_out(self) -> list[tuple[Ints, Floats, Floats]] | None:
        """Return each surface's `rows` and `left_out`; None for a lone station."""
        if min(len(field.rows) for field in self.fields) < 2:
            return None
        return [(field.rows, *field.left_out()) for field in self.fields]

    def held_out(self, folds: Ints) -> Floats:
        """Return the (n, k) errors of the points of each fold, from the other folds."""
        return held_out(self.fields, folds)

    def describe(self, surface: int) -> dict[str, Any]:
        """Return one surface's fitted parameters."""
        return {"kriging": self.fields[surface].describe()}

    def _each(
        self,
        ask: Callable[..., Floats],
        x_m: Floats,
        y_m: Floats,
        predictors: Predictors,
    ) -> Floats:
        return np.column_stack(
            [
                ask(field, x_m, y_m, None, predictors.select(surface))
                for surface, field in enumerate(self.fields)
            ]
        )


def held_out(fields: Iterable[KrigedField], folds: Ints) -> Floats:
    """Return `KrigedField.held_out` of k fields as (n, k), on threads."""
    threads = fits_at_once(len(folds))
    return np.column_stack(list(in_order(lambda f: f.held_out(folds), fields, threads)))


def fits_at_once(stations: int) -> int:
    """Return how many threads may each krige that many stations, for memory's sake."""
    return max(1, _BYTES_AT_ONCE // (8 * max(stations, 1) ** 2))
