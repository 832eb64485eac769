"""Read a Spark event log, from Spark 1.x to 4.x."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import PurePath

import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces import limits
from fjtui.traces.lines import Block
from fjtui.traces.parts import display_name
from fjtui.traces.spark.application import Application
from fjtui.traces.spark.events import BrokenLineError, decode_event
from fjtui.traces.spark.jobs import job_seconds, replayable_jobs
from fjtui.traces.spark.slots import count_slots
from fjtui.traces.wording import Skipped, counted


def read_log(path: str, blocks: Iterable[Block], warnings: list[str]) -> Workload:
    """The workload in the lines of a log. Raises `InputError` if no task succeeded."""
    name = display_name(path)
    application = _read_events(name, blocks, warnings)
    tasks = np.frombuffer(
        b"".join(attempt.tasks for attempt in application.attempts.values()), np.int64
    )
    if not len(tasks):
        cause = f" ({warnings[0]})" if warnings else ""
        raise InputError(
            f"{name} is a Spark event log in which no task has succeeded{cause};"
            " give the log of an application that has run a job"
        )
    launches, finishes = tasks[::3], tasks[2::3]
    succeeded = application.succeeded()
    seconds = [time for job in succeeded if not math.isnan(time := job_seconds(application, job))]
    warnings += _cautions(application, len(succeeded), len(seconds))
    jobs = replayable_jobs(application, warnings)
    slots = count_slots(
        application.executor_changes,
        application.settings,
        application.profile_cpus,
        (int(launches.min()), int(finishes.max())),
        warnings,
    )
    version = re.match(r"[\w.+-]{1,40}", application.version or "")
    return Workload(
        path=path,
        description=f"Spark {version[0]} event log" if version else "Spark event log",
        durations=(finishes - launches) / 1000,
        jobs=jobs,
        jobs_succeeded=len(succeeded),
        mean_job_seconds=math.fsum(seconds) / len(seconds) if seconds else None,
        tasks_other=application.tasks_other + application.tasks_untimed,
        slots=slots,
        warnings=tuple(warnings),
    )


def _read_events(name: str, blocks: Iterable[Block], warnings: list[str]) -> Application:
    application, broken = Application(), Skipped()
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
                application.add(event)
            if application.times_started > 1:
                raise InputError(
                    f"{block.name}, line {number}: a second application starts here, and its job"
                    " numbers would clash with the first's; give one application's log"
                )
        limits.check_tasks(application.tasks_seen, name)
    warnings += broken.warnings("broken line")
    return application


def _cautions(application: Application, succeeded: int, timed: int) -> Iterator[str]:
    """What the counts leave out, and what a replay will not reproduce."""
    if not application.ended:
        yield "the log has no end: the application is still running, or the log is cut off"
    starts, ends = application.starts.keys(), application.ends.keys()
    for count, noun, fact in (
        (
            application.tasks_other,
            "task",
            "that ended without success (failed, killed or resubmitted)",
        ),
        (application.tasks_untimed, "task", "with a missing or reversed launch and finish"),
        (len(starts & ends) - succeeded, "job", "that failed"),
        (len(starts - ends), "job", "with no end event"),
        (len(ends - starts), "job", "with no start event"),
    ):
        if count:
            yield f"left out {counted(count, noun)} {fact}"
    if timed < succeeded:
        yield f"no measured time for {counted(succeeded - timed, 'job')}"
    if str(application.settings.get("spark.scheduler.mode")).upper() == "FAIR":
        yield "the application used FAIR scheduling; a replay serves jobs in order of arrival"
