"""A plan by replay for people: the size that likely meets the target, and the safe one."""

import math
from collections.abc import Iterator

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.replay_plan import ReplayPlan
from fjtui.render.plan_view import plan_verdict
from fjtui.render.quantities import count, duration, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    finding_remarks,
    measured_words,
    other_notes,
    size_words,
    system_line,
    warnings,
)
from fjtui.render.report import page, remarks
from fjtui.traces.wording import counted


def replay_plan_table(result: ReplayPlan) -> Group:
    """Lay out what `fj plan` prints for a plan by replay."""
    estimate = Estimate(result.makespan, result.range)
    answer = Group(_answer(result), _evidence(result, estimate))
    pacing = Text(f"Pacing is {result.pacing}: {result.pacing_reason}.")
    context = Group(system_line(result.model, ["k"]), pacing)
    return page(
        answer,
        plan_verdict(result, True),
        warnings(result.notes),
        remarks(_remarks(result, estimate)),
        context,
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
    likely = size_words(int(result.value))
    if result.executors is not None:
        likely = counted(result.executors, "executor")
    opening = f"Estimated size for {' and '.join(targets)}: "
    return Text.assemble(opening, (likely, "bold"), _safe_words(result), ".")


def _safe_words(result: ReplayPlan) -> Text:
    """Return what follows the likely size: the one that meets the target over the whole range."""
    if result.range is None or result.partial:
        return Text()
    if result.safe_value is None:
        return Text("; no size is safe over the range")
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
    size = size_words(result.slots)
    if result.executors is not None and result.executor_slots is not None:
        each = counted(result.executor_slots, "slot")
        size = f"{counted(result.executors, 'executor')} of {each}"
    words = f"On {size} the run time is {estimate.time(result.deadline)}{estimate.aside()}"
    if math.isfinite(result.slo):
        words += f", and the {job_time_name(result)} {Estimate(result.quantile).time(result.slo)}"
    return Text(f"{words}.")


def _remarks(result: ReplayPlan, estimate: Estimate) -> Iterator[tuple[str, str]]:
    if result.executors is not None and result.executor_slots != 1:
        fewest = f"The fewest are {count(result.value)}"
        if result.safe_value not in (None, result.value):
            fewest += f", or {count(result.safe_value)} to be safe"
        yield "Slots", f"{fewest}."
    hours = estimate.other_number(result.slot_hours)
    yield "Cost", f"{hours} slot-hours, {rough_percent(result.utilization)} busy."
    if result.measured_runs:
        yield "Measured", f"{measured_words(result)}."
    yield from finding_remarks(result, result.notes, at_several_sizes=False)
    yield from other_notes(result.notes)
