"""The paper's figures: their list, and one of them as a chart, a caption and CSV rows."""

from typing import Any

from rich.console import Group
from rich.table import Table

from fjtui.engine.studies.figure import FigureResult
from fjtui.engine.studies.figures import FIGURES
from fjtui.render.chart import SOURCE_MEANINGS, Axis, Chart, Series, Stroke
from fjtui.render.quantities import number
from fjtui.render.readings import SOURCE_NAMES, footer
from fjtui.render.report import page
from fjtui.render.terminal_text import printable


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
    sources = {line.source for line in result.lines}
    computed = {line.label for line in result.lines if line.source != "measured"}
    series = []
    for line in result.lines:
        stroke: Stroke = "line"
        if sources == {"sim"}:
            stroke = "line+points"
        elif line.source in ("sim", "measured"):
            stroke = "points"
        group = ""
        if len(computed) > 1:
            group = line.label
        # A label is the family's name, and then the setting that varies within the family.
        family, _, _ = line.label.rpartition(" ")
        series.append(
            Series(
                SOURCE_NAMES[line.source],
                line.x,
                line.y,
                line.low,
                line.high,
                stroke,
                meaning=SOURCE_MEANINGS[line.source],
                group=group,
                family=family,
            )
        )
    chosen = [x for line in result.lines if line.source != "measured" for x in line.x]
    x = Axis(result.x, log=result.log_x, chosen=chosen)
    if result.y == "tail":
        x = Axis(result.x, log=result.log_x, low=0.0)
        y = Axis("P[sojourn > tau]", log=True, low=result.eps, high=1.0)
    elif result.y == "mean":
        y = Axis("mean sojourn time", high=result.highest_y)
    else:
        y = Axis(f"quantile at eps {number(result.eps)}", high=result.highest_y)
    return Chart(f"Fig. {result.name}: {result.title}", x, y, series)


def figure_caption(result: FigureResult) -> Group:
    """Lay out the figure's claim and its notes."""
    notes = list(result.notes)
    if result.y != "mean" and result.eps != result.paper_eps:
        notes.append(f"The paper's eps is {number(result.paper_eps)}; --full uses it.")
    return page(printable(result.claim), footer((), notes, result.seed, result.partial))
