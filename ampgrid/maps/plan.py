"""All that a tile needs, fitted and checked once, and the work on one tile."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ampgrid.arrays import Bools, Floats, Floats32, Ints
from ampgrid.correction import Correction, Sites
from ampgrid.errors import InputError
from ampgrid.grid import Tile
from ampgrid.maps.layers import F0, STATION_DISTANCE, VS30, predicted_layers
from ampgrid.maps.project import blaming
from ampgrid.maps.response_spectra import Conversion, plan_conversion
from ampgrid.maps.study import Study
from ampgrid.publish import Layer
from ampgrid.response import fundamental_frequency

UNMODELLED = "no model"
"""The count of cells that are inside the mask and off the model."""


class TileResult(NamedTuple):
    """A tile's mapped cells, each layer's values at those cells, and some counts."""

    tile: Tile
    mapped: Bools
    values: dict[str, Floats32]
    counts: dict[str, int]


@dataclass(frozen=True, eq=False)
class Plan:
    """A build, ready to run. Threads share it, and a cluster's workers get a copy."""

    study: Study
    correction: Correction
    conversion: Conversion | None
    stations: KDTree | None
    tiles: list[Tile]
    layers: list[Layer] = field(default_factory=list)

    def compute(self, tile: Tile) -> TileResult:
        """Compute every layer on one tile."""
        sites, mapped, unmodelled = _sites(self.study, tile)
        values, held = self.evaluate(sites) if len(sites) else ({}, {})
        return TileResult(
            tile,
            mapped,
            {layer.name: v.astype(np.float32) for layer, v in values.items()},
            {**held, UNMODELLED: unmodelled},
        )

    def evaluate(self, sites: Sites) -> tuple[dict[Layer, Floats], dict[str, int]]:
        """Return each layer's values, and how many sites were held at each limit."""
        prediction = self.correction.predict(sites)
        values = predicted_layers(self.study, self.correction.name, prediction)
        if self.conversion:
            converted = self.conversion.convert(sites, prediction)
            values |= {layer: converted[layer.name] for layer in self.conversion.layers}
        if self.stations:
            distance_m, _ = self.stations.query(np.column_stack([sites.x_m, sites.y_m]))
            values[STATION_DISTANCE] = np.asarray(distance_m) / 1000
        values[VS30] = sites.columns.vs30_m_s()[sites.index]
        values[F0] = fundamental_frequency(sites.columns)[sites.index]
        return values, prediction.held


def make_plan(study: Study, tile_size: int) -> Plan:
    """Fit the correction, and raise whatever the tiles could raise later."""
    project, grid, mask = study.project, study.grid, study.mask
    tiles = [tile for tile in grid.tiles(tile_size) if not mask or mask.touches(tile)]
    first = _first_site(study, tiles)
    if study.model.shallow:
        for tile in tiles:
            study.model.check(*grid.lonlat(*_cells(study, tile)))
    correction = study.correction()
    conversion = None
    if project.response_spectra:
        with blaming(study.file, "response_spectra"):
            conversion = plan_conversion(
                project.response_spectra,
                project.stations,
                periods_s=project.maps.periods,
                half_space_vs_m_s=study.model.half_space_vs_m_s,
                smoothing=study.smoothing,
                correction=correction,
            )
    used = correction.stations.query("status != 'dropped'")
    places_m = np.column_stack(grid.plane.project(used["lon"], used["lat"]))
    plan = Plan(
        study, correction, conversion, KDTree(places_m) if len(used) else None, tiles
    )
    # One cell tells which layers there are, and compiles the kernels before threads do.
    return replace(plan, layers=list(plan.evaluate(first)[0]))


def _first_site(study: Study, tiles: list[Tile]) -> Sites:
    # A sparse look comes first, since most of a map may be open sea.
    for stride in (97, 1):
        for tile in tiles:
            rows, cols = _cells(study, tile, stride)
            sites, _ = study.sites(*study.grid.lonlat(rows, cols))
            if len(sites):
                return sites.take(np.array([0]))
    raise InputError(
        "no cell of the map has a velocity model under it"
        + (" and lies inside the mask" if study.mask else ""),
        mend="check the bounds in [grid] against the model's extent",
        file=study.file,
    )


def _cells(study: Study, tile: Tile, stride: int = 1) -> tuple[Ints, Ints]:
    """Return the rows and columns of a tile's cells that are inside the mask."""
    if study.mask:
        flat = np.flatnonzero(study.mask.inside(tile))[::stride]
    else:
        flat = np.arange(0, tile.height * tile.width, stride)
    rows, cols = np.divmod(flat, tile.width)
    return rows + tile.row, cols + tile.col


def _sites(study: Study, tile: Tile) -> tuple[Sites, Bools, int]:
    grid = study.grid
    rows, cols = _cells(study, tile)
    columns, index = study.model.sample(*grid.lonlat(rows, cols))
    modelled = index >= 0
    rows, cols = rows[modelled], cols[modelled]
    mapped = np.zeros((tile.height, tile.width), dtype=bool)
    mapped[rows - tile.row, cols - tile.col] = True
    sites = Sites(*grid.plane_centres(rows, cols), columns, index[modelled])
    return sites, mapped, int(np.count_nonzero(~modelled))
