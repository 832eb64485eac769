"""The chart of a plan by replay."""

from fjtui.engine.studies.replay_plan import ReplayPlan
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Meaning,
    Series,
    target_mark,
)
from fjtui.render.plan_chart import CHARTED_TARGETS
from fjtui.render.quantities import count
from fjtui.render.replay_plan_view import job_time_name
from fjtui.render.replay_series import measured_series, range_series


def replay_plan_chart(result: ReplayPlan) -> Chart:
    """Chart what the target is about at the sizes that were tried, and mark the target."""
    label = job_time_name(result)
    tried = result.tried
    target = result.slo
    if result.deadline is not None:
        label = "run time"
        tried = result.makespans
        target = result.deadline
    shown = [(k, time) for k, time in tried if time <= CHARTED_TARGETS * target]
    sizes, times = zip(*shown, strict=True)
    series = [Series("estimate", sizes, times, stroke="line+points", meaning=Meaning.REPLAYED)]
    marks = [target_mark(True, y=target)]
    if result.deadline is not None:
        series += range_series(sizes, times, [result.ranges.get(k) for k in sizes])
        series += measured_series(result)
    likely = f"likely: {count(result.value)}"
    time = dict(tried)[result.value]
    series.append(Series(likely, [result.value], [time], stroke="points", meaning=Meaning.ANSWER))
    if result.safe_value is not None:
        marks.append(Mark(f"safe: {count(result.safe_value)}", x=result.safe_value))
    return Chart("", Axis("slots", log=True), Axis(label, low=0.0, seconds=True), series, marks)
