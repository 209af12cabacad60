"""Sixteen doubles as one numba value, so that running sums stay in registers and reductions vectorise."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # callers omit the typing context

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _FloatLanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="mvflow.FloatLanes")


@register_model(_FloatLanesType)
class _FloatLanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _FloatLanesType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def zeros(typing_context: Any) -> Any:
    return _lanes(), lambda context, builder, signature, arguments: ir.Constant(_VECTOR, None)


@intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """array.ravel()[start : start + WIDTH] of a contiguous float64 array. Bounds are not checked."""
    return _lanes(array, start), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def load_bytes(typing_context: Any, array: Any, start: Any) -> Any:
    """`load` from a uint8 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.VectorType(ir.IntType(8), WIDTH))
        return builder.uitofp(builder.load(address, align=1), _VECTOR)

    return _lanes(array, start), generate


@intrinsic
def store(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, start, value), generate


@intrinsic
def add(typing_context: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), lambda context, builder, signature, arguments: builder.fadd(*arguments)


@intrinsic
def multiply(typing_context: Any, a: Any, b: Any) -> Any:
    return _lanes(a, b), lambda context, builder, signature, arguments: builder.fmul(*arguments)


@intrinsic
def lane_sum(typing_context: Any, a: Any) -> Any:
    """The sum of the lanes, by halves, in an order that is the same on every processor."""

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
