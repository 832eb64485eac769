"""When each job ran, and which stages it ran or waited for. Times are Spark's, in milliseconds."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from fjtui.traces.spark.events import JobProperties
from fjtui.traces.spark.history import Attempt, History, stage_parents


@dataclass(eq=False)
class JobRun:
    """A job whose start is in the log. Its tasks' times stand in for those that the log lacks."""

    id: int
    submitted: int
    ended: int | None
    """None if it has not ended."""
    properties: JobProperties
    parents: dict[int, tuple[int, ...] | None]
    """The stages that it lists, with their parents where the log has them."""
    attempts: list[Attempt] = field(default_factory=list)
    """Those that it ran or shared, by their first launch."""

    @cached_property
    def by_stage(self) -> dict[int, list[Attempt]]:
        """The attempts of each stage."""
        found = defaultdict(list)
        for attempt in self.attempts:
            found[attempt.stage].append(attempt)
        return found

    @cached_property
    def failures(self) -> list[Attempt]:
        """The attempts that failed."""
        return [attempt for attempt in self.attempts if attempt.failed]


def job_runs(history: History) -> tuple[list[JobRun], dict[Attempt, list[JobRun]]]:
    """The jobs in order of submission, and for each attempt those that needed it.

    The first of them ran it: Spark gives a stage to the lowest job ID that needs it.
    """
    listing: defaultdict[int, list[JobRun]] = defaultdict(list)
    jobs = []
    for number, start in sorted(history.starts.items()):
        end = history.ends.get(number)
        ended = None if end is None else end.completion_time or 0
        properties = start.properties or JobProperties()
        jobs.append(
            JobRun(number, start.submission_time or 0, ended, properties, stage_parents(start))
        )
        for stage in jobs[-1].parents:
            listing[stage].append(jobs[-1])
    needed_by = {}
    for attempt in history.ran():
        needed_by[attempt] = _needing(attempt, listing[attempt.stage])
        for job in needed_by[attempt]:
            job.attempts.append(attempt)
    for job in jobs:
        own = [each for each in job.attempts if needed_by[each][0] is job]
        if own:
            job.submitted = min(job.submitted or own[0].first_launch, own[0].first_launch)
        if job.ended is not None and job.ended < job.submitted:
            job.ended = max((each.last_finish for each in own), default=job.submitted)
    timed = (job for job in jobs if job.submitted or job.attempts)
    return sorted(timed, key=lambda job: (job.submitted, job.id)), needed_by


def _needing(attempt: Attempt, listing: list[JobRun]) -> list[JobRun]:
    """Those of the jobs that list a stage that were running while this attempt of it was."""
    first, last = attempt.first_launch, attempt.last_finish
    running = [job for job in listing if job.submitted < last and first < (job.ended or math.inf)]
    running.sort(key=lambda job: job.submitted > first)
    if running and running[0].submitted:
        return [job for job in running if job.submitted]
    # The log has no times of jobs, or the attempt took no time, or it began after its job's end.
    earlier = [job for job in listing if job.submitted <= first]
    return running[:1] or earlier[-1:] or listing[:1]
