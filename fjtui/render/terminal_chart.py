"""A chart in text, for the command line and the explorer alike.

Values are mapped to character cells here, and `plotext_figure` draws them. Bands and intervals lie
under lines, and lines under markers. The spacings are matters of appearance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from fjtui.engine.arrays import Floats
from fjtui.render.chart import COLOURS, Chart, Mark, Series
from fjtui.render.legend import (
    NOTHING_TO_DRAW,
    Key,
    curve_ends,
    from_the_bottom,
    interval_ends,
    is_inside,
    legend_keys,
    letter,
    longest_interval,
    visible_part,
    with_equal_groups_merged,
    with_fewer_groups,
)
from fjtui.render.plotext_figure import PlotextFigure, Ticks
from fjtui.render.scales import Scale, fit_scales
from fjtui.render.terminal_bars import bar_lines
from fjtui.render.terminal_text import ASCII, FAINT, UNICODE, Glyphs, legend_lines, printable

_MARKER_SPACING = 16
"""About how many columns lie between the marked points of a line."""
_LINES_A_GROUP = 3.5
"""A chart has room for one group of curves in this many of its lines."""
_FEWEST_GROUPS = 4
_WIDTH_FOR_TWO = 66
"""The fewest columns in which a second chart is drawn beside the first."""


@dataclass(frozen=True)
class TerminalChart:
    """A Rich renderable. It is plain ASCII on a terminal that is not UTF-8."""

    chart: Chart
    width: int
    height: int

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        yield draw(self.chart, self.width, self.height, options.ascii_only)


def draw(chart: Chart, width: int, height: int, ascii_only: bool = False) -> Text:
    """Draw the title, the plot and the legend within `width` columns and `height` lines."""
    glyphs = ASCII if ascii_only else UNICODE
    title = []
    if chart.title:
        title = [printable(chart.title, "bold")]
    lines = []
    if chart.categories:
        _, y = fit_scales(chart)
        if any(np.isfinite(y.in_unit(series.y)).any() for series in chart.series):
            lines = bar_lines(chart, y, width, height, glyphs)
    else:
        lines = _curve_lines(chart, width, height, glyphs)
    if not lines:
        lines = [*title, printable(NOTHING_TO_DRAW, FAINT)]
    for line in lines:
        line.truncate(width, overflow="crop" if ascii_only else "ellipsis")
    return Text("\n", no_wrap=True, overflow="crop").join(lines[:height])


class _Panel(NamedTuple):
    """The visible part of a chart, with its scales and its width."""

    chart: Chart
    x: Scale
    y: Scale
    width: int


def _curve_lines(whole: Chart, width: int, height: int, glyphs: Glyphs) -> list[Text]:
    """Draw the panels side by side, and the legend. Return no line if nothing is visible."""
    room = min(max(int(height / _LINES_A_GROUP), _FEWEST_GROUPS), len(COLOURS))
    fewer = with_fewer_groups(whole, room)
    chart = with_equal_groups_merged(fewer)
    if chart.beside is None or width < _WIDTH_FOR_TWO:
        panels = [_panel(chart, width, height)]
    else:
        own = width * 3 // 5
        panels = [_panel(chart, own, height), _panel(chart.beside, width - own - 2, height)]
    if not panels[0].chart.series:
        return []
    remark = ""
    if len(fewer.groups) < len(whole.groups):
        remark = f"{len(fewer.groups)} of {len(whole.groups)} curves shown; --save draws all"

    def legend(has_intervals: bool) -> list[Text]:
        keys = legend_keys([panel.chart for panel in panels], has_intervals)
        entries = [(_sample(key, glyphs), key.label) for key in keys]
        lines = legend_lines(entries, width, max(1, height // 3))
        if not remark:
            return lines
        if lines and lines[-1].cell_len + 3 + len(remark) <= width:
            lines[-1].append(f"   {remark}", FAINT)
            return lines
        return [*lines, Text(remark, FAINT)]

    # The legend's height decides the plot's, and that decides which intervals are long enough.
    below = legend(has_intervals=False)
    has_intervals = any(_has_whiskers(panel, height - len(below) - 1) for panel in panels)
    if has_intervals:
        below = legend(has_intervals=True)
    lines = _panel_lines(panels[0], height - len(below), has_intervals, glyphs)
    for panel in panels[1:]:
        others = _panel_lines(panel, height - len(below), has_intervals, glyphs)
        for line, other in zip(lines, others, strict=False):
            line.truncate(panels[0].width + 2, pad=True)
            line.append_text(other)
    return lines + below


def _panel(chart: Chart, width: int, height: int) -> _Panel:
    x, y = fit_scales(chart)
    half_a_row = 0.5 / max(height, 1)
    return _Panel(visible_part(chart, x, y, half_a_row), x, y, width)


def _panel_lines(panel: _Panel, height: int, has_intervals: bool, glyphs: Glyphs) -> list[Text]:
    """Draw the heading, the plot and the x label."""
    heading = _heading(panel.y.label, panel.chart.title, panel.width)
    plot = _plot(panel, height - len(heading) - 1, has_intervals, glyphs)
    return [*heading, *plot, printable(panel.x.label.center(panel.width).rstrip())]


def _has_whiskers(panel: _Panel, height: int) -> bool:
    """Return whether any interval reaches clearly beyond its marker, in a panel this high."""
    rows = height - 6  # The heading, the frame, the ticks and the x label take the rest.
    return longest_interval(panel.chart, panel.x, panel.y) * rows > 1.5


def _heading(label: str, title: str, width: int) -> list[Text]:
    """Lay out the y axis' label and the title, on one line where they fit."""
    gap = width - cell_len(label) - cell_len(title)
    if gap < 3:
        return [printable(text, style) for text, style in ((title, "bold"), (label, "")) if text]
    indent = max(3, (width - cell_len(title)) // 2 - cell_len(label))
    return [Text.assemble(printable(label), " " * min(indent, gap), printable(title, "bold"))]


def _sample(key: Key, glyphs: Glyphs) -> Text:
    """Draw what a legend's entry stands for."""
    if key.series is not None:
        return Text(_series_sample(key.series, glyphs), key.colour)
    if key.mark is not None:
        return Text(_mark_sample(key.mark, glyphs), key.colour)
    samples = {"group": key.letter, "interval": glyphs.whisker, "open end": glyphs.open_end}
    return Text(samples[key.kind], f"bold {key.colour}")


def _series_sample(series: Series, glyphs: Glyphs) -> str:
    marker = glyphs.marker(series.meaning)
    if series.stroke == "band":
        return marker * 2
    side = {"points": "", "dashed": glyphs.dashed}.get(series.stroke, glyphs.solid)
    return f"{side}{marker}{side}"


def _mark_sample(mark: Mark, glyphs: Glyphs) -> str:
    horizontal, vertical = glyphs.guides(mark.meaning)
    if mark.y is None:
        return vertical
    if mark.x is None:
        return horizontal * 2
    return horizontal + vertical


def _plot(panel: _Panel, height: int, has_intervals: bool, glyphs: Glyphs) -> list[Text]:
    rows = height - 3  # The frame takes two lines, and the ticks' labels one.
    too_small = [printable("Too small for a chart.", FAINT)]
    if rows < 2:
        return too_small
    most = min((rows + 1) // 2, 11)
    if not panel.y.log:
        most = min(most, max(rows // 3 + 2, 6))
    y, y_ticks = panel.y.ruled(most, closest=1 / (rows - 1))
    columns = panel.width - 2 - max(len(label) for _, label in y_ticks)
    if columns < 10:
        return too_small
    x, x_ticks = _ruled_across(panel.x, columns)

    chart = panel.chart
    plot = PlotextFigure(columns, rows)
    right = columns - 1
    top = rows - 1
    curves = []
    for index, series in enumerate(chart.series):
        xs = x.position(series.x) * right
        ys = y.position(series.y) * top
        curve = _Curve(series, index, chart.colour(series), xs, ys)
        if series.stroke == "band":
            _draw_band(plot, curve, y, glyphs)
        else:
            curves.append(curve)
    for mark in chart.marks:
        horizontal, vertical = glyphs.guides(mark.meaning)
        colour = mark.meaning.look.colour
        if mark.y is not None:
            plot.line(np.array([0, right]), y.position([mark.y] * 2) * top, horizontal, colour)
        if mark.x is not None:
            plot.line(x.position([mark.x] * 2) * right, np.array([0, top]), vertical, colour)
    for curve in curves:
        _draw_line(plot, curve, glyphs)
    for curve in curves:
        if has_intervals and curve.series.low is not None and curve.series.high is not None:
            _draw_intervals(plot, curve, y, glyphs)
    marked = set()
    order = from_the_bottom(chart.series)
    for curve in sorted(curves, key=lambda curve: order.index(curve.series)):
        marked |= _draw_markers(plot, curve, glyphs)
    _draw_letters(plot, panel._replace(x=x, y=y), marked)
    return plot.build(_placed(x, x_ticks, right), _placed(y, y_ticks, top), glyphs.frame)


def _ruled_across(scale: Scale, columns: int) -> tuple[Scale, Ticks]:
    """Rule the x axis with as many ticks as their labels have room for."""
    widest = 2
    while True:
        most = min(columns // max(widest + 4, 6) + 1, 13)
        # plotext moves the last label inwards, and drops one that would touch its neighbour.
        closest = (widest * 3 // 2 + 1) / (columns - 1)
        ruled, ticks = scale.ruled(most, closest)
        needed = max(len(label) for _, label in ticks)
        if needed <= widest:
            return ruled, ticks
        widest = needed


def _placed(scale: Scale, ticks: Ticks, last: int) -> Ticks:
    cells = np.clip(scale.position([value for value, _ in ticks]), 0, 1) * last
    pairs = zip(cells.tolist(), ticks, strict=True)
    return [(cell, label) for cell, (_, label) in pairs if not np.isnan(cell)]


class _Curve(NamedTuple):
    """A series with its points in the plot's columns and rows."""

    series: Series
    number: int
    colour: str
    x: Floats
    y: Floats

    def at(self, columns: Floats) -> Floats:
        """Interpolate the curve's rows. They are NaN in its gaps and beyond its ends."""
        order = np.argsort(self.x, kind="stable")[: np.count_nonzero(~np.isnan(self.x))]
        return np.interp(columns, self.x[order], self.y[order], left=np.nan, right=np.nan)


def _draw_band(plot: PlotextFigure, curve: _Curve, scale: Scale, glyphs: Glyphs) -> None:
    """Shade each column between the band's ends. It is open up to the next point with a limit."""
    series = curve.series
    if series.low is None or series.high is None:
        return
    top = plot.rows - 1
    curve = curve._replace(x=curve.x.round())
    columns = np.arange(plot.columns, dtype=np.float64)
    has_no_limit = np.isposinf(np.asarray(series.high, np.float64))
    is_open = curve._replace(y=has_no_limit.astype(np.float64)).at(columns) > 0
    low = curve._replace(y=scale.position(series.low) * top).at(columns)
    high = curve._replace(y=scale.position(series.high) * top).at(columns)
    high[is_open] = top
    rows = np.arange(plot.rows)[:, np.newaxis]
    y, x = np.nonzero((low.round() <= rows) & (rows <= high.round()))
    shade = glyphs.marker(series.meaning)
    plot.points(x.astype(np.float64), y.astype(np.float64), shade, curve.colour)
    plot.points(columns[is_open], high[is_open], glyphs.open_end, curve.colour)


def _draw_intervals(plot: PlotextFigure, curve: _Curve, scale: Scale, glyphs: Glyphs) -> None:
    low, high = (end * (plot.rows - 1) for end in interval_ends(curve.series, scale))
    gaps = np.full(len(low), np.nan)
    x, y = np.array([[curve.x, curve.x, gaps], [low, high, gaps]])[:, :, high - low > 1]
    plot.line(x.T.ravel(), y.T.ravel(), glyphs.whisker, curve.colour)


def _draw_line(plot: PlotextFigure, curve: _Curve, glyphs: Glyphs) -> None:
    if curve.series.stroke == "dashed":
        x = np.arange(0, plot.columns, 0.5) - 0.25
        y = np.where(np.round(x) % 3 < 2, curve.at(x), np.nan)
        plot.line(x, y, glyphs.line, curve.colour)
    elif curve.series.stroke != "points":
        plot.line(curve.x, curve.y, glyphs.line, curve.colour)


def _draw_markers(plot: PlotextFigure, curve: _Curve, glyphs: Glyphs) -> set[tuple[int, int]]:
    """Mark a curve's points, or some of them if they are many. Return the cells that are marked."""
    shown = is_inside(curve.x / (plot.columns - 1)) & is_inside(curve.y / (plot.rows - 1))
    x = curve.x[shown]
    y = curve.y[shown]
    stroke = curve.series.stroke
    has_room = stroke == "line+points" and len(x) <= plot.columns / 3
    if stroke != "points" and not has_room and len(x) > 2:
        spacing = _MARKER_SPACING // 2 if glyphs.is_ascii else _MARKER_SPACING
        # Each line starts elsewhere, so that its markers do not cover those of the others.
        start = (3 + 5 * curve.number) % spacing
        wanted = np.arange(start, plot.columns + spacing, spacing)
        wanted = wanted[(wanted >= x.min()) & (wanted <= x.max())]
        if not wanted.size:
            wanted = np.array([np.median(x)])
        nearest = np.unique(np.abs(x - wanted[:, np.newaxis]).argmin(axis=1))
        x = x[nearest]
        y = y[nearest]
    plot.points(x, y, glyphs.marker(curve.series.meaning), curve.colour)
    return {(round(column), round(row)) for column, row in zip(x.tolist(), y.tolist(), strict=True)}


def _draw_letters(plot: PlotextFigure, panel: _Panel, marked: set[tuple[int, int]]) -> None:
    """Write each group's letter in the free cell that is nearest to the end of its curve."""
    taken = set(marked)
    for series, x, y in curve_ends(panel.chart, panel.x, panel.y):
        column = round(x * (plot.columns - 1))
        row = round(y * (plot.rows - 1))
        for shift in (0, 1, -1, 2, -2, -3, -4, -5, -6):
            cell = (column + shift, row)
            if cell not in taken and 0 <= column + shift < plot.columns:
                taken.add(cell)
                plot.label(*cell, letter(panel.chart, series.group), panel.chart.colour(series))
                break
