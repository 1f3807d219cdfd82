"""Predictors read from users' maps: rasters, polygons, and the slope of a DEM."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Geod, Transformer

from ampgrid.arrays import Floats, Ints
from ampgrid.errors import InputError, listed
from ampgrid.grid.datums import check_datum
from ampgrid.grid.geometry import Bounds
from ampgrid.grid.plane import LONLAT, unwrap
from ampgrid.grid.polygons import joined_across_180, read_attributes
from ampgrid.grid.rasters import Raster, Resample, is_nodata, is_raster, open_raster
from ampgrid.grid.units import LENGTH
from ampgrid.gridding.predictors import Predictors, is_fill
from ampgrid.gridding.settings import PredictorSettings, table_columns


class _Source(Protocol):
    def sample(self, lon: Floats, lat: Floats) -> Floats:
        """Return the (n,) values at places in degrees, with NaN where there is none."""


@dataclass(frozen=True, eq=False)
class PredictorMaps:
    """Open maps by name. Threads may share them, and they can be pickled."""

    settings: Mapping[str, PredictorSettings]
    sources: Mapping[str, _Source]
    rasters: tuple[Raster, ...] = ()

    def __bool__(self) -> bool:
        """Tell whether there is any predictor."""
        return bool(self.settings)

    def at(self, lon: Floats, lat: Floats) -> Predictors:
        """Return the predictors at places in degrees."""
        numbers: dict[str, Floats] = {}
        classes: dict[str, Floats] = {}
        for name, source in self.sources.items():
            kind = classes if self.settings[name].categorical else numbers
            kind[name] = source.sample(lon, lat)
        return Predictors(numbers, classes)

    def columns(self, *, categorical: bool) -> list[str]:
        """Name the predictors of one kind that are columns of the stations' table."""
        return table_columns(self.settings, categorical=categorical)


NO_MAPS = PredictorMaps({}, {})


def open_predictors(
    settings: Mapping[str, PredictorSettings], bounds: Bounds
) -> PredictorMaps:
    """Open each predictor that names a file, for places within a box in degrees."""
    sources: dict[str, _Source] = {}
    rasters = []
    for name, each in settings.items():
        if each.path and (each.slope or is_raster(each.path)):
            rasters.append(raster := _open_raster(each.path, each, bounds))
            sources[name] = (
                _Slope.of(raster) if each.slope else _Cells(raster, each.resample)
            )
        elif each.path:
            sources[name] = _Polygons.read(each.path, name, each, bounds)
    return PredictorMaps(settings, sources, tuple(rasters))


def _open_raster(path: Path, settings: PredictorSettings, bounds: Bounds) -> Raster:
    raster = open_raster(
        path,
        variable=settings.column,
        quantity=LENGTH if settings.slope else None,
        unit=settings.unit,
        nodata=settings.nodata,
        crs=settings.crs,
    )
    if len(raster.factors) > 1:
        raise InputError(
            f"this raster has {len(raster.factors)} bands, and a predictor has one",
            mend="save the band that you mean, as with gdal_translate -b",
            file=path,
        )
    if settings.slope:
        # A slope reads a cell to each side of a place.
        reach = 3 * _cell_m(raster) / 111e3
        west, south, east, north = bounds
        across = reach / np.cos(np.radians(min(max(-south, north), 85)))
        bounds = (
            west - across,
            max(south - reach, -90),
            east + across,
            min(north + reach, 90),
        )
    # Fills must go before any interpolation, which would blend them with real values.
    return replace(raster, is_fill=is_fill).crop(bounds)


def _cell_m(raster: Raster) -> float:
    """Return the longer side of the cell in the middle of the whole raster."""
    row, col = raster.whole.height / 2, raster.whole.width / 2
    lon, lat = raster.whole.lonlat(row + np.r_[1, 0, 0], col + np.r_[0, 0, 1])
    return float(max(Geod(ellps="WGS84").line_lengths(lon, lat)))


@dataclass(frozen=True)
class _Cells:
    raster: Raster
    resample: Resample

    def sample(self, lon: Floats, lat: Floats) -> Floats:
        return self.raster.sample(lon, lat, self.resample)[:, 0]


