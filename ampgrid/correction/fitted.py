"""From a project's station tables to one correction that a map can be made with."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Ints
from ampgrid.correction.blend import Blend
from ampgrid.correction.fields import Gridder, LogFields, StationValues
from ampgrid.correction.level import check_limits
from ampgrid.correction.network import Network, StationReader
from ampgrid.correction.ratio_correction import RatioCorrection, StationRatios
from ampgrid.correction.sites import Prediction, Sites
from ampgrid.correction.spectral import SpectralCorrection
from ampgrid.correction.wsr import GriddedWsr
from ampgrid.errors import warn
from ampgrid.grid import Plane
from ampgrid.gridding import NO_PREDICTORS, GriddingSettings, Lattice, Predictors
from ampgrid.gridding.predictor_maps import NO_MAPS, PredictorMaps
from ampgrid.reference import LABEL, Reference
from ampgrid.reference.conversion import Footing
from ampgrid.reference.settings import ResponseSpectraSettings
from ampgrid.response import Smoothing, amplification
from ampgrid.response.oscillators import Averaging, Oscillators
from ampgrid.response.sweep import swept_amplification
from ampgrid.stations.frequencies import as_periods, interpolate, knots_hz
from ampgrid.stations.predictors import check_predictors
from ampgrid.stations.selection import (
    NO_RATIOS,
    TOO_FEW_FREQUENCIES,
    MapExtent,
    StationSelection,
    with_wsr,
)
from ampgrid.stations.settings import StationSettings
from ampgrid.stations.spectra import StationSpectra
from ampgrid.stations.tables import (
    read_ratios,
    read_station_spectra,
)
from ampgrid.velocity import ColumnSource

# Where response-spectral ratios are read, to carry them over to a Fourier spectrum.
_OSCILLATORS_HZ = np.geomspace(0.1, 20, 24)


@dataclass(frozen=True)
class Uncorrected:
    """The model's theory as it stands."""

    smoothing: Smoothing
    frequency_hz: Floats
    band_hz = (0.0, np.inf)

    def predict(self, sites: Sites) -> Prediction:
        """Return the theory at the map's frequencies."""
        theory = sites.theory(self.frequency_hz, self.smoothing)
        return Prediction(theory, theory)

    def spectrum(self, sites: Sites, frequency_hz: Floats) -> Floats:
        """Return the (n, n_f) theory at any frequencies."""
        return sites.theory(frequency_hz, self.smoothing)

    def describe(self) -> dict[str, Any]:
        """Return what was fitted, which is nothing."""
        return {}


def _no_stations() -> pd.DataFrame:
    return pd.DataFrame(columns=["station", "lon", "lat", "status", "reason"])


