"""The explorer's main screen."""

import asyncio
import importlib
import time
from collections.abc import Mapping
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container, Horizontal
from textual.screen import Screen
from textual.timer import Timer
from textual.widget import Widget

from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.parameter import Parameter
from fjtui.render.report import DELAYS
from fjtui.tui.bars import KeyBar, TabBar
from fjtui.tui.catalogue import VIEWS
from fjtui.tui.draft import Draft
from fjtui.tui.form.editors import TextEditor
from fjtui.tui.form.fields import Field
from fjtui.tui.form.panel import Form
from fjtui.tui.keys import SHORTCUTS
from fjtui.tui.panels import mark_focus
from fjtui.tui.views.tail import TailView
from fjtui.tui.views.view import View
from fjtui.tui.views.widgets import Drawing
from fjtui.tui.wording import without_dashes
from fjtui.tui.work.messages import Done, Failure, Opened, Status
from fjtui.tui.work.opening import open_file
from fjtui.tui.work.tail import examine
from fjtui.tui.work.tail_results import Bounds, Checked, ServiceOutline, Sketch, TraceRead
from fjtui.tui.work.worker import Workers

_NARROW = 110
"""The columns below which the form gives way to a view that needs the width."""
_FIRST_CHART = 1.0
"""Seconds for which the form's fields wait for the first chart, at most."""
_CHART_FIRST = 0.03
"""Seconds by which the form's gauge and hints follow the chart."""
_BOUNDS_WAIT = 5.0
"""Seconds for which a key that needs the bounds waits for them, at most."""
_ASSUMED_SHOWN = 10
"""Seconds for which it is said what was assumed for a new trace."""
_NEED_BOUNDS = ("pin", "run_again", "app.copy_command", "app.export")
_TAIL_ACTIONS = ("pin", "unpin_all", "switch_delay")
_SIZING = ("measured", "partitions")
"""The options for a Spark log, which several views share."""


