"""The chart of a plan."""

import math

from fjtui.engine.studies.plan import PlanResult
from fjtui.render.chart import (
    Axis,
    Chart,
    Meaning,
    Series,
    Stroke,
    target_mark,
)
from fjtui.render.plan_view import plan_answer
from fjtui.render.readings import sojourn_name

CHARTED_TARGETS = 3
"""A plan's chart leaves out times above this many targets, which would flatten the rest."""


def plan_chart(result: PlanResult, in_seconds: bool = False) -> Chart:
    """Chart the quantile at the values that were tried, and mark the target."""
    highest = CHARTED_TARGETS * result.slo
    shown = [(x, y) for x, y in result.tried if math.isfinite(y) and y <= highest]
    label = "best proven bound"
    meaning = Meaning.BOUND
    if result.by != "bound":
        label = "simulated, upper end of the interval"
        meaning = Meaning.SIMULATED
    is_rate = result.solve in ("lam", "mu")
    stroke: Stroke = "line" if result.by == "bound" and is_rate else "line+points"
    series = [
        Series(label, [x for x, _ in shown], [y for _, y in shown], stroke=stroke, meaning=meaning),
        Series(
            plan_answer(result, in_seconds),
            [result.value],
            [result.quantile],
            stroke="points",
            meaning=Meaning.ANSWER,
        ),
    ]
    unit = ""
    if in_seconds and is_rate:
        unit = " (1/s)"
    target = target_mark(in_seconds, y=result.slo)
    marks = []
    if math.isfinite(result.slo):
        marks.append(target)
    return Chart(
        result.model.name,
        Axis(result.solve + unit, seconds=in_seconds and result.solve == "hedge"),
        Axis(sojourn_name(result.eps, result.model), seconds=in_seconds),
        series,
        marks,
    )