@dataclass(frozen=True)
class Correction:
    """A fitted correction. It is thread-safe and can be pickled.

    Attributes
    ----------
    name
        As in a validation: "theory", "ratios-two-step", "ratios-kriging", "spectral",
        "spectral-predictors" or "auto".
    method, wsr
        What corrects the S-wave amplification, and the WSR that multiplies it.
    stations
        Every input station: station, lon, lat, status, reason, and its fit if any.
    observed
        The observed table, if there is one.
    network, gridder
        The stations that it was fitted to, and how, from which it can be refitted.
    footing
        What the stations are relative to, if any correct the S wave. The maps are
        relative to the same.
    over_half_space
        Whether `method` is, as every fitted one is. A ratios table that states no
        reference gives values over the stations' own rock.
    predictors
        The maps' values at the stations, if the method uses them.
    """

    name: str
    method: Uncorrected | RatioCorrection | SpectralCorrection | Blend
    wsr: GriddedWsr | None = None
    stations: pd.DataFrame = field(default_factory=_no_stations)
    observed: StationSpectra | None = None
    network: Network | None = None
    gridder: Gridder | None = None
    footing: Footing | None = None
    over_half_space: bool = True
    predictors: Predictors = NO_PREDICTORS

    @property
    def reference(self) -> Reference:
        """What `predict` and `spectrum` are relative to."""
        mapped = self.footing.mapped if self.footing else Reference()
        return replace(mapped, whole_record=True) if self.wsr else mapped

    def predict(self, sites: Sites) -> Prediction:
        """Return every map's value at the sites."""
        prediction, frequency_hz = self.method.predict(sites), self.method.frequency_hz
        if self.footing and self.over_half_space:
            mapped = prediction.amplification / self._map_gain
            prediction = replace(prediction, amplification=mapped.astype(np.float32))
        if isinstance(oscillators := self.method.smoothing, Oscillators):
            fourier = sites.theory(frequency_hz, oscillators.smoothing)
            prediction = replace(prediction, theoretical=fourier)
        if self.predictors:
            outside = sites.predictors.outside(self.predictors).astype(np.float32)
            if prediction.outside is not None:
                outside += prediction.outside
            prediction = replace(prediction, outside=outside)
        if prediction.outside is not None:
            count = int(np.count_nonzero(prediction.outside))
            held = {**prediction.held, "predictors": count}
            prediction = replace(prediction, held=held)
        if not self.wsr:
            return prediction
        return self.wsr.apply(sites, prediction, multiply=self._takes_wsr)

    def spectrum(self, sites: Sites, frequency_hz: Floats) -> Floats:
        """Return the (n, n_f) amplification, WSR included, at any frequencies."""
        spectrum = self._whole(sites, frequency_hz)
        if self.footing and self.over_half_space:
            return spectrum / self.footing.gain(frequency_hz)
        return spectrum

    def fourier_spectrum(
        self, sites: Sites, frequency_hz: Floats, *, swept: bool = False
    ) -> Floats:
        """Return the (n, n_f) Fourier amplification over the model's half-space.

        Where stations gave response spectra, the factor that corrects the theory's
        response spectrum is taken to correct its Fourier spectrum too. With `swept`,
        FMR and AMR correct the quicker and rougher `swept_amplification`.
        """
        footing, method = self.footing, self.method
        if footing is None:
            return self._whole(sites, frequency_hz)
        if isinstance(method, RatioCorrection) and self.over_half_space:
            fmr, factor = method.factors(sites, frequency_hz)
            theory = (swept_amplification if swept else amplification)(
                sites.columns,
                frequency_hz,
                footing.smoothing,
                index=sites.index,
                fmr=fmr,
            )
            theory *= factor.astype(np.float32)
            return self._times_wsr(theory, sites, frequency_hz)
        if isinstance(footing.averaging, Smoothing):
            gain = 1.0 if self.over_half_space else footing.gain(frequency_hz)
            return self._whole(sites, frequency_hz) * gain
        read_hz = np.unique(np.clip(_OSCILLATORS_HZ, *method.band_hz))
        factor = self.spectrum(sites, read_hz) * footing.gain(read_hz)
        logs = np.log(factor / sites.theory(read_hz, footing.averaging))
        fourier = sites.theory(frequency_hz, footing.smoothing)
        return fourier * np.exp(interpolate(logs, read_hz, frequency_hz))

    @cached_property
    def _map_gain(self) -> Floats:
        assert self.footing is not None
        return self.footing.gain(self.method.frequency_hz)

    @property
    def _takes_wsr(self) -> bool:
        return not (self.footing and self.footing.reference.whole_record)

    def _whole(self, sites: Sites, frequency_hz: Floats) -> Floats:
        spectrum = self.method.spectrum(sites, frequency_hz)
        return self._times_wsr(spectrum, sites, frequency_hz)

    def _times_wsr(
        self, spectrum: Floats, sites: Sites, frequency_hz: Floats
    ) -> Floats:
        if self.wsr and self._takes_wsr:
            return spectrum * self.wsr.spectrum(sites, frequency_hz)
        return spectrum

    @property
    def band_hz(self) -> tuple[float, float]:
        """The band outside which `spectrum` holds some of the correction constant."""
        low, high = self.method.band_hz
        if self.wsr and self._takes_wsr:
            return max(low, self.wsr.band_hz[0]), min(high, self.wsr.band_hz[1])
        return low, high

    @property
    def coarse(self) -> dict[str, tuple[Lattice, Floats]]:
        """Step 1 of two-step gridding: FMR and AMR at the nodes, before any limit."""
        method = self.method
        if isinstance(method, RatioCorrection) and (
            nodes := method.fields.surface.nodes()
        ):
            lattice, (fmr, amr) = nodes
            return {"fmr": (lattice, 10**fmr), "amr": (lattice, 10**amr)}
        return {}

    def describe(self) -> dict[str, Any]:
        """Return the method and what was fitted, as plain values."""
        counts = self.stations["status"].value_counts().sort_index()
        return {
            "method": self.name,
            "stations": {str(status): int(count) for status, count in counts.items()},
            **({"reference": self.footing.reference.to_text()} if self.footing else {}),
            **self.method.describe(),
            **({"wsr": self.wsr.describe()} if self.wsr else {}),
        }


