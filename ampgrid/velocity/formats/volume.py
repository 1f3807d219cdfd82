"""Voxels of Vs in NetCDF, by the conventions of EarthScope's (IRIS) EMC."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, Floats, Floats32
from ampgrid.errors import InputError, warn
from ampgrid.grid import units
from ampgrid.grid.formats import netcdf
from ampgrid.grid.rasters import Raster
from ampgrid.tables import DENSITY, VS, Column
from ampgrid.velocity.archive import ArchiveWriter
from ampgrid.velocity.cells import NOTHING, SPOILED, Cells, fingerprints
from ampgrid.velocity.columns import Columns
from ampgrid.velocity.distinct import distinct_rows
from ampgrid.velocity.flaws import DECLARE, Flaw
from ampgrid.velocity.formats.horizons import open_surface
from ampgrid.velocity.formats.raster import parse_rasters
from ampgrid.velocity.parts import Format, Request, open_part, require_overlap
from ampgrid.velocity.properties import ROCK_VS_PER_Q0, density_from_vs
from ampgrid.velocity.reading import Parsed, Reading
from ampgrid.velocity.settings import ModelSettings
from ampgrid.velocity.source import ColumnSource, Sample, degrees

_VS_NAMES = ("vs", "vsh", "vs_iso", "vsv", "vs_m_s", "vs_km_s", "shear_velocity")
_DENSITY_NAMES = ("rho", "density", "dens", "density_kg_m3")
_SEISMIC_BEDROCK_M_S = 3000.0
_COARSE_M = 100.0


@dataclass(frozen=True)
class _Axis:
    """The voxels from the top down. Each reaches halfway to its neighbours' nodes.

    Attributes
    ----------
    order
        Each voxel's band in the file.
    edges_m
        Depths of the voxels' tops, and of the last one's bottom.
    ground_m
        The ground's depth in a column whose first value is in each voxel.
    """

    order: list[int]
    edges_m: Floats
    ground_m: Floats

    @classmethod
    def of(cls, raster: Raster, unit: str | None) -> _Axis:
        levels = raster.header.levels
        if levels is None or not levels.values or not np.isfinite(levels.values).all():
            raise InputError(
                "it has no axis of depths",
                file=raster.path,
                mend="give a NetCDF file of vs(depth, latitude, longitude). A grid of "
                "Vs30 goes under vs30",
            )
        stated = raster.header.attributes
        unit = unit or levels.unit or stated.get("geospatial_vertical_units", "")
        if (metres := units.LENGTH.factor(unit)) is None:
            raise InputError(
                f"its axis {levels.name} has "
                + (f'the unit "{unit}"' if unit else "no unit"),
                file=raster.path,
                mend='set read.levels.unit in [model] to "m" or "km"',
            )
        nodes_m = metres * np.array(levels.values)
        sense = levels.positive or stated.get("geospatial_vertical_positive", "")
        if sense:
            upward = sense.lower() == "up"
        else:
            named = re.search("elev|height|alt", levels.name, re.IGNORECASE)
            upward = bool(named) or nodes_m.sum() < 0
        nodes_m = -nodes_m if upward else nodes_m
        # Two nodes at one depth are the two sides of a boundary, and keep their order.
        order = np.arange(nodes_m.size)[:: 1 if nodes_m[0] < nodes_m[-1] else -1]
        order = order[np.argsort(nodes_m[order], kind="stable")]
        nodes_m = nodes_m[order]
        half_m = np.diff(nodes_m) / 2
        edges_m = np.r_[
            nodes_m[0] - half_m[0], nodes_m[:-1] + half_m, nodes_m[-1] + half_m[-1]
        ]
        # Values lie on nodes, one of them at the ground, unless a voxel's top is at 0.
        centred = np.abs(edges_m).min() < 1e-3 < np.abs(nodes_m).min()
        ground_m = edges_m[:-1] if centred else nodes_m.copy()
        if 0 < ground_m[0] <= 2 * half_m[0]:
            ground_m[0] = 0
        if ground_m[0] > 0:
            raise InputError(
                f"it begins {nodes_m[0]:g} m down, and says nothing of what lies above",
                file=raster.path,
                mend="give a model that reaches the ground",
            )
        return cls(order.tolist(), edges_m, ground_m)


def _parse(
    rule: Column, level_unit: str | None, reading: Reading, writer: ArchiveWriter
) -> Parsed:
    """Append each node's values from the top down, then its ground and its bottom."""
    axis = _Axis.of(reading.rasters[0], level_unit)
    count, level = len(axis.order), np.arange(len(axis.order))

    def screen(values: Floats, _: Floats) -> tuple[Floats32, list[Flaw]]:
        values = values[:, axis.order]
        solid = ~np.isnan(values) & (values != 0)  # Air and water have none, or 0.
        first, last = solid.argmax(axis=1), count - 1 - solid[:, ::-1].argmax(axis=1)
        inside = (level >= first[:, None]) & (level <= last[:, None])
        back = np.argsort(axis.order)
        flaws = [
            Flaw(
                (solid & rule.impossible(values))[:, back],
                f"{rule.name} must be {rule.range_in_words}",
                f"set read.{reading.key}.unit in [model], such as to km/s or g/cm3; "
                + DECLARE,
            ),
            Flaw((inside & ~solid)[:, back], "this voxel has no value", "fill it in"),
        ]
        # The first and last values go on, so that neighbours can be blended.
        held = np.take_along_axis(values, level.clip(first[:, None], last[:, None]), 1)
        rows = [
            held.clip(0, rule.maximum),
            axis.ground_m[first],
            axis.edges_m[last + 1],
        ]
        return np.column_stack(rows).astype(np.float32), flaws

    reading.rasters = [raster.without(0) for raster in reading.rasters]
    return parse_rasters(reading, writer, screen)


