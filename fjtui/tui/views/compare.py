"""The Compare view, as `fj compare`."""

from collections.abc import Mapping
from typing import Any

from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.compare import CompareOptions
from fjtui.tui.draft import Draft
from fjtui.tui.form.fields import Field
from fjtui.tui.views.study import StudyView
from fjtui.tui.work.page import Page
from fjtui.tui.work.studies import compare_job

_LINES_AROUND_BARS = 3
"""The heading, the ticks and the legend."""
_LINES_AROUND_CHART = 4
"""The frame, the view's field and the title of the details."""


class CompareView(StudyView):
    """Ranks the systems for the form's workload."""

    title = "Compare"
    needs_width = True
    parameters = parameters_of(CompareOptions)
    advice = "Every discipline, remedy or change. Ctrl+F shows or hides the form."

    def make_controls(self, stored: Mapping[str, Any]) -> list[Field]:
        """Make the fields, passing over a scenario file whose `by` is the plan's `auto`."""
        if stored.get("by") == "auto":
            stored = {}
        return super().make_controls(stored)

    def request(self, draft: Draft) -> tuple[Any, ...]:
        return compare_job, draft, self.options

    def show(self, page: Page) -> None:
        super().show(page)
        self.on_resize()

    def on_resize(self) -> None:
        """Give each bar, which holds both its bound and its simulation, a line."""
        if (chart := self.chart.chart) is not None:
            needed = len(chart.categories) + _LINES_AROUND_BARS
            self.chart.styles.height = min(needed, max(1, self.size.height - _LINES_AROUND_CHART))
