"""The widgets that views are made of."""

import re
from collections.abc import Iterable
from dataclasses import replace

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.content import Content
from textual.geometry import Region, Size
from textual.message import Message
from textual.reactive import reactive
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.widget import Widget

from fjtui.engine.notes.note import Weight, weight_of
from fjtui.render.chart import Chart
from fjtui.render.layout import Report
from fjtui.render.terminal_chart import draw
from fjtui.tui.panels import make_panel, restyle
from fjtui.tui.wording import without_dashes

_LEAST_WIDTH = 20
_ROOM_FOR_A_HEADING = 18
"""The rows below which a chart's heading moves into the title of its frame."""


def _strip(line: Iterable[Segment], width: int, style: Style) -> Strip:
    return Strip(Segment.apply_style(line, style)).adjust_cell_length(width, style)


class Drawing(Widget):
    """A widget that is drawn as a whole when it is painted, so a burst of edits costs one draw."""

    ALLOW_SELECT = False

    def __init__(self) -> None:
        super().__init__()
        self._drawn_for: object = None
        self._lines: list[Strip] = []

    @property
    def ascii_only(self) -> bool:
        """Whether to draw with ASCII characters alone."""
        return self.screen.has_class("-ascii")

    def drawing_key(self) -> object:
        """Return a value that changes whenever the drawing does."""
        raise NotImplementedError

    def draw(self) -> Text:
        """Return the whole drawing."""
        raise NotImplementedError

    def centred(self, text: str) -> Text:
        """Put one line of text in the middle of the widget."""
        return Text("\n" * (self.size.height // 2) + text.center(self.size.width))

    def render_lines(self, crop: Region) -> list[Strip]:
        # A widget's size and style are slow to look up, so that is done once for all lines.
        size = self.size
        style = self.rich_style
        key = (self.drawing_key(), size, style, self.ascii_only)
        if key != self._drawn_for:
            lines = list(Segment.split_lines(self.draw().render(self.app.console)))
            lines += [[]] * (size.height - len(lines))
            self._drawn_for = key
            self._lines = [_strip(line, size.width, style) for line in lines]
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        return self._lines[y]


class ChartPanel(Drawing):
    """A chart that fills the widget, or `placeholder` while there is none."""

    chart: reactive[Chart | None] = reactive(None)
    placeholder = reactive("")

    class Captioned(Message):
        """The chart leaves its first line to the frame around it; empty if it does not."""

        def __init__(self, caption: str) -> None:
            super().__init__()
            self.caption = caption

    def __init__(self) -> None:
        super().__init__()
        self._caption = ""

    def drawing_key(self) -> object:
        return self.chart or self.placeholder

    def draw(self) -> Text:
        chart = self.chart
        width, height = self.size
        caption = ""
        if chart is None:
            drawing = self.centred(self.placeholder)
        elif height < _ROOM_FOR_A_HEADING and _has_heading(chart):
            heading, *lines = draw(chart, width, height + 1, self.ascii_only).split()
            caption = re.sub(" {2,}", " · ", heading.plain.strip())
            drawing = Text("\n").join(lines)
        else:
            drawing = draw(chart, width, height, self.ascii_only)
        if caption != self._caption:
            self._caption = caption
            self.post_message(self.Captioned(caption))
        return drawing


def _has_heading(chart: Chart) -> bool:
    """Return whether the first line names the chart. For curves it always names the y axis."""
    return bool(chart.title) or not chart.categories


class Details(ScrollView, can_focus=True):
    """All of a report but its answer. A table that is too wide scrolls, as a cut number misleads.

    In a short terminal it is a drawer, which opens while it has the focus.
    """

    def __init__(self) -> None:
        super().__init__(classes="details")
        self.heading = "Details"
        make_panel(self, self.heading)
        self.report: Report | None = None
        self._is_explained = False
        self._lines: list[Strip] = []
        self._width = 0

    def show(self, report: Report | None) -> None:
        """Show this report in place of the last."""
        self.report = report
        weights = []
        if report is not None:
            weights += [weight_of(note) for note in dict.fromkeys(report.notes)]
            weights += [Weight.DECISIVE] * len(report.findings)
        restyle(self, warns=Weight.GRAVE in weights)
        self.border_title = _counting_title(self.heading, weights)
        self._lay_out()

    def explain(self, is_explained: bool) -> None:
        """Show or hide the methods and the minor notes."""
        if is_explained != self._is_explained:
            self._is_explained = is_explained
            self._lay_out()

    def on_resize(self) -> None:
        if self._room != self._width:
            self._lay_out()

    @property
    def _room(self) -> int:
        return max(self.size.width - self.styles.scrollbar_size_vertical, _LEAST_WIDTH)

    def _lay_out(self) -> None:
        self._width = self._room
        self._lines = self._rendered(self.report) if self.report else []
        widest = max((line.cell_length for line in self._lines), default=0)
        height = len(self._lines)
        if widest > self._width:
            height += 1  # The scrollbar takes a line.
        # A new size costs a layout of the screen, so it does not follow each line's length.
        self.virtual_size = Size(max(widest, self._width), height)
        self.refresh()

    def _rendered(self, report: Report) -> list[Strip]:
        # The next step is a command for the shell. Here the views and keys lead on.
        details = replace(report, is_explained=self._is_explained, next_step=None).details
        console = self.app.console
        rendered = console.render(details, console.options.update_width(self._width))
        segments = (each._replace(text=without_dashes(each.text)) for each in rendered)
        return [Strip(line) for line in Segment.split_lines(segments)]

    def render_line(self, y: int) -> Strip:
        left, top = self.scroll_offset
        shown = self._lines[top + y].crop(left) if top + y < len(self._lines) else ()
        return _strip(shown, self.size.width, self.rich_style)


def _counting_title(heading: str, weights: list[Weight]) -> Content:
    """Count the warnings and the notes, since a closed drawer may hide them."""
    title = Content(heading)
    kinds = (Weight.GRAVE, "warning", "$text-warning"), (Weight.DECISIVE, "note", "")
    for weight, noun, style in kinds:
        if number := weights.count(weight):
            plural = "" if number == 1 else "s"
            title = Content.assemble(title, " · ", (f"{number} {noun}{plural}", style))
    return title
