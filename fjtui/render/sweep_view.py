"""A sweep as a table, a chart and CSV rows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from rich.console import Group
from rich.text import Text

from fjtui.engine.options.kinds import Duration, Rate
from fjtui.engine.studies.axis import SweptOption
from fjtui.engine.studies.sweep import SweepPoint, SweepResult
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.quantities import duration, interval, load, rate
from fjtui.render.readings import (
    SOURCE_NAMES,
    cost_columns,
    cost_row,
    delay_name,
    footer,
    metric_name,
    number_column,
    point_row,
    service_columns,
    service_row,
    value_text,
    verdicts,
)
from fjtui.render.report import page, settings
from fjtui.render.services_view import bottleneck_text, report_of
from fjtui.render.terminal_text import printable

_SOURCES = ("bound", "refined", "exact", "sim")
_CLEARLY_WORSE = 1.001
"""The factor by which a point must exceed the lowest to count as worse. It is a judgement."""


class _Range(NamedTuple):
    """A point's figure and the ends of its interval, so that noise is not taken for a dip."""

    low: float
    value: float
    high: float


def sweep_row(result: SweepResult, point: SweepPoint) -> dict[str, Any]:
    """Return one CSV row. Only the settings of `result` are read, not its points."""
    judged = result.slo is not None or "slo" in result.over
    row = {"system": result.system, **point.at}
    if result.eps and "quantile" in result.metrics:
        row["eps"] = result.eps
    if result.tau is not None:
        row["tau"] = result.tau
    if result.seed is not None:
        row["seed"] = result.seed
    row |= point_row(point, result.metrics, result.simulated, judged)
    if isinstance(result.model, Graph):
        row |= service_row(point)
    elif result.model.routing.sharded:
        row |= cost_row(point)
    return row | dict(point.at)  # A swept option's own value wins over a column of its name.


def sweep_table(result: SweepResult) -> Group:
    """Lay out what `fj sweep` prints: a table for each metric, and the notes."""
    points = result.points
    opening = _heading(result)
    closing = []
    if isinstance(result.model, Graph):
        # A graph with queues has no bound, which needs no footnote beside a simulated figure.
        points = tuple(replace(p, reason=None) if p.method else p for p in points)
        closing = [("System", opening.plain.replace("  ", " ", 1))]
        opening = _ends(result) or opening
    at = [
        Column(
            printable(axis.name).plain, [_setting(axis, p.at[axis.name], result) for p in points]
        )
        for axis in reversed(result.axes)
    ]
    if "utilization" not in result.over and not any(point.bottleneck for point in points):
        at.append(
            Column(
                "busy",
                [load(point.utilization, point.utilization_limits) for point in points],
                drop_order=1,
            )
        )
    last, footnotes = verdicts(points, result.slo, result.eps, result.in_seconds)
    costs = [column for column in cost_columns(points) if column.header not in result.over]
    last = costs + service_columns(points) + last
    tables = []
    for metric in result.metrics:
        readings = [point.reading(metric) for point in points]
        seconds = result.in_seconds and metric != "tail"
        columns = list(at)
        for source in _SOURCES:
            values = [getattr(reading, source) for reading in readings]
            drop_order = 2 if source == "exact" else 0
            columns += number_column(SOURCE_NAMES[source], values, seconds, drop_order)
        if any(reading.ci for reading in readings):
            columns.append(Column("95% interval", [interval(r.ci, seconds) for r in readings]))
        tables.append(Group(printable(metric_title(result, metric), "bold"), Grid(columns + last)))
    lowest = [printable(line) for line in _lowest(result)]
    return page(
        opening,
        *tables,
        Group(*lowest) if lowest else None,
        _common_bottleneck(result),
        footer(footnotes + closing, result.notes, result.seed, result.partial),
    )


def place(result: SweepResult, point: SweepPoint) -> float:
    """Return a point's place on the first axis. A hedge at a percentile stands at its time."""
    value = point.at[result.over[0]]
    if not isinstance(value, str):
        return value
    return point.hedge_delay or math.inf


def metric_title(result: SweepResult, metric: str) -> str:
    tau = "tau"
    if result.tau is not None:
        tau = duration(result.tau, result.in_seconds)
    return metric_name(metric, delay_name(result.system, result.delay), result.eps, tau)


def _heading(result: SweepResult) -> Text:
    """Name the system, and the parameters that are the same at every point."""
    held = settings(result.model, result.in_seconds, without={*result.varied, *result.over})
    return Text.assemble((result.system, "bold"), "  ", printable(" ".join(held)))


def _ends(result: SweepResult) -> Text | None:
    """Give the figures at the first and the last point that have one; None if none has."""
    metric = result.metrics[0]
    in_seconds = result.in_seconds and metric != "tail"
    phrases = []
    for point in result.points:
        reading = point.reading(metric)
        figure = reading.sim if result.simulated else reading.guaranteed
        if figure is not None:
            place = " ".join(
                named_settings_of(axis, point.at[axis.name], result) for axis in result.axes
            )
            shown = (duration(figure, in_seconds, 3), "bold")
            phrases.append(Text.assemble(shown, " at ", printable(place)))
    if not phrases:
        return None
    del phrases[1:-1]
    return Text.assemble(f"The {metric_title(result, metric)} is ", Text(", ").join(phrases), ".")


def _common_bottleneck(result: SweepResult) -> Text | None:
    """Name a graph's bottleneck and its limit, if the swept options do not move them."""
    points = [point for point in result.points if point.services]
    limits = {(p.bottleneck, rate(p.saturates_at, result.in_seconds, 2)) for p in points}
    if len(limits) != 1:
        return None
    report = report_of(points[0])
    unloaded = tuple(replace(service, utilization=None) for service in report.services)
    return bottleneck_text(replace(report, services=unloaded), result.in_seconds)


def named_settings_of(axis: SweptOption, value: float, result: SweepResult) -> str:
    return f"{axis.name}={_setting(axis, value, result)}"


def _setting(axis: SweptOption, value: float, result: SweepResult) -> str:
    if isinstance(value, str):
        return value
    if isinstance(axis.kind, Duration):
        return duration(value, result.in_seconds, 8)
    if isinstance(axis.kind, Rate):
        return rate(value, result.in_seconds, 6)
    return value_text(value)


def _lowest(result: SweepResult) -> Iterator[str]:
    """Say where a curve dips between its ends, as over the number of tasks with an overhead."""
    metric = result.metrics[0]
    swept = result.axes[0]
    name = "simulated" if result.simulated else "bound"
    for value, points in result.curves().items():
        ranges = {}
        for point in points:
            if found := _range(point, metric, result.simulated):
                ranges[place(result, point)] = found
        if not ranges:
            continue
        at = min(ranges, key=lambda x: ranges[x].value)
        best = ranges[at]
        worse = [x for x, other in ranges.items() if other.low > best.high * _CLEARLY_WORSE]
        if worse and min(worse) < at < max(worse):
            curve = ""
            if value is not None:
                curve = f" for {named_settings_of(result.axes[1], value, result)}"
            shown = duration(best.value, result.in_seconds and metric != "tail")
            yield f"Lowest{curve} at {named_settings_of(swept, at, result)}: {shown} ({name})."


def _range(point: SweepPoint, metric: str, simulated: bool) -> _Range | None:
    reading = point.reading(metric)
    if point.stable is False or point.may_collapse:
        return _Range(math.inf, math.inf, math.inf)
    value = reading.sim if simulated else reading.guaranteed
    if value is None:
        return None
    low, high = reading.ci or (value, value)
    return _Range(low, value, high)
