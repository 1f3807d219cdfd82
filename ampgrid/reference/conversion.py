"""Every conversion between two references.

All go by way of the velocity model's half-space. `Footing` leads there from the
stations' reference, and `RockMotion` from there to the rock of a hazard model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, warn
from ampgrid.ground_motion import kanno2006
from ampgrid.ground_motion.conversions import (
    PGV_400_OVER_600,
    PGV_700_OVER_600,
    pgv_amplification,
)
from ampgrid.ground_motion.si_midorikawa1999 import REFERENCE_VS30_M_S as MODEL_VS30_M_S
from ampgrid.reference.definition import Reference, Rock
from ampgrid.reference.rock import (
    SAME_ROCK,
    crust_under,
    generic_rock,
    own_kappa_s,
    standing_on,
)
from ampgrid.reference.settings import ResponseSpectraSettings
from ampgrid.response import Smoothing, amplification
from ampgrid.response.oscillators import Averaging, Oscillators
from ampgrid.response.random_vibration import Measure, PeakMeter, PointSource
from ampgrid.velocity import Columns, read_profile

# Most records behind station values are of such earthquakes.
_USUAL_SOURCE = PointSource(
    magnitude=6, distance_km=40, stress_drop_mpa=10, kappa_s=0.04
)
# Kanno's site term is a straight line in log Vs30, which hard rock does not follow.
_STIFFEST_KANNO_M_S = 1500.0


@dataclass(frozen=True, eq=False)
class RockMotion:
    """One earthquake on outcropping bedrock, and a reference rock that stands on it.

    Attributes
    ----------
    source
        The motion on the bedrock.
    rock, name, is_generic
        The reference rock's one column, and what it is.
    stations_model
        The ground-motion model that the stations were compared with, if any.
    """

    source: PointSource
    bedrock_vs_m_s: float
    smoothing: Smoothing
    rock: Columns
    name: str
    is_generic: bool
    stations_model: str | None

    @classmethod
    def of(cls, settings: ResponseSpectraSettings, footing: "Footing") -> Self:
        """Settle the rock that a project asks for, and count its kappa once."""
        rock, name = _reference_rock(settings, footing.bedrock_vs_m_s)
        if (own_s := own_kappa_s(rock)) > settings.kappa_s + 0.002:
            warn(
                f"The reference rock's own Q gives a kappa of {own_s:.3f} s, more than"
                f" kappa_s = {settings.kappa_s:g}; the bedrock's motion is left without"
                " any."
            )
        source = PointSource(
            settings.magnitude,
            settings.distance_km,
            settings.stress_drop_mpa,
            max(settings.kappa_s - own_s, 0.0),
        )
        stations = footing.reference
        return cls(
            source,
            footing.bedrock_vs_m_s,
            footing.smoothing,
            rock,
            name,
            settings.reference_profile is None,
            stations.rock if stations.is_modelled_ground else None,
        )

    @property
    def reference(self) -> Reference:
        """What peaks over this rock are relative to."""
        vs30_m_s = round(float(self.rock.vs30_m_s()[0]))
        rock: Rock = "generic" if self.is_generic else "profile"
        kappa_s = round(self.source.kappa_s, 5)
        return Reference(
            "response", rock, vs30_m_s, self.bedrock_vs_m_s, kappa_s, whole_record=True
        )

    def peaks(self, meter: PeakMeter) -> Floats:
        """Return each of a meter's measures on the reference rock."""

        def on(rock: Columns) -> Floats:
            spectrum = amplification(rock, meter.frequency_hz, self.smoothing)
            return np.asarray(meter.peaks(spectrum)[0])

        if self.stations_model != "kanno":
            return on(self.rock)
        # The maps will multiply that model, so its own site term must lead to the rock.
        vs30_m_s = float(self.rock.vs30_m_s()[0])
        held_m_s = min(vs30_m_s, _STIFFEST_KANNO_M_S)
        peaks = on(generic_rock(MODEL_VS30_M_S, self.bedrock_vs_m_s))
        peaks *= [_kanno_over_600(measure, held_m_s) for measure in meter.measures]
        if held_m_s < vs30_m_s:
            peaks *= on(self.rock) / on(generic_rock(held_m_s, self.bedrock_vs_m_s))
        return peaks

    def over_bedrock(self, meter: PeakMeter) -> Floats:
        """Return each measure on the reference rock, over that on bare bedrock."""
        bare = np.ones((1, len(meter.frequency_hz)))
        return np.asarray(self.peaks(meter) / meter.peaks(bare)[0])

    def tags(self) -> dict[str, str]:
        """Return what `rock_factor` and a ground-motion model need to know."""
        tags = {
            "magnitude": repr(self.source.magnitude),
            "distance_km": repr(self.source.distance_km),
            "stress_drop_mpa": repr(self.source.stress_drop_mpa),
            "bedrock_kappa_s": f"{self.source.kappa_s:.6g}",
            "bedrock_vs_m_s": f"{self.bedrock_vs_m_s:g}",
            "reference_vs30_m_s": f"{self.rock.vs30_m_s()[0]:.0f}",
            "smoothing": str(self.smoothing),
        }
        for vs_m_s in (1000, 1400, 2500):
            if (depth_m := self.rock.depth_to_m(vs_m_s)[0]) >= 0:
                tags[f"reference_depth_to_{vs_m_s}_m"] = f"{depth_m:.1f}"
        if self.stations_model:
            tags["stations_model"] = self.stations_model
        return tags


