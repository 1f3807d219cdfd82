"""Rock hazard curves brought to a build: to its cells, its rock and its levels."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Ints, StrPath
from ampgrid.errors import InputError, listed, warn
from ampgrid.grid import Grid
from ampgrid.grid.plane import unwrap
from ampgrid.hazard import convolution
from ampgrid.hazard.amplification_maps import AmplificationMaps
from ampgrid.hazard.curves import (
    LEAST_RATE,
    CurveBlock,
    RockCurves,
    annual_rate,
    join_curves,
    resample,
)
from ampgrid.hazard.formats import curve_files, read_curves
from ampgrid.hazard.interpolation import Blend, CurveNetwork
from ampgrid.hazard.levels import LevelMaps
from ampgrid.publish import Raster, open_build
from ampgrid.reference.conversion import curves_factor
from ampgrid.reference.rock import SAME_ROCK, SOFTEST_VS30_M_S

Sampler: TypeAlias = Callable[[Raster], Floats]
"""Gives a raster's values at the cells in hand."""

ENDS = {
    convolution.ENDS_TOO_LOW: "have no value, since the rock curves end before they"
    " fall to that probability. Compute them to higher levels.",
    convolution.STARTS_TOO_HIGH: "have no value, since the rock curves are below that"
    " probability from their first level on. Compute them from lower levels, unless"
    " there is no hazard there.",
    convolution.NEAR_END: "may be too low, since shaking above the rock curves' last"
    " level matters there. Compute them to higher levels.",
    convolution.NEAR_START: "may be too low, since shaking below the rock curves' first"
    " level matters there. Compute them from lower levels.",
}
"""What to say of the results that a curve's end has touched."""

# Curves further from the map are of no use to it, and its plane may not reach them.
_MARGIN_DEG = 5.0
_COARSE_M = 50_000


class Motions(NamedTuple):
    """Shape (cells, probabilities): what `convolution.surface_motions` returns."""

    surface: Floats
    rock: Floats
    ends: Ints


@dataclass(frozen=True, eq=False)
class MeasureHazard:
    """The rock curves of one measure, and its amplification.

    Attributes
    ----------
    log_levels, log_rates
        The curves, on the build's rock, with the build's levels among their own.
    rock_factor
        The motion on the build's rock over that on the rock of the curves.
    sigma
        The amplification's scatter: a map in log10, or a number in natural logs.
    """

    name: str
    levels: LevelMaps
    network: CurveNetwork
    log_levels: Floats
    log_rates: Floats
    rock_factor: float
    sigma: Raster | float

    @classmethod
    def of(
        cls,
        name: str,
        maps: AmplificationMaps,
        curves: RockCurves,
        network: CurveNetwork,
        vs30_m_s: float,
        sigma: Raster | float,
    ) -> Self:
        """Move curves from rock of some Vs30 to the build's."""
        levels = maps.levels(name)
        factor = curves_factor(levels.layer.tags, levels.measure, vs30_m_s)
        log_levels = own = curves.log_levels + math.log(factor)
        if not levels.is_linear:
            log_levels = np.union1d(own, np.clip(np.log(levels.rock), own[0], own[-1]))
        log_rates = np.ascontiguousarray(resample(own, curves.log_rates, log_levels))
        return cls(name, levels, network, log_levels, log_rates, factor, sigma)

    def amplification(self, sample: Sampler) -> tuple[Floats, Floats]:
        """Return the factors, (cells, levels), and their sigma in natural logs."""
        factors = np.column_stack([sample(r) for r in self.levels.rasters]).astype(
            float
        )
        if isinstance(self.sigma, Raster):
            return factors, math.log(10) * sample(self.sigma).astype(float)
        return factors, np.full(len(factors), self.sigma)

    def motions(self, blend: Blend, sample: Sampler, rates: Floats) -> Motions:
        """Return the motions that cells exceed at some annual rates."""
        factors, sigma = self.amplification(sample)
        return Motions(
            *convolution.surface_motions(
                self.log_levels,
                self.log_rates,
                blend.corners,
                blend.weights,
                self.levels.place(np.exp(self.log_levels)),
                np.log(factors),
                sigma,
                np.log(rates),
            )
        )

    def flags(self, sample: Sampler, rock: Floats) -> Ints:
        """Return the flags at motions on rock, both (cells, probabilities)."""
        flags = np.column_stack([sample(raster) for raster in self.levels.flags])
        return np.column_stack([self.levels.flag(flags, motion) for motion in rock.T])


