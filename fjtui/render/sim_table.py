"""A simulation for people: estimates with their intervals, beside the bound."""

import math
from collections.abc import Iterator
from dataclasses import fields

from rich.console import Group
from rich.table import Table
from rich.text import Text

from fjtui.engine.notes import simulation as notes
from fjtui.engine.notes.bounds import ESTIMATE_ABOVE_BOUND
from fjtui.engine.notes.note import Note
from fjtui.engine.reports import PathResult, SimResult
from fjtui.engine.results import DelayBound, TaskRecord
from fjtui.engine.systems.graph import Graph
from fjtui.engine.verdict import Ground
from fjtui.render.delay_table import INTERVALS, DelayRow, Metric, delay_table, metrics_of
from fjtui.render.layout import Remark, Report
from fjtui.render.quantities import (
    MISSING,
    count,
    duration,
    estimate,
    estimate_interval,
    figure,
    load,
    number,
    odds_take,
    percent,
    quantile_noun,
    shown_unit,
    upper_bound,
)
from fjtui.render.report import delays_of, job_noun, subject, waiting_remark
from fjtui.render.services_view import bottleneck_text, report_of, tree_of
from fjtui.render.verdicts import share_text, tells_failures, with_verdict

_DIGITS = 4


def sim_table(result: SimResult, in_seconds: bool) -> Report:
    """Return what `fj sim` prints."""
    busy = load(result.utilization, result.utilization_limits)
    return Report(
        answer=list(_answer(result, in_seconds)),
        subject=subject(result.model, in_seconds, busy=busy),
        evidence=[_figures(result, in_seconds), tree_of(result, in_seconds)],
        findings=list(_findings(result, in_seconds)),
        notes=notes_worth_saying(result),
        footer=f"Simulated {_effort(result)} with seed {result.seed}.",
        methods=list(_methods(result)),
    )


def notes_worth_saying(result: SimResult) -> list[str]:
    """Return the notes that a report for people shows."""
    return [note for note in result.notes if _is_worth_saying(note, result)]


def _is_worth_saying(note: str, result: SimResult) -> bool:
    """Leave out what the report shows already, and rare events where nobody expects them."""
    if not isinstance(note, Note):
        return True
    if note.template is notes.UNRESOLVED:
        return result.sojourn.jobs_needed is None
    if note.template is ESTIMATE_ABOVE_BOUND:
        return result.bound is None or not result.bound.sojourn.is_exact
    if note.template is notes.NO_RARE_EVENTS:
        return not isinstance(result.model, Graph) and result.model.routing.hedging is None
    return True


def _answer(result: SimResult, in_seconds: bool) -> Iterator[Text]:
    first = _first_sentence(result, in_seconds)
    if result.partial:
        first = Text.assemble(("Partial result. ", "bold yellow"), first)
    yield first
    noun = job_noun(result.model)
    if result.failed and not tells_failures(result.verdict):
        yield Text.assemble((share_text(result.failed), "bold"), f" of {noun}s fail.")
    elif result.failed == 0:
        yield Text(f"None of {count(result.jobs)} {noun}s failed.")
    if bottleneck := bottleneck_text(report_of(result), in_seconds):
        yield bottleneck


def _first_sentence(result: SimResult, in_seconds: bool) -> Text:
    """Give the estimate, and then the verdict or else what the percentile means."""
    sojourn = result.sojourn
    if sojourn.quantile is None:
        opening = Text(f"The run is too short to resolve {quantile_noun(result.eps)}", "bold")
        if sojourn.jobs_needed is not None:
            needed = notes.jobs_text(sojourn.jobs_needed)
            opening = Text.assemble(opening, f"; that takes about --jobs {needed}")
        return with_verdict(opening, result.verdict, in_seconds, Ground.UNRESOLVED)
    name = quantile_noun(result.eps, starts_sentence=True)
    time = estimate(sojourn.quantile, sojourn.ci, in_seconds, target=result.slo)
    opening = Text(f"{name} is about {time} (estimated)", "bold")
    if result.verdict is None and not result.failed and not result.partial:
        opening = Text.assemble(
            opening, f": {odds_take(result.eps, job_noun(result.model))} longer"
        )
    return with_verdict(opening, result.verdict, in_seconds, Ground.INTERVAL)


def _figures(result: SimResult, in_seconds: bool) -> Table | None:
    rows = []
    for name, title in delays_of(result.model).items():
        for metric in metrics_of(result, in_seconds):
            row = DelayRow(title, metric.label, _cells(result, name, metric, in_seconds))
            if name == "sojourn" or not row.is_empty:
                rows.append(row)
    return delay_table(rows)


