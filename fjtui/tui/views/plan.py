"""The Plan view, as `fj plan`."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from textual.widget import Widget

from fjtui.engine.catalogue import QUESTION_PARAMETERS
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.plan import PlanOptions
from fjtui.engine.studies.replay_plan import DEADLINE
from fjtui.tui.draft import Draft
from fjtui.tui.form.editors import Picker, TextEditor
from fjtui.tui.form.fields import Field
from fjtui.tui.views.answer import Tone
from fjtui.tui.views.sizing import SizingView
from fjtui.tui.work.application import replay_plan_job
from fjtui.tui.work.page import Page
from fjtui.tui.work.studies import plan_job

_DECLARED = parameters_of(PlanOptions)
_USUAL = "lam"


class PlanView(SizingView):
    """Finds the rate, speed or servers that meet the target."""

    title = "Plan"
    parameters = {  # noqa: RUF012
        **_DECLARED,
        "solve": _DECLARED["solve"]._replace(default=_USUAL),
        "deadline": DEADLINE,
    }
    advice = "slo is the target, here and in the form."

    def make_controls(self, stored: Mapping[str, Any]) -> list[Field]:
        """Add the form's `slo` to the fields, since a small terminal has it out of sight."""
        slo = QUESTION_PARAMETERS["slo"]
        self.slo = TextEditor(slo.kind, None)
        solve, *others = super().make_controls(stored)
        self._solve = cast(Picker, solve.editor)
        self._unknowns = self._solve.choices
        for field in others:
            field.set_class(field.parameter is DEADLINE, "long-name")
        return [solve, Field(slo, self.slo), *others]

    @property
    def options(self) -> dict[str, Any]:
        return {name: raw for name, raw in super().options.items() if name != "slo"}

    def on_field_changed(self, event: Field.Changed) -> None:
        if event.field.editor is self.slo:
            event.prevent_default().stop()
            self.post_message(self.SetOption("slo", self.slo.raw))

    def offer_pools(self, pools: Sequence[str]) -> None:
        """Offer a graph's pools as what to solve for, in place of those of other systems."""
        choices = self._unknowns
        if pools:
            choices = dict.fromkeys([_USUAL, *(f"{name}.threads" for name in pools)], "")
        self._solve.choices = choices

    def replays(self, draft: Draft) -> bool:
        return draft.pacing == "closed"

    def follow(self, draft: Draft) -> None:
        self.slo.show(draft.options.get("slo"))
        replayed = self.replays(draft)  # Then there is only k to solve for, and by replay.
        self.controls["solve"].display = not replayed
        self.controls["by"].display = not replayed
        self.controls["deadline"].display = replayed
        self._solve.default = _USUAL if draft.has_queues else "mu"  # Then no rate is too high.
        self._solve.refresh()
        super().follow(draft)

    def request(self, draft: Draft) -> tuple[Any, ...]:
        options = self.options
        deadline = {}
        if "deadline" in options:
            deadline["deadline"] = options.pop("deadline")
        if self.replays(draft):
            return replay_plan_job, draft, {"solve": "k", **deadline}
        return plan_job, draft, {"solve": self._solve.default, **options}

    def tone_of(self, page: Page) -> Tone:
        """A plan that is found meets its target, which says nothing of the model in the form."""
        tone = super().tone_of(page)
        return Tone.PLAIN if tone is Tone.MET else tone

    def first_control(self) -> Widget | None:
        if self.controls["solve"].display:
            return self.controls["solve"].editor
        return self.controls["deadline"].editor

    def to_store(self) -> dict[str, Any]:
        return {name: self.options.get(name) for name in self.parameters}
