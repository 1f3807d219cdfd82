"""A sparse tiled raster: the rows of values that a model's part has for each cell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ampgrid.arrays import Bools, Floats, Floats32, Ints
from ampgrid.grid import Bounds
from ampgrid.grid.lattice import EDGE, Lattice
from ampgrid.grid.rasters import Raster, Resample
from ampgrid.jit import callee, kernel
from ampgrid.velocity.archive import Archive
from ampgrid.velocity.distinct import distinct_rows
from ampgrid.velocity.flaws import FlawedCells

NOTHING, SPOILED = -1, -2
"""In place of a record: the cell has no values, or has values that cannot be right."""
_TILE = 32
_BLOCK = 2**18
MAX_LATTICE_CELLS = 2**34
"""Cells in the box of a part's lattice, of which only the occupied tiles are held."""


def index_cells(
    lattice: Lattice, row: Ints, col: Ints, used: Bools
) -> tuple[dict[str, Any], Ints]:
    """Index the records that are `used`, given the cell of each.

    Returns
    -------
    arrays
        ``directory`` holds the number of each tile of the lattice, and ``tiles`` the
        record of each cell in it, or -1. Tile 0 is empty and stands for all such.
    repeats
        Shape (n, 2): each record whose cell is taken, and the record that has it.

    """
    shape = (-(-lattice.height // _TILE), -(-lattice.width // _TILE))
    directory = np.zeros(shape, dtype=np.int32)
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(row), _BLOCK)]
    for block in blocks:
        directory[row[block] // _TILE, col[block] // _TILE] = 1
    occupied = np.flatnonzero(directory)
    directory.flat[occupied] = np.arange(1, occupied.size + 1)

    vacant = np.iinfo(np.int32).max
    tiles = np.full((occupied.size + 1, _TILE, _TILE), vacant, dtype=np.int32)
    repeats = [np.empty((0, 2), dtype=np.int32)]
    for block in blocks:
        slot = _slots(directory, row[block], col[block])
        record = np.arange(block.start, block.start + slot.size, dtype=np.int32)
        slot, record = slot[used[block]], record[used[block]]
        np.minimum.at(tiles.reshape(-1), slot, record)
        holder = tiles.reshape(-1)[slot]
        repeats.append(np.column_stack([record, holder])[holder != record])
    tiles[tiles == vacant] = -1
    return {"directory": directory, "tiles": tiles}, np.concatenate(repeats)


def spoil_cells(arrays: dict[str, Any], row: Ints, col: Ints) -> None:
    """Mark cells as flawed."""
    arrays["tiles"].reshape(-1)[_slots(arrays["directory"], row, col)] = SPOILED


def _slots(directory: Ints, row: Ints, col: Ints) -> Ints:
    tile = directory[row // _TILE, col // _TILE].astype(np.int64)
    return (tile * _TILE + row % _TILE) * _TILE + col % _TILE


class Cells:
    """Looks up a parsed part by place. It is read-only, so threads may share it.

    Attributes
    ----------
    key
        The part's key in ``[model]``.
    sha256
        Each file's fingerprint.
    rasters
        The whole files, if they are rasters. The cells are only the map's window.
    bad_cells
        A list of the flawed cells that the map uses.
    """

    def __init__(
        self,
        archive: Archive,
        key: str,
        sha256: dict[Path, str],
        rasters: Sequence[Raster],
    ) -> None:
        self.archive, self.key, self.sha256, self.rasters = (
            archive,
            key,
            sha256,
            rasters,
        )
        self.bad_cells: list[dict[str, Any]] = []
        self.facts = archive.facts
        crs, transform, *window = self.facts["lattice"]
        self.lattice = Lattice(crs, tuple(transform), *window)

    @property
    def values(self) -> Floats32:
        """The rows of values, shape (n_rows, n_fields)."""
        return self.archive.arrays["values"]

    @property
    def file(self) -> str:
        """The first file, to name the part in a message."""
        return str(self.rasters[0].path if self.rasters else next(iter(self.sha256)))

    def at(self, row: Floats, col: Floats) -> Ints:
        """Return the record at fractional rows and columns, or NOTHING or SPOILED."""
        record = np.empty(row.size, dtype=np.int64)
        _records(*self._index, row, col, EDGE, record)
        return record

    def records(self, lon: Floats, lat: Floats) -> Ints:
        """Return the record of the cell that holds each place, as `at` does."""
        return self.at(*self.lattice.position(lon, lat))

    def sample(
        self, lon: Floats, lat: Floats, resample: Resample
    ) -> tuple[Floats32, Ints]:
        """Return what `nearest` or `bilinear` does."""
        found = (self.bilinear if resample == "bilinear" else self.nearest)(lon, lat)
        self.archive.release()
        return found

    def probe(self, lon: Floats, lat: Floats) -> Floats:
        """Return the rasters' own values at a few places, on the map or off it."""
        return np.asarray(np.fmax.reduce([r.sample(lon, lat) for r in self.rasters]))

    def nearest(self, lon: Floats, lat: Floats) -> tuple[Floats32, Ints]:
        """Return rows of values, and each place's index into them or a negative one."""
        record = self.records(lon, lat)
        found = np.flatnonzero(record >= 0)
        first, record[found] = distinct_rows(held := record[found])
        return self.values[held[first]], record

    def bilinear(self, lon: Floats, lat: Floats) -> tuple[Floats32, Ints]:
        """Return values interpolated between cell centres, indexed as by `nearest`.

        A place has values exactly where `nearest` gives it some. Centres that have
        none lose their weight, so nothing is extrapolated into holes or past edges.
        """
        row, col = self.lattice.position(lon, lat)
        record = self.at(row, col)
        found = record >= 0
        values = np.empty((np.count_nonzero(found), self.values.shape[1]), np.float32)
        total = np.empty(values.shape[1])
        _blend(*self._index, self.values, row[found], col[found], EDGE, total, values)
        return values, np.where(found, np.cumsum(found) - 1, record)

    def window(self, bounds: Bounds) -> tuple[range, range]:
        """Return the rows and columns of the cells that a box in degrees touches."""
        return self.lattice.window(bounds)

    def within(self, bounds: Bounds) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Yield the rows, columns and records of the cells in a box, strip by strip."""
        rows, cols = self.window(bounds)
        directory, tiles = self._index
        step = max(1, _BLOCK // max(len(cols), 1))
        for start in range(rows.start, rows.stop if cols else 0, step):
            stop = min(start + step, rows.stop)
            if not directory[start // _TILE : (stop - 1) // _TILE + 1].any():
                continue
            row, col = np.mgrid[start:stop, cols.start : cols.stop].reshape(2, -1)
            record = tiles.reshape(-1)[_slots(directory, row, col)]
            found = record >= 0
            if found.any():
                yield row[found], col[found], record[found]
            self.archive.release()

    def count(self, bounds: Bounds) -> int:
        """Count the sound cells in a box."""
        return sum(record.size for _, _, record in self.within(bounds))

    def flawed(self, bounds: Bounds, *, mended: bool) -> FlawedCells:
        """Return the cells in a box whose flaws were mended, or else were not."""
        table, facts = self.archive.arrays["flaws"], self.facts
        every = FlawedCells(table, facts["flaws"], facts["files"], self.lattice)
        return every.among(*self.window(bounds), mended=mended) if every else every

    def describe(self) -> dict[str, Any]:
        """Return how the files were understood, as JSON values."""
        return {
            **{key: self.facts[key] for key in ("format", "datum", "cells")},
            "cell_size": list(self.lattice.cell_size),
            "lonlat_bounds": [round(edge, 6) for edge in self.lattice.bounds],
            **({"bad_cells": self.bad_cells} if self.bad_cells else {}),
        }

    @property
    def _index(self) -> tuple[Ints, Ints]:
        return self.archive.arrays["directory"], self.archive.arrays["tiles"]


def fingerprints(*parts: Cells | None) -> dict[Path, str]:
    """Return each file's fingerprint, or one for each window that is read of it."""
    found: dict[Path, dict[str, None]] = {}
    for part in filter(None, parts):
        for file, sha in part.sha256.items():
            found.setdefault(file, {})[sha] = None
    return {file: ",".join(shas) for file, shas in found.items()}


@callee(_nrt=False)
def _record(directory: Ints, tiles: Ints, row: float, col: float) -> int:
    # Written so that NaN is outside.
    if not (0 <= row < directory.shape[0] * _TILE):
        return -1
    if not (0 <= col < directory.shape[1] * _TILE):
        return -1
    i, j = int(row), int(col)
    return int(tiles[directory[i // _TILE, j // _TILE], i % _TILE, j % _TILE])


@kernel(_nrt=False)
def _records(
    directory: Ints, tiles: Ints, row: Floats, col: Floats, edge: float, record: Ints
) -> None:
    for point in range(row.size):
        record[point] = _record(directory, tiles, row[point] + edge, col[point] + edge)


@kernel(_nrt=False)
def _blend(
    directory: Ints,
    tiles: Ints,
    values: Floats32,
    row: Floats,
    col: Floats,
    edge: float,
    total: Floats,
    blended: Floats32,
) -> None:
    fields = values.shape[1]
    for point in range(row.size):
        i, down = _between_centres(row[point], edge)
        j, across = _between_centres(col[point], edge)
        for field in range(fields):
            total[field] = 0.0
        weights = 0.0
        for di in range(2):
            for dj in range(2):
                weight = (down if di else 1 - down) * (across if dj else 1 - across)
                record = _record(directory, tiles, i + di, j + dj)
                if record >= 0 and weight > 0:
                    weights += weight
                    for field in range(fields):
                        total[field] += weight * values[record, field]
        for field in range(fields):
            blended[point, field] = total[field] / weights


@callee(_nrt=False)
def _between_centres(position: float, edge: float) -> tuple[float, float]:
    """Return the cell whose centre is before a position, and the way to the next."""
    # On a centre the next cell must weigh nothing, or its layers appear as slivers.
    before = np.floor(position - 0.5 + edge)
    share = position - 0.5 - before
    return before, share if share > edge else 0.0
