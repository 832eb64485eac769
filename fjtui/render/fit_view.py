"""A file for people: what it is and shows, what to beware of, and what to run next."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from fjtui.engine.options.parameter import flag_of
from fjtui.engine.pacing.detection import pacing_of
from fjtui.engine.service_results import ServiceReport
from fjtui.engine.studies.replay import quantile_at
from fjtui.render.fit_advice import DataKind, fan_out_advice, kind_of, next_command
from fjtui.render.fit_notes import ranked_notes
from fjtui.render.layout import Remark, Report
from fjtui.render.next_questions import executor_slots
from fjtui.render.next_step import can_be_read_again
from fjtui.render.quantities import count, figure, number, percent, rate
from fjtui.render.replay_findings import size_words
from fjtui.render.report import number_table, remarks
from fjtui.render.services_view import services_table
from fjtui.render.spans_view import callee_table, fan_out_table
from fjtui.render.terminal_text import printable
from fjtui.traces.fitting.summary import FitResult, Times
from fjtui.traces.paths import display_name
from fjtui.traces.spans.wording import EACH_REQUEST
from fjtui.traces.wording import counted

_MOST_NOTES = 3
_LAWS_LISTED = 5
_REASONS_LISTED = 3
_ENOUGH_FOR_P99 = 100
"""Of fewer times, p99 is only the longest."""
_END_OF_FORMAT = re.compile("[:,] ")
"""A description names the format, and after this says how it was read."""
_DISTANCE = (
    "How far the times must move to follow the law, over their mean. Where chance could"
    " explain a difference, the simpler law ranks first."
)
_LOST = "How much longer the slowest of the children that overlap takes than their average."
_AT_LEAST = '"At least" marks a pool that never filled; --pools gives its size.'
_LAST = "The share of requests in whose longest stage this callee finishes last."
_RUN_TIME = "It runs from the first job's submission to the last job's end."
_OF_REQUESTS = (DataKind.LATENCY, DataKind.SERVICES, DataKind.CALLEES)
_TIMES_LABELS = {
    DataKind.LATENCY: "Latency",
    DataKind.SERVICES: "Latency",
    DataKind.CALLEES: "Call time",
}


def fit_table(
    result: FitResult,
    reading: Mapping[str, Any] | None = None,
    recording: Mapping[str, Any] | None = None,
) -> Report:
    """Lay out what `fj fit` prints.

    `reading` has the options with which the file was read, and `recording` those that say how
    distributed traces were recorded.
    """
    kind = kind_of(result)
    file_format, source = _format_and_source(result)
    evidence: list[RenderableType | None] = [
        _call_tree(result),
        fan_out_table(result.fan_outs) or callee_table(result.callees),
        fan_out_advice(result),
    ]
    laws = _laws(result.task_times)
    minor_evidence = {}
    if kind in (DataKind.STREAM, DataKind.TIMES):
        evidence.append(laws)
    elif laws is not None:  # Such data is used as it is, so no law has to stand for it.
        minor_evidence["the fitted laws"] = laws
    return Report(
        answer=[_answer(result, file_format)],
        subject=Group(printable(source), remarks(_facts(result)) or ""),
        evidence=evidence,
        minor_evidence=minor_evidence,
        findings=list(_findings(result)),
        notes=ranked_notes(result),
        most_notes=_MOST_NOTES,
        methods=list(_methods(result)),
        next_step=next_command(result, reading or {}, recording or {}),
    )


def _format_and_source(result: FitResult) -> tuple[str, str]:
    """Return a short name of the file's format, and a line on the file and how it was read."""
    name = display_name(result.file)
    if result.jobs is not None and result.jobs.application is not None:
        return "Spark log", f"{name}: {result.description}"
    description = result.description.replace(f": {EACH_REQUEST}", "")
    file_format, *details = _END_OF_FORMAT.split(description, maxsplit=1)
    return file_format.replace("one column", "One column"), ": ".join([name, *details])


def _time(seconds: float | None) -> str:
    if seconds is None:
        return "unknown"
    return figure(seconds, True)


def _variation(times: Times) -> str:
    """Format the coefficient of variation, without the rounding error of equal times."""
    return number(round(times.cv, 4), 3)


