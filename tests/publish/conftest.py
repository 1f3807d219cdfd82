"""Synthetic builds in which one cell is marked, for each consumer to find."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest

from ampgrid import publish
from ampgrid.grid import Grid, make_grid
from ampgrid.publish import Layer, Publication, StationCurves

PLACES = {
    "mesh": ((139.0, 35.0, 140.7, 35.6), None, None),
    "projected": ((172.3, -43.7, 172.9, -43.3), "EPSG:2193", 500),
    "across-180": ((179.6, -17.0, -179.6, -16.5), "EPSG:3460", 500),
}
MARKS = {
    "mesh": (140.3, 35.41),
    "projected": (172.8, -43.4),
    "across-180": (-179.8, -16.6),
}
HOSTILE = '</script><img src=x onerror="document.title=1"> $x_{ & <!--'
NAMES = ["東京都千代田区", HOSTILE, "=1+1", "007", "AT SEA", "FAR"]


@dataclass
class Example:
    """Land is 2 at 0.5 s and 4 at 2 s, the marked cell 40, and the west is sea."""

    folder: Path
    grid: Grid
    publication: Publication
    row: int
    col: int

    def lonlat(self, south=0, east=0):
        """The centre of a cell near the marked one, reckoned without ampgrid."""
        grid = self.grid
        x = grid.west + (self.col + east + 0.5) * grid.cell_width
        y = grid.north - (self.row + south + 0.5) * grid.cell_height
        return pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(
            x, y
        )


def write_rasters(example):
    grid, rasters = example.grid, []

    def add(layer, land, marked):
        values = np.full(grid.shape, land, np.float32)
        values[:, : grid.width // 5] = np.nan
        values[example.row, example.col] = marked
        rasters.append(
            publish.write_cog(example.folder / layer.file, grid, layer, values)
        )

    for quantity, scale in (
        ("amplification", 1),
        ("theoretical", 0.5),
        ("sigma", 0.01),
    ):
        for period_s, land in ((0.5, 2), (2, 4)):
            name, title = f"{quantity}_{period_s:g}s", f"{quantity} at {period_s:g} s"
            layer = Layer(name, quantity, title, period_s, "", "fourier", "rock <&>")
            add(layer, land * scale, 40 * scale)
    add(Layer("fmr", "fmr", "FMR"), 1.1, 0.7)
    add(Layer("amr", "amr", "AMR"), 0.9, 2.5)
    add(Layer("intensity", "intensity", "JMA intensity"), 4.49, 4.5)
    lattice = Grid(grid.plane.crs, -6000.0, 6000.0, 3000.0, 3000.0, 4, 4)
    layer = Layer("coarse/fmr", "fmr", "FMR on the lattice")
    wild = np.full((4, 4), 90.0)
    rasters.append(publish.write_cog(example.folder / layer.file, lattice, layer, wild))
    return rasters


def describe(example, rasters):
    offsets = [(0, 0), (20, -20), (30, 0), (40, -30), (0, 3 - example.col), (900, 0)]
    lon, lat = np.transpose([example.lonlat(*offset) for offset in offsets])
    stations = pd.DataFrame(
        {
            "station": NAMES,
            "lon": lon % 360,
            "lat": lat,
            "status": ["used", "merged", "used", "used", "dropped", "dropped"],
            "reason": ["", HOSTILE, "", "", "no model under it", "beyond the margin"],
            "fmr": [1.25, 1, 1, 1, np.nan, np.nan],
        }
    )
    hz = np.array([0.2, 1, 5])
    curves = StationCurves(
        hz, np.array([1.0, 10, 1]), hz, np.full(3, 2.0), np.full(3, 5.0)
    )
    scores = pd.DataFrame(
        {"method": ["theory", "ratios"], "rmse_log10": [0.315, 0.146]}
    ).assign(scheme="random", period_s=0.5, n=4, coverage_95=np.nan)
    counts = {"measure": ["residual"], "range": ["under 1.5"], "before": 1, "after": 3}
    return Publication(
        f"Basin {HOSTILE}",
        rasters,
        synthetic=True,
        credit=HOSTILE,
        description=HOSTILE,
        stations=stations,
        spectra=dict.fromkeys(NAMES[:4], curves),
        fit_summary=pd.DataFrame(counts),
        scores=scores,
        notes=[HOSTILE],
        provenance={"settings": {"title": HOSTILE, "tension": np.float32(0.25)}},
    )


@pytest.fixture(scope="session")
def example_at(tmp_path_factory):
    """Return a function that gives the whole example build of a place."""

    @cache
    def build(place):
        grid = make_grid(*PLACES[place])
        (row,), (col,), _ = grid.locate(*np.transpose([MARKS[place]]))
        example = Example(
            tmp_path_factory.mktemp(place), grid, None, int(row), int(col)
        )
        example.publication = describe(example, write_rasters(example))
        publish.write_styles(example.folder, example.publication.rasters)
        for write in (
            publish.write_stations,
            publish.write_overview,
            publish.write_report,
            publish.write_provenance,
            publish.write_item,
        ):
            write(example.folder, example.publication)
        return example

    return build


@pytest.fixture(params=PLACES)
def example(request, example_at):
    """The example on Japan's mesh, in a projected CRS, and across 180 degrees."""
    return example_at(request.param)


@pytest.fixture
def mesh_example(example_at):
    return example_at("mesh")


@pytest.fixture
def hostile():
    return HOSTILE