def _cells(
    result: SimResult, delay: str, metric: Metric[SimResult], in_seconds: bool
) -> dict[str, str]:
    """Return one row's estimate and interval, and its exact value or else its bound."""
    is_judged = delay == "sojourn" and metric.field == "quantile" and metric.result is result
    target = result.slo if is_judged else None
    has_unit = in_seconds and metric.field != "tail"
    simulated = getattr(metric.result, delay)
    ends = getattr(simulated, INTERVALS[metric.field])
    cells = {
        "Simulated": estimate(getattr(simulated, metric.field), ends, has_unit, target=target),
        "95% interval": estimate_interval(ends, has_unit, target=target),
        "Upper bound": MISSING,
        "Exact": MISSING,
    }
    bound: DelayBound | None = getattr(metric.result.bound, delay, None)
    if bound is None:
        return cells
    exact = getattr(bound.exact, metric.field, None)
    if exact is not None:
        return cells | {"Exact": figure(exact, has_unit, target=target)}
    # Where the theorem's value is below the refined bound, that value is not proven.
    proven = getattr(bound.refined or bound, metric.field)
    return cells | {"Upper bound": upper_bound(proven, has_unit, target=target)}


def _findings(result: SimResult, in_seconds: bool) -> Iterator[Remark]:
    if result.failed:
        yield "Failed", _failure_text(result, result.failed, in_seconds)
    if cost := cost_text(result, in_seconds):
        yield "Cost", cost


def _failure_text(result: SimResult, failed: float, in_seconds: bool) -> str:
    """Say how well the share that fails is known, and what it leaves of the load."""
    text = f"Only {count(round(failed * result.jobs))} seen, too few for an interval"
    if result.failed_ci is not None:
        low, high = result.failed_ci
        text = f"{share_text(low)} to {share_text(high)} (95% interval)"
    if result.goodput is not None and not result.model.source.rate_is_assumed:
        unit = "/s" if in_seconds else " per unit of time"
        text += f"; the goodput is {number(result.goodput, 3)}{unit}"
    return f"{text}."


def _effort(result: SimResult) -> str:
    effort = []
    if result.runs:
        effort.append(f"{count(result.runs)} rare-event runs")
    if result.jobs or not result.runs:
        effort.append(f"{count(result.jobs)} {job_noun(result.model)}s")
    return " and ".join(effort)


def _methods(result: SimResult) -> Iterator[Remark]:
    if "waiting" in delays_of(result.model) and result.model.pool.threads < math.inf:
        yield waiting_remark(result.model)
    yield "Run", f"{_effort(result)}; method {result.method}, seed {result.seed}."
    if result.bound is None:
        return
    bound = result.bound.sojourn
    label = "Bound"
    best = bound.refined or bound
    if bound.exact is not None and bound.is_exact:
        label = "Exact"
        best = bound.exact
    yield label, f"{best.source}. Assumes {best.assumes.rstrip('.')}."


def cost_text(result: SimResult, in_seconds: bool) -> str:
    """Say what hedging, retries or a partial join cost; nothing where there are none."""
    parts = []
    if result.hedge_delay is not None and result.extra_copies is not None:
        after = duration(result.hedge_delay, in_seconds, 3)
        copies = percent(result.extra_copies)
        if any(call.retries for call in result.model.model.calls):
            parts.append(f"Hedging after {after} and retries send {copies} extra copies.")
        else:
            parts.append(f"Hedging after {after} sends {copies} extra copies.")
    elif result.extra_copies:
        parts.append(f"Copies and retries add {percent(result.extra_copies)} to the tasks sent.")
    if result.wasted_work:
        parts.append(f"Of all work, {percent(result.wasted_work)} is wasted.")
    return " ".join(parts)


def path_table(result: PathResult, in_seconds: bool) -> Report:
    """List one task a line, in plain text, since Rich takes minutes over a long table."""
    end = max((record.finish for record in result.path), default=0.0)
    unit, length = shown_unit(end, in_seconds)
    # Times share their decimals, so that they line up and can be compared.
    mean_task_time = 1 / result.model.mu / length
    _, _, exponent = f"{mean_task_time:e}".partition("e")
    decimals = max(0, _DIGITS - 1 - int(exponent))
    names = [field.name for field in fields(TaskRecord)]
    if all((record.copy, record.outcome) == (1, "used") for record in result.path):
        names = [name for name in names if name not in ("copy", "outcome")]
    rows = [names]
    for record in result.path:
        values = [getattr(record, name) for name in names]
        rows.append(
            [f"{v / length:.{decimals}f}" if isinstance(v, float) else str(v) for v in values]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    head, *body = ("  ".join(map(str.rjust, row, widths)) for row in rows)
    jobs = len({record.job for record in result.path})
    noun = job_noun(result.model)
    first_jobs = noun if jobs == 1 else f"{count(jobs)} {noun}s"
    about = f"The last task of the first {first_jobs} ends at {figure(end, in_seconds)}."
    footer = f"One run from an empty system, with seed {result.seed}."
    if unit:
        footer += f" Times are in {unit}."
    return Report(
        answer=[Text(about)],
        footer=footer,
        subject=subject(result.model, in_seconds),
        evidence=[Group(Text(head, "bold"), Text("\n".join(body)))],
    )
