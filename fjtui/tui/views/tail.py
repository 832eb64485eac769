"""The Tail view: bounds as one types, and a simulation that catches up."""

from dataclasses import dataclass

from rich.text import Text
from textual.app import ComposeResult
from textual.message import Message
from textual.timer import Timer

from fjtui.engine.service_results import ServiceReport
from fjtui.render.layout import Report
from fjtui.tui.draft import Draft
from fjtui.tui.panels import restyle
from fjtui.tui.views.answer import Tone
from fjtui.tui.views.tail_report import effort_text, tail_report, tone_of
from fjtui.tui.views.tail_summary import TailResult, combined_chart, curve_rows
from fjtui.tui.views.view import Exportable, View
from fjtui.tui.work.messages import Done, Failure, Status
from fjtui.tui.work.page import exports_of
from fjtui.tui.work.tail import simulate_tail
from fjtui.tui.work.tail_results import Bounds, Simulated, Sketch
from fjtui.tui.work.worker import Worker

_MOST_PINS = 3
_NARROW = 75
"""The columns below which the chart has fewer points, and shorter labels."""
_ROOM_FOR_FIGURES = 18
"""The rows from which the closed details show the first figures, and the chart still has 13."""
_GROWTH = 4
"""How many times as long each further simulation runs."""
_MOST_JOBS = 10**15
_SKETCHED = "This is the theorem's curve. Tighter bounds are on their way."
_STALE_AFTER = 0.15
"""Seconds for which the old chart stands in for the new one, so that typing does not flicker."""


