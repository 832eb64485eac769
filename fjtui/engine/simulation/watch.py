"""How a caller follows and stops a simulation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple


class Progress(NamedTuple):
    phase: str
    """What is going on, for a person: "compiling (first run only)", "simulating", …"""
    fraction: float | None
    """How much of this phase is done; None where that is unknown."""
    so_far: Callable[[], Any]
    """The partial result, if there is one yet. Call it only inside the callback."""
    compiling: bool = False
    """Whether kernels are being compiled, which later runs are spared if the code can be kept."""
    cache_folder: Path | None = None
    """While compiling, where the code is kept. It is None if no folder can be written."""


def compiling_progress(so_far: Callable[[], Any] = lambda: None) -> Progress:
    """Return the report that compiling has begun."""
    from fjtui.engine.simulation.compiled.cache import cache_folder

    folder = cache_folder()
    phase = "compiling (on every run)" if folder is None else "compiling (first run only)"
    return Progress(phase, None, so_far, compiling=True, cache_folder=folder)


@dataclass(frozen=True)
class Watch:
    on_progress: Callable[[Progress], None] = lambda progress: None
    """Called about ten times a second, on the thread that called `simulate`."""
    stop: Event = field(default_factory=Event)
    """Once it is set, `simulate` soon returns what it has, marked as partial."""
