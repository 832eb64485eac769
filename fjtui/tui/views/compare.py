"""The Compare view, as `fj compare`."""

from typing import Any

from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.compare import CompareOptions
from fjtui.tui.draft import Draft
from fjtui.tui.views.study import StudyView
from fjtui.tui.work.studies import compare_job


class CompareView(StudyView):
    title = "Compare"
    needs_width = True
    parameters = parameters_of(CompareOptions)
    advice = "The form's workload under every discipline. Ctrl+F shows or hides the form."

    def request(self, draft: Draft) -> tuple[Any, ...]:
        return compare_job, draft, self.own
