"""A Gantt chart that scrolls both ways, with its axis, server names and legend held in place."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.reactive import reactive
from textual.scroll_view import ScrollView
from textual.strip import Strip

from fjtui.engine.arrays import Floats
from fjtui.render.chart import COLOURS
from fjtui.render.quantities import duration, time_unit
from fjtui.render.scales import Scale
from fjtui.render.terminal_parts import FAINT
from fjtui.tui.views.lanes import Lanes, Run
from fjtui.tui.views.parts import strip_of
from fjtui.tui.work.page import Timeline

_GUTTER = 7
_ABOVE, _BELOW = 2, 2
"""Lines held in place: the axis and the arrivals; the departures and the legend."""
_CELLS_A_TASK = 4
_MOST_CELLS = 10**7
_FAINT = Style(color=FAINT)


class Gantt(ScrollView, can_focus=True):
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("plus,equals_sign", "zoom(2)", "Zoom in", show=False),
        Binding("minus", "zoom(0.5)", "Zoom out", show=False),
        Binding("n", "mark(1)", "Next job", show=False),
        Binding("p", "mark(-1)", "Previous job", show=False),
        Binding("left", "pan(-1)", "Earlier", show=False),
        Binding("right", "pan(1)", "Later", show=False),
    ]
    ascii_only = reactive(False)
    marked = reactive(0)
    """The job that stands out; 0 for none."""

    class Marked(Message):
        def __init__(self, story: str) -> None:
            super().__init__()
            self.story = story

    def __init__(self) -> None:
        super().__init__()
        self.lanes: Lanes | None = None
        self._zoom = 1.0
        self._step = 1.0
        self._thickness = 1

    def show(self, timeline: Timeline) -> None:
        self.lanes, self.marked = Lanes(timeline), 0
        self.on_resize()

    def on_resize(self) -> None:
        if self.lanes is None:
            return
        lanes, room = self.lanes, max(self.size.width - _GUTTER - 4, 1)
        widest = lanes.end / room
        usual = min(lanes.typical_task / _CELLS_A_TASK, widest)
        self._step = min(max(usual / self._zoom, lanes.end / _MOST_CELLS), widest)
        self._zoom = usual / self._step
        self._thickness = min(max((self.size.height - _ABOVE - _BELOW - 1) // lanes.count, 1), 4)
        height = _ABOVE + lanes.count * self._thickness + _BELOW
        self.virtual_size = Size(_GUTTER + int(lanes.end / self._step) + 3, height)
        self.refresh()

    def action_zoom(self, factor: float) -> None:
        left = self.scroll_x * self._step
        self._zoom *= factor
        self.on_resize()
        self.scroll_to(x=left / self._step, animate=False)

    def action_pan(self, direction: int) -> None:
        self.scroll_relative(x=direction * self.size.width // 5, animate=False)

    def action_mark(self, direction: int) -> None:
        if self.lanes is not None:
            self._mark((self.marked + direction) % (max(self.lanes.by_job) + 1))
            start = self.lanes.arrivals.get(self.marked, 0.0) / self._step
            if self.marked and not 0 <= start - self.scroll_x < (self.size.width - _GUTTER) * 0.7:
                self.scroll_to(x=start - 3, animate=False)

    def on_click(self, event: events.Click) -> None:
        lane, cell = self._lane_at(event.y), event.x - _GUTTER
        if self.lanes is not None and lane is not None and 0 <= cell < len(self._edges()) - 1:
            self._mark(self.lanes.runs(lane, self._edges()[cell : cell + 2])[0].job)

    def _mark(self, job: int) -> None:
        assert self.lanes is not None
        lanes, story = self.lanes, ""
        self.marked = job
        if job in lanes.by_job:
            came, left = lanes.arrivals[job], lanes.departures[job]
            times = (duration(t, lanes.timeline.in_seconds) for t in (came, left, left - came))
            story = "Job {}: in at {}, out at {}, sojourn {}".format(job, *times)
        self.post_message(self.Marked(story))

    def _edges(self) -> Floats:
        cells = max(self.scrollable_content_region.width - _GUTTER, 1)
        return (self.scroll_offset.x + np.arange(cells + 1.0)) * self._step

    def _foot(self) -> int:
        """The line of the departures."""
        return min(self.scrollable_content_region.height, self.virtual_size.height) - _BELOW

    def _lane_at(self, y: int) -> int | None:
        inside = _ABOVE <= y < self._foot()
        return (y - _ABOVE + self.scroll_offset.y) // self._thickness if inside else None

    def render_line(self, y: int) -> Strip:
        label, cells = self._line(y)
        return strip_of([Segment(label.ljust(_GUTTER), _FAINT), *cells], self)

    def _line(self, y: int) -> tuple[str, list[Segment]]:
        lanes, lane = self.lanes, self._lane_at(y)
        if lanes is None:
            return "", [Segment("No tasks to draw yet.", _FAINT)] * (y == self.size.height // 2)
        if y == 0:
            return self._axis(lanes)
        if y == 1:
            return "in", self._events(lanes.arrivals, "v" if self.ascii_only else "▾")
        if y == self._foot():
            return "out", self._events(lanes.departures, "^" if self.ascii_only else "▴")
        if y == self._foot() + 1:
            return "", self._legend(lanes)
        if lane is None:
            return "", []
        row = (y - _ABOVE + self.scroll_offset.y) % self._thickness
        if row and row == self._thickness - 1:
            return "", []
        first = row == (self._thickness - 2) // 2 or self._thickness == 1
        cells = [self._segment(run, first) for run in lanes.runs(lane, self._edges())]
        return f"s{lanes.label(lane)}"[-_GUTTER:] * first, cells

    def _segment(self, run: Run, named: bool = True) -> Segment:
        if run.what == "idle":
            return Segment(
                (("." if self.ascii_only else "·") if named else " ") * run.length, _FAINT
            )
        colour = self._colour(run.job)
        if run.what == "blocked":
            return Segment(("x" if self.ascii_only else "╳") * run.length, Style(color=colour))
        name = str(run.job) if named and len(str(run.job)) <= run.length else ""
        if self.ascii_only:
            return Segment(name.ljust(run.length, "="), Style(color=colour))
        return Segment(name.ljust(run.length), Style(color="#ffffff", bgcolor=colour, bold=True))

    def _colour(self, job: int) -> str:
        return COLOURS[(job - 1) % len(COLOURS)] if self.marked in (0, job) else FAINT

    def _legend(self, lanes: Lanes) -> list[Segment]:
        keys = [(Run("task", self.marked or 1, 3), "job's task"), (Run("idle", 0, 2), "idle")]
        keys += [(Run("blocked", self.marked or 1, 2), "blocked")] * lanes.timeline.blocking
        return [part for run, name in keys for part in (self._segment(run), Segment(f" {name}   "))]

    def _axis(self, lanes: Lanes) -> tuple[str, list[Segment]]:
        edges = self._edges()
        name, unit = time_unit(edges[-1]) if lanes.timeline.in_seconds else ("", 1.0)
        scale = Scale("", False, unit, edges[0] / unit, edges[-1] / unit, False, False)
        tick = "|" if self.ascii_only else "│"
        marks = [(at, tick + label, _FAINT) for at, label in scale.ticks(len(edges) // 8)]
        return f"t {name}" if name else "time", self._placed(marks)

    def _events(self, times: Mapping[int, float], sign: str) -> list[Segment]:
        """Each job's sign at its time, with its number where the next job leaves room for it."""
        edges = self._edges()
        shown = sorted((at, job) for job, at in times.items() if edges[0] <= at < edges[-1])
        marks = []
        for (at, job), (following, _) in zip(shown, [*shown[1:], (edges[-1], 0)], strict=False):
            fits = int(following / self._step) - int(at / self._step) > len(str(job))
            marks.append((at, sign + str(job) * fits, Style(color=self._colour(job))))
        return self._placed(marks)

    def _placed(self, marks: list[tuple[float, str, Style]]) -> list[Segment]:
        """Texts at rising times, without those that would overlap or be cut off."""
        line, used, room = [], 0, len(self._edges()) - 1
        for at, text, style in marks:
            cell = int(at / self._step + 1e-9) - self.scroll_offset.x
            if used <= cell <= room - len(text):
                line.append(Segment(" " * (cell - used) + text, style))
                used = cell + len(text)
        return line
