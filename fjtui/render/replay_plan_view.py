"""A plan by replay for people: the size that likely meets the target, and the safe one."""

import math
from collections.abc import Iterator

from rich.text import Text

from fjtui.engine.studies.replay_plan import ReplayPlan
from fjtui.render.layout import Remark, Report
from fjtui.render.next_questions import executor_slots
from fjtui.render.plan_view import plan_verdict
from fjtui.render.quantities import count, duration, figure, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    measured_words,
    next_run_remarks,
    server_noun,
    size_methods,
    size_remarks,
    size_words,
    source_words,
    system_method,
    system_size,
)
from fjtui.traces.wording import counted


def replay_plan_table(result: ReplayPlan) -> Report:
    """Lay out what `fj plan` prints for a plan by replay."""
    estimate = Estimate(result.makespan, result.range)
    answer = [_answer(result), _evidence(result, estimate)]
    if verdict := plan_verdict(result, True):
        answer.append(verdict)
    executor = executor_slots(result.model.recorded_jobs)
    return Report(
        answer=answer,
        findings=list(_findings(result, estimate)),
        notes=result.notes,
        footer=source_words(result.model),
        methods=[
            system_method(result.model, ["k"]),
            ("Replay", f"Pacing is {result.pacing}: {result.pacing_reason}."),
            *size_methods(result, at_several_sizes=False),
            *next_run_remarks(result, executor),
        ],
    )


def job_time_name(result: ReplayPlan) -> str:
    return f"{quantile_name(result.eps)} job time"


def _answer(result: ReplayPlan) -> Text:
    """Give the likely size and the safe one, in executors where their size is known."""
    targets = []
    if result.deadline is not None:
        targets.append(f"a run within {duration(result.deadline, True, 6)}")
    if math.isfinite(result.slo):
        targets.append(f"a {job_time_name(result)} within {duration(result.slo, True, 6)}")
    likely = system_size(result.model, int(result.value))
    if result.executors is not None:
        likely = counted(result.executors, "executor")
    opening = f"Estimated size for {' and '.join(targets)}: "
    return Text.assemble(opening, (likely, "bold"), _safe_words(result), ".")


def _safe_words(result: ReplayPlan) -> Text:
    """Return what follows the likely size: the one that meets the target over the whole range."""
    if result.range is None or result.partial:
        return Text()
    if result.safe_value is None:
        return Text("; no size is safe, as every range ends above the target")
    if result.executors is None:
        is_same = result.safe_value == result.value
        safe = count(result.safe_value)
    elif result.safe_executors is None:
        is_same = False
        safe = size_words(result.safe_value)
    else:
        is_same = result.safe_executors == result.executors
        safe = count(result.safe_executors)
    if is_same:
        return Text(", which is safe over the range")
    return Text.assemble(", or ", (safe, "bold"), " to be safe")


def _evidence(result: ReplayPlan, estimate: Estimate) -> Text:
    """Say what the likely size gives."""
    size = system_size(result.model, result.slots)
    if result.executors is not None and result.executor_slots is not None:
        each = counted(result.executor_slots, "slot")
        size = f"{counted(result.executors, 'executor')} of {each}"
    facts = []
    if result.deadline is not None:
        facts.append(f"the run time is {estimate.time(result.deadline)}{estimate.aside()}")
    if math.isfinite(result.slo):
        quantile = figure(result.quantile, True, target=result.slo)
        facts.append(f"the {job_time_name(result)} is {quantile}")
    return Text(f"On {size} {', and '.join(facts)}.")


def _findings(result: ReplayPlan, estimate: Estimate) -> Iterator[Remark]:
    executor = executor_slots(result.model.recorded_jobs)
    if result.executors is not None and result.executor_slots != 1:
        fewest = f"The fewest are {count(result.value)}"
        if result.safe_value not in (None, result.value):
            fewest += f", or {count(result.safe_value)} to be safe"
        yield "Slots", f"{fewest}."
    hours = estimate.other_number(result.slot_hours)
    yield (
        "Cost",
        f"{hours} {server_noun(result.model)}-hours, {rough_percent(result.utilization)} busy.",
    )
    if result.measured_runs and result.deadline is not None:
        yield "Measured", f"{measured_words(result, executor)}."
    yield from size_remarks(result, result.notes, executor)