@dataclass(frozen=True, eq=False)
class SurfaceHazard:
    """All that a surface hazard needs, opened and checked."""

    maps: AmplificationMaps
    measures: list[MeasureHazard]
    poes: list[float]
    years: float
    rock_vs30_m_s: float
    reach_m: float
    files: list[Path]

    @property
    def rates(self) -> Floats:
        """The annual rate of each probability."""
        return annual_rate(np.array(self.poes), self.years)

    def chance(self, poe: float) -> str:
        """Put a probability in words."""
        return f"{100 * poe:g}% in {self.years:g} year{'s' * (self.years != 1)}"

    @property
    def description(self) -> str:
        """What the motions are, in two sentences."""
        sigma = self.measures[-1].sigma
        scatter = "the scatter of the build's sigma maps"
        if not isinstance(sigma, Raster):
            scatter = (
                f"a scatter of {sigma:g} in natural logs" if sigma else "no scatter"
            )
        return (
            f"Hazard on rock of Vs30 {self.rock_vs30_m_s:g} m/s, convolved with"
            f" {self.maps.behaviour} amplification that has {scatter}. The horizontal"
            " component is that of the rock's curves."
        )


def open_hazard(
    folder: StrPath,
    curves: StrPath | Sequence[StrPath] | pd.DataFrame,
    rock_vs30_m_s: float,
    poe: float | Sequence[float],
    years: float,
    sigma: bool | float,
    reach_km: float,
) -> SurfaceHazard:
    """Open a build and the curves, with the arguments of `ampgrid.hazard_maps`."""
    poes = _probabilities(poe, years)
    if not 0 <= sigma <= 2:
        problem = "sigma, in natural logs, must be from 0 to 2"
        raise InputError(problem, value=sigma)
    if not 0 <= reach_km <= 500:
        raise InputError("the reach must be from 0 to 500 km", value=reach_km)
    maps = AmplificationMaps.of(open_build(folder))
    _check_rock(maps, rock_vs30_m_s)
    sigmas = maps.sigmas() if sigma is True else {}
    if isinstance(curves, pd.DataFrame):
        files, blocks = [], _by_measure([curves], maps)
    else:
        files = curve_files([curves] if isinstance(curves, str | PathLike) else curves)
        blocks = _by_measure(files, maps)
    grid, measures = maps.build.grid, []
    networks: dict[bytes, CurveNetwork] = {}
    for name in list(blocks):
        _warn_of_rock(blocks[name], rock_vs30_m_s)
        rock = _near(grid, blocks.pop(name))
        _warn_of_steps(name, rock, -math.log1p(-min(poes)) / years)
        if (key := rock.lon.tobytes() + rock.lat.tobytes()) not in networks:
            networks[key] = CurveNetwork(*grid.plane.project(rock.lon, rock.lat))
        scatter = sigmas.get(name, 0.0) if sigma is True else float(sigma)
        measures.append(
            MeasureHazard.of(name, maps, rock, networks[key], rock_vs30_m_s, scatter)
        )
    _warn_of_spacing(networks.values())
    reach_m = 1000 * reach_km
    return SurfaceHazard(maps, measures, poes, years, rock_vs30_m_s, reach_m, files)


