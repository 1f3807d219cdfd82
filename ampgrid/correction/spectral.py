"""The spectral correction: at each period, a regression on the model, then kriging.

``log observed = a + b log S + c · (summaries of the column) + a Gaussian process``.
The slope b is expected to be 1 and c to be 0, so with few stations the map is the
theory times one factor, and it departs from that as far as the stations warrant.

One covariate shares strength between periods: the change in log S when its peaks are
moved by the kriged FMR, which each station's whole band has fixed.

With predictors, the Gaussian process has the product kernel, and the summaries of the
column are among the predictors. Without the model, the values alone are kriged.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.correction.fields import Gridder, LogFields, StationValues
from ampgrid.correction.hv import HvField
from ampgrid.correction.network import Network
from ampgrid.correction.ratio_correction import LEEWAY
from ampgrid.correction.sites import Prediction, Sites
from ampgrid.gridding import NO_PREDICTORS, Predictors
from ampgrid.gridding.kriged_fields import held_out
from ampgrid.gridding.kriging import KrigedField
from ampgrid.response.oscillators import Averaging
from ampgrid.stations.frequencies import interpolate

COVARIATES = ("theory", "fmr_shift", "quarter_wavelength", "vs30", "z1.0", "z2.5")
_EXPECTED_SLOPES = np.array([1.0, 0.0, 0.0, 0.0, 0.0, 0.0])
_STIFF_M_S = (1000.0, 2500.0)
# Added to a depth before its logarithm, so that a few metres of cover count for little.
_DEPTH_OFFSET_M = 30.0
_FEWEST_FOR_FMR = 5
# Bare rock has no f0, and is likest to soil that resonates above the band.
_HIGHEST_F0_HZ = 30.0

# How many of the covariates enter each method's trend as such.
_TERMS = {"kriging": 0, "spectral": 6, "spectral-predictors": 3}


@dataclass(frozen=True)
class Summaries:
    """What a method knows of n places.

    Attributes
    ----------
    theory
        (n, n_f) the common logarithm of S(f).
    terms
        The first few `COVARIATES`, in common logarithms: each is (n, n_f) or (n, 1).
        They are S(f), S(f / FMR) over S(f), the quarter-wavelength amplification, Vs30,
        and the depths to 1.0 and 2.5 km/s or else to the half-space.
    predictors, of_column
        Those of the product kernel, if it is used, and the model's own among them.
    """

    theory: Floats
    terms: tuple[Floats, ...] = ()
    predictors: Predictors = NO_PREDICTORS
    of_column: Predictors = NO_PREDICTORS

    def covariates(self, frequency: int) -> Floats:
        """Return the (n, p) terms at one of the frequencies."""
        columns = [term[:, frequency % term.shape[1]] for term in self.terms]
        return np.reshape(columns, (len(columns), len(self.theory))).T

    def krige(self, values: StationValues, frequency: int) -> KrigedField:
        """Fit the values at these places, at one of the frequencies."""
        return values.using(self.predictors).krige(
            frequency, self.covariates(frequency), _EXPECTED_SLOPES[: len(self.terms)]
        )


@dataclass(frozen=True)
class Summariser:
    """How a method, by its name, makes the `Summaries` of any places."""

    name: str
    smoothing: Averaging
    fmr: LogFields | None
    hv: HvField | None

    def at(
        self, sites: Sites, frequency_hz: Floats, fmr: Floats | None = None
    ) -> Summaries:
        """Summarise the sites. Their (n,) FMR is the kriged one unless it is given."""
        theory = sites.theory(frequency_hz, self.smoothing)
        if not _TERMS[self.name]:
            return Summaries(np.log10(theory, dtype=np.float64))
        if fmr is None and self.fmr:
            fmr = 10 ** self.fmr.predict(sites.x_m, sites.y_m)[0][:, 0]
        shifted = (
            theory if fmr is None else sites.theory(frequency_hz, self.smoothing, fmr)
        )
        columns = sites.columns
        bottom_m = columns.thickness_m.sum(axis=1, dtype=np.float64)
        column = {"model_vs30": columns.vs30_m_s()} | {
            f"model_z{vs_m_s / 1000}": np.fmin(columns.depth_to_m(vs_m_s), bottom_m)
            + _DEPTH_OFFSET_M
            for vs_m_s in _STIFF_M_S
        }
        terms = (
            np.log10(theory, dtype=np.float64),
            np.log10(shifted / theory, dtype=np.float64),
            np.log10(columns.quarter_wavelength(frequency_hz))[sites.index],
            *(np.log10(each)[sites.index, None] for each in column.values()),
        )[: _TERMS[self.name]]
        if self.name == "spectral":
            return Summaries(terms[0], terms)
        numbers = {name: each[sites.index] for name, each in column.items()}
        numbers["model_f0"] = np.fmin(sites.f0_hz, _HIGHEST_F0_HZ)
        predictors = Predictors(numbers) | sites.predictors
        if self.hv:
            predictors |= self.hv.at(sites.x_m, sites.y_m, frequency_hz)
        return Summaries(terms[0], terms, predictors, Predictors(numbers))


@dataclass(frozen=True)
class SpectralCorrection:
    """One kriged field for each frequency of the map, and of a whole spectrum.

    Attributes
    ----------
    fields, frequency_hz
        One field for each of the map's frequencies.
    at_knots, summaries, knots_hz
        What was observed and what else is known at the stations, across their band.
    summariser, gridder
        What tells the same of other places, and what fits the fields.
    """

    fields: tuple[KrigedField, ...]
    frequency_hz: Floats
    at_knots: StationValues
    summaries: Summaries
    knots_hz: Floats
    summariser: Summariser
    gridder: Gridder

    @classmethod
    def fit(
        cls, network: Network, gridder: Gridder, knots_hz: Floats, name: str
    ) -> "SpectralCorrection":
        """Fit a network at its frequencies, which are among the knots.

        `name` is "spectral", "spectral-predictors" or "kriging".
        """
        ratios = network.ratios.values.select(np.arange(1)).using(NO_PREDICTORS)
        fmr = left_out = None
        if _TERMS[name] and ratios.known.sum() >= _FEWEST_FOR_FMR:
            fmr = gridder.using("kriging").fit(ratios, LEEWAY[:1])
            left_out = fmr.left_out(ratios)
        summariser = Summariser(name, network.smoothing, fmr, network.hv)
        # A station's own FMR was fitted to its values, and would flatter the shift. So
        # it gets what a cell gets: the FMR that the other stations predict.
        summaries = summariser.at(
            network.sites, knots_hz, 10 ** left_out[0][:, 0] if left_out else None
        )
        if summaries.terms:
            theory = np.log10(network.theory_as_sampled(knots_hz))
            summaries = replace(summaries, terms=(theory, *summaries.terms[1:]))
        at_knots, map_hz = network.values_at(knots_hz), network.frequency_hz
        fields = gridder.krige_each(
            partial(summaries.krige, at_knots),
            np.searchsorted(knots_hz, map_hz).tolist(),
            len(at_knots),
        )
        return cls(fields, map_hz, at_knots, summaries, knots_hz, summariser, gridder)

    @property
    def smoothing(self) -> Averaging:
        """Of the theory."""
        return self.summariser.smoothing

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band outside which the ratio to the theory is held constant."""
        return float(self.knots_hz[0]), float(self.knots_hz[-1])

    def predict(self, sites: Sites) -> Prediction:
        """Return the correction's maps at the sites."""
        summaries = self.summariser.at(sites, self.frequency_hz)
        theory = (10**summaries.theory).astype(np.float32)
        amplification, sigma = np.empty_like(theory), np.empty_like(theory)
        unlike_any_station = np.zeros(len(sites), dtype=bool)
        of_column = np.array(COVARIATES[: len(summaries.terms)], str) != "fmr_shift"
        for k, field in enumerate(self.fields):
            covariates = summaries.covariates(k)
            mean, sigma[:, k] = field.predict(
                sites.x_m, sites.y_m, covariates, summaries.predictors.select(k)
            )
            amplification[:, k] = 10**mean
            unlike_any_station |= field.extrapolates(covariates)[:, of_column].any(
                axis=1
            )
        held = {"covariates": int(unlike_any_station.sum())}
        outside = None
        if seen := self.summaries.of_column:
            outside = summaries.of_column.outside(seen).astype(np.float32)
        return Prediction(amplification, theory, sigma, outside=outside, held=held)

    def held_out(self, network: Network, folds: Ints) -> Floats:
        """Return the (n, n_f) errors in some folds of its own network."""
        return held_out(self.fields, folds)

    def held_out_spectrum(
        self, network: Network, folds: Ints, frequency_hz: Floats
    ) -> Floats:
        """Return `spectrum` at each station, as the other folds predict it."""
        sites, summaries = network.sites, self.summaries
        at_knots = self.at_knots.log10 - held_out(self._knot_fields, folds)
        # Where a station has no value, the fit to all of them has not seen it.
        at_knots = np.where(np.isnan(at_knots), self._means(sites, summaries), at_knots)
        return self._between_knots(at_knots, sites, summaries, frequency_hz)

    def spectrum(self, sites: Sites, frequency_hz: Floats) -> Floats:
        """Return the (n, n_f) corrected spectrum."""
        summaries = self.summariser.at(sites, self.knots_hz)
        at_knots = self._means(sites, summaries)
        return self._between_knots(at_knots, sites, summaries, frequency_hz)

    def _means(self, sites: Sites, summaries: Summaries) -> Floats:
        """Return the (n, n_knots) common logarithms of the amplification."""
        return np.column_stack(
            [
                field.mean(
                    sites.x_m,
                    sites.y_m,
                    summaries.covariates(knot),
                    summaries.predictors.select(knot),
                )
                for knot, field in enumerate(self._knot_fields)
            ]
        )

    def _between_knots(
        self, at_knots: Floats, sites: Sites, summaries: Summaries, frequency_hz: Floats
    ) -> Floats:
        """Let the theory's own peaks show as far as the stations bear them out.

        Outside the band they show in full, which keeps the ratio constant.
        """
        knots_hz, fields = self.knots_hz, self._knot_fields
        detail = np.log10(sites.theory(frequency_hz, self.smoothing), dtype=np.float64)
        detail -= interpolate(summaries.theory, knots_hz, frequency_hz)
        slopes = [
            np.clip(f.slopes[0], 0, 1) if summaries.terms else 0.0 for f in fields
        ]
        detail *= np.interp(np.log(frequency_hz), np.log(knots_hz), slopes, 1.0, 1.0)
        return 10 ** (interpolate(at_knots, knots_hz, frequency_hz) + detail)

    def describe(self) -> dict[str, Any]:
        """Return what was fitted, as plain values."""
        fits = zip(self.frequency_hz, self.fields, strict=True)
        return {
            "covariates": list(COVARIATES[: len(self.summaries.terms)]),
            **{f"{1 / frequency:g}s": field.describe() for frequency, field in fits},
        }

    @cached_property
    def _knot_fields(self) -> list[KrigedField]:
        others = np.flatnonzero(~np.isin(self.knots_hz, self.frequency_hz))
        fit, count = partial(self.summaries.krige, self.at_knots), len(self.at_knots)
        fields = self.fields + self.gridder.for_spectra.krige_each(
            fit, others.tolist(), count
        )
        order = np.argsort(np.r_[self.frequency_hz, self.knots_hz[others]])
        return [fields[k] for k in order]
