"""How many streams one instruction serves: eight with AVX-512, and otherwise four.

A vector has one *lane* for each of its streams. Lanes never mix, and `sizing.py` chooses the
streams without a look at the processor. So the number of lanes changes the speed, but no result.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from fjtui.engine.simulation.sizing import VECTOR_SIZE

Lanes = tuple[int, ...]
"""A tuple with one item for each lane.

Its length is part of its type. So the compiler knows it, and code for one number of lanes is never
taken from the disk cache for another.
"""

_WIDE = 8
_WIDE_SUM = """
define <8 x double> @twice(<8 x double> %x) {
  %sum = fadd <8 x double> %x, %x
  ret <8 x double> %sum
}
"""


def lanes_for(streams: int) -> Lanes:
    """Return the most lanes that the processor has, and that divide so many streams evenly."""
    is_wide = streams % _WIDE == 0 and has_wide_vectors()
    return tuple(range(_WIDE if is_wide else VECTOR_SIZE))


@cache
def has_wide_vectors() -> bool:
    """Tell whether the processor that Numba compiles for has AVX-512.

    NUMBA_CPU_NAME may imply features that NUMBA_CPU_FEATURES does not list, or takes away. Only
    LLVM knows the outcome, so this looks at the registers that it uses for a sum of eight floats.
    """
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    machine = binding.Target.from_triple(triple).create_target_machine(name, features, opt=0)
    return "zmm" in machine.emit_assembly(binding.parse_assembly(_WIDE_SUM))


def _use_widest_vectors(_typing: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        # The attributes are a set, whose own `add` refuses those that have a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.void(), generate


use_widest_vectors: Callable[[], None] = intrinsic(_use_widest_vectors)
"""Let LLVM vectorise the calling function's own loops with all lanes that the processor has.

By itself it keeps to four on Intel's processors, even where they have eight.
"""
