"""A plan as an answer in words, with its evidence."""

import math
from collections.abc import Iterator

from rich.text import Text

from fjtui.engine.studies.plan import SHOWN_DIGITS, PlanResult
from fjtui.engine.studies.search import rounded
from fjtui.render.layout import Remark, Report
from fjtui.render.next_step import NextStep
from fjtui.render.quantities import (
    count,
    duration,
    estimate,
    estimate_interval,
    load,
    lower_bound,
    number,
    percent,
    rate,
    target_text,
    upper_bound,
)
from fjtui.render.readings import (
    ESTIMATED,
    PROVEN,
    assumptions_sentence,
    percentile_name,
    seed_sentence,
)
from fjtui.render.report import job_noun, remarks, subject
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
_FOLLOWING = {"shards": ["k", "tasks"]}
"""The options that the answer sets, where those are not just the unknown itself."""
_SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_NO_MARGIN = 0.99
"""A bound above this share of the target only repeats the answer. It is a judgement."""
_SEARCH_BY_BOUND = (
    "Each value is judged by its best proven bound. Where that is loose, --by sim finds a better"
    " value."
)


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
    return f"{result.solve} = {value}{slash}{unit}"


def _safely(value: float, *, up: bool) -> str:
    """Format a value that can be typed back: no separators, and no rounding towards a miss."""
    return number(rounded(float(f"{value:.14g}"), SHOWN_DIGITS, up=up)).replace(",", "")


def plan_table(
    result: PlanResult, in_seconds: bool = False, next_step: NextStep | None = None
) -> Report:
    """Lay out what `fj plan` prints."""
    busy = None
    if result.utilization > 0:
        busy = load(result.utilization, result.utilization_limits)
    solved = _FOLLOWING.get(result.solve, [result.solve])
    return Report(
        answer=list(_answer(result, in_seconds)),
        subject=subject(result.model, in_seconds, without=solved, busy=busy),
        evidence=[remarks(_evidence(result, in_seconds)), tree_of(result, in_seconds)],
        findings=list(_findings(result)),
        notes=result.notes,
        footer=seed_sentence(result.seed) or assumptions_sentence([result.assumes]),
        methods=list(_methods(result)),
        next_step=next_step,
    )


def _answer(result: PlanResult, in_seconds: bool) -> Iterator[Text]:
    yield Text.assemble(
        f"{_ANSWERS[_unknown(result)]}: ",
        printable(plan_answer(result, in_seconds), "bold"),
        f" {_achievement(result, in_seconds)}.",
    )
    if verdict := plan_verdict(result, in_seconds):
        yield verdict
    if result.solve == "mu":
        mean = lower_bound(1 / result.value, in_seconds, SHOWN_DIGITS).replace(",", "")
        yield Text(f"A task may take {mean} on average.")
    yield from findings(result, in_seconds)


def _achievement(result: PlanResult, in_seconds: bool) -> str:
    """Say what the value achieves, at which percentile, and how that is known."""
    name = percentile_name(result.eps)
    basis = PROVEN if result.by == "bound" else ESTIMATED
    if math.isfinite(result.slo):
        if not is_supported(result):
            basis = "in the model only"
        return f"keeps {name} within {target_text(result.slo, in_seconds)} ({basis})"
    if result.by == "bound":
        return f"keeps {name} within {upper_bound(result.quantile, in_seconds)} ({basis})"
    return f"takes {name} to {estimate(result.estimate, result.ci, in_seconds)} ({basis})"


def _evidence(result: PlanResult, in_seconds: bool) -> Iterator[Remark]:
    """Yield the figure at the answer, what the answer gains, and what it asks of the servers."""
    name = percentile_name(result.eps)
    target = result.slo if math.isfinite(result.slo) else None
    if result.by != "bound":
        found = estimate(result.estimate, result.ci, in_seconds, target=target)
        ends = estimate_interval(result.ci, in_seconds, target=target)
        yield "Simulated", f"{name} is {found} (95% interval {ends})"
    elif target is not None and result.quantile < _NO_MARGIN * target:
        yield "Bound", f"{name} is at most {upper_bound(result.quantile, in_seconds)}"
    unhedged = result.unhedged_quantile
    if unhedged is not None and math.isfinite(unhedged):
        yield "Unhedged", f"{name} is up to {upper_bound(unhedged, in_seconds)}"
    if result.task_percentiles is not None:
        times = (
            f"{percentile} {lower_bound(time, in_seconds)}"
            for percentile, time in result.task_percentiles.items()
        )
        yield "Task times", f"at most {', '.join(times)}"


def _findings(result: PlanResult) -> Iterator[Remark]:
    if result.partial:
        yield "Partial", "This value meets the target, but a better one may too."
    if result.failed:
        yield "Failed", f"{percent(result.failed)} of {job_noun(result.model)}s, counted as late"
    costs = {"extra copies": result.extra_copies, "of all work wasted": result.wasted_work}
    if any(costs.values()):
        yield "Cost", ", ".join(f"{percent(cost)} {what}" for what, cost in costs.items() if cost)


def _methods(result: PlanResult) -> Iterator[Remark]:
    if result.by == "bound":
        yield "Proof", f"{result.source}. {assumptions_sentence([result.assumes])}"
        yield "Search", _SEARCH_BY_BOUND
    else:
        yield "Simulation", f"Method {result.source}, with the seed {result.seed} at every value."
        yield "Search", "Each value is judged by the upper end of its 95% interval."
