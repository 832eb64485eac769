"""The Timeline view, as `fj sim --path`."""

from collections.abc import Mapping
from typing import Any

from textual.widget import Widget

from fjtui.tui.draft import Draft
from fjtui.tui.views.gantt import Gantt
from fjtui.tui.views.sizing import SizingView
from fjtui.tui.work.application import stages_job
from fjtui.tui.work.page import Page, Timeline
from fjtui.tui.work.services import waterfall_job
from fjtui.tui.work.studies import JOBS_DRAWN, timeline_job
from fjtui.tui.work.worker import Worker


class TimelineView(SizingView):
    """Shows the first jobs on each server, or one slow request of a graph as a waterfall."""

    title = "Timeline"
    parameters = {JOBS_DRAWN.name: JOBS_DRAWN}  # noqa: RUF012
    advice = "←→ scroll · + - zoom · n p or a click mark a job"

    def __init__(self, worker: Worker, stored: Mapping[str, Any]) -> None:
        super().__init__(worker, stored)
        self.gantt = Gantt()

    def picture(self) -> Widget:
        return self.gantt

    def follow(self, draft: Draft) -> None:
        self.set_class(draft.is_graph, "of-services")
        self.details.heading = self.title if draft.is_graph else "Details"
        super().follow(draft)

    def request(self, draft: Draft) -> tuple[Any, ...]:
        if draft.is_graph:
            return waterfall_job, draft
        job = timeline_job if draft.pacing is None else stages_job
        return job, draft, self.options

    def show(self, page: Page) -> None:
        super().show(page)
        if isinstance(page.picture, Timeline):
            self.gantt.show(page.picture)

    def caveat(self, partial: bool) -> str | None:
        if self.page is not None and self.page.picture is None and not self.stale:
            return "The command gives this model's figures; only the explorer draws one request."
        return super().caveat(partial)

    def on_gantt_marked(self, event: Gantt.Marked) -> None:
        self.status.say(event.description or self.advice)

    def first_control(self) -> Widget:
        if self.has_class("of-services"):
            return self.details
        return self.gantt
