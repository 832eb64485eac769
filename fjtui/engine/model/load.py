"""How long a job keeps a system's bottleneck busy, which gives utilization and stability."""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.model.bucket import mean_after_cuts
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.parts import Job, Routing, Stations

_NEGLIGIBLE = 0.005
"""Limits that differ by less than this share need no caveat."""


class Load(NamedTuple):
    """The time for which one job of the system keeps the bottleneck busy, on average.

    Where that time is not known exactly, it lies between `lower` and `upper`. A system is called
    unstable only if `lower` proves it. Between the limits, a simulation judges by drift.
    """

    time_per_job: float
    """The nominal figure, which `--utilization` refers to. It is exact if there are no limits."""
    caveat: str | None = None
    """Why the figure is not exact, as a sentence."""
    lower: float | None = None
    upper: float | None = None

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that the true time can be. A missing limit is the nominal time."""
        lower = self.time_per_job if self.lower is None else self.lower
        return lower, self.time_per_job if self.upper is None else self.upper

    @property
    def is_range(self) -> bool:
        """Whether the limits must be shown, because the nominal figure is no close estimate."""
        lower, upper = self.limits
        return lower < upper and not (lower < self.time_per_job < upper <= 1.05 * lower)

    def scaled(self, factor: float) -> "Load":
        """The same load with every time multiplied by `factor`."""
        lower, upper = self.limits
        return Load(self.time_per_job * factor, self.caveat, lower * factor, upper * factor)


def load_of(job: Job, stations: Stations, routing: Routing) -> Load:
    """The load of a system in which no server idles while a task waits for it."""
    if job.recorded is not None:
        counts, work = _recorded_shares(job.recorded, 1 if stations.shared else routing.width)
        return Load(_bottleneck(job, stations, routing, counts, work * job.recorded_scale))
    task = mean_task_time(job)
    (lower, upper), caveat = task.limits, task.caveat
    if stations.slowdowns is not None and favours_fast_servers(stations):
        least, most = _slowdown_limits(stations.slowdowns)
        lower, upper = lower * least, upper * most
        caveat = "Utilization is known only within limits: a slow server takes fewer tasks."

    def per_job(drawn: float) -> float:
        if stations.speeds is not None:
            counts = routing.tasks_per_server(job.tasks)
            return _bottleneck(job, stations, routing, counts, counts * drawn)
        if stations.shared:
            return (drawn + job.overhead) * job.tasks / stations.servers
        return (drawn + job.overhead) * math.ceil(job.tasks / routing.width) * routing.busiest_share

    if lower == upper:
        return Load(per_job(task.time_per_job), caveat)
    return Load(per_job(task.time_per_job), caveat, per_job(lower), per_job(upper))


def mean_task_time(job: Job) -> Load:
    """The mean time of one task as the service bucket leaves it, before any server acts on it."""
    if job.bucket is None:
        return Load(job.mean_time)
    sigma, rho = job.bucket.sigma / job.mean_time, job.bucket.rho / job.mean_time
    lower, upper = mean_after_cuts(job.law, sigma, rho)
    caveat = "Utilization is known only within limits: the service bucket cuts some tasks short."
    if upper <= lower * (1 + _NEGLIGIBLE):
        return Load((lower + upper) / 2, None, lower, upper).scaled(job.mean_time)
    return Load(upper, caveat, lower, upper).scaled(job.mean_time)


def favours_fast_servers(stations: Stations) -> bool:
    """Whether a server takes fewer tasks during a slow spell, because others take them."""
    return stations.shared and stations.servers > 1 and stations.slowdowns is not None


def _slowdown_limits(slowdowns: Modulation) -> tuple[float, float]:
    """Limits on the mean factor of the tasks that the servers of one queue take.

    Where two states tend to last, a slow task lets more of its spell pass than a fast one does, so
    the factor is at most the long-run mean. Other chains can favour their slow states.
    """
    factors, moves = slowdowns.factors, slowdowns.moves
    lasting = len(factors) == 2 and np.trace(moves) >= 1
    return float(factors.min()), 1.0 if lasting else float(factors.max())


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
