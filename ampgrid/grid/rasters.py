"""Users' rasters, in any format, read only where they are needed."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS
from pyproj.exceptions import CRSError

from ampgrid.arrays import Bools, Floats, Ints, StrPath
from ampgrid.errors import InputError, warn
from ampgrid.files import sha256
from ampgrid.grid.datums import check_datum
from ampgrid.grid.formats import Header, Reader, UnstatedError, gdal, netcdf
from ampgrid.grid.geometry import Bounds
from ampgrid.grid.lattice import EDGE, Lattice, net
from ampgrid.grid.units import LENGTH, SPEED, Quantity
from ampgrid.outputs import note_input

Resample = Literal["nearest", "bilinear"]

_BLOCK_VALUES = 2**21
"""Values that are read at once. A window of no more is kept in memory."""
_HASHED_BYTES = 2**24
# WGS 84, JGD2011 and JGD2000 agree far within a cell.
_DEGREES = {4326: "world", 6668: "world", 4612: "world", 4301: "tokyo"}
_NO_UNIT = ("", "-", "1", "none", "unknown", "unspecified", "n/a")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, eq=False)
class Raster:
    """A raster or a window of one. Threads may share it, and it can be pickled.

    Values are float64, with scale, offset and unit applied, and NaN for no data.

    Attributes
    ----------
    whole
        The file's lattice.
    rows, cols
        The window. In a grid round the world, `cols` may run on past the seam.
    nodata
        Values that mark no data, beside the file's own, as stored or as scaled.
    factors
        What turns each band into SI units.
    is_fill
        A test for further marks of no data, which is applied as `nodata` is.
    """

    path: Path
    header: Header
    whole: Lattice
    rows: range
    cols: range
    nodata: tuple[float, ...]
    factors: tuple[float, ...]
    is_fill: Callable[[Floats], Bools] | None = None
    _held: Floats | None = field(default=None, repr=False)

    @cached_property
    def lattice(self) -> Lattice:
        """The window's cells."""
        return self.whole.part(self.rows, self.cols)

    @property
    def size(self) -> int:
        """The number of values in the window: 0 if it misses the raster."""
        return len(self.rows) * len(self.cols) * len(self.header.bands)

    def crop(self, bounds: Bounds) -> Raster:
        """Return the window that serves a box in degrees, whose east may pass 180.

        This warns if the raster's datum cannot be shifted there.
        """
        rows, cols = self._window(bounds)
        window = replace(self, rows=rows, cols=cols, _held=None)
        if window.size and self.whole.crs not in ("world", "tokyo"):
            lon, lat = window.survey()
            middle = lon.size // 2
            check_datum(self.whole.crs, lon[middle], lat[middle], self.path)
        if 0 < window.size <= _BLOCK_VALUES:
            [(_, values)] = window.strips()
            return replace(window, _held=values)
        return window

    def without(self, nodata: float) -> Raster:
        """Return this window with one more value that marks no data."""
        return replace(self, nodata=(*self.nodata, nodata), _held=None)

    def stored(self, values: Floats) -> Floats:
        """Return values, shape (n, bands), as the file stores them."""
        _, _, scale, offset = zip(*self.header.bands, strict=True)
        if set(self.factors + scale) == {1} and not any(offset):
            return values
        with np.errstate(all="ignore"):
            return np.asarray(((values / self.factors - offset) / scale).round(6))

    def strips(self) -> Iterator[tuple[int, Floats]]:
        """Yield each strip's first row in the window, and its (rows, cols, bands)."""
        if self._held is not None:
            yield 0, self._held
        if self._held is not None or not self.size:
            return
        step = max(1, _BLOCK_VALUES * len(self.rows) // self.size)
        with self._reading() as read:
            for top in range(0, len(self.rows), step):
                yield top, self._block(read, self.rows[top : top + step], self.cols)

    def sample(
        self, lon: ArrayLike, lat: ArrayLike, resample: Resample = "nearest"
    ) -> Floats:
        """Return the values at places in degrees, shape (n, bands).

        "bilinear" interpolates between the centres that have data, and has values
        exactly where "nearest" has. Places outside the window get NaN.
        """
        row, col = self.whole.position(
            *(np.asarray(degrees, dtype=np.float64).ravel() for degrees in (lon, lat))
        )
        if resample == "nearest":
            return self._cells(np.floor(row + EDGE), np.floor(col + EDGE))
        (i, down), (j, across) = _between_centres(row), _between_centres(col)
        di, dj = np.array([[0], [0], [1], [1]]), np.array([[0], [1], [0], [1]])
        values = self._cells(
            np.vstack([np.floor(row + EDGE), i + di]).ravel(),
            np.vstack([np.floor(col + EDGE), j + dj]).ravel(),
        ).reshape(5, row.size, len(self.factors))
        weight = np.where(di, down, 1 - down) * np.where(dj, across, 1 - across)
        weight = weight[..., None] * ~np.isnan(values[1:])
        # Summing the differences keeps a level surface exactly level.
        rise = np.nan_to_num(values[1:] - values[0])
        with np.errstate(invalid="ignore"):
            return np.asarray(values[0] + (weight * rise).sum(0) / weight.sum(0))

    def survey(self) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes of some places all over the window."""
        row, col = net((0.5, 0.5, len(self.rows) - 0.5, len(self.cols) - 0.5))
        return self.lattice.lonlat(row, col)

    def fingerprints(self) -> dict[Path, str]:
        """Return the SHA-256 of each file that is read, side files too.

        Large files of which little is read get "window:" and the SHA-256 of the
        window's place and values, which is all of them that a result depends on.
        """
        share = len(self.rows) * len(self.cols) / (self.whole.width * self.whole.height)
        budget = math.inf if share > 0.25 else _HASHED_BYTES if share else 2**16
        hashes, spent = {}, 0
        for file in sorted(self.header.files, key=lambda file: file.stat().st_size):
            if (spent := spent + file.stat().st_size) <= budget:
                hashes[file] = sha256(file)
        if spent <= budget:
            return hashes
        digest = hashlib.sha256(repr(astuple(self.lattice)).encode())
        for _, values in self.strips():
            digest.update(values.astype("<f8").tobytes())
        return dict.fromkeys(self.header.files, f"window:{digest.hexdigest()}") | hashes

    def _window(self, bounds: Bounds) -> tuple[range, range]:
        lon, lat = net(bounds)
        row, col = self.whole.position(lon, lat)
        rows = _span(row, self.whole.height)
        if turn := self._columns_in_a_turn:
            cols = _span(np.unwrap(col[lat == lat[0]], period=turn), None)
            return rows, cols[:turn]
        if self.whole.in_degrees and bounds[2] - bounds[0] > 180:
            return rows, range(self.whole.width)
        cols = _span(col, self.whole.width)
        return (rows, cols) if rows and cols else (range(0), range(0))

    @cached_property
    def _columns_in_a_turn(self) -> int:
        """The columns in 360 degrees, if a map can reach both ends, or else 0."""
        a, b, _, d, _, _ = self.whole.transform
        if b or d or not self.whole.in_degrees or abs(a) * self.whole.width < 240:
            return 0
        turn = 360 / abs(a)
        return round(turn) if abs(turn - round(turn)) < 0.1 else 0

    def _cells(self, row: Floats, col: Floats) -> Floats:
        """Return the values of cells of the whole raster, reading block by block."""
        row, col = row - self.rows.start, col - self.cols.start
        if turn := self._columns_in_a_turn:
            with np.errstate(invalid="ignore"):
                col = col % turn
        values = np.full((row.size, len(self.factors)), np.nan)
        at = np.flatnonzero(
            (row >= 0) & (row < len(self.rows)) & (col >= 0) & (col < len(self.cols))
        )
        i, j = row[at].astype(np.intp), col[at].astype(np.intp)
        if self._held is not None:
            values[at] = self._held[i, j]
        elif at.size:
            side = max(1, math.isqrt(_BLOCK_VALUES // 4 // len(self.factors)))
            with self._reading() as read:
                for near in _groups(i // side * len(self.cols) + j // side):
                    top, left = i[near].min(), j[near].min()
                    rows = self.rows[top : i[near].max() + 1]
                    block = self._block(read, rows, self.cols[left : j[near].max() + 1])
                    values[at[near]] = block[i[near] - top, j[near] - left]
        return values

    def _reading(self) -> AbstractContextManager[Reader]:
        reading = netcdf.reading if self.header.form == "NetCDF" else gdal.reading
        return reading(self.path, self.header)

    def _block(self, read: Reader, rows: range, cols: range) -> Floats:
        values = np.full((len(rows), len(cols), len(self.factors)), np.nan)
        turn = self._columns_in_a_turn
        for shift in (-turn, turn, 0) if turn else (0,):
            first = max(cols.start + shift, 0)
            last = min(cols.stop + shift, self.whole.width)
            if first < last:
                stored = read(slice(rows.start, rows.stop), slice(first, last))
                left = first - shift - cols.start
                values[:, left : left + last - first] = self._decoded(stored)
        return values

    def _decoded(self, stored: np.ma.MaskedArray[Any, Any]) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            raw = np.moveaxis(stored.data, 0, -1).astype(np.float64)
            values = raw * [band.scale for band in self.header.bands]
            values += [band.offset for band in self.header.bands]
            absent = np.moveaxis(np.ma.getmaskarray(stored), 0, -1)
            absent = absent | np.isnan(raw)
            for nodata in self.nodata:
                absent |= is_nodata(raw, nodata) | is_nodata(values, nodata)
            if self.is_fill:
                absent |= self.is_fill(raw) | self.is_fill(values)
            # 0 is a value like any other in a cell that has values in other bands.
            if len(self.factors) > 1:
                zero = absent & ((raw == 0) | (values == 0))
                absent = absent & ~(zero & ~absent.all(axis=-1, keepdims=True))
            return np.where(absent, np.nan, values * self.factors)


def open_raster(
    path: StrPath,
    *,
    variable: str | None = None,
    usual_names: Sequence[str] = (),
    quantity: Quantity | None = None,
    unit: str | None = None,
    nodata: float | None = None,
    crs: str | None = None,
) -> Raster:
    """Read a raster's header. No value is read until one is asked for.

    Parameters
    ----------
    variable, usual_names
        In a file of several variables, the one to read, or else names to look for.
    quantity
        `LENGTH` or `SPEED`, to have values in m or m/s. A unit that is not known is
        then refused. Without it, units are ignored.
    unit
        The values' unit, whatever the file says.
    nodata
        A value that marks cells without data, beside the file's own.
    crs
        The CRS, whatever the file says. A file that states none is otherwise taken to
        be in degrees if its coordinates fit, unless it is a GeoTIFF.
    """
    file = Path(path)
    try:
        source = netcdf if netcdf.is_netcdf(file) else gdal
        header = source.read_header(file, variable, usual_names)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})", file=file) from error
    for read in header.files:
        note_input(read)
    whole = _lattice(file, header, crs)
    axes = CRS(stated_crs).axis_info if (stated_crs := crs or header.crs) else []
    crs_units = [axis.unit_name for axis in axes]
    factor = {
        stated: _factor(file, stated, quantity, unit, crs_units) if quantity else 1.0
        for stated in dict.fromkeys(band.unit for band in header.bands)
    }
    factors = tuple(factor[band.unit] for band in header.bands)
    rows, cols = range(whole.height), range(whole.width)
    fills = () if nodata is None else (nodata,)
    return Raster(file, header, whole, rows, cols, fills, factors)


def is_raster(path: Path) -> bool:
    """Tell a raster from a table, even one of x, y and z that GDAL would read."""
    if path.is_dir():
        return gdal.is_raster(path)
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror})", file=path) from error
    if start in _TIFF or netcdf.is_netcdf(path):
        return True
    if path.suffix.lower() == ".csv" or start.startswith((b"PK", b"\x1f\x8b")):
        return False
    return gdal.is_raster(path)


def is_nodata(values: Floats, nodata: float) -> Any:
    """Mark the values that equal a fill value, in any float precision."""
    return np.abs(values - nodata) <= 1e-7 * abs(nodata)


def _lattice(file: Path, header: Header, given: str | None) -> Lattice:
    if header.transform is None:
        raise InputError(
            "it does not say where it lies",
            file=file,
            mend="give it a CRS and bounds, as with gdal_edit -a_srs and -a_ullr",
        )
    shape = header.transform, header.width, header.height
    if stated := given or header.crs:
        try:
            crs = CRS(stated)
        except CRSError as error:
            raise InputError(f"the crs {stated!r} is not known", file=file) from error
        flat = crs.sub_crs_list[0] if crs.is_compound else crs
        code = flat.to_epsg() if flat.is_geographic else None
        lattice = Lattice(_DEGREES.get(code or 0) or flat.to_wkt(), *shape)
    else:
        lattice = Lattice("world", *shape)
        west, south, east, north = lattice.bounds
        if header.form == "GTiff" or max(-west, east) > 361 or max(-south, north) > 91:
            raise UnstatedError(
                "it does not say where it lies, for it states no CRS",
                file=file,
                mend="give it one, as with gdal_edit -a_srs, or name its CRS",
            ).of("crs")
        if "GMT_version" not in header.attributes:
            warn(f"{file} states no CRS, and was read as longitude and latitude.")
    lattice.require_place(file)
    return lattice


def _factor(
    file: Path, stated: str, quantity: Quantity, given: str | None, crs_units: list[str]
) -> float:
    """Return what turns a band into SI units. `crs_units` are those of its axes."""
    # GDAL gives the unit of a CRS's heights to any values.
    if stated.lower() in _NO_UNIT or (quantity is SPEED and stated == "metre"):
        stated = ""
    if quantity is LENGTH and not (stated or given):
        stated = crs_units[2] if len(crs_units) > 2 else ""
        if not stated and any("foot" in name.lower() for name in crs_units):
            warn(
                f"{file} has coordinates in feet, and states no unit for its values. "
                "They are read as metres. If they are feet too, give its unit as ft."
            )
    unit = given or stated or quantity.si_unit
    factor = quantity.factor(unit)
    if factor is None:
        raise UnstatedError(
            f'its unit "{unit}" is not one that is known for these values',
            file=file,
            mend=f"give its unit as {quantity.examples}",
        ).of("unit")
    if quantity.factor(stated) not in (None, factor):
        warn(f"{file} states the unit {stated}, and is read in {unit} as asked.")
    return factor


def _span(position: Floats, size: int | None) -> range:
    """Return the cells round some positions, with room to interpolate and to bend."""
    position = position[np.isfinite(position)]
    if not position.size:
        return range(0)
    room = 1 + 0.002 * min(np.ptp(position), size or np.inf)
    start, stop = math.floor(position.min() - room), math.ceil(position.max() + room)
    return range(start, stop) if size is None else range(max(start, 0), min(stop, size))


def _between_centres(position: Floats) -> tuple[Floats, Floats]:
    """Return the cell whose centre is before each position, and the way to the next."""
    before = np.floor(position - 0.5 + EDGE)
    with np.errstate(invalid="ignore"):
        share = position - 0.5 - before
    return before, np.where(share > EDGE, share, 0.0)


def _groups(keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
