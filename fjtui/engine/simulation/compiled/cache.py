"""Keeps Numba's disk cache true to the source.

Numba notices a change only in the file that defines a function, although it also compiles in
helpers and constants from other files. It names cache files after the function, so a digest of
all those sources is added to the function's name.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np

_PACKAGE, _SIMULATION = __name__.partition(".")[0] + ".", __name__.rsplit(".", 2)[0]


def prepare_cache(function: Callable[..., Any]) -> bool:
    """Name a function after its sources and delete stale code. Return whether it can be cached."""
    try:
        folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    except RuntimeError:  # Nothing is compiled yet, so Numba has found no folder to write to.
        return False
    module, digest = function.__module__.removeprefix(_SIMULATION), _digest(function.__module__)
    function.__qualname__ = f"{module}.{function.__name__}_{digest}".lstrip(".")
    for file in folder.glob(f"*{module}.*.nb[ic]"):
        if digest not in file.name:
            with suppress(OSError):
                file.unlink()
    return True


@cache
def _digest(module: str) -> str:
    return hashlib.sha256(b"\0".join(_sources(sys.modules[module], {module}))).hexdigest()[:16]


def _sources(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """Yield a module's text and constants, and those of the modules that it imports from.

    Only the simulator has compiled code, so the search ends one import beyond it.
    """
    yield Path(str(module.__file__)).read_bytes()
    in_simulator = module.__name__.startswith(_SIMULATION)
    values = [value for name, value in vars(module).items() if not name.startswith("__")]
    for value in values:
        if isinstance(value, tuple):
            values.extend(value)
        elif isinstance(value, int | float | str | np.generic | np.ndarray):
            yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if in_simulator and str(home).startswith(_PACKAGE) and home not in seen:
            seen.add(home)
            yield from _sources(sys.modules[home], seen)
