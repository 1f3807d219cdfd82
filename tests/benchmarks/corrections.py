"""What the better corrections and response spectra cost on synthetic Japan.

Usage: python tests/benchmarks/corrections.py FOLDER [CASE...]

The cases are spectral, response-spectra, predictors and auto.
"""

import os
import sys
from pathlib import Path

import numpy as np
import synthetic_japan
from build import timed_build

from ampgrid.maps.plan import make_plan
from ampgrid.project.opening import open_project


def projects(folder):
    """Return the text of each project."""
    if not (folder / "project.toml").exists():
        synthetic_japan.generate(folder, 1)
    default = (folder / "project.toml").read_text()
    spectral = default.replace("[stations]", '[stations]\ncorrection = "spectral"')
    predictors = spectral + synthetic_japan.write_predictors(folder)
    auto = predictors.replace('"spectral"', '"auto"')
    earthquake = (
        "[response_spectra]\nmagnitude = 7\ndistance_km = 30\n"
        "reference_vs30_m_s = 760\n"
    )
    return {
        "default": default,
        "spectral": spectral,
        "response-spectra": default + earthquake,
        "predictors": predictors,
        "auto": auto,
    }


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    (folder := Path(sys.argv[1]).resolve()).mkdir(parents=True, exist_ok=True)
    os.environ["AMPGRID_CACHE"] = str(folder / "cache")
    texts, seconds = projects(folder), {}
    open_project(folder / "project.toml")  # Parses the files into the cache.
    for name in ["default", *(sys.argv[2:] or list(texts)[1:])]:
        (project := folder / f"{name}.toml").write_text(texts[name])
        make_plan(open_project(project), 256)  # Compiles the kernels.
        before = os.times()
        wall_s, peak_gb, _ = timed_build(project, folder / "maps")
        cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
        seconds[name] = np.array([wall_s, cpu_s])
        wall, cpu = seconds[name] / seconds["default"]
        print(
            f"{name}: {wall_s:.0f} s, {wall:.2f} times the default; "
            f"{cpu_s:.0f} s of CPU, {cpu:.2f} times; {peak_gb:.2f} GB",
            flush=True,
        )
