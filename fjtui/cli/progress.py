"""A progress bar on standard error, and Ctrl-C as a request to stop."""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from fjtui.cli import terminal
from fjtui.engine.simulation.watch import Progress

if TYPE_CHECKING:
    import rich.progress

COMPILING = "compiling the simulator for this model"
_QUIET_SECONDS = 0.5
"""A run that ends sooner than this shows no bar."""
_SAME_PRESS_SECONDS = 0.2
"""Signals this close count as one Ctrl-C, since `timeout` and `make` pass it on twice."""


@contextmanager
def stopped_by_ctrl_c(stop: threading.Event) -> Iterator[None]:
    """Let the first Ctrl-C set `stop`. A second one raises `KeyboardInterrupt` as usual."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first = 0.0

    def handle(*_: object) -> None:
        nonlocal first
        if first and time.monotonic() - first > _SAME_PRESS_SECONDS:
            raise KeyboardInterrupt
        first = first or time.monotonic()
        stop.set()

    previous = signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


class ProgressBar:
    """A bar that appears on a terminal once a run has lasted a moment, and leaves no trace."""

    def __init__(self, tell_of_compiling: bool = False) -> None:
        """With `tell_of_compiling`, a log that gets no bar still learns why a run was slow.

        A terminal always does, and so does any log if each run will be that slow.
        """
        self._due = time.monotonic() + _QUIET_SECONDS
        self._interactive = terminal.is_interactive(sys.stderr)
        self._display: rich.progress.Progress | None = None
        self._since = (time.monotonic(), 0.0)
        self._fraction: float | None = None
        self._tell_of_compiling = tell_of_compiling or self._interactive
        self._has_told_of_compiling = False

    def update(self, progress: Progress) -> None:
        """Show how far the run has come."""
        now = time.monotonic()
        fraction = progress.fraction
        if fraction is not None and (self._fraction is None or fraction < self._fraction):
            self._since = (now, fraction)
        self._fraction = fraction
        if progress.compiling:
            self._note_compiling(progress.cache_folder)
        if not self._interactive:
            return
        # Work of unknown length may never call again, so it shows at once.
        if now < self._due and fraction is not None:
            return
        if self._display is None:
            self._display = _started_display()
        task = self._display.tasks[0]
        task.total = None if fraction is None else 1.0
        self._display.update(
            task.id, description=progress.phase, completed=fraction or 0, left=self._left(now)
        )

    def _note_compiling(self, folder: Path | None) -> None:
        """Say once where the compiled code is kept, or how to have it kept."""
        if self._has_told_of_compiling:
            return
        self._has_told_of_compiling = True
        if folder is None:
            self.hide()
            terminal.say(
                f"{COMPILING} on every run, since no folder for the code can be written;"
                " set NUMBA_CACHE_DIR to one that can",
                "note",
            )
        elif self._tell_of_compiling:
            self.hide()
            terminal.say(f"{COMPILING} (first run only); the code is kept in {folder}", "note")

    def _left(self, now: float) -> str:
        start, done_then = self._since
        if self._fraction is None or self._fraction <= done_then:
            return ""
        seconds = (now - start) * (1 - self._fraction) / (self._fraction - done_then)
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{rest:02} left (Ctrl-C stops)"

    def hide(self) -> None:
        """Clear the line for other output. The next update brings the bar back."""
        if self._display is not None:
            self._display.stop()
            self._display = None


def _started_display() -> rich.progress.Progress:
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as Display

    display = Display(
        TextColumn("{task.description}", markup=False),
        BarColumn(24),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}"),
        console=terminal.console_for(sys.stderr),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    display.add_task("", total=None, left="")
    display.start()
    return display