def _answer(result: FitResult, file_format: str) -> Text:
    """Say what the file is, and the figure that its owner would ask for first."""
    kind = kind_of(result)
    opening = printable(f"{file_format}: ")
    run_time = _run_time(result)
    if run_time is not None:
        time = (_time(run_time), "bold")
        on_slots = ""
        if slots := _recorded_slots(result):
            on_slots = f" on {size_words(slots, executor_slots(result.jobs))}"
        return Text.assemble(opening, "measured run time ", time, f"{on_slots}; {_amount(result)}.")
    measured = "latency" if kind in _OF_REQUESTS else "task time"
    figures = Text(" and ").join(
        Text.assemble((_time(time), "bold"), f" {where}") for time, where in _headline(result)
    )
    about = "about " if result.is_from_buckets else ""
    over = ""
    if result.tasks_succeeded is not None:
        over = f"; {_amount(result)}"
    return Text.assemble(opening, f"measured {measured} {about}", figures, f"{over}.")


def _run_time(result: FitResult) -> float | None:
    """Return the recorded run time of a Spark application, or of other jobs that set their pace."""
    jobs = result.jobs
    if jobs is None or jobs.submissions is None:
        return None
    if jobs.application is not None or kind_of(result) is DataKind.RUN:
        return jobs.submissions.makespan
    return None


def _recorded_slots(result: FitResult) -> int | None:
    """Return the slots that a Spark log tells of, whatever --k says."""
    if result.jobs is None or result.jobs.application is None:
        return None
    return result.jobs.application.peak_slots


def _amount(result: FitResult) -> str:
    kind = kind_of(result)
    tasks = result.tasks_succeeded or 0
    jobs = result.jobs_succeeded
    if kind not in _OF_REQUESTS:
        if jobs is None:
            return counted(tasks, "task")
        return f"{counted(jobs, 'job')}, {counted(tasks, 'task')}"
    if jobs is None or jobs == tasks:
        return counted(tasks, "request")
    if kind is DataKind.LATENCY:
        return f"{counted(tasks, 'request')} in {counted(jobs, 'group')}"
    return f"{counted(jobs, 'request')}, {counted(tasks, 'call')}"


def _headline(result: FitResult) -> list[tuple[float, str]]:
    """Return the median and the highest time that the data supports, each with its name."""
    times = result.task_times
    samples = times.count or _ENOUGH_FOR_P99
    median = times.p50
    p99 = times.p99
    longest = times.longest
    if result.callees and result.jobs is not None:  # The span's time is the latency.
        spans = result.jobs.measured
        samples = len(spans)
        median = quantile_at(spans, 0.5)
        p99 = quantile_at(spans, 0.01)
        longest = float(np.max(spans))
    if median is None:
        return [(times.mean, "or more on average")]
    found = [(median, "at p50")]
    if samples < _ENOUGH_FOR_P99 and longest is not None:
        if longest > median:
            found.append((longest, "at most"))
    elif p99 is not None:
        found.append((p99, "at p99"))
    elif times.p90 is not None:
        found.append((times.p90, "at p90"))
    return found


def _facts(result: FitResult) -> Iterator[Remark]:
    kind = kind_of(result)
    if left_out := _left_out(result):
        yield "Left out", left_out
    if arrivals := _arrivals(result):
        yield "Arrivals", arrivals
    sizes = result.tasks_per_job
    if sizes is not None and sizes.most > 1:
        size = number(sizes.mean, 3)
        if sizes.fewest < sizes.most:
            size += f" on average, from {count(sizes.fewest)} to {count(sizes.most)}"
        yield "Calls each" if kind is DataKind.CALLEES else "Tasks a job", size
    if result.utilization is not None and result.slots and kind is not DataKind.RUN:
        busy = percent(result.utilization)
        if result.slots != _recorded_slots(result):
            busy += f" of {counted(result.slots, 'slot')}"
        yield "Utilization", busy
    times = result.task_times
    mean_job = _time(result.mean_job_seconds)
    if result.mean_job_seconds is not None and mean_job != _time(times.mean):
        yield "Latency" if kind is DataKind.CALLEES else "Job time", f"mean {mean_job}"
    spread = [f"mean {_time(times.mean)}"]
    if times.longest is None:
        spread = [f"mean about {_time(times.mean)} or more"]
    elif _variation(times) != "0":
        spread.append(f"CV {_variation(times)}")
    if times.longest is not None and times.longest not in dict(_headline(result)):
        up_to = "up to " if result.is_from_buckets else ""
        spread.append(f"longest {up_to}{_time(times.longest)}")
    yield _TIMES_LABELS.get(kind, "Task time"), ", ".join(spread)


