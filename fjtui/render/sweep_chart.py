"""The chart of a sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence

from fjtui.engine.options.kinds import Duration, Rate
from fjtui.engine.studies.sweep import SweepPoint, SweepResult
from fjtui.render.chart import (
    Axis,
    Chart,
    Mark,
    Series,
)
from fjtui.render.quantities import duration
from fjtui.render.readings import (
    SOURCE_NAMES,
)
from fjtui.render.sweep_view import COLOURS, metric_title, named_settings_of, place


def sweep_chart(result: SweepResult) -> Chart:
    """Chart the first metric. Of several curves, each shows its best bound and simulation."""
    metric = result.metrics[0]
    swept = result.axes[0]
    series: list[Series] = []
    for index, (value, points) in enumerate(result.curves().items()):
        points = [point for point in points if math.isfinite(place(result, point))]
        points.sort(key=lambda point: place(result, point))
        if value is None:
            names = {source: SOURCE_NAMES[source] for source in COLOURS}
            series += _series(result, points, names, None)
        else:
            label = named_settings_of(result.axes[1], value, result)
            names = {"guaranteed": f"{label} bound", "sim": f"{label} simulated"}
            series += _series(result, points, names, index)
    marks = []
    if result.slo is not None and metric == "quantile":
        marks.append(Mark(f"target: {duration(result.slo, result.in_seconds)}", y=result.slo))
    is_rate = result.in_seconds and isinstance(swept.kind, Rate)
    x_label = swept.name
    if is_rate:
        x_label += " (1/s)"
    x = Axis(
        x_label,
        log=swept.geometric,
        seconds=result.in_seconds and isinstance(swept.kind, Duration),
    )
    is_tail = metric == "tail"
    y = Axis(metric_title(result, metric), log=is_tail, seconds=result.in_seconds and not is_tail)
    return Chart(result.system, x, y, series, marks)


def _series(
    result: SweepResult, points: Sequence[SweepPoint], names: Mapping[str, str], colour: int | None
) -> Iterator[Series]:
    x = [place(result, point) for point in points]
    readings = [point.reading(result.metrics[0]) for point in points]
    for source, label in names.items():
        y = [getattr(reading, source) for reading in readings]
        if all(value is None for value in y):
            continue
        own = COLOURS[source] if colour is None else colour
        if source == "sim":
            low, high = zip(*(reading.ci or (None, None) for reading in readings), strict=True)
            yield Series(label, x, y, low, high, "points", own)
        else:
            # A line alone would not show a point whose neighbours have no answer.
            gaps = None in y or len(y) == 1
            yield Series(label, x, y, stroke="line+points" if gaps else "line", colour=own)
