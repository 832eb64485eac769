"""Which parts of a chart can be seen, and the legend that names those and no others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from string import ascii_uppercase
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats
from fjtui.render.chart import Chart, Mark, Meaning, Series
from fjtui.render.scales import Scale

INTERVAL = "95% interval"
NOTHING_TO_DRAW = "There is nothing to draw."
NEUTRAL = Meaning.GUIDE.look.colour
"""The colour of a key that holds for every group."""
_EDGE = 1e-6
_EQUAL = 1e-4
"""Curves that differ by less than this share of their values are called equal."""


class Key(NamedTuple):
    """One entry of a legend."""

    kind: Literal["series", "group", "interval", "open end", "mark"]
    label: str
    colour: str
    series: Series | None = None
    mark: Mark | None = None
    letter: str = ""


class CurveEnd(NamedTuple):
    """Where a curve ends, as positions on the two axes."""

    series: Series
    across: float
    up: float


def is_inside(position: Floats) -> NDArray[np.bool_]:
    """Return whether each position, from `Scale.position`, is on its axis."""
    return (position >= -_EDGE) & (position <= 1 + _EDGE)


def visible_part(chart: Chart, x: Scale, y: Scale, resolution: float) -> Chart:
    """Drop what lies outside the plot, and merge the curves that would cover each other.

    `resolution` is the share of the y axis within which two curves cannot be told apart.
    """
    kept: list[Series] = []
    for series in chart.series:
        if not _is_visible(series, x, y):
            continue
        for index, earlier in enumerate(kept):
            if sign := _likeness(earlier, series, y, resolution):
                kept[index] = replace(series, label=f"{earlier.label} {sign} {series.label}")
                break
        else:
            kept.append(series)
    marks = [replace(mark, x=_on_axis(mark.x, x), y=_on_axis(mark.y, y)) for mark in chart.marks]
    marks = [mark for mark in marks if mark.x is not None or mark.y is not None]
    return replace(chart, series=_without_covered_points(kept, x, y, resolution), marks=marks)


def from_the_bottom(series: Sequence[Series]) -> list[Series]:
    """Return the order in which markers are drawn: lines, then points, and the fewest on top."""

    def layer(each: Series) -> tuple[bool, int]:
        return each.stroke == "points", -np.isfinite(np.asarray(each.y, np.float64)).sum()

    return sorted(series, key=layer)


def _without_covered_points(
    series: list[Series], x: Scale, y: Scale, resolution: float
) -> list[Series]:
    """Name a series whose every marker lies under those of another with that other one."""
    series = [_as_drawn(each, x, y) for each in series]
    points = from_the_bottom([each for each in series if each.stroke == "points"])
    labels = {each: each.label for each in series}
    for lower, upper in combinations(points, 2):
        if lower not in labels or lower.group or upper.group:
            continue
        if _covers(upper, lower, x, y, resolution):
            hidden = labels.pop(lower)
            if upper.meaning is not Meaning.ANSWER:
                labels[upper] = f"{hidden} ~ {labels[upper]}"
    return [replace(each, label=label) for each, label in labels.items()]


def _as_drawn(series: Series, x: Scale, y: Scale) -> Series:
    """Turn a line that joins no two of its points into points."""
    has_value = np.isfinite(x.position(series.x) + y.position(series.y))
    if series.stroke == "band" or (has_value[1:] & has_value[:-1]).any():
        return series
    return replace(series, stroke="points")


def _covers(upper: Series, lower: Series, x: Scale, y: Scale, resolution: float) -> bool:
    across = x.position(lower.x)[:, np.newaxis] - x.position(upper.x)
    up = y.position(lower.y)[:, np.newaxis] - y.position(upper.y)
    is_near = (np.abs(across) <= _EDGE) & (np.abs(up) <= resolution)
    return bool(is_near[is_inside(y.position(lower.y))].any(axis=1).all())


def _on_axis(value: float | None, scale: Scale) -> float | None:
    if is_inside(scale.position([value])).all():
        return value
    return None


def _is_visible(series: Series, x: Scale, y: Scale) -> bool:
    points = np.array([x.position(series.x), y.position(series.y)])
    if is_inside(points).all(axis=0).any():
        return True
    if series.stroke == "points":
        return False
    # A line may cross the plot between two points that are both outside it.
    least = np.minimum(points[:, :-1], points[:, 1:])
    greatest = np.maximum(points[:, :-1], points[:, 1:])
    return bool(((least <= 1) & (greatest >= 0)).all(axis=0).any())


def _likeness(one: Series, other: Series, y: Scale, resolution: float) -> str:
    """Return "=" for equal lines, "~" for those that look equal, and otherwise ""."""
    if one.group or other.group or one.meaning is other.meaning or not _are_comparable(one, other):
        return ""
    if _are_equal(one, other):
        return "="
    if np.allclose(y.position(one.y), y.position(other.y), 0, resolution, equal_nan=True):
        return "~"
    return ""


def _are_comparable(one: Series, other: Series) -> bool:
    """Return whether both are plain lines through the same values of x."""
    return (
        {one.stroke, other.stroke} <= {"line", "line+points"}
        and one.low is None
        and other.low is None
        and np.array_equal(np.asarray(one.x, np.float64), np.asarray(other.x, np.float64))
    )


def _are_equal(one: Series, other: Series) -> bool:
    ours, theirs = np.array([one.y, other.y], np.float64)
    return np.allclose(ours, theirs, rtol=_EQUAL, atol=0, equal_nan=True)


def with_equal_groups_merged(chart: Chart) -> Chart:
    """Make one group, with all their names, of those whose lines would cover each other."""
    if chart.beside is not None:
        return chart  # They may differ there.
    classes: list[tuple[list[Series], list[str]]] = []
    for group in chart.groups:
        lines = [each for each in chart.series if each.group == group and each.stroke != "points"]
        for first_lines, names in classes:
            if _are_all_equal(lines, first_lines):
                names.append(group)
                break
        else:
            classes.append((lines, [group]))
    merged = {name: " and ".join(names) for _, names in classes for name in names}
    series = [replace(each, group=merged.get(each.group, "")) for each in chart.series]
    return replace(chart, series=series)


def _are_all_equal(lines: list[Series], others: list[Series]) -> bool:
    if not lines or len(lines) != len(others):
        return False
    pairs = zip(lines, others, strict=True)
    return all(_are_comparable(one, other) and _are_equal(one, other) for one, other in pairs)


def with_fewer_groups(chart: Chart, most: int) -> Chart:
    """Keep about `most` groups, at even steps from the first to the last of each family."""
    if len(chart.groups) <= most:
        return chart
    families: dict[str, dict[str, None]] = {}
    for series in chart.series:
        if series.group:
            families.setdefault(series.family, {})[series.group] = None
    kept = {""}
    for family in families.values():
        groups = list(family)
        steps = np.linspace(0, len(groups) - 1, max(most // len(families), 2))
        kept.update(groups[round(step)] for step in steps)

    def thinned(panel: Chart) -> Chart:
        return replace(panel, series=[series for series in panel.series if series.group in kept])

    return replace(thinned(chart), beside=chart.beside and thinned(chart.beside))


def letter(chart: Chart, group: str) -> str:
    """Return the letter that names a group at the end of its curve, and in the legend."""
    rounds, index = divmod(chart.groups.index(group), len(ascii_uppercase))
    return ascii_uppercase[index] + str(rounds or "")


def curve_ends(chart: Chart, x: Scale, y: Scale) -> list[CurveEnd]:
    """Return for each group where its first line is last seen, from left to right."""
    ends = []
    for group in chart.groups:
        members = [series for series in chart.series if series.group == group]
        series = min(members, key=lambda series: series.stroke == "points")
        points = np.column_stack([x.position(series.x), y.position(series.y)])
        inside = np.flatnonzero(is_inside(points).all(axis=1))
        if not inside.size:
            continue
        last = inside[-1]
        end = points[last]
        if series.stroke != "points" and np.isfinite(points[last + 1 : last + 2]).sum() == 2:
            # The line goes on towards the next point, as far as the frame.
            step = points[last + 1] - end
            moves = step != 0
            room = (np.clip(points[last + 1], 0, 1) - end)[moves] / step[moves]
            end = end + room.min() * step
        ends.append(CurveEnd(series, *end.tolist()))
    return sorted(ends, key=lambda end: (end.across, end.up))


def legend_keys(panels: Sequence[Chart], has_intervals: bool) -> list[Key]:
    """List all that the panels show. Groups get a key each, and share the keys of meanings."""
    own = []
    groups = []
    shared = []
    extras = []
    if has_intervals:
        extras.append(Key("interval", INTERVAL, _interval_colour(panels)))
    for panel in panels:
        for series in panel.series:
            colour = panel.colour(series)
            if series.group:
                groups.append(
                    Key("group", series.group, colour, letter=letter(panel, series.group))
                )
                shared.append(Key("series", series.label, NEUTRAL, series))
            else:
                own.append(Key("series", series.label, colour, series))
            if series.has_open_end:
                extras.append(Key("open end", "no upper limit", colour))
        extras += [
            Key("mark", mark.label, mark.meaning.look.colour, mark=mark) for mark in panel.marks
        ]
    # A meaning that already has a key in its own colour needs no second one.
    named = {key.series.meaning for key in own if key.series}
    shared = [key for key in shared if key.series and key.series.meaning not in named]
    distinct: dict[tuple[str, str], Key] = {}
    for key in (*own, *groups, *shared, *extras):
        if key.label:
            distinct.setdefault((key.kind, key.label), key)
    return list(distinct.values())


def _with_intervals(chart: Chart) -> list[Series]:
    """Return the series whose points have intervals."""
    return [
        series
        for series in chart.series
        if series.stroke != "band" and series.low is not None and series.high is not None
    ]


def interval_ends(series: Series, scale: Scale) -> tuple[Floats, Floats]:
    """Return the positions of the low and of the high ends of a series' intervals."""
    assert series.low is not None and series.high is not None
    low = scale.position(series.low)
    if scale.log:  # An interval that reaches zero runs off the foot of the axis.
        low = np.where(np.asarray(series.low, np.float64) <= 0, np.fmin(low, 0), low)
    return low, scale.position(series.high)


def longest_interval(chart: Chart, x: Scale, y: Scale) -> float:
    """Return the share of the y axis that the longest interval covers, or 0 if there is none."""
    longest = 0.0
    for series in _with_intervals(chart):
        low, high = np.clip(interval_ends(series, y), 0, 1)
        lengths = np.nan_to_num(high - low)[is_inside(x.position(series.x))]
        longest = max(longest, lengths.max(initial=0.0))
    return longest


def _interval_colour(panels: Sequence[Chart]) -> str:
    colours = {panel.colour(series) for panel in panels for series in _with_intervals(panel)}
    if len(colours) == 1:
        return colours.pop()
    return NEUTRAL
