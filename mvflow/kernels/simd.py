"""Vectors of 32-bit integers or of doubles as numba values.

numba would keep an array of running sums in memory, with a load and a store for every addition. As one
LLVM vector they stay in registers, split to whatever width the processor has.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # callers omit the typing context

LANES = 32
"""Integers in a vector."""
WIDTH = 16
"""Doubles in a vector."""

_VECTORS = {
    types.int32: ir.VectorType(ir.IntType(32), LANES),
    types.float64: ir.VectorType(ir.DoubleType(), WIDTH),
    types.uint8: ir.VectorType(ir.IntType(8), WIDTH),
}


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"mvflow.Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTORS[numba_type.dtype])


_DOUBLES = _Vector(types.float64)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of the vector that the first two arguments, an array and an index, stand for."""
    array_type = signature.args[0]
    pointer = _VECTORS[array_type.dtype].as_pointer()
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    if array_type.ndim == 2:
        return builder.gep(builder.bitcast(data, pointer), [index])
    return builder.bitcast(builder.gep(data, [index]), pointer)


@intrinsic
def zeros(typing_context: Any) -> Any:
    """A vector of doubles."""
    return _DOUBLES(), lambda context, builder, signature, arguments: ir.Constant(
        _VECTORS[types.float64], None
    )


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """The vector from `index` on in a flat array, or that row of a table one vector wide.

    The array must be contiguous, and bounds are not checked. Bytes are loaded as doubles.
    """
    widen = array.dtype == types.uint8

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(
            _address(context, builder, signature, arguments), align=array.dtype.bitwidth // 8
        )
        return builder.uitofp(value, _VECTORS[types.float64]) if widen else value

    return (_DOUBLES if widen else _Vector(array.dtype))(array, index), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _spread(builder: Any, value: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), count), None))


def _within(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Which lanes, from the index on, lie within the flat array."""
    length = context.make_array(signature.args[0])(context, builder, arguments[0]).nitems
    left = builder.sub(length, context.cast(builder, arguments[1], signature.args[1], types.int64))
    lanes = ir.Constant(ir.VectorType(left.type, WIDTH), list(range(WIDTH)))
    return builder.icmp_signed("<", lanes, _spread(builder, left, WIDTH))


@intrinsic
def load_within(typing_context: Any, array: Any, index: Any) -> Any:
    """`load` from a flat array of doubles, with zeros for what lies beyond its end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, mask = (each(context, builder, signature, arguments) for each in (_address, _within))
        nothing = ir.Constant(_VECTORS[types.float64], None)
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return _call(builder, name, nothing.type, address, ir.IntType(32)(8), mask, nothing)

    return _DOUBLES(array, index), generate


@intrinsic
def store_within(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load_within`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, mask = (each(context, builder, signature, arguments) for each in (_address, _within))
        name = f"llvm.masked.store.v{WIDTH}f64.p0"
        _call(builder, name, ir.VoidType(), arguments[2], address, ir.IntType(32)(8), mask)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def add(typing_context: Any, a: Any, b: Any) -> Any:
    instruction = ir.IRBuilder.fadd if a == _DOUBLES else ir.IRBuilder.add
    return a(a, b), lambda context, builder, signature, arguments: instruction(builder, *arguments)


@intrinsic
def subtract(typing_context: Any, a: Any, b: Any) -> Any:
    instruction = ir.IRBuilder.fsub if a == _DOUBLES else ir.IRBuilder.sub
    return a(a, b), lambda context, builder, signature, arguments: instruction(builder, *arguments)


@intrinsic
def broadcast(typing_context: Any, value: Any) -> Any:
    """A double, or a 32-bit integer, in every lane."""
    count = _VECTORS[value].count
    return _Vector(value)(value), lambda context, builder, signature, arguments: _spread(
        builder, arguments[0], count
    )


@intrinsic
def first_reaching(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """The first lane of doubles in which `a` is below neither `b` nor `c`, or else WIDTH."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        reached = (builder.fcmp_unordered(">=", arguments[0], bound) for bound in arguments[1:])
        bits = builder.bitcast(builder.and_(*reached), ir.IntType(WIDTH))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(a, b, c), generate


@intrinsic
def multiply(typing_context: Any, a: Any, b: Any) -> Any:
    """Of doubles."""
    return _DOUBLES(a, b), lambda context, builder, signature, arguments: builder.fmul(*arguments)


@intrinsic
def add_product(typing_context: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b, of doubles. As in BLAS, it is rounded once or twice, according to the processor."""
    return _DOUBLES(total, a, b), lambda context, builder, signature, arguments: _call(
        builder, f"llvm.fmuladd.v{WIDTH}f64", arguments[0].type, *arguments[1:], arguments[0]
    )


@intrinsic
def absolute(typing_context: Any, a: Any) -> Any:
    """Of doubles."""
    return _DOUBLES(a), lambda context, builder, signature, arguments: _call(
        builder, f"llvm.fabs.v{WIDTH}f64", arguments[0].type, *arguments
    )


@intrinsic
def square_root(typing_context: Any, a: Any) -> Any:
    """Of doubles."""
    return _DOUBLES(a), lambda context, builder, signature, arguments: _call(
        builder, f"llvm.sqrt.v{WIDTH}f64", arguments[0].type, *arguments
    )


@intrinsic
def count_below(typing_context: Any, counts: Any, a: Any, b: Any) -> Any:
    """`counts`, with one more in each lane of doubles in which `a` is below `b`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        more = builder.fadd(arguments[0], ir.Constant(arguments[0].type, [1.0] * WIDTH))
        return builder.select(builder.fcmp_ordered("<", *arguments[1:]), more, arguments[0])

    return _DOUBLES(counts, a, b), generate


@intrinsic
def lane_sum(typing_context: Any, a: Any) -> Any:
    """The sum of a vector of doubles, by halves, in an order that is the same on every processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, width = arguments[0], WIDTH
        while width > 1:
            width //= 2
            mask = ir.VectorType(ir.IntType(32), width)
            low, high = (
                builder.shuffle_vector(value, value, ir.Constant(mask, list(range(start, start + width))))
                for start in (0, width)
            )
            value = builder.fadd(low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float64(a), generate
