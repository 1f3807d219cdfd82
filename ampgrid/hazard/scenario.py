"""Shaking maps for one earthquake: motion on rock times a build's amplification."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid import publish
from ampgrid.arrays import Progress, StrPath, unwatched
from ampgrid.errors import InputError, recorded_warnings, warn
from ampgrid.ground_motion import kanno2006
from ampgrid.ground_motion.distances import NEAREST_EQUIVALENT_KM
from ampgrid.hazard.amplification_maps import AmplificationMaps
from ampgrid.hazard.earthquake import (
    NEAREST_DEEP_KM,
    PGV_MODELS,
    ROCK_VS30_M_S,
    Earthquake,
    define_earthquake,
    outline,
)
from ampgrid.hazard.levels import LevelMaps
from ampgrid.hazard.shaking import INTENSITY, ScenarioWriter
from ampgrid.outputs import writes
from ampgrid.publish import Publication, Raster
from ampgrid.publish.builds import PROVENANCE
from ampgrid.publish.staging import staged
from ampgrid.tables import write_table

_USUAL_PGV = "si-midorikawa"
_USUAL_REACH_KM = 300
_OUT_OF_REACH_KM = 1000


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


@writes("scenario", out="folder")
def scenario(
    folder: StrPath,
    out: StrPath,
    *,
    magnitude: float,
    hypocentre: Sequence[float] | None = None,
    fault: StrPath | pd.DataFrame | None = None,
    kind: str = "crustal",
    pgv_model: str | None = None,
    point_source: bool = False,
    anomalous: bool = False,
    title: str | None = None,
    progress: Progress | None = None,
) -> Scenario:
    """Map the median PGV, PGA, SA and JMA intensity of an earthquake.

    Parameters
    ----------
    folder
        A build whose project has a ``[response_spectra]`` section. With
        ``[nonlinear]`` too, each cell takes its factor at its own motion on rock.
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
        By default it is the one that the stations were estimated against; if there
        is none, or with `anomalous`, it is the first.
    point_source
        Measure distance to the hypocentre itself.
    anomalous
        Correct PGV and intensity for the paths from a slab earthquake under Japan.
    title
        The picture's heading.
    progress
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    Scenario
        The folder, its rasters by name, and the number of cells in each JMA class.
    """
    with recorded_warnings() as notes:
        maps = AmplificationMaps.of(publish.open_build(folder))
        earthquake = define_earthquake(
            magnitude,
            hypocentre,
            fault,
            kind=kind,
            pgv_model=_pgv_model(maps, pgv_model, anomalous=anomalous),
            point_source=point_source,
            anomalous=anomalous,
        )
        amplifications = _usable(maps, earthquake)
        with staged(out, "scenario", (INTENSITY.file, PROVENANCE)) as stage:
            writer = ScenarioWriter(maps.build, earthquake, stage.folder)
            rasters, classes = _write_maps(
                writer, amplifications, progress or unwatched
            )
            publication = _publication(maps, earthquake, rasters, title, notes)
            write_table(classes, stage.folder / "jma_classes.csv")
            publish.write_styles(stage.folder, rasters)
            intensity_alone = replace(publication, rasters=rasters[:1])
            publish.write_overview(stage.folder, intensity_alone)
            publish.write_provenance(stage.folder, publication)
            publish.write_item(stage.folder, publication)
    paths = {raster.layer.name: Path(out, raster.layer.file) for raster in rasters}
    return Scenario(Path(out), paths, classes)


def _pgv_model(maps: AmplificationMaps, asked: str | None, *, anomalous: bool) -> str:
    """Prefer the model whose residuals the stations' PGV amplification is."""
    own = maps.rasters["PGV"].layer.tags.get("stations_model")
    # The terms for anomalous intensity belong to the usual model alone.
    model = asked or (own if own and not anomalous else _USUAL_PGV)
    if own and model != own:
        warn(
            f"The stations were estimated against {PGV_MODELS[own]}, so with another"
            " model of PGV their own records will not come back. Use"
            f" --pgv-model {own}."
        )
    return model


def _write_maps(
    writer: ScenarioWriter, amplifications: list[LevelMaps], progress: Progress
) -> tuple[list[Raster], pd.DataFrame]:
    """Return the rasters, the intensity first, and the cells in each of its classes."""
    distance = writer.distance(amplifications[0].rasters[0])
    _check_reach(distance, writer.earthquake)
    shaking = []
    for amplification in amplifications:
        shaking.append(writer.shaking(amplification, distance))
        progress("Shaking", len(shaking), len(amplifications))
    intensity, classes = writer.intensity(shaking[0])
    rasters = [intensity, *shaking, distance]
    if not amplifications[0].is_linear:
        rasters.append(writer.flags(amplifications, distance))
    return rasters, classes


def _usable(maps: AmplificationMaps, earthquake: Earthquake) -> list[LevelMaps]:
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
            f"The build's amplification is for Mw {tags['magnitude']}; for Mw"
            f" {earthquake.magnitude:g}, change magnitude in [response_spectra] and"
            " build again."
        )
    usable = [maps.rasters["PGV"], maps.rasters["PGA"]]
    shortest_s, longest_s = kanno2006.PERIODS_S[0], kanno2006.PERIODS_S[-1]
    left_out = []
    for raster in maps.build.find("sa"):
        if shortest_s <= (raster.layer.period_s or 0) <= longest_s:
            usable.append(raster)
        else:
            left_out.append(raster.layer.name)
    if left_out:
        warn(
            f"Kanno et al. (2006) cover {shortest_s:g} to {longest_s:g} s, so the"
            f" scenario leaves out {', '.join(left_out)}."
        )
    return [LevelMaps.of(maps.build, raster) for raster in usable]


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
            f"Cells lie up to {statistics.maximum:.0f} km from the source, and the"
            f" models are extrapolated beyond {_USUAL_REACH_KM} km."
        )
    if earthquake.is_sphere and statistics.minimum <= NEAREST_EQUIVALENT_KM:
        warn(
            "Without a fault, cells near the epicentre are all taken to be"
            f" {NEAREST_EQUIVALENT_KM:g} km from one, which overstates most of their"
            " shaking; give the fault's planes if you know them."
        )
    if earthquake.is_deep and statistics.minimum < NEAREST_DEEP_KM:
        warn(
            f"Kanno's motion from a deep earthquake is held constant within"
            f" {NEAREST_DEEP_KM:g} km of the source, where the equation has no limit."
        )


def _publication(
    maps: AmplificationMaps,
    earthquake: Earthquake,
    rasters: list[Raster],
    title: str | None,
    notes: list[str],
) -> Publication:
    marks = [outline(plane) for plane in earthquake.planes]
    marks.append((np.array([earthquake.lon]), np.array([earthquake.lat])))
    # A title of the user's own must not hide which earthquake this is.
    opening = f"{earthquake}. " if title else ""
    soil = "equivalent-linear site amplification at each cell's motion on rock"
    if maps.is_linear:
        soil = "linear site amplification, which overstates strong shaking on soft soil"
    publication = maps.publication(
        title or f"Scenario: {earthquake}",
        rasters,
        f"{opening}Median shaking. PGV on rock after"
        f" {PGV_MODELS[earthquake.pgv_model]}, times {soil}.",
        notes,
        {"earthquake": asdict(earthquake)},
    )
    return replace(publication, marks=marks)
