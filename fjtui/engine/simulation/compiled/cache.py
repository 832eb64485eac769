"""Keeps Numba's disk cache of compiled code true to the source.

Numba notices a change only in the file that defines a function, although it also compiles in
helpers and constants from other files. It names cache files after the function. So a digest of all
those sources is added to the function's name, and code from other sources is never found.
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

_PACKAGE = __name__.partition(".")[0] + "."
_SIMULATION = __name__.removesuffix(".compiled.cache")


def prepare_cache(function: Callable[..., Any]) -> bool:
    """Name a function after its sources and delete stale code. Return whether it can be cached."""
    folder = _folder_of(function)
    if folder is None:
        return False
    module = function.__module__.removeprefix(_SIMULATION)
    digest = _digest(function.__module__)
    function.__qualname__ = f"{module}.{function.__name__}_{digest}".lstrip(".")
    for file in folder.glob(f"*{module}.*.nb[ic]"):
        if digest not in file.name:
            with suppress(OSError):
                file.unlink()
    return True


def cache_folder() -> Path | None:
    """Return the folder below which all compiled code is kept, or None if none can be written."""
    own = _folder_of(cache_folder)
    if own is None:
        return None
    # Numba gives each folder of sources its own, either inside it or side by side elsewhere.
    sources = Path(__file__).parent
    return sources.parent if own.parent == sources else own.parent.absolute()


def _folder_of(function: Callable[..., Any]) -> Path | None:
    """Return the folder that Numba chooses for a function's code, if it can write to any."""
    try:
        return Path(numba.njit(cache=True)(function).stats.cache_path)
    except RuntimeError:  # Nothing is compiled yet, so Numba has found no folder to write to.
        return None


@cache
def _digest(module: str) -> str:
    sources = _sources(sys.modules[module], seen={module})
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def _sources(module: ModuleType, seen: set[str]) -> Iterator[bytes]:
    """Yield a module's text and constants, and those of the modules that it imports from.

    Only the simulator has compiled code, so the search ends one import beyond it.
    """
    yield Path(str(module.__file__)).read_bytes()
    follows_imports = module.__name__.startswith(_SIMULATION)
    values = [value for name, value in vars(module).items() if not name.startswith("__")]
    for value in values:
        if isinstance(value, tuple):
            values.extend(value)  # The loop comes to the members later.
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | str | np.generic):
            yield repr(value).encode()
        home = _home_of(value)
        if follows_imports and home.startswith(_PACKAGE) and home not in seen:
            seen.add(home)
            yield from _sources(sys.modules[home], seen)


def _home_of(value: object) -> str:
    """Return the name of the module that defines a value, as far as the value tells."""
    if isinstance(value, ModuleType):
        return value.__name__
    return str(getattr(value, "__module__", ""))