def _probabilities(poe: float | Sequence[float], years: float) -> list[float]:
    # Files are named by six digits, and so two that share them are one.
    poes = list({f"{each:g}": float(each) for each in np.ravel(poe)}.values())
    if not 1e-3 <= years <= 1e6:
        raise InputError("the years must be from 0.001 to a million", value=years)
    for each in poes or [math.nan]:
        if not 0 < each < 1:
            raise InputError(
                "a probability of exceedance must be above 0 and below 1",
                mend="give a fraction, such as 0.1 for 10%",
                value=each,
            )
        if each / years < 1000 * LEAST_RATE:
            problem = "this probability is less than once in a billion years"
            raise InputError(problem, value=each)
    return poes


def _check_rock(maps: AmplificationMaps, vs30_m_s: float) -> None:
    bedrock_m_s = float(maps.rasters["PGA"].layer.tags["bedrock_vs_m_s"])
    if not SOFTEST_VS30_M_S <= vs30_m_s <= SAME_ROCK * bedrock_m_s:
        raise InputError(
            f"the Vs30 of the curves' rock must be from {SOFTEST_VS30_M_S:g} m/s to the"
            f" {bedrock_m_s:g} m/s in which this build's model ends",
            mend="use curves for such rock, or continue the model down to stiffer rock",
            value=vs30_m_s,
        )


def _by_measure(
    sources: Sequence[StrPath | pd.DataFrame], maps: AmplificationMaps
) -> dict[str, list[CurveBlock]]:
    """Read the curves of the measures that the build has, in the build's order."""
    blocks = defaultdict(list)
    for source in sources:
        for block in read_curves(source):
            blocks[block.measure].append(block)
    shared = {name: blocks.pop(name) for name in maps.rasters if name in blocks}
    mend = "Add the periods that you need to [maps], and build again."
    if not shared:
        raise InputError(
            f"the curves are for {listed(blocks) or 'nothing'}, and this build has"
            f" {listed(maps.rasters)}",
            mend=mend,
            file=maps.build.folder,
        )
    if blocks:
        warn(f"The build has no map for the curves of {listed(blocks)}. {mend}")
    return shared


def _near(grid: Grid, blocks: list[CurveBlock]) -> RockCurves:
    """Join a measure's curves, and keep those on and around the map."""
    curves = join_curves(blocks)
    west, south, east, north = grid.lonlat_bounds
    lon, lat = unwrap(curves.lon, (west + east) / 2), curves.lat
    beyond_deg = np.max([west - lon, lon - east, south - lat, lat - north], axis=0)
    near = beyond_deg < _MARGIN_DEG
    if not near.any():
        nearest = beyond_deg.argmin()
        raise InputError(
            f"no curve of {blocks[0].measure} is near the map, which is about"
            f" {west:.2f}, {south:.2f}; the nearest is at {curves.lon[nearest]:g},"
            f" {lat[nearest]:g}",
            mend="check that lon and lat are not swapped, and have their signs",
            file=blocks[0].file,
        )
    return RockCurves(lon[near], lat[near], curves.log_levels, curves.log_rates[near])


def _warn_of_rock(blocks: list[CurveBlock], vs30_m_s: float) -> None:
    for block in blocks:
        if block.usual_vs30_m_s not in (None, vs30_m_s):
            warn(
                f"{block.file} is read as for rock of {vs30_m_s:g} m/s, though its"
                f" makers' curves are for {block.usual_vs30_m_s:g} m/s."
            )
            return


def _warn_of_spacing(networks: Iterable[CurveNetwork]) -> None:
    if (spacing_m := max(network.spacing_m for network in networks)) > _COARSE_M:
        warn(
            f"The rock curves are about {spacing_m / 1000:.0f} km apart, so the hazard"
            " between them is only a guess."
        )


def _warn_of_steps(name: str, curves: RockCurves, rate: float) -> None:
    """Warn of curves that pass a rate on their last step, down to 0."""
    zero = curves.log_rates < math.log(1.01 * LEAST_RATE)
    steep = (zero[:, 1:] & (curves.log_rates[:, :-1] > math.log(rate))).any(axis=1)
    if steep.any():
        warn(
            f"{steep.sum():,} of {len(zero):,} curves of {name} step from above the"
            " probability straight to 0, and give a motion near the lower of those two"
            " levels. Compute them at closer levels."
        )
