"""Keep GDAL's block cache small while we read or write rasters.

The cache belongs to the process and by default grows to 5% of the machine's memory.
We pass over each block once, so it would buy nothing.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rasterio.env import get_gdal_config, set_gdal_config

_CACHE_BYTES = 48 << 20

_lock = threading.Lock()
_earlier_sizes: list[int] = []


@contextmanager
def small_block_cache() -> Iterator[None]:
    """Lower the limit; the last thread to leave restores the caller's own."""
    with _lock:
        _earlier_sizes.append(get_gdal_config("GDAL_CACHEMAX"))
        set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
    try:
        yield
    finally:
        with _lock:
            set_gdal_config("GDAL_CACHEMAX", _earlier_sizes.pop())
