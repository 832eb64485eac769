"""A sweep as a report and as CSV rows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rich.console import Group
from rich.text import Text

from fjtui.engine.options.kinds import Duration, Rate
from fjtui.engine.studies.axis import SweptOption
from fjtui.engine.studies.sweep import SweepPoint, SweepResult
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.layout import Remark, Report
from fjtui.render.next_step import NextStep
from fjtui.render.quantities import (
    MISSING,
    count,
    duration,
    estimate_interval,
    quantile_name,
    rate,
    target_text,
)
from fjtui.render.readings import (
    CLEARLY_MORE,
    ESTIMATED,
    PROVEN,
    STOPPED,
    Figure,
    Targets,
    assumptions_sentence,
    cost_columns,
    cost_row,
    delay_name,
    estimate_column,
    estimated_figure,
    is_missed,
    load_cells,
    metric_name,
    percentile_name,
    point_row,
    proven_columns,
    proven_figure,
    seed_sentence,
    server_column,
    service_columns,
    service_row,
    study_methods,
    value_text,
    varies,
    verdicts,
)
from fjtui.render.report import subject
from fjtui.render.services_view import bottleneck_text, report_of
from fjtui.render.terminal_text import printable

_MOST_CURVE_REMARKS = 8
_MOST_CURVES_NAMED = 6


class _Summary(NamedTuple):
    """What a sweep shows, in words."""

    answer: list[Text]
    by_curve: list[Remark]
    """With two axes, what holds only for some values of the second."""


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


def sweep_table(result: SweepResult, next_step: NextStep | None = None) -> Report:
    """Lay out what `fj sweep` prints: how the figure moves, and a table for each metric."""
    points = result.points
    targets = [_target_at(point, result) for point in points]
    judged = verdicts(points, targets, result.eps, result.in_seconds)
    loads = load_cells(points)
    at = _setting_columns(result, loads)
    prices = [
        *_server_column(result),
        *cost_columns(points),
        *service_columns(points, drop_order=7),
    ]

    tables: list[Group] = []
    for metric in result.metrics:
        columns = at + _figure_columns(result, metric, targets)
        if not tables:
            columns += prices + judged.columns
        tables.append(Group(printable(metric_title(result, metric), "bold"), Grid(columns)))

    summary = _summary(result)
    facts = [*summary.by_curve, *judged.footnotes]
    if result.partial:
        facts.append(STOPPED)
    busy = None
    if not varies(loads):
        busy = next((text for text in loads if text != MISSING), None)
    changing = {*result.varied, *result.over}
    if "replicas" in result.over and {"k", "shards"}.isdisjoint(result.over):
        changing.discard("k")  # The shards stay as they are.
    methods = study_methods(points, result.seed)
    assumptions = assumptions_sentence(point.reading(result.metrics[0]).assumes for point in points)
    if assumptions:
        methods.insert(0, ("Proof", assumptions))
    return Report(
        answer=summary.answer,
        subject=subject(result.model, result.in_seconds, without=changing, busy=busy),
        evidence=[*tables, _common_bottleneck(result)],
        findings=facts,
        notes=result.notes,
        footer=seed_sentence(result.seed) or assumptions,
        methods=methods,
        next_step=next_step,
    )


def _target_at(point: SweepPoint, result: SweepResult) -> float | None:
    return point.at.get("slo", result.slo)


def _setting_columns(result: SweepResult, loads: list[str]) -> list[Column]:
    """Return a column for each swept option, and one for the load if that says something more."""
    columns = []
    for axis in reversed(result.axes):
        cells = [_setting(axis, point.at[axis.name], result) for point in result.points]
        columns.append(Column(printable(axis.name).plain, cells))
    has_bottleneck = any(point.bottleneck for point in result.points)
    if "utilization" not in result.over and not has_bottleneck and varies(loads):
        columns.append(Column("busy", loads, drop_order=1))
    return columns


def _server_column(result: SweepResult) -> list[Column]:
    """Return the number of servers, where it changes and no swept option is that number."""
    for name in result.over:
        if all(point.k in (None, point.at[name]) for point in result.points):
            return []
    return server_column(result.points)


def _figure_columns(result: SweepResult, metric: str, targets: Targets) -> list[Column]:
    readings = [point.reading(metric) for point in result.points]
    in_seconds = result.in_seconds and metric != "tail"
    if metric != "quantile":
        targets = [None] * len(readings)
    columns = proven_columns(readings, targets, in_seconds, result.model)
    columns += estimate_column("simulated", readings, targets, in_seconds)
    if any(reading.ci for reading in readings):
        intervals = [
            estimate_interval(reading.ci, in_seconds, target=target)
            for reading, target in zip(readings, targets, strict=True)
        ]
        columns.append(Column("95% interval", intervals))
    return columns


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


def _summary(result: SweepResult) -> _Summary:
    """Say how the figure moves, where it is lowest, and where the target is met."""
    answer = [_movement(result)]
    by_curve: list[Remark] = []
    curves = {
        value: sorted(points, key=lambda point: place(result, point))
        for value, points in result.curves().items()
    }
    for value, points in curves.items():
        lowest = _dip(points, result)
        if lowest and value is None:
            answer.append(printable(f"It is lowest at {lowest}."))
        elif lowest:
            by_curve.append(("Lowest", f"For {_curves_named([value], result)}, at {lowest}."))

    if result.points and (result.slo is not None or "slo" in result.over):
        curves_by_reach: dict[str, list[float | None]] = {}
        for value, points in curves.items():
            curves_by_reach.setdefault(_reach(points, result), []).append(value)
        answer.append(_on_target(result, list(curves_by_reach)))
        if len(curves_by_reach) > 1:
            for reach, values in curves_by_reach.items():
                by_curve.append(("Target", f"For {_curves_named(values, result)}, it is {reach}."))
    elif len(answer) == 1 and len(curves) == 1:
        (points,) = curves.values()
        answer += _instability(points, result)
    if len(by_curve) > _MOST_CURVE_REMARKS:
        by_curve = []  # The table says the same in hardly more lines.
    return _Summary(answer, by_curve)


def _instability(points: Sequence[SweepPoint], result: SweepResult) -> Iterator[Text]:
    """Say where a curve, whose points are in rising order, is unstable at one of its ends."""
    unstable = [point for point in points if point.stable is False]
    if not unstable:
        return
    if len(unstable) == len(points):
        yield Text("It is unstable at every point.")
    elif unstable == points[-len(unstable) :]:
        yield printable(f"It is unstable from {_on_first_axis(unstable[0], result)} on.")
    elif unstable == points[: len(unstable)]:
        yield printable(f"It is unstable up to {_on_first_axis(unstable[-1], result)}.")


def _curves_named(values: Sequence[float | None], result: SweepResult) -> str:
    _, axis = result.axes
    texts = [_setting(axis, value, result) for value in values if value is not None]
    if len(texts) > _MOST_CURVES_NAMED:
        texts[_MOST_CURVES_NAMED:] = [f"and {len(texts) - _MOST_CURVES_NAMED} more"]
    return f"{axis.name}={', '.join(texts)}"


def _movement(result: SweepResult) -> Text:
    """Give the figures at the first and the last point that have one."""
    name = _short_name(result)
    sound = [point for point in result.points if not point.may_collapse] or list(result.points)
    is_simulated = result.simulated and _first_answered(sound, result, True) is not None
    start_point = _first_answered(sound, result, is_simulated)
    end_point = _first_answered(reversed(sound), result, is_simulated)
    if start_point is None or end_point is None:
        return printable(f"No point has a figure for {name}.")

    ends = (start_point, end_point)
    first, last = (_figure(point, result, is_simulated) for point in ends)
    start, end = (_named_point(point, result) for point in ends)
    basis = first.basis if first.basis == last.basis else PROVEN
    if basis == PROVEN:
        name = f"the bound on {name}"
    if start_point is end_point:
        sentence = f"{name} is {first.text} at {start} ({basis})."
    elif _is_above(last, first):
        sentence = f"{name} rises from {first.text} at {start} to {last.text} at {end} ({basis})."
    elif _is_above(first, last):
        sentence = f"{name} falls from {first.text} at {start} to {last.text} at {end} ({basis})."
    else:
        if basis == ESTIMATED:
            basis += "; within noise"
        sentence = f"{name} is {first.text} at {start} and {last.text} at {end} ({basis})."
    if sentence.startswith("the "):
        sentence = f"The {sentence.removeprefix('the ')}"
    text = printable(sentence)
    text.highlight_words([f" {first.text} ", f" {last.text} "], "bold")
    return text


def _first_answered(
    points: Iterable[SweepPoint], result: SweepResult, is_simulated: bool
) -> SweepPoint | None:
    answered = (point for point in points if _value(point, result, is_simulated) is not None)
    return next(answered, None)


def _short_name(result: SweepResult) -> str:
    """Name the first metric in a sentence, where the sojourn time goes without saying."""
    metric = result.metrics[0]
    if metric == "quantile" and result.delay == "sojourn":
        return percentile_name(result.eps)
    if metric == "tail":
        return metric_title(result, metric)
    return f"the {metric_title(result, metric)}"


def _named_point(point: SweepPoint, result: SweepResult) -> str:
    return " ".join(named_settings_of(axis, point.at[axis.name], result) for axis in result.axes)


def _value(point: SweepPoint, result: SweepResult, is_simulated: bool) -> float | None:
    reading = point.reading(result.metrics[0])
    return reading.sim if is_simulated else reading.guaranteed


def _figure(point: SweepPoint, result: SweepResult, is_simulated: bool) -> Figure:
    """Return the first metric's figure at a point that has a `_value`."""
    metric = result.metrics[0]
    target = _target_at(point, result) if metric == "quantile" else None
    figure_of = estimated_figure if is_simulated else proven_figure
    found = figure_of(point.reading(metric), result.in_seconds and metric != "tail", target)
    assert found is not None
    return found


