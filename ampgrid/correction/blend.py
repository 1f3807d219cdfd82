"""Several corrections as one: a weighted mean of their logarithms at each period."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ampgrid.arrays import Floats, Ints
from ampgrid.correction.network import Network
from ampgrid.correction.ratio_correction import RatioCorrection
from ampgrid.correction.sites import Prediction, Sites
from ampgrid.correction.spectral import SpectralCorrection
from ampgrid.response.oscillators import Averaging
from ampgrid.stations.frequencies import interpolate

Candidate = RatioCorrection | SpectralCorrection


@dataclass(frozen=True)
class Blend:
    """Corrections by name, each with (n_f,) weights at the map's frequencies.

    The methods err alike, since they saw the same stations. So the blend's variance is
    the weighted mean of theirs, and takes no credit for averaging.
    """

    parts: Mapping[str, Candidate]
    weights: Mapping[str, Floats]
    smoothing: Averaging
    frequency_hz: Floats

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band outside which some part holds its correction constant."""
        low, high = zip(*(part.band_hz for part, _ in self.used), strict=True)
        return max(low), min(high)

    def predict(self, sites: Sites) -> Prediction:
        """Return the blend's maps at the sites."""
        logs, variance = np.zeros((2, len(sites), len(self.frequency_hz)))
        held: Counter[str] = Counter()
        outside = None
        for part, weights in self.used:
            prediction = part.predict(sites)
            assert prediction.sigma_log10 is not None
            logs += weights * np.log10(prediction.amplification)
            variance += weights * prediction.sigma_log10**2
            held |= Counter(prediction.held)
            if prediction.outside is not None:  # Only one part has predictors.
                outside = prediction.outside
        return Prediction(
            (10**logs).astype(np.float32),
            prediction.theoretical,
            np.sqrt(variance).astype(np.float32),
            outside=outside,
            held=dict(held),
        )

    def spectrum(self, sites: Sites, frequency_hz: Floats) -> Floats:
        """Return the (n, n_f) spectrum, with weights interpolated between periods."""
        return self._mix(lambda part: part.spectrum(sites, frequency_hz), frequency_hz)

    def held_out_spectrum(
        self, network: Network, folds: Ints, frequency_hz: Floats
    ) -> Floats:
        """Return `spectrum` at each station, as the other folds predict it."""
        return self._mix(
            lambda part: part.held_out_spectrum(network, folds, frequency_hz),
            frequency_hz,
        )

    def _mix(
        self, spectrum_of: Callable[[Candidate], Floats], frequency_hz: Floats
    ) -> Floats:
        order, spectrum = np.argsort(self.frequency_hz), np.ones(1)
        for part, weights in self.used:
            power = interpolate(
                weights[None, order], self.frequency_hz[order], frequency_hz
            )
            spectrum = spectrum * spectrum_of(part) ** power
        return spectrum

    def describe(self) -> dict[str, Any]:
        """Return each period's weights, and what each method fitted."""
        return {
            "weights": [
                {"period_s": float(f"{1 / frequency:g}")}
                | {
                    name: round(float(each[k]), 4)
                    for name, each in self.weights.items()
                }
                for k, frequency in enumerate(self.frequency_hz)
            ],
            **{name: part.describe() for name, part in self.parts.items()},
        }

    @property
    def used(self) -> list[tuple[Candidate, Floats]]:
        """The parts that have any weight, with their weights."""
        pairs = ((part, self.weights[name]) for name, part in self.parts.items())
        return [(part, weights) for part, weights in pairs if weights.any()]
