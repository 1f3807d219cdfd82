"""The methods that a validation compares, each fitted afresh to training stations."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.correction.blend import Blend, Candidate
from ampgrid.correction.fields import Gridder, StationValues
from ampgrid.correction.network import Network
from ampgrid.correction.spectral import SpectralCorrection
from ampgrid.gridding import NO_PREDICTORS
from ampgrid.gridding.kriged_fields import held_out
from ampgrid.gridding.kriging import KrigedField
from ampgrid.validation.choice import fit_blend, fit_named, weigh
from ampgrid.validation.scores import Method, Predicted

Fitted = TypeVar("Fitted")
_Fit = Callable[[str, Ints, Ints, Ints], Fitted]
"""Fits a method by name, given the training and test stations and the periods."""


def _shared(fit: _Fit[Fitted]) -> _Fit[Fitted]:
    """Remember the fits, so that a blend can use those that were made for its parts."""
    fits: dict[tuple[str | bytes, ...], Fitted] = {}

    def remembered(name: str, train: Ints, test: Ints, periods: Ints) -> Fitted:
        key = name, train.tobytes(), test.tobytes(), periods.tobytes()
        if key not in fits:
            fits[key] = fit(name, train, test, periods)
        return fits[key]

    return remembered


@dataclass(frozen=True)
class PointMethods:
    """Methods that need no velocity model, at k periods.

    `covariates` is (n, k, p), if there are any. The values hold the predictors.
    """

    values: StationValues
    gridder: Gridder
    covariates: Floats | None = None

    def by_name(self) -> dict[str, Method]:
        """Return every method, the simplest first."""
        fit, kriged = _shared(self._fit), ["kriging"]
        if self.covariates is not None:
            kriged.append("kriging-covariates")
        if self.values.predictors:
            kriged.append("kriging-predictors")
        return {
            "station-mean": self._mean,
            "two-step": self._two_step,
            **{name: partial(self._kriged, fit, name) for name in kriged},
            **(
                {"auto": partial(self._auto, fit, kriged)}
                if self.values.predictors
                else {}
            ),
        }

    def _mean(self, train: Ints, test: Ints, periods: Ints) -> Predicted:
        mean = np.nanmean(self.values.take(train).select(periods).log10, axis=0)
        return Predicted(np.tile(mean, (len(test), 1)))

    def _two_step(self, train: Ints, test: Ints, periods: Ints) -> Predicted:
        values = self.values
        fields = self.gridder.using("two-step").fit(values.take(train).select(periods))
        return Predicted(fields.predict(values.x_m[test], values.y_m[test])[0])

    def _fit(
        self, name: str, train: Ints, test: Ints, periods: Ints
    ) -> list[KrigedField]:
        training = self.values.take(train)
        if name != "kriging-predictors":
            training = training.using(NO_PREDICTORS)
        return [training.krige(k, self._terms(name, train, k)) for k in periods]

    def _terms(self, name: str, stations: Ints, period: int) -> Floats | None:
        if self.covariates is None or name != "kriging-covariates":
            return None
        return np.asarray(self.covariates[stations, period])

    def _kriged(
        self,
        fit: _Fit[list[KrigedField]],
        name: str,
        train: Ints,
        test: Ints,
        periods: Ints,
    ) -> Predicted:
        fields, targets = fit(name, train, test, periods), self.values.take(test)
        log10, sigma = np.transpose(
            [
                field.predict(
                    targets.x_m,
                    targets.y_m,
                    self._terms(name, test, k),
                    targets.predictors.select(k),
                )
                for field, k in zip(fields, periods, strict=True)
            ],
            (1, 2, 0),
        )
        if name != "kriging-covariates":
            # A gridded map is held within its stations' range.
            training = self.values.log10[np.ix_(train, periods)]
            log10 = log10.clip(np.nanmin(training, axis=0), np.nanmax(training, axis=0))
        return Predicted(
            log10, sigma**2 + _own_variance(fields, targets.select(periods))
        )

    def _auto(
        self,
        fit: _Fit[list[KrigedField]],
        names: list[str],
        train: Ints,
        test: Ints,
        periods: Ints,
    ) -> Predicted:
        split = train, test, periods
        errors = [partial(held_out, fit(name, *split)) for name in names]
        weights = weigh(self.values.take(train), errors)[:, None]
        parts = [self._kriged(fit, name, *split) for name in names]
        return Predicted(
            np.sum(weights * np.array([part.log10 for part in parts]), axis=0),
            np.sum(weights * np.array([part.variance for part in parts]), axis=0),
        )


@dataclass(frozen=True)
class ModelMethods:
    """Methods that use the velocity model, beside those that do not."""

    network: Network
    gridder: Gridder
    auto: bool = False

    def __post_init__(self) -> None:
        """Fit each station's FMR and AMR once, before the folds go to their threads."""
        self.network.ratios  # noqa: B018

    def by_name(self) -> dict[str, Method]:
        """Return every method, the simplest first."""
        fit, network = _shared(self._fit), self.network
        auto = self.auto or network.has_predictors
        corrections = ["ratios-two-step", "ratios-kriging", "spectral"]
        if network.has_predictors or (auto and network.has_soil):
            corrections.append("spectral-predictors")
        if network.hv:
            corrections.append("spectral-hv")
        return {
            "theory": self._theory,
            "theory-scaled": self._scaled_theory,
            **PointMethods(network.values, self._gridder).by_name(),
            **{name: partial(self._corrected, fit, name) for name in corrections},
            **({"auto": partial(self._auto, fit)} if auto else {}),
        }

    @property
    def _gridder(self) -> Gridder:
        return replace(self.gridder, dense=False)

    @cached_property
    def _theory_log10(self) -> Floats:
        network = self.network
        theory = network.sites.theory(network.frequency_hz, network.smoothing)
        return np.log10(theory, dtype=np.float64)

    def _theory(self, train: Ints, test: Ints, periods: Ints) -> Predicted:
        return Predicted(self._theory_log10[np.ix_(test, periods)])

    def _scaled_theory(self, train: Ints, test: Ints, periods: Ints) -> Predicted:
        residual = self.network.values.log10 - self._theory_log10
        factor = np.nanmean(residual[np.ix_(train, periods)], axis=0)
        return Predicted(self._theory_log10[np.ix_(test, periods)] + factor)

    def _fit(
        self, name: str, train: Ints, test: Ints, periods: Ints
    ) -> Candidate | None:
        network = self.network.take(train, periods)
        if name == "spectral-hv":
            name = "spectral-predictors"
        elif network.hv and len(unseen := np.setdiff1d(test, train)):
            # Most cells have no H/V of their own, so a test station has none either.
            sites = self.network.sites
            hv = network.hv.without(sites.x_m[unseen], sites.y_m[unseen])
            network = network.with_hv(hv)
        return fit_named(name, network, self._gridder, np.unique(network.frequency_hz))

    def _corrected(
        self,
        fit: _Fit[Candidate | None],
        name: str,
        train: Ints,
        test: Ints,
        periods: Ints,
    ) -> Predicted | None:
        correction = fit(name, train, test, periods)
        return self._predicted(correction, test, periods) if correction else None

    def _auto(
        self, fit: _Fit[Candidate | None], train: Ints, test: Ints, periods: Ints
    ) -> Predicted:
        network = self.network.take(train, periods)
        blend = fit_blend(network, lambda name: fit(name, train, test, periods))
        return self._predicted(blend, test, periods)

    def _predicted(
        self, correction: Candidate | Blend, test: Ints, periods: Ints
    ) -> Predicted:
        prediction = correction.predict(self.network.sites.take(test))
        log10 = np.log10(prediction.amplification, dtype=np.float64)
        if prediction.sigma_log10 is None:
            return Predicted(log10)
        parts = (
            correction.used
            if isinstance(correction, Blend)
            else [(correction, np.ones(1))]
        )
        targets = self.network.values.take(test).select(periods)
        # The sigma of FMR and AMR already holds a typical station's own error.
        own = sum(
            weights * _own_variance(list(part.fields), targets)
            for part, weights in parts
            if isinstance(part, SpectralCorrection)
        )
        return Predicted(log10, prediction.sigma_log10**2 + own)


def _own_variance(fields: list[KrigedField], targets: StationValues) -> Floats:
    """Return the (m, k) variance that test stations add by their own errors."""
    errors = zip(fields, targets.sigma_log10.T, targets.n_records.T, strict=True)
    return np.column_stack(
        [field.error_variance(sigma, n_records) for field, sigma, n_records in errors]
    )
