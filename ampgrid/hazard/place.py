"""The hazard curves and the uniform-hazard spectrum of one place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.errors import InputError, listed, warn
from ampgrid.hazard.convolution import SOUND, surface_rate
from ampgrid.hazard.curves import LEAST_RATE, unit_of
from ampgrid.hazard.interpolation import BESIDE_M, Blend
from ampgrid.hazard.levels import ABOVE_LEVELS, FAILED
from ampgrid.hazard.surface import (
    ENDS,
    MeasureHazard,
    Sampler,
    SurfaceHazard,
    open_hazard,
)
from ampgrid.outputs import writes
from ampgrid.publish.pictures import plot_hazard
from ampgrid.publish.publication import caution_labels
from ampgrid.publish.staging import staged
from ampgrid.tables import write_table

_LEVELS_PER_DECADE = 20
_FILES = CURVES, SPECTRUM, PICTURE = "curves.csv", "spectrum.csv", "hazard.png"
_FLAGS = {
    FAILED: "rest on a level at which the build flagged this cell, and may be too low.",
    ABOVE_LEVELS: "are above the build's highest level, whose factor is used.",
}


@dataclass(frozen=True, eq=False)
class PlaceHazard:
    """The hazard in one cell of a map, on the curves' own rock and at the surface.

    Both tables have the columns ``ground`` (rock or surface), ``measure``, ``period_s``
    (0 for PGA, and none for PGV), ``level``, ``unit``, ``annual_rate``, and ``poe`` in
    ``years``.

    Attributes
    ----------
    curves
        How often each level is exceeded. The surface's levels stop where the ends of
        the rock's curve begin to matter.
    spectrum
        The level that is exceeded with each probability asked for.
    """

    curves: pd.DataFrame
    spectrum: pd.DataFrame


@writes(out="folder")
def hazard_at(
    folder: StrPath,
    lon: float,
    lat: float,
    *,
    curves: StrPath | Sequence[StrPath] | pd.DataFrame,
    rock_vs30_m_s: float,
    poe: float | Sequence[float] = 0.1,
    years: float = 50.0,
    sigma: bool | float = False,
    reach_km: float = 10.0,
    out: StrPath | None = None,
    title: str | None = None,
) -> PlaceHazard:
    """Return the hazard curves and the uniform-hazard spectrum at one place.

    They are those of the cell that holds it, so the spectrum equals the maps' values.

    Parameters
    ----------
    folder, curves, rock_vs30_m_s, poe, years, sigma, reach_km, title
        As for `hazard_maps`.
    lon, lat
        The place, in degrees.
    out
        A folder to write ``curves.csv``, ``spectrum.csv`` and ``hazard.png`` into.

    Returns
    -------
    PlaceHazard
        Tables of the hazard curves and of the uniform-hazard spectrum, both on rock and
        at the surface.
    """
    hazard = open_hazard(folder, curves, rock_vs30_m_s, poe, years, sigma, reach_km)
    build = hazard.maps.build
    sample = partial(build.sample, lon=lon, lat=lat)
    if not sample(hazard.maps.rasters["PGA"])[0] > 0:
        raise InputError(
            "the map has no value at this place",
            mend="longitude comes first, and west and south are negative",
            value=(lon, lat),
        )
    centre_m = build.grid.plane_centres(*build.grid.locate([lon], [lat])[:2])
    blends = [measure.network.blend(*centre_m) for measure in hazard.measures]
    _check_reach(max(blend.outside_m[0] for blend in blends), hazard.reach_m)
    tables = [
        _curves(hazard, measure, blend, sample)
        for measure, blend in zip(hazard.measures, blends, strict=True)
    ]
    result = PlaceHazard(
        pd.concat(tables, ignore_index=True), _spectrum(hazard, blends, sample)
    )
    if out is not None:
        cautions = caution_labels(
            synthetic=build.synthetic, theory_only=build.theory_only
        )
        with staged(out, "hazard --at", _FILES) as stage:
            write_table(result.curves, stage.folder / CURVES)
            write_table(result.spectrum, stage.folder / SPECTRUM)
            plot_hazard(
                stage.folder / PICTURE,
                result.curves,
                result.spectrum,
                title or f"Hazard at {lon:g}, {lat:g}",
                ". ".join([*cautions, hazard.description]),
                build.credit,
            )
    return result


def _check_reach(outside_m: float, reach_m: float) -> None:
    where = f"place is {outside_m / 1000:.3g} km outside the curves"
    if outside_m > reach_m:
        raise InputError(f"this {where}", mend="add curves there, or raise --reach-km")
    if outside_m > BESIDE_M:
        warn(f"This {where}, and takes the nearest.")


def _curves(
    hazard: SurfaceHazard, measure: MeasureHazard, blend: Blend, sample: Sampler
) -> pd.DataFrame:
    log_rates = blend.weights[0] @ measure.log_rates[blend.corners[0]]
    known = ~np.isnan(log_rates)
    log_rates, rock = log_rates[known], np.exp(measure.log_levels[known])
    factors, sigma = measure.amplification(sample)
    medians = np.log(rock * measure.levels.factor(factors, rock))
    levels = 10 ** np.arange(-6, 4, 1 / _LEVELS_PER_DECADE)
    levels = np.array([float(f"{level:.3g}") for level in levels if known.any()])
    found = [surface_rate(log_rates, medians, sigma[0], math.log(z)) for z in levels]
    rates, ends = np.reshape(found, (-1, 2)).T
    sound = (ends == SOUND) & (rates > 100 * LEAST_RATE)
    on_rock = np.where(log_rates > math.log(1.01 * LEAST_RATE), np.exp(log_rates), 0)
    return pd.concat(
        [
            _rows(hazard, measure, "rock", rock / measure.rock_factor, on_rock),
            _rows(hazard, measure, "surface", levels[sound], rates[sound]),
        ]
    )


def _spectrum(
    hazard: SurfaceHazard, blends: list[Blend], sample: Sampler
) -> pd.DataFrame:
    tables = []
    doubts: dict[str, list[str]] = {}
    for measure, blend in zip(hazard.measures, blends, strict=True):
        surface, rock, ends = measure.motions(blend, sample, hazard.rates)
        flags = 0 * ends if measure.levels.is_linear else measure.flags(sample, rock)
        for poe, end, flag in zip(hazard.poes, ends[0], flags[0], strict=True):
            fates = [ENDS.get(end), *(t for bit, t in _FLAGS.items() if flag & bit)]
            for fate in filter(None, fates):
                doubts.setdefault(fate, []).append(f"{measure.name} at {100 * poe:g}%")
        tables += [
            _rows(hazard, measure, "rock", rock[0] / measure.rock_factor, hazard.rates),
            _rows(hazard, measure, "surface", surface[0], hazard.rates),
        ]
    for fate, names in doubts.items():
        warn(f"{listed(names)}: these motions {fate}")
    order = ["poe", "ground", "period_s"]
    return pd.concat(tables).sort_values(
        order, ascending=[False, True, True], ignore_index=True
    )


def _rows(
    hazard: SurfaceHazard,
    measure: MeasureHazard,
    ground: str,
    levels: Floats,
    rates: Floats,
) -> pd.DataFrame:
    period_s = measure.levels.layer.period_s or 0.0
    return pd.DataFrame(
        {
            "ground": ground,
            "measure": measure.name,
            "period_s": math.nan if measure.name == "PGV" else period_s,
            "level": _rounded(levels),
            "unit": unit_of(measure.name),
            "annual_rate": _rounded(rates),
            "poe": _rounded(-np.expm1(-rates * hazard.years)),
            "years": float(hazard.years),
        }
    )


def _rounded(values: Floats) -> Floats:
    return np.array([float(f"{value:.6g}") for value in values])
