"""Kriging's errors in every fold at once, for a large network without predictors.

The covariance is fitted once, to all stations, so its six parameters have seen each
fold. So many stations fix them that no fold changes them much. A product kernel has
more parameters and a small network fixes none, so those are refitted in each fold.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ampgrid.arrays import Floats, Progress
from ampgrid.correction.fields import StationValues
from ampgrid.gridding.covariance_fit import fit_covariance
from ampgrid.gridding.kriged_fields import fits_at_once
from ampgrid.gridding.kriging import observe
from ampgrid.gridding.kriging_folds import Inverse
from ampgrid.threads import in_order
from ampgrid.validation.folds import Split
from ampgrid.validation.scores import Errors

_FEWEST_STATIONS = 1000


def has_closed_form(values: StationValues) -> bool:
    """Tell whether every period has stations enough, and none has predictors."""
    return not values.predictors and values.known.sum(axis=0).min() >= _FEWEST_STATIONS


def kriging_errors(
    values: StationValues,
    covariates: Floats | None,
    schemes: Mapping[str, Sequence[Split]],
    progress: Progress,
) -> dict[tuple[str, str], Errors]:
    """Return what `try_methods` would for kriging, and with (n, k, p) covariates."""
    methods: dict[str, Floats | None] = {"kriging": None}
    if covariates is not None:
        methods["kriging-covariates"] = covariates
    errors = {
        (name, scheme): Errors.unknown(values) for scheme in schemes for name in methods
    }

    def fill(work: tuple[str, int]) -> None:
        name, k = work
        terms, logs = methods[name], values.log10[:, k]
        rows, stations, _, _ = observe(
            values.x_m,
            values.y_m,
            logs,
            None if terms is None else terms[:, k],
            None,
            values.predictors,
            values.sigma_log10[:, k],
            values.n_records[:, k],
        )
        inverse = Inverse.of(stations, fit_covariance(stations))
        for scheme, splits in schemes.items():
            for train, test in splits:
                seen, tested = np.isin(rows, train), np.isin(rows, test)
                if not (seen.any() and tested.any()):
                    continue
                missed, variance = (
                    inverse.in_sample()
                    if seen.all()
                    else inverse.without(np.flatnonzero(tested))
                )
                if terms is None:  # A gridded map is held within its stations' range.
                    own, others = logs[rows[tested]], logs[rows[seen]]
                    missed = missed.clip(own - others.max(), own - others.min())
                errors[name, scheme].log10[rows[tested], k] = missed
                errors[name, scheme].variance[rows[tested], k] = variance

    work = [(name, k) for name in methods for k in range(values.log10.shape[1])]
    progress("Kriging", 0, len(work))
    for done, _ in enumerate(in_order(fill, work, fits_at_once(len(values)))):
        progress("Kriging", done + 1, len(work))
    return errors
