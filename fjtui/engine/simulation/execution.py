"""Runs units of work on threads or a cluster, and hands their results back in order."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from threading import Event
from typing import Any, Protocol, TypeVar

Outcome = TypeVar("Outcome", covariant=True)
_TICK = 0.1


@dataclass
class Meter:
    """A running unit's line to its caller."""

    stopped: Callable[[], bool] = lambda: False
    done: float = 0.0
    """The share of the unit that is done."""


class Unit(Protocol[Outcome]):
    def run(self, meter: Meter) -> Outcome:
        """The unit's result, or as much of it as there is once `meter.stopped()`."""


class Backend(Protocol):
    """Somewhere that units run."""

    @property
    def slots(self) -> int:
        """How many units can run at once."""

    def start(self, unit: Unit[Any], meter: Meter) -> Any:
        """A handle on the started unit."""

    def finished(self, handle: Any, timeout: float) -> bool: ...

    def collect(self, handle: Any) -> Any:
        """The unit's result. After a stop: what it has, or None if that is lost."""

    def close(self) -> None: ...


class Threads:
    """This machine's cores. The kernels release the GIL."""

    def __init__(self, workers: int | None) -> None:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        self.slots = workers or (len(usable) if usable else os.cpu_count() or 1)
        self._pool = ThreadPoolExecutor(self.slots, "fj")

    def start(self, unit: Unit[Any], meter: Meter) -> Future[Any]:
        return self._pool.submit(lambda: None if meter.stopped() else unit.run(meter))

    def finished(self, handle: Future[Any], timeout: float) -> bool:
        return bool(wait([handle], timeout).done)

    def collect(self, handle: Future[Any]) -> Any:
        return handle.result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def in_order(
    units: Iterable[Unit[Outcome]], backend: Backend, stop: Event, tick: Callable[[float], None]
) -> Iterator[Outcome]:
    """Each unit's result. The order is fixed, so that sums round the same way on any backend.

    Only a few units are under way at a time, so memory does not grow with their number. `tick`
    gets the number of units done, about ten times a second.
    """
    abandoned = Event()
    waiting = iter(units)
    running: deque[tuple[Any, Meter]] = deque()
    collected, last_tick = 0, time.monotonic()
    try:
        while True:
            room = 0 if stop.is_set() else 3 * backend.slots - len(running)
            for unit in islice(waiting, max(room, 0)):
                meter = Meter(lambda: stop.is_set() or abandoned.is_set())
                running.append((backend.start(unit, meter), meter))
            if not running:
                return
            if stop.is_set() or backend.finished(running[0][0], _TICK):
                outcome = backend.collect(running.popleft()[0])
                collected += 1
                if outcome is not None:
                    yield outcome
            if time.monotonic() - last_tick >= _TICK and not stop.is_set():
                last_tick = time.monotonic()
                tick(collected + sum(meter.done for _, meter in running))
    finally:
        abandoned.set()
