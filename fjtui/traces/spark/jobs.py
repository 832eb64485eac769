"""From an application's stages to the jobs that can be replayed."""

import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from fjtui.engine.model.jobs import Jobs
from fjtui.traces.spark.application import Application, Attempt, stage_parents
from fjtui.traces.wording import counted

Task = tuple[int, int, int]
"""Launch, task ID and finish, so that tasks sort into launch order."""
Parents = Mapping[int, tuple[int, ...] | None]


def job_seconds(application: Application, job: int) -> float:
    """Completion minus submission; NaN where the log lacks either."""
    start, end = application.starts[job].submission_time, application.ends[job].completion_time
    return math.nan if start is None or end is None or end < start else (end - start) / 1000


def replayable_jobs(application: Application, warnings: list[str]) -> Jobs | None:
    """The jobs that succeeded and ran a task. A retried stage has the tasks of all its attempts."""
    owned = _attempts_by_job(application, warnings)
    arrivals = {job: _arrival(application, job, attempts) for job, attempts in owned.items()}
    kept: list[int] = []
    first_stage, first_task, first_parent = [0], [0], [0]
    parents, milliseconds = array("q"), array("q")
    guessed = retried = 0
    for job in sorted(owned, key=lambda job: (arrivals[job], job)):
        tasks = _tasks_by_stage(owned[job])
        graph: Parents = stage_parents(application.starts[job])
        if len(tasks) > 1 and None in graph.values():
            graph = _parents_from_times(tasks)
            guessed += 1
        try:
            stages = list(_stages_in_order(graph, tasks))
        except CycleError:
            warnings.append(f"left out job {job}, whose stages wait for each other in a circle")
            continue
        for stage, waits_for in stages:
            milliseconds.extend(finish - launch for launch, _, finish in tasks[stage])
            parents.extend(first_stage[-1] + earlier for earlier in waits_for)
            first_task.append(len(milliseconds))
            first_parent.append(len(parents))
        first_stage.append(len(first_task) - 1)
        retried += len(owned[job]) > len(tasks)
        kept.append(job)
    unsubmitted = sum(application.starts[job].submission_time is None for job in kept)
    for count, fact in (
        (unsubmitted, "no submission time for {}; the first task's launch stands in for it"),
        (guessed, "no stage parents for {}; a stage waits for those that ended before it began"),
        (retried, "stages were retried in {}; a replay runs all their successful tasks as one"),
    ):
        if count:
            warnings.append(fact.format(counted(count, "job")))
    if not kept:
        return None
    return Jobs(
        arrivals=np.array([arrivals[job] - arrivals[kept[0]] for job in kept]) / 1000,
        measured=np.array([job_seconds(application, job) for job in kept]),
        first_stage=np.array(first_stage, np.int64),
        first_task=np.array(first_task, np.int64),
        first_parent=np.array(first_parent, np.int64),
        parents=np.array(parents, np.int64),
        durations=np.array(milliseconds) / 1000,
        labels=tuple(_label(application, job) for job in kept),
    )


def _attempts_by_job(application: Application, warnings: list[str]) -> dict[int, list[Attempt]]:
    """Each attempt goes to one job, so that a stage that jobs share is replayed once."""
    succeeded = set(application.succeeded())
    owned = defaultdict(list)
    orphans = shared = 0
    for attempt in application.attempts.values():
        owners = [job for job in attempt.jobs if job in succeeded]
        if not owners:
            orphans += len(attempt.tasks) // 3
        elif attempt.tasks:
            owned[owners[0]].append(attempt)
            shared += len(owners) > 1
    if orphans:
        warnings.append(
            f"a replay leaves out {counted(orphans, 'successful task')} of jobs that failed or"
            " are not whole in the log"
        )
    if shared:
        warnings.append(f"jobs shared {counted(shared, 'stage')}; only the oldest job waits for it")
    if idle := len(succeeded) - len(owned):
        warnings.append(f"a replay leaves out {counted(idle, 'job')} that ran no task")
    return owned


def _arrival(application: Application, job: int, attempts: list[Attempt]) -> int:
    submitted = application.starts[job].submission_time
    return min(min(each.tasks[::3]) for each in attempts) if submitted is None else submitted


def _label(application: Application, job: int) -> str:
    properties = application.starts[job].properties
    return str(job) if properties is None or properties.label is None else properties.label


def _tasks_by_stage(attempts: list[Attempt]) -> dict[int, list[Task]]:
    tasks: dict[int, list[Task]] = defaultdict(list)
    for attempt in attempts:
        flat = attempt.tasks
        tasks[attempt.stage] += zip(flat[::3], flat[1::3], flat[2::3], strict=True)
    return {stage: sorted(found) for stage, found in tasks.items()}


def _parents_from_times(tasks: Mapping[int, list[Task]]) -> Parents:
    ends = {stage: max(finish for _, _, finish in found) for stage, found in tasks.items()}
    return {
        stage: tuple(
            other for other in tasks if tasks[other][0] < found[0] and ends[other] <= found[0][0]
        )
        for stage, found in tasks.items()
    }


def _stages_in_order(graph: Parents, ran: Mapping[int, object]) -> Iterator[tuple[int, list[int]]]:
    """Each stage that ran, with the positions of those it waits for. Lower IDs go first."""
    if len(ran) == 1:
        yield next(iter(ran)), []
        return
    sorter = TopologicalSorter({stage: parents or () for stage, parents in graph.items()})
    sorter.prepare()
    ready: list[int] = []
    # What waiting for a stage means: itself if it ran, or else whatever it would have waited for.
    stands_for: dict[int, set[int]] = {}
    position = 0
    while sorter.is_active():
        for stage in sorter.get_ready():
            heapq.heappush(ready, stage)
        stage = heapq.heappop(ready)
        stands_for[stage] = {at for parent in graph.get(stage) or () for at in stands_for[parent]}
        if stage in ran:
            yield stage, sorted(stands_for[stage])
            stands_for[stage] = {position}
            position += 1
        sorter.done(stage)
