"""Shaking maps for one earthquake: motion on rock times a build's amplification."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Floats32, Progress, StrPath
from ampgrid.errors import InputError, warn
from ampgrid.estimate.ground_motion import kanno2006
from ampgrid.estimate.ground_motion.conversions import INTENSITY_4_TO_7
from ampgrid.files import sha256
from ampgrid.grid import Tile
from ampgrid.maps.response_spectra import rock_factor
from ampgrid.maps.scenario_earthquake import (
    NEAREST_DEEP_KM,
    PGV_MODELS,
    ROCK_VS30_M_S,
    Earthquake,
    define_earthquake,
    outline,
)
from ampgrid.maps.staging import staged
from ampgrid.publish import (
    Build,
    Layer,
    Publication,
    Raster,
    open_build,
    write_cog,
    write_item,
    write_overview,
    write_provenance,
    write_styles,
)
from ampgrid.publish.builds import PROVENANCE
from ampgrid.publish.hazard_maps import HazardMaps
from ampgrid.records.intensity import CLASS_FLOORS, CLASSES, reported_intensity
from ampgrid.tables import write_table

_TILE = 512
_USUAL_REACH_KM = 300
_OUT_OF_REACH_KM = 1000
_INTENSITY = Layer("jma_intensity", "intensity", "JMA seismic intensity")


@dataclass(frozen=True, eq=False)
class Scenario:
    """The written shaking maps of one earthquake.

    Attributes
    ----------
    rasters
        Each GeoTIFF, by its stem, such as ``pgv_cm_s`` or ``jma_intensity``.
    classes
        The number of ``cells`` in each ``jma_class``, and their ``percent`` of all.
    """

    folder: Path
    rasters: dict[str, Path]
    classes: pd.DataFrame


def scenario(
    folder: StrPath,
    out: StrPath,
    *,
    magnitude: float,
    hypocentre: Sequence[float] | None = None,
    fault: StrPath | pd.DataFrame | None = None,
    kind: str = "crustal",
    pgv_model: str = "si-midorikawa",
    point_source: bool = False,
    anomalous: bool = False,
    title: str | None = None,
    progress: Progress | None = None,
) -> Scenario:
    """Map the median PGV, PGA, SA and JMA intensity of an earthquake.

    Parameters
    ----------
    folder
        A build whose project has a ``[response_spectra]`` section.
    out
        The folder to write.
    magnitude
        Moment magnitude.
    hypocentre
        Longitude, latitude and depth in km. By default, the middle of the fault.
    fault
        A table with a row for each plane: ``lon``, ``lat``, ``top_km``, ``strike_deg``,
        ``dip_deg``, ``length_km`` and ``width_km``. Without it, the fault is a sphere
        about the hypocentre, as in JMA's early warning.
    kind
        "crustal", "interplate" or "intraslab".
    pgv_model
        "si-midorikawa", "midorikawa-ohtake" or "kanno". PGA and SA are always Kanno's.
    point_source
        Measure distance to the hypocentre itself.
    anomalous
        Correct PGV and intensity for the paths from a slab earthquake under Japan.
    title
        The picture's heading.
    progress
        Called with a stage's name, the steps done and the steps in all.
    """
    earthquake = define_earthquake(
        magnitude,
        hypocentre,
        fault,
        kind=kind,
        pgv_model=pgv_model,
        point_source=point_source,
        anomalous=anomalous,
    )
    maps = HazardMaps.of(open_build(folder))
    amplifications = _usable(maps, earthquake)
    with staged(out, "scenario", (_INTENSITY.file, PROVENANCE)) as stage:
        staging = stage.folder
        writer = _Writer(maps.build, earthquake, staging)
        distance = writer.distance(amplifications[0])
        _check_reach(distance, earthquake)
        shaking = []
        for amplification in amplifications:
            shaking.append(writer.shaking(amplification, distance))
            if progress:
                progress("Shaking", len(shaking), len(amplifications))
        intensity, classes = writer.intensity(shaking[0])
        rasters = [intensity, *shaking, distance]
        publication = _publication(maps, earthquake, rasters, title)
        write_table(classes, staging / "jma_classes.csv")
        write_styles(staging, rasters)
        write_overview(staging, replace(publication, rasters=[intensity]))
        write_provenance(staging, publication)
        write_item(staging, publication)
    paths = {raster.layer.name: Path(out, raster.layer.file) for raster in rasters}
    return Scenario(Path(out), paths, classes)


@dataclass
class _Writer:
    """Writes each map from those before it, with one tile in memory at a time."""

    build: Build
    earthquake: Earthquake
    folder: Path
    tiles: list[Tile] = field(default_factory=list)

    def distance(self, amplification: Raster) -> Raster:
        """Write the distance to every cell that has a value, and note their tiles."""

        def tiles() -> Iterator[tuple[Tile, Floats]]:
            for tile in self.build.grid.tiles(_TILE):
                values = self.build.read(amplification, tile)
                if (values > 0).any():
                    self.tiles.append(tile)
                    yield (
                        tile,
                        self._by_place(self.earthquake.distance_km, tile, values),
                    )

        layer = Layer("distance_km", "value", "Distance from the source", unit="km")
        return self._write(layer, tiles())

    def shaking(self, amplification: Raster, distance: Raster) -> Raster:
        """Write the motion at the surface."""
        source, earthquake = amplification.layer, self.earthquake
        measure = source.period_s or source.quantity
        to_model_rock = rock_factor(source, ROCK_VS30_M_S)

        def tiles() -> Iterator[tuple[Tile, Floats]]:
            for tile in self.tiles:
                factors = self.build.read(amplification, tile)
                motion = earthquake.on_rock(measure, self._read(distance, tile))
                if earthquake.anomalous and measure == "pgv":
                    motion *= self._by_place(earthquake.slab_factor, tile, factors)
                yield tile, motion * to_model_rock * factors

        name, unit = ("cm_s", "cm/s") if measure == "pgv" else ("gal", "gal")
        layer = Layer(
            f"{source.name}_{name}",
            "shaking",
            source.title.replace(" amplification", ""),
            source.period_s,
            unit,
            tags={
                "model": PGV_MODELS[
                    earthquake.pgv_model if measure == "pgv" else "kanno"
                ],
                "rock_factor": f"{to_model_rock:.6g}",
            },
        )
        return self._write(layer, tiles())

    def intensity(self, pgv: Raster) -> tuple[Raster, pd.DataFrame]:
        """Write the unrounded intensity, and count the cells in each class."""
        counts = np.zeros(len(CLASSES), int)

        def tiles() -> Iterator[tuple[Tile, Floats32]]:
            for tile in self.tiles:
                values = INTENSITY_4_TO_7.intensity(self._read(pgv, tile)).astype(
                    np.float32
                )
                reported = reported_intensity(values[np.isfinite(values)])
                classes = np.searchsorted(CLASS_FLOORS, reported, side="right")
                counts[:] += np.bincount(classes, minlength=len(CLASSES))
                yield tile, values

        raster = self._write(_INTENSITY, tiles())
        percent = np.round(100 * counts / counts.sum(), 2)
        return raster, pd.DataFrame(
            {"jma_class": CLASSES, "cells": counts, "percent": percent}
        )

    def _by_place(
        self, function: Callable[[Floats, Floats], Floats], tile: Tile, like: Floats32
    ) -> Floats:
        rows, cols = np.nonzero(like > 0)
        values = np.full(like.shape, np.nan)
        values[rows, cols] = function(
            *self.build.grid.lonlat(rows + tile.row, cols + tile.col)
        )
        return values

    def _read(self, raster: Raster, tile: Tile) -> Floats32:
        return Build(self.folder, [raster]).read(raster, tile)

    def _write(
        self, layer: Layer, tiles: Iterator[tuple[Tile, Floats | Floats32]]
    ) -> Raster:
        return write_cog(self.folder / layer.file, self.build.grid, layer, tiles)


def _usable(maps: HazardMaps, earthquake: Earthquake) -> list[Raster]:
    """Return the amplification maps that a model has a motion for, PGV first."""
    tags = maps.rasters["PGV"].layer.tags
    if float(tags["bedrock_vs_m_s"]) < ROCK_VS30_M_S:
        raise InputError(
            f"the ground-motion models are for rock of {ROCK_VS30_M_S:g} m/s, and this"
            f" build's model ends at {tags['bedrock_vs_m_s']} m/s",
            file=maps.build.folder,
            mend="Continue the layers of [model] down to stiffer rock, and build"
            " again.",
        )
    if abs(float(tags["magnitude"]) - earthquake.magnitude) > 1:
        warn(
            f"the build's amplification is for Mw {tags['magnitude']}; for Mw"
            f" {earthquake.magnitude:g}, change magnitude in [response_spectra] and"
            " build again"
        )
    usable = [maps.rasters["PGV"], maps.rasters["PGA"]]
    for raster in maps.build.find("sa"):
        if (
            kanno2006.PERIODS_S[0]
            <= (raster.layer.period_s or 0)
            <= kanno2006.PERIODS_S[-1]
        ):
            usable.append(raster)
        else:
            warn(
                f"{raster.layer.name} is left out: Kanno et al. (2006) cover 0.05 to 5"
                " s"
            )
    return usable


def _check_reach(distance: Raster, earthquake: Earthquake) -> None:
    statistics = distance.statistics
    if statistics is None or statistics.minimum > _OUT_OF_REACH_KM:
        raise InputError(
            f"no cell of the map is within {_OUT_OF_REACH_KM:,} km of the earthquake",
            value=(earthquake.lon, earthquake.lat),
            mend="Check its place: longitude comes first, and west and south are"
            " negative.",
        )
    if statistics.maximum > _USUAL_REACH_KM:
        warn(
            f"cells lie up to {statistics.maximum:.0f} km from the source, and the"
            f" models are extrapolated beyond {_USUAL_REACH_KM} km"
        )
    if earthquake.is_deep and statistics.minimum < NEAREST_DEEP_KM:
        warn(
            f"Kanno's motion from a deep earthquake is held constant within"
            f" {NEAREST_DEEP_KM:g} km of the source, where the equation has no limit"
        )


def _publication(
    maps: HazardMaps, earthquake: Earthquake, rasters: list[Raster], title: str | None
) -> Publication:
    built = maps.build.provenance
    marks = [outline(plane) for plane in earthquake.planes]
    marks.append((np.array([earthquake.lon]), np.array([earthquake.lat])))
    return Publication(
        title or f"Scenario: {earthquake}",
        rasters,
        synthetic=bool(built.get("synthetic")),
        credit=built.get("credit", ""),
        description="Median shaking. PGV on rock after"
        f" {PGV_MODELS[earthquake.pgv_model]}, times linear site amplification, which"
        " overstates strong shaking on soft soil."
        + " Theory only: no station correction."
        * bool(built.get("theory_only")),
        marks=marks,
        provenance={
            "earthquake": asdict(earthquake),
            "theory_only": bool(built.get("theory_only")),
            "build": {
                "title": built.get("title"),
                "amplification": maps.description,
                "provenance_sha256": sha256(maps.build.folder / PROVENANCE),
            },
        },
    )