@dataclass(frozen=True, eq=False)
class Volume(ColumnSource):
    """Columns of voxels, from the ground down to rock of one Vs."""

    settings: ModelSettings
    edges_m: Floats
    vs: Cells
    density: Cells | None
    surface: Cells | None
    bedrock_vs_m_s: float
    bedrock_density_kg_m3: float

    @property
    def half_space_vs_m_s(self) -> float:
        """Vs of the rock at which the columns end."""
        return self.bedrock_vs_m_s

    @property
    def sha256(self) -> dict[Path, str]:
        """Each input file's fingerprint."""
        return fingerprints(self.vs, self.density, self.surface)

    @property
    def tags(self) -> dict[str, str]:
        """Where the density comes from, if the file has none."""
        return (
            {} if self.density else {"assumed_density": "from Vs, by Ito et al. (2021)"}
        )

    def sample(self, lon: ArrayLike, lat: ArrayLike) -> Sample:
        """Return the columns under places given in degrees."""
        lon, lat, resample = degrees(lon), degrees(lat), self.settings.resample
        nodes, node = self.vs.sample(lon, lat, resample)
        known, weighed = node >= 0, np.full(lon.size, NOTHING)
        ground_m = np.zeros(lon.size, dtype=np.float32)
        if self.density:
            densities, weighed = self.density.sample(lon, lat, resample)
            known &= weighed != SPOILED
        if self.surface:
            elevations_m, level = self.surface.sample(lon, lat, resample)
            known &= level >= 0
            ground_m[known] = -elevations_m[level[known], 0]
        else:
            ground_m[known] = nodes[node[known], -2]
        index = np.full(lon.size, -1)
        recipes = np.column_stack([node, weighed, ground_m.view(np.int32)])
        first, index[known] = distinct_rows(recipes[known])
        at = np.flatnonzero(known)[first]

        vs_m_s, bottom_m = nodes[node[at], :-2], nodes[node[at], -1]
        density_kg_m3 = density_from_vs(vs_m_s)
        if (given := weighed[at] >= 0).any():
            density_kg_m3[given] = densities[weighed[at][given], :-2]
        return Sample(
            self._columns(vs_m_s, density_kg_m3, ground_m[at], bottom_m), index
        )

    def describe(self) -> dict[str, Any]:
        """Return how the files were understood, as JSON values."""
        parts = filter(None, [self.vs, self.density, self.surface])
        return {
            **{part.key: part.describe() for part in parts},
            **self.tags,
            "variable": self.vs.rasters[0].header.variable,
            "half_space_vs_m_s": self.bedrock_vs_m_s,
            "resample": self.settings.resample,
        }

    def _columns(
        self, vs_m_s: Floats, density_kg_m3: Floats, ground_m: Floats, bottom_m: Floats
    ) -> Columns:
        edges_m = np.r_[-np.inf, self.edges_m[1:]].astype(np.float32)
        bottom_m = np.maximum(bottom_m, ground_m)
        thickness_m = np.diff(
            edges_m.clip(ground_m[:, None], bottom_m[:, None]), axis=1
        )
        thickness_m[_in_bedrock(vs_m_s, self.bedrock_vs_m_s)] = 0
        # The half-space is the same everywhere, so that all cells share a reference.
        rock = 0, self.bedrock_vs_m_s, self.bedrock_density_kg_m3
        used = thickness_m.any(axis=0)
        fields = [
            np.pad(values[:, used], [(0, 0), (0, 1)], constant_values=last)
            for values, last in zip(
                (thickness_m, vs_m_s, density_kg_m3), rock, strict=True
            )
        ]
        q0 = (fields[1] / ROCK_VS_PER_Q0).astype(np.float32)
        return Columns(fields[0], fields[1], fields[2], q0)


