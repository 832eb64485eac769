"""The paper's figures: their list, and one of them as a chart, a caption and CSV rows."""

from typing import Any

from rich.table import Table

from fjtui.engine.studies.figure import FigureResult
from fjtui.engine.studies.figures import FIGURES
from fjtui.render.chart import SOURCE_MEANINGS, Axis, Chart, Series, Stroke
from fjtui.render.layout import Report
from fjtui.render.next_step import NextStep
from fjtui.render.quantities import number
from fjtui.render.readings import SOURCE_NAMES
from fjtui.render.terminal_text import printable

_METHODS = {
    "bound": "A proven upper bound, as the paper prints it.",
    "refined": "The best proven upper bound, which is at least as tight as the paper's.",
    "exact": "The exact result of queueing theory for this system.",
    "sim": "Each point is an estimate with its 95% interval; the paper draws 68%.",
    "measured": "One point for each Spark log, in multiples of its mean task time.",
}


def figure_list() -> Report:
    """List the figures' names and titles."""
    table = Table(box=None, pad_edge=False)
    table.add_column("name", no_wrap=True)
    table.add_column("figure")
    for figure in FIGURES.values():
        table.add_row(figure.name, figure.title)
    return Report(
        answer=[printable(f"fj computes {len(FIGURES)} figures of the paper.", "bold")],
        evidence=[table],
        next_step=NextStep("To draw one", [["fj", "figure", "3a"]]),
    )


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


def figure_report(result: FigureResult) -> Report:
    """Report the figure's claim, and what its curves rest on."""
    sources = {line.source for line in result.lines}
    findings = []
    if result.partial:
        findings.append(("Partial", "The figure was stopped before its end."))
    if result.y != "mean" and result.eps != result.paper_eps:
        paper = f"The paper's is {number(result.paper_eps)}; --full uses it."
        findings.append(("Eps", f"This chart has eps {number(result.eps)}. {paper}"))
    footer = ""
    methods = [
        (SOURCE_NAMES[name].capitalize(), text)
        for name, text in _METHODS.items()
        if name in sources
    ]
    if result.seed is not None:
        footer = f"Simulated with seed {result.seed}."
        methods.append(("Seed", str(result.seed)))
    return Report(
        answer=[printable(result.claim, "bold")],
        findings=findings,
        notes=result.notes,
        footer=footer,
        methods=methods,
    )
