"""The chart of measured times, beside the laws that were fitted to them."""

import numpy as np

from fjtui.engine.errors import NoAnswerError
from fjtui.render.chart import (
    Axis,
    Chart,
    Meaning,
    Series,
    spaced_points,
)
from fjtui.traces.fitting.summary import FitResult
from fjtui.traces.wording import counted

_LAWS_DRAWN = 2
_WIDE_RANGE = 30
"""Where the longest time is this many means, the axis is logarithmic. It is a judgement."""


def fit_chart(result: FitResult) -> Chart:
    """Chart the tail of the task times, with the best laws and the exponential one."""
    times = result.task_times
    if not times.laws and times.longest is not None:
        raise NoAnswerError(f"{counted(times.count or 0, 'task')} cannot be fitted or plotted")
    # A tail that spans orders of magnitude would crowd the data into the first column.
    longest = times.longest or float(times.curve.tau[-1])
    wide = longest > _WIDE_RANGE * times.mean
    if wide:
        low = times.mean / _WIDE_RANGE
        x = np.geomspace(low, 1.05 * longest, 200)
    else:
        low = 0.0
        x = np.linspace(low, 1.05 * longest, 200)
    series = [
        Series(
            "fitted law",
            x,
            law.shape.time.survival(x / law.mean),
            meaning=Meaning.FITTED,
            group=law.law,
        )
        for index, law in enumerate(times.laws)
        if index < _LAWS_DRAWN or law.law == "exp"
    ]
    curve = times.curve
    shown = np.flatnonzero(curve.tau >= low)
    shown = shown[spaced_points(curve.tau[shown], wide)]
    series.append(
        Series(
            "measured",
            curve.tau[shown],
            curve.probability[shown],
            stroke="points",
            meaning=Meaning.MEASURED,
        )
    )
    return Chart(
        "Task times and fitted laws",
        Axis("task time t", log=wide, low=low, seconds=True),
        Axis("P[task time > t]", log=True, low=0.5 * times.curve.probability[-1], high=1.0),
        series,
    )
