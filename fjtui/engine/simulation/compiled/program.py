"""A simulation is a short list of compiled steps, run over one block of jobs after another.

Steps share a signature and are called by address. So each is compiled once, whatever it is
combined with, and the loop over blocks runs without Python.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import cached, entry


class Block(NamedTuple):
    """A few jobs of several independent streams. The last axis of each array is the stream."""

    generators: NDArray[np.uint64]
    gaps: Floats
    """[job, lane]: the time since the previous arrival."""
    routes: Floats
    """[job, lane]: the group that the job goes to."""
    pace: Floats
    """[job, server, lane]: each server's slowdown factor; empty without slowdowns."""
    sojourn: Floats
    waiting: Floats


class Own(NamedTuple):
    """What belongs to one step. Each step's docstring or builder says what these hold."""

    ints: Ints = np.zeros(0, np.int64)
    reals: Floats = np.zeros(0)
    state: Floats = np.zeros((0, 0, 0))
    """[stage, …]: what the step remembers from block to block."""
    source: Floats = np.zeros((0, 0, 0))
    """[job, task, lane]: times that it reads."""
    target: Floats = np.zeros((0, 0, 0))
    """[job, task, lane]: times that it writes."""


class Step(NamedTuple):
    function: Callable[[Block, Own, int], None]
    own: Own


def ints(*values: int) -> Ints:
    return np.array(values, np.int64)


def reals(*values: float | Sequence[float] | Floats) -> Floats:
    return np.concatenate([np.ravel(value) for value in values], dtype=np.float64)


_GRID, _CUBE = np.zeros((0, 0)), np.zeros((0, 0, 0))
_NO_BLOCK = Block(np.zeros(0, np.uint64), _GRID, _GRID, _CUBE, _GRID, _GRID)
_SIGNATURE = types.void(numba.typeof(_NO_BLOCK), numba.typeof(Own()), types.int64)
_MAX_STEPS = 14


@cache
def _compiled(function: Callable[[Block, Own, int], None]) -> Any:
    return cached(partial(numba.cfunc, _SIGNATURE), function)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_typing: Any, address: Any, block: Any, own: Any, stage: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shapes = [context.get_value_type(kind) for kind in _SIGNATURE.args]
        pointer = ir.FunctionType(context.get_value_type(types.void), shapes).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, *_SIGNATURE.args), generate


@entry
def _run(blocks: int, order: Ints, block: Block, owns: tuple[Own, ...]) -> None:
    for _ in range(blocks):
        for row in range(len(order)):
            _call(order[row, 0], block, owns[order[row, 1]], order[row, 2])


class Program:
    """Steps in the order in which they run, each with its stage."""

    def __init__(self, block: Block, steps: Sequence[tuple[Step, int]]) -> None:
        distinct = {id(step): step.own for step, _ in steps}
        place = {key: index for index, key in enumerate(distinct)}
        self._block = block
        # One length for every program, so that `_run` is compiled once.
        self._owns = (*distinct.values(), *[Own()] * (_MAX_STEPS - len(distinct)))
        self._order = np.array(
            [(_compiled(step.function).address, place[id(step)], stage) for step, stage in steps],
            np.int64,
        )

    def run(self, blocks: int = 1) -> None:
        _run(blocks, self._order, self._block, self._owns)