def rock_factor(tags: Mapping[str, str], measure: Measure, vs30_m_s: float) -> float:
    """Return the motion on a converted map's rock over that on another generic rock.

    The map times this factor is relative to that other rock.
    """
    keys = ("magnitude", "distance_km", "stress_drop_mpa", "bedrock_kappa_s")
    bedrock_vs_m_s = float(tags["bedrock_vs_m_s"])
    other = RockMotion(
        PointSource(*(float(tags[key]) for key in keys)),
        bedrock_vs_m_s,
        Smoothing.parse(tags["smoothing"]),
        generic_rock(vs30_m_s, bedrock_vs_m_s),
        "",
        True,
        tags.get("stations_model"),
    )
    period_s = 1.0 if isinstance(measure, str) else measure
    ringing = tags.get("ringing") == "yes"
    meter = PeakMeter.of(other.source, [period_s], other.smoothing, ringing=ringing)
    gain = other.over_bedrock(meter)[meter.measures.index(measure)]
    return float(tags["rock_over_bedrock"]) / float(gain)


def curves_factor(tags: Mapping[str, str], measure: Measure, vs30_m_s: float) -> float:
    """Return the motion on a converted map's rock over that of some hazard curves."""
    on_600 = tags.get("stations_model") in ("si-midorikawa", "midorikawa-ohtake")
    if on_600 and (measure, vs30_m_s) == ("pgv", 400):
        # Such curves were scaled from the very ground that the stations are over.
        return rock_factor(tags, measure, MODEL_VS30_M_S) / PGV_400_OVER_600
    # A reference profile is the user's own word on what rock of its Vs30 is like.
    if round(vs30_m_s) == float(tags["reference_vs30_m_s"]):
        return 1.0
    return rock_factor(tags, measure, vs30_m_s)


