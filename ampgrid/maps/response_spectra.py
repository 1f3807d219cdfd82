"""From Fourier amplification to that of SA, PGA and PGV, over a reference rock.

One earthquake shakes the bedrock. It reaches the surface of each cell through the
cell's corrected spectrum, and the surface of the reference rock through that rock's
own. A map holds the ratio of the two peaks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ampgrid.arrays import Floats, Floats32
from ampgrid.correction import Correction, Prediction, Sites, StationSettings
from ampgrid.errors import InputError, warn
from ampgrid.publish import Layer
from ampgrid.response import Smoothing, amplification
from ampgrid.response.random_vibration import PeakMeter, PointSource
from ampgrid.settings import InputPath, Section
from ampgrid.velocity import Columns, read_profile
from ampgrid.velocity.reference_rock import SOFTEST_VS30_M_S, generic_rock, standing_on

_CHUNK_CELLS = 4096
# Bedrocks this close count as one, as 3,200 and 3,450 m/s do in Ito et al. (2021).
_SAME_BEDROCK = 1.1


class ResponseSpectraSettings(Section):
    """The ``[response_spectra]`` section: an earthquake and a reference rock."""

    magnitude: float = Field(ge=3, le=9.5)
    distance_km: float = Field(gt=0, le=1000)
    reference_vs30_m_s: float | None = Field(None, ge=SOFTEST_VS30_M_S, le=4500)
    reference_profile: InputPath | None = None
    kappa_s: float = Field(0.04, ge=0, le=0.2)
    stress_drop_mpa: float = Field(10.0, ge=0.1, le=100)

    @model_validator(mode="after")
    def _one_reference(self) -> Self:
        if (self.reference_vs30_m_s is None) == (self.reference_profile is None):
            raise ValueError(
                "state the reference rock by exactly one of reference_vs30_m_s"
                " (such as 760) and reference_profile"
            )
        return self


@dataclass(frozen=True, eq=False)
class Conversion:
    """Makes the ``sa_*``, ``pga`` and ``pgv`` maps, a tile at a time.

    Attributes
    ----------
    layers
        One for each measure of the meter, in its order.
    base
        The spectrum, over the bedrock, of the rock that the correction is relative to.
    reference_peaks
        The meter's reading on the reference rock.
    sa_factors
        If the stations gave response spectra, the factors that move each period's map
        from their rock to the reference rock.
    by_column
        Whether a cell's spectrum depends on its column alone.
    """

    layers: list[Layer]
    correction: Correction
    meter: PeakMeter
    base: Floats32
    reference_peaks: Floats
    sa_factors: Floats | None
    by_column: bool

    def convert(self, sites: Sites, prediction: Prediction) -> dict[str, Floats32]:
        """Return each layer's values at the sites."""
        if self.by_column:
            _, chosen, back = np.unique(
                sites.index, return_index=True, return_inverse=True
            )
        else:
            # Cells of one column stay together, so that a chunk holds few columns.
            chosen = np.argsort(sites.index, kind="stable")
            back = np.argsort(chosen)
        ratios = np.empty((len(chosen), len(self.layers)))
        for start in range(0, len(chosen), _CHUNK_CELLS):
            chunk = slice(start, start + _CHUNK_CELLS)
            ratios[chunk] = self._ratios(sites.take(chosen[chunk]))
        ratios = ratios[back]
        if self.sa_factors is not None:
            ratios[:, :-2] = prediction.amplification * self.sa_factors
        return {
            layer.name: values.astype(np.float32)
            for layer, values in zip(self.layers, ratios.T, strict=True)
        }

    def _ratios(self, sites: Sites) -> Floats:
        spectra = self.correction.spectrum(sites, self.meter.frequency_hz)
        return self.meter.peaks(spectra * self.base) / self.reference_peaks


