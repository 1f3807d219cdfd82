"""ShakeMap's generic amplification factors: natural logs on a lon-lat grid, in HDF5."""

import io
import math
from pathlib import Path

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.errors import listed, require, warn
from ampgrid.files import FORMAT_VERSION, atomic
from ampgrid.grid import Grid, Tile
from ampgrid.grid.plane import unwrap
from ampgrid.hazard.amplification_maps import AmplificationMaps
from ampgrid.hazard.curves import spectral_name
from ampgrid.publish.frame import Frame

_TILE = 512
_DEFAULT_PERIODS_S = (0.3, 1.0, 3.0)
_METRES_PER_DEGREE = 111_200
# MMI rises by 3.16 for a tenfold PGV, above about MMI 4.5 (Worden et al. 2012).
_MMI_PER_LN_PGV = 3.16 / math.log(10)


def write_shakemap(path: Path, maps: AmplificationMaps, taper_km: float) -> list[str]:
    """Write the file, and return the names of its grids."""
    h5py = require("h5py", extra="hazard")
    target = _lonlat_grid(maps.build.grid)
    names = [*maps.rasters, "MMI"]
    attributes = {
        **_geometry(target),
        "reference_vs30_m_s": maps.reference_vs30_m_s,
        "description": maps.description,
        "credit": maps.build.credit,
        "instructions": instructions(maps.reference_vs30_m_s),
    }
    # HDF5 can crash when a disk fills, so it compresses into memory and Python writes.
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(attributes, format_version=FORMAT_VERSION)
        chunks = min(_TILE, target.height), min(_TILE, target.width)
        grids = {
            name: file.create_dataset(
                f"grids/{name}",
                target.shape,
                "f4",
                chunks=chunks,
                compression="gzip",
                shuffle=True,
                fillvalue=0.0,
            )
            for name in names
        }
        for grid in grids.values():
            grid.attrs.update(attributes)
        for tile in target.tiles(_TILE):
            for name, values in _tile_terms(maps, target, tile, taper_km).items():
                grids[name][tile.slices] = values
    with atomic(path) as temporary:
        temporary.write_bytes(image.getbuffer())
    return names


def instructions(vs30_m_s: float) -> str:
    """Say how to run ShakeMap so that the site is counted once."""
    return (
        f"Run ShakeMap on a uniform Vs30 of {vs30_m_s:g} m/s: in model.conf, leave"
        f" vs30file empty and set vs30default = {vs30_m_s:g} under [data], and set"
        " apply_generic_amp_factors = true under [modeling]. Put this file, writable,"
        " in the profile's data/GenericAmpFactors."
    )


def warn_of_periods(maps: AmplificationMaps) -> None:
    """Name the periods that ShakeMap maps by default, and that the build lacks."""
    missing = [
        f"{s:g}" for s in _DEFAULT_PERIODS_S if spectral_name(s) not in maps.rasters
    ]
    if missing:
        warn(
            f"ShakeMap maps SA at {listed(f'{s:g}' for s in _DEFAULT_PERIODS_S)} s by"
            " default. It makes up a period that this file lacks from its neighbours,"
            f" which can be off by half or more. Add {listed(missing)}"
            " to periods in [maps], with any others of your imt_list, and build again."
        )


def _lonlat_grid(grid: Grid) -> Grid:
    """Return the grid itself if it is in WGS84's degrees, or else one that covers it.

    Its cells are then half as wide as the map's, so that however the two are turned,
    the nearest one to the centre of a map's cell lies inside that cell.
    """
    if np.allclose(grid.lonlat([0], [0]), grid.centres([0], [0]), rtol=0, atol=5e-5):
        return grid
    west, south, east, north = grid.lonlat_bounds
    height_deg = min(Frame(grid).cell_m) / 2 / _METRES_PER_DEGREE
    width_deg = height_deg / math.cos(math.radians((south + north) / 2))
    width = math.ceil((east - west) / width_deg)
    height = math.ceil((north - south) / height_deg)
    return Grid("EPSG:4326", west, north, width_deg, height_deg, width, height)


def _geometry(grid: Grid) -> dict[str, float]:
    """Describe a grid as ShakeMap does: by the centres of its outer cells."""
    west, south, east, north = grid.bounds
    return {
        "xmin": float(unwrap(west + grid.cell_width / 2, 0)),
        "xmax": float(unwrap(east - grid.cell_width / 2, 0)),
        "ymin": south + grid.cell_height / 2,
        "ymax": north - grid.cell_height / 2,
        "dx": grid.cell_width,
        "dy": grid.cell_height,
        "nx": grid.width,
        "ny": grid.height,
    }


def _tile_terms(
    maps: AmplificationMaps, target: Grid, tile: Tile, taper_km: float
) -> dict[str, Floats32]:
    """Return each grid's values on a tile of the target; none if all would be 0."""
    source = maps.build.grid
    rows, cols = np.mgrid[tile.slices].reshape(2, -1)
    inside = np.ones(len(rows), bool)
    if target is not source:
        rows, cols, inside = source.locate(*target.lonlat(rows, cols))
        if not inside.any():
            return {}
        rows, cols = rows[inside], cols[inside]
    top, left = int(rows.min()), int(cols.min())
    window = Tile(top, left, int(rows.max()) - top + 1, int(cols.max()) - left + 1)
    weight = _taper(source, rows, cols, taper_km)
    terms = {}
    for name, raster in maps.rasters.items():
        factors = maps.build.read(raster, window)[rows - top, cols - left]
        known = factors > 0
        if not known.any():
            return {}
        values = np.zeros(len(inside), np.float32)
        # ShakeMap has no nodata: it would add a NaN to its prediction.
        values[inside] = weight * np.log(np.where(known, factors, 1))
        terms[name] = values.reshape(tile.height, tile.width)
    return {**terms, "MMI": terms["PGV"] * np.float32(_MMI_PER_LN_PGV)}


def _taper(grid: Grid, rows: Ints, cols: Ints, taper_km: float) -> Floats:
    """Return weights that rise from 0 at the map's outer cells to 1 further in."""
    if not taper_km:
        return np.ones(len(rows))
    width_m, height_m = Frame(grid).cell_m
    edge_m = np.minimum(
        np.minimum(rows, grid.height - 1 - rows) * height_m,
        np.minimum(cols, grid.width - 1 - cols) * width_m,
    )
    return np.asarray(np.minimum(edge_m / (1000 * taper_km), 1))
