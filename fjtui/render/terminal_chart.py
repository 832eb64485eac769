"""A chart in text, for the command line and the explorer alike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from fjtui.render.chart import Chart, Series
from fjtui.render.scales import Scale, scales_of
from fjtui.render.terminal_bars import bar_lines
from fjtui.render.terminal_canvas import Canvas, Ticks, trace
from fjtui.render.terminal_parts import ASCII, FAINT, UNICODE, Glyphs, legend_lines, line_of

DEFAULT_HEIGHT = 20
_MARKER_SPACING = 12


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
    rows = height - 3
    y_ticks = y.ticks(min((rows + 1) // 2, 13))
    columns = width - 2 - max((len(label) for _, label in y_ticks), default=0)
    if rows < 2 or columns < 10:
        return [line_of("Too small for a chart.", FAINT)]
    widest = max((len(label) for _, label in x.ticks(columns // 6)), default=0)
    x_ticks = x.ticks(columns // max(widest * 3 // 2 + 4, 7))

    canvas = Canvas(columns, rows)
    for mark in chart.marks:
        canvas.line(np.array([0.0, 1.0]), y.place([mark.y] * 2), glyphs.level, FAINT)
        canvas.line(x.place([mark.x] * 2), np.array([0.0, 1.0]), glyphs.upright, FAINT)
    for layer in (_draw_interval, _draw_line, _draw_markers):
        for place in drawn:
            layer(canvas, chart.series[place], x, y, _Pen(chart.colour_of(place), place, glyphs))
    return canvas.framed(_placed(x, x_ticks), _placed(y, y_ticks), glyphs.frame)


def _placed(scale: Scale, ticks: Ticks) -> Ticks:
    places = np.clip(scale.place([value for value, _ in ticks]), 0, 1)
    pairs = zip(places.tolist(), ticks, strict=True)
    return [(place, label) for place, (_, label) in pairs if not np.isnan(place)]


@dataclass(frozen=True)
class _Pen:
    colour: str
    place: int
    glyphs: Glyphs


def _draw_interval(canvas: Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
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


def _draw_line(canvas: Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
    if series.stroke != "points":
        xs, ys = x.place(series.x), y.place(series.y)
        canvas.line(xs, ys, pen.glyphs.line, pen.colour, series.stroke == "dashed")


def _draw_markers(canvas: Canvas, series: Series, x: Scale, y: Scale, pen: _Pen) -> None:
    """Each of a few points; along a line, one now and then, out of step with other lines."""
    xs, ys = x.place(series.x), y.place(series.y)
    if "points" not in series.stroke or (
        series.stroke != "points" and len(xs) > canvas.columns / 3
    ):
        along_x, along_y = trace(xs, ys, 2 * canvas.columns, canvas.rows)
        if along_x.size:
            spacing = _MARKER_SPACING if pen.glyphs is UNICODE else _MARKER_SPACING // 3
            # Rounding down finds the first point past the middle of each column.
            columns, first = np.unique(np.floor(along_x * (canvas.columns - 1)), return_index=True)
            chosen = first[(columns + 5 * pen.place) % spacing == 0]
            chosen = chosen if chosen.size else first[-1:]
            xs, ys = along_x[chosen], along_y[chosen]
    canvas.put(xs, ys, pen.glyphs.marker(pen.place), pen.colour)