class TailView(View):
    """Charts P[delay > t] for the form's model, beside any pinned models."""

    title = "Tail"

    @dataclass
    class ServicesSimulated(Message):
        """A simulation has found the utilizations of a graph's services."""

        report: ServiceReport

    def __init__(self, worker: Worker) -> None:
        super().__init__(worker)
        self.answer: TailResult | None = None
        self.pins: list[TailResult] = []
        self._draft: Draft | None = None
        self._current = False
        """Whether `answer` is for the draft as it stands."""
        self._simulated_to_the_end = False
        self._sketch: Sketch | None = None
        self._overdue: Timer | None = None
        self._problem: str | None = None
        self._narrow = False
        self._activity = "working"

    def compose(self) -> ComposeResult:
        yield self.framed(self.chart)
        yield self.details

    def expect(self, draft: Draft) -> None:
        """Note that bounds for this draft are coming. It is called on a hidden view too."""
        self.set_class(draft.is_graph, "of-services")
        if draft != self._draft:
            self._draft = draft
            self._start_over()
        self._sketch = None
        if self._overdue is None:
            self._overdue = self.set_timer(_STALE_AFTER, self._show_overdue)

    def _start_over(self) -> None:
        self._current = False
        self._simulated_to_the_end = False
        if self.display:
            self.cancel()

    def _show_overdue(self) -> None:
        if self._overdue is None:
            return
        self._overdue = None
        self.stale = self.answer is not None
        self.status.say(self._activity)
        if self._sketch is not None:
            self.show_sketch(self._sketch)

    def show_activity(self, text: str) -> None:
        """Say what the bounds are waiting for, once they are overdue."""
        self._activity = text
        self.chart.placeholder = text
        if self._overdue is None:
            self.status.say(text)

    def _cancel_overdue(self) -> None:
        if self._overdue is not None:
            self._overdue.stop()
            self._overdue = None

    def show_sketch(self, sketch: Sketch) -> None:
        """Show the theorem's curve, if there is no chart yet or the bounds are overdue."""
        self._sketch = sketch
        if self._overdue is None or self.chart.chart is None:
            self._start_over()
            self.chart.chart = sketch.chart
            self.answer = None
            self.stale = False
            self.details.show(None)
            self.answer_panel.show([Text(_SKETCHED, "dim")], Tone.PLAIN, is_final=False)

    def show_bounds(self, bounds: Bounds) -> None:
        """Show the draft's bounds, and go on to simulate it."""
        self._cancel_overdue()
        kept = None
        if self.answer and self._current:
            kept = self.answer.simulated
        self._current = True
        self._show(TailResult(bounds, kept))
        if self.display and self._draft is not None:
            self.follow(self._draft)

    def show_failure(self, text: str) -> None:
        """Say why the draft has no answer, and mark what is on screen as stale."""
        self._cancel_overdue()
        self._current = False
        self.stale = self.chart.chart is not None
        self.chart.placeholder = "There is no chart for this model."
        self.report_failure(text)

    def follow(self, draft: Draft) -> None:
        if not self._current or self.pending or self.worker.busy:
            return
        if self._simulated_to_the_end:
            self._report_end(stopped=False)
        else:
            self.status.say("simulating")
            self.after_pause(lambda: self._simulate(draft))

    def run_again(self) -> None:
        """Simulate four times as long; after a stop, as long as was planned."""
        if not (self._current and self._draft and self.answer):
            return
        draft = self._draft
        done = self.answer.simulated
        if done is not None and not done.partial:
            jobs = min(done.allowance * _GROWTH, _MOST_JOBS)
            options = {name: raw for name, raw in draft.options.items() if name != "precision"}
            draft = Draft(draft.system, options | {"jobs": jobs})
            if done.data["runs"]:  # Left to itself, a longer run might turn plain, and rougher.
                draft = Draft(draft.system, {**draft.options, "method": "rare"})
        self.cancel()
        self._simulate(draft)

    def _simulate(self, draft: Draft) -> None:
        self._problem = None
        self.worker.run(self._receive, simulate_tail, draft)

    def _receive(self, item: object) -> None:
        if isinstance(item, Simulated) and self.answer is not None:
            if _improves(item, self.answer.simulated):
                self._show(self.answer._replace(simulated=item))
                if item.services.services:
                    self.post_message(self.ServicesSimulated(item.services))
        elif isinstance(item, Status):
            self.status.say(item.text, item.fraction, hint="Esc stops")
        elif isinstance(item, Failure):
            self._problem = item.message
        elif isinstance(item, Done):
            self._simulated_to_the_end = True
            if self.stale and self.answer is not None:
                self._show(self.answer)
            self._report_end(item.stopped)

    def _report_end(self, stopped: bool) -> None:
        if self._problem is not None:
            self.chart.placeholder = "There is no curve to draw; the reason is above."
            self.status.say(f"No simulation: {self._problem}", problem=True)
        elif self.answer is None or self.answer.simulated is None:
            self.status.say("Stopped. Ctrl+R simulates.")
        elif stopped or self.answer.simulated.partial:
            self.status.say(f"Stopped at {effort_text(self.answer)}", hint="Ctrl+R runs it again")
        else:
            hint = f"Ctrl+R runs {_GROWTH} times as long"
            self.status.say(f"Simulated {effort_text(self.answer)}", hint=hint)

    def _show(self, answer: TailResult) -> None:
        self.answer = answer
        self.stale = False
        report = self._draw(answer)
        is_final = answer.simulated is not None
        self.answer_panel.show(report.answer, tone_of(answer), is_final=is_final)

    def _draw(self, answer: TailResult) -> Report:
        """Show the chart and the details, and return the report that these are from."""
        pins = self._pins_beside(answer)
        self._narrow = self.size.width < _NARROW
        chart = combined_chart(answer, pins, narrow=self._narrow)
        if chart.series or self._simulated_to_the_end:
            self.chart.chart = chart if chart.series else None
        else:  # Without a bound, the last chart stands in until the simulation has one.
            self.stale = self.chart.chart is not None
        self.chart.placeholder = "There is no bound, and no simulated curve yet."
        report = tail_report(answer, pins, narrow=self._narrow)
        self.details.show(report)
        return report

    def _pins_beside(self, answer: TailResult) -> list[TailResult]:
        return [pin for pin in self.pins if pin.bounds.delay == answer.bounds.delay]

    def on_resize(self) -> None:
        restyle(self.details, peeks=self.size.height >= _ROOM_FOR_FIGURES)
        if self._narrow != (self.size.width < _NARROW):
            self.set_pins(self.pins)

    def toggle_pin(self) -> str:
        """Pin the curves on screen, or unpin them. Returns what happened."""
        if self.answer is None:
            return "There is no curve to pin yet."
        mine = self.answer.bounds
        others = [
            p for p in self.pins if (p.bounds.command, p.bounds.delay) != (mine.command, mine.delay)
        ]
        if len(others) == len(self.pins):
            self.set_pins([*others, self.answer][-_MOST_PINS:])
            return "Pinned. Change the model to compare."
        self.set_pins(others)
        return "Unpinned."

    def set_pins(self, pins: list[TailResult]) -> None:
        """Draw these pinned curves beside the answer, which stays as stale as it was."""
        self.pins = pins
        restyle(self.details, pinned=bool(pins))
        if self.answer is None:
            return
        if self.answer_panel.tone is Tone.FAILED:  # The reason stays in the answer's place.
            self._draw(self.answer)
            self.stale = True
        else:
            stale = self.stale
            self._show(self.answer)
            self.stale = stale

    def exportable(self) -> Exportable | None:
        if self.answer is None or not (self.answer.bounds.figures or self.answer.simulated):
            return None
        bounds, simulated = self.answer
        rows = curve_rows(combined_chart(self.answer, self._pins_beside(self.answer)))
        if simulated is None:
            data = dict(bounds.data or {})
            command = bounds.command
        else:
            data = {**simulated.data, "bound": bounds.data}
            command = simulated.command
        exports = exports_of(data | {"curves": rows}, rows)
        return Exportable(command, exports, self.caveat(bool(simulated and simulated.partial)))


def _improves(new: Simulated, old: Simulated | None) -> bool:
    """Return whether to show the new result. A longer run must first overtake the old one."""
    if old is None or not new.partial:
        return True
    return all(new.data[effort] >= old.data[effort] for effort in ("jobs", "runs"))
