"""The rasters of a scenario, each written a tile at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Floats32
from ampgrid.grid import Tile
from ampgrid.ground_motion.conversions import INTENSITY_4_TO_7
from ampgrid.hazard.earthquake import (
    PGV_MODELS,
    ROCK_VS30_M_S,
    Earthquake,
)
from ampgrid.hazard.levels import FLAG_MEANINGS, LevelMaps, count_flags, warn_of_flags
from ampgrid.publish import Build, Layer, Raster, write_cog
from ampgrid.records.intensity import CLASS_FLOORS, CLASSES, reported_intensity
from ampgrid.reference.conversion import rock_factor

INTENSITY = Layer("jma_intensity", "intensity", "JMA seismic intensity")

_DISTANCE = Layer("distance_km", "distance", "Distance from the source", unit="km")
_FLAGS = Layer("flags", "flags", "Flags", tags={"flag_meanings": FLAG_MEANINGS})
_TILE = 512
_GAL_PER_G = 980.665


@dataclass
class ScenarioWriter:
    """Writes into ``folder``. `distance` comes first, as it finds the mapped tiles."""

    build: Build
    earthquake: Earthquake
    folder: Path
    _tiles: list[Tile] = field(default_factory=list, init=False)
    _rock_factors: dict[LevelMaps, float] = field(default_factory=dict, init=False)

    def distance(self, amplification: Raster) -> Raster:
        """Write the distance to every cell that has a value."""

        def tiles() -> Iterator[tuple[Tile, Floats]]:
            for tile in self.build.grid.tiles(_TILE):
                factors = self.build.read(amplification, tile)
                if (factors > 0).any():
                    self._tiles.append(tile)
                    yield tile, self._at(self.earthquake.distance_km, tile, factors)

        return self._write(_DISTANCE, tiles())

    def shaking(self, levels: LevelMaps, distance: Raster) -> Raster:
        """Write the motion at the surface."""
        source, measure, earthquake = levels.layer, levels.measure, self.earthquake

        def tiles() -> Iterator[tuple[Tile, Floats]]:
            for tile in self._tiles:
                rock = self._on_rock(levels, distance, tile)
                factors = levels.factor(self._stack(levels.rasters, tile), rock)
                yield tile, rock * _per_level_unit(levels) * factors

        unit, model = "gal", "kanno"
        if measure == "pgv":
            unit, model = "cm/s", earthquake.pgv_model
        layer = Layer(
            f"{source.name}_{unit.replace('/', '_')}",
            "shaking",
            source.title.replace(" amplification", ""),
            source.period_s,
            unit,
            tags={
                "model": PGV_MODELS[model],
                "rock_factor": f"{self._rock_factor(levels):.6g}",
            },
        )
        return self._write(layer, tiles())

    def flags(self, measures: list[LevelMaps], distance: Raster) -> Raster:
        """Write the flags of all measures together, and warn of their number."""
        counts = np.zeros(3, int)

        def tiles() -> Iterator[tuple[Tile, Floats]]:
            for tile in self._tiles:
                of_levels = self._stack(measures[0].flags, tile)
                each = [
                    levels.flag(of_levels, self._on_rock(levels, distance, tile))
                    for levels in measures
                ]
                mapped = ~np.isnan(self._read(distance, tile))
                flags = np.where(mapped, np.bitwise_or.reduce(each), np.nan)
                counts[:] += *count_flags(flags), mapped.sum()
                yield tile, flags

        raster = self._write(_FLAGS, tiles())
        failed, above, cells = counts.tolist()
        warn_of_flags(failed, above, cells, _FLAGS.file)
        return raster

    def intensity(self, pgv: Raster) -> tuple[Raster, pd.DataFrame]:
        """Write the unrounded intensity, and count the cells in each class."""
        counts = np.zeros(len(CLASSES), int)

        def tiles() -> Iterator[tuple[Tile, Floats32]]:
            for tile in self._tiles:
                pgv_cm_s = self._read(pgv, tile)
                values = INTENSITY_4_TO_7.intensity(pgv_cm_s).astype(np.float32)
                reported = reported_intensity(values[np.isfinite(values)])
                classes = np.searchsorted(CLASS_FLOORS, reported, side="right")
                counts[:] += np.bincount(classes, minlength=len(CLASSES))
                yield tile, values

        raster = self._write(INTENSITY, tiles())
        percent = np.round(100 * counts / counts.sum(), 2)
        table = {"jma_class": CLASSES, "cells": counts, "percent": percent}
        return raster, pd.DataFrame(table)

    def _on_rock(self, levels: LevelMaps, distance: Raster, tile: Tile) -> Floats:
        """Return the motion on the build's reference rock, in g or cm/s."""
        distance_km = self._read(distance, tile)
        motion = self.earthquake.on_rock(levels.measure, distance_km)
        if self.earthquake.anomalous and levels.measure == "pgv":
            motion *= self._at(self.earthquake.slab_factor, tile, distance_km)
        return motion * (self._rock_factor(levels) / _per_level_unit(levels))

    def _rock_factor(self, levels: LevelMaps) -> float:
        if levels not in self._rock_factors:
            factor = rock_factor(levels.layer.tags, levels.measure, ROCK_VS30_M_S)
            self._rock_factors[levels] = factor
        return self._rock_factors[levels]

    def _stack(self, rasters: Sequence[Raster], tile: Tile) -> Floats32:
        return np.stack([self.build.read(raster, tile) for raster in rasters], axis=-1)

    def _at(
        self, function: Callable[[Floats, Floats], Floats], tile: Tile, like: Floats32
    ) -> Floats:
        """Return a function of longitude and latitude where ``like`` has values."""
        rows, cols = np.nonzero(like >= 0)
        lon, lat = self.build.grid.lonlat(rows + tile.row, cols + tile.col)
        values = np.full(like.shape, np.nan)
        values[rows, cols] = function(lon, lat)
        return values

    def _read(self, raster: Raster, tile: Tile) -> Floats32:
        return Build(self.folder, [raster]).read(raster, tile)

    def _write(self, layer: Layer, tiles: Iterable[tuple[Tile, Floats]]) -> Raster:
        if self.build.synthetic:
            layer = replace(layer, tags={**layer.tags, "synthetic": "yes"})
        return write_cog(self.folder / layer.file, self.build.grid, layer, tiles)


def _per_level_unit(levels: LevelMaps) -> float:
    """Return a scenario's unit in that of the levels: gal in g, or cm/s in cm/s."""
    return 1.0 if levels.measure == "pgv" else _GAL_PER_G
