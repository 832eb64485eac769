"""The paper's figures: their list, and one of them as a chart, a caption and CSV rows."""

from typing import Any

from rich.console import Group
from rich.table import Table

from fjtui.engine.studies.figure import FigureResult
from fjtui.engine.studies.figures import FIGURES
from fjtui.render.chart import COLOURS, Axis, Chart, Series, Stroke
from fjtui.render.quantities import number
from fjtui.render.readings import SOURCE_NAMES, footer
from fjtui.render.report import page
from fjtui.render.terminal_text import printable

_FULL_LEGEND = 6
_STROKES: dict[str, Stroke] = {"exact": "dashed", "sim": "points", "measured": "points"}


def figure_list() -> Table:
    """List the figures' names and titles."""
    table = Table(box=None, pad_edge=False)
    table.add_column("name", no_wrap=True)
    table.add_column("figure")
    for figure in FIGURES.values():
        table.add_row(figure.name, figure.title)
    return table


def figure_rows(result: FigureResult) -> list[dict[str, Any]]:
    """Return one CSV row for each point of each line."""
    return [
        {
            "figure": result.name,
            "curve": line.label,
            "source": line.source,
            result.x: x,
            result.y: y,
            "low": line.low and line.low[index],
            "high": line.high and line.high[index],
        }
        for line in result.lines
        for index, (x, y) in enumerate(zip(line.x, line.y, strict=True))
    ]


def figure_chart(result: FigureResult) -> Chart:
    """Chart a figure. A curve's bound and its simulation share a colour."""
    labels = list(dict.fromkeys(line.label for line in result.lines))
    sources = {line.source for line in result.lines}
    crowded = len(sources) > 1 and len(result.lines) > _FULL_LEGEND
    series = []
    for line in result.lines:
        index = labels.index(line.label)
        stroke = _STROKES.get(line.source, "line")
        if sources == {"sim"}:
            stroke = "line+points"
        elif stroke == "line" and len(labels) > len(COLOURS) and index >= len(labels) / 2:
            stroke = "dashed"
        colour = index % (len(labels) // 2) if len(labels) > len(COLOURS) else index
        label = line.label if len(sources) == 1 else f"{line.label} {SOURCE_NAMES[line.source]}"
        if crowded and line.source == "sim":
            label = "points: simulated" if line is result.lines[-1] else ""
        series.append(Series(label, line.x, line.y, line.low, line.high, stroke, colour))
    is_tail = result.y == "tail"
    name = {"tail": "P[sojourn > tau]", "mean": "mean sojourn time"}.get(
        result.y, f"quantile at eps {number(result.eps)}"
    )
    y = (
        Axis(name, log=True, low=result.eps, high=1.0)
        if is_tail
        else Axis(name, high=result.highest_y)
    )
    x = Axis(result.x, log=result.log_x, low=0.0 if is_tail else None)
    return Chart(f"Fig. {result.name}: {result.title}", x, y, series)


def figure_caption(result: FigureResult) -> Group:
    """Lay out the figure's claim and its notes."""
    notes = list(result.notes)
    if result.y != "mean" and result.eps != result.paper_eps:
        notes.append(f"The paper's eps is {number(result.paper_eps)}; --full uses it.")
    return page(printable(result.claim), footer((), notes, result.seed, result.partial))
