"""An axis fitted to its data: limits, unit and tidy ticks."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.render.chart import Axis, Chart, Values
from fjtui.render.quantities import number, shown_unit

Ticks = list[tuple[float, str]]
"""The value of each tick, and its label."""

_LARGEST_POWER = 307
"""The largest power of ten of which a float holds five times."""
_FARTHEST = 1e9
"""No position is further off an axis than this many of its lengths, so that all are finite."""
_SLACK = 1e-9
"""A tick that misses an axis by this share of it, through rounding, is still on it."""

# The rest are matters of appearance. A flaw counts as much as that share of an axis left bare.
_STEPS = {1: 0.0, 2: 0.0, 2.5: 0.1, 3: 0.12, 4: 0.12, 5: 0.0}
"""The leading digits of the step between ticks, each with its flaw."""
_LADDERS = {
    (1,): 0.0,
    (1, 3): 0.03,
    (1, 2, 5): 0.0,
    (1, 2, 3, 5): 0.08,
    (1, 1.5, 2, 3, 5, 7): 0.08,
    (1, 1.5, 2, 3, 4, 5, 6, 8): 0.1,
}
"""The leading digits of ticks that lie about evenly on a log axis, each with its flaw."""
_MOST_LADDER_DECADES = 4
_FLAW_A_DECADE = 0.04
"""The longer a log axis is, the better it reads with powers of ten alone."""
_UNEVEN_FLAW = 0.2
"""That of even steps on a log axis, where they crowd at the high end."""
_ENDS_ONLY_FLAW = 0.5
_WIDEST_BARE_END = 0.06
"""Where more than this share of an axis lies beyond its last tick, it grows to the next one."""
_LONGEST_CHOSEN_LABEL = 6


class _Ruling(NamedTuple):
    """One way to put ticks on an axis. All is in the terms of `Scale.low` and `Scale.high`."""

    places: list[float]
    low: float
    high: float
    flaw: float


@dataclass(frozen=True)
class Scale:
    """An axis with its limits, in the unit shown; on a log axis they are logarithms."""

    label: str
    log: bool
    unit: float
    low: float
    high: float
    whole: bool = False
    """Whether the data are whole numbers, so that a tick at 2.5 would mean nothing."""
    chosen: tuple[float, ...] = ()
    """The values that should have the ticks, in the unit shown and in order."""
    may_grow_down: bool = False
    """Whether the low end may move outwards to reach a tick."""
    may_grow_up: bool = False

    def in_unit(self, values: Values) -> Floats:
        """Convert values to the unit shown. Those that cannot be drawn become NaN."""
        return _drawable(values, self.log) / self.unit

    def position(self, values: Values) -> Floats:
        """Map values to 0 at the low end and 1 at the high end."""
        shown = self.in_unit(values)
        if self.log:
            shown = np.log10(shown)
        with np.errstate(over="ignore"):
            return np.clip((shown - self.low) / (self.high - self.low), -_FARTHEST, _FARTHEST)

    def ticks(self, most: int) -> Ticks:
        """Return up to `most` round values within the limits as they are."""
        _, ticks = replace(self, may_grow_down=False, may_grow_up=False).ruled(most)
        return ticks

    def ruled(self, most: int, closest: float | None = None) -> tuple["Scale", Ticks]:
        """Return ticks that cover the axis, and the scale with the limits that they need.

        There are up to `most` round values. Chosen values may be more, as long as they are
        `closest` apart, as a share of the axis.
        """
        most = max(most, 2)
        if closest is None:
            closest = 0.6 / most
        ruling = self._at_chosen(closest)
        if ruling is None:
            fitting = [each for each in self._rulings(most) if _fits(each, most, closest)]
            ruling = min([*fitting, self._at_ends()], key=self._badness)
        values = [self._value(place) for place in ruling.places]
        are_powers = self.log and all(place % 1 == 0 for place in ruling.places)
        small = are_powers and ruling.low < -2.5
        ticks = [(value * self.unit, _label(value, small)) for value in values]
        return replace(self, low=ruling.low, high=ruling.high), ticks

    def _place(self, value: float) -> float:
        return math.log10(value) if self.log else value

    def _value(self, place: float) -> float:
        return 10.0**place if self.log else place

    def _at_chosen(self, closest: float) -> _Ruling | None:
        """Rule the axis at the chosen values. Return None if those cannot cover it."""
        places = [self._place(value) for value in self.chosen]
        if len(places) < 2:
            return None
        span = self.high - self.low
        if max(places[0] - self.low, self.high - places[-1]) > _WIDEST_BARE_END * span:
            return None
        kept = [places[0]]
        for place in places[1:-1]:
            if min(place - kept[-1], places[-1] - place) >= closest * span:
                kept.append(place)
        kept.append(places[-1])
        if len(kept) <= len(places) / 2 and not self.log:
            return None  # Round values read better than a few that are picked from many.
        return _Ruling(kept, self.low, self.high, 0.0)

    def _at_ends(self) -> _Ruling:
        """Rule the axis just inside its ends, for want of room for anything rounder."""
        inset = _WIDEST_BARE_END / 2 * (self.high - self.low)
        if self.log:
            inset = min(inset, 0.3)  # More could round a value down to zero.
        places = []
        for end, inwards, rounded in ((self.low, 1, math.ceil), (self.high, -1, math.floor)):
            value = self._value(end)
            leeway = abs(self._value(end + inwards * inset) - value)
            step = 10.0 ** math.floor(math.log10(leeway))
            places.append(self._place(rounded(value / step) * step))
        return _Ruling(places, self.low, self.high, _ENDS_ONLY_FLAW)

    def _rulings(self, most: int) -> Iterator[_Ruling]:
        """Yield the ways to rule the axis with round values."""
        if not self.log:
            for places, flaw in _even_steps(self.low, self.high, most, self.whole):
                yield self._cut(places, flaw)
            return
        if self.high - self.low > 1:
            for powers, flaw in _even_steps(self.low, self.high, most, whole=True):
                yield self._cut([power for power in powers if abs(power) <= _LARGEST_POWER], flaw)
        if self.high - self.low > _MOST_LADDER_DECADES or self.high > _LARGEST_POWER - 1:
            return
        decades = range(math.floor(self.low) - 1, math.ceil(self.high) + 1)
        crowding = _FLAW_A_DECADE * (self.high - self.low)
        for digits, flaw in _LADDERS.items():
            values = [digit * 10.0**power for power in decades for digit in digits]
            yield self._cut_values(values, flaw + crowding)
        if self.high - self.low < 1:
            for values, flaw in _even_steps(10**self.low, 10**self.high, most, self.whole):
                yield self._cut_values(values, flaw + _UNEVEN_FLAW)

    def _cut_values(self, values: list[float], flaw: float) -> _Ruling:
        if self.whole:
            values = [value for value in values if value % 1 == 0]
        return self._cut([math.log10(value) for value in values if value > 0], flaw)

    def _cut(self, places: list[float], flaw: float) -> _Ruling:
        """Keep the places on the axis, and the next one beyond an end that would be bare."""
        low = self.low
        high = self.high
        slack = _SLACK * (high - low)
        bare = _WIDEST_BARE_END * (high - low)
        if self.may_grow_down and not any(low - slack <= place <= low + bare for place in places):
            low = max((place for place in places if place < low), default=low)
        if self.may_grow_up and not any(high - bare <= place <= high + slack for place in places):
            high = min((place for place in places if place > high), default=high)
        kept = [place for place in places if low - slack <= place <= high + slack]
        return _Ruling(kept, low, high, flaw)

    def _badness(self, ruling: _Ruling) -> float:
        """Add up what is bare at the ends, what holds no data, and the widest gap."""
        span = ruling.high - ruling.low
        bare = max(ruling.places[0] - ruling.low, ruling.high - ruling.places[-1])
        empty = span - (self.high - self.low)
        gap = max(after - before for before, after in pairwise(ruling.places))
        return (2 * bare + empty + gap) / span + ruling.flaw


def _fits(ruling: _Ruling, most: int, closest: float) -> bool:
    if not 2 <= len(ruling.places) <= most:
        return False
    gap = min(after - before for before, after in pairwise(ruling.places))
    return gap >= closest * (ruling.high - ruling.low)


def fit_scales(chart: Chart) -> tuple[Scale, Scale]:
    """Fit the x and the y scale to the data. The y scale of bars starts at zero."""
    xs: list[Values] = [series.x for series in chart.series]
    ys = [v for s in chart.series for v in (s.y, s.low, s.high) if v is not None]
    x_marks = [mark.x for mark in chart.marks]
    y_marks = [mark.y for mark in chart.marks]
    # Bars always start at zero. The shares for curves are a matter of appearance.
    y_reach = 1.0 if chart.categories else 0.3
    x = _fit(chart.x, xs, x_marks, reach_zero=0.03)
    y = _fit(chart.y, ys, y_marks, reach_zero=y_reach)
    return x, y


def _drawable(values: Values, log: bool) -> Floats:
    array = np.asarray(values, np.float64)
    return np.where(np.isfinite(array) & ((array > 0) | (not log)), array, np.nan)


def _fit(axis: Axis, columns: Iterable[Values], marks: Values, reach_zero: float) -> Scale:
    """Fit a scale to the data and the marks, within the limits that the axis gives.

    A linear axis starts at zero if its least value is at most `reach_zero` times its greatest.
    """
    plotted = np.concatenate([[], *(_drawable(column, axis.log) for column in columns)])
    plotted = plotted[~np.isnan(plotted)]
    data = np.concatenate([plotted, _drawable(marks, axis.log), _drawable(axis.chosen, axis.log)])
    data = data[~np.isnan(data)]
    if not data.size:
        low = high = 1.0
    else:
        low = float(data.min())
        high = float(data.max())
    if not axis.log and not axis.chosen and 0 < low <= reach_zero * high:
        low = 0.0
    given_low, given_high = _drawable([axis.low, axis.high], axis.log)
    if not np.isnan(given_low):
        low = float(given_low)
    if not np.isnan(given_high):
        high = float(given_high)
    high = max(low, high)
    name, unit = shown_unit(high, axis.seconds)
    low = low / unit
    high = high / unit
    if axis.log:
        low = math.log10(low)
        high = math.log10(high)
    if high - low <= 1e-12 * abs(high):
        margin = abs(low) / 10 or 1.0
        if axis.log:
            margin = 0.5
        low -= margin
        high += margin
    whole = unit == 1 and bool(np.all(data % 1 == 0))
    label = f"{axis.label} ({name})" if name else axis.label
    return Scale(
        label,
        axis.log,
        unit,
        low,
        high,
        whole,
        _chosen(axis, unit),
        may_grow_down=bool(np.isnan(given_low)),
        may_grow_up=bool(np.isnan(given_high)),
    )


def _chosen(axis: Axis, unit: float) -> tuple[float, ...]:
    """Return the chosen values in the unit shown, unless one is too long for a tick's label."""
    values = _drawable(axis.chosen, axis.log) / unit
    values = np.unique(values[~np.isnan(values)])
    if any(len(_label(value, False)) > _LONGEST_CHOSEN_LABEL for value in values):
        return ()
    return tuple(values.tolist())


def _even_steps(
    low: float, high: float, most: int, whole: bool
) -> Iterator[tuple[list[float], float]]:
    """Yield the multiples of each round step from below `low` to above `high`, and its flaw."""
    finest = (high - low) / (most + 1)
    power = 10.0 ** math.floor(math.log10(finest))
    if whole:
        power = max(power, 1.0)
    for factor in (power, 10 * power):
        for digit, flaw in _STEPS.items():
            step = digit * factor
            if step < finest or (whole and step % 1):
                continue
            multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
            yield [multiple * step for multiple in multiples], flaw


def _label(value: float, small: bool) -> str:
    """Format a tick. With `small`, all below one are powers, so that 1e-2 sits above 1e-3."""
    return number(value, 8, plain_from=1 if small else 1e-4).replace(",", "")
