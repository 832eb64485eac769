"""The base of all views."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from textual.containers import Vertical
from textual.content import Content
from textual.message import Message
from textual.timer import Timer
from textual.widget import Widget

from fjtui.tui.draft import Draft
from fjtui.tui.panels import make_panel
from fjtui.tui.views.answer import AnswerPanel
from fjtui.tui.views.widgets import ChartPanel, Details
from fjtui.tui.work.worker import Worker

_PAUSE = 0.25
"""Seconds without an edit, after which heavy work starts."""


class Exportable(NamedTuple):
    """A result as a shell command and as the contents of files, by suffix."""

    command: str
    exports: Mapping[str, str]
    caveat: str | None


class View(Widget):
    """One tab of the explorer. It shows an answer for the form's model."""

    title: ClassVar[str]
    needs_width = False
    """Whether the form gives way to it in a narrow terminal."""
    uses_form: ClassVar[bool] = True

    @dataclass
    class OpenModel(Message):
        """Asks for this model to replace the one in the form."""

        draft: Draft

    @dataclass
    class SetOption(Message):
        """Asks for one option of the form to be set."""

        name: str
        raw: object

    @dataclass
    class SetSizing(Message):
        """Asks for `measured` or `partitions` to be set in all views."""

        name: str
        raw: object

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self.worker = worker
        self.chart = ChartPanel()
        self.details = Details()
        self.answer_panel = AnswerPanel()
        """The screen puts it above both the form and the view."""
        self.status = self.answer_panel.status
        self._timer: Timer | None = None

    @property
    def pending(self) -> bool:
        """Whether heavy work waits for a pause in the typing."""
        return self._timer is not None

    @property
    def stale(self) -> bool:
        """Whether what is shown belongs to an earlier model."""
        return self.has_class("stale")

    @stale.setter
    def stale(self, stale: bool) -> None:
        self.set_class(stale, "stale")
        self.answer_panel.set_class(stale, "stale")

    def framed(self, *widgets: Widget) -> Widget:
        """Return the view's main panel, with these widgets in it."""
        panel = Vertical(*widgets, classes="picture")
        make_panel(panel, self.title)
        return panel

    def on_chart_panel_captioned(self, event: ChartPanel.Captioned) -> None:
        self.query_one(".picture").border_title = Content(event.caption or self.title)

    def follow(self, draft: Draft) -> None:
        """Show this draft. It is called when the view comes up, and on each edit while it is up."""
        raise NotImplementedError

    def exportable(self) -> Exportable | None:
        """Return the result on screen, or None if there is none."""
        raise NotImplementedError

    def run_again(self) -> None:
        """Repeat the view's work, or extend it."""
        raise NotImplementedError

    def first_control(self) -> Widget | None:
        """Return the widget that gets the focus first; None leaves it to the form."""
        return None

    def offer_pools(self, pools: Sequence[str]) -> None:
        """Take note of the services of the form's graph, the busiest first."""

    def to_store(self) -> dict[str, Any]:
        """Return the view's own options that a scenario file keeps."""
        return {}

    def stop(self) -> None:
        """End the work, and keep what it has found."""
        if self.pending:
            self.cancel()
            self.status.say("Stopped. Ctrl+R runs it.")
        self.worker.stop()

    def cancel(self) -> None:
        """End the work. Nothing more of it arrives."""
        if self._timer is not None:
            self._timer.stop()
            self._timer = None
        self.worker.cancel()

    def report_failure(self, text: str) -> None:
        """Put the reason for a missing answer in the answer's place."""
        self.answer_panel.show_failure(text)
        self.status.say("Stale: the chart is that of the last answer." if self.stale else "")

    def after_pause(self, start: Callable[[], None]) -> None:
        """End the present work, and call `start` once the typing has paused."""

        def elapsed() -> None:
            if self._timer is timer:
                self._timer = None
                start()

        self.cancel()
        self._timer = timer = self.set_timer(_PAUSE, elapsed)

    def caveat(self, partial: bool) -> str | None:
        """Return why the copied command would not give what is on screen, or None if it would."""
        if self.stale:
            return "This is for the stale result on screen, not for what the form holds now."
        if not partial:
            return None
        return "The result on screen is partial; the command runs to the end."
