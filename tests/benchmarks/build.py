"""Whole builds beside pystrata, their growth with the cells, and all Japan.

Usage: python tests/benchmarks/build.py FOLDER [CASE...]

The cases are canterbury, million, levels, growth and japan.

Each build is the ``ampgrid build`` command, timed from its start to its exit with the
kernels already compiled. pystrata is timed on a sample of the same columns, on one core
and at 150 frequencies, and does nothing else. Each keeps its best of five rounds.
Inputs but Canterbury's are synthetic.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import peer
import rasterio
import synthetic_japan

from ampgrid.grid import Grid
from ampgrid.project.opening import open_project
from ampgrid.response import Smoothing, amplification

ROOT = Path(__file__).resolve().parents[2]
PEER_HZ = np.geomspace(0.1, 20, 150)
ROUNDS = 5


def timed_build(project, out, **variables):
    """Return seconds, peak memory in GB, and the cells mapped."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "ampgrid", "build", project, "--out", out]
    # A child's peak counts its parent's memory, so a small parent starts the build.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-S", "-c", launcher, *command],
        capture_output=True,
        text=True,
        env=os.environ | variables,
        check=False,
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr)
    cells = json.loads((out / "provenance.json").read_text())["cells"]["mapped"]
    return seconds, int(done.stdout) * 1024 / 1e9, cells


def beside_pystrata(name, project, out):
    timed_build(project, out)  # Compiles the kernels.
    opened = open_project(project)
    random = np.random.default_rng(0)
    rows, cols = (random.integers(side, size=2000) for side in opened.grid.shape)
    sites, _ = opened.sites(*opened.grid.lonlat(rows, cols))
    columns = sites.columns.take(sites.index)
    # Taking turns exposes both to the same disturbances.
    rounds = [
        (timed_build(project, out), peer.seconds_per_column(columns, PEER_HZ))
        for _ in range(ROUNDS)
    ]
    (seconds, peak_gb, cells), each_s = map(min, zip(*rounds, strict=True))
    print(
        f"{name}: {cells:,} cells in {seconds:.1f} s, {peak_gb:.2f} GB; "
        f"pystrata {each_s * 1e6:.0f} µs a column, {each_s * cells:.0f} s in all: "
        f"{each_s * cells / seconds:.0f} times faster"
    )


def canterbury(folder):
    text = (ROOT / "tests/projects" / "canterbury.toml").read_text()
    text = text.replace("../../..", ROOT.parent.as_posix()).replace("= 250", "= 60")
    (project := folder / "canterbury.toml").write_text(text)
    beside_pystrata("Canterbury at 60 m", project, folder / "maps")


