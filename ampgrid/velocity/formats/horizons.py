"""One raster for the base of each layer: depths, or elevations under a surface."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ampgrid.arrays import Bools, Floats, Floats32, Ints
from ampgrid.errors import InputError, warn
from ampgrid.grid import Bounds
from ampgrid.grid.lattice import Lattice, net
from ampgrid.grid.rasters import Resample
from ampgrid.grid.units import LENGTH
from ampgrid.velocity.cells import SPOILED, Cells, fingerprints
from ampgrid.velocity.depths import (
    DEEPEST_M,
    ROUNDING_M,
    TYPE_FILLS,
    check_for_kilometres,
    cut_off,
    thinnest_cover_m,
)
from ampgrid.velocity.fills import warn_of_one_value
from ampgrid.velocity.flaws import DECLARE, Flaw, undeclared_fill
from ampgrid.velocity.formats.layered import with_soil
from ampgrid.velocity.formats.raster import parse_band
from ampgrid.velocity.model import LayeredModel
from ampgrid.velocity.parts import Format, Request, open_part, require_overlap
from ampgrid.velocity.properties import Layers, read_layers

_MOST_EXAMINED = 2**20


def _screen(
    limit_m: float, level_m: Floats, stored: Floats
) -> tuple[Floats32, list[Flaw]]:
    flaws = [
        undeclared_fill(stored, (*TYPE_FILLS, 9999, 9999.9)),
        Flaw(
            np.abs(level_m) > limit_m, "this is no believable level in metres", DECLARE
        ),
    ]
    return level_m.clip(-limit_m, limit_m).astype(np.float32), flaws


_HORIZON = Format(
    partial(parse_band, screen=partial(_screen, DEEPEST_M)), LENGTH, tables=False
)
_SURFACE = Format(
    partial(parse_band, screen=partial(_screen, 11_000)),
    LENGTH,
    ("surface", "elevation", "dem", "topography", "topo"),
    tables=False,
)


@dataclass(frozen=True, eq=False)
class Horizons:
    """Depths D0..Dn from horizons that each have their own lattice. D0 is 0."""

    bases: list[Cells]
    surface: Cells | None
    counts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def sha256(self) -> dict[Path, str]:
        """Each file's fingerprint."""
        return fingerprints(self.surface, *self.bases)

    def sample(
        self, lon: Floats, lat: Floats, resample: Resample
    ) -> tuple[Floats32, Ints]:
        """Return rows of depths, and each place's index into them or -1."""
        depths_m, modelled = self.uncut(lon, lat, resample)
        rows = cut_off(np.pad(depths_m[modelled], [(0, 0), (1, 0)]))
        return rows, np.where(modelled, np.cumsum(modelled) - 1, -1)

    def uncut(
        self, lon: Floats, lat: Floats, resample: Resample
    ) -> tuple[Floats, Bools]:
        """Return each horizon's depth or NaN, shape (n, n_horizons), and what is known.

        A place has a model if it has a surface and some horizon, and no flawed cell.
        """
        levels_m = np.full((lon.size, 1 + len(self.bases)), np.nan)
        sound = np.ones(lon.size, dtype=bool)
        for number, part in enumerate([self.surface, *self.bases]):
            if part:
                values, index = part.sample(lon, lat, resample)
                levels_m[index >= 0, number] = values[index[index >= 0], 0]
                sound &= index != SPOILED
        depths_m = self.below_ground(levels_m)
        return depths_m, sound & ~np.isnan(depths_m).all(axis=1)

    def survey(self) -> Floats:
        """Return uncut depths at some places all over the files, off the map too."""
        lon, lat = self.bases[-1].rasters[0].survey()
        levels_m = [
            part.probe(lon, lat)[:, 0] if part else lon
            for part in [self.surface, *self.bases]
        ]
        return self.below_ground(np.column_stack(levels_m))

    def below_ground(self, levels_m: Floats) -> Floats:
        """Turn rows of the surface's value and the horizons' into depths."""
        return levels_m[:, :1] - levels_m[:, 1:] if self.surface else levels_m[:, 1:]

    def describe(self) -> dict[str, Any]:
        """Return how the files were understood, as JSON values."""
        bases = zip(self.bases, self.counts, strict=True)
        return {
            "horizons": [part.describe() | counts for part, counts in bases],
            "surface": self.surface.describe() if self.surface else None,
        }


def open_surface(request: Request) -> Cells:
    """Open the ground's elevation."""
    surface = open_part(request, "surface", _SURFACE)
    require_overlap(surface, request.map_bounds)
    warn_of_one_value(surface, request.map_bounds, "m")
    return surface