def plan_conversion(
    settings: ResponseSpectraSettings,
    stations: StationSettings | None,
    *,
    periods_s: Sequence[float],
    half_space_vs_m_s: float,
    smoothing: Smoothing,
    correction: Correction,
) -> Conversion:
    """Settle the earthquake and the rocks, and refuse what cannot be converted."""
    station_rock_m_s = _station_rock_m_s(stations)
    # Observations fix the level of the corrected spectrum, whatever the model ends in.
    bedrock_vs_m_s = half_space_vs_m_s
    if station_rock_m_s and station_rock_m_s > _SAME_BEDROCK * half_space_vs_m_s:
        bedrock_vs_m_s = station_rock_m_s
    rock, rock_name = _reference_rock(settings, bedrock_vs_m_s)
    source = PointSource(
        settings.magnitude,
        settings.distance_km,
        settings.stress_drop_mpa,
        _bedrock_kappa_s(settings.kappa_s, rock),
    )
    meter = PeakMeter.of(source, periods_s, smoothing)
    reference = amplification(rock, meter.frequency_hz, smoothing)
    reference_peaks = meter.peaks(reference)[0]
    station_rock = generic_rock(station_rock_m_s or bedrock_vs_m_s, bedrock_vs_m_s)
    base = amplification(station_rock, meter.frequency_hz, smoothing)

    tags = {
        "magnitude": repr(source.magnitude),
        "distance_km": repr(source.distance_km),
        "stress_drop_mpa": repr(source.stress_drop_mpa),
        "bedrock_kappa_s": f"{source.kappa_s:.6g}",
        "bedrock_vs_m_s": f"{bedrock_vs_m_s:g}",
        **_rock_tags(rock),
        "smoothing": str(smoothing),
        "behaviour": "linear, weak motion",
    }
    rock_gains = _gains(meter, reference)
    layers = [
        replace(
            layer,
            kind="response",
            reference=rock_name,
            tags={**tags, "rock_over_bedrock": f"{gain:.7g}"},
        )
        for layer, gain in zip(_layers(periods_s), rock_gains, strict=True)
    ]
    sa_factors = None
    if stations and station_rock_m_s and stations.kind == "response":
        sa_factors = (meter.peaks(base)[0] / reference_peaks)[:-2]
        warn(
            "The stations give response spectra, so the sa maps only change their"
            " reference rock; pga and pgv are estimates from those spectral ratios."
        )
    if stations is not None:
        _warn_of_band(layers, meter, reference[0], correction.band_hz)
    by_column = stations is None
    return Conversion(
        layers, correction, meter, base, reference_peaks, sa_factors, by_column
    )


def rock_factor(layer: Layer, vs30_m_s: float) -> float:
    """Return the factor that makes a converted map relative to another generic rock."""
    tags = layer.tags
    keys = ("magnitude", "distance_km", "stress_drop_mpa", "bedrock_kappa_s")
    source = PointSource(*(float(tags[key]) for key in keys))
    smoothing = Smoothing.parse(tags["smoothing"])
    meter = PeakMeter.of(source, [layer.period_s or 1.0], smoothing)
    rock = generic_rock(vs30_m_s, float(tags["bedrock_vs_m_s"]))
    gains = _gains(meter, amplification(rock, meter.frequency_hz, smoothing))
    gain = gains[("sa", "pga", "pgv").index(layer.quantity)]
    return float(tags["rock_over_bedrock"]) / float(gain)


def _gains(meter: PeakMeter, spectrum: Floats32) -> Floats:
    """Return each measure under one spectrum, over that on bare bedrock."""
    return np.asarray(meter.peaks(spectrum)[0] / meter.peaks(np.ones_like(spectrum))[0])


def _rock_tags(rock: Columns) -> dict[str, str]:
    """Return what a ground-motion model needs to know of the reference rock."""
    tags = {"reference_vs30_m_s": f"{rock.vs30_m_s()[0]:.0f}"}
    for vs_m_s in (1000, 1400, 2500):
        if (depth_m := rock.depth_to_m(vs_m_s)[0]) >= 0:
            tags[f"reference_depth_to_{vs_m_s}_m"] = f"{depth_m:.1f}"
    return tags


def _layers(periods_s: Sequence[float]) -> list[Layer]:
    """Return the maps in the order of the meter's measures."""
    layers = [
        Layer(
            f"sa_{period_s:g}s", "sa", f"SA amplification at {period_s:g} s", period_s
        )
        for period_s in map(float, periods_s)
    ]
    layers.append(Layer("pga", "pga", "PGA amplification"))
    layers.append(Layer("pgv", "pgv", "PGV amplification"))
    return layers


