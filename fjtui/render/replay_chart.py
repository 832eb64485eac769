"""The chart of one replay."""

from collections.abc import Mapping
from dataclasses import replace

from fjtui.engine.studies.replay import Delays, ReplayResult
from fjtui.engine.systems.graph import Graph
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Meaning,
    Series,
    spaced_points,
)
from fjtui.render.quantities import quantile_name
from fjtui.render.replay_view import columns
from fjtui.render.report import is_service


def replay_chart(result: ReplayResult) -> Chart:
    """Chart the replayed and the measured tail."""
    chart = delays_chart(f"{result.system}, k={result.model.k}", columns(result), result.eps)
    if is_service(result.model):
        x = replace(chart.x, label="latency t")
        y = replace(chart.y, label="P[latency > t]")
        chart = replace(chart, x=x, y=y)
    if isinstance(result.model, Graph):
        chart = replace(chart, title=result.system)
    lower = (Mark(quantile_name(each.eps), y=each.eps) for each in result.percentiles[:-1])
    return replace(chart, marks=[*chart.marks, *lower])


def delays_chart(title: str, delays: Mapping[str, Delays], eps: float, *more: Series) -> Chart:
    """Chart the tails of some sets of jobs, down to one job. Measurements are points."""
    floor = 0.5 / max(each.jobs for each in delays.values())
    series = []
    for name, each in delays.items():
        tau = each.curve.tau
        tail = each.curve.probability
        if name == "measured":
            shown = spaced_points(tau)
            series.append(
                Series(name, tau[shown], tail[shown], stroke="points", meaning=Meaning.MEASURED)
            )
        else:
            series.append(Series(name, tau, tail, meaning=Meaning.REPLAYED))
    marks = []
    if eps >= floor:
        marks.append(Mark(quantile_name(eps), y=eps))
    return Chart(
        title,
        Axis("job time t", low=0.0, seconds=True),
        Axis("P[job time > t]", log=True, low=floor, high=1.0),
        [*series, *more],
        marks,
    )