@dataclass(frozen=True, eq=False)
class Footing:
    """The way from the stations' reference to the model's half-space.

    Station values times `gain` are over the half-space, where they can be compared
    with the theory under `averaging`.

    Attributes
    ----------
    reference
        What the stations are relative to.
    smoothing, periods_s, settings
        The map's own, and its ``[response_spectra]`` if it has one.
    """

    reference: Reference
    half_space_vs_m_s: float
    smoothing: Smoothing
    periods_s: Sequence[float]
    settings: ResponseSpectraSettings | None = None

    @property
    def bedrock_vs_m_s(self) -> float:
        """The half-space, or the stations' rock if that lies deeper."""
        stations_m_s = self.reference.bedrock_vs_m_s or self._rock_vs30_m_s or 0.0
        deeper = stations_m_s > SAME_ROCK * self.half_space_vs_m_s
        return stations_m_s if deeper else self.half_space_vs_m_s

    @property
    def is_known(self) -> bool:
        """Whether the stations' rock is known, and not merely taken for the model's."""
        return self.reference.rock != "station"

    @property
    def mapped(self) -> Reference:
        """What the amplification maps are relative to: the stations' own, if it can be.

        A PGV has no spectrum, and a table of ratios keeps none of its profile.
        """
        stations = self.reference
        unseen = stations.rock == "profile" and not stations.spectrum
        if stations.kind == "pgv" or unseen:
            return Reference(whole_record=stations.whole_record)
        return stations

    @cached_property
    def motion(self) -> RockMotion:
        """The earthquake and the reference rock of ``[response_spectra]``."""
        assert self.settings is not None
        return RockMotion.of(self.settings, self)

    @cached_property
    def bedrock_meter(self) -> PeakMeter:
        """Reads peaks under spectra that are over the bedrock."""
        ringing = not self.settings or self.settings.ringing
        return PeakMeter.of(
            self._source, self.periods_s, self.smoothing, ringing=ringing
        )

    @cached_property
    def meter(self) -> PeakMeter:
        """Reads the same peaks under spectra that are over the model's half-space."""
        meter = self.bedrock_meter
        lift = self._half_space(meter.frequency_hz)
        if (kappa_s := self.reference.kappa_s) is not None:
            # The region's bedrock may decay otherwise than that of the reference rock.
            lift *= np.exp(
                -np.pi * meter.frequency_hz * (kappa_s - self._source.kappa_s)
            )
        return meter.under(lift)

    @cached_property
    def averaging(self) -> Averaging:
        """How to average the theory, so that it is of the stations' own kind."""
        if self.reference.kind == "response" and self.is_known:
            return Oscillators(self.meter, self.smoothing)
        return self.smoothing

    def gain(self, frequency_hz: Floats) -> Floats:
        """Return the (n,) motion on `mapped`'s rock over that on the half-space."""
        if self.mapped.rock in ("half-space", "station"):
            return np.ones(len(frequency_hz))
        if self.reference.kind == "fourier":
            return self._rock(frequency_hz)
        return self.peak_gain(list(1 / frequency_hz))

    def peak_gain(self, measures: Sequence[Measure]) -> Floats:
        """Return each peak on the stations' rock over that on the half-space."""
        meter = self.meter.reading(measures)
        ratios = meter.ratios(self._rock(meter.frequency_hz)[None])[0]
        return np.asarray(ratios * [self._ground_over_600(each) for each in measures])

    @property
    def _source(self) -> PointSource:
        return self.motion.source if self.settings else _USUAL_SOURCE

    @property
    def _rock_vs30_m_s(self) -> float | None:
        """A model's ground is reached by way of generic rock of 600 m/s."""
        stations = self.reference
        return MODEL_VS30_M_S if stations.is_modelled_ground else stations.vs30_m_s

    def _ground_over_600(self, measure: Measure) -> float:
        stations = self.reference
        if stations.rock == "kanno":
            return _kanno_over_600(measure, None)
        if not stations.is_modelled_ground:
            return 1.0
        if stations.vs30_m_s == 700:
            return PGV_700_OVER_600
        own, usual = pgv_amplification([stations.vs30_m_s or 0, MODEL_VS30_M_S])
        return float(own / usual)

    def _rock(self, frequency_hz: Floats) -> Floats:
        """Return the Fourier spectrum of the stations' rock over the half-space's."""
        stations, vs30_m_s = self.reference, self._rock_vs30_m_s
        if vs30_m_s is None:
            return np.ones(len(frequency_hz))
        if stations.rock in ("bedrock", "profile"):
            top_m_s = stations.bedrock_vs_m_s or vs30_m_s
            rock = crust_under(top_m_s, self.bedrock_vs_m_s)
        else:
            rock = generic_rock(vs30_m_s, self.bedrock_vs_m_s)
        gain = self._spectrum(rock, frequency_hz) / self._half_space(frequency_hz)
        if stations.spectrum:
            logs = np.log(stations.spectrum).T
            gain *= np.exp(np.interp(np.log(frequency_hz), logs[0], logs[1]))
        if not stations.with_kappa:
            gain *= np.exp(np.pi * frequency_hz * (stations.kappa_s or 0.0))
        return gain

    def _half_space(self, frequency_hz: Floats) -> Floats:
        """Return the spectrum of the half-space's outcrop over the bedrock's."""
        crust = crust_under(self.half_space_vs_m_s, self.bedrock_vs_m_s)
        return self._spectrum(crust, frequency_hz)

    def _spectrum(self, rock: Columns, frequency_hz: Floats) -> Floats:
        return np.asarray(amplification(rock, frequency_hz, self.smoothing)[0], float)


def _kanno_over_600(measure: Measure, vs30_m_s: float | None) -> float:
    """Return Kanno's motion at a Vs30, or without its site term, over that at 600."""
    if not isinstance(measure, str):
        measure = min(max(measure, kanno2006.PERIODS_S[0]), kanno2006.PERIODS_S[-1])
    own = 1.0 if vs30_m_s is None else kanno2006.site_factor(measure, vs30_m_s)
    return float(own / kanno2006.site_factor(measure, MODEL_VS30_M_S))


def _reference_rock(
    settings: ResponseSpectraSettings, bedrock_vs_m_s: float
) -> tuple[Columns, str]:
    """Return the reference rock, standing on the bedrock, and its description."""
    path, vs30_m_s = settings.reference_profile, settings.reference_vs30_m_s or 0.0
    profile = read_profile(path) if path else None
    if profile is not None:
        vs30_m_s = float(profile.vs30_m_s()[0])
    if vs30_m_s > SAME_ROCK * bedrock_vs_m_s:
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
