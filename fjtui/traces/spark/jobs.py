"""Finds an application's successful jobs, which laws are fitted to and simulations draw from.

Each job becomes a template of a job graph, with one stage for each Spark stage that it ran. Only
successful tasks count here. `application.py` builds the graph of all that took time.
"""

import heapq
import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from fjtui.engine.model.graph import JobGraph, edge_rows, offsets, stages_with
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.notes.reading import grave, minor
from fjtui.traces.spark.application import NeededBy, build_application
from fjtui.traces.spark.events import MS_PER_SECOND
from fjtui.traces.spark.history import History
from fjtui.traces.spark.slots import SlotHistory
from fjtui.traces.spark.timing import JobRun, job_runs
from fjtui.traces.wording import counted

_Task = tuple[int, int, int]
"""Launch, task ID and finish, so that tasks sort into launch order. There may be millions."""
_TIMES_AND_SUCCESS = ["launch", "id", "finish", "succeeded"]
_TasksByStage = dict[int, list[_Task]]
_Parents = Mapping[int, tuple[int, ...] | None]
"""The IDs of each stage's parents, where the log has them."""


class _Stage(NamedTuple):
    """A stage that a job ran."""

    id: int
    waits_for: list[int]
    """The positions of its parents among the stages that the job ran."""


class _Templates:
    """A job graph that grows job by job."""

    def __init__(self) -> None:
        self._stage_counts: list[int] = []
        self._task_counts: list[int] = []
        self._edges: list[tuple[int, int]] = []
        self._milliseconds = array("q")

    def add(self, stages: list[_Stage], tasks: _TasksByStage) -> None:
        """Add a job that ran these stages."""
        first = len(self._task_counts)
        for position, stage in enumerate(stages):
            for parent in stage.waits_for:
                self._edges.append((first + parent, first + position))
            self._milliseconds.extend(finish - launch for launch, _, finish in tasks[stage.id])
            self._task_counts.append(len(tasks[stage.id]))
        self._stage_counts.append(len(stages))

    def graph(self) -> JobGraph:
        """Return the graph of the jobs so far, in seconds."""
        return JobGraph(
            first_stage=offsets(np.array(self._stage_counts)),
            stages=stages_with(np.array(self._task_counts)),
            edges=edge_rows(self._edges),
            durations=np.array(self._milliseconds) / MS_PER_SECOND,
        )


def job_seconds(history: History, job: int) -> float:
    """Return the time from a job's submission to its completion; NaN if the log lacks either."""
    start = history.starts[job].submission_time
    end = history.ends[job].completion_time
    if start is None or end is None or end < start:
        return math.nan
    return (end - start) / MS_PER_SECOND


def successful_jobs(history: History, cluster: SlotHistory, warnings: list[str]) -> Jobs | None:
    """Return the jobs that succeeded and ran a task, or None if there are none.

    A stage that was retried has the successful tasks of all its attempts.
    """
    jobs, needed_by = job_runs(history)
    tasks_by_job = _tasks_by_job(history, needed_by, warnings)
    templates = _Templates()
    kept: list[JobRun] = []
    guessed = 0
    for job in jobs:
        if job not in tasks_by_job:
            continue
        tasks = {stage: sorted(found) for stage, found in tasks_by_job[job].items()}
        parents: _Parents = job.parents
        if len(tasks) > 1 and None in parents.values():
            parents = _parents_from_times(tasks)
            guessed += 1
        try:
            stages = list(_stages_in_order(parents, tasks))
        except CycleError:
            warnings.append(
                grave(f"left out job {job.id}, whose stages wait for each other in a circle")
            )
            continue
        templates.add(stages, tasks)
        kept.append(job)

    if unsubmitted := sum(history.starts[job.id].submission_time is None for job in kept):
        warnings.append(
            f"no submission time for {counted(unsubmitted, 'job')}; the first task's launch stands"
            " in for it"
        )
    if guessed:
        warnings.append(
            f"no stage parents for {counted(guessed, 'job')}; a stage waits for those that ended"
            " before it began"
        )
    if not kept:
        return None
    return Jobs(
        graph=templates.graph(),
        arrivals=np.array([job.submitted - kept[0].submitted for job in kept]) / MS_PER_SECOND,
        measured=np.array([job_seconds(history, job.id) for job in kept]),
        labels=tuple(job.properties.label or str(job.id) for job in kept),
        application=build_application(history, cluster, jobs, needed_by, kept),
    )


def _tasks_by_job(
    history: History, needed_by: NeededBy, warnings: list[str]
) -> dict[JobRun, _TasksByStage]:
    """Return the successful tasks of each successful job. A shared stage goes to one job only."""
    succeeded = set(history.succeeded())
    owned: dict[JobRun, _TasksByStage] = defaultdict(lambda: defaultdict(list))
    orphans = 0
    for attempt, jobs in needed_by.items():
        ended = attempt.tasks
        tasks = [
            (launch, id, finish)
            for launch, id, finish, is_success in ended[_TIMES_AND_SUCCESS].tolist()
            if is_success
        ]
        owner = next((job for job in jobs if job.id in succeeded), None)
        if owner is not None and tasks:
            owned[owner][attempt.stage] += tasks
        if not jobs:
            orphans += len(tasks)
    if orphans:
        warnings.append(
            grave(f"a replay leaves out {counted(orphans, 'task')} of no job in the log")
        )
    if idle := len(succeeded) - len(owned):
        warnings.append(minor(f"job times leave out {counted(idle, 'job')} that ran no task"))
    return owned


def _parents_from_times(tasks: _TasksByStage) -> _Parents:
    """Take for a stage's parents all stages that had ended when its first task was launched."""
    first_task = {stage: min(found) for stage, found in tasks.items()}
    end = {stage: max(finish for _, _, finish in found) for stage, found in tasks.items()}
    parents = {}
    for stage in tasks:
        launch, _, _ = first_task[stage]
        # The order of the first tasks settles ties, so that no two stages wait for each other.
        earlier = [other for other in tasks if first_task[other] < first_task[stage]]
        parents[stage] = tuple(other for other in earlier if end[other] <= launch)
    return parents


def _stages_in_order(parents: _Parents, ran: Collection[int]) -> Iterator[_Stage]:
    """Yield the stages that ran, each after its parents and otherwise by ID.

    Raises `CycleError` if there is no such order.
    """
    if len(ran) == 1:
        yield _Stage(next(iter(ran)), [])
        return
    sorter = TopologicalSorter({stage: own or () for stage, own in parents.items()})
    sorter.prepare()
    ready: list[int] = []
    # To wait for a stage that was skipped is to wait for whatever it would have waited for.
    stands_for: dict[int, set[int]] = {}
    position = 0
    while sorter.is_active():
        for stage in sorter.get_ready():
            heapq.heappush(ready, stage)
        stage = heapq.heappop(ready)
        waits_for: set[int] = set()
        for parent in parents.get(stage) or ():
            waits_for |= stands_for[parent]
        if stage in ran:
            yield _Stage(stage, sorted(waits_for))
            stands_for[stage] = {position}
            position += 1
        else:
            stands_for[stage] = waits_for
        sorter.done(stage)
