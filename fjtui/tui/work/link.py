"""A job's line to the screen, and its way to the files that a draft names."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from threading import Event
from time import monotonic

from fjtui.engine.model.workload import Workload
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import SimResult
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.tui.draft import Draft
from fjtui.tui.work.messages import Status

_REDRAW_SECONDS = 0.25


@lru_cache(maxsize=3)
def _read(path: str, table: TableFormat, _version: object) -> Workload:
    from fjtui.traces.reader import read_workload

    return read_workload(path, table)


def _version_of(path: str) -> object:
    try:
        status = Path(path).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None  # The reader explains it.
    return status.st_mtime_ns, status.st_size


class Link:
    def __init__(self, send: Callable[[object], None], stop: Event) -> None:
        self.send, self.stop = send, stop
        self._next_redraw = 0.0

    def scenario(self, draft: Draft) -> Scenario:
        """The checked draft. A file is read again only once it has changed."""

        def read(path: str, table: TableFormat) -> Workload:
            self.send(Status(f"reading {Path(path).name}", patient=True))
            try:
                return _read(path, table, _version_of(path))
            finally:
                self.send(Status("working"))

        return Scenario.parse(draft.system, draft.options, read)

    def send_partial(self, make: Callable[[], object]) -> None:
        """Make and send a partial result, but so seldom that neither job nor typing is slowed."""
        started = monotonic()
        if started >= self._next_redraw and (partial := make()) is not None:
            self.send(partial)
            self._next_redraw = monotonic() + max(_REDRAW_SECONDS, 5 * (monotonic() - started))

    def watch(self, shown: Callable[[SimResult], object] | None = None) -> Watch:
        """What a simulation reports its progress to, and is stopped by.

        `shown` turns a partial result into what is sent.
        """

        def report(progress: Progress) -> None:
            if shown is not None:
                self.send_partial(lambda: (so_far := progress.so_far()) and shown(so_far))
            self.send(Status(progress.phase, progress.fraction, progress.compiling))

        return Watch(report, self.stop)
