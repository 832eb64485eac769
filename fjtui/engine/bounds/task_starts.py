"""From bounds on when the tasks of a job start in a shared queue, to bounds on when the job ends.

W_j is the wait of task j of t, and Q_j its time. docs/theory.md has the proofs.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.quadrature import Staircase
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.rounding import TINY, falling, masses_of
from fjtui.engine.distributions.special import log_any, log_complement, log_of

LOG_TINY = math.log(TINY)


def wait_grid(unit: float, end: float, spacing: float = 0.006) -> Floats:
    """Points from 0 to `end`. They do not move with `end`, which keeps a bound monotone."""
    return unit * np.expm1(spacing * np.arange(math.log1p(end / unit) / spacing + 2))


class TaskStarts(NamedTuple):
    """Upper bounds on the waits of a job's tasks, at rising points x from 0."""

    points: Floats
    last: Floats
    """P[W_t > x]."""
    waiting: Floats
    """Σ_j P[W_j > x], the expected number of tasks that still wait."""
    tasks: int

    @classmethod
    def of(cls, points: Floats, logs: Floats, log_z: Floats, tasks: int) -> TaskStarts:
        """From P[W_j > x] ≤ Σ_a min_b e^logs[a, b, x] / z[b]^(t − j), with ln z > 0."""
        logs, step = np.clip(logs, LOG_TINY, 1e200), np.maximum(log_z, 1e-200)[:, None]
        # The last tasks' terms are cut off at 1, and the others form a geometric series.
        whole = np.clip(np.ceil(logs / step), 0, tasks)
        series = np.expm1((whole - tasks) * step) / np.expm1(-step)
        waiting = (whole + np.exp(np.minimum(logs - whole * step, 0)) * series).min(axis=1)
        last = np.exp(np.minimum(logs.min(axis=1), 0))
        return cls.capped(points, last.sum(axis=0), waiting.sum(axis=0), tasks)

    @classmethod
    def capped(cls, points: Floats, last: Floats, waiting: Floats, tasks: int) -> TaskStarts:
        """From bounds that may rise, or exceed what is possible."""
        last = falling(np.clip(last, TINY, 1), up=True)
        return cls(points, last, falling(np.clip(waiting, TINY, tasks * last), up=True), tasks)

    def least(self, other: TaskStarts) -> TaskStarts:
        """The lesser of the two at each of these points."""
        theirs = np.searchsorted(other.points, self.points, side="right") - 1
        last = np.minimum(self.last, other.last[theirs])
        waiting = np.minimum(self.waiting, other.waiting[theirs])
        return self.capped(self.points, last, waiting, self.tasks)


class _OnGrid(Survival):
    """A bound that is a sum over the points of `starts`."""

    area_points, _root_tolerance = 256, 1e-6

    def __init__(self, starts: TaskStarts, tail_index: float) -> None:
        # Before the last point at which every task still waits, nothing needs to be summed.
        first = max(int(np.count_nonzero(starts.waiting >= starts.tasks)) - 1, 0)
        self._points, self._last, self._waiting = (column[first:] for column in starts[:3])
        self._tasks, self.tail_index = starts.tasks, tail_index
        self._floor = float(self._last[-1])
        """What lies past the last point counts as infinite, so the bound ends at this chance."""

    def quantile(self, log_eps: float) -> float:
        return super().quantile(log_eps) if math.log(2 * self._floor) < log_eps else math.inf

    def _first_guess(self, log_eps: float) -> float:
        return 4 + 2 * float(self._points[np.argmax(self._last < math.exp(log_eps))])

    def _cells(self, taus: Floats, steps: Staircase) -> np.typing.NDArray[np.intp]:
        """[τ, x]: how many of the staircase's points τ − x has passed, for all x that matter."""
        used = max(int(np.searchsorted(self._points, taus.max(), side="right")), 1)
        return np.searchsorted(steps.points, taus[:, None] - self._points[:used], side="right")


class LastStart(_OnGrid):
    """P[W_t + R > τ], for a time R that is independent of W_t and has the tail `rest`."""

    def __init__(
        self, starts: TaskStarts, rest: Staircase | None = None, tail_index: float = math.inf
    ) -> None:
        super().__init__(starts, tail_index)
        self._rest = rest or Staircase.of(np.zeros(1), np.array([-np.inf]))
        self._tails = np.exp(np.append(0, self._rest.log_survival))
        self._masses = masses_of(self._last)
        self._floor += float(self._tails[-1])

    def log_at(self, taus: Floats) -> Floats:
        tails = self._tails[self._cells(taus, self._rest)]
        used = tails.shape[1]
        return np.minimum(log_of(tails @ self._masses[:used] + self._last[used - 1]), 0)


def longest_of(count: int, time: RandomTime) -> Staircase:
    """The maximum of so many independent times, rounded up."""
    points, logs, _ = time.staircase
    return Staircase.of(points, log_any([(count, logs)]))


class EveryTask(_OnGrid):
    """The least over x of P[W_t > x] + Σ_j P[min(W_j, x) + Q_j > τ] / `late`.

    A job is late if `late` of its tasks are. If that is one, and the servers are `alike`, the sum
    becomes 1 − exp(Σ_j E[ln P[Q ≤ τ − min(W_j, x)]]), which is less where lateness is common.
    """

    def __init__(
        self,
        starts: TaskStarts,
        task: RandomTime,
        alike: bool,
        late: int = 1,
        tail_index: float = math.inf,
    ) -> None:
        super().__init__(starts, tail_index)
        self._task, self._late, self._decoupled = task, late, alike and late == 1

    @cached_property
    def _costs(self) -> Floats:
        logs = np.append(0, self._task.staircase.log_survival)
        return np.minimum(-log_complement(logs), 1e200) if self._decoupled else np.exp(logs)

    def log_at(self, taus: Floats) -> Floats:
        costs = self._costs[self._cells(taus, self._task.staircase)]
        last, waiting = self._last[: costs.shape[1]], self._waiting[: costs.shape[1]]
        sums = np.cumsum(costs * masses_of(waiting, self._tasks), axis=1) + costs * waiting
        if self._decoupled:
            sums = np.where(costs < 1e200, -np.expm1(-sums), 1)
        return np.minimum(log_of((last + sums / self._late).min(axis=1)), 0)
