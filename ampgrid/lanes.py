"""Sixteen float32 numbers that a kernel treats as one.

A kernel written with `Lanes` reads like scalar code and compiles to the vector
instructions of whichever processor runs it. Unlike a loop left to the auto-vectoriser,
it has no scalar remainder that rounds differently, so a number's result does not depend
on its neighbours. Lanes and their functions exist only inside kernels.

These kernels allocate nothing, so they count no references. One that does count must
not call them, as it would release the arrays that they return.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from ampgrid.arrays import Floats32
from ampgrid.jit import Function, callee, kernel

# Numba renews a cached kernel when its own file changes, but not when a callee's does.
# With the callees' digest in its name, no upgrade leaves an old kernel in use.
_CALLEES = ("elementary", "lanes", "peak_factor", "propagation", "quadrature")
_HOME = Path(__file__).parent
_NEARBY = [*_HOME.glob("*.py"), *_HOME.glob("response/*.py")]
_SOURCES = sorted(path for path in _NEARBY if path.stem in _CALLEES)
_DIGEST = hashlib.sha256(b"".join(p.read_bytes() for p in _SOURCES)).hexdigest()[:12]


def outer(function: Function) -> Function:
    """Compile a kernel of lanes that Python calls."""
    function.__qualname__ += f"_{_DIGEST}"
    return kernel(_nrt=False)(function)


inner = callee(_nrt=False)
"""A function of lanes that only kernels call."""

inlined = callee(_nrt=False, forceinline=True)
"""One that is merged into its callers."""


WIDTH = 16

Stub = TypeVar("Stub", bound=Callable[..., Any])


class Lanes(Protocol):
    """WIDTH numbers with elementwise arithmetic. A scalar stands for WIDTH copies."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


_LANES = _LanesType()
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(32), WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(_INTS, order))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), single, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * WIDTH)


def _elementwise(function: Any, emit: Callable[..., Any], *overloads: Any) -> None:
    """Teach Numba a function of lanes and scalars that gives lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    def result(*kinds: Any) -> Any:
        known = any(
            len(kinds) == len(wanted) and all(map(isinstance, kinds, wanted))
            for wanted in overloads
        )
        return _LANES if known else None

    unary = len(overloads[0]) == 1
    typer = (lambda a: result(a)) if unary else (lambda a, b: result(a, b))
    type_callable(function)(lambda context: typer)
    for wanted in overloads:
        lower_builtin(function, *wanted)(lower)


_PAIRS = (
    (_LanesType, _LanesType),
    (_LanesType, types.Number),
    (types.Number, _LanesType),
)


def _arithmetic(name: str) -> Callable[..., Any]:
    # Fusing a multiply with an add is the only liberty that the compiler may take.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


_elementwise(operator.add, _arithmetic("fadd"), *_PAIRS)
_elementwise(operator.sub, _arithmetic("fsub"), *_PAIRS)
_elementwise(operator.mul, _arithmetic("fmul"), *_PAIRS)
_elementwise(operator.truediv, _arithmetic("fdiv"), *_PAIRS)


def _compiled_as(emit: Callable[..., Any], *overloads: Any) -> Callable[[Stub], Stub]:
    def register(stub: Stub) -> Stub:
        _elementwise(stub, emit, *overloads)
        return stub

    return register


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        full_name = f"llvm.{name}.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [value])

    return emit


def _select(comparison: str) -> Callable[..., Any]:
    return lambda b, x, y: b.select(b.fcmp_ordered(comparison, x, y), x, y)


def _add_to_exponent(builder: Any, value: Any, power: Any) -> Any:
    shifted = builder.shl(builder.fptosi(power, _INTS), _INTS([23] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(value, _INTS), shifted), _FLOATS)


@_compiled_as(lambda builder, value: value, (types.Number,))
def spread(value: float) -> Lanes:
    """Put one number in every lane."""
    raise NotImplementedError


@_compiled_as(_llvm("sqrt"), (_LanesType,))
def sqrt(value: Lanes) -> Lanes:
    """Take each lane's square root."""
    raise NotImplementedError


@_compiled_as(_llvm("rint"), (_LanesType,))
def nearest(value: Lanes) -> Lanes:
    """Round each lane to a whole number."""
    raise NotImplementedError


@_compiled_as(_select(">"), *_PAIRS)
def at_least(value: Lanes, limit: Lanes | float) -> Lanes:
    """Raise each lane to the limit. NaN becomes the limit."""
    raise NotImplementedError


@_compiled_as(_select("<"), *_PAIRS)
def at_most(value: Lanes, limit: Lanes | float) -> Lanes:
    """Lower each lane to the limit. NaN becomes the limit."""
    raise NotImplementedError


@_compiled_as(_add_to_exponent, (_LanesType, _LanesType))
def ldexp(value: Lanes, power: Lanes) -> Lanes:
    """Multiply by 2 ** power, a whole number that keeps the result in range."""
    raise NotImplementedError


def empty_rows(rows: int, groups: int) -> Floats32:
    """Make a table whose rows hold so many groups of lanes, each on one cache line."""
    size = rows * groups * WIDTH
    memory = np.empty(size + WIDTH, np.float32)
    start = -(memory.ctypes.data // memory.itemsize) % WIDTH
    return memory[start : start + size].reshape(rows, groups * WIDTH)


def load(table: Floats32, row: int, start: int) -> Lanes:
    """Read ``table[row, start : start + WIDTH]``. Bounds are not checked."""
    raise NotImplementedError


def store(table: Floats32, row: int, start: int, value: Lanes) -> None:
    """Write ``table[row, start : start + WIDTH]``. Bounds are not checked."""
    raise NotImplementedError


def total(value: Lanes) -> float:
    """Add up the lanes, always in the same order."""
    raise NotImplementedError


def largest(value: Lanes) -> float:
    """Find the greatest lane."""
    raise NotImplementedError


def _is_table(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kinds = signature.args
    table = context.make_array(kinds[0])(context, builder, values[0])
    place = [context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, kinds[0], table, place)
    return builder.bitcast(first, _FLOATS.as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[3], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _reduction(function: Any, combine: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, half = values[0], WIDTH // 2
        while half:
            partner = _shuffle(builder, value, [i ^ half for i in range(WIDTH)])
            value, half = combine(builder, value, partner), half // 2
        return builder.extract_element(value, ir.IntType(32)(0))

    type_callable(function)(lambda context: lambda value: types.float32)
    lower_builtin(function, _LanesType)(lower)


_PLACE = (types.Array, types.Integer, types.Integer)
type_callable(load)(lambda _: lambda t, r, s: _LANES if _is_table(t) else None)
type_callable(store)(lambda _: lambda t, r, s, v: types.none if _is_table(t) else None)
lower_builtin(load, *_PLACE)(_lower_load)
lower_builtin(store, *_PLACE, _LanesType)(_lower_store)
_reduction(total, _arithmetic("fadd"))
_reduction(largest, _select(">"))
