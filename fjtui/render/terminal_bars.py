"""A chart of categories as horizontal bars in text, each with its value."""

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.text import Text

from fjtui.render.chart import Chart
from fjtui.render.quantities import MISSING, duration
from fjtui.render.scales import Scale
from fjtui.render.terminal_parts import FAINT, Glyphs, legend_lines, line_of


def bar_lines(
    chart: Chart, drawn: list[int], scale: Scale, width: int, height: int, glyphs: Glyphs
) -> list[Text]:
    """One line a bar; where that is too tall, a category's bars lie over each other."""
    keys = [(Text(glyphs.fill(i) * 2, chart.colour_of(i)), chart.series[i].label) for i in drawn]
    marks = [mark for mark in chart.marks if mark.y is not None]
    keys += [(Text(glyphs.upright, FAINT), mark.label) for mark in marks]
    keys.append((Text(), chart.y.label + (" (log scale)" if scale.log else "")))
    legend = legend_lines(keys, width, 2)

    bars = [_bars_of(chart, drawn, scale, category) for category in range(len(chart.categories))]
    if sum(max(len(own), 1) for own in bars) + len(legend) > height:
        rows = list(zip(chart.categories, bars, strict=True))
    else:
        rows = [
            ("" if line else name, own[line : line + 1])
            for name, own in zip(chart.categories, bars, strict=True)
            for line in range(max(len(own), 1))
        ]
    names = min(max(map(cell_len, chart.categories)), width // 3)
    values = [_values(chart, own) for _, own in rows]
    room = max(width - names - max(value.cell_len for value in values) - 3, 1)

    def cells(value: float | None) -> int:
        place = float(np.clip(np.nan_to_num(scale.place([value])[0]), 0, 1))
        # A log scale has no zero, so its shortest bar gets a length of its own.
        return max(1, round(room * (0.1 + 0.9 * place if scale.log else place)))

    lines = []
    for (name, own), value in zip(rows, values, strict=True):
        bar = Text()
        for place, length in sorted(own, key=lambda entry: entry[1]):
            bar.append(glyphs.fill(place) * (cells(length) - len(bar)), chart.colour_of(place))
        bar.pad_right(room - len(bar))
        for at in (cells(mark.y) - 1 for mark in marks):
            bar = Text.assemble(bar[:at], (glyphs.upright, FAINT), bar[at + 1 :])
        label = line_of(set_cell_size(name, names))
        lines.append(Text.assemble(label, " ", bar, "  ", value))
    return lines + legend


def _bars_of(
    chart: Chart, drawn: list[int], scale: Scale, category: int
) -> list[tuple[int, float]]:
    """Each series that has a value in this category, with that value."""
    return [
        (place, float(value) * scale.unit)
        for place in drawn
        for at, value in zip(chart.series[place].x, scale.shown(chart.series[place].y), strict=True)
        if at == category and not np.isnan(value)
    ]


def _values(chart: Chart, bars: list[tuple[int, float]]) -> Text:
    shown = [Text(duration(value, chart.y.seconds), chart.colour_of(i)) for i, value in bars]
    return Text(" / ").join(shown) if shown else Text(MISSING, FAINT)
