"""Units on a Dask cluster. They carry their own data, and only their counts come back."""

from __future__ import annotations

import atexit
import logging
import time
from typing import Any

from fjtui.engine.errors import InputError, missing_extra
from fjtui.engine.simulation.execution import Meter, Unit

_CONNECT_SECONDS = 4
_WORKERLESS_SECONDS = 60
"""How long to wait while there is no worker; a batch system may still be starting them."""
_RETRIES = 3

_clients: dict[str, Any] = {}


def _run(unit: Unit[Any]) -> Any:
    return unit.run(Meter())


def _fault(address: str, problem: str) -> InputError:
    return InputError(f"--scheduler {address} {problem}", "scheduler")


def _client(address: str) -> Any:
    """One connection for all points of a sweep."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("cluster", "--scheduler") from None
    if address not in _clients or _clients[address].status != "running":
        # Dask logs a traceback for each fault that is reported here in a line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            _clients[address] = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError):
            problem = "does not answer; start one with 'dask scheduler', and give tcp://HOST:PORT"
            raise _fault(address, problem) from None
        atexit.register(_clients[address].close)
    return _clients[address]


class Cluster:
    def __init__(self, address: str) -> None:
        self._address, self._client = address, _client(address)
        self._futures: set[Any] = set()
        self._threads, self._asked_at = 0, -1e9
        self._staffed_at = time.monotonic()

    @property
    def slots(self) -> int:
        """The workers' threads, counted again every second, since workers come and go."""
        now = time.monotonic()
        if now - self._asked_at > 1:
            self._threads, self._asked_at = sum(self._ask(self._client.nthreads).values()), now
            if self._threads:
                self._staffed_at = now
            elif now - self._staffed_at > _WORKERLESS_SECONDS:
                raise _fault(self._address, "has no workers; start some with 'dask worker'")
        return max(self._threads, 1)

    def start(self, unit: Unit[Any], meter: Meter) -> Any:
        future = self._ask(self._client.submit, _run, unit, pure=False, retries=_RETRIES)
        self._futures.add(future)
        return future

    def finished(self, handle: Any, timeout: float) -> bool:
        deadline = time.monotonic() + timeout
        while not handle.done() and time.monotonic() < deadline:
            time.sleep(timeout / 50)
        return bool(handle.done())

    def collect(self, handle: Any) -> Any:
        outcome = self._ask(handle.result) if handle.done() else None
        self._futures.discard(handle)
        return outcome

    def close(self) -> None:
        # The scheduler drops a task once its last future is gone.
        self._futures.clear()

    def _ask(self, request: Any, *arguments: Any, **options: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            return request(*arguments, **options)
        except KilledWorker:
            raise _fault(self._address, "keeps losing its workers; see their logs") from None
        except (ImportError, AttributeError) as error:
            if self._client.status != "running":
                raise _fault(self._address, "went away; start it again") from None
            problem = f"cannot run fj ({error}); install this version of fj on all its machines"
            raise _fault(self._address, problem) from None
        except (OSError, CancelledError):
            raise _fault(self._address, "went away; start it again") from None
