"""The correction of Ito et al. (2021): AMR(x) S(x, f / FMR(x)), with gridded ratios."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.correction.fields import Gridder, LogFields, StationValues
from ampgrid.correction.sites import Prediction, Sites
from ampgrid.gridding import Predictors
from ampgrid.response.oscillators import Averaging

if TYPE_CHECKING:
    from ampgrid.correction.network import Network

# The paper's search ranges: FMR within a factor of 2, and AMR of 3.
LEEWAY = np.array([2.0, 3.0])
# Four equally likely departures of a normal variable, which have its variance.
_DEPARTURES = (-1.37, -0.35, 0.35, 1.37)
# How many stations' worth a first guess has, against what one frequency shows.
_MISFIT_STATIONS = 3.0
_SCALE_STATIONS = 10.0
# Where the misfit dwarfs the doubt, the stations cannot measure the doubt's scale.
_SCALE_LIMITS = (0.25, 4.0)
_COVARIANCE_PARAMETERS = 4


@dataclass(frozen=True)
class Offsets:
    """(n, k) common logarithms at k ascending frequencies, NaN where unknown."""

    frequency_hz: Floats
    log10: Floats

    def take(self, stations: Ints) -> "Offsets":
        """Return some of the rows."""
        return Offsets(self.frequency_hz, self.log10[stations])

    def mean_at(self, frequency_hz: Floats) -> Floats:
        """Return the mean of the rows at any frequencies."""
        count = np.isfinite(self.log10).sum(axis=0)
        if not count.any():
            return np.zeros(len(frequency_hz))
        mean = np.nansum(self.log10, axis=0)[count > 0] / count[count > 0]
        known_hz = self.frequency_hz[count > 0]
        return np.asarray(np.interp(np.log(frequency_hz), np.log(known_hz), mean))


@dataclass(frozen=True)
class StationRatios:
    """FMR and AMR at n stations, and what they leave unexplained.

    Attributes
    ----------
    values
        The two ratios, in that order; NaN at a station that has no fit.
    misfit_log10
        (n, n_f) observed over fitted amplification at the map's frequencies, or NaN.
    band_misfit_log10
        (n,) the root mean square of the same over each station's band, or NaN.
    sites
        The model under the stations, if the ratios were fitted here.
    offsets
        The misfit across the band, if the stations may share an error of their
        reference: a ground-motion model's bias differs from period to period.
    """

    values: StationValues
    misfit_log10: Floats
    band_misfit_log10: Floats
    sites: Sites | None = None
    offsets: Offsets | None = None

    @classmethod
    def of(
        cls, fit: pd.DataFrame, x_m: Floats, y_m: Floats, misfit_log10: Floats
    ) -> "StationRatios":
        """Take the columns fmr and amr, and those about their quality that exist."""
        optional = fit.reindex(columns=["sigma_log10", "n_records", "residual_after"])
        sigma, n_records, residual = optional.to_numpy(np.float64).T
        values = StationValues(
            x_m,
            y_m,
            np.log10(fit[["fmr", "amr"]].to_numpy(np.float64)),
            np.column_stack([sigma, sigma]),
            np.column_stack([n_records, n_records]),
        )
        # The residual is a mean absolute log: sqrt(2 / pi) of a normal's sigma.
        return cls(values, misfit_log10, np.sqrt(np.pi / 2) * np.log10(residual))

    @property
    def fitted(self) -> Ints:
        """The indices of the stations that have ratios."""
        return np.flatnonzero(self.values.known[:, 0])

    def take(self, stations: Ints) -> "StationRatios":
        """Return some of the stations."""
        return StationRatios(
            self.values.take(stations),
            self.misfit_log10[stations],
            self.band_misfit_log10[stations],
            self.sites.take(stations) if self.sites else None,
            self.offsets.take(stations) if self.offsets else None,
        )

    def using(self, predictors: Predictors) -> "StationRatios":
        """Return the same ratios, with predictors for kriging them."""
        return replace(self, values=self.values.using(predictors))

    def misfit_variance(self) -> Floats:
        """Return the (n_f,) mean square misfit, bias and all; 0 if none is known."""
        band = self.band_misfit_log10[np.isfinite(self.band_misfit_log10)]
        overall = np.mean(band**2) if len(band) else 0.0
        squares = np.nansum(self.misfit_log10**2, axis=0) + _MISFIT_STATIONS * overall
        count = np.isfinite(self.misfit_log10).sum(axis=0) + _MISFIT_STATIONS
        return np.asarray(squares / count)


@dataclass(frozen=True)
class RatioCorrection:
    """Gridded FMR and AMR, applied to the theory.

    With kriging, the variance at each of the map's frequencies is `misfit_variance`,
    which no ratios can remove, plus `doubt_scale` times what the doubt in them causes.
    The mean of `offsets`, if there are any, multiplies every place alike.
    """

    fields: LogFields
    misfit_variance: Floats
    doubt_scale: Floats
    smoothing: Averaging
    frequency_hz: Floats
    offsets: Offsets | None = None
    # The ratios do not depend on frequency, so nothing is held constant past a band.
    band_hz = (0.0, np.inf)

    @classmethod
    def fit(
        cls,
        ratios: StationRatios,
        gridder: Gridder,
        smoothing: Averaging,
        frequency_hz: Floats,
    ) -> "RatioCorrection":
        """Grid the stations' ratios."""
        ratios = ratios.take(ratios.fitted)
        if ratios.offsets:
            shared = ratios.offsets.mean_at(frequency_hz)
            ratios = replace(ratios, misfit_log10=ratios.misfit_log10 - shared)
        plain = cls(
            gridder.fit(ratios.values, LEEWAY),
            ratios.misfit_variance(),
            np.ones(len(frequency_hz)),
            smoothing,
            frequency_hz,
            ratios.offsets,
        )
        return replace(plain, doubt_scale=plain._calibrated_scale(ratios))

    def predict(self, sites: Sites) -> Prediction:
        """Return the correction's maps at the sites."""
        logs, held = self.fields.predict(sites.x_m, sites.y_m, sites.predictors)
        fmr, amr = 10 ** logs[:, 0], 10 ** logs[:, 1]
        shifted = sites.theory(self.frequency_hz, self.smoothing, fmr)
        sigma = None
        if (
            variance := self.fields.variance(sites.x_m, sites.y_m, sites.predictors)
        ) is not None:
            doubt = self.doubt_scale * self._doubt(sites, fmr, shifted, variance)
            sigma = np.sqrt(self.misfit_variance + doubt).astype(np.float32)
        level = amr[:, None] * self._shared(self.frequency_hz)
        return Prediction(
            amplification=(level * shifted).astype(np.float32),
            theoretical=sites.theory(self.frequency_hz, self.smoothing),
            sigma_log10=sigma,
            fmr=fmr.astype(np.float32),
            amr=amr.astype(np.float32),
            held={"fmr": int(held[:, 0].sum()), "amr": int(held[:, 1].sum())},
        )

    def held_out(self, network: "Network", folds: Ints) -> Floats:
        """Return the (n, n_f) errors in some folds of its own network, if kriged."""
        spectrum = self.held_out_spectrum(network, folds, self.frequency_hz)
        return np.asarray(network.values.log10 - np.log10(spectrum))

    def held_out_spectrum(
        self, network: "Network", folds: Ints, frequency_hz: Floats
    ) -> Floats:
        """Return `spectrum` at each station, as the other folds predict it."""
        sites, fitted = network.sites, network.ratios.fitted
        logs, _ = self.fields.predict(sites.x_m, sites.y_m, sites.predictors)
        errors = self.fields.surface.held_out(folds[fitted])
        assert errors is not None
        logs[fitted] = network.ratios.values.log10[fitted] - errors
        fmr, amr = 10 ** np.clip(logs, self.fields.low, self.fields.high).T
        shifted = sites.theory(frequency_hz, self.smoothing, np.nan_to_num(fmr, nan=1))
        return np.asarray(amr[:, None] * self._shared(frequency_hz) * shifted)

    def spectrum(self, sites: Sites, frequency_hz: Floats) -> Floats:
        """Return the (n, n_f) corrected spectrum."""
        fmr, level = self.factors(sites, frequency_hz)
        return np.asarray(level * sites.theory(frequency_hz, self.smoothing, fmr))

    def factors(self, sites: Sites, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """Return (n,) FMR, and the factor on the theory that it has moved.

        That is (n, n_f), or (n, 1) if it is the same at every frequency.
        """
        ratios = 10 ** self.fields.predict(sites.x_m, sites.y_m, sites.predictors)[0]
        fmr, amr = ratios[:, 0], ratios[:, 1:]
        return fmr, amr * self._shared(frequency_hz) if self.offsets else amr

    def describe(self) -> dict[str, Any]:
        """Return what was fitted, as plain values."""
        return {
            **self.fields.describe(["fmr", "amr"]),
            "misfit_log10": np.sqrt(self.misfit_variance).tolist(),
            "doubt_scale": self.doubt_scale.tolist(),
        }

    def _shared(self, frequency_hz: Floats) -> Floats:
        if self.offsets is None:
            return np.ones(len(frequency_hz))
        return 10 ** self.offsets.mean_at(frequency_hz)

    def _doubt(
        self, sites: Sites, fmr: Floats, shifted: Floats32, variance: Floats
    ) -> Floats:
        """Turn the (n, 2) variance of the ratios into that of the amplification."""
        total = np.tile(variance[:, 1:], len(self.frequency_hz))
        # S has peaks narrower than the doubt in FMR, so its slope would not do.
        for departure in _DEPARTURES:
            other_fmr = fmr * 10 ** (departure * np.sqrt(variance[:, 0]))
            other = sites.theory(self.frequency_hz, self.smoothing, other_fmr)
            total += np.log10(other / shifted, dtype=np.float64) ** 2 / len(_DEPARTURES)
        return total

    def _calibrated_scale(self, ratios: StationRatios) -> Floats:
        """Match the variance to each station's error when the others predict it.

        The three sources of error are not independent: a station's FMR and AMR partly
        absorb its misfit, and each other's mistakes.
        """
        left_out, sites = self.fields.left_out(ratios.values), ratios.sites
        if left_out is None or sites is None:
            return self.doubt_scale
        own, (guessed, variance) = 10**ratios.values.log10, left_out
        fmr = 10 ** guessed[:, 0]
        shifted = sites.theory(self.frequency_hz, self.smoothing, fmr)
        fitted = own[:, 1:] * sites.theory(self.frequency_hz, self.smoothing, own[:, 0])
        error = ratios.misfit_log10 + np.log10(fitted / shifted) - guessed[:, 1:]
        doubt = self._doubt(sites, fmr, shifted, variance)
        prior = _SCALE_STATIONS * doubt.mean(axis=0)
        # The covariance has seen every station, which flatters the errors (Akaike).
        optimism = 1 + 2 * _COVARIANCE_PARAMETERS / len(sites)
        found = optimism * np.nansum(error**2 - self.misfit_variance, axis=0) + prior
        expected = np.sum(doubt * np.isfinite(error), axis=0) + prior
        return np.asarray(np.clip(found / expected, *_SCALE_LIMITS))
