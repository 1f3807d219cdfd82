"""Writing fields that were gridded from points, tile by tile."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ampgrid.arrays import Floats, Progress, StrPath
from ampgrid.correction.fields import LogFields
from ampgrid.errors import InputError, warn
from ampgrid.files import writing
from ampgrid.grid import Grid, Tile, read_mask
from ampgrid.gridding import TwoStepField
from ampgrid.gridding.kriging import KrigedField
from ampgrid.publish import Layer, Raster, write_cog, write_styles
from ampgrid.threads import available_cores, on_threads

_TILE = 512


@dataclass(frozen=True)
class Canvas:
    """The cells of a grid that are mapped: how many, and a bit for each, by tile."""

    grid: Grid
    cells: int
    bits: dict[Tile, NDArray[np.uint8]]

    @classmethod
    def of(cls, grid: Grid, mask: StrPath | None) -> Self:
        """Find the cells inside a mask, or take them all."""
        polygons = None if mask is None else read_mask(mask, grid)
        cells, bits = 0, {}
        for tile in grid.tiles(_TILE):
            if polygons is None:
                inside = np.ones((tile.height, tile.width), dtype=bool)
            elif polygons.touches(tile):
                inside = polygons.inside(tile)
            else:
                continue
            if inside.any():
                cells += int(np.count_nonzero(inside))
                bits[tile] = np.packbits(inside, axis=1)
        if not cells:
            raise InputError(
                "this mask holds the centre of no cell",
                mend="Use smaller cells, or a larger mask.",
                file=mask,
            )
        return cls(grid, cells, bits)

    def paint(
        self,
        function: Callable[[Floats, Floats], Floats],
        progress: Callable[[int, int], None],
    ) -> Iterator[tuple[Tile, Floats]]:
        """Yield each tile with a function of its cells' x and y in metres."""

        def fill(tile: Tile) -> tuple[Tile, Floats]:
            rows, cols = np.unpackbits(self.bits[tile], axis=1).nonzero()
            values = np.full((tile.height, tile.width), np.nan, dtype=np.float32)
            centres_m = self.grid.plane_centres(rows + tile.row, cols + tile.col)
            values[rows, cols] = function(*centres_m)
            return tile, values

        for done, piece in enumerate(on_threads(fill, self.bits, available_cores()), 1):
            yield piece
            progress(done, len(self.bits))


def write_maps(
    target: Path,
    canvas: Canvas,
    maps: Sequence[tuple[Layer, LogFields]],
    progress: Progress,
) -> tuple[tuple[Path, ...], dict[str, int]]:
    """Write every raster and style to a hidden folder, then move them all in."""
    rasters: list[Raster] = []
    held: dict[str, int] = {}

    def paint(layer: Layer, function: Callable[[Floats, Floats], Floats]) -> None:
        name = layer.name + target.suffix
        tiles = canvas.paint(function, partial(progress, name))
        rasters.append(write_cog(Path(hidden, name), canvas.grid, layer, tiles))

    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(
            prefix=".partial-", dir=target.parent
        ) as hidden:
            for layer, field in maps:
                counts: list[int] = []
                paint(layer, partial(_value, field, counts))
                held[layer.name + target.suffix] = sum(counts)
                if not isinstance(field.surface, TwoStepField):
                    paint(_sigma_of(layer), partial(_sigma, field.surface[0]))
            write_styles(hidden, rasters)
            for path in sorted(Path(hidden).iterdir()):
                path.replace(target.with_name(path.name))

    files = tuple(target.with_stem(raster.layer.name) for raster in rasters)
    for layer, field in maps:
        name = layer.name + target.suffix
        sigma = target.with_stem(_sigma_of(layer).name)
        if held[name]:
            warn(
                f"{name}: {held[name]:,} of {canvas.cells:,} cells overshot the "
                f"stations' range, {10 ** field.low[0]:.3g} to "
                f"{10 ** field.high[0]:.3g}, and are held within it."
            )
        if sigma not in files and sigma.exists():
            warn(f"{sigma} is from an earlier run, and is not the sigma of {name}.")
    return files, held


def _sigma_of(layer: Layer) -> Layer:
    return replace(
        layer,
        name=f"{layer.name}_sigma",
        quantity="sigma",
        title=f"Standard deviation of {layer.title}",
        unit="log10",
    )


def _value(field: LogFields, held: list[int], x_m: Floats, y_m: Floats) -> Floats:
    """Return the map's values, and add to `held` how many are at a limit."""
    log10, at_limit = field.predict(x_m, y_m)
    held.append(int(at_limit.sum()))
    return 10 ** log10[:, 0]


def _sigma(field: KrigedField, x_m: Floats, y_m: Floats) -> Floats:
    return np.sqrt(field.variance(x_m, y_m))
