"""A bar chart in the terminal, with the names on its left and the values on its right."""

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.text import Text

from fjtui.render.chart import Chart, Meaning
from fjtui.render.chart_bars import Bar, bars_of
from fjtui.render.legend import INTERVAL, is_inside
from fjtui.render.plotext_figure import PlotextFigure
from fjtui.render.quantities import MISSING
from fjtui.render.scales import Scale
from fjtui.render.terminal_text import FAINT, Glyphs, legend_lines, printable

_COLUMNS_A_TICK = 7


def bar_lines(chart: Chart, scale: Scale, width: int, height: int, glyphs: Glyphs) -> list[Text]:
    """Draw a heading, a line for each category, the ticks if there is room, and the legend.

    A bound is a filled bar and a simulation is a marker on it, whichever of them is longer.
    """
    rows = bars_of(chart, scale)
    margin = min(max(map(cell_len, chart.categories)), width * 2 // 5)
    values = _value_columns(chart, rows)
    columns = max(width - margin - max(value.cell_len for value in values) - 3, 1)
    scale, ticks = scale.ruled(columns // _COLUMNS_A_TICK + 1)
    plot = _BarPlot(PlotextFigure(columns, len(rows)), scale, glyphs)
    for row, bars in enumerate(reversed(rows)):
        plot.add_row(row, chart, bars)

    labels = [*(series.label for series in chart.series), INTERVAL]
    labels += [mark.label for mark in chart.marks]
    keys = [(plot.keys[label], label) for label in labels if label in plot.keys]
    legend = legend_lines(keys, width, 2)
    if 1 + len(rows) + len(legend) >= height:
        ticks = []
    lines = plot.figure.build([(plot.column(value), label) for value, label in ticks])
    bar_rows = [
        Text.assemble(_name(name, margin, glyphs), " ", line, "  ", value)
        for name, line, value in zip(chart.categories, lines, values, strict=False)
    ]
    tick_row = [Text(" " * (margin + 1)) + line for line in lines[len(rows) :]]
    return [_heading(chart.title, scale), *bar_rows, *tick_row, *legend]


def _heading(title: str, scale: Scale) -> Text:
    """Say what the bars are about, and what their length measures."""
    parts = [printable(title, "bold"), printable(scale.label)]
    heading = Text(": ").join(part for part in parts if part)
    if scale.log:
        heading.append(", on a log scale")
    return heading


def _name(name: str, width: int, glyphs: Glyphs) -> Text:
    if cell_len(name) > width > 1:
        name = set_cell_size(name, width - 1) + ("~" if glyphs.is_ascii else "…")
    return printable(set_cell_size(name, width))


def _value_columns(chart: Chart, rows: list[list[Bar]]) -> list[Text]:
    """Write each row's figures, in one column for each series that has any."""
    lines = [Text() for _ in rows]
    for series in chart.series:
        cells = [next((bar.text for bar in bars if bar.series is series), "") for bars in rows]
        width = max(map(len, cells))
        if not width:
            continue
        for line, cell in zip(lines, cells, strict=True):
            if line:
                line.append("  ")
            line.append((cell or MISSING).rjust(width), chart.colour(series) if cell else FAINT)
    return lines


class _BarPlot:
    """The bars, and a sample of each thing that was drawn, by its label."""

    def __init__(self, figure: PlotextFigure, scale: Scale, glyphs: Glyphs) -> None:
        self.figure = figure
        self.keys: dict[str, Text] = {}
        self._scale = scale
        self._glyphs = glyphs

    def column(self, value: float) -> int:
        """Return the column in which a bar of this length ends."""
        share = float(np.clip(np.nan_to_num(self._scale.position([value])[0]), 0, 1))
        # A log scale has no zero, so its shortest bar gets a tenth of the width.
        if self._scale.log:
            share = 0.1 + 0.9 * share
        return round((self.figure.columns - 1) * share)

    def add_row(self, row: int, chart: Chart, bars: list[Bar]) -> None:
        """Draw one category. Markers cover guide lines, and those cover bars."""
        filled = [bar for bar in bars if not bar.is_estimate]
        estimates = [bar for bar in bars if bar.is_estimate]
        bound_end = max((self.column(bar.value) for bar in filled), default=-1)
        for bar in filled:
            colour = chart.colour(bar.series)
            self.figure.bar(row, self.column(bar.value) + 1, self._glyphs.fill, colour)
            self.keys[bar.series.label] = Text(self._glyphs.fill * 2, colour)
        for bar in estimates:
            colour = chart.colour(bar.series)
            self.keys[bar.series.label] = Text(self._glyphs.marker(bar.series.meaning), colour)
            if not filled:
                self.figure.bar(row, self.column(bar.value) + 1, self._glyphs.stem, colour)
            self._add_interval(row, bar, colour, bound_end)
        for mark in chart.marks:
            if mark.y is not None and is_inside(self._scale.position([mark.y])).all():
                self._add_guide(row, mark.label, mark.y, mark.meaning)
        for bar in estimates:
            marker = self._glyphs.marker(bar.series.meaning)
            self.figure.label(self.column(bar.value), row, marker, chart.colour(bar.series))

    def _add_interval(self, row: int, bar: Bar, colour: str, bound_end: int) -> None:
        """Draw the ends, and join them only beyond the bound, so that its end stays visible."""
        if bar.interval is None:
            return
        first, last = map(self.column, bar.interval)
        if last - first < 2:
            return  # The marker would cover it.
        low_end, middle, high_end = self._glyphs.bar_interval
        start = min(max(first, bound_end) + 1, last)
        self.figure.label(first, row, low_end, colour)
        self.figure.label(start, row, middle * (last - start) + high_end, colour)
        self.keys[INTERVAL] = Text(low_end + middle + high_end, colour)

    def _add_guide(self, row: int, label: str, value: float, meaning: Meaning) -> None:
        _, vertical = self._glyphs.guides(meaning)
        self.figure.label(self.column(value), row, vertical, meaning.look.colour)
        self.keys[label] = Text(vertical, meaning.look.colour)
