"""A plan as an answer in words, and as a chart of the values that were tried."""

import math
from collections.abc import Iterator

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.plan import SHOWN_DIGITS, PlanResult
from fjtui.engine.studies.search import rounded
from fjtui.render.chart import Axis, Chart, Mark, Series, Stroke
from fjtui.render.quantities import (
    count,
    duration,
    interval,
    load,
    number,
    percent,
    rate,
    time_unit,
)
from fjtui.render.readings import sojourn_name
from fjtui.render.report import page, remarks, settings

_ANSWERS = {
    "lam": "Highest arrival rate",
    "mu": "Slowest servers",
    "k": "Fewest servers",
    "replicas": "Fewest replicas",
    "threads": "Fewest threads",
    "hedge": "Best hedge delay",
}


def plan_answer(result: PlanResult, in_seconds: bool = False) -> str:
    """Format the answer, as `lam = 0.4669`, rounded to the side that meets the target."""
    if result.solve == "replicas":
        return f"replicas = {count(result.value)} (k = {count(result.model.k)})"
    if result.solve in ("k", "threads"):
        return f"{result.solve} = {count(result.value)}"
    if result.solve == "hedge":
        return f"hedge = {duration(result.value, in_seconds)}"
    unit = rate(result.value, in_seconds).partition("/")[2]
    per = {"": 1, "s": 1, "min": 60, "h": 3600, "d": 86400}[unit]
    value = _safely(result.value * per, up=result.solve == "mu")
    answer = f"{result.solve} = {value}{unit and '/'}{unit}"
    if result.solve == "lam":
        return answer
    name, length = time_unit(1 / result.value) if in_seconds else ("", 1.0)
    longest = _safely(1 / result.value / length, up=False)
    return f"{answer} (mean task time {f'{longest} {name}'.strip()})"


def _safely(value: float, *, up: bool) -> str:
    """Format a value that can be typed back: no separators, and no rounding towards a miss."""
    return number(rounded(float(f"{value:.14g}"), SHOWN_DIGITS, up=up)).replace(",", "")


def plan_table(result: PlanResult, in_seconds: bool = False) -> Group:
    """Lay out what `fj plan` prints."""
    if result.by == "bound":
        limit = min(rounded(result.quantile, SHOWN_DIGITS, up=True), result.slo)
        evidence = [
            ("Guaranteed", f"at most {duration(limit, in_seconds, 6)}"),
            ("Bound", result.source),
        ]
    else:
        ends = interval(result.ci, in_seconds)
        evidence = [
            ("Simulated", f"{duration(result.estimate, in_seconds)} (95% interval {ends})"),
            ("Judged by", f"the interval's upper end; method {result.source}"),
        ]
    model = result.model
    held = settings(
        model, in_seconds, without=[result.solve, *["k"] * (result.solve == "replicas")]
    )
    queues = result.utilization > 0
    facts = [
        ("System", " ".join((model.name, *held))),
        ("Target", _target(result, in_seconds)),
        *evidence,
        *_consequences(result, in_seconds),
        *[("Utilization", load(result.utilization, result.utilization_limits))] * queues,
        *(("Note", note) for note in result.notes),
    ]
    if result.partial:
        facts.append(("Partial", "This value meets the target, but a better one may too."))
    if result.seed is not None:
        facts.append(("Seed", str(result.seed)))
    answer = (plan_answer(result, in_seconds), "bold")
    return page(Text.assemble(f"{_ANSWERS[result.solve]}: ", answer), remarks(facts))


def _target(result: PlanResult, in_seconds: bool) -> str:
    if math.isinf(result.slo):
        return f"the least {sojourn_name(result.eps)}"
    return f"{sojourn_name(result.eps)} within {duration(result.slo, in_seconds, 6)}"


def _consequences(result: PlanResult, in_seconds: bool) -> Iterator[tuple[str, str]]:
    """What the answer asks of the servers, what it gains, and what it costs."""
    if result.task_percentiles is not None:
        times = (
            f"{name} {duration(rounded(time, SHOWN_DIGITS, up=False), in_seconds)}"
            for name, time in result.task_percentiles.items()
        )
        yield "Task times", f"at most {', '.join(times)}"
    if (unhedged := result.unhedged_quantile) is not None and math.isfinite(unhedged):
        yield "Unhedged", f"up to {duration(unhedged, in_seconds)}"
    costs = {"extra copies": result.extra_copies, "of all work wasted": result.wasted_work}
    if any(costs.values()):
        yield "Cost", ", ".join(f"{percent(cost)} {what}" for what, cost in costs.items() if cost)


def plan_chart(result: PlanResult, in_seconds: bool = False) -> Chart:
    """Chart the quantile at the values that were tried, and mark the target."""
    shown = [(x, y) for x, y in result.tried if math.isfinite(y) and y <= 3 * result.slo]
    label = "best proven bound" if result.by == "bound" else "upper end of the interval"
    is_rate = result.solve in ("lam", "mu")
    stroke: Stroke = "line" if result.by == "bound" and is_rate else "line+points"
    series = [
        Series(label, [x for x, _ in shown], [y for _, y in shown], stroke=stroke),
        Series(plan_answer(result, in_seconds), [result.value], [result.quantile], stroke="points"),
    ]
    unit = " (1/s)" if in_seconds and is_rate else ""
    target = Mark(f"target: {duration(result.slo, in_seconds)}", y=result.slo)
    return Chart(
        result.model.name,
        Axis(result.solve + unit, seconds=in_seconds and result.solve == "hedge"),
        Axis(sojourn_name(result.eps), seconds=in_seconds),
        series,
        [target] if math.isfinite(result.slo) else [],
    )
