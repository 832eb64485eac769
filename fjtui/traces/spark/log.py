"""Read a Spark event log, from Spark 1.x to 4.x."""

import gc
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.lines import LineBlock
from fjtui.traces.paths import display_name
from fjtui.traces.spark.events import (
    MS_PER_SECOND,
    BrokenLineError,
    SparkObject,
    TaskEnd,
    decode_event,
    shorten_names,
)
from fjtui.traces.spark.history import History, stage_parents, tasks_of
from fjtui.traces.spark.jobs import job_seconds, successful_jobs
from fjtui.traces.spark.slots import read_cluster
from fjtui.traces.wording import Skipped, counted

_VERSION = re.compile(r"[\w.+-]{1,40}")
_PLAINLY_SHORT = 40
"""A name of up to this many characters is far below the limit on names, and needs no check."""


class _ShortStage(NamedTuple):
    """A stage that has fewer task ends in the log than tasks. The worst sorts last."""

    missing: int
    expected: int
    id: int


@contextmanager
def _without_cycle_search() -> Iterator[None]:
    """Pause the garbage collector, which would search a log's lasting objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_search()
def read_log(path: str, blocks: Iterable[LineBlock], warnings: list[str]) -> Workload:
    """Return the workload in the lines of a log. Raises `InputError` if no task succeeded."""
    name = display_name(path)
    history = _read_events(name, blocks, warnings)
    tasks = tasks_of(history.attempts.values())
    tasks = tasks[tasks["succeeded"] > 0]
    if not len(tasks):
        cause = f" ({warnings[0]})" if warnings else ""
        raise InputError(
            f"{name} is a Spark event log in which no task has succeeded{cause};"
            " give the log of an application that has run a job"
        )
    succeeded = history.succeeded()
    seconds = [job_seconds(history, job) for job in succeeded]
    seconds = [time for time in seconds if not math.isnan(time)]
    warnings += _cautions(history, len(succeeded), len(seconds))
    cluster = read_cluster(history, warnings)
    jobs = successful_jobs(history, cluster, warnings)
    fair = str(history.settings.get("spark.scheduler.mode")).upper() == "FAIR"
    if fair and jobs is not None and _overlap(jobs):
        warnings.append("jobs ran at once under FAIR scheduling; a replay serves them by job ID")
    description = "Spark event log"
    if version := _VERSION.match(history.version or ""):
        description = f"Spark {version.group()} event log"
    mean_job_seconds = None
    if seconds:
        mean_job_seconds = math.fsum(seconds) / len(seconds)
    return Workload(
        path=path,
        description=description,
        durations=(tasks["finish"] - tasks["launch"]) / MS_PER_SECOND,
        jobs=jobs,
        jobs_succeeded=len(succeeded),
        mean_job_seconds=mean_job_seconds,
        tasks_other=history.tasks_other + history.tasks_untimed,
        slots=cluster.peak,
        warnings=tuple(warnings),
    )


def _read_events(name: str, blocks: Iterable[LineBlock], warnings: list[str]) -> History:
    """Collect the events of all lines. Broken lines are skipped, with a warning."""
    history = History()
    broken = Skipped()
    for block in blocks:
        part = ""
        if block.name != name:  # The log is a folder or an archive of several files.
            part = f"{PurePath(block.name).name} "
        for number, line in enumerate(block.lines, block.first):
            if line.isspace():
                continue
            try:
                event = decode_event(line)
            except BrokenLineError:
                if line.endswith(b"\n"):
                    broken.add(f"{part}line {number}")
                else:
                    warnings.append(
                        grave(f"{block.name} is cut off in line {number}; used what is whole")
                    )
                continue
            if event is not None:
                if _may_have_long_names(event):
                    shorten_names(event, f"{block.name}, line {number}")
                history.add(event)
            if history.times_started > 1:
                raise InputError(
                    f"{block.name}, line {number}: a second application starts here, and its job"
                    " numbers would clash with the first's; give one application's log"
                )
        limits.check_tasks(history.tasks_seen, name)
    warnings += map(grave, broken.warnings("broken line"))
    return history


def _may_have_long_names(event: SparkObject) -> bool:
    """Tell whether an event's names need a check. Of a task, only its executor's name is kept."""
    return not isinstance(event, TaskEnd) or len(event.task_info.executor_id) > _PLAINLY_SHORT


def _cautions(history: History, succeeded: int, timed: int) -> Iterator[str]:
    """Yield what the counts leave out, and what a replay will not reproduce."""
    if not history.ended:
        yield grave("the log has no end: the application is still running, or the log is cut off")
    starts = history.starts.keys()
    ends = history.ends.keys()
    for count, noun, fact in (
        (
            history.tasks_other,
            "task",
            "that ended without success (failed, killed or resubmitted)",
        ),
        (history.tasks_untimed, "task", "with a missing or reversed launch and finish"),
        (len(starts & ends) - succeeded, "job", "that failed"),
        (len(starts - ends), "job", "with no end event"),
        (len(ends - starts), "job", "with no start event"),
    ):
        if count:
            yield f"{noun} times leave out {counted(count, noun)} {fact}"
    if timed < succeeded:
        yield f"no measured time for {counted(succeeded - timed, 'job')}"
    yield from _missing_ends(history)


def _missing_ends(history: History) -> Iterator[str]:
    """Yield a warning if a stage that finished lacks the ends of some of its tasks.

    Spark drops events when its queue of them is full.
    """
    finished: set[int] = set()
    for job in history.succeeded():
        finished.update(stage_parents(history.starts[job]))
    retried = {attempt.stage for attempt in history.attempts.values() if attempt.number}
    short = []
    for attempt in history.attempts.values():
        if attempt.stage not in finished or attempt.stage in retried or attempt.failed:
            continue
        expected = attempt.expected_tasks or 0
        if len(attempt.tasks) < expected:
            short.append(_ShortStage(expected - len(attempt.tasks), expected, attempt.stage))
    if not short:
        return
    worst = max(short)
    more = ""
    if len(short) > 1:
        more = f", and {counted(len(short) - 1, 'other stage')} lack some"
    yield grave(
        f"stage {worst.id} lacks the ends of {worst.missing:,} of its {worst.expected:,}"
        f" tasks{more}; a replay takes their time for the driver's, which does not change with --k"
        " (raise spark.scheduler.listenerbus.eventqueue.capacity)"
    )


def _overlap(jobs: Jobs) -> bool:
    """Tell whether any job was submitted before the one before it had ended."""
    times = jobs.submissions
    return times is not None and bool((times.ended[:-1] > times.submitted[1:]).any())