def open_horizons(request: Request) -> LayeredModel:
    """Open ``horizons`` and ``surface``, with their layers and any soil."""
    settings, options = request.settings, request.settings.options("horizons")
    files = settings.horizons
    if isinstance(options.variable, tuple) and len(files) == 1:
        files *= len(options.variable)
    assert settings.layers
    layers = read_layers(settings.layers, settings.columns)
    if len(layers) != len(files) + 1:
        raise InputError(
            f"{len(files)} horizons need {len(files) + 1} layers, the last being the "
            f"half-space, but this has {len(layers)}",
            file=settings.layers,
            mend="give horizons the base of each layer, top first, and give the "
            "ground as surface",
        )
    surface = open_surface(request) if settings.surface else None
    bases = [
        open_part(
            request, "horizons", _HORIZON, files=[file], variable=options.variable_at(n)
        )
        for n, file in enumerate(files)
    ]
    present = [base for base in bases if next(base.within(request.map_bounds), None)]
    for base in bases:
        require_overlap(base, request.map_bounds, vital=not present)
        warn_of_one_value(base, request.map_bounds, "m")
    horizons = Horizons(bases, surface)
    finest = max(
        present, key=lambda base: _rows_and_cols(base.lattice, request.bounds)[2]
    )
    depths_m = np.concatenate(
        [
            np.compress(*horizons.uncut(lon, lat, settings.resample)[::-1], axis=0)
            for lon, lat in _centres(finest.lattice, request.bounds)
        ]
    )
    _report(horizons, depths_m)
    deepest_m = np.nanmax(depths_m, initial=0)
    if not options.unit and deepest_m < 100:
        deepest_m = np.nanmax(horizons.survey(), initial=deepest_m)
        check_for_kilometres(float(deepest_m), layers, bases[-1].file, "horizons")
    elif surface and not options.unit:
        _doubt_elevations(bases, layers)
    return with_soil(request, horizons, layers, finest.rasters[0].whole, [])


def _doubt_elevations(bases: list[Cells], layers: Layers) -> None:
    """Warn of elevations in km, to which a ground in metres gives believable depths."""
    farthest_m = max(np.abs(base.values).max(initial=0) for base in bases)
    if not 0 < farthest_m <= thinnest_cover_m(layers):
        return
    last = bases[-1]
    surveyed_m = np.abs(last.probe(*last.rasters[0].survey()))
    farthest_m = np.nanmax(surveyed_m, initial=farthest_m)
    if farthest_m <= thinnest_cover_m(layers):
        warn(
            f"{last.file}: no horizon is more than {farthest_m:g} m from sea level, so "
            "the elevations seem to be in km. Set read.horizons.unit in [model] to "
            '"km", or to "m" if they are right.'
        )


def _crossing_m(depths_m: Floats) -> Floats:
    """Return how far each horizon lies above the ground or an earlier one, or NaN."""
    above_m = np.fmax.accumulate(np.pad(depths_m, [(0, 0), (1, 0)]), axis=1)[:, :-1]
    return np.asarray(above_m - depths_m)


def _report(horizons: Horizons, depths_m: Floats) -> None:
    """Count where each horizon is cut off or absent, and refuse a wrong order."""
    total, crossed, absent = len(depths_m), [], []
    for number, (base, rise_m) in enumerate(
        zip(horizons.bases, _crossing_m(depths_m).T, strict=True)
    ):
        # A layer may be absent under a whole map, but the basement not in a whole file.
        last = number == len(horizons.bases) - 1
        most = (0.75 if number else 0.97) if last else 0.999
        if _share(rise_m) > most < _share(_crossing_m(horizons.survey())[:, number]):
            raise InputError(
                f"this horizon lies above the ground or an earlier horizon in "
                f"{_share(rise_m):.0%} of the map's cells",
                file=base.file,
                mend="list the horizons top first, and all in one unit. With surface "
                "they are elevations, and without it depths below the ground",
            )
        cut = int(np.count_nonzero(rise_m > ROUNDING_M))
        lacking = int(np.count_nonzero(np.isnan(rise_m)))
        horizons.counts.append({"examined": total, "cut_off": cut, "absent": lacking})
        if cut:
            crossed.append(
                f"{base.file} in {cut:,} ({cut / total:.0%}), by up to "
                f"{np.nanmax(rise_m):.4g} m"
            )
        if lacking:
            absent.append(f"{base.file} in {lacking:,} ({lacking / total:.0%})")
    if crossed:
        warn(
            f"Horizons cross the ground or the one above them, and are cut off there, "
            f"so that their layer is absent. Of {total:,} cells: {'; '.join(crossed)}."
        )
    if absent:
        warn(
            "Where a horizon has no value, the layer that it is the base of is absent. "
            f"Of {total:,} cells: {'; '.join(absent)}."
        )


def _share(rise_m: Floats) -> float:
    known_m = rise_m[~np.isnan(rise_m)]
    return float(np.mean(known_m > ROUNDING_M)) if known_m.size else 0.0


def _rows_and_cols(lattice: Lattice, bounds: Bounds) -> tuple[Floats, Floats, int]:
    """Return the centres of a lattice that is continued over a box, and their count."""
    row, col = (
        np.arange(np.floor(at.min() + 1e-6), at.max() - 1e-6) + 0.5
        for at in (at[np.isfinite(at)] for at in lattice.position(*net(bounds)))
    )
    return row, col, row.size * col.size


def _centres(lattice: Lattice, bounds: Bounds) -> Iterator[tuple[Floats, Floats]]:
    """Yield the cells' centres over a box in strips, or an even sample of many."""
    row, col, count = _rows_and_cols(lattice, bounds)
    stride = int(np.ceil(np.sqrt(count / _MOST_EXAMINED)))
    for rows in np.array_split(row[::stride], count // stride**2 // 2**16 + 1):
        yield lattice.lonlat(*map(np.ravel, np.meshgrid(rows, col[::stride])))
