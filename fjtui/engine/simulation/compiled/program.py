"""A simulation is a short list of compiled steps, run over one block of jobs after another.

Each step's arguments are laid out in memory, and the step is called by address. So a kernel is
compiled once, whatever it is combined with, and the loop over blocks runs without Python.
"""

import struct
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import cached, entry, inline

Kernel = Callable[..., None]
_Argument = tuple[Any, bytes]
"""A value's type, in a form that is quick to hash, and the bytes of Numba's structure for it."""


class Block(NamedTuple):
    """A few jobs of several independent streams. The last axis of each array is the stream."""

    generators: Generators
    gaps: Floats
    """[job, stream]: the time since the previous arrival."""
    routes: Floats
    """[job, stream]: the group that the job goes to."""
    slowdowns: Floats
    """[job, server, stream]: each server's slowdown factor; empty without slowdowns."""
    sojourn: Floats
    """[job, stream]: the time from a job's arrival until it is done."""
    waiting: Floats
    """[job, stream]: the time from a job's arrival until its last task starts."""


class Step:
    """A kernel with its arguments, which are numbers and contiguous arrays.

    The program supplies the parameters named `block` and `tier`, to kernels that have them.
    """

    def __init__(self, kernel: Kernel, *arguments: Any, **named: Any) -> None:
        kinds = {name: kind for name, kind in kernel.__annotations__.items() if name != "return"}
        unnamed = [name for name in kinds if name not in ("block", "tier", *named)]
        self._kernel, self._parameters = kernel, list(kinds)
        self._values = dict(zip(unnamed, arguments, strict=True), **named)
        self._arguments = {
            name: _laid_out(self._values[name], kinds[name]) for name in self._values
        }

    def bound(self, block: _Argument, tier: int) -> tuple[int, bytes]:
        """Return the address of the compiled kernel, and its arguments as it reads them."""
        given = {**self._arguments, "block": block, "tier": _laid_out(tier, int)}
        signature, memory = zip(*(given[name] for name in self._parameters), strict=True)
        return _compiled(self._kernel, signature).address, b"".join(memory)


def _laid_out(value: Any, kind: Any = None) -> _Argument:
    if kind is float:
        return (np.float64, 0), struct.pack("d", value)
    if kind in (int, bool) or isinstance(value, int):
        return (np.int64, 0), struct.pack("q", value)
    if isinstance(value, tuple):
        members, memory = zip(*map(_laid_out, value), strict=True)
        return (type(value), members), b"".join(memory)
    assert value.flags.c_contiguous
    words = (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
    return (value.dtype, value.ndim), struct.pack(f"{len(words)}q", *words)


def _numba_type(kind: Any, parts: Any) -> Any:
    """Return the type of a tuple with these members, or of numbers along so many axes."""
    if isinstance(parts, tuple):
        return types.BaseTuple.from_types([_numba_type(*part) for part in parts], kind)
    return types.Array(numba.from_dtype(kind), parts, "C") if parts else numba.from_dtype(kind)


@cache
def _compiled(kernel: Kernel, signature: tuple[Any, ...]) -> Any:
    def call(arguments: Any) -> None:
        kernel(*arguments[0])

    inline(kernel)
    call.__name__, call.__module__ = kernel.__name__, kernel.__module__
    pointer = types.CPointer(_numba_type(tuple, signature))
    return cached(partial(numba.cfunc, types.void(pointer)), call)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_typing: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        pointer = context.get_value_type(types.voidptr)
        function = ir.FunctionType(pointer, [pointer]).as_pointer()
        builder.call(builder.inttoptr(given[0], function), [builder.inttoptr(given[1], pointer)])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


@entry
def _run(blocks: int, kernels: Ints, arguments: Ints) -> None:
    for _ in range(blocks):
        for step in range(len(kernels)):
            _call(kernels[step], arguments[step])


class Program:
    """Steps in the order in which they run, each with the tier of a tandem that it serves."""

    def __init__(self, block: Block, steps: Sequence[tuple[Step, int]]) -> None:
        self._arrays_in_use = block, tuple(steps)
        laid_out = _laid_out(block)
        calls = [step.bound(laid_out, tier) for step, tier in steps]
        self._memory = [np.frombuffer(memory, np.int64).copy() for _, memory in calls]
        self._kernels = np.array([address for address, _ in calls], np.int64)
        self._arguments = np.array([memory.ctypes.data for memory in self._memory], np.int64)

    def run(self, blocks: int = 1) -> None:
        """Run all steps, so many times over."""
        _run(blocks, self._kernels, self._arguments)
