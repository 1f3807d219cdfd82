"""Rasters that GDAL reads, kept from the network."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from ampgrid.errors import InputError
from ampgrid.grid.formats import Band, Header, Reader
from ampgrid.grid.formats.variables import choose_variable

# Clients of web services and databases, and indexes that may list addresses.
_REMOTE_DRIVERS = {
    *("DAAS", "EEDA", "EEDAI", "GDALG", "GTI", "GeoRaster", "HTTP", "KMLSUPEROVERLAY"),
    *("MRF", "NGW", "OGCAPI", "PLMOSAIC", "PLSCENES", "PostGISRaster", "STACIT"),
    *("STACTA", "WCS", "WMS", "WMTS"),
}
_OPTIONS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "GDAL_CACHEMAX": 2**26,
}
_SUBDATASET = re.compile(r'(?:NETCDF|HDF5|GPKG):"?(.+?)"?:[^:]+', re.IGNORECASE)
_IN_ARCHIVE = re.compile(r"/vsi(?:zip|gzip|tar)/(.+?\.(?:zip|gz|tgz|tar))(/.*)?", re.I)
_FAILURES = (RasterioError, CPLE_BaseError, UnicodeDecodeError)


@contextmanager
def _unplaced_too() -> Iterator[None]:
    """Open files that lie nowhere without rasterio's warning. Not for threads."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


@_unplaced_too()
def is_raster(path: Path) -> bool:
    """Tell whether GDAL takes a file for a raster, other than a table of x, y and z."""
    if _is_vrt(path):
        return True
    drivers = [name for name in _local_drivers() if name != "XYZ"]
    try:
        with _opened(path, drivers=drivers):
            return True
    except InputError:
        return False


@_unplaced_too()
def read_header(path: Path, variable: str | None, usual: Sequence[str]) -> Header:
    """Return what a file says of itself."""
    sources = _vrt_sources(path, {path.resolve()}) if _is_vrt(path) else []
    with _opened(path) as source:
        held = {} if source.count else _subdatasets(source)
    name = None
    if held:
        name = held[choose_variable(path, list(held), variable, usual)]
    with _opened(path, name) as source:
        bands = tuple(
            Band(
                source.descriptions[band - 1] or "",
                source.units[band - 1] or _tagged_unit(source, band),
                source.scales[band - 1],
                source.offsets[band - 1],
            )
            for band in _data_bands(source)
        )
        files = dict.fromkeys([path, *_beside(source, path), *sources])
        return Header(
            source.driver,
            name,
            source.crs.to_wkt() if source.crs else None,
            None if source.transform.is_identity else source.transform[:6],
            source.width,
            source.height,
            bands,
            tuple(file for file in files if not file.is_dir()),
        )


@contextmanager
def reading(path: Path, header: Header) -> Iterator[Reader]:
    """Open a file for one thread to read."""
    with _opened(path, header.variable) as source:

        def read(rows: slice, cols: slice) -> np.ma.MaskedArray[Any, Any]:
            window = Window.from_slices(rows, cols)
            return np.ma.asarray(source.read(bands, window=window, masked=True))

        bands = _data_bands(source)
        yield read


@contextmanager
def _opened(
    path: Path, subdataset: str | None = None, drivers: list[str] | None = None
) -> Iterator[Any]:
    try:
        name, drivers = subdataset or str(path.absolute()), drivers or _local_drivers()
        with rasterio.Env(**_OPTIONS), DatasetReader(name, driver=drivers) as source:
            yield source
    except _FAILURES as error:
        raise InputError(
            f"it cannot be read as a raster ({error.__cause__ or error})",
            file=path,
            mend="give a local file such as a GeoTIFF. If it was cut short, copy or "
            "download it again",
        ) from error


@cache
def _local_drivers() -> list[str]:
    with rasterio.Env() as env:
        return [name for name in env.drivers() if name not in _REMOTE_DRIVERS]


def _subdatasets(source: Any) -> dict[str, str]:
    tags = source.tags(ns="SUBDATASETS")
    names = [name for key, name in tags.items() if key.endswith("_NAME")]
    return {name.rpartition(":")[2]: name for name in names}


def _data_bands(source: Any) -> list[int]:
    """Return the bands' numbers, less one that only says which cells have data."""
    alpha = source.count > 1 and source.colorinterp[-1] == ColorInterp.alpha
    # GDAL calls the fourth of any four bands of bytes alpha.
    alpha &= (source.count, source.dtypes[0]) != (4, "uint8")
    return list(range(1, source.count + 1 - alpha))


def _tagged_unit(source: Any, band: int) -> str:
    for tags in (source.tags(band), source.tags()):
        for key, text in tags.items():
            if key.lower() in ("unit", "units"):
                return str(text)
    return ""


def _beside(source: Any, path: Path) -> list[Path]:
    """List the files that GDAL reads, by the same folder as the user named."""
    folder = path.absolute().parent
    return [
        path.parent / file.relative_to(folder) if file.is_relative_to(folder) else file
        for file in map(Path, source.files)
        if file.is_file()
    ]


def _is_vrt(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return b"<VRTDataset" in stream.read(2**12)


def _vrt_sources(path: Path, seen: set[Path]) -> list[Path]:
    """List the files behind a VRT, and refuse one that names anything else."""
    try:
        elements = list(ElementTree.parse(path).iter())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"this VRT is damaged ({error})", file=path) from error
    found: list[Path] = []
    for element in elements:
        attributes = {key.lower(): text for key, text in element.attrib.items()}
        name = (element.text or "").strip()
        if not re.search("filename|dataset$|path$", element.tag, re.I) or not name:
            continue
        inner = _SUBDATASET.fullmatch(name) or _IN_ARCHIVE.fullmatch(name)
        file = Path(inner[1] if inner else name)
        if attributes.get("relativetovrt", "0") != "0":
            file = path.parent / file
        if "://" in name.replace('"://', "") or not file.exists():
            raise InputError(
                "this source is not a file on this machine, and ampgrid reads no "
                "raster over the network",
                file=path,
                value=name,
                mend="put a copy of it here, and correct its path in the VRT",
            )
        if file.resolve() in seen:
            continue
        seen.add(file.resolve())
        found.append(file)
        if _is_vrt(file):
            found += _vrt_sources(file, seen)
        elif not inner and not any(
            band.get("subClass") == "VRTRawRasterBand" and element in band
            for band in elements[0]
        ):
            with _opened(file) as source:
                found += _beside(source, file)
    return found