def _is_above(figure: Figure, other: Figure) -> bool:
    return figure.low > other.high * CLEARLY_MORE


def _dip(points: Sequence[SweepPoint], result: SweepResult) -> str | None:
    """Say where a curve dips between its ends, as over the number of tasks with an overhead."""
    values = {}
    for index, point in enumerate(points):
        value = _value(point, result, result.simulated)
        if value is not None and not point.may_collapse:
            values[index] = value
    if not values:
        return None
    lowest = min(values, key=values.__getitem__)
    best = _figure(points[lowest], result, result.simulated)

    def is_worse(index: int) -> bool:
        point = points[index]
        if point.stable is False or point.may_collapse:
            return True
        return index in values and _is_above(_figure(point, result, result.simulated), best)

    before = range(lowest)
    after = reversed(range(lowest + 1, len(points)))
    if not before or not any(map(is_worse, after)) or not any(map(is_worse, before)):
        return None
    return f"{_on_first_axis(points[lowest], result)}, with {best.text}"


def _on_first_axis(point: SweepPoint, result: SweepResult) -> str:
    axis = result.axes[0]
    return named_settings_of(axis, point.at[axis.name], result)


def _reach(points: Sequence[SweepPoint], result: SweepResult) -> str:
    """Say where on a curve, whose points are in rising order, the target is met."""
    met = [index for index, point in enumerate(points) if point.slo_met]
    if not met:
        targets = [_target_at(point, result) or 0.0 for point in points]
        if all(map(is_missed, points, targets)):
            return "NOT met at any point"
        return "NOT shown to be met at any point"
    if len(met) == len(points):
        return "met at every point"
    first = _on_first_axis(points[min(met)], result)
    last = _on_first_axis(points[max(met)], result)
    if max(met) - min(met) >= len(met):
        return f"met at {count(len(met))} of {count(len(points))} points"
    if min(met) == 0:
        return f"met up to {last}"
    if max(met) == len(points) - 1:
        return f"met from {first} on"
    if len(met) == 1:
        return f"met only at {first}"
    return f"met from {first} to {last}"


def _on_target(result: SweepResult, reaches: Sequence[str]) -> Text:
    """Say where the target is met, given the different things that `_reach` says of the curves."""
    target = "The target"
    if result.slo is not None:
        target += f" of {target_text(result.slo, result.in_seconds)}"
    if result.metrics[0] != "quantile" and result.eps is not None:
        target += f" at {quantile_name(result.eps)}"
    met = [point for point in result.points if point.slo_met]
    reach, *others = reaches
    if others and not met:
        reach = "NOT shown to be met at any point"
    elif others:
        reach = f"met at {count(len(met))} of {count(len(result.points))} points"
    elif len(result.over) > 1 and 0 < len(met) < len(result.points):
        reach += f", for every {result.over[1]}"
    return printable(f"{target} is {reach}.", "bold green" if met else "bold red")
