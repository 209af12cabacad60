"""A vector of 32-bit integers as a numba value.

numba would keep an array of running sums in memory, with a load and a store for every addition. As one
LLVM vector they stay in registers, split to whatever width the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 32
_VECTOR = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="mvflow.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()


def _first_vector(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return builder.bitcast(context.make_array(array_type)(context, builder, array).data, _VECTOR.as_pointer())


@intrinsic
def zeros(typing_context: Any) -> Any:
    return _lanes(), lambda context, builder, signature, arguments: ir.Constant(_VECTOR, None)


@intrinsic
def add_row(typing_context: Any, total: Any, table: Any, row: Any) -> Any:
    """total + table[row], for a C-contiguous int32 table of LANES columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = context.cast(builder, arguments[2], signature.args[2], types.uint64)
        address = builder.gep(_first_vector(context, builder, signature.args[1], arguments[1]), [index])
        return builder.add(arguments[0], builder.load(address, align=4))

    return _lanes(total, table, row), generate


@intrinsic
def store(typing_context: Any, total: Any, out: Any) -> Any:
    """out[:] = total, for a contiguous int32 array of LANES elements."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[0], _first_vector(context, builder, signature.args[1], arguments[1]), align=4)
        return context.get_dummy_value()

    return types.none(total, out), generate
