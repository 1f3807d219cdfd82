"""The one decorator that compiles kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """Compile a function with Numba, keeping its signature for the type checker.

    Kernels are serial and release the GIL, and their callers own the threads. Numba's
    own thread pool may abort when two threads enter it, as two tiles would.
    """

    def compile_lazily(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:
            # Neither the install nor the user's cache folder can be written to.
            return cast(Function, numba.njit(**settings)(function))

    return compile_lazily if function is None else compile_lazily(function)
