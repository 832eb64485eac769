"""The Plan view, as `fj plan`."""

from typing import Any

from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.plan import PlanOptions
from fjtui.tui.draft import Draft
from fjtui.tui.views.study import StudyView
from fjtui.tui.work.studies import plan_job

_DECLARED = parameters_of(PlanOptions)
_USUAL = "lam"


class PlanView(StudyView):
    """Finds the rate, speed or servers that meet the target."""

    title = "Plan"
    parameters = {**_DECLARED, "solve": _DECLARED["solve"]._replace(default=_USUAL)}  # noqa: RUF012
    advice = "The target is slo in the form."

    def request(self, draft: Draft) -> tuple[Any, ...]:
        return plan_job, draft, {"solve": _USUAL, **self.options}

    def to_store(self) -> dict[str, Any]:
        return {name: self.options.get(name) for name in self.parameters}
