"""Cholesky's factor and the inverse, in place and without the GIL.

SciPy's wrappers of LAPACK hold the GIL, so threads that fit different periods or folds
would wait for one another. NumPy's release it, but copy the matrix twice. A float32
matrix is worked in single precision.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from ampgrid.arrays import Floats

_STRIP = 64


def factorise(matrix: Floats) -> Floats:
    """Overwrite the lower triangle of K with L, where K = LL'.

    Like `invert_factor`, it neither reads nor changes the upper triangle.
    """
    return _in_place("potrf", [b"U"], matrix)


def invert_factor(factor: Floats) -> Floats:
    """Overwrite L with its inverse, which whitens values of covariance K."""
    return _in_place("trtri", [b"U", b"N"], factor)


def invert(matrix: Floats) -> tuple[Floats, float]:
    """Return the whole inverse and the log determinant of K, which is overwritten."""
    log_determinant = 2 * float(np.log(factorise(matrix).diagonal()).sum())
    lower = _in_place("potri", [b"U"], matrix)
    # In strips, which stay in the cache and need no second matrix.
    for top in range(0, len(lower), _STRIP):
        end = top + _STRIP
        square = lower[top:end, top:end]
        square[:] = np.where(np.tri(len(square), dtype=bool), square, square.T)
        lower[top:end, end:] = lower[end:, top:end].T
    return lower, log_determinant


def _in_place(name: str, flags: list[bytes], matrix: Floats) -> Floats:
    """Call LAPACK, to which the lower triangle of a C array is the upper."""
    single = matrix.dtype == np.float32
    matrix = np.require(matrix, None if single else np.float64, ["C", "W"])
    size, status = ctypes.byref(ctypes.c_int(len(matrix))), ctypes.c_int()
    arguments = (*flags, size, matrix.ctypes.data, size, ctypes.byref(status))
    _routine(("s" if single else "d") + name, len(arguments))(*arguments)
    if status.value:
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return matrix


@cache
def _routine(name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
