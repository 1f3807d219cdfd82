"""The places at which amplification is predicted, and what is predicted there."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.gridding import NO_PREDICTORS, Predictors
from ampgrid.response import fundamental_frequency
from ampgrid.response.oscillators import Averaging, averaged
from ampgrid.velocity import Columns


@dataclass(frozen=True)
class Sites:
    """Places with a model under them.

    Attributes
    ----------
    x_m, y_m
        (n,) positions on the map's plane.
    columns, index
        The distinct columns, and (n,) which of them lies under each place.
    predictors
        What the project's maps say of each place, by name.
    """

    x_m: Floats
    y_m: Floats
    columns: Columns
    index: Ints
    predictors: Predictors = NO_PREDICTORS

    def __len__(self) -> int:
        """Return the number of places."""
        return len(self.index)

    def take(self, indices: Ints) -> "Sites":
        """Return some of the places, with only the columns that they need."""
        needed, index = np.unique(self.index[indices], return_inverse=True)
        columns = self.columns.take(needed)
        predictors = self.predictors.take(indices)
        return Sites(self.x_m[indices], self.y_m[indices], columns, index, predictors)

    @cached_property
    def f0_hz(self) -> Floats32:
        """The (n,) fundamental frequency; NaN on bare rock."""
        return fundamental_frequency(self.columns)[self.index]

    def theory(
        self, frequency_hz: Floats, smoothing: Averaging, fmr: Floats | None = None
    ) -> Floats32:
        """Return the (n, n_f) smoothed transfer function S(f / FMR).

        With oscillators for the smoothing, it is the ratio of response spectra.
        """
        if fmr is None and len(self.columns) <= len(self):
            # Places that share a column then share its spectrum.
            return averaged(self.columns, frequency_hz, smoothing)[self.index]
        return averaged(
            self.columns, frequency_hz, smoothing, index=self.index, fmr=fmr
        )


@dataclass(frozen=True)
class Prediction:
    """What a correction gives at n places and the map's n_f frequencies.

    Attributes
    ----------
    amplification, theoretical
        (n, n_f) the product, WSR included, and the model's theory alone.
    sigma_log10, wsr
        (n, n_f) the predictive standard deviation and the gridded WSR, if any.
    fmr, amr
        (n,) the gridded ratios, if any.
    outside
        (n,) how many of the predictors are missing or unlike any station's, if any.
    held
        How many places were held at a limit, by the name of what was held.
    """

    amplification: Floats32
    theoretical: Floats32
    sigma_log10: Floats32 | None = None
    wsr: Floats32 | None = None
    fmr: Floats32 | None = None
    amr: Floats32 | None = None
    outside: Floats32 | None = None
    held: dict[str, int] = field(default_factory=dict)
