"""The chart of a replay at several sizes or speeds."""

from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.engine.systems.graph import Graph
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Meaning,
    Series,
)
from fjtui.render.quantities import count, number, quantile_name
from fjtui.render.replay_graph_chart import graph_sweep_chart
from fjtui.render.replay_series import measured_series, range_series
from fjtui.render.replay_sweep_view import axis_title


def replay_sweep_chart(result: ReplaySweep) -> Chart:
    """Chart the run time in its range beside the cost, or the job times where a clock sets them."""
    if isinstance(result.model, Graph):
        return graph_sweep_chart(result)
    axis = result.axes[0]
    paced = result.run_time_matters
    curves: dict[str, list[ReplayPoint]] = {}
    for point in sorted(result.points, key=lambda point: point.at[axis.name]):
        label = "".join(f"{name}={number(point.at[name])}" for name in result.over[1:])
        curves.setdefault(label, []).append(point)

    def series(name: str, label: str, meaning: Meaning) -> list[Series]:
        return [
            Series(
                label,
                [point.at[axis.name] for point in points],
                [getattr(point, name) for point in points],
                stroke="line+points",
                meaning=meaning,
                group=curve,
            )
            for curve, points in curves.items()
        ]

    times = series("makespan" if paced else "quantile", "estimate", Meaning.REPLAYED)
    if paced and len(curves) == 1:
        (points,) = curves.values()
        at = [point.at[axis.name] for point in points]
        times += range_series(at, [p.makespan for p in points], [p.range for p in points])
    marks = []
    if result.over == ("k",):
        times += _measured_points(result)
        marks = _size_marks(result)
    chosen = [point.at[axis.name] for point in result.points]
    x = Axis(axis_title(axis.name), log=axis.geometric, chosen=chosen)
    cost = series("slot_hours", "cost", Meaning.COST)
    unnamed = [Mark("", x=mark.x) for mark in marks]
    label = "run time" if paced else f"{quantile_name(result.eps)} job time"
    beside = Chart("", x, Axis("cost (slot-hours)", low=0.0), cost, unnamed)
    y = Axis(label, low=0.0, seconds=True)
    if x.log:
        y = Axis(label, log=True, seconds=True)
    return Chart("", x, y, times, marks, beside=beside)


def _measured_points(result: ReplaySweep) -> list[Series]:
    if result.run_time_matters:
        return measured_series(result)
    if result.measured is None or not result.recorded_slots:
        return []
    at = [result.recorded_slots]
    time = [result.measured.quantile]
    return [Series("measured", at, time, stroke="points", meaning=Meaning.MEASURED)]


def _size_marks(result: ReplaySweep) -> list[Mark]:
    """Mark the size that is enough, and the one below which the cache no longer fits."""
    marks = []
    fits_from = result.cache_fits_from
    sizes = [point.at["k"] for point in result.points]
    if fits_from is not None and min(sizes) < fits_from <= max(sizes):
        marks.append(Mark(f"cache fits: {count(fits_from)}", x=fits_from))
    enough = result.enough_slots
    if enough is not None and min(sizes) <= enough <= max(sizes):
        marks.append(Mark(f"under 5% left: {count(enough)}", x=enough))
    return marks
