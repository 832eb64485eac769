"""A plan as an answer in words, and as a chart of the values that were tried."""

import math
from collections.abc import Iterator

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.plan import SHOWN_DIGITS, PlanResult
from fjtui.engine.studies.search import rounded
from fjtui.render.quantities import (
    count,
    duration,
    interval,
    load,
    number,
    percent,
    rate,
    shown_unit,
)
from fjtui.render.readings import sojourn_name
from fjtui.render.report import job_noun, page, remarks, settings
from fjtui.render.services_view import findings, tree_of
from fjtui.render.terminal_text import printable
from fjtui.render.verdicts import verdict_text

_ANSWERS = {
    "lam": "Highest arrival rate",
    "mu": "Slowest servers",
    "k": "Fewest servers",
    "replicas": "Fewest replicas",
    "threads": "Fewest threads",
    "shards": "Widest fan-out",
    "hedge": "Best hedge delay",
}
_FOLLOWING = {"replicas": ["replicas", "k"], "shards": ["k", "tasks"]}
"""The options that the answer sets, where those are not just the unknown itself."""
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def is_supported(result: PlanResult) -> bool:
    """Return whether the plan's target, if it has one, is shown to be met."""
    return result.verdict is None or bool(result.verdict.met)


def plan_verdict(result: PlanResult, in_seconds: bool) -> Text | None:
    """Word the verdict where it says more than that the answer meets the target."""
    verdict = result.verdict
    if verdict is None or (verdict.met and not verdict.waits_count_twice):
        return None
    return verdict_text(verdict, in_seconds)


def _unknown(result: PlanResult) -> str:
    """Return what was solved for, without the name of a service."""
    _, _, key = result.solve.rpartition(".")
    return key


def plan_answer(result: PlanResult, in_seconds: bool = False) -> str:
    """Format the answer, as `lam = 0.4669`, rounded to the side that meets the target."""
    if result.solve == "replicas":
        return f"replicas = {count(result.value)} (k = {count(result.model.k)})"
    if _unknown(result) in ("k", "threads", "shards"):
        return f"{result.solve} = {count(result.value)}"
    if result.solve == "hedge":
        return f"hedge = {duration(result.value, in_seconds)}"
    _, slash, unit = rate(result.value, in_seconds).partition("/")
    value = _safely(result.value * _SECONDS_IN.get(unit, 1), up=result.solve == "mu")
    answer = f"{result.solve} = {value}{slash}{unit}"
    if result.solve == "lam":
        return answer
    name, length = shown_unit(1 / result.value, in_seconds)
    longest = _safely(1 / result.value / length, up=False)
    return f"{answer} (mean task time {f'{longest} {name}'.strip()})"


def _safely(value: float, *, up: bool) -> str:
    """Format a value that can be typed back: no separators, and no rounding towards a miss."""
    return number(rounded(float(f"{value:.14g}"), SHOWN_DIGITS, up=up)).replace(",", "")


def plan_table(result: PlanResult, in_seconds: bool = False) -> Group:
    """Lay out what `fj plan` prints."""
    if result.by == "bound":
        limit = min(rounded(result.quantile, SHOWN_DIGITS, up=True), result.slo)
        label = "Guaranteed" if is_supported(result) else "For the data"
        evidence = [
            (label, f"at most {duration(limit, in_seconds, 6)}"),
            ("Bound", result.source),
        ]
    else:
        ends = interval(result.ci, in_seconds)
        evidence = [
            ("Simulated", f"{duration(result.estimate, in_seconds)} (95% interval {ends})"),
            ("Judged by", f"the interval's upper end; method {result.source}"),
        ]
    system = result.model
    held = settings(system, in_seconds, without=_FOLLOWING.get(result.solve, [result.solve]))
    facts = [
        ("System", " ".join((system.name, *held))),
        ("Target", _target(result, in_seconds)),
        *evidence,
        *_consequences(result, in_seconds),
    ]
    if result.utilization > 0 and not result.services:
        facts.append(("Utilization", load(result.utilization, result.utilization_limits)))
    facts += [("Note", note) for note in result.notes]
    if result.partial:
        facts.append(("Partial", "This value meets the target, but a better one may too."))
    if result.seed is not None:
        facts.append(("Seed", str(result.seed)))
    value = printable(plan_answer(result, in_seconds), "bold")
    answer = Text.assemble(f"{_ANSWERS[_unknown(result)]}: ", value)
    return page(
        Group(answer, *findings(result, in_seconds)),
        remarks(facts),
        tree_of(result, in_seconds),
        plan_verdict(result, in_seconds),
    )


def _target(result: PlanResult, in_seconds: bool) -> str:
    if math.isinf(result.slo):
        return f"the least {sojourn_name(result.eps, result.model)}"
    return f"{sojourn_name(result.eps, result.model)} within {duration(result.slo, in_seconds, 6)}"


def _consequences(result: PlanResult, in_seconds: bool) -> Iterator[tuple[str, str]]:
    """Yield what the answer asks of the servers, what it gains, and what it costs."""
    if result.task_percentiles is not None:
        times = (
            f"{name} {duration(rounded(time, SHOWN_DIGITS, up=False), in_seconds)}"
            for name, time in result.task_percentiles.items()
        )
        yield "Task times", f"at most {', '.join(times)}"
    if (unhedged := result.unhedged_quantile) is not None and math.isfinite(unhedged):
        yield "Unhedged", f"up to {duration(unhedged, in_seconds)}"
    if result.failed:
        yield "Failed", f"{percent(result.failed)} of {job_noun(result.model)}s, counted as late"
    costs = {"extra copies": result.extra_copies, "of all work wasted": result.wasted_work}
    if any(costs.values()):
        yield "Cost", ", ".join(f"{percent(cost)} {what}" for what, cost in costs.items() if cost)
