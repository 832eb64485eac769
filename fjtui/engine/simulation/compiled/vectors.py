"""The times of four streams as one value, which the processor handles in one instruction.

LLVM vectorises the samplers by itself, but not the recursions: it cannot tell that the rows of a
state array do not overlap. `+`, `-`, `*`, `larger` and `smaller` take vectors and floats.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.sizing import VECTOR_SIZE as VECTOR_SIZE

Vector = Any
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR_SIZE)


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line, since a vector that straddles two is slow."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size].reshape(shape)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


_VECTOR = _VectorType()


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _LLVM_VECTOR:
        return value
    first = builder.insert_element(_LLVM_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), VECTOR_SIZE)(None))


def _binary(apply: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_typing: Any, a: Any, b: Any) -> Any:
        kinds = [_VECTOR if kind == _VECTOR else types.float64 for kind in (a, b)]

        def generate(_context: Any, builder: Any, _signature: Any, pair: Any) -> Any:
            return apply(builder, *(_spread(builder, x) if _VECTOR in kinds else x for x in pair))

        return (_VECTOR if _VECTOR in kinds else types.float64)(*kinds), generate

    return intrinsic(typed)


def _extreme(name: str) -> Any:
    def apply(builder: Any, a: Any, b: Any) -> Any:
        suffix = f"v{VECTOR_SIZE}f64" if a.type == _LLVM_VECTOR else "f64"
        shape = ir.FunctionType(a.type, [a.type] * 2)
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
        return builder.call(function, (a, b), fastmath=("nnan", "nsz"))

    return _binary(apply)


# Also for floats: the built-ins look for NaN, and a comparison becomes a slow masked store.
larger: Callable[[Vector, Vector], Vector] = _extreme("maxnum")
smaller: Callable[[Vector, Vector], Vector] = _extreme("minnum")


def _allow(operation: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    compute = _binary(instruction)

    @overload(operation, jit_options={"forceinline": True})
    def _on_vectors(a, b):  # type: ignore[no-untyped-def]
        return (lambda a, b: compute(a, b)) if _VECTOR in (a, b) else None


_allow(operator.add, ir.IRBuilder.fadd)
_allow(operator.sub, ir.IRBuilder.fsub)
_allow(operator.mul, ir.IRBuilder.fmul)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(
            cgutils.unpack_tuple(builder, arguments[1]), signature.args[1], strict=True
        )
    ]
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(first, _LLVM_VECTOR.as_pointer())


def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, index), generate


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(_spread(builder, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return types.void(array, index, value), generate


def _filled(_typing: Any, value: Any) -> Any:
    return _VECTOR(types.float64), lambda _context, builder, _signature, x: _spread(builder, x[0])


def _in_registers(_typing: Any, rows: Any) -> Any:
    kind, shape = types.Array(types.float64, 2, "C"), (len(rows), VECTOR_SIZE)

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        room = cgutils.alloca_once(builder, ir.ArrayType(_LLVM_VECTOR, len(rows)))
        data = builder.bitcast(room, array.data.type)
        sizes, strides = (
            [cgutils.intp_t(n) for n in part] for part in (shape, (8 * VECTOR_SIZE, 8))
        )
        context.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=8, meminfo=None
        )
        return array._getvalue()

    return kind(rows), generate


in_registers: Callable[[tuple[int, ...]], Floats] = intrinsic(_in_registers)
"""Return a local array with one vector for each item of a tuple.

The compiler knows a tuple's length, so it unrolls loops over the rows and keeps them in registers.
"""
load: Callable[[Floats, tuple[int, ...]], Vector] = intrinsic(_load)
"""Return the vector that starts at an index of an array."""
store: Callable[[Floats, tuple[int, ...], Vector], None] = intrinsic(_store)
filled: Callable[[float], Vector] = intrinsic(_filled)
