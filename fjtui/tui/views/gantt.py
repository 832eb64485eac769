"""The timeline's Gantt chart. It scrolls both ways, and plotext draws the part that is in sight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.reactive import reactive
from textual.scroll_view import ScrollView

from fjtui.engine.arrays import Floats
from fjtui.render.chart import COLOURS
from fjtui.render.plotext_figure import PlotextFigure
from fjtui.render.quantities import duration, shown_unit
from fjtui.render.scales import Scale
from fjtui.render.terminal_text import ASCII, FAINT, UNICODE, legend_lines
from fjtui.tui.views.schedule import Schedule, Stretch
from fjtui.tui.views.widgets import Drawing
from fjtui.tui.work.page import Timeline


class _Fill(NamedTuple):
    """The character that shows a thread's state, and its stand-in in ASCII."""

    unicode: str
    ascii: str


_LINES_ABOVE = 2
"""The frame and the arrivals, which do not scroll."""
_LINES_BELOW = 3
"""The departures, the frame and the axis' labels, which do not scroll."""
_FILLS = {
    "idle": _Fill("·", "."),
    "blocked": _Fill("╳", "x"),
    "used": _Fill(" ", "="),
    "unused": _Fill("▒", "~"),
    "cancelled": _Fill("░", "/"),
}
_COLUMNS_A_TASK = 4
"""The width of a task of mean length, before any zoom."""
_MOST_COLUMNS = 10**7
_THICKEST_ROW = 4


