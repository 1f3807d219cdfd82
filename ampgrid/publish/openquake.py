"""OpenQuake's inputs for amplification: a site model, a table and the job's lines."""

from collections.abc import Sequence
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.files import FORMAT_VERSION
from ampgrid.publish.hazard_maps import HazardMaps

SITE_MODEL = "site_model.csv"
AMPLIFICATION = "amplification.csv"
JOB_LINES = "job_lines.ini"
# OpenQuake gives a code four bytes. Ours are a letter and three digits.
MAX_CODES = 26_000

_CLUSTER_SAMPLE = 40_000
_CLUSTER_ROUNDS = 20
_CHUNK_ROWS = 50_000
# OpenQuake's basin depths: the column, the Vs that it is the depth to, its unit in m.
_BASIN_DEPTHS = (("z1pt0", 1000, 1), ("z1pt4", 1400, 1), ("z2pt5", 2500, 1000))


def code_names(count: int) -> NDArray[np.str_]:
    """Return A000, A001 and so on."""
    return np.array(
        [f"{ascii_uppercase[i // 1000]}{i % 1000:03d}" for i in range(count)]
    )


def cluster(logs: Floats32, count: int) -> Ints:
    """Sort rows of log factors into at most ``count`` groups, numbered without gaps.

    This is k-means on an even sample. It starts from centres that are each the farthest
    from those before, which needs no seed and gives rare, extreme sites their own
    group.
    """
    from scipy.cluster.vq import vq

    sample = logs[:: len(logs) // max(_CLUSTER_SAMPLE, count) or 1].astype(float)
    chosen, distance = [0], np.full(len(sample), np.inf)
    while len(chosen) < count:
        distance = np.minimum(
            distance, ((sample - sample[chosen[-1]]) ** 2).sum(axis=1)
        )
        if not distance.any():
            break
        chosen.append(int(distance.argmax()))
    centres = sample[chosen]
    for _ in range(_CLUSTER_ROUNDS):
        _, groups = np.unique(vq(sample, centres)[0], return_inverse=True)
        centres = group_means(sample, groups)
    parts = np.array_split(logs, len(logs) // 5000 + 1)
    labels = np.concatenate([vq(part.astype(float), centres)[0] for part in parts])
    return np.unique(labels, return_inverse=True)[1]


def group_means(values: Floats | Floats32, groups: Ints) -> Floats:
    """Return the mean row of each group."""
    sums = np.column_stack([np.bincount(groups, column) for column in values.T])
    return np.asarray(sums / np.bincount(groups)[:, None])


def write_amplification(folder: Path, table: pd.DataFrame, vs30_m_s: float) -> None:
    """Write the table of linear factors, whose first column is ``ampcode``."""
    with (folder / AMPLIFICATION).open("w", encoding="ascii", newline="") as stream:
        # OpenQuake parses this one comment line as settings, so it can hold no prose.
        stream.write(f"#{',' * (table.shape[1] - 1)}vs30_ref={vs30_m_s:g}\n")
        table.to_csv(stream, index=False, float_format="%.6g", lineterminator="\n")


def write_site_model(folder: Path, sites: pd.DataFrame, maps: HazardMaps) -> None:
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
            rows = zip(
                *(part[key].tolist() for key in ("lon", "lat", "ampcode")), strict=True
            )
            stream.writelines(
                f"{x:.5f},{y:.5f},{shared},{code}\n" for x, y, code in rows
            )


def write_job_lines(folder: Path, maps: HazardMaps, notes: Sequence[str]) -> None:
    """Write the settings that a job needs in order to use the other two files."""
    comments = [
        "Add these lines to an OpenQuake job. Written by ampgrid, format"
        f" {FORMAT_VERSION}.",
        maps.description,
        *notes,
        "The ground-motion model must declare a reference velocity of at least"
        f" {maps.reference_vs30_m_s:g} m/s.",
        "A classical job takes PGA and SA only. In place of intensity_measure_types"
        " it needs",
        "intensity_measure_types_and_levels, with the same levels for all, and",
        "soil_intensities, the levels in g at which to give the hazard on soil.",
    ]
    lines = [
        *(f"# {comment}" for comment in comments),
        "[site_amplification]",
        f"site_model_file = {SITE_MODEL}",
        f"amplification_csv = {AMPLIFICATION}",
        "amplification_method = convolution",
        "vs30_tolerance = 0",
        f"intensity_measure_types = {', '.join(maps.rasters)}",
    ]
    (folder / JOB_LINES).write_bytes("\n".join([*lines, ""]).encode(errors="replace"))
