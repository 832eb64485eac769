"""The Tail view's chart with its pinned curves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from fjtui.engine.catalogue import all_parameters
from fjtui.engine.options.services import is_setting
from fjtui.engine.results import DelayEstimate
from fjtui.render.chart import Chart, Series
from fjtui.render.quantities import quantile_name
from fjtui.render.terminal_text import printable
from fjtui.tui.work.tail_results import Bounds, Simulated

_NO_UPPER = ("exact", "lower", "lower bound")
_FIRST_PIN_COLOUR = 5
"""The colours before it are those of the bounds and of the simulation."""
_LONGEST_NAME = 26


class TailResult(NamedTuple):
    """One model's bounds, and its simulation once there is one."""

    bounds: Bounds
    simulated: Simulated | None = None

    @property
    def estimate(self) -> DelayEstimate | None:
        """The simulated figures of the delay that is shown."""
        return self.simulated and self.simulated.estimates[self.bounds.delay]

    @property
    def simulated_series(self) -> Sequence[Series]:
        """The simulated curve of the delay that is shown, if there is one."""
        if self.simulated:
            return self.simulated.charts[self.bounds.delay].series
        return ()

    def differences(self, other: "TailResult") -> str:
        """Name this model by the settings in which it differs from the other."""
        mine = self.bounds.settings
        theirs = other.bounds.settings
        words = [word for name, word in mine.items() if word != theirs.get(name)]
        words = words or [_at_default(name) for name in theirs if name not in mine]
        while len(words) > 1 and len(" ".join(words)) > _LONGEST_NAME:
            words.pop()
        return " ".join(words)[:_LONGEST_NAME]


def _at_default(option: str) -> str:
    """Name an option that is not given, as `service=exp` or `no bursts`."""
    if is_setting(option):
        return f"no {option}"
    name = option.replace("_", "-")
    default = all_parameters()[option].default
    if default:
        return f"{name}={default}"
    return f"no {name}"


def combined_chart(
    answer: TailResult, pins: Sequence[TailResult], *, narrow: bool = False
) -> Chart:
    """Join the bounds, the simulation and the pins. A `narrow` chart has fewer points."""
    chart = answer.bounds.chart
    estimate = answer.estimate
    simulated = answer.simulated_series
    quantile, *others = chart.marks
    if answer.simulated and estimate and estimate.quantile is not None:
        quantile = answer.simulated.charts[answer.bounds.delay].marks[0]
    if narrow:
        quantile = replace(quantile, label=quantile_name(answer.bounds.eps))
        simulated = [_thinned(series) for series in simulated]
    most = 1 if narrow else None
    pinned: list[Series] = []
    for index, pin in enumerate(pins):
        pinned += islice(_pinned(pin, index, answer), most)
    return replace(chart, series=[*chart.series, *simulated, *pinned], marks=[quantile, *others])


def _thinned(series: Series) -> Series:
    """Keep every third point, counted from the last."""
    kept = slice((len(series.x) - 1) % 3, None, 3)
    low, high = (None if end is None else end[kept] for end in (series.low, series.high))
    return replace(series, x=series.x[kept], y=series.y[kept], low=low, high=high)


def _pinned(pin: TailResult, index: int, beside: TailResult) -> Iterator[Series]:
    """Yield a pin's best bound and its simulation, unless they would cover their own model."""
    if pin.bounds.command == beside.bounds.command:
        return
    name = pin_name(pin, beside)
    colour = _FIRST_PIN_COLOUR + index
    proven = [series for series in pin.bounds.chart.series if series.label not in _NO_UPPER]
    for series in proven[-1:]:
        yield replace(series, label="bound", stroke="dashed", group=name, colour=colour)
    for series in pin.simulated_series:
        yield replace(_thinned(series), label="sim", group=name, colour=colour)


def pin_name(pin: TailResult, beside: TailResult) -> str:
    """Name a pinned model by what sets it apart from the one in the form."""
    return printable(pin.differences(beside)).plain or "pinned"


def curve_rows(chart: Chart) -> list[dict[str, Any]]:
    """Return one CSV row for each point of each curve."""
    return [
        {
            "curve": series.name,
            "tau": tau,
            "probability": series.y[index],
            "low": None if series.low is None else series.low[index],
            "high": None if series.high is None else series.high[index],
        }
        for series in chart.series
        for index, tau in enumerate(series.x)
    ]
