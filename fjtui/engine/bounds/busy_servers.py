"""Equal servers with one queue and any law of tasks, bounded by keeping the servers busy.

A server that would idle gets a dummy task (Gamarnik and Goldberg). That only delays the real tasks,
and makes the servers independent renewal processes. docs/theory.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.horizons import starts_by_horizon
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.bounds.task_starts import (
    LOG_TINY,
    EveryTask,
    LastStart,
    TaskStarts,
    longest_of,
    wait_grid,
)
from fjtui.engine.distributions.compound_times import Sum
from fjtui.engine.distributions.envelopes import Envelope, Independent
from fjtui.engine.distributions.quadrature import Staircase
from fjtui.engine.distributions.random_time import Affine, RandomTime
from fjtui.engine.distributions.special import log_binomial_tail

BUSY_SERVERS = "busy-servers bound"

_SPARE = (0, 0.04, 0.12, 0.25, 0.4, 0.6)
"""The shares of the servers that are left out. At light load, that shows that few tasks wait."""
_MOST_TILT = 256
"""The largest φ = θ/η that is tried, times the mean task time."""


class BusyServers:
    """`servers` servers before one queue, whose jobs are `tasks` independent tasks each."""

    def __init__(
        self,
        arrivals: Sequence[Envelope],
        task: RandomTime,
        servers: int,
        tasks: int,
        general: bool,
    ) -> None:
        self._arrivals, self._task, self._general = arrivals, task, general
        self._servers, self._tasks = servers, tasks

    def tails(self, waiting: bool, needed: int) -> list[Survival]:
        """Bounds on a job that is done after `needed` tasks; none if the queue is not stable."""
        task, s, t = self._task, self._servers, self._tasks
        if (starts := self._starts(t)) is None:
            return []
        index = task.tail_index - 1
        if waiting:
            return [LastStart(starts, tail_index=index)]
        first = starts if needed == t else self._starts(needed)
        assert first is not None
        tails: list[Survival] = [LastStart(first, longest_of(needed, task), index)]
        if needed > 1:
            tails.append(EveryTask(first, task, True, 1, index))
        if needed < t:
            tails.append(EveryTask(starts, task, True, t - needed + 1, index))
        if t > min(s, needed) and (residual := task.longest_residual) is not None:
            # When task j starts, at most s tasks run, and j − needed of them may be left unended.
            j = min(t, needed + s - 1)
            points, logs, _ = residual.staircase
            rest = Staircase.of(points, log_binomial_tail(j - needed + 1, min(s, j), logs))
            tails.append(LastStart(starts if j == t else self._starts(j) or starts, rest, index))
        return tails

    def _starts(self, first: int) -> TaskStarts | None:
        """The waits of a job's first so many tasks."""
        task, gap = self._task, self._arrivals[0].time
        by_horizon = None
        # For exponential tasks the martingale loses nothing, so there is nothing to gain.
        if gap is not None and not self._general and not task.memoryless:
            by_horizon = starts_by_horizon(gap, task, self._servers, self._tasks, first)
        if task.theta_max == 0 or not self._lines.size:
            return by_horizon
        log_c, log_z, thetas = self._lines.T
        log_last = log_c + (first - 1) * log_z
        points = wait_grid(self._task.mean, max(float(np.min((log_last - LOG_TINY) / thetas)), 0))
        logs = log_last[:, None] - thetas[:, None] * points
        # Most lines are nowhere the best, for the last task or for an early one.
        early = logs - (first // 2) * log_z[:, None]
        best = np.flatnonzero(np.bincount(np.append(logs.argmin(axis=0), early.argmin(axis=0))))
        starts = TaskStarts.of(points, logs[None, best], log_z[best], first)
        return starts if by_horizon is None else starts.least(by_horizon)

    @cached_property
    def _lines(self) -> Floats:
        """Rows of ln c, ln z and θ, each of which gives P[W_j > τ] ≤ c·z^(j−1)·e^(−θτ)."""
        task, s, lines = self._task, self._servers, []

        @cache
        def one_server(tilt: float) -> tuple[float, float]:
            log_z = task.log_mgf(tilt)
            log_mean = log_z + math.log(-math.expm1(-log_z) / (tilt * task.mean))
            return log_z, max(log_mean - task.least_residual(tilt), 0)

        for busy in {s - int(s * share) for share in _SPARE}:
            work = Independent(Sum([(self._tasks, Affine(task, 1 / busy, 0))]))
            for queue in (GG1Queue(jobs, jobs, work) for jobs in self._arrivals):
                series = self._general or not queue.martingale
                for tilt in _tilts(queue.theta_max / busy, task.mean):
                    (log_z, log_each), theta = one_server(tilt), tilt * busy
                    log_c = busy * log_each - (s - busy) * log_z + queue.log_bursts(theta)
                    lines.append((log_c + (queue.log_series(theta) if series else 0), log_z, theta))
        return np.array([line for line in lines if line[0] < math.inf])


def _tilts(most: float, mean: float) -> list[float]:
    """Values of φ up to `most`. The smaller ones do not move with the load."""
    if most == 0:
        return []
    most = min(most * (1 - 1e-12), _MOST_TILT / mean)
    top = math.floor(2 * math.log2(most * mean))
    fixed = [2 ** (step / 2) / mean for step in range(top - 21, top + 1)]
    return [tilt for tilt in fixed if tilt < most] + [most * x for x in (1, 0.99, 0.96, 0.88)]