def _arrivals(result: FitResult) -> str | None:
    if result.jobs is None or (result.jobs_succeeded or 0) < 2:
        return None
    pacing = pacing_of(result.jobs)
    if pacing is not None and kind_of(result) is DataKind.RUN:
        return pacing.reason
    if result.arrival_rate is None:
        return None
    arrivals = rate(result.arrival_rate, True, 3)
    if result.graph is not None and result.graph.is_sampled and result.graph.arrival_rate:
        in_all = rate(result.graph.arrival_rate, True, 3)
        return f"{in_all}, of which the traces hold {percent(result.graph.sampled)}"
    if result.gaps is None:
        return f"{arrivals}, weighted"
    if result.gaps.count != 1:
        arrivals += f", gaps with CV {_variation(result.gaps)}"
    return arrivals


def _left_out(result: FitResult) -> str | None:
    """Say how much was left out, with the most frequent reasons that no warning gives."""
    tally = result.tally
    if tally is None or not tally.left_out:
        return None
    nouns = tally.noun if tally.noun == "series" else f"{tally.noun}s"
    share = f"{count(sum(tally.left_out.values()))} of {count(tally.read)} {nouns}"
    warned = " ".join(result.warnings)
    unsaid = {reason: times for reason, times in tally.left_out.items() if reason not in warned}
    if not unsaid:
        return None
    if len(tally.left_out) == 1:
        return f"{share}: {next(iter(unsaid))}"
    reasons = [f"{reason} ({count(times)})" for reason, times in unsaid.items()]
    if len(reasons) > _REASONS_LISTED:
        reasons[_REASONS_LISTED:] = ["--json lists the rest"]
    return f"{share}: {'; '.join(reasons)}"


def _call_tree(result: FitResult) -> Group | None:
    """Lay out the services of distributed traces. With `--span`, its callees take their place."""
    if not result.services or result.callees:
        return None
    report = ServiceReport(services=result.services, bottleneck=None, saturates_at=None)
    return services_table(report, True)


def _laws(times: Times) -> Table | None:
    """List the laws that fit best, and the exponential law, which `--mu` alone assumes."""
    if not times.laws:
        return None
    table = number_table("Law of the task times", "Distance", "p99", "p99.9", "Fit")
    table.add_row("the data", "", _time(times.p99), _time(times.p999), style="bold")
    for index, law in enumerate(times.laws):
        if index < _LAWS_LISTED or law.law == "exp":
            cells = f"{law.distance:.1%}", _time(law.p99), _time(law.p999)
            table.add_row(Text(law.law), *cells, "close" if law.close else "poor")
    return table


def _findings(result: FitResult) -> Iterator[Remark]:
    kind = kind_of(result)
    if kind is DataKind.SERVICES and any(each.pool == "at least" for each in result.services):
        yield "Threads", _AT_LEAST
    if kind is DataKind.CALLEES:
        yield "Last", _LAST
    if kind is DataKind.LATENCY and result.task_times.close_law:
        yield "Law", f"{result.task_times.close_law} fits these times closely."
    options = result.scenario_options()
    if "trace" not in options:
        yield "As laws", " ".join(f"{flag_of(name)} {value}" for name, value in options.items())
    if not can_be_read_again(result.file):
        yield "Next", "A pipe cannot be read again. Fit the data as a file to get the next command."


def _methods(result: FitResult) -> Iterator[Remark]:
    if _run_time(result) is not None:
        yield "Run time", _RUN_TIME
    if result.traces is not None:
        yield "Traces", f"{count(result.traces)}, with mean {_time(result.mean_trace_seconds)}."
    if result.fan_outs:
        yield "Lost", _LOST
    elif kind_of(result) is DataKind.SERVICES:
        yield "Fan-out", "No span has children that overlap."
    if result.task_times.laws:
        yield "Distance", _DISTANCE
    if not result.cautions:
        yield "Checks", "None of them found a fault."
