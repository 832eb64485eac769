"""The chart of a comparison."""

from fjtui.engine.studies.compare import CompareResult
from fjtui.engine.systems.graph import Graph
from fjtui.render.chart import (
    Axis,
    Chart,
    Meaning,
    Series,
    target_mark,
)
from fjtui.render.compare_view import short_label
from fjtui.render.quantities import count
from fjtui.render.readings import (
    sojourn_name,
)


def compare_chart(result: CompareResult, in_seconds: bool = False) -> Chart:
    """Chart the quantiles of the stable systems as bars, best first."""
    rows = [row for row in result.rows if row.may_be_stable and not row.may_collapse]
    readings = [row.reading("quantile") for row in rows]
    indices = list(range(len(rows)))
    bounds = [q.guaranteed for q in readings]
    series = [Series("best proven bound", indices, bounds, meaning=Meaning.BOUND)]
    if rows and result.seed is not None:
        estimates = [q.sim for q in readings]
        low, high = zip(*(q.ci or (None, None) for q in readings), strict=True)
        series.append(Series("simulated", indices, estimates, low, high, meaning=Meaning.SIMULATED))
    marks = []
    if result.slo is not None:
        marks.append(target_mark(in_seconds, y=result.slo))
    title = f"One workload on {count(result.model.k)} servers"
    if result.of_remedies:
        title = "Remedies"
    if isinstance(result.model, Graph):
        title = "Changes"
    return Chart(
        title,
        Axis(),
        Axis(sojourn_name(result.eps, result.model), seconds=in_seconds),
        series,
        marks,
        [short_label(row, in_seconds) for row in rows],
    )