def write_million(folder):
    """Write a million distinct 30-layer columns, 0.1 to 3 km deep, and stations."""
    grid = Grid("EPSG:32654", 375_000, 4_100_000, 250, 250, 1000, 1000)
    random = np.random.default_rng(546)
    y, x = np.mgrid[0:1:1000j, 0:1:1000j].astype(np.float32)
    basin_m = 100 + 2900 * (np.sin(5 * x + 2 * y) * np.cos(4 * y - x)) ** 2
    shares = np.geomspace(1, 30, 29) / np.geomspace(1, 30, 29).sum()
    depth_m = np.zeros((30, *grid.shape), np.float32)
    for layer, share in enumerate(shares):
        jitter = random.uniform(0.9, 1.1, grid.shape)
        depth_m[layer + 1] = depth_m[layer] + basin_m * share * jitter
    with rasterio.open(
        folder / "depths.tif",
        "w",
        width=1000,
        height=1000,
        count=30,
        dtype="float32",
        crs=grid.crs,
        transform=grid.transform,
        tiled=True,
    ) as raster:
        raster.write(depth_m)
        raster.descriptions = [f"D{layer}" for layer in range(30)]
    pd.DataFrame(
        {
            "layer": np.arange(1, 31),
            "vs_m_s": np.geomspace(200, 3200, 30).round(),
            "density_kg_m3": np.linspace(1700, 2650, 30).round(),
        }
    ).to_csv(folder / "layers.csv", index=False)
    bounds = [round(edge, 3) for edge in grid.lonlat_bounds]
    (project := folder / "million.toml").write_text(
        f'synthetic = true\n[grid]\nbounds = {bounds}\ncrs = "{grid.crs}"\n'
        'cell_m = 250\n[model]\ndeep = "depths.tif"\nlayers = "layers.csv"\n'
    )

    lon, lat = grid.lonlat(*random.integers(1000, size=(2, 546)))
    columns, index = open_project(project).model.sample(lon, lat)
    frequency_hz = np.geomspace(0.12, 20, 100)
    fmr = np.exp(0.15 * np.sin(3 * lon) + 0.03 * random.normal(size=546))
    theory = amplification(columns, frequency_hz, Smoothing(), index=index, fmr=fmr)
    noise = 0.1 * random.normal(size=theory.shape)
    observed = theory * np.exp(0.2 + 0.3 * np.cos(4 * lat)[:, None] + noise)
    stations = pd.DataFrame({"station": range(546), "lon": lon, "lat": lat})
    stations.merge(pd.DataFrame({"frequency_hz": frequency_hz}), how="cross").assign(
        amplification=observed.ravel()
    ).to_csv(folder / "observed.csv", index=False, float_format="%.7g")
    project.write_text(project.read_text() + '[stations]\nobserved = "observed.csv"\n')
    return project


def million(folder):
    beside_pystrata("A million columns", write_million(folder), folder / "maps")


def levels(folder):
    """The million columns, with SA, PGA and PGV at three levels of shaking."""
    project = write_million(folder)
    project.write_text(
        project.read_text()
        + "[response_spectra]\nmagnitude = 7\ndistance_km = 30\n"
        + "reference_vs30_m_s = 760\n[nonlinear]\npga_g = [0.1, 0.3, 0.6]\n"
    )
    seconds, peak_gb, cells = timed_build(project, folder / "maps")
    print(f"Three levels: {cells:,} cells in {seconds:.0f} s and {peak_gb:.2f} GB")


def growth(folder):
    """The million columns, blended so that every cell differs at either cell size."""
    project = write_million(folder)
    text = project.read_text().replace("[model]", '[model]\nresample = "bilinear"')
    runs = []
    for cell_m in ("250", "250", "79"):  # The first compiles the kernels.
        project.write_text(text.replace("cell_m = 250", f"cell_m = {cell_m}"))
        runs.append(timed_build(project, folder / "maps"))
    for seconds, peak_gb, cells in runs[1:]:
        print(f"Growth: {cells:,} cells in {seconds:.1f} s and {peak_gb:.2f} GB")
    time_ratio, memory_ratio, cell_ratio = np.divide(runs[2], runs[1])
    print(
        f"Growth: {cell_ratio:.1f} times the cells take {time_ratio:.1f} times the "
        f"time and {memory_ratio:.2f} times the memory"
    )


def japan(folder):
    if not (folder / "project.toml").exists():
        synthetic_japan.generate(folder, 1)
    shutil.rmtree(cache := folder / "cache", ignore_errors=True)
    for state in ("parsing the files", "from the cache"):
        seconds, peak_gb, cells = timed_build(
            folder / "project.toml", folder / "maps", AMPGRID_CACHE=str(cache)
        )
        report_mb = (folder / "maps" / "report.html").stat().st_size / 1e6
        print(
            f"All Japan, {state}: {cells:,} cells in {seconds / 60:.1f} minutes and "
            f"{peak_gb:.2f} GB; the report is {report_mb:.1f} MB"
        )


if __name__ == "__main__":
    cases = {
        case.__name__: case for case in (canterbury, million, levels, growth, japan)
    }
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(cases):
        sys.exit(__doc__)
    for name in sys.argv[2:] or cases:
        (place := Path(sys.argv[1], name).resolve()).mkdir(parents=True, exist_ok=True)
        os.environ["AMPGRID_CACHE"] = str(place / "cache")
        cases[name](place)
