"""The form: the system, its load, and the fields that apply to it."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.message import Message
from textual.widget import Widget
from textual.widgets import Static

from fjtui.engine.catalogue import (
    EFFORT_PARAMETERS,
    QUESTION_PARAMETERS,
    TABLE_PARAMETERS,
    model_parameters,
    own_parameters,
    rivals_of,
)
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.systems import SYSTEMS
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.tui.draft import EXAMPLE_LOAD, EXAMPLE_SERVERS, SYSTEMS_FOR_FILES, Draft
from fjtui.tui.form.drawing import SystemDrawing
from fjtui.tui.form.editors import Picker, TextEditor
from fjtui.tui.form.fields import Field
from fjtui.tui.form.gauge import UtilizationGauge
from fjtui.tui.form.section import Section
from fjtui.tui.form.services import ServicePanel
from fjtui.tui.form.variants import sets_mean
from fjtui.tui.panels import make_panel
from fjtui.tui.wording import for_screen
from fjtui.tui.work.messages import Failure, Opened

_SYSTEM = Parameter("system", Choice(*SYSTEMS), "How jobs are spread over the servers.")
_QUESTION = "Question"
_FILES = "File format"
_FAILURES = ("timeout", "retries", "backoff", "retry_budget", "queue_limit")
_LAST = ("cancel", "barrier", "copies", "hedge_budget", "same_times")
"""Details of a policy, which would push the rate and the task times off a small screen."""
_BROUGHT_BY_TRACE = ("tasks", "arrival", "lam", "mu")
_OF_THE_SERVICES = ("set", "pools", "sampled")
"""The options that name the services of one graph, or describe one file of traces."""


def _sections_of(system: str, options: Mapping[str, Any]) -> dict[str, Mapping[str, Parameter]]:
    """Return the options that the form shows for this system, by the title of their section."""
    declared = dict(model_parameters(system))
    if "trace" in options:
        declared.pop("service", None)
        declared["arrival"] = declared["arrival"]._replace(default=None)
    if SYSTEMS[system].default_k is not None:
        declared.pop("k", None)
    first = [name for name in ("k", "shards", "tasks", *own_parameters(system)) if name in declared]
    if system == Graph.name:
        declared = _fields_of_a_graph(declared, "trace" in options)
        first = []
    order = sorted((*first, *declared), key=lambda name: name in _LAST)
    declared = {name: declared[name] for name in order}
    failures = {name: declared.pop(name) for name in _FAILURES if name in declared}
    return {
        "": {name: p for name, p in declared.items() if not p.advanced},
        "Timeouts and retries": failures,
        _QUESTION: QUESTION_PARAMETERS,
        "Bursts, speeds, limits": {name: p for name, p in declared.items() if p.advanced},
        "Simulation": EFFORT_PARAMETERS,
        _FILES: TABLE_PARAMETERS,
    }


def _fields_of_a_graph(declared: Mapping[str, Parameter], is_traced: bool) -> dict[str, Parameter]:
    """Leave out what the call tree stands for, and keep the fields above it few."""
    hidden = {"services", "set"}
    if not is_traced:
        hidden |= {"pools", "sampled"}
    shown = {name: parameter for name, parameter in declared.items() if name not in hidden}
    return shown | {"arrival": shown["arrival"]._replace(prominence=Prominence.ADVANCED)}


class Form(Widget):
    """The fields of one system. It keeps the values of other systems' options for later."""

    class Changed(Message):
        """The form holds another model than before."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        make_panel(self, "Model")
        self._options: dict[str, Any] = dict(draft.options)
        self._assumed = dict(draft.assumed or {})
        self.may_open_as = draft.may_open_as
        """The systems to choose from, while the trace has yet to be opened."""
        self._hints: Mapping[str, str] = {}
        self._failure: Failure | None = None
        summaries = {name: system.summary for name, system in SYSTEMS.items()}
        self._picker = Picker("System", summaries, "", draft.system)
        self._system = Field(_SYSTEM, self._picker)
        self._drawing = SystemDrawing()
        self._help = Static(markup=False, id="field-help")
        self.gauge = UtilizationGauge()
        self.services = ServicePanel(self._options)
        self._declared = _sections_of(draft.system, draft.options)
        self._sections = {
            title: Section(title, parameters, self._options, folded=self._starts_folded(title))
            for title, parameters in self._declared.items()
        }

    def _starts_folded(self, title: str) -> bool:
        return title not in ("", _QUESTION) and not self._options.keys() & self._declared[title]

    @property
    def draft(self) -> Draft:
        """The system and the options that apply to it, as they stand in the form."""

        def given(*titles: str) -> Draft:
            names = [name for title in titles for name in self._declared[title]]
            if self._picker.chosen == Graph.name:
                names += ["set"] if "trace" in self._options else ["services", "set"]
            return Draft(
                self._picker.chosen, {n: self._options[n] for n in names if n in self._options}
            )

        draft = given(*(title for title in self._declared if title != _FILES))
        if draft.all_files:
            draft = given(*self._declared)
        if not draft.has_queues:  # The utilization is kept for a return to some threads.
            kept = {name: raw for name, raw in draft.options.items() if name != "utilization"}
            return Draft(draft.system, kept)
        return draft

    def compose(self) -> ComposeResult:
        self._describe_system()
        yield self._system
        yield self.gauge

    async def add_fields(self) -> None:
        """Mount the fields. They are so many that the first chart does not wait for them."""
        self._sections[_FILES].display = bool(self.draft.all_files)
        first, *others = self._sections.values()
        fields = VerticalScroll(first, self.services, *others, self._drawing, can_focus=False)
        await self.mount(fields, self._help)
        self.on_section_rebuilt()

    def fields(self) -> Iterator[tuple[str, Field]]:
        """Yield the name and the field of each option in an unfolded section."""
        for section in self._sections.values():
            yield from section.fields.items()

    def field(self, name: str) -> Field:
        """Return the field of an option, or that of the system."""
        return dict(self.fields(), system=self._system)[name]

    def is_in_sight(self, name: str) -> bool:
        """Whether the field, and some lines below it, are scrolled into view or about to be."""
        field = self.field(name)
        window = self.query_one(VerticalScroll).region
        return field.has_focus_within or window.y <= field.region.y < window.bottom - 4

    def focus_first(self) -> None:
        """Give the focus to the first option's field."""
        for _, field in islice(self.fields(), 1):
            self.screen.set_focus(field.editor)

    async def load(self, draft: Draft) -> None:
        """Put another model in the form."""
        self._options.clear()
        self._options.update(draft.options)
        self._assumed = dict(draft.assumed or {})
        self.may_open_as = draft.may_open_as
        self.services.show_outline(None)
        self._picker.raw = draft.system
        self._picker.refresh()
        self._declared = _sections_of(draft.system, draft.options)
        for title, section in self._sections.items():
            section.folded = self._starts_folded(title)
            await section.show(self._declared[title])
        self._describe_system()
        self._announce()

    async def on_field_changed(self, event: Field.Changed) -> None:
        event.stop()
        name = event.field.parameter.name
        raw = event.field.raw
        if name == "trace":
            self._follow_trace(raw)
        if name == "system":
            self._assumed.pop("system", None)
            if self.may_open_as:
                self.may_open_as = (self._picker.chosen,)
        if name == "service" and sets_mean(raw) and not sets_mean(self._options.get(name)):
            self._clear(("mu",), "the percentiles apply")
        if raw is None:
            self._options.pop(name, None)
        elif event.field is not self._system:
            self._options[name] = raw
            self._drop(rivals_of(name))
        if name in ("system", "trace"):
            await self._show_what_applies()
        if name == "trace":
            self.field(name).editor.focus()
        self._announce()

    def _follow_trace(self, path: str | None) -> None:
        """Forget what belonged to the example or to the last trace, and have a new one opened."""
        self._clear(_OF_THE_SERVICES, "nothing names the old services")
        self.services.show_outline(None)
        self.may_open_as = ()
        if path is None:
            return
        assumed = self._assumed.items()
        self._drop(tuple(name for name, raw in assumed if str(self._options.get(name)) == str(raw)))
        if "trace" in self._options:
            self._clear(tuple(TABLE_PARAMETERS), "the new file is read as it is")
        else:
            self._clear(_BROUGHT_BY_TRACE, "the trace's own values apply")
        system = self._picker.chosen
        if system in (self._assumed.get("system"), Graph.name):
            self.may_open_as = SYSTEMS_FOR_FILES
        elif system == Fanout.name:
            self.may_open_as = (Fanout.name,)
        else:  # The user's own discipline stays, if the file holds tasks.
            self.may_open_as = (Fanout.name, Graph.name)

    async def take_opened(self, opened: Opened) -> None:
        """Put in the system and the values that were chosen for the new trace."""
        self.may_open_as = ()
        is_assumed = opened.system != self._picker.chosen or "system" in self._assumed
        self._assumed = dict(opened.assumed)
        if is_assumed:
            self._assumed["system"] = opened.system
        focused = next((name for name, field in self.fields() if field.has_focus_within), None)
        self._picker.raw = opened.system
        self._picker.refresh()
        self._options.update(opened.assumed)
        await self._show_what_applies()
        fields = dict(self.fields())
        for name, raw in opened.assumed.items():
            if name in fields and isinstance(editor := fields[name].editor, TextEditor):
                editor.show(raw)
        if focused in fields:
            fields[focused].editor.focus()
        self._announce()

    async def ask_for(self, name: str) -> None:
        """Unfold the section File format at this option, which the file cannot be read without."""
        section = self._sections[_FILES]
        if name in section.parameters and section.folded:
            await section.fold(False)
            self.field(name).editor.focus()

    def on_service_panel_changed(self, event: ServicePanel.Changed) -> None:
        event.stop()
        if "utilization" in self._options and "lam" in self._hints:
            self.set_option("lam", self._hints["lam"])
            self.notify("Set lam in place of utilization, so that the load stays as it is.")
        self.set_option("set", event.changes or None)

    def set_option(self, name: str, raw: object) -> None:
        """Take the text of a field that a view shows too."""
        if raw is None:
            self._drop((name,))
        else:
            self._drop(rivals_of(name))
        if raw is not None:
            self._options[name] = raw
            field = dict(self.fields()).get(name)
            if field is not None and isinstance(field.editor, TextEditor):
                field.editor.show(raw)
        self._announce()

    def _drop(self, names: tuple[str, ...]) -> None:
        for name in names:
            self._options.pop(name, None)
        for name, field in self.fields():
            if name in names and isinstance(field.editor, TextEditor):
                field.editor.show(None)

    def _clear(self, names: tuple[str, ...], purpose: str) -> None:
        """Empty these fields and their alternatives, and tell the user why."""
        alike = (key for name in names for key in (name, *rivals_of(name)))
        if cleared := tuple(name for name in alike if name in self._options):
            self._drop(cleared)
            self.notify(f"Cleared {', '.join(cleared).replace('_', '-')}, so that {purpose}.")

    async def _show_what_applies(self) -> None:
        self._declared = _sections_of(self._picker.chosen, self._options)
        self._describe_system()
        if "k" in self._declared[""] and not self._options.keys() & {"trace", "shards"}:
            self._options.setdefault("k", EXAMPLE_SERVERS)
        if self._picker.chosen == Graph.name and "trace" not in self._options:
            self._options.setdefault("services", Graph.example["services"])
            if not self.draft.gives("lam"):
                self._options["utilization"] = EXAMPLE_LOAD
        for title, section in self._sections.items():
            if section.parameters != self._declared[title]:
                await section.show(self._declared[title])

    def _describe_system(self) -> None:
        system = SYSTEMS[self._picker.chosen]
        self.set_class(system is Graph, "of-services")
        self._drawing.show(system.diagram, system.summary)

    def _announce(self) -> None:
        self._sections[_FILES].display = bool(self.draft.all_files)
        self.post_message(self.Changed())

    def show_defaults(self, hints: Mapping[str, str]) -> None:
        """Show, in the empty fields, the values that apply."""
        self._hints = hints
        for name, field in self.fields():
            if field.parameter.default is None:
                field.editor.hint(hints.get(name, ""))

    def explain(self, failure: Failure | None) -> str | None:
        """Put the failure beside the field at fault, and return that field's name, if any."""
        self._failure = failure
        self.services.explain(failure)
        fault = None
        if failure is not None:
            fault = failure.option
        if fault is not None:
            fault = next((name for name in rivals_of(fault) if name in self._options), fault)
        shown = None
        for name, field in self.fields():
            if failure is not None and name == fault:
                field.explain(failure.message)
                shown = name
            else:
                field.explain(None)
        return shown

    def on_section_rebuilt(self) -> None:
        self.show_defaults(self._hints)
        self.explain(self._failure)

    def describe(self, parameter: Parameter | None) -> None:
        """Show an option's help at the foot of the form."""
        self._help.update(for_screen(parameter.help if parameter else ""))