def _station_rock_m_s(stations: StationSettings | None) -> float | None:
    """Return the Vs30 of the stations' reference; None stands for the half-space."""
    if stations is None:
        return None
    if stations.reference_vs30_m_s is None:
        if stations.kind == "response":
            raise InputError(
                "[response_spectra] needs to know which rock the stations'"
                " response-spectral ratios are relative to",
                mend="Add reference_vs30_m_s to [stations], such as 760 for rock"
                " stations.",
            )
        if stations.reference:
            warn(
                "[response_spectra] takes the stations' reference,"
                f" {stations.reference!r}, for the model's half-space; if it is softer"
                " rock, add reference_vs30_m_s to [stations]."
            )
    return stations.reference_vs30_m_s


def _reference_rock(
    settings: ResponseSpectraSettings, bedrock_vs_m_s: float
) -> tuple[Columns, str]:
    """Return the reference rock, standing on the bedrock, and its description."""
    path, vs30_m_s = settings.reference_profile, settings.reference_vs30_m_s or 0.0
    profile = read_profile(path) if path else None
    if profile is not None:
        vs30_m_s = float(profile.vs30_m_s()[0])
    if vs30_m_s > _SAME_BEDROCK * bedrock_vs_m_s:
        raise InputError(
            f"the reference rock of [response_spectra], with a Vs30 of {vs30_m_s:.0f}"
            f" m/s, is stiffer than the model's half-space of {bedrock_vs_m_s:g} m/s",
            mend="Choose a softer reference, or continue the model down to stiffer"
            " rock.",
            file=path,
        )
    if path is None or profile is None:
        if vs30_m_s > bedrock_vs_m_s:
            warn(
                f"The model's half-space is softer than {vs30_m_s:g} m/s, so the sa,"
                f" pga and pgv maps are relative to its {bedrock_vs_m_s:g} m/s instead."
            )
        rock = generic_rock(vs30_m_s, bedrock_vs_m_s)
        return rock, f"generic rock, Vs30 {rock.vs30_m_s()[0]:.0f} m/s"
    rock = standing_on(profile, bedrock_vs_m_s)
    if rock is not profile:
        last_vs_m_s = profile.vs_m_s[0, -1]
        fate = (
            "continued by generic rock to" if last_vs_m_s < bedrock_vs_m_s else "cut at"
        )
        warn(
            f"{path.name} ends in rock of {last_vs_m_s:g} m/s, so it is {fate} the"
            f" model's half-space of {bedrock_vs_m_s:g} m/s."
        )
    return rock, f"{path.name}, Vs30 {rock.vs30_m_s()[0]:.0f} m/s"


def _bedrock_kappa_s(kappa_s: float, rock: Columns) -> float:
    """Return the part of the reference rock's kappa that its own layers do not supply.

    A column's Q is already in its transfer function. Kappa is read above 5 Hz, where Q
    is 5 Q0.
    """
    own_s = float(np.sum(rock.thickness_m / (rock.vs_m_s * 5 * rock.q0)))
    if own_s > kappa_s + 0.002:
        warn(
            f"The reference rock's own Q gives a kappa of {own_s:.3f} s, more than"
            f" kappa_s = {kappa_s:g}; the bedrock's motion is left without any."
        )
    return max(kappa_s - own_s, 0.0)


def _warn_of_band(
    layers: list[Layer],
    meter: PeakMeter,
    reference: Floats32,
    band_hz: tuple[float, float],
) -> None:
    """Name the maps that rest mostly on frequencies that the stations lack."""
    low_hz, high_hz = band_hz
    power = meter.weights[:, 0] * reference**2
    outside = (meter.frequency_hz < low_hz) | (meter.frequency_hz > high_hz)
    shares = power[:, outside].sum(axis=1) / power.sum(axis=1)
    names = [layers[index].name for index in np.flatnonzero(shares > 0.5)]
    if names:
        warn(
            f"Most of the motion behind {', '.join(names)} lies outside {low_hz:g} to"
            f" {high_hz:g} Hz, where the stations' correction is held constant."
        )
