"""Decorators for the kernels that work on lanes.

These kernels allocate nothing, so they count no references. One that does count must
not call them, as it would release the arrays that they return.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ampgrid.jit import Function, kernel

# Numba renews a cached kernel when its own file changes, but not when a callee's does.
# With the callees' digest in its name, no upgrade leaves an old kernel in use.
_CALLEES = ("compiling", "elementary", "lanes", "propagation", "quadrature", "rules")
_SOURCES = sorted(p for p in Path(__file__).parent.glob("*.py") if p.stem in _CALLEES)
_DIGEST = hashlib.sha256(b"".join(p.read_bytes() for p in _SOURCES)).hexdigest()[:12]


def _decorator(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_DIGEST}"
        return kernel(_nrt=False, no_cfunc_wrapper=True, **options)(function)

    return decorate


outer = _decorator()
"""A kernel that Python calls."""

inner = _decorator(no_cpython_wrapper=True)
"""A kernel that only kernels call, which is quicker to compile."""

inlined = _decorator(no_cpython_wrapper=True, forceinline=True)
"""An inner kernel that is merged into its callers."""
