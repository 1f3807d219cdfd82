"""OpenQuake's inputs for amplification: a site model, a table and the job's lines."""

from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.errors import warn
from ampgrid.files import FORMAT_VERSION
from ampgrid.hazard.amplification_maps import AmplificationMaps

SITE_MODEL = "site_model.csv"
AMPLIFICATION = "amplification.csv"
JOB_LINES = "job_lines.ini"
CLASSICAL_LINES = "job_lines_classical.ini"

BORROWING = (
    "A job's own sites, or its assets, borrow the factors of the nearest exported site,"
    " up to 8 km away. Export those very places with --sites."
)
NO_HAZARD = (
    "A site with no hazard, such as one beyond maximum_distance of every source,"
    " crashes a classical job. Leave such sites out."
)

_ROCK_LEVELS = "logscale(0.0002, 6, 60)"
# Soil levels under 17% apart make OpenQuake take its finest steps on rock, of 5%.
_SOIL_LEVELS_G = np.geomspace(0.002, 10, 60)
_SECONDS_PER_FACTOR = 4e-5
_LONG_MINUTES = 10
_CHUNK_ROWS = 50_000
# OpenQuake's basin depths: the column, the Vs that it is the depth to, its unit in m.
_BASIN_DEPTHS = (("z1pt0", 1000, 1), ("z1pt4", 1400, 1), ("z2pt5", 2500, 1000))


def write_amplification(folder: Path, table: pd.DataFrame, vs30_m_s: float) -> None:
    """Write the table of linear factors, whose first column is ``ampcode``."""
    with (folder / AMPLIFICATION).open("w", encoding="ascii", newline="") as stream:
        # OpenQuake parses this one comment line as settings, so it can hold no prose.
        stream.write(f"#{',' * (table.shape[1] - 1)}vs30_ref={vs30_m_s:g}\n")
        table.to_csv(stream, index=False, float_format="%.6g", lineterminator="\n")


def write_site_model(
    folder: Path, sites: pd.DataFrame, maps: AmplificationMaps
) -> None:
    """Write the ``lon``, ``lat`` and ``ampcode`` of sites, all on the reference rock.

    The factors already hold each site's soil and basin, so the ground-motion model must
    see the reference rock's Vs30 and depths, and not the site's.
    """
    rock = {"vs30": f"{maps.reference_vs30_m_s:g}", "vs30measured": "1"}
    for name, vs_m_s, unit_m in _BASIN_DEPTHS:
        if (depth_m := maps.reference_depth_m(vs_m_s)) is not None:
            # Several models take the depth's logarithm.
            rock[name] = f"{max(depth_m, 1) / unit_m:g}"
    shared = ",".join(rock.values())
    with (folder / SITE_MODEL).open("w", encoding="ascii", newline="") as stream:
        stream.write(f"lon,lat,{','.join(rock)},ampcode\n")
        for start in range(0, len(sites), _CHUNK_ROWS):
            part = sites[start : start + _CHUNK_ROWS]
            lon, lat, codes = (part[key].tolist() for key in ("lon", "lat", "ampcode"))
            stream.writelines(
                f"{x:.5f},{y:.5f},{shared},{code}\n"
                for x, y, code in zip(lon, lat, codes, strict=True)
            )


def write_job_lines(folder: Path, maps: AmplificationMaps, note: str) -> None:
    """Write the settings that a job needs in order to use the other two files."""
    shared = [
        f"Written by ampgrid, format {FORMAT_VERSION}.",
        maps.description,
        *maps.build.credit.splitlines(),
        note,
        "The ground-motion model must declare a reference velocity of at least"
        f" {maps.reference_vs30_m_s:g} m/s.",
        BORROWING,
    ]
    _write_lines(
        folder / JOB_LINES,
        [
            "Add these lines to a scenario or event-based job. A classical job takes"
            f" those of {CLASSICAL_LINES} instead.",
            *shared,
        ],
        [f"intensity_measure_types = {', '.join(maps.rasters)}"],
    )
    levels = ",\n".join(f'  "{name}": {_ROCK_LEVELS}' for name in _classical(maps))
    _write_lines(
        folder / CLASSICAL_LINES,
        [
            "Add these lines to a classical job, in place of its own levels.",
            *shared,
            "Keep the levels this wide: OpenQuake drops all shaking on rock outside"
            " them, and its hazard on soil is then too low, or 0.",
            "Remove the measures that you do not need: the time grows as their square.",
            NO_HAZARD,
        ],
        [
            f"intensity_measure_types_and_levels = {{\n{levels}}}",
            f"soil_intensities = {' '.join(f'{g:.4g}' for g in _SOIL_LEVELS_G)}",
        ],
    )


def warn_of_cost(maps: AmplificationMaps, sites: int, codes: int) -> None:
    """Estimate a classical job's time, and warn if it is long.

    For each site and measure, OpenQuake prepares every code and measure again.
    """
    measures = len(_classical(maps))
    minutes = sites * codes * measures**2 * _SECONDS_PER_FACTOR / 60
    if minutes > _LONG_MINUTES:
        time = (
            f"{minutes / 60:,.0f} hours" if minutes > 120 else f"{minutes:.0f} minutes"
        )
        warn(
            f"A classical OpenQuake job on these {sites:,} sites, {codes:,} codes and"
            f" {measures} measures will take about {time} of processor time for each"
            " realization. Use --every, --sites or fewer --codes, or make the maps with"
            " `ampgrid hazard`."
        )


def _classical(maps: AmplificationMaps) -> list[str]:
    """Return the measures that a classical job can amplify."""
    return [name for name in maps.rasters if name != "PGV"]


def _write_lines(path: Path, comments: list[str], settings: list[str]) -> None:
    lines = [
        *(f"# {comment}" for comment in comments),
        "[site_amplification]",
        f"site_model_file = {SITE_MODEL}",
        f"amplification_csv = {AMPLIFICATION}",
        "amplification_method = convolution",
        "vs30_tolerance = 0",
        *settings,
    ]
    path.write_bytes("\n".join([*lines, ""]).encode(errors="replace"))
