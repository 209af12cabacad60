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


def _address(context: Any, builder: Any, numba_types: Any, values: Any) -> Any:
    """The address of a row, given a C-contiguous int32 table of LANES columns and the row's number."""
    table = context.make_array(numba_types[0])(context, builder, values[0])
    row = context.cast(builder, values[1], numba_types[1], types.int64)
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [row])


def _load(typing_context: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=4)

    return _lanes(table, row), generate


def _add(typing_context: Any, one: Any, other: Any) -> Any:
    return _lanes(one, other), lambda context, builder, signature, arguments: builder.add(*arguments)


def _store(typing_context: Any, value: Any, table: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[0], _address(context, builder, signature.args[1:], arguments[1:]), align=4)
        return context.get_dummy_value()

    return types.none(value, table, row), generate


load: Any = intrinsic(_load)
add: Any = intrinsic(_add)
store: Any = intrinsic(_store)
