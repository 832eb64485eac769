"""The chart of a graph of services in which no call waits."""

from fjtui.engine.graph_answers import idle_tail
from fjtui.engine.reports import BoundResult
from fjtui.engine.systems.graph import Graph
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Meaning,
    Series,
    target_mark,
)
from fjtui.render.quantities import figure, lower_bound, quantile_name


def idle_chart(result: BoundResult, in_seconds: bool) -> Chart:
    """Chart the tail of the latency where no call waits."""
    idle = result.sojourn.lower
    assert idle is not None and isinstance(result.model, Graph)
    label = "exact"
    shown = figure(idle.quantile, in_seconds, target=result.slo)
    meaning = Meaning.EXACT
    if result.sojourn.exact is None:
        label = "lower bound"
        shown = lower_bound(idle.quantile, in_seconds, target=result.slo)
        meaning = Meaning.LOWER_BOUND
    floor = result.eps / 10
    curve = idle_tail(result.model).curve(floor)
    quantile = f"{quantile_name(result.eps)} {label}: {shown}"
    marks = [Mark(quantile, idle.quantile, result.eps)]
    if result.slo is not None:
        marks.append(target_mark(in_seconds, x=result.slo))
    return Chart(
        result.system,
        Axis("latency t", low=0.0, seconds=in_seconds),
        Axis("P[latency > t]", log=True, low=floor, high=1.0),
        [Series(label, curve.tau, curve.probability, meaning=meaning)],
        marks,
    )
