"""How long a job keeps a system's bottleneck busy, which gives utilization and stability."""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.parts import Job, Routing, Stations


class Load(NamedTuple):
    """The time for which one job of the system keeps the bottleneck busy, on average."""

    time_per_job: float
    caveat: str | None = None
    """Why the figure is an estimate or an upper limit, or None where it is exact."""


def load_of(job: Job, stations: Stations, routing: Routing) -> Load:
    """The load of a system in which no server idles while a task waits for it."""
    drawn, caveat = job.mean_time, None
    if job.bucket is not None:
        drawn = min(drawn, job.bucket.rho)
        caveat = "Utilization is an upper limit: the service bucket cuts some tasks short."
    if stations.shared and stations.slowdowns is not None:
        caveat = "Utilization is an upper limit: a slow server takes fewer tasks."
    if job.recorded is not None:
        counts, work = _recorded_shares(job.recorded, 1 if stations.shared else routing.width)
        return Load(_bottleneck(job, stations, routing, counts, work * job.recorded_scale))
    if stations.speeds is None:
        task = drawn + job.overhead
        if stations.shared:
            return Load(task * job.tasks / stations.servers, caveat)
        return Load(task * math.ceil(job.tasks / routing.width) * routing.busiest_share, caveat)
    counts = routing.tasks_per_server(job.tasks)
    return Load(_bottleneck(job, stations, routing, counts, counts * drawn), caveat)


def _bottleneck(
    job: Job, stations: Stations, routing: Routing, counts: Floats, work: Floats
) -> float:
    """The load, given the mean tasks and drawn time that a job has for each server of a group."""
    slowness = stations.slowness
    if stations.shared:
        return float(1 / np.sum(1 / (work.sum() * slowness + counts.sum() * job.overhead)))
    busy = work * slowness.reshape(routing.groups, routing.width) + counts * job.overhead
    return float(np.max(routing.chances * busy.max(axis=1)))


def _recorded_shares(jobs: Jobs, width: int) -> tuple[Floats, Floats]:
    """The mean number of tasks, and their mean total time, at each server of a group."""
    server = jobs.ranks % width
    counts, work = (np.bincount(server, weights, width) for weights in (None, jobs.durations))
    return counts / len(jobs), work / len(jobs)
