"""The chart of a sweep."""

import math
from collections.abc import Iterator, Mapping, Sequence

from fjtui.engine.options.kinds import Duration, Rate
from fjtui.engine.studies.sweep import SweepPoint, SweepResult
from fjtui.render.chart import (
    SOURCE_MEANINGS,
    Axis,
    Chart,
    Meaning,
    Series,
    target_mark,
)
from fjtui.render.readings import (
    SOURCE_NAMES,
)
from fjtui.render.sweep_view import metric_title, named_settings_of, place

_SOURCES = ("bound", "refined", "exact", "sim")
_MEANINGS = {**SOURCE_MEANINGS, "guaranteed": Meaning.BOUND}


def sweep_chart(result: SweepResult) -> Chart:
    """Chart the first metric. Of several curves, each shows its best bound and simulation."""
    metric = result.metrics[0]
    swept = result.axes[0]
    series: list[Series] = []
    for value, points in result.curves().items():
        points = [point for point in points if math.isfinite(place(result, point))]
        points.sort(key=lambda point: place(result, point))
        if value is None:
            names = {source: SOURCE_NAMES[source] for source in _SOURCES}
            series += _series(result, points, names, "")
        else:
            label = named_settings_of(result.axes[1], value, result)
            names = {"guaranteed": "best proven bound", "sim": "simulated"}
            series += _series(result, points, names, label)
    marks = []
    if result.slo is not None and metric == "quantile":
        marks.append(target_mark(result.in_seconds, y=result.slo))
    is_rate = result.in_seconds and isinstance(swept.kind, Rate)
    x_label = swept.name
    if is_rate:
        x_label += " (1/s)"
    x = Axis(
        x_label,
        log=swept.geometric,
        seconds=result.in_seconds and isinstance(swept.kind, Duration),
        chosen=[at for point in result.points if math.isfinite(at := place(result, point))],
    )
    is_tail = metric == "tail"
    y = Axis(metric_title(result, metric), log=is_tail, seconds=result.in_seconds and not is_tail)
    return Chart(result.system, x, y, series, marks)


def _series(
    result: SweepResult, points: Sequence[SweepPoint], names: Mapping[str, str], group: str
) -> Iterator[Series]:
    x = [place(result, point) for point in points]
    readings = [point.reading(result.metrics[0]) for point in points]
    for source, label in names.items():
        y = [getattr(reading, source) for reading in readings]
        if all(value is None for value in y):
            continue
        meaning = _MEANINGS[source]
        if source == "sim":
            low, high = zip(*(reading.ci or (None, None) for reading in readings), strict=True)
            yield Series(label, x, y, low, high, "points", meaning=meaning, group=group)
        else:
            yield Series(label, x, y, stroke="line+points", meaning=meaning, group=group)