class Gantt(Drawing, ScrollView, can_focus=True):
    """Shows each server's tasks over time, coloured by job."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("plus,equals_sign", "zoom(2)", "Zoom in", show=False),
        Binding("minus", "zoom(0.5)", "Zoom out", show=False),
        Binding("n", "mark(1)", "Next job", show=False),
        Binding("p", "mark(-1)", "Previous job", show=False),
        Binding("left", "pan(-1)", "Earlier", show=False),
        Binding("right", "pan(1)", "Later", show=False),
    ]
    marked = reactive(0)
    """The job that stands out; 0 for none."""

    @dataclass
    class Marked(Message):
        """Another job, or none, now stands out."""

        description: str

    def __init__(self) -> None:
        super().__init__()
        self.schedule: Schedule | None = None
        self._zoom = 1.0
        self._step = 1.0
        """The time that one column stands for."""
        self._thickness = 1
        """The lines that one row takes."""
        self._margin = 1
        """The width of the rows' labels."""
        self._fixed_lines = 1

    def show(self, timeline: Timeline) -> None:
        """Draw this timeline, with no job marked."""
        self.schedule = Schedule(timeline)
        self.marked = 0
        self._margin = max(map(len, ["out", *map(self.schedule.label, self.schedule.rows)]))
        self.on_resize()

    def on_resize(self) -> None:
        if (schedule := self.schedule) is None:
            return
        coarsest = schedule.end / max(self.size.width - self._margin - 6, 1)
        usual = min(schedule.mean_task / _COLUMNS_A_TASK, coarsest)
        self._step = min(max(usual / self._zoom, schedule.end / _MOST_COLUMNS), coarsest)
        self._zoom = usual / self._step
        self._fixed_lines = _LINES_ABOVE + _LINES_BELOW + len(self._legend(schedule, "min"))
        room = self.size.height - self._fixed_lines - 1
        rows = len(schedule.rows)
        self._thickness = min(max(room // rows, 1), _THICKEST_ROW)
        height = self._fixed_lines + rows * self._thickness
        self.virtual_size = Size(self._margin + int(schedule.end / self._step) + 5, height)
        self.refresh()

    def action_zoom(self, factor: float) -> None:
        left = self.scroll_x * self._step
        self._zoom *= factor
        self.on_resize()
        self.scroll_to(x=left / self._step, animate=False)

    def action_pan(self, direction: int) -> None:
        self.scroll_relative(x=direction * self.size.width // 5, animate=False)

    def action_mark(self, direction: int) -> None:
        if self.schedule is not None:
            self._mark(self.schedule, (self.marked + direction) % (max(self.schedule.arrivals) + 1))
            start = self.schedule.arrivals.get(self.marked, 0.0) / self._step
            if self.marked and not 0 <= start - self.scroll_x < len(self._edges()) * 0.7:
                self.scroll_to(x=start - 3, animate=False)

    def on_click(self, event: events.Click) -> None:
        line = event.y - _LINES_ABOVE
        column = event.x - self._margin - 1
        edges = self._edges()
        if self.schedule and 0 <= line < self._lines_in_sight() and 0 <= column < len(edges) - 1:
            row = self.schedule.rows[(line + self.scroll_offset.y) // self._thickness]
            (clicked,) = self.schedule.stretches(row, edges[column : column + 2])
            self._mark(self.schedule, clicked.job)

    def _mark(self, schedule: Schedule, job: int) -> None:
        self.marked = job
        self.post_message(self.Marked(_description(schedule, job)))

    def _edges(self) -> Floats:
        """Return the times at which the columns in sight begin and end."""
        columns = max(self.scrollable_content_region.width - self._margin - 2, 2)
        return (self.scroll_offset.x + np.arange(columns + 1.0)) * self._step

    def _lines_in_sight(self) -> int:
        height = min(self.scrollable_content_region.height, self.virtual_size.height)
        return max(height - self._fixed_lines, 1)

    def drawing_key(self) -> object:
        window = self.scroll_offset, self.scrollable_content_region.size
        return self.schedule, self.marked, self._step, window

    def draw(self) -> Text:
        if (schedule := self.schedule) is None:
            return self.centred("No tasks to draw yet.")
        edges = self._edges()
        top = self._lines_in_sight() + 1
        plot = PlotextFigure(len(edges) - 1, top + 1)
        names = {top: "in", 0: "out"}
        arrives, departs = "v^" if self.ascii_only else "▾▴"
        self._draw_events(plot, top, schedule.arrivals, arrives)
        self._draw_events(plot, 0, schedule.departures, departs)
        for y in range(1, top):
            index, line = divmod(top - 1 - y + self.scroll_offset.y, self._thickness)
            if index >= len(schedule.rows):  # The scroll position is still that of a longer chart.
                break
            row = schedule.rows[index]
            named = line == max(self._thickness - 2, 0) // 2
            if named:
                names[y] = schedule.label(row)
            if line == 0 or line < self._thickness - 1:  # The last line parts thick rows.
                column = 0
                for stretch in schedule.stretches(row, edges):
                    plot.label(column, y, *self._look(stretch, named))
                    column += stretch.length
        name, unit = shown_unit(edges[-1], schedule.timeline.in_seconds)
        scale = Scale("", False, unit, edges[0] / unit, edges[-2] / unit)
        ticks = [((t - edges[0]) / self._step, text) for t, text in scale.ticks(len(edges) // 10)]
        labels = [(y, text.rjust(self._margin)) for y, text in names.items()]
        glyphs = ASCII if self.ascii_only else UNICODE
        lines = plot.build(ticks, labels, glyphs.frame)
        return Text("\n").join([*lines, *self._legend(schedule, name)])

    def _draw_events(
        self, plot: PlotextFigure, y: int, times: Mapping[int, float], sign: str
    ) -> None:
        """Put a sign at each job's time, with its number where the next job leaves room."""
        at = {int(t / self._step + 1e-9) - self.scroll_offset.x: job for job, t in times.items()}
        columns = sorted(column for column in at if 0 <= column < plot.columns)
        for column, following in zip(columns, [*columns[1:], plot.columns], strict=False):
            number = self._number(at[column])
            has_room = following - column > len(sign + number)
            text = sign + number if has_room else sign
            plot.label(column, y, text, self._colour(at[column]))

    def _look(self, stretch: Stretch, named: bool = True) -> tuple[str, str, str]:
        """Return a stretch's text, its colour and its background."""
        state, job, length, is_copy = stretch
        fill = _FILLS[state].ascii if self.ascii_only else _FILLS[state].unicode
        colour = self._colour(job)
        if state == "idle":
            if not named:
                fill = " "
            return fill * length, FAINT, ""
        room = length - 1  # The last column keeps its fill, which parts a number from the next.
        if not named or state == "blocked":
            room = 0
        sign = "+" if is_copy else ""
        name = next((n for n in (self._number(job) + sign, sign) if len(n) <= room), "")
        if fill == " ":
            return name.ljust(length), "#ffffff", colour
        return name.ljust(length, fill), colour, ""

    def _number(self, job: int) -> str:
        if self.schedule is None:
            return ""
        return self.schedule.number(job)

    def _colour(self, job: int) -> str:
        if self.marked in (0, job):
            return COLOURS[(job - 1) % len(COLOURS)]
        return FAINT

    def _legend(self, schedule: Schedule, unit: str) -> list[Text]:
        job = self.marked or 1
        owner = "job" if schedule.timeline.spark_stages is None else "stage"
        samples = {f"{owner}'s task": Stretch("used", job, 3), "idle": Stretch("idle", 0, 2)}
        if schedule.timeline.blocking or schedule.timeline.barrier:
            samples["blocked"] = Stretch("blocked", job, 2)
        if schedule.copies:
            samples["copy"] = Stretch("used", job, len(self._number(job)) + 2, is_copy=True)
        if "cancelled" in schedule.outcomes:
            samples["cancelled"] = Stretch("cancelled", job, 3)
        if "unused" in schedule.outcomes:
            samples["too late"] = Stretch("unused", job, 3)
        keys = [(Text("time"), f"({unit})" if unit else " ")]
        for label, stretch in samples.items():
            text, colour, background = self._look(stretch)
            style = colour
            if background:
                style += f" on {background}"
            keys.append((Text(text, style), label))
        return legend_lines(keys, self.size.width - 1, 3)


def _description(schedule: Schedule, job: int) -> str:
    """Say when a job came and left. Return nothing if no job has this number."""
    if job not in schedule.arrivals:
        return ""
    timeline = schedule.timeline
    arrival = schedule.arrivals[job]
    departure = schedule.departures[job]
    in_seconds = timeline.in_seconds or timeline.spark_stages is not None
    came = duration(arrival, in_seconds)
    left = duration(departure, in_seconds)
    took = duration(departure - arrival, in_seconds)
    if timeline.spark_stages is not None:
        stage, its_job = timeline.spark_stages[job]
        return f"Stage {stage} of job {its_job}: from {came} to {left}, {took}"
    description = f"Job {job}: in at {came}, out at {left}, sojourn {took}"
    if job in schedule.copies:
        description += f", extra copies: {schedule.copies[job]}"
    return description