def fit_correction(
    stations: StationSettings | None,
    gridding: GriddingSettings,
    *,
    model: ColumnSource,
    plane: Plane,
    bounds_m: tuple[float, float, float, float],
    smoothing: Smoothing,
    frequency_hz: Floats,
    response_spectra: ResponseSpectraSettings | None = None,
    predictors: PredictorMaps = NO_MAPS,
    has_soil: bool = False,
) -> Correction:
    """Read and check the station tables, and fit the correction that they ask for.

    Parameters
    ----------
    stations, gridding
        The project's settings. Without stations the result is the theory alone.
    model
        It must cover the map's margin too, since stations there count.
    plane, bounds_m
        The map's plane, and its west, south, east and north edges there.
    smoothing, frequency_hz
        Of the theory, and the map's (n_f,) frequencies.
    response_spectra
        The project's earthquake, for stations that give ratios of peaks.
    predictors
        The project's maps of predictors. They must cover the margin too.
    has_soil
        Whether the model maps the soil, and not only the deep layers.
    """
    frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
    correction = Correction("theory", Uncorrected(smoothing, frequency_hz))
    spectral = stations is not None and stations.correction != "ratios"
    kriged = (
        stations
        and (stations.observed or stations.ratios)
        and gridding.method == "kriging"
    )
    if predictors and not (spectral or kriged):
        predictors = NO_MAPS
        warn(
            "[predictors] takes no part in these maps. It needs observed amplification "
            'with correction = "auto" or "spectral" in [stations], or FMR and AMR with '
            'method = "kriging" in [gridding].'
        )
    if stations is None:
        return correction
    if stations.hv and not spectral:
        warn('H/V takes no part here. It needs correction = "auto" or "spectral".')
    gridder = Gridder(gridding, bounds_m, dense_spectra=response_spectra is not None)
    fitter = _Fitter(
        gridder.using("kriging") if spectral else gridder,
        StationReader(
            stations,
            model,
            MapExtent(plane, bounds_m, 1000 * gridding.margin_km),
            smoothing,
            frequency_hz,
            response_spectra,
            predictors,
            has_soil,
        ),
    )
    if stations.observed:
        correction = fitter.observed(stations.observed, spectral=spectral)
    elif stations.ratios:
        correction = fitter.given_ratios(stations.ratios)
    if stations.wsr:
        wsr, statuses = fitter.wsr(stations.wsr)
        statuses = with_wsr(correction.stations, statuses)
        correction = replace(correction, wsr=wsr, stations=statuses)
        if correction.footing and correction.footing.reference.whole_record:
            warn(
                "The stations' ratios are of whole records already, so WSR is left out"
                " of the amplification, sa, pga and pgv maps."
            )
    return correction


