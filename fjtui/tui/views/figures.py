"""The Figures view, as `fj figure`."""

from collections.abc import Mapping
from typing import Any

from textual import events
from textual.app import ComposeResult
from textual.containers import Container, Vertical
from textual.widgets import Button, OptionList

from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.figure import FigureOptions
from fjtui.engine.studies.figures import FIGURES
from fjtui.tui.draft import Draft
from fjtui.tui.panels import make_panel
from fjtui.tui.screens.choose import named_options
from fjtui.tui.views.study import StudyView
from fjtui.tui.work.messages import Done
from fjtui.tui.work.page import Page
from fjtui.tui.work.studies import figure_job
from fjtui.tui.work.worker import Worker

_FROM_THE_FORM = ("seed", "workers", "scheduler")


class FiguresView(StudyView):
    """Draws the chosen figure, and opens it as a model."""

    title = "Figures"
    uses_form = False
    parameters = parameters_of(FigureOptions)
    advice = "↑↓ choose a figure. Enter opens it as a model."

    def __init__(self, worker: Worker, stored: Mapping[str, Any]) -> None:
        super().__init__(worker, stored)
        titles = {name: figure.title for name, figure in FIGURES.items()}
        self.list = OptionList(*named_options(titles, gap=1), compact=True)
        make_panel(self.list, "The paper")
        self._figure = next(iter(FIGURES))
        self._drawn: dict[str, Page] = {}

    def compose(self) -> ComposeResult:
        yield self.list
        with Vertical():
            opener = Button("Open as a model", compact=True)
            controls = Container(*self.controls.values(), opener, classes="controls")
            yield self.framed(controls, self.chart)
            yield self.details

    def on_option_list_option_highlighted(self, event: OptionList.OptionHighlighted) -> None:
        self._figure = str(event.option.id)
        self.update()

    def on_key(self, event: events.Key) -> None:
        # A click on the list only shows the figure, so this is not the list's own "selected".
        if event.key == "enter" and self.list.has_focus:
            self.on_button_pressed()

    def on_button_pressed(self) -> None:
        scenario = FIGURES[self._figure].scenario
        self.post_message(self.OpenModel(Draft(str(scenario.system), scenario.written)))

    def request(self, draft: Draft) -> tuple[Any, ...]:
        effort = {name: raw for name, raw in draft.options.items() if name in _FROM_THE_FORM}
        return figure_job, self._figure, effort, self.options

    def start(self, request: tuple[Any, ...]) -> None:
        """Run the job, unless its figure was drawn before: a figure takes seconds."""
        key = repr(request)

        def receive(item: object) -> None:
            if isinstance(item, Page) and not item.partial:
                self._drawn[key] = item
            self.receive(item)

        if key in self._drawn:
            self.receive(self._drawn[key])
            self.receive(Done())
        else:
            self.worker.run(receive, *request)

    def first_control(self) -> OptionList:
        return self.list
