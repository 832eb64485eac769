"""How functions are compiled: on first use, cached on disk, without the GIL or reference counts.

Mark a function that Python calls with `entry`, and a helper that compiled code calls with `inline`.
A kernel that runs as a `Step` of a program needs no mark.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic, register_jitable

from fjtui.engine.simulation.compiled.cache import prepare_cache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {
    # A division by zero gives infinity, which spares a check before each division.
    "error_model": "numpy",
    # Fused multiply-add is the only liberty: reordered sums would tie results to the vector width.
    "fastmath": {"contract"},
    # Without Numba's runtime, passing an array counts no references, but none can be allocated.
    "_nrt": False,
}


def cached(compile_with: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Compile with Numba's disk cache, or without it where no folder can be written."""
    decorator = compile_with(cache=prepare_cache(function), **OPTIONS | options)
    return decorator(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It can make no array or list."""
    return cast(Function, cached(numba.njit, function, nogil=True, no_cfunc_wrapper=True))


def inline(function: Function) -> Function:
    """Mark a helper, which is compiled into its callers."""
    # A wrapper for C, which nothing calls, would compile each helper a second time.
    jitable = register_jitable(forceinline=True, no_cfunc_wrapper=True, **OPTIONS)
    return cast(Function, jitable(function))


def _reinterpreter(source: Any, target: Any) -> Any:
    """Return a compiled function that reads the bits of one Numba type as another."""

    def reinterpret(_typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(reinterpret)


bits_of: Callable[[float], int] = _reinterpreter(types.float64, types.int64)
"""Return a float's 64 bits as an integer."""
float_of: Callable[[int], float] = _reinterpreter(types.int64, types.float64)
"""Return the float that has an integer's 64 bits."""
unsigned: Callable[[Any], int] = numba.uint64
"""Convert an index, to spare the check for a negative one, which keeps loops from vectorising."""
signed: Callable[[Any], int] = numba.int64
"""Convert back before mixing with signed integers, since Numba may make a float of the mix."""


@contextmanager
def when_compiling(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything inside has to be compiled rather than loaded."""

    class Listener(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _event: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _event: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield
