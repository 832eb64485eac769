"""A workload for people: its figures, the fitted laws beside the data, and the cautions."""

from collections.abc import Iterator, Mapping
from typing import Any

from rich.console import Group
from rich.table import Table
from rich.text import Text

from fjtui.engine.options.parameter import flag_of
from fjtui.engine.service_results import ServiceReport
from fjtui.render.fit_advice import graph_command, next_command
from fjtui.render.quantities import count, duration, number, percent, rate
from fjtui.render.report import number_table, page, remarks
from fjtui.render.services_view import services_table
from fjtui.render.spans_view import callee_table, fan_out_table
from fjtui.render.terminal_text import printable
from fjtui.traces.fitting.summary import FitResult, TallyResult, Times
from fjtui.traces.paths import display_name
from fjtui.traces.wording import counted

_LAWS_LISTED = 5
_REASONS_LISTED = 3
_DISTANCE = (
    "How far the times must move to follow the law, over their mean. Where chance could"
    " explain a difference, the simpler law ranks first."
)
_LOST = "How much longer the slowest of the children that overlap takes than their average."
_AT_LEAST = (
    '"At least" marks a pool that was not seen to fill. It counts as unlimited until --pools'
    " gives its size."
)
_LAST = "The share of jobs in whose longest stage this callee finishes last."


def fit_table(
    result: FitResult,
    reading: Mapping[str, Any] | None = None,
    recording: Mapping[str, Any] | None = None,
) -> Group:
    """Lay out what `fj fit` prints.

    `reading` has the options with which the file was read, and `recording` those that say how
    distributed traces were recorded.
    """
    name = printable(display_name(result.file), "bold")
    cautions = [("Warning", caution.message) for caution in result.cautions]
    return page(
        Group(
            Text.assemble(name, "  ", printable(result.description)), remarks(_facts(result)) or ""
        ),
        _call_tree(result),
        fan_out_table(result.fan_outs) or callee_table(result.callees) or _laws(result.task_times),
        remarks([*_advice(result), *(cautions or [("Checks", "None of them found a fault.")])]),
        next_command(result, reading or {}),
        graph_command(result, {**(reading or {}), **(recording or {})}),
    )


def _call_tree(result: FitResult) -> Group | None:
    """Lay out the services of distributed traces. With `--span`, its callees take their place."""
    if not result.services or result.callees:
        return None
    report = ServiceReport(services=result.services, bottleneck=None, saturates_at=None)
    return services_table(report, True)


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    return duration(seconds, True)


def _facts(result: FitResult) -> Iterator[tuple[str, str]]:
    tasks = result.tasks_succeeded
    read = "a distribution without a count"
    if tasks is not None:
        read = counted(tasks, "task")
    if result.jobs_succeeded is not None:
        read = f"{counted(result.jobs_succeeded, 'job')}, {read}"
    if result.tasks_other:
        read += f"; left out {count(result.tasks_other)} that did not succeed"
    if result.warnings:
        read += f"; see the {counted(len(result.warnings), 'warning')} above"
    left_out = None
    if result.tally is not None:
        left_out = _left_out(result.tally)
    if not (result.tasks_other or result.warnings or left_out):
        read += "; nothing skipped"
    yield "Read", read
    if left_out:
        yield "Left out", left_out
    if result.traces is not None:
        yield "Traces", f"{count(result.traces)}, with mean {_time(result.mean_trace_seconds)}"
    if result.gaps is not None:
        arrivals = rate(result.arrival_rate, True)
        if result.gaps.count != 1:
            arrivals += f", gaps with CV {number(result.gaps.cv, 3)}"
        yield "Arrivals", arrivals
    elif result.traces is not None and result.arrival_rate is not None:
        yield "Arrivals", f"{rate(result.arrival_rate, True)}, weighted"
    if (sizes := result.tasks_per_job) is not None:
        size = number(sizes.mean)
        if sizes.fewest < sizes.most:
            size += f" on average, from {count(sizes.fewest)} to {count(sizes.most)}"
        yield "Tasks a job", size
    if result.slots is not None:
        slots = count(result.slots)
        if result.utilization is not None:
            slots += f", utilization {percent(result.utilization)}"
        yield "Slots", slots
    elif result.gaps is not None and not result.includes_queueing:
        yield "Slots", "unknown; --k gives the utilization"
    if result.mean_job_seconds is not None:
        yield "Job time", f"mean {_time(result.mean_job_seconds)}"
    times = result.task_times
    yield (
        "Task time",
        f"mean {_time(times.mean)}, CV {number(times.cv, 3)}, median {_time(times.p50)},"
        f" longest {_time(times.longest)}",
    )


def _left_out(tally: TallyResult) -> str | None:
    """Say how much was left out, with the most frequent reasons; None if nothing was."""
    if not tally.left_out:
        return None
    nouns = tally.noun if tally.noun == "series" else f"{tally.noun}s"
    share = f"{count(sum(tally.left_out.values()))} of {count(tally.read)} {nouns}"
    if len(tally.left_out) == 1:
        return f"{share}: {next(iter(tally.left_out))}"
    reasons = [f"{reason} ({count(times)})" for reason, times in tally.left_out.items()]
    if len(reasons) > _REASONS_LISTED:
        reasons[_REASONS_LISTED:] = ["--json lists the rest"]
    return f"{share}: {'; '.join(reasons)}"


def _laws(times: Times) -> Table:
    """List the laws that fit best, and the exponential law, which `--mu` alone assumes."""
    table = number_table("Law of the task times", "Distance", "p99", "p99.9", "Fit")
    table.add_row("the data", "", _time(times.p99), _time(times.p999), style="bold")
    for index, law in enumerate(times.laws):
        if index < _LAWS_LISTED or law.law == "exp":
            cells = f"{law.distance:.1%}", _time(law.p99), _time(law.p999)
            table.add_row(Text(law.law), *cells, "close" if law.close else "poor")
    return table


def _advice(result: FitResult) -> Iterator[tuple[str, str]]:
    if not result.callees:
        if any(service.pool == "at least" for service in result.services):
            yield "Threads", _AT_LEAST
        for warning in result.service_warnings:
            yield "Calls", f"{warning[0].upper()}{warning[1:]}."
    if result.fan_outs:
        yield "Lost", _LOST
    elif result.callees:
        yield "Last", _LAST
    elif result.task_times.laws:
        yield "Distance", _DISTANCE
    options = result.scenario_options()
    if result.traces is not None and not (result.fan_outs or result.callees):
        yield "Fan-out", "No span has children that overlap."
    if result.includes_queueing:
        return
    if "trace" in options:
        yield "Use", "--trace with this file: laws alone would not stand for it."
    else:
        flags = (f"{flag_of(name)} {value}" for name, value in options.items())
        yield "Use", " ".join(flags)
