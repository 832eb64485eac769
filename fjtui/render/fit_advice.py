"""The one command that `fj fit` suggests next, by the kind of data that it found."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

from fjtui.engine.model.jobs import Jobs
from fjtui.engine.pacing.detection import pacing_of
from fjtui.render.next_questions import (
    has_known_pool,
    sizes_for_a_run,
    sizes_for_a_stream,
    supported_percentile,
)
from fjtui.render.next_step import NextStep, Part, can_be_read_again, option_parts
from fjtui.traces.fitting.summary import FitResult
from fjtui.traces.spans.fan_outs import FanOut
from fjtui.traces.spans.wording import service_condition

_UNLIMITED = ["--threads", "unlimited"]
_SERVERS_IF_UNKNOWN = 8
"""An arbitrary size, for times that say nothing of their servers or their jobs."""


class DataKind(Enum):
    """What a file holds, as far as that decides what to show and what to do next."""

    RUN = auto()
    """Jobs that waited for each other or came all at once, as in most Spark applications."""
    STREAM = auto()
    """Jobs that came on their own, at recorded times."""
    TIMES = auto()
    """Task times, without times of arrival."""
    LATENCY = auto()
    """Times as a caller saw them, from a histogram or a load test."""
    SERVICES = auto()
    """Distributed traces, as a graph of services."""
    CALLEES = auto()
    """The calls of the span that `--span` chose."""


def kind_of(result: FitResult) -> DataKind:
    """Tell what kind of data a file holds."""
    if result.callees:
        return DataKind.CALLEES
    if result.graph is not None:
        return DataKind.SERVICES
    if result.includes_queueing:
        return DataKind.LATENCY
    pacing = None
    if result.jobs is not None:
        pacing = pacing_of(result.jobs)
    if pacing is None:
        return DataKind.TIMES
    if pacing.closed or result.arrival_rate is None:
        return DataKind.RUN
    return DataKind.STREAM


def next_command(
    result: FitResult, reading: Mapping[str, Any], recording: Mapping[str, Any]
) -> NextStep | None:
    """Return the command that goes on from a file, or None if the input is used up.

    `reading` has the options with which the file was read, and `recording` those that say how
    distributed traces were recorded.
    """
    if not can_be_read_again(result.file):
        return None
    source = [["--trace", result.file], *option_parts(reading)]
    kind = kind_of(result)
    if kind is DataKind.SERVICES:
        return _for_services(result, [*source, *option_parts(recording)])
    if kind is DataKind.LATENCY:
        return _for_latency(result, source)
    if kind is DataKind.TIMES or result.jobs is None:
        return _for_times(result, source)
    if kind is DataKind.CALLEES:
        percentile = supported_percentile(len(result.jobs))
        parts = [["fj", "replay", "fanout"], *source, _UNLIMITED, percentile]
        return NextStep("Next, replay these calls as a fan-out", parts)
    return _for_jobs(result, result.jobs, source)


def _for_jobs(result: FitResult, jobs: Jobs, source: list[Part]) -> NextStep:
    command = ["fj", "replay"]
    if jobs.application is None:  # Only for a Spark log is the system implied.
        command.append("sq-forkjoin")
    if kind_of(result) is DataKind.RUN or result.arrival_rate is None:
        sizes = sizes_for_a_run(jobs, result.slots)
        return NextStep("Next, see run time and cost at other sizes", [command, *source, sizes])
    sizes = sizes_for_a_stream(jobs, result.arrival_rate * float(jobs.work.mean()), result.slots)
    parts = [command, *source, sizes, supported_percentile(len(jobs))]
    return NextStep("Next, see how long these jobs take at other sizes", parts)


def _for_times(result: FitResult, source: list[Part]) -> NextStep:
    servers = result.slots or _SERVERS_IF_UNKNOWN
    parts = [
        ["fj", "sweep", "sq-forkjoin"],
        *source,
        ["--k", str(servers)],
        ["--over", "utilization=0.3,0.5,0.7,0.9"],
        ["--percentile", "99"],
        ["--sim"],
    ]
    return NextStep(f"Next, see how delays grow with the load, here at k = {servers}", parts)


def _for_latency(result: FitResult, source: list[Part]) -> NextStep:
    """Ask several such servers at once, at a percentile that stays within the known times."""
    times = result.task_times
    if times.p999 is not None:
        shards = 10
        percentile = 99
    elif times.p99 is not None:
        shards = 10
        percentile = 90
    elif times.p90 is not None:
        shards = 5
        percentile = 50
    else:
        parts = [["fj", "fit", result.file], *source[1:]]
        return NextStep("Next, record with higher buckets, and describe that file", parts)
    parts = [["fj", "sim", "fanout"], *source]
    if result.tasks_per_job is None or result.tasks_per_job.most == 1:
        purpose = f"Next, see the latency of a request that waits for {shards} such servers"
        parts.append(["--shards", str(shards)])
    else:
        purpose = "Next, simulate such requests"
    return NextStep(purpose, [*parts, _UNLIMITED, ["--percentile", str(percentile)]])


def _for_services(result: FitResult, source: list[Part]) -> NextStep:
    assert result.graph is not None
    percentile = supported_percentile(result.jobs_succeeded or 1)
    command = [["fj", "replay", "graph"], *source]
    # Without a known pool, a higher load would change nothing.
    if result.graph.arrival_rate is None or not has_known_pool(result.services):
        return NextStep(
            "Next, see where the slowest requests spend their time", [*command, percentile]
        )
    parts = [*command, ["--over", "speedup=1,1.25,1.5"], percentile]
    return NextStep("Next, see the latency and the bottleneck at a higher load", parts)


def fan_out_advice(result: FitResult) -> NextStep | None:
    """Say which options look into the first span that fans out, if one can be named."""
    first = next(filter(_can_be_named, result.fan_outs), None)
    if first is None:
        return None
    words = ["--span", first.span]
    if first.shares_name and (condition := service_condition(first.service)):
        words += ["--where", condition]
    return NextStep("To see which callee finishes last, add", [words])


def _can_be_named(fan_out: FanOut) -> bool:
    """Return whether `--span` can take this name: not blank, not like a flag, no zero byte."""
    name = fan_out.span
    return bool(name.strip()) and not name.startswith("--") and "\0" not in name
