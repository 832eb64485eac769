"""The figures that each bar of a bar chart shows, in a terminal and in a picture alike."""

import math
from typing import NamedTuple

from fjtui.render.chart import Chart, Meaning, Series
from fjtui.render.quantities import estimate, upper_bound
from fjtui.render.scales import Scale


class Bar(NamedTuple):
    """One series' figure for one category."""

    series: Series
    value: float
    interval: tuple[float, float] | None
    text: str

    @property
    def is_estimate(self) -> bool:
        """Whether this is drawn as a marker, on the bar that a bound fills."""
        return self.series.meaning is Meaning.SIMULATED


def bars_of(chart: Chart, scale: Scale) -> list[list[Bar]]:
    """Return for each category a bar for each series that has a value there."""
    target = next((mark.y for mark in chart.marks if mark.meaning is Meaning.TARGET), None)
    rows: list[list[Bar]] = [[] for _ in chart.categories]
    for series in chart.series:
        for index, length in enumerate(scale.in_unit(series.y)):
            category = series.x[index]
            if category is None or category not in range(len(rows)) or math.isnan(length):
                continue
            value = float(length) * scale.unit
            interval = _interval(series, index)
            text = upper_bound(value, chart.y.seconds, target=target)
            if series.meaning is Meaning.SIMULATED:
                text = estimate(value, interval, chart.y.seconds, target=target)
            rows[int(category)].append(Bar(series, value, interval, text))
    return rows


def _interval(series: Series, index: int) -> tuple[float, float] | None:
    if series.low is None or series.high is None:
        return None
    low = series.low[index]
    high = series.high[index]
    if low is None or high is None or not math.isfinite(low + high):
        return None
    return low, high