class MainScreen(Screen[None]):
    """Holds the form and the views, and sends each edit to the worker processes."""

    AUTO_FOCUS = ""
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (_NARROW, "-wide"), (180, "-vast")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (34, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [shortcut.binding for shortcut in SHORTCUTS]

    def __init__(self, draft: Draft, stored: Mapping[str, Any], pool: Workers, seed: int) -> None:
        """`stored` are a scenario file's options for single commands, such as `over`."""
        super().__init__()
        self.pool = pool
        self.seed = seed
        self.stored = stored
        self.form = Form(draft)
        self.tail = TailView(pool.heavy)
        self.view: View = self.tail
        self.views: dict[str, View] = {self.tail.title: self.tail}
        self.delay = next(iter(DELAYS))
        self._tabs = TabBar()
        self._keys = KeyBar()
        self._view_area = Container(self.tail, id="views")
        self._form_wanted: dict[str, bool] = {}
        self._warnings: tuple[str, ...] = ()
        self._files: list[str] = []
        self._pacing: str | None = None
        self._is_spark_log = False
        self._pools: list[str] = []
        self._trace_is_new = True
        self._is_explained = False
        self._before_details: Widget | None = None
        self._is_opening = False
        self._form_complete = False
        self._form_timer: Timer | None = None
        self._completing = asyncio.Lock()

    @property
    def draft(self) -> Draft:
        """The form's model. One seed serves all edits, so that curves differ by the edit alone."""
        draft = self.form.draft.with_defaults(eps=SIMULATION_EPS, seed=self.seed)
        if not draft.gives("trace"):
            return draft
        sizing = None
        if self._is_spark_log:
            given = (name for name in _SIZING if self.stored.get(name) is not None)
            sizing = {name: self.stored[name] for name in given}
        return draft._replace(pacing=self._pacing, sizing=sizing)

    @property
    def busy(self) -> bool:
        """Whether any work is running, or is about to start."""
        waiting = self.view.pending or self._form_timer is not None or self._is_opening
        return waiting or any(worker.busy for worker in self.pool)

    def compose(self) -> ComposeResult:
        for worker in self.pool:
            worker.deliver_through(self.call_later)
        self.on_form_changed()
        self._label_bars()
        self._place_form()
        yield self._tabs
        yield self.tail.answer_panel
        yield Horizontal(self.form, self._view_area, id="body")
        yield self._keys

    def _label_bars(self) -> None:
        self._tabs.active = self.view.title
        self._keys.shortcuts = [c for c in SHORTCUTS if c.hint and self.check_action(c.action, ())]

    def on_mount(self) -> None:
        self.set_timer(_FIRST_CHART, self.complete_form)

    async def complete_form(self) -> bool:
        """Add the form's fields. Return False if they were there before the call."""
        was_missing = not self._form_complete or self._completing.locked()
        async with self._completing:
            if self.form.is_attached and not self._form_complete:
                self._form_complete = True
                await self.form.add_fields()
                self._focus_view()
        return was_missing

    def needs_bounds(self, key: str) -> bool:
        """Return whether this key acts on the last edit's bounds, or on a value they fill in."""
        if isinstance(self.focused, TextEditor) and self.focused.nudges_its_hint(key):
            return True
        return any(key == each.keys and each.action in _NEED_BOUNDS for each in SHORTCUTS)

    @property
    def _is_bounding(self) -> bool:
        return self.pool.quick.busy or self._form_timer is not None or self._is_opening

    async def wait_for_bounds(self) -> None:
        """Wait briefly. A result that takes longer is marked as stale by then."""
        deadline = time.monotonic() + _BOUNDS_WAIT
        while self._is_bounding and time.monotonic() < deadline:
            await asyncio.sleep(0.01)

    def on_view_set_option(self, event: View.SetOption) -> None:
        self.form.set_option(event.name, event.raw)

    def on_view_set_sizing(self, event: View.SetSizing) -> None:
        self.stored = {**self.stored, event.name: event.raw}
        self.view.follow(self.draft)

    def on_form_changed(self) -> None:
        draft = self.draft
        if draft.all_files != self._files:
            self._files = draft.all_files
            self._trace_is_new = True
            for worker in self.pool:
                worker.write_off()
        self._is_opening = bool(self.form.may_open_as)
        if self._is_opening:
            self.pool.quick.run(
                self._receive_opened, open_file, self.form.draft, self.form.may_open_as
            )
        else:
            self.pool.quick.run(self._receive, examine, draft, self.delay)
        self.tail.expect(draft)
        self.view.follow(draft)

    def _receive_opened(self, item: object) -> None:
        if not self.is_attached:  # The user has quit.
            return
        if isinstance(item, Opened):
            self.call_later(self._take_opened, item, self.form.draft)
        elif isinstance(item, Failure):
            self.call_later(self._explain_unopened, item)
        else:
            self._receive(item)

    async def _take_opened(self, opened: Opened, asked_for: Draft) -> None:
        """Show the model that suits a new trace, and say what was assumed for it."""
        if self.form.draft != asked_for:  # An edit has overtaken it, and is opened in its turn.
            return
        await self.complete_form()
        if opened.system != asked_for.system:
            await self.action_show(self.tail.title)
        await self.form.take_opened(opened)
        if self.focused is None:
            self._focus_view()
        if opened.remark:
            self.notify(opened.remark, markup=False, timeout=_ASSUMED_SHOWN)

    async def _explain_unopened(self, failure: Failure) -> None:
        """Say why the trace cannot be read, at the field that would settle it."""
        await self.complete_form()
        await self.form.ask_for(failure.option or "trace")
        self._is_opening = False
        self._receive(failure)

    def _receive(self, item: object) -> None:
        if not self.is_attached:  # The user has quit.
            return
        if isinstance(item, TraceRead):
            self._follow_trace(item)
        elif isinstance(item, Checked):
            self._update_form_soon(item)
            self._offer_pools(item.services)
            self.tail.show_activity("bounding")
            self._warn(item.warnings)
        elif isinstance(item, Sketch):
            self.form.explain(None)
            self.tail.show_sketch(item)
        elif isinstance(item, Bounds):
            self.form.explain(None)
            self.tail.show_bounds(item)
        elif isinstance(item, Failure):
            if not item.no_answer:
                self._update_form_soon(None)
            # A replay needs neither a rate nor a stable one.
            of_the_rate = self.draft.pacing is not None and item.option == "lam"
            field = self.form.explain(None if of_the_rate else item)
            beside = field is not None and self.form.display and self.form.is_in_sight(field)
            pointer = f"The form says what is wrong with --{field}.".replace("_", "-")
            if beside:
                self.tail.show_failure(pointer)
            else:
                self.tail.show_failure(item.message)
        elif isinstance(item, Status):
            self.tail.show_activity(item.text)
        if not self._form_complete and isinstance(item, (Sketch, Done)):
            self.tail.chart.call_after_refresh(self.call_later, self.complete_form)

    def _offer_pools(self, outline: ServiceOutline | None) -> None:
        services = outline.report.services if outline else ()
        busiest = sorted(services, key=lambda service: service.utilization or 0, reverse=True)
        self._pools = [service.name for service in busiest]
        for view in self.views.values():
            view.offer_pools(self._pools)

    def on_tail_view_services_simulated(self, event: TailView.ServicesSimulated) -> None:
        self.form.services.call_tree.show(event.report)

    def _follow_trace(self, trace: TraceRead) -> None:
        """Take note of how a trace is paced. A new one that is replayed opens the Sweep view."""
        self._warn(trace.warnings)
        if trace.pacing != self._pacing or trace.is_spark_log != self._is_spark_log:
            self._pacing = trace.pacing
            self._is_spark_log = trace.is_spark_log
            self.view.follow(self.draft)
        if self._trace_is_new and trace.pacing is not None and self.view is self.tail:
            self.call_later(self.action_show, "Sweep")
        self._trace_is_new = False

    def _update_form_soon(self, checked: Checked | None) -> None:
        """Update the form after the chart, as Textual repaints all between two changes."""

        def update() -> None:
            self._form_timer = None
            rated = checked is not None and self.draft.pacing != "closed"
            self.form.gauge.utilization = checked.utilization if checked and rated else None
            self.form.gauge.limits = None if checked is None else checked.utilization_limits
            if checked is not None:
                self.form.show_defaults(checked.defaults)
                self.form.services.show_outline(checked.services)

        if self._form_timer is not None:
            self._form_timer.stop()
        self._form_timer = self.set_timer(_CHART_FIRST, update)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        if warnings and warnings != self._warnings:
            text = without_dashes("\n".join(warnings))
            self.notify(text, severity="warning", markup=False, timeout=10)
        self._warnings = warnings

    async def load(self, draft: Draft, stored: Mapping[str, Any]) -> None:
        """Start afresh from another model."""
        self.view.cancel()
        title = self.view.title if self.view.uses_form else self.tail.title
        await self.action_show(self.tail.title)
        for view in [v for v in self.views.values() if v is not self.tail and v.uses_form]:
            await self.views.pop(view.title).remove()
            await view.answer_panel.remove()
        self.stored = stored
        await self.form.load(draft)
        await self.action_show(title)
        self._focus_view()

    def command_options(self) -> dict[str, Any]:
        """Return the views' own options that a scenario file keeps."""
        kept = dict(self.stored)
        for view in self.views.values():
            kept |= view.to_store()
        return {name: raw for name, raw in kept.items() if raw is not None}

    async def action_show(self, title: str) -> None:
        if title == self.view.title:
            return
        self.view.cancel()
        with self.app.batch_update():
            if title not in self.views:
                entry = VIEWS[title]
                module = importlib.import_module(f"fjtui.tui.views.{entry.module}")
                made = getattr(module, entry.class_name)(self.pool.heavy, self.stored)
                await self.mount(made.answer_panel, after=self._tabs)
                await self._view_area.mount(made)
                self.views[title] = made
                made.offer_pools(self._pools)
            self.view.cancel()
            self.view.display = False
            self.view.answer_panel.display = False
            self.view = self.views[title]
            self.view.display = True
            self.view.answer_panel.display = True
            self.view.details.explain(self._is_explained)
            self.view.follow(self.draft)
            self._label_bars()
            self._place_form()
        self._focus_view()

    async def action_next_view(self) -> None:
        titles = list(VIEWS)
        await self.action_show(titles[(titles.index(self.view.title) + 1) % len(titles)])

    def _focus_view(self) -> None:
        inside = self.view.first_control()
        if inside is not None:
            self.set_focus(inside)
        elif self.form.display and not self.form.has_focus_within:
            self.form.focus_first()

    def _focused_parameter(self) -> Parameter | None:
        field = self.focused and self.focused.parent
        if not isinstance(field, Field):
            return None
        return field.parameter

    def on_descendant_focus(self) -> None:
        self.form.describe(self._focused_parameter())
        mark_focus(self, self.focused)

    def on_resize(self) -> None:
        self._place_form()

    def _place_form(self) -> None:
        view = self.view
        usual = view.uses_form and not (view.needs_width and self.app.size.width < _NARROW)
        self.form.display = self._form_wanted.get(view.title, usual)

    def action_toggle_form(self) -> None:
        self._form_wanted[self.view.title] = not self.form.display
        self._place_form()
        if self.form.display:
            self.form.focus_first()
        else:
            self.set_focus(self.view.first_control())

    def action_details(self) -> None:
        """Give the details the focus, which opens them in a short terminal, or give it back."""
        if self.focused is not self.view.details:
            self._before_details = self.focused
            self.set_focus(self.view.details)
        elif self._before_details in self.focus_chain:
            self.set_focus(self._before_details)
        else:
            self._focus_view()

    def action_explain(self) -> None:
        """Show or hide what --explain adds, and open the details to read it."""
        self._is_explained = not self._is_explained
        details = self.view.details
        details.explain(self._is_explained)
        if self._is_explained != (self.focused is details):
            self.action_details()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in _TAIL_ACTIONS or self.view is self.tail

    def action_pin(self) -> None:
        self.notify(self.tail.toggle_pin(), timeout=2)

    def action_unpin_all(self) -> None:
        self.tail.set_pins([])

    def action_switch_delay(self) -> None:
        self.delay = next(delay for delay in DELAYS if delay != self.delay)
        self.on_form_changed()

    def action_run_again(self) -> None:
        self.view.run_again()

    def action_stop(self) -> None:
        self.view.stop()

    def action_toggle_ascii(self) -> None:
        self.toggle_class("-ascii").query(Drawing).refresh()

    def action_help(self) -> None:
        from fjtui.tui.screens.help import HelpScreen

        self.app.push_screen(HelpScreen(self._focused_parameter()))
