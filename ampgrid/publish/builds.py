"""A built folder: its record in provenance.json, and reading its rasters back."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import rasterio
from numpy.typing import ArrayLike
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from ampgrid import __version__
from ampgrid.arrays import Floats32, Ints, StrPath
from ampgrid.errors import InputError
from ampgrid.files import FORMAT_VERSION
from ampgrid.grid import Grid, Tile
from ampgrid.publish.layers import Raster
from ampgrid.publish.publication import Publication, select
from ampgrid.publish.pyramid import BLOCK, small_block_cache
from ampgrid.publish.text import to_json, write_text

PROVENANCE = "provenance.json"
_REBUILD = "Copy the whole folder again, or run `ampgrid build` again."


@dataclass(frozen=True, eq=False)
class Places:
    """Points on a grid: their indices, rows and columns in each block of a COG."""

    count: int
    blocks: list[tuple[Ints, Ints, Ints]]

    @classmethod
    def on(cls, grid: Grid, lon: ArrayLike, lat: ArrayLike) -> Self:
        """Locate points given in degrees. Those off the grid are in no block."""
        rows, cols, inside = grid.locate(np.ravel(lon), np.ravel(lat))
        block = rows // BLOCK * grid.width + cols // BLOCK
        order = np.flatnonzero(inside)[np.argsort(block[inside], kind="stable")]
        groups = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
        return cls(len(rows), [(at, rows[at], cols[at]) for at in groups if len(at)])


@dataclass(frozen=True, eq=False)
class Build:
    """A folder of rasters. ``provenance`` is the content of provenance.json."""

    folder: Path
    rasters: Sequence[Raster]
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def grid(self) -> Grid:
        """The map's grid."""
        return self.rasters[0].grid

    @property
    def maps(self) -> list[Raster]:
        """The rasters on the map's own grid, which leaves out the coarse lattices."""
        return [raster for raster in self.rasters if raster.grid == self.grid]

    @property
    def synthetic(self) -> bool:
        """Whether the inputs were made up."""
        return bool(self.provenance.get("synthetic"))

    @property
    def theory_only(self) -> bool:
        """Whether no station corrected the maps."""
        return bool(self.provenance.get("theory_only"))

    @property
    def credit(self) -> str:
        """Whose data the maps were made from."""
        return str(self.provenance.get("credit") or "")

    def find(self, quantity: str) -> list[Raster]:
        """Return a quantity's rasters on the map's grid, shortest period first."""
        return select(self.rasters, quantity)

    def path(self, raster: Raster) -> Path:
        """Return the raster's file."""
        return self.folder / raster.layer.file

    def read(self, raster: Raster, tile: Tile | None = None) -> Floats32:
        """Return one tile of a raster, or all of it; NaN is nodata."""
        window = Window(tile.col, tile.row, tile.width, tile.height) if tile else None
        with self._open(raster) as dataset:
            values: Floats32 = dataset.read(1, window=window)
        return values

    def read_coarsened(self, raster: Raster, factor: int) -> Floats32:
        """Return the raster as means of about ``factor`` by ``factor`` cells.

        The result spans the raster's own bounds. A power of two is quickest, since
        it is read straight from an overview. Flags are picked, not averaged.
        """
        shape = tuple(-(-side // factor) for side in raster.grid.shape)
        method = Resampling.nearest if raster.layer.is_flags else Resampling.average
        with self._open(raster) as dataset:
            values: Floats32 = dataset.read(1, out_shape=shape, resampling=method)
        return values

    def sample(self, raster: Raster, lon: ArrayLike, lat: ArrayLike) -> Floats32:
        """Return the value of the cell under each point; NaN off the map."""
        return self.read_places(raster, Places.on(raster.grid, lon, lat))

    def read_places(self, raster: Raster, places: Places) -> Floats32:
        """Return the values at places that were located on the raster's grid."""
        values = np.full(places.count, np.nan, np.float32)
        with self._open(raster) as dataset:
            for here, rows, cols in places.blocks:
                top, left = rows.min(), cols.min()
                window = Window(left, top, np.ptp(cols) + 1, np.ptp(rows) + 1)
                values[here] = dataset.read(1, window=window)[rows - top, cols - left]
        return values

    @contextmanager
    def _open(self, raster: Raster) -> Iterator[DatasetReader]:
        path, grid = self.path(raster), raster.grid
        if not path.is_file():
            raise InputError("this raster is missing", file=path, mend=_REBUILD)
        try:
            with small_block_cache(), rasterio.open(path, driver="GTiff") as dataset:
                moved = not dataset.transform.almost_equals(grid.transform)
                if moved or dataset.shape != grid.shape:
                    problem = f"this raster is not on the grid in {PROVENANCE}"
                    raise InputError(problem, file=path, mend=_REBUILD)
                yield dataset
        except RasterioError as error:
            raise InputError(
                "this raster is damaged", file=path, mend=_REBUILD
            ) from error


def write_provenance(folder: StrPath, publication: Publication) -> Path:
    """Write provenance.json, from which `open_build` restores the build."""
    record = {
        "format_version": FORMAT_VERSION,
        "ampgrid_version": __version__,
        "created": publication.created,
        "title": publication.title,
        "description": publication.description,
        "credit": publication.credit,
        "synthetic": publication.synthetic,
        "theory_only": publication.theory_only,
        "notes": list(publication.notes),
        **publication.provenance,
        "rasters": [raster.to_json() for raster in publication.rasters],
    }
    return write_text(Path(folder, PROVENANCE), to_json(record, indent=2) + "\n")


def open_build(folder: StrPath) -> Build:
    """Open a folder that ``ampgrid build`` wrote.

    Raises
    ------
    InputError
        If it is no build, is damaged, or comes from a later format version.
    """
    path = Path(folder, PROVENANCE)
    if not path.is_file():
        raise InputError(
            f"this is not a built folder: it has no {PROVENANCE}",
            file=Path(folder),
            mend="Name the folder that `ampgrid build --out` wrote.",
        )
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"this build has format version {record['format_version']}, and this "
                f"ampgrid reads up to {FORMAT_VERSION}",
                file=path,
                mend="Upgrade ampgrid.",
            )
        rasters = tuple(Raster.from_json(raster) for raster in record["rasters"])
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        problem = f"this is not a build's record ({type(error).__name__}: {error})"
        raise InputError(problem, file=path, mend=_REBUILD) from error
    if not rasters:
        raise InputError("this build lists no raster", file=path, mend=_REBUILD)
    return Build(Path(folder), rasters, record)
