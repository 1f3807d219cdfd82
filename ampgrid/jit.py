"""The decorators that compile kernels."""

import gc
import logging
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast, overload

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger(__name__)


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _log.info("Compiling %s.%s", function.__module__, function.__name__)
        # Compiling makes many objects that last, which the collector would sift often.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _UnfinishedCode(JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised and made into machine code only as part of a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> SimpleNamespace:
        """Takes the Python objects of the function, which has nowhere to keep them."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _UnfinishedCode(codegen, function.__qualname__)
        return super().compile_extra(function)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """Compile a function with Numba, keeping its signature for the type checker.

    Kernels are serial and release the GIL, and their callers own the threads. Numba's
    own thread pool may abort when two threads enter it, as two tiles would. A kernel
    that is not in the cache is logged at the level INFO as its compiling begins.
    """

    def compile_lazily(function: Function) -> Function:
        settings = {**_OPTIONS, "pipeline_class": _KernelCompiler, **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:
            # Neither the install nor the user's cache folder can be written to.
            return cast(Function, numba.njit(**settings)(function))

    return compile_lazily if function is None else compile_lazily(function)


@overload
def callee(function: Function, /) -> Function: ...
@overload
def callee(**options: Any) -> Callable[[Function], Function]: ...
def callee(function: Function | None = None, /, **options: Any) -> Any:
    """Mark a function that only kernels call, and Python never.

    As a kernel it would be optimised and assembled by itself, and then again within
    each caller above it.
    """
    settings = {**_OPTIONS, "pipeline_class": _CalleeCompiler, **options}
    decorate = numba.njit(no_cpython_wrapper=True, **settings)
    return decorate if function is None else decorate(function)


def is_missing_from_cache(compiled: Any) -> bool:
    """Tell whether a kernel has a cache, in which nothing of it has been stored."""
    folder: Any = compiled.stats.cache_path if hasattr(compiled, "stats") else None
    return bool(folder) and not any(Path(folder).glob(f"*.{compiled.__qualname__}-*"))
