"""The methods that a validation compares, each fitted afresh to the stations shown."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.correction.fields import Gridder, StationValues
from ampgrid.correction.network import Network
from ampgrid.correction.ratio_correction import RatioCorrection
from ampgrid.correction.scores import Guess, Method
from ampgrid.correction.sites import Prediction
from ampgrid.correction.spectral import SpectralCorrection
from ampgrid.gridding.kriging import KrigedField


@dataclass(frozen=True)
class PointMethods:
    """Methods that need no velocity model; `covariates` is (n, p) if there are any."""

    values: StationValues
    gridder: Gridder
    covariates: Floats | None = None

    def by_name(self) -> dict[str, Method]:
        """Return every method, the simplest first."""
        methods: dict[str, Method] = {
            "station-mean": self._mean,
            "two-step": self._two_step,
            "kriging": self._kriging,
        }
        if self.covariates is not None:
            methods["kriging-covariates"] = partial(self._regression, self.covariates)
        return methods

    def _mean(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        mean = np.nanmean(self.values.take(seen).select(taught).log10, axis=0)
        return Guess(np.tile(mean, (len(hidden), 1)))

    def _two_step(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        values = self.values
        fields = self.gridder.using("two-step").fit(values.take(seen).select(taught))
        return Guess(fields.predict(values.x_m[hidden], values.y_m[hidden])[0])

    def _kriging(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        free = self._regression(np.empty((len(self.values), 0)), seen, hidden, taught)
        # A gridded map is held within its stations' range.
        shown = self.values.take(seen).select(taught).log10
        limits = np.nanmin(shown, axis=0), np.nanmax(shown, axis=0)
        return Guess(np.clip(free.log10, *limits), free.variance)

    def _regression(
        self, covariates: Floats, seen: Ints, hidden: Ints, taught: Ints
    ) -> Guess:
        shown = self.values.take(seen)
        fields = [shown.krige(quantity, covariates[seen]) for quantity in taught]
        targets = self.values.take(hidden).select(taught)
        place = (targets.x_m, targets.y_m, covariates[hidden])
        variance = np.column_stack([field.variance(*place) for field in fields])
        return Guess(
            np.column_stack([field.mean(*place) for field in fields]),
            variance + _own_variance(fields, targets),
        )


@dataclass(frozen=True)
class ModelMethods:
    """Methods that use the velocity model, beside those that do not."""

    network: Network
    gridder: Gridder

    def by_name(self) -> dict[str, Method]:
        """Return every method, the simplest first."""
        return {
            "theory": self._theory,
            "theory-scaled": self._scaled_theory,
            **PointMethods(self.network.values, self.gridder).by_name(),
            "ratios-two-step": partial(self._ratios, "two-step"),
            "ratios-kriging": partial(self._ratios, "kriging"),
            "spectral": self._spectral,
        }

    @cached_property
    def _theory_log10(self) -> Floats:
        network = self.network
        theory = network.sites.theory(network.frequency_hz, network.smoothing)
        return np.log10(theory, dtype=np.float64)

    def _theory(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        return Guess(self._theory_log10[np.ix_(hidden, taught)])

    def _scaled_theory(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        residual = self.network.values.log10 - self._theory_log10
        factor = np.nanmean(residual[np.ix_(seen, taught)], axis=0)
        return Guess(self._theory_log10[np.ix_(hidden, taught)] + factor)

    def _ratios(
        self, gridding: str, seen: Ints, hidden: Ints, taught: Ints
    ) -> Guess | None:
        network = self.network
        ratios = network.ratios.take(seen)
        if not len(ratios.fitted):
            return None
        correction = RatioCorrection.fit(
            replace(ratios, misfit_log10=ratios.misfit_log10[:, taught]),
            self.gridder.using(gridding),
            network.smoothing,
            network.frequency_hz[taught],
        )
        # The misfit in its sigma already holds a typical station's own error.
        return _as_guess(correction.predict(network.sites.take(hidden)), 0.0)

    def _spectral(self, seen: Ints, hidden: Ints, taught: Ints) -> Guess:
        network = self.network
        frequency_hz = network.frequency_hz[taught]
        correction = SpectralCorrection.fit(
            network, seen, self.gridder, np.unique(frequency_hz), frequency_hz
        )
        targets = network.values.take(hidden).select(taught)
        return _as_guess(
            correction.predict(network.sites.take(hidden)),
            _own_variance(list(correction.fields), targets),
        )


def _own_variance(fields: list[KrigedField], targets: StationValues) -> Floats:
    """Return the (m, k) variance that hidden stations add by their own errors."""
    errors = zip(fields, targets.sigma_log10.T, targets.n_records.T, strict=True)
    return np.column_stack(
        [field.error_variance(sigma, n_records) for field, sigma, n_records in errors]
    )


def _as_guess(prediction: Prediction, own_variance: Floats | float) -> Guess:
    sigma = prediction.sigma_log10
    return Guess(
        np.log10(prediction.amplification, dtype=np.float64),
        None if sigma is None else sigma**2 + own_variance,
    )
