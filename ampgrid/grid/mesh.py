"""Japan's standard mesh (JIS X 0410), by integer arithmetic.

Rows and columns count 250 m cells north from the equator and east from 100°E. A code
``ppuuqvrwab`` has 320 × 320 of them in its first four digits, then divides that square
by 8 and by 10, and twice into quadrants numbered 1 SW, 2 SE, 3 NW and 4 NE.
"""

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, Floats, Ints
from ampgrid.errors import InputError

CRS = "EPSG:6668"
ROWS_PER_DEGREE = 480
COLUMNS_PER_DEGREE = 320
WEST_DEG = 100
EXTENT_DEG = (122.0, 20.0, 154.0, 46.0)
"""West, south, east and north of the area in which the mesh is defined."""

_ROWS = (20 * ROWS_PER_DEGREE, 46 * ROWS_PER_DEGREE)
_COLUMNS = (22 * COLUMNS_PER_DEGREE, 54 * COLUMNS_PER_DEGREE)


def decode(codes: ArrayLike) -> tuple[Ints, Ints, Ints, Bools]:
    """Locate codes of 8 digits (1 km), 9 (500 m) or 10 (250 m).

    Returns
    -------
    row, col
        The south-western 250 m cell of each.
    span
        Its side in 250 m cells: 4, 2 or 1.
    valid
        False where the digits name no cell in Japan. The rest is then meaningless.
    """
    code = np.asarray(codes, dtype=np.int64)
    span = np.where(code >= 10**9, 1, np.where(code >= 10**8, 2, 4))
    full = np.where(
        span == 1, code, np.where(span == 2, code * 10 + 1, code * 100 + 11)
    )
    pp, uu = full // 10**8, full // 10**6 % 100
    q, v, r, w, a, b = (full // 10**power % 10 for power in range(5, -1, -1))
    row = pp * 320 + q * 40 + r * 4 + (a - 1) // 2 * 2 + (b - 1) // 2
    col = uu * 320 + v * 40 + w * 4 + (a - 1) % 2 * 2 + (b - 1) % 2
    digits_valid = (q < 8) & (v < 8) & (a >= 1) & (a <= 4) & (b >= 1) & (b <= 4)
    return row, col, span, digits_valid & _in_japan(row, col)


def encode(row: ArrayLike, col: ArrayLike, digits: int = 10) -> Ints:
    """Return the code, of 8, 9 or 10 digits, that holds each 250 m cell."""
    y, x = np.asarray(row, dtype=np.int64), np.asarray(col, dtype=np.int64)
    if digits not in (8, 9, 10) or not np.all(_in_japan(y, x)):
        raise InputError("mesh codes have 8 to 10 digits, and cover only Japan")
    code = y // 320 * 100 + x // 320
    code = code * 100 + y % 320 // 40 * 10 + x % 320 // 40
    code = code * 100 + y % 40 // 4 * 10 + x % 40 // 4
    code = code * 10 + 1 + y % 4 // 2 * 2 + x % 4 // 2
    code = code * 10 + 1 + y % 2 * 2 + x % 2
    return np.asarray(code // 10 ** (10 - digits))


def cell_of(lon: ArrayLike, lat: ArrayLike) -> tuple[Ints, Ints]:
    """Return the row and column at each point. A cell owns its south and west edges."""
    return (
        floor_index(np.asarray(lat, dtype=float) * ROWS_PER_DEGREE),
        floor_index((np.asarray(lon, dtype=float) - WEST_DEG) * COLUMNS_PER_DEGREE),
    )


def centre(
    row: ArrayLike, col: ArrayLike, span: ArrayLike = 1
) -> tuple[Floats, Floats]:
    """Return the longitude and latitude of the centre of each cell."""
    half = np.asarray(span) / 2
    return (
        WEST_DEG + (np.asarray(col) + half) / COLUMNS_PER_DEGREE,
        (np.asarray(row) + half) / ROWS_PER_DEGREE,
    )


def floor_index(cells: Floats) -> Ints:
    """Round down, taking what is within rounding error of an edge to be on it."""
    finite = np.nan_to_num(cells, nan=-1e15, posinf=1e15, neginf=-1e15)
    return np.asarray(np.floor(finite + 1e-7), dtype=np.int64)


def _in_japan(row: Ints, col: Ints) -> Bools:
    return (
        (row >= _ROWS[0])
        & (row < _ROWS[1])
        & (col >= _COLUMNS[0])
        & (col < _COLUMNS[1])
    )
