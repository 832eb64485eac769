"""Read a Spark event log, from Spark 1.x to 4.x."""

import gc
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePath

import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.workload import Workload
from fjtui.traces import limits
from fjtui.traces.lines import LineBlock
from fjtui.traces.paths import display_name
from fjtui.traces.spark.events import BrokenLineError, TaskEnd, decode_event, shorten_names
from fjtui.traces.spark.history import TASK, History, stage_parents
from fjtui.traces.spark.jobs import job_seconds, successful_jobs
from fjtui.traces.spark.slots import read_cluster
from fjtui.traces.wording import Skipped, counted


@contextmanager
def _without_cycle_search() -> Iterator[None]:
    """A log makes many objects that last, and Python would search them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_search()
def read_log(path: str, blocks: Iterable[LineBlock], warnings: list[str]) -> Workload:
    """The workload in the lines of a log. Raises `InputError` if no task succeeded."""
    name = display_name(path)
    history = _read_events(name, blocks, warnings)
    tasks = np.frombuffer(b"".join(each.numbers for each in history.attempts.values()), TASK)
    tasks = tasks[tasks["succeeded"] > 0]
    if not len(tasks):
        cause = f" ({warnings[0]})" if warnings else ""
        raise InputError(
            f"{name} is a Spark event log in which no task has succeeded{cause};"
            " give the log of an application that has run a job"
        )
    succeeded = history.succeeded()
    seconds = [time for job in succeeded if not math.isnan(time := job_seconds(history, job))]
    warnings += _cautions(history, len(succeeded), len(seconds))
    cluster = read_cluster(history, warnings)
    jobs = successful_jobs(history, cluster, warnings)
    fair = str(history.settings.get("spark.scheduler.mode")).upper() == "FAIR"
    if fair and jobs is not None and _overlap(jobs):
        warnings.append("jobs ran at once under FAIR scheduling; a replay serves them by job ID")
    version = re.match(r"[\w.+-]{1,40}", history.version or "")
    return Workload(
        path=path,
        description=f"Spark {version[0]} event log" if version else "Spark event log",
        durations=(tasks["finish"] - tasks["launch"]) / 1000,
        jobs=jobs,
        jobs_succeeded=len(succeeded),
        mean_job_seconds=math.fsum(seconds) / len(seconds) if seconds else None,
        tasks_other=history.tasks_other + history.tasks_untimed,
        slots=cluster.peak,
        warnings=tuple(warnings),
    )


def _read_events(name: str, blocks: Iterable[LineBlock], warnings: list[str]) -> History:
    history, broken = History(), Skipped()
    for block in blocks:
        part = "" if block.name == name else f"{PurePath(block.name).name} "
        for number, line in enumerate(block.lines, block.first):
            try:
                event = None if line.isspace() else decode_event(line)
            except BrokenLineError:
                if line.endswith(b"\n"):
                    broken.add(f"{part}line {number}")
                else:
                    warnings.append(f"{block.name} is cut off in line {number}; used what is whole")
                continue
            if event is not None:
                # Nearly all events are the ends of tasks, of which only this name is kept.
                if not isinstance(event, TaskEnd) or len(event.task_info.executor_id) > 40:
                    shorten_names(event, f"{block.name}, line {number}")
                history.add(event)
            if history.times_started > 1:
                raise InputError(
                    f"{block.name}, line {number}: a second application starts here, and its job"
                    " numbers would clash with the first's; give one application's log"
                )
        limits.check_tasks(history.tasks_seen, name)
    warnings += broken.warnings("broken line")
    return history


def _cautions(history: History, succeeded: int, timed: int) -> Iterator[str]:
    """What the counts leave out, and what a replay will not reproduce."""
    if not history.ended:
        yield "the log has no end: the application is still running, or the log is cut off"
    starts, ends = history.starts.keys(), history.ends.keys()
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
    """Spark drops events when its queue of them is full, and a stage then seems short of tasks."""
    finished = {
        stage for job in history.succeeded() for stage in stage_parents(history.starts[job])
    }
    retried = {stage for stage, number in history.attempts if number}
    short = [
        (each.expected_tasks - len(each.tasks), each.expected_tasks, each.stage)
        for each in history.attempts.values()
        if each.stage in finished and each.stage not in retried and not each.failed
        if each.expected_tasks is not None and len(each.tasks) < each.expected_tasks
    ]
    if short:
        missing, expected, stage = max(short)
        more = f", and {counted(len(short) - 1, 'other stage')} lack some" if short[1:] else ""
        yield (
            f"stage {stage} lacks the ends of {missing:,} of its {expected:,} tasks{more}; a replay"
            " takes their time for the driver's, which does not change with --k (raise"
            " spark.scheduler.listenerbus.eventqueue.capacity)"
        )


def _overlap(jobs: Jobs) -> bool:
    times = jobs.submissions
    return times is not None and bool((times.ended[:-1] > times.submitted[1:]).any())
