"""Polygons from any vector file that GDAL knows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError, warn
from ampgrid.grid.plane import LONLAT, transformer, unwrap
from ampgrid.outputs import note_input


def read_polygons(path: StrPath) -> tuple[NDArray[Any], str]:
    """Return a file's polygons and their CRS, which is degrees if it states none."""
    polygons, crs, _ = read_attributes(path, columns=[])
    return polygons, crs


def read_attributes(
    path: StrPath,
    layer: str | None = None,
    crs: str | None = None,
    columns: Sequence[str] | None = None,
) -> tuple[NDArray[Any], str, dict[str, NDArray[Any]]]:
    """Return a layer's polygons, their CRS, and each polygon's value of each column.

    A `crs` that is given replaces the file's.
    """
    note_input(path)
    shapes, stated, attributes = _read_shapes(Path(path), layer, columns)
    polygons, owner = _parts(shapes)
    crs = _on_earth(crs or stated, path)
    if not len(polygons):
        raise InputError(
            "this file holds no polygon",
            mend="draw the area as polygons, not as lines or points",
            file=path,
        )
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError(
            "a corner of a polygon is not a finite number",
            mend="correct it, or project the polygons again from their source",
            file=path,
        )
    if unread := int(shapely.is_missing(shapes).sum()):
        warn(f"{path}: {unread} features have no readable shape, and are skipped.")
    if crs is None:
        if not in_degrees(polygons):
            raise InputError(
                "this file states no CRS, and is not in degrees",
                mend="keep its .prj file beside it, or save it as GeoJSON",
                file=path,
            )
        warn(f"{path} states no CRS, and was read as longitude and latitude.")
    return polygons, crs or LONLAT, {name: v[owner] for name, v in attributes.items()}


def in_degrees(polygons: NDArray[Any]) -> bool:
    """Whether the coordinates are small enough to be longitudes and latitudes."""
    return bool(np.abs(shapely.total_bounds(polygons)).max() <= 360)


def joined_across_180(
    polygons: NDArray[Any], south: float, north: float, path: StrPath
) -> NDArray[Any]:
    """Return polygons in degrees, with those between two latitudes whole at 180°."""
    joined = polygons.copy()
    low, bottom, high, top = shapely.bounds(polygons).T
    for wide in np.flatnonzero((high - low > 180) & (bottom < north) & (top > south)):
        joined[wide] = _across_180(polygons[wide], path)
    return joined


def polygon_parts(shapes: NDArray[Any]) -> NDArray[Any]:
    """Break collections into single polygons, and leave out points and lines."""
    return _parts(shapes)[0]


def _parts(shapes: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the single polygons, and the index of the shape that each is from."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, member = shapely.get_parts(parts, return_index=True)
        owner = owner[member]
    kept = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    kept &= ~shapely.is_empty(parts)
    return parts[kept], owner[kept]


def _across_180(polygon: shapely.Polygon, path: StrPath) -> shapely.Polygon:
    """Draw the short way round an edge that jumps from near 180° E to near 180° W.

    A polygon round a pole, or round most of the world, is left as it is.
    """
    lon, lat = shapely.get_coordinates(polygon.exterior).T
    jump_deg = np.abs(np.diff(lon)).max()
    joined = np.unwrap(lon, period=360)
    if jump_deg <= 180 or np.ptp(lat) >= 90:
        return polygon
    if abs(joined[-1] - joined[0]) > 180 or np.ptp(joined) < 1e-3:
        return polygon
    short = jump_deg > 270
    warn(
        f"{path}: an edge spans {jump_deg:g}° of longitude, and is drawn "
        + ("the short way, across 180°" if short else "as it stands, not across 180°")
        + ". If that is wrong, cut the polygon in two."
    )
    if not short:
        return polygon
    holes = [shapely.get_coordinates(ring).T for ring in polygon.interiors]
    return shapely.Polygon(
        np.column_stack([joined, lat]),
        [np.column_stack([unwrap(x, joined.mean()), y]) for x, y in holes],
    )


def _on_earth(crs: str | None, path: StrPath) -> str | None:
    """Check a CRS. A local one, as a GeoPackage has in place of none, is None."""
    try:
        if crs is None or CRS(crs).is_engineering:
            return None
        transformer(LONLAT, crs)
    except ProjError as error:
        raise InputError(
            "this CRS is not known, or is not on the Earth",
            mend='give one such as "EPSG:32654"',
            file=path,
            value=crs,
        ) from error
    return crs


def _read_shapes(
    path: Path, layer: str | None, columns: Sequence[str] | None
) -> tuple[NDArray[Any], str | None, dict[str, NDArray[Any]]]:
    import pyogrio

    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind]
        if layer and layer not in layers:
            raise InputError(
                f"this file has no layer {layer}",
                mend=f"name one of {', '.join(layers)}",
                file=path,
            )
        if len(layers) > 1 and not layer:
            raise InputError(
                f"this file has {len(layers)} layers: {', '.join(layers)}",
                mend="save the one that you mean as a file of its own. A project's "
                "predictor can also name its layer",
                file=path,
            )
        layer = layer or (layers[0] if layers else None)
        meta, _, wkb, values = pyogrio.raw.read(
            path, layer, columns=columns, force_2d=True
        )
        shapes = shapely.from_wkb([] if wkb is None else wkb, on_invalid="fix")
    except (RuntimeError, shapely.errors.ShapelyError, UnicodeError) as error:
        raise InputError(
            f"this cannot be read as a vector file ({error})",
            mend="save the polygons as GeoJSON, GeoPackage or a shapefile",
            file=path,
        ) from error
    return shapes, meta["crs"], dict(zip(meta["fields"], values, strict=True))