@dataclass(frozen=True)
class _Slope:
    """Rise over run, between the ground one cell to either side of a place."""

    ground: _Cells
    step_m: float

    @classmethod
    def of(cls, raster: Raster) -> "_Slope":
        return cls(_Cells(raster, "bilinear"), _cell_m(raster))

    def sample(self, lon: Floats, lat: Floats) -> Floats:
        # Metres in a degree on WGS 84, within 2e-5.
        phi = np.radians(lat)
        east = self.step_m / (111_412.84 * np.cos(phi) - 93.5 * np.cos(3 * phi))
        north = self.step_m / (111_132.92 - 559.82 * np.cos(2 * phi))
        here, rises = self.ground.sample(lon, lat), []
        for lon_step, lat_step in ((east, 0.0), (0.0, north)):
            ahead = self.ground.sample(lon + lon_step, lat + lat_step) - here
            behind = here - self.ground.sample(lon - lon_step, lat - lat_step)
            # At a coast or an edge, one side serves.
            rises.append((np.fmin(ahead, behind) + np.fmax(ahead, behind)) / 2)
        return np.asarray(np.hypot(*rises) / self.step_m)


@dataclass(frozen=True, eq=False)
class _Polygons:
    """A value for each polygon. Where they overlap, the last one drawn shows.

    Those in degrees lie within half a turn of `centre_deg`.
    """

    tree: shapely.STRtree
    values: Floats
    to_crs: Transformer
    centre_deg: float | None

    @classmethod
    def read(
        cls, path: Path, name: str, settings: PredictorSettings, bounds: Bounds
    ) -> "_Polygons":
        polygons, crs, columns = read_attributes(path, settings.layer, settings.crs)
        column = settings.column or (next(iter(columns)) if len(columns) == 1 else name)
        if column not in columns:
            raise InputError(
                f"these polygons have no column {column}",
                mend=f"name one of {listed(columns)}, with column = in a project or "
                "as FILE:COLUMN on the command line",
                file=path,
            )
        values = _as_numbers(columns[column], settings, column)
        known = np.isfinite(values)
        polygons, values = polygons[known], values[known]
        west, south, east, north = bounds
        check_datum(crs, centre_deg := (west + east) / 2, (south + north) / 2, path)
        to_crs = Transformer.from_crs(LONLAT, crs, always_xy=True)
        if not CRS(crs).is_geographic:
            return cls(shapely.STRtree(polygons), values, to_crs, None)
        polygons = joined_across_180(polygons, south, north, path)
        polygons, origin = _turned(polygons, centre_deg)
        return cls(shapely.STRtree(polygons), values[origin], to_crs, centre_deg)

    def sample(self, lon: Floats, lat: Floats) -> Floats:
        x, y = self.to_crs.transform(lon, lat)
        if self.centre_deg is not None:
            x = unwrap(x, self.centre_deg)
        shown = np.full(len(x), -1)
        if len(placed := np.flatnonzero(np.isfinite(x + y))):
            x, y = x[placed], y[placed]
            near = self.tree.query(shapely.box(x.min(), y.min(), x.max(), y.max()))
            # This way round, each polygon is prepared once, and by this thread alone.
            polygon, place = shapely.STRtree(shapely.points(x, y)).query(
                self.tree.geometries[near], predicate="intersects"
            )
            np.maximum.at(shown, placed[place], near[polygon])
        return np.append(self.values, np.nan).take(shown)


def _turned(polygons: NDArray[Any], centre_deg: float) -> tuple[NDArray[Any], Ints]:
    """Return copies, moved by whole turns to near a meridian, and their origins."""
    turns_deg = np.array([-360, 0, 360])
    low, _, high, _ = shapely.bounds(polygons).T[..., None] + turns_deg - centre_deg
    origin, turn = np.nonzero((low < 180) & (high > -180))
    copies = polygons[origin]
    for shift_deg in (-360, 360):
        at = turns_deg[turn] == shift_deg
        copies[at] = shapely.transform(copies[at], partial(np.add, [shift_deg, 0]))
    return copies, origin


def _as_numbers(
    given: NDArray[Any], settings: PredictorSettings, column: str
) -> Floats:
    """Return an attribute as numbers, or as a code for each class."""
    cells = pd.Series(given).astype("string").str.strip()
    cells = cells.where(cells != "")
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    words = cells[cells.notna() & np.isnan(numbers)]
    if len(words) and not settings.categorical:
        raise InputError(
            "this is not a number",
            mend="for classes, set categorical = true or use --category",
            file=settings.path,
            column=column,
            value=words.iloc[0],
        )
    absent = is_fill(numbers)
    if settings.nodata is not None:
        absent |= is_nodata(numbers, settings.nodata)
    # As text, the units 1.1 and 1.10 of a legend are two classes.
    if len(words) or (settings.categorical and given.dtype.kind == "O"):
        numbers = pd.factorize(cells, sort=True)[0].astype(float)
    return np.where(absent | cells.isna().to_numpy(), np.nan, numbers)