def open_volume(request: Request) -> Volume:
    """Open ``volume``, with its density if it has one, and any ``surface``."""
    settings = request.settings
    level_unit = settings.options("levels").unit
    form = Format(partial(_parse, VS, level_unit), units.SPEED, _VS_NAMES, tables=False)
    vs = open_part(request, "volume", form)
    require_overlap(vs, request.map_bounds)
    raster = vs.rasters[0]
    axis = _Axis.of(raster, level_unit)
    density = surface = None
    held = {name.lower(): name for name in netcdf.variables(raster.path)}
    usual = next((held[name] for name in _DENSITY_NAMES if name in held), None)
    if name := settings.options("density").variable_at(0) or usual:
        form = Format(partial(_parse, DENSITY, level_unit), units.DENSITY, tables=False)
        density = open_part(
            request, "density", form, files=settings.volume, variable=name
        )
        if density.rasters[0].header.levels != raster.header.levels:
            raise InputError(
                f"{name} is not at the depths of Vs",
                file=raster.path,
                mend="resample it onto them, or remove it",
            )
    if settings.surface:
        levels = raster.header.levels
        if levels and re.search("below.*(surface|ground)", levels.meaning, re.I):
            raise InputError(
                "its depths are below the ground already",
                file=raster.path,
                mend="remove surface from [model]",
            )
        surface = open_surface(request)

    records = np.concatenate([record for _, _, record in vs.within(request.map_bounds)])
    nodes = vs.values[records[:: records.size // 2**16 + 1]]
    bedrock_m_s = settings.bedrock_vs_m_s or _usual_bedrock_m_s(nodes[:, :-2])
    _warn_of_limits(raster.path, nodes, axis, bedrock_m_s)
    if not surface and nodes[:, -2].max() == axis.ground_m[0] < 0:
        warn(
            f"{raster.path}: every column has values up to the top of the model, "
            f"{-axis.ground_m[0]:g} m above its zero, so the ground is taken to be "
            "there. If the air is filled with values, give the ground's elevation as "
            "surface in [model]."
        )
    rock_kg_m3 = float(density_from_vs(np.array(bedrock_m_s)))
    if density:
        rock_kg_m3 = (
            _bedrock_density_kg_m3(vs, density, request, bedrock_m_s) or rock_kg_m3
        )
    return Volume(settings, axis.edges_m, vs, density, surface, bedrock_m_s, rock_kg_m3)


def _bedrock_density_kg_m3(
    vs: Cells, density: Cells, request: Request, bedrock_m_s: float
) -> float | None:
    """Return the file's usual density at the top of the bedrock, if it has one."""
    found = [np.empty(0)]
    for row, col, record in vs.within(request.map_bounds):
        values, index = density.nearest(*vs.lattice.lonlat(row + 0.5, col + 0.5))
        rock = _in_bedrock(vs.values[record, :-2], bedrock_m_s)
        at = (index >= 0) & rock[:, -1]
        found.append(values[index[at], rock[at].argmax(axis=1)])
    every = np.concatenate(found)
    return float(f"{np.median(every):.3g}") if every.size else None


def _in_bedrock(vs_m_s: Floats, bedrock_m_s: float) -> Bools:
    """Mark the voxels at and below which Vs is nowhere under the bedrock's."""
    fast = vs_m_s >= bedrock_m_s * (1 - 1e-6)
    return np.logical_and.accumulate(fast[:, ::-1], axis=1)[:, ::-1]


def _usual_bedrock_m_s(vs_m_s: Floats) -> float:
    """Return the Vs on which all columns end, or 3,000 m/s, or their usual last Vs."""
    rock = _in_bedrock(vs_m_s, _SEISMIC_BEDROCK_M_S)
    ends_m_s = vs_m_s[np.arange(len(rock)), np.where(rock[:, -1], rock.argmax(1), -1)]
    usual_m_s = float(np.median(ends_m_s))
    if (vs_m_s[:, -1] == usual_m_s).all() and (ends_m_s == usual_m_s).all():
        return float(f"{usual_m_s:.6g}")
    return min(_SEISMIC_BEDROCK_M_S, float(f"{usual_m_s:.2g}"))


def _warn_of_limits(file: Path, nodes: Floats, axis: _Axis, bedrock_m_s: float) -> None:
    top = np.searchsorted(axis.edges_m, np.median(nodes[:, -2]), side="right")
    step_m = np.diff(axis.edges_m)[np.clip(top - 1, 0, len(axis.order) - 1)]
    if step_m > _COARSE_M:
        warn(
            f"{file}: its voxels at the ground are {step_m:g} m thick, and its slowest "
            f"Vs is {nodes[:, :-2].min():.0f} m/s. That is too coarse for soil, "
            "so Vs30 is too high and short periods are amplified too little."
        )
    if short := np.count_nonzero(nodes[:, -3] < 0.9 * bedrock_m_s):
        warn(
            f"{file}: {short / len(nodes):.1%} of the columns end well short of the "
            f"half-space's {bedrock_m_s:g} m/s, which then makes a step beneath them. "
            "Set bedrock_vs_m_s in [model] to a Vs that they reach."
        )
