"""A chart in text, for the command line and the explorer alike. Only this module uses plotext.

plotext fails on log axes, empty series and far-out points, so it gets none of them: every
point reaches it as a place inside the unit square.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from fjtui.engine.arrays import Floats
from fjtui.render.chart import Chart, Series
from fjtui.render.scales import Scale, scales_of
from fjtui.render.terminal_bars import bar_lines
from fjtui.render.terminal_parts import ASCII, FAINT, UNICODE, Glyphs, legend_lines, line_of

DEFAULT_HEIGHT = 20
_MARKER_SPACING = 12
_ANSI = re.compile(r"\x1b\[([\d;]*)m")


@dataclass(frozen=True)
class TerminalChart:
    """A Rich renderable. Without a size it takes the room that it is given."""

    chart: Chart
    width: int | None = None
    height: int | None = None
    ascii_only: bool = False
    """Plain ASCII, which a terminal that is not UTF-8 gets in any case."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        width = self.width or options.max_width
        height = self.height or options.height or DEFAULT_HEIGHT
        yield draw(self.chart, width, height, self.ascii_only or options.ascii_only)


def draw(chart: Chart, width: int, height: int, ascii_only: bool = False) -> Text:
    """The title, the plot and the legend, within `width` columns and `height` lines."""
    glyphs = ASCII if ascii_only else UNICODE
    x, y = scales_of(chart)
    drawn = [
        i for i, s in enumerate(chart.series) if not np.isnan(x.place(s.x) + y.place(s.y)).all()
    ]
    title = [line_of(chart.title, "bold")] if chart.title else []
    if not drawn:
        lines = [*title, line_of("There is nothing to draw.", FAINT)]
    elif chart.categories:
        lines = title + bar_lines(chart, drawn, y, width, height - len(title), glyphs)
    else:
        keys = [(_key(chart, i, glyphs), chart.series[i].label) for i in drawn]
        keys += [
            (Text(glyphs.upright if mark.y is None else glyphs.level * 2, FAINT), mark.label)
            for mark in chart.marks
        ]
        legend = legend_lines(keys, width, max(1, height // 3))
        heading = _heading(y.label, chart.title, width)
        room = height - len(legend) - len(heading) - 1
        plot = _plot(chart, drawn, x, y, width, room, glyphs)
        lines = [*heading, *plot, line_of(x.label.center(width).rstrip()), *legend]
    for line in lines:
        line.truncate(width, overflow="crop" if ascii_only else "ellipsis")
    return Text("\n", no_wrap=True, overflow="crop").join(lines[:height])


def _heading(label: str, title: str, width: int) -> list[Text]:
    """The y axis' label and the title, on one line where they fit."""
    gap = width - cell_len(label) - cell_len(title)
    if gap < 3:
        return [line_of(text, style) for text, style in ((title, "bold"), (label, "")) if text]
    indent = max(3, (width - cell_len(title)) // 2 - cell_len(label))
    return [Text.assemble(line_of(label), " " * min(indent, gap), line_of(title, "bold"))]


def _key(chart: Chart, place: int, glyphs: Glyphs) -> Text:
    stroke, marker = chart.series[place].stroke, glyphs.marker(place)
    side = {"points": "", "dashed": glyphs.dashed}.get(stroke, glyphs.solid)
    return Text(f"{side}{marker}{side}", chart.colour_of(place))


def _plot(
    chart: Chart, drawn: list[int], x: Scale, y: Scale, width: int, height: int, glyphs: Glyphs
) -> list[Text]:
    from plotext._figure import _figure_class

    rows = height - 3
    y_ticks = y.ticks(min((rows + 1) // 2, 13))
    columns = width - 2 - max((len(label) for _, label in y_ticks), default=0)
    if rows < 2 or columns < 10:
        return [line_of("Too small for a chart.", FAINT)]
    widest = max((len(label) for _, label in x.ticks(columns // 6)), default=0)
    x_ticks = x.ticks(columns // max(widest * 3 // 2 + 4, 7))

    figure = _figure_class()
    figure._limit_size(False, False)
    figure.plot_size(width, height)
    figure.theme("clear")
    figure.xlim(0, 1)
    figure.ylim(0, 1)
    for setter, scale, ticks in ((figure.xticks, x, x_ticks), (figure.yticks, y, y_ticks)):
        places = np.clip(scale.place([value for value, _ in ticks]), 0, 1)
        setter(places.tolist(), [label for _, label in ticks])
    canvas = _Canvas(figure, columns, rows)
    canvas.put(np.zeros(1), np.zeros(1), " ", FAINT)  # Without any point there are no ticks.
    for mark in chart.marks:
        canvas.line(np.array([0.0, 1.0]), y.place([mark.y] * 2), glyphs.level, FAINT)
        canvas.line(x.place([mark.x] * 2), np.array([0.0, 1.0]), glyphs.upright, FAINT)
    for layer in (_draw_interval, _draw_line, _draw_markers):
        for place in drawn:
            layer(canvas, chart.series[place], x, y, _Pen(chart.colour_of(place), place, glyphs))
    return [canvas.styled(line.translate(glyphs.frame)) for line in figure.build().splitlines()]


@dataclass(frozen=True)
class _Pen:
    colour: str
    place: int
    glyphs: Glyphs


class _Canvas:
    """The plot area, addressed as the unit square."""

    def __init__(self, figure: Any, columns: int, rows: int) -> None:
        self.figure, self.columns, self.rows = figure, columns, rows
        self._styles: list[str] = []

    def put(self, x: Floats, y: Floats, marker: str, style: str) -> None:
        inside = (np.abs(x - 0.5) < 0.5 + 1e-9) & (np.abs(y - 0.5) < 0.5 + 1e-9)
        if not inside.any():
            return
        wide, tall = _dots_in_a_cell(marker)
        # 0 and 1 are the middles of the outer cells for dots too, so that lines meet their markers.
        dots = np.unique(
            np.floor((x[inside] * (self.columns - 1) + 0.5) * wide)
            + 1j * np.floor((y[inside] * (self.rows - 1) + 0.5) * tall)
        )
        if style not in self._styles:
            self._styles.append(style)
        # plotext carries a number for the style, and `styled` looks it up again.
        code = self._styles.index(style)
        xs, ys = dots.real / (self.columns * wide - 1), dots.imag / (self.rows * tall - 1)
        self.figure.scatter(xs.tolist(), ys.tolist(), marker=marker, color=code)

    def line(self, x: Floats, y: Floats, marker: str, style: str, dashed: bool = False) -> None:
        wide, tall = _dots_in_a_cell(marker)
        x, y = _trace(x, y, self.columns * wide, self.rows * tall)
        if dashed:
            along = np.round(x * (self.columns - 1)) % 3 < 2
            x, y = x[along], y[along]
        self.put(x, y, marker, style)

    def styled(self, line: str) -> Text:
        text, style = Text(), FAINT
        for place, piece in enumerate(_ANSI.split(line)):
            if place % 2:
                style = self._styles[int(piece[5:])] if piece.startswith("38;5;") else FAINT
            elif piece:
                text.append(piece, style)
        return text


def _dots_in_a_cell(marker: str) -> tuple[int, int]:
    return (2, 4) if marker == "braille" else (1, 1)


def _trace(x: Floats, y: Floats, across: int, up: int) -> tuple[Floats, Floats]:
    """Points along the part of a line that is in the unit square, one for each step of the grid."""
    points = np.clip(np.array([x, y]), -1e9, 1e9)
    start, change = points[:, :-1], np.diff(points)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = np.array([-1e-10 - start, 1 + 1e-10 - start]) / change
    enter = np.maximum(crossings.min(axis=0).max(axis=0), 0)
    leave = np.minimum(crossings.max(axis=0).min(axis=0), 1)
    seen = enter <= leave
    start, change, enter, share = (
        start[:, seen],
        change[:, seen],
        enter[seen],
        (leave - enter)[seen],
    )
    steps = np.ceil(np.maximum(abs(change[0]) * across, abs(change[1]) * up) * share)
    counts = steps.astype(np.int64) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    along = enter[segment] + share[segment] * step / np.maximum(steps, 1)[segment]
    traced = start[:, segment] + change[:, segment] * along
    return traced[0], traced[1]


def _draw_interval(canvas: _Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
    if series.low is None or series.high is None:
        return
    xs, low, high = x.place(series.x), y.place(series.low), y.place(series.high)
    # An interval that reaches zero runs off the foot of a log axis.
    low = np.where(np.asarray(series.low, np.float64) <= 0, np.fmin(low, 0), low) if y.log else low
    wide = (high - low) * canvas.rows > 1
    gaps = np.full(wide.sum(), np.nan)
    ends = (
        np.column_stack((xs[wide], xs[wide], gaps)),
        np.column_stack((low[wide], high[wide], gaps)),
    )
    canvas.line(ends[0].ravel(), ends[1].ravel(), pen.glyphs.whisker, pen.colour)


def _draw_line(canvas: _Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
    if series.stroke != "points":
        xs, ys = x.place(series.x), y.place(series.y)
        canvas.line(xs, ys, pen.glyphs.line, pen.colour, series.stroke == "dashed")


def _draw_markers(canvas: _Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
    """Each of a few points; along a line, one now and then, out of step with other lines."""
    xs, ys = x.place(series.x), y.place(series.y)
    if "points" not in series.stroke or (
        series.stroke != "points" and len(xs) > canvas.columns / 3
    ):
        along_x, along_y = _trace(xs, ys, 2 * canvas.columns, canvas.rows)
        if along_x.size:
            spacing = _MARKER_SPACING if pen.glyphs is UNICODE else _MARKER_SPACING // 3
            # Rounding down finds the first point past the middle of each column.
            columns, first = np.unique(np.floor(along_x * (canvas.columns - 1)), return_index=True)
            chosen = first[(columns + 5 * pen.place) % spacing == 0]
            chosen = chosen if chosen.size else first[-1:]
            xs, ys = along_x[chosen], along_y[chosen]
    canvas.put(xs, ys, pen.glyphs.marker(pen.place), pen.colour)
