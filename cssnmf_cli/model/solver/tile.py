"""A tile of ROWS x LANES float32 values that Numba keeps in vector registers.

Numba's auto-vectoriser cannot hold a block of sums in registers across a loop, which is what a
small matrix product needs. LLVM lowers these operations to the vectors that the processor has.
Every function takes a contiguous float32 array and a flat offset, and checks no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

ROWS = 8
LANES = 16
SIZE = ROWS * LANES

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_TILE = ir.ArrayType(_VECTOR, ROWS)
_ZERO = ir.Constant(_VECTOR, [0.0] * LANES)
_FUSE = ("contract",)  # lets a product and a sum become one instruction


class _TileType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Tile")


_tile = _TileType()


@register_model(_TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _TILE)


def _join(builder: Any, vectors: list[Any]) -> Any:
    tile = ir.Constant(_TILE, ir.Undefined)
    for row, vector in enumerate(vectors):
        tile = builder.insert_value(tile, vector, row)
    return tile


def _split(builder: Any, tile: Any) -> list[Any]:
    return [builder.extract_value(tile, row) for row in range(ROWS)]


def _pointers(context: Any, builder: Any, signature: Any, args: Any, to: Any) -> list[Any]:
    """Point at ROWS consecutive values of type `to`, from the array and offset in `args`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    offset = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.bitcast(builder.gep(data, [offset]), to.as_pointer())
    return [builder.gep(first, [ir.IntType(32)(row)]) for row in range(ROWS)]


@intrinsic
def zeros(typing: Any) -> Any:
    """A tile of zeros."""
    return _tile(), lambda context, builder, signature, args: _join(builder, [_ZERO] * ROWS)


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """SIZE consecutive values, row by row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _pointers(context, builder, signature, args, _VECTOR)
        return _join(builder, [builder.load(pointer, align=4) for pointer in pointers])

    return _tile(array, offset), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, tile: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointers = _pointers(context, builder, signature, args, _VECTOR)
        for vector, pointer in zip(_split(builder, args[2]), pointers, strict=True):
            builder.store(vector, pointer, align=4)

    return types.none(array, offset, tile), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for the tile at `offset` to be brought into the cache. Any address is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address, integer, integer, integer])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address], kind)
        read, keep, data = integer(0), integer(3), integer(1)
        for pointer in _pointers(context, builder, signature, args, _VECTOR):
            builder.call(function, [builder.bitcast(pointer, address), read, keep, data])

    return types.none(array, offset), generate


@intrinsic
def per_column(typing: Any, array: Any, offset: Any) -> Any:
    """LANES consecutive values, one for each column, the same in every row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointers(context, builder, signature, args, _VECTOR)[0]
        return _join(builder, [builder.load(pointer, align=4)] * ROWS)

    return _tile(array, offset), generate


@intrinsic
def per_row(typing: Any, array: Any, offset: Any) -> Any:
    """ROWS consecutive values, one for each row, the same in every column."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)
        vectors = []
        for pointer in _pointers(context, builder, signature, args, ir.FloatType()):
            vector = builder.insert_element(_ZERO, builder.load(pointer), ir.IntType(32)(0))
            vectors.append(builder.shuffle_vector(vector, _ZERO, first_lane))
        return _join(builder, vectors)

    return _tile(array, offset), generate


@intrinsic
def add_column_sums(typing: Any, array: Any, offset: Any, tile: Any) -> Any:
    """Add the sum of each column to LANES consecutive values."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointers(context, builder, signature, args, _VECTOR)[0]
        total = builder.load(pointer, align=4)
        for vector in _split(builder, args[2]):
            total = builder.fadd(total, vector, flags=_FUSE)
        builder.store(total, pointer, align=4)

    return types.none(array, offset, tile), generate


@intrinsic
def any_positive(typing: Any, tile: Any) -> Any:
    """Whether some value is above zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        largest, *others = _split(builder, args[0])
        for vector in others:
            largest = _larger(builder, largest, vector)
        bits = ir.IntType(LANES)
        positive = builder.bitcast(builder.fcmp_ordered(">", largest, _ZERO), bits)
        return builder.icmp_unsigned("!=", positive, bits(0))

    return types.boolean(tile), generate


def _row_by_row(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(_split(builder, args[0]), _split(builder, args[1]), strict=True)
        return _join(builder, [combine(builder, a, b) for a, b in pairs])

    return generate


def _elementwise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return _tile(left, right), _row_by_row(combine)

    return operation


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


maximum = _elementwise(_larger)
minimum = _elementwise(lambda ir, a, b: ir.select(ir.fcmp_ordered("<", a, b), a, b))
where_positive = _elementwise(lambda ir, a, b: ir.select(ir.fcmp_ordered(">", a, _ZERO), b, _ZERO))


def _define(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda left, right: _tile if left == right == _tile else None)
    lower = lower_builtin(symbol, _TileType, _TileType)
    lower(_row_by_row(lambda ir, a, b: getattr(ir, instruction)(a, b, flags=_FUSE)))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
