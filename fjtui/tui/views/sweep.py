"""The Sweep view, as `fj sweep`."""

from collections.abc import Mapping, Sequence
from typing import Any

from fjtui.engine.catalogue import model_parameters, own_parameters
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.sweep import SweepOptions
from fjtui.engine.systems import SYSTEMS
from fjtui.engine.systems.graph import Graph
from fjtui.tui.draft import Draft
from fjtui.tui.form.editors import TextEditor
from fjtui.tui.form.fields import Field, field_for
from fjtui.tui.views.sizing import SizingView
from fjtui.tui.work.application import curve_job
from fjtui.tui.work.page import Page
from fjtui.tui.work.studies import COMMON_PERCENTILES, sweep_job

_USUAL = "utilization=0.1:0.9:0.1"
_POOLS_OFFERED = 2
_WITHOUT_QUEUES = "eps=1e-6:0.1:x10"


def _usual_range(draft: Draft) -> str:
    if draft.has_queues:
        return _USUAL
    if draft.gives("trace"):
        return COMMON_PERCENTILES
    return _WITHOUT_QUEUES


class _RangeEditor(TextEditor):
    """Up and down step through examples, which teach the notation."""

    examples: tuple[str, ...] = ()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return True

    def action_nudge(self, direction: int, far: bool = False) -> None:
        ring = ("", *self.examples)
        index = ring.index(self.value) if self.value in ring else 0
        self.value = ring[(index - direction) % len(ring)]
        self.cursor_position = len(self.value)


class SweepView(SizingView):
    """Charts the delay over the values of one or two parameters."""

    title = "Sweep"
    parameters = parameters_of(SweepOptions)
    advice = "↑↓ in over and each step through examples."
    _usual = _USUAL
    _pools: Sequence[str] = ()

    def make_controls(self, stored: Mapping[str, Any]) -> list[Field]:
        over = self.parameters["over"]
        each = over._replace(name="each", help="One curve for each of these values, as k=2,8,32.")
        given = over.parse(stored["over"]) if "over" in stored else ()
        written = iter(given)
        self._over = _RangeEditor(over.kind, next(written, None))
        self._each = _RangeEditor(over.kind, next(written, None))
        self._over.hint(_USUAL)
        self._each.hint("one curve")
        ranges = [Field(over, self._over), Field(each, self._each)]
        for field in ranges:
            field.add_class("range")
        others = [
            field_for(p, stored.get(p.name)) for p in self.parameters.values() if p is not over
        ]
        return ranges + others + self.make_sizing_controls(stored)

    @property
    def options(self) -> dict[str, Any]:
        given = super().options
        over = [given.pop("over", self._usual)]
        if each := given.pop("each", None):
            over.append(each)
        return {"over": over, **given}

    def replays(self, draft: Draft) -> bool:
        return draft.pacing is not None and not self.options.get("sim")

    def follow(self, draft: Draft) -> None:
        for name in ("metric", "delay"):  # A replay has no use for them.
            self.controls[name].display = not self.replays(draft)
        super().follow(draft)

    def show(self, page: Page) -> None:
        super().show(page)
        self.controls["sim"].editor.hint("auto" if page.is_simulated else "")

    def request(self, draft: Draft) -> tuple[Any, ...]:
        self._usual = _usual_range(draft)
        self._offer_examples(draft.system)
        options = self.options
        if draft.pacing is None:
            self._over.hint(self._usual)
            return sweep_job, draft, options
        self._over.hint("k")
        self._over.examples = "k=1:64:x2", "k=8:1024:x2", "task-time=0.1s:10s:x2"
        if not self.replays(draft):
            return sweep_job, draft, options
        _, *each = options["over"]
        return curve_job, draft, [self._over.raw or "", *each]

    def _offer_examples(self, system: str) -> None:
        """Give both fields example ranges of the options that this system has."""
        if system == Graph.name:
            self._offer_changes()
            return
        declared = model_parameters(system)
        counts = [name for name in own_parameters(system) if isinstance(declared[name].kind, Count)]
        over = ["tasks=1:64:x2", *(f"{name}=1:8" for name in counts)]
        each = ["utilization=0.3,0.5,0.7", *(f"{name}=1,2,4" for name in counts)]
        if SYSTEMS[system].default_k is None:
            over.insert(0, "k=1:64:x2")
            each.insert(0, "k=2,8,32")
        if "hedge" in declared:
            over.append("hedge=0,p50,p90,p95,p99")
        self._over.examples = (*over, "eps=1e-9:0.1:x10")
        self._each.examples = (*each, "eps=1e-2,1e-4,1e-6")

    def offer_pools(self, pools: Sequence[str]) -> None:
        self._pools = pools
        if pools:
            self._offer_changes()

    def _offer_changes(self) -> None:
        """Give both fields example ranges for the busiest services of a graph."""
        over = []
        each = []
        for name in self._pools[:_POOLS_OFFERED]:
            over += [f"{name}.threads=2:64:x2", f"{name}.speed=1:4:0.5"]
            each.append(f"{name}.speed=1,2")
        self._over.examples = tuple(over)
        self._each.examples = tuple(each)

    def to_store(self) -> dict[str, Any]:
        over = self.options["over"]
        if over == [self._usual]:
            over = None
        return {"over": over, "sim": self.options.get("sim")}
