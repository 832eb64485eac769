"""The times of several streams as one value, which the processor handles in one instruction.

LLVM vectorises the samplers by itself, but not the recursions: it cannot tell that the rows of a
state array do not overlap. So this module teaches Numba a vector type. In compiled code, `load` and
`store` move a vector from and to an array, and `+`, `-`, `*`, `larger` and `smaller` work on each
of its lanes. A float among their operands stands for a vector that has it in every lane. A vector
has `VECTOR_SIZE` lanes, unless it is made with others: see `lanes.py`.

Each operation is a Numba intrinsic: a function that is given the types of the arguments, and
returns the signature together with a function that generates the LLVM instructions.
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
from fjtui.engine.simulation.compiled.lanes import Lanes
from fjtui.engine.simulation.sizing import VECTOR_SIZE as VECTOR_SIZE

Vector = Any
_Instruction = Callable[[Any, Any, Any], Any]
"""Generates an operation, given LLVM's builder and the two operands."""

_FLOAT_BYTES = 8
_CACHE_LINE_BYTES = 64


def aligned(*shape: int) -> Floats:
    """Return zeros that start on a cache line, since a vector that straddles two is slow."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE_BYTES // _FLOAT_BYTES)
    bytes_to_next_line = -room.ctypes.data % _CACHE_LINE_BYTES
    start = bytes_to_next_line // _FLOAT_BYTES
    return room[start : start + size].reshape(shape)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, size: int) -> None:
        super().__init__(f"vector{size}")
        self.size = size

    def for_llvm(self) -> Any:
        """Return the same type as LLVM knows it."""
        return ir.VectorType(ir.DoubleType(), self.size)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.for_llvm())


def _vector_with(lanes: Any) -> _VectorType:
    """Return the type of a vector, given the type of an argument `lanes` that may be left out."""
    return _VectorType(len(lanes) if isinstance(lanes, types.BaseTuple) else VECTOR_SIZE)


def _spread(builder: Any, value: Any, vector: _VectorType) -> Any:
    """Generate the vector that has a float in every lane. A vector is left as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    index_type = ir.IntType(32)
    in_first_lane = builder.insert_element(vector.for_llvm()(None), value, index_type(0))
    all_from_first_lane = ir.VectorType(index_type, vector.size)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


def _binary(instruction: _Instruction) -> Any:
    """Return the intrinsic for an operation, which gives a vector if either operand is one."""

    def typed(_typing: Any, a: Any, b: Any) -> Any:
        vector = next((given for given in (a, b) if isinstance(given, _VectorType)), None)
        operand_types = [
            vector if isinstance(given, _VectorType) else types.float64 for given in (a, b)
        ]
        result_type = vector or types.float64

        def generate(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            if vector is not None:
                operands = [_spread(builder, operand, vector) for operand in operands]
            return instruction(builder, *operands)

        return result_type(*operand_types), generate

    return intrinsic(typed)


def _extreme(llvm_name: str) -> Any:
    """Return the intrinsic for LLVM's maximum or minimum of numbers that are never NaN."""

    def instruction(builder: Any, a: Any, b: Any) -> Any:
        suffix = f"v{a.type.count}f64" if isinstance(a.type, ir.VectorType) else "f64"
        function_type = ir.FunctionType(a.type, [a.type, a.type])
        name = f"llvm.{llvm_name}.{suffix}"
        function = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(function, (a, b), fastmath=("nnan", "nsz"))

    return _binary(instruction)


# Use these for floats too: the built-ins look for NaN, and an `if` becomes a slow masked store.
larger: Callable[[Vector, Vector], Vector] = _extreme("maxnum")
smaller: Callable[[Vector, Vector], Vector] = _extreme("minnum")


def _define_operator(operation: Any, instruction: _Instruction) -> None:
    compute = _binary(instruction)

    @overload(operation, jit_options={"forceinline": True})
    def _on_vectors(a, b):  # type: ignore[no-untyped-def]
        if not (isinstance(a, _VectorType) or isinstance(b, _VectorType)):
            return None
        return lambda a, b: compute(a, b)


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)


def _address(
    context: Any, builder: Any, signature: Any, arguments: Any, vector: _VectorType
) -> Any:
    """Generate a pointer to a vector. The first two arguments are an array and an index into it."""
    array_type, index_types, *_ = signature.args
    array_value, index_value, *_ = arguments
    array = context.make_array(array_type)(context, builder, array_value)
    parts = zip(cgutils.unpack_tuple(builder, index_value), index_types, strict=True)
    index = [context.cast(builder, part, part_type, types.intp) for part, part_type in parts]
    first = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, vector.for_llvm().as_pointer())


def _load(_typing: Any, array: Any, index: Any, lanes: Any = None) -> Any:
    vector = _vector_with(lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, vector)
        return builder.load(address, align=_FLOAT_BYTES)

    return vector(array, index, lanes or types.none), generate


def _store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    vector = value if isinstance(value, _VectorType) else _VectorType(VECTOR_SIZE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, stored = arguments
        address = _address(context, builder, signature, arguments, vector)
        builder.store(_spread(builder, stored, vector), address, align=_FLOAT_BYTES)
        return context.get_dummy_value()

    return types.void(array, index, value), generate


def _filled(_typing: Any, value: Any, lanes: Any = None) -> Any:
    vector = _vector_with(lanes)

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        number, _ = arguments
        return _spread(builder, number, vector)

    return vector(types.float64, lanes or types.none), generate


def _in_registers(_typing: Any, rows: Any, lanes: Any) -> Any:
    vector = _vector_with(lanes)
    array_type = types.Array(types.float64, 2, "C")
    shape = (len(rows), vector.size)
    strides = (_FLOAT_BYTES * vector.size, _FLOAT_BYTES)

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        on_stack = cgutils.alloca_once(builder, ir.ArrayType(vector.for_llvm(), len(rows)))
        context.populate_array(
            array,
            data=builder.bitcast(on_stack, array.data.type),
            shape=[cgutils.intp_t(size) for size in shape],
            strides=[cgutils.intp_t(stride) for stride in strides],
            itemsize=_FLOAT_BYTES,
            meminfo=None,
        )
        return array._getvalue()

    return array_type(rows, lanes), generate


in_registers: Callable[[tuple[int, ...], Lanes], Floats] = intrinsic(_in_registers)
"""Return a local array with one vector for each item of a tuple.

The compiler knows a tuple's length, so it unrolls loops over the rows and keeps them in registers.
"""
load: Callable[..., Vector] = intrinsic(_load)
"""`load(array, index, lanes)` returns the vector that starts at an index of an array."""
store: Callable[[Floats, tuple[int, ...], Vector], None] = intrinsic(_store)
"""Write a vector into an array, from an index on. A float fills `VECTOR_SIZE` places."""
filled: Callable[..., Vector] = intrinsic(_filled)
"""`filled(number, lanes)` returns the vector that has one float in every lane."""
