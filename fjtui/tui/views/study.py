"""The base of the views that run one command."""

from collections.abc import Mapping
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.containers import Container
from textual.widget import Widget

from fjtui.engine.options.parameter import Parameter
from fjtui.render.chart import Chart
from fjtui.tui.draft import Draft
from fjtui.tui.form.fields import Field, field_for
from fjtui.tui.views.answer import Tone
from fjtui.tui.views.view import Exportable, View
from fjtui.tui.work.messages import Done, Failure, Status
from fjtui.tui.work.page import Page
from fjtui.tui.work.worker import Worker


class StudyView(View):
    """Runs one job on the draft, and shows its picture above its table."""

    parameters: ClassVar[Mapping[str, Parameter]]
    """The command's own options, which stand above the picture."""
    advice: ClassVar[str] = ""
    """What the status line says once the work is done."""

    def __init__(self, worker: Worker, stored: Mapping[str, Any]) -> None:
        """`stored` are the commands' options of a scenario file."""
        super().__init__(worker)
        self.controls = {field.parameter.name: field for field in self.make_controls(stored)}
        self.page: Page | None = None
        self.draft: Draft | None = None
        self._asked: object = None
        self._finished = False
        self._failed = False

    def make_controls(self, stored: Mapping[str, Any]) -> list[Field]:
        """Make a field for each of the command's own options."""
        return [field_for(p, stored.get(name)) for name, p in self.parameters.items()]

    @property
    def options(self) -> dict[str, Any]:
        """The command's own options that are given, as written."""
        return {name: field.raw for name, field in self.controls.items() if field.raw is not None}

    def request(self, draft: Draft) -> tuple[Any, ...]:
        """Return the job for the worker, followed by its arguments."""
        raise NotImplementedError

    def first_control(self) -> Widget | None:
        return next(iter(self.controls.values())).editor

    def picture(self) -> Widget:
        """Return the widget that stands between the controls and the table."""
        return self.chart

    def compose(self) -> ComposeResult:
        yield self.framed(Container(*self.controls.values(), classes="controls"), self.picture())
        yield self.details

    def on_field_changed(self, event: Field.Changed) -> None:
        event.stop()
        self.update()

    def update(self) -> None:
        """Answer again for the last draft, after one of the view's own options has changed."""
        if self.draft is not None and self.display:
            self.follow(self.draft)

    def follow(self, draft: Draft) -> None:
        self.draft = draft
        request = self.request(draft)
        if request == self._asked:
            return
        self.stale = self.page is not None
        self.status.say("working")
        self.chart.placeholder = "working"
        self.after_pause(lambda: self.start(request))
        self._asked = request
        self._finished = False
        self._failed = False

    def start(self, request: tuple[Any, ...]) -> None:
        """Hand the worker what `request` returned."""
        self.worker.run(self.receive, *request)

    def run_again(self) -> None:
        self._asked = None
        self.update()

    def cancel(self) -> None:
        super().cancel()
        if not self._finished:
            self._asked = None

    def receive(self, item: object) -> None:
        """Show one message from the job."""
        if isinstance(item, Page):
            self.page = item
            self.stale = False
            self.show(item)
        elif isinstance(item, Status):
            self.status.say(item.text, item.fraction, hint="Esc stops")
            self.chart.placeholder = item.text
        elif isinstance(item, Failure):
            self._failed = True
            self.stale = self.page is not None
            self.chart.placeholder = "There is no answer to draw; the reason is above."
            self.report_failure(item.message)
        elif isinstance(item, Done):
            self._finished = True
            if item.stopped:
                self.chart.placeholder = "stopped"
                self.status.say("Stopped. Ctrl+R starts again.")
            elif not self._failed and self.page is not None:
                self.status.say(self.page.remark or self.advice)

    def show(self, page: Page) -> None:
        """Show a result's picture and its report."""
        if page.picture is None or isinstance(page.picture, Chart):
            self.chart.chart = page.picture
        self.answer_panel.show(page.report.answer, self.tone_of(page))
        self.details.show(page.report)

    def tone_of(self, page: Page) -> Tone:
        """Return the kind of answer that this page gives."""
        return Tone.of_verdict(page.verdict)

    def exportable(self) -> Exportable | None:
        page = self.page
        return page and Exportable(page.command, page.exports, self.caveat(page.partial))
