"""The chart of a graph of services, replayed at several settings."""

from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.render.chart import (
    Axis,
    Chart,
    Meaning,
    Series,
)
from fjtui.render.quantities import quantile_name
from fjtui.render.replay_graph_view import setting_label


def graph_sweep_chart(result: ReplaySweep) -> Chart:
    """Chart the quantile over the first option, with a curve for each value of a second."""
    axis = result.axes[0]
    curves: dict[str, list[ReplayPoint]] = {}
    for point in sorted(result.points, key=lambda point: point.at[axis.name]):
        label = "".join(f"{option}={setting_label(point, option)}" for option in result.over[1:])
        curves.setdefault(label, []).append(point)
    series = [
        Series(
            "estimate",
            [point.at[axis.name] for point in points],
            [point.quantile for point in points],
            stroke="line+points",
            meaning=Meaning.REPLAYED,
            group=label,
        )
        for label, points in curves.items()
    ]
    y = Axis(f"{quantile_name(result.eps)} latency", low=0.0, seconds=True)
    chosen = [point.at[axis.name] for point in result.points]
    return Chart("", Axis(axis.name, log=axis.geometric, chosen=chosen), y, series)
