"""The curves that the charts of a replay share."""

import math
from collections.abc import Sequence

from fjtui.engine.studies.replay_findings import SizeFindings
from fjtui.render.chart import Meaning, Series
from fjtui.render.replay_estimate import Range


def range_series(
    x: Sequence[float], times: Sequence[float | None], ranges: Sequence[Range | None]
) -> list[Series]:
    """Return a list of one band around a curve, or an empty list if no point has a range."""
    if not any(ranges):
        return []
    lows = []
    highs = []
    for ends in ranges:
        low, high = ends or (math.nan, math.nan)
        lows.append(low)
        highs.append(math.inf if high is None else high)
    return [Series("range", x, times, lows, highs, stroke="band", meaning=Meaning.RANGE)]


def measured_series(findings: SizeFindings) -> list[Series]:
    """Return a list of one series with a point for each real run, or an empty list."""
    runs = findings.measured_runs
    if not runs:
        return []
    slots = [run.slots for run in runs]
    times = [run.makespan for run in runs]
    return [Series("measured", slots, times, stroke="points", meaning=Meaning.MEASURED)]
