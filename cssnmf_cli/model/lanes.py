"""One number for each of `LANES` pixels, which a kernel can treat as a single value.

Code that is written for one pixel then works on all of them, in vector registers, and rounds each
in the same way. Loops over the pixels would do that too, but take LLVM much longer to compile.
Arithmetic, comparisons, `abs`, `min` and `max` work as usual, and so do `&`, `|` and `~` on the
comparisons. A plain number stands for itself in every lane, and a truth for 1 or 0.
Values are float64 until `single` is called, and the two mix as they do in NumPy.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

LANES = 8
#: A sum along one pixel's bands goes by so many float32 values, which fill the widest registers.
STRETCH = 16

#: A value in lanes, and an array of such values. Neither exists outside a kernel.
Lanes = Any

_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FUSE = ("contract",)  # lets a product and a sum become one instruction
_SCALARS = (types.Float, types.Integer, types.Boolean)


class _Vector(types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        super().__init__(f"Lanes({element}, {count})")
        self.element, self.count = element, count

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        if self not in _WIDENING:
            return None
        narrower = isinstance(other, _SCALARS) or other in _WIDENING[: _WIDENING.index(self)]
        return Conversion.safe if narrower and self != _truths else None


_WIDENING = _truths, _singles, _doubles = [
    _Vector(each) for each in (types.boolean, types.float32, types.float64)
]
_stretches = _Vector(types.float32, STRETCH)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        element = manager[numba_type.element].get_value_type()
        super().__init__(manager, numba_type, ir.VectorType(element, numba_type.count))


def _cast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    vector = context.get_value_type(target)
    if source == _truths:
        return builder.select(value, vector([1.0] * LANES), vector(None))
    if source == _singles:
        return builder.fpext(value, vector)
    value = context.cast(builder, value, source, target.element)
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


for _source in (*_SCALARS, _Vector):
    lower_cast(_source, _Vector)(_cast)


def _define(function: Any, form: str, emit: Callable[..., Any]) -> None:
    """Let `function` take lanes, and `emit(builder, *values)` its code.

    `form` has a letter for the result and for each argument: `n` for numbers, `t` for truths, `s`
    for float32 numbers, and `b` for one bool.
    """

    def typer(context: Any) -> Any:
        def signature(a: Any, b: Any = None, c: Any = None) -> Any:
            found = [each for each in (a, b, c) if each is not None]
            numbers = _singles if _singles in found and _doubles not in found else _doubles
            kinds = {"n": numbers, "t": _truths, "s": _singles, "b": types.boolean}
            result, *given = (kinds[letter] for letter in form)
            fits = len(found) == len(given) and all(map(context.can_convert, found, given))
            return result(*given) if fits and set(_WIDENING) & set(found) else None

        return signature

    type_callable(function)(typer)
    lower = lower_builtin(function, *[_Vector] * len(form[1:]))
    lower(lambda context, builder, _, args: emit(builder, *args))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(value.type, [value.type])
        full = f"llvm.{name}.v{LANES}{value.type.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=_FUSE)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, b, a), b, a)


def where(truths: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """As `np.where`."""


def root(values: Lanes) -> Lanes:
    """As `np.sqrt`."""


def square(values: Lanes) -> Lanes:
    """As `np.square`."""


def single(values: Lanes) -> Lanes:
    """`values` as float32, which is twice as fast."""


def in_any(truths: Lanes) -> Lanes:
    """Whether it is true in some lane."""


def _in_any(builder: Any, truths: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(truths, bits), bits(0))


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), "nnn", _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}.items():
    _define(getattr(operator, _name), "tnn", _comparison(_code))
_define(max, "nnn", _extreme(">"))
_define(min, "nnn", _extreme("<"))
_define(operator.neg, "nn", _arithmetic("fneg"))
_define(abs, "nn", _llvm("fabs"))
_define(root, "nn", _llvm("sqrt"))
_define(square, "nn", lambda builder, a: builder.fmul(a, a, flags=_FUSE))
_define(single, "sn", lambda builder, a: builder.fptrunc(a, ir.VectorType(ir.FloatType(), LANES)))
_define(where, "ntnn", ir.IRBuilder.select)
_define(operator.and_, "ttt", ir.IRBuilder.and_)
_define(operator.or_, "ttt", ir.IRBuilder.or_)
_define(operator.invert, "tt", lambda builder, a: builder.xor(a, a.type([1] * LANES)))
_define(in_any, "bt", _in_any)


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """A plain `number` in every lane."""
    return _doubles(_doubles), lambda context, builder, signature, args: args[0]


@intrinsic
def look_up(typing: Any, table: Any, places: Any) -> Any:
    """A contiguous float32 `table`, interpolated at `places`, which are not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, pair = context.make_array(table)(context, builder, args[0]).data, ir.IntType(64)
        indices, pairs = builder.fptosi(args[1], _INTEGERS), ir.VectorType(pair, LANES)(None)
        for lane in map(ir.IntType(32), range(LANES)):  # one load gets both neighbours
            entry = builder.gep(data, [builder.zext(builder.extract_element(indices, lane), pair)])
            both = builder.load(builder.bitcast(entry, pair.as_pointer()), align=4)
            pairs = builder.insert_element(pairs, both, lane)
        pairs = builder.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
        below, above = (
            builder.shuffle_vector(pairs, pairs, _INTEGERS(list(range(first, 2 * LANES, 2))))
            for first in (0, 1)
        )
        part = builder.fsub(args[1], builder.sitofp(indices, args[1].type))
        return _fused(builder, part, builder.fsub(above, below), below)

    return _singles(table, _singles), generate


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)


def _neighbours(context: Any, builder: Any, array: Any, args: Any, count: int) -> Any:
    source = context.make_array(array)(context, builder, args[0])
    first = cgutils.get_item_pointer(context, builder, array, source, args[1:3])
    vector = ir.VectorType(context.get_value_type(array.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


@intrinsic
def stretch(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """STRETCH neighbours of a C-ordered float32 `array`, from a place that is not checked.

    Only `multiply_add` and `added` take them.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_neighbours(context, builder, array, args, STRETCH), align=4)

    return _stretches(array, types.intp, types.intp), generate


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, for stretches."""
    return a(a, a, a), lambda context, builder, signature, args: _fused(builder, *args)


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, values: Any) -> Any:
    """Write `values` to a C-ordered float64 `array`, from a place that is not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _neighbours(context, builder, array, args, LANES), align=8)

    return types.none(array, types.intp, types.intp, _doubles), generate


@intrinsic
def added(typing: Any, values: Any) -> Any:
    """The sum over the lanes, always in the same order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        while half := sums.type.count // 2:
            places = (list(range(half)), list(range(half, 2 * half)))
            halves = map(ir.VectorType(ir.IntType(32), half), places)
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, each) for each in halves))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return values.element(values), generate


@intrinsic
def in_lanes(typing: Any, array: Any) -> Any:
    """A view of a C-ordered float64 `array` (..., LANES) without its last axis.

    It does not keep the array alive, so that nothing is counted when it is passed on.
    """
    result = types.Array(_doubles, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        view = context.make_array(result)(context, builder)
        shape, strides = (
            cgutils.unpack_tuple(builder, each)[:-1] for each in (source.shape, source.strides)
        )
        data = builder.bitcast(source.data, context.get_value_type(_doubles).as_pointer())
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return view._getvalue()

    return result(array), generate
