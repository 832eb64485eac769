"""Equal servers with one queue and any law of tasks, bounded by keeping the servers busy.

A server that would idle gets a dummy task (Gamarnik and Goldberg). That only delays the real tasks,
and makes the servers independent renewal processes. Each has an exponential martingale, and Doob's
inequality on their product with that of the arrivals gives, for task j of a job,

    P[W_j > τ] ≤ c·z^(j−1)·e^(−θτ),

where z is a task's MGF at the tilt φ = θ/η, for η busy servers. `horizons.py` gives a second bound
on W_j that needs no MGF, and `task_starts.py` takes the lesser of the two to the job's end.

docs/theory.md has the proof. Every η and φ gives a valid bound, so the values that are tried are
judgements that only trade time for tightness.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fjtui.engine.bounds.horizons import starts_by_horizon
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.bounds.task_starts import (
    LOG_TINY,
    EveryTask,
    LastStart,
    StartOrRest,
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

_SPARE_SHARES = (0, 0.04, 0.12, 0.25, 0.4, 0.6)
"""The shares of the servers that are left out. At light load, that shows that few tasks wait."""
_MOST_TILT = 256
"""The largest φ that is tried, times the mean task time."""
_FIXED_TILTS = 22
"""So many values of φ are tried from a fixed grid of half octaves."""
_TOP_TILT_SHARES = (1, 0.99, 0.96, 0.88)
"""These shares of the largest φ are tried too, since the far tail needs a φ close to it."""


class _WaitBound(NamedTuple):
    """The bound P[W_j > τ] ≤ c·z^(j−1)·e^(−θτ)."""

    log_c: float
    log_z: float
    theta: float


class BusyServers:
    """`servers` servers before one queue, whose jobs are `tasks` independent tasks each.

    With `general`, nothing is assumed of the arrivals but their envelopes.
    """

    def __init__(
        self,
        arrivals: Sequence[Envelope],
        task: RandomTime,
        servers: int,
        tasks: int,
        general: bool,
    ) -> None:
        self._arrivals = arrivals
        self._task = task
        self._servers = servers
        self._tasks = tasks
        self._general = general

    def tails(self, waiting: bool, needed: int) -> list[Survival]:
        """Return bounds on a job that is done after `needed` tasks; none if it is not stable."""
        task = self._task
        all_starts = self._starts(self._tasks)
        if all_starts is None:
            return []
        tail_index = task.tail_index - 1  # That of a residual task.
        if waiting:
            return [LastStart(all_starts, tail_index=tail_index)]
        needed_starts = all_starts if needed == self._tasks else self._starts(needed)
        assert needed_starts is not None
        tails: list[Survival] = [LastStart(needed_starts, longest_of(needed, task), tail_index)]
        if needed > 1:
            tails.append(EveryTask(needed_starts, task, alike=True, tail_index=tail_index))
        if needed < self._tasks:
            late = self._tasks - needed + 1
            tails.append(EveryTask(all_starts, task, alike=True, late=late, tail_index=tail_index))
            # Once all tasks have started, the job is late only if `late` of their times are long.
            steps = task.staircase
            logs = log_binomial_tail(late, self._tasks, steps.log_survival)
            tails.append(StartOrRest(all_starts, Staircase.of(steps.points, logs), tail_index))
        if self._tasks > min(self._servers, needed) and task.longest_residual is not None:
            # When task j starts, at most s tasks run, and j − needed of them may be left unended.
            j = min(self._tasks, needed + self._servers - 1)
            residual = task.longest_residual.staircase
            logs = log_binomial_tail(j - needed + 1, min(self._servers, j), residual.log_survival)
            starts = all_starts
            if j < self._tasks:
                starts = self._starts(j) or all_starts
            tails.append(LastStart(starts, Staircase.of(residual.points, logs), tail_index))
        return tails

    def _starts(self, first: int) -> TaskStarts | None:
        """Bound the waits of a job's `first` tasks by both methods, where each applies."""
        gap = self._arrivals[0].time
        by_horizon = None
        # For exponential tasks the martingale loses nothing, so there is nothing to gain.
        if gap is not None and not self._general and not self._task.memoryless:
            by_horizon = starts_by_horizon(gap, self._task, self._servers, self._tasks, first)
        if self._task.theta_max == 0 or not self._wait_bounds:
            return by_horizon
        by_martingale = self._starts_by_martingale(first)
        if by_horizon is None:
            return by_martingale
        return by_martingale.least(by_horizon)

    def _starts_by_martingale(self, first: int) -> TaskStarts:
        log_c, log_z, thetas = np.array(self._wait_bounds).T
        log_last = log_c + (first - 1) * log_z
        end = float(np.min((log_last - LOG_TINY) / thetas))
        points = wait_grid(self._task.mean, max(end, 0))
        logs = log_last[:, None] - thetas[:, None] * points
        # Most of the bounds are nowhere the best, for the last task or for the middle one.
        middle = logs - (first // 2) * log_z[:, None]
        winners = np.append(logs.argmin(axis=0), middle.argmin(axis=0))
        kept = np.flatnonzero(np.bincount(winners))
        return TaskStarts.of(points, logs[None, kept], log_z[kept], first)

    @cached_property
    def _wait_bounds(self) -> list[_WaitBound]:
        """A bound for each number of busy servers, envelope of the arrivals, and tilt."""
        task = self._task

        @cache
        def one_server(tilt: float) -> tuple[float, float]:
            """Return ln z, and ln of one server's factor in c."""
            log_z = task.log_mgf(tilt)
            log_mean = log_z + math.log(-math.expm1(-log_z) / (tilt * task.mean))
            return log_z, max(log_mean - task.least_residual(tilt), 0)

        bounds = []
        for busy in {self._servers - int(self._servers * share) for share in _SPARE_SHARES}:
            spare = self._servers - busy
            work = Independent(Sum([(self._tasks, Affine(task, 1 / busy, 0))]))
            for arrivals in self._arrivals:
                queue = GG1Queue(arrivals, arrivals, work)
                needs_series = self._general or not queue.martingale
                for tilt in _tilts(queue.theta_max / busy, task.mean):
                    log_z, log_each = one_server(tilt)
                    theta = tilt * busy
                    log_c = busy * log_each - spare * log_z + queue.log_bursts(theta)
                    if needs_series:
                        log_c += queue.log_series(theta)
                    if log_c < math.inf:
                        bounds.append(_WaitBound(log_c, log_z, theta))
        return bounds


def _tilts(most: float, mean: float) -> list[float]:
    """Return values of φ up to `most`. The smaller ones do not move with the load."""
    if most == 0:
        return []
    most = min(most * (1 - 1e-12), _MOST_TILT / mean)
    top = math.floor(2 * math.log2(most * mean))
    fixed = [2 ** (step / 2) / mean for step in range(top + 1 - _FIXED_TILTS, top + 1)]
    return [tilt for tilt in fixed if tilt < most] + [most * share for share in _TOP_TILT_SHARES]