@dataclass(frozen=True)
class _Fitter:
    """Fits each kind of station table for one map, and notes the stations used."""

    gridder: Gridder
    reader: StationReader

    @property
    def frequency_hz(self) -> Floats:
        return self.reader.frequency_hz

    def observed(self, file: Path, *, spectral: bool) -> Correction:
        network, selection, observed = self.reader.observed(file)
        fit = self._spectral if spectral else self._fitted_ratios
        return replace(
            fit(network, selection),
            observed=None if network.footing.reference.kind == "pgv" else observed,
            gridder=self.gridder,
            footing=network.footing,
            predictors=network.sites.predictors,
        )

    def given_ratios(self, file: Path) -> Correction:
        table = read_ratios(file, options=self.reader.settings.for_other_tables)
        stored = Reference.from_text(table.pop(LABEL)[0]) if LABEL in table else None
        footing = self.reader.footing(stored, file)
        lon, lat = table[["lon", "lat"]].to_numpy(np.float64).T
        selection = StationSelection(
            file, table["station"].tolist(), lon, lat, self.reader.extent
        )
        unknown = np.full((len(table), len(self.frequency_hz)), np.nan)
        ratios = StationRatios.of(table, selection.x_m, selection.y_m, unknown)
        selection.drop(~ratios.values.known[selection.kept, 0], NO_RATIOS)
        if self.gridder.settings.method == "kriging" and "residual_after" not in table:
            warn(
                f"{file.name} has no residual_after column, so the sigma maps leave "
                "out the misfit that FMR and AMR cannot remove, and are too small."
            )
        fitted = bool(stored and stored.vs30_m_s) or footing.reference.kind == "pgv"
        smoothing = footing.averaging if fitted else footing.smoothing
        if isinstance(smoothing, Oscillators):
            warn(
                f"{file.name} cannot hold the misfit that all stations share at each"
                " period. A build from the observed table adds it back."
            )
        kept = selection.kept
        mapped = self.reader.predictors.at(lon[kept], lat[kept])
        check_predictors(mapped, self.reader.predictors, selection.names[kept])
        correction = self._ratios(
            ratios.take(kept).using(mapped), table, selection, smoothing
        )
        return replace(
            correction, footing=footing, over_half_space=fitted, predictors=mapped
        )

    def wsr(self, file: Path) -> tuple[GriddedWsr, pd.DataFrame]:
        table = read_station_spectra(
            file, "wsr", options=self.reader.settings.for_other_tables
        )
        selection = StationSelection(
            file, table.names, table.lon, table.lat, self.reader.extent
        )
        _, knots = self._covering(table.take(selection.kept), selection)
        kept = selection.kept
        at_knots = StationValues.of(
            table.take(kept), selection.x_m[kept], selection.y_m[kept], knots
        )
        wsr = GriddedWsr.fit(at_knots, knots, self.frequency_hz, self.gridder)
        return wsr, _statuses(selection, wsr.fields)

    def _spectral(self, network: Network, selection: StationSelection) -> Correction:
        useful, knots = self._covering(network.spectra, selection)
        name = "spectral-predictors" if network.has_predictors else "spectral"
        network = network.take(useful)
        method = SpectralCorrection.fit(network, self.gridder, knots, name)
        return Correction(name, method, stations=_statuses(selection), network=network)

    def _fitted_ratios(
        self, network: Network, selection: StationSelection
    ) -> Correction:
        ratios = network.ratios
        selection.drop(~ratios.values.known[:, 0], TOO_FEW_FREQUENCIES)
        unseen = ~network.values.known[ratios.fitted].any(axis=0)
        if unseen.any():
            warn(
                f"{selection.file.name}: no station has a value at "
                f"{as_periods(self.frequency_hz[unseen])}. The map there carries over "
                "the FMR and AMR that were fitted at other periods."
            )
        check_limits(network.fit, selection.file)
        correction = self._ratios(ratios, network.fit, selection, network.smoothing)
        return replace(correction, network=network)

    def _ratios(
        self,
        ratios: StationRatios,
        fit: pd.DataFrame,
        selection: StationSelection,
        smoothing: Averaging,
    ) -> Correction:
        method = RatioCorrection.fit(ratios, self.gridder, smoothing, self.frequency_hz)
        stations = _statuses(selection, method.fields).merge(
            fit.drop(columns=["lon", "lat"]), on="station", how="left"
        )
        return Correction(
            f"ratios-{self.gridder.settings.method}", method, None, stations
        )

    def _covering(
        self, kept: StationSpectra, selection: StationSelection
    ) -> tuple[Ints, Floats]:
        """Check the periods; return which stations serve one, and the knots."""
        stations = selection.drop_uncovered(kept, self.frequency_hz)
        return stations, knots_hz(kept.take(stations), self.frequency_hz)


def _statuses(
    selection: StationSelection, fields: LogFields | None = None
) -> pd.DataFrame:
    """Close the selection, once its kept stations have been gridded."""
    if fields and (blocks := fields.surface.blocks()) is not None:
        selection.merge(blocks)
    selection.announce()
    return selection.frame()
