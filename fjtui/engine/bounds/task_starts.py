"""From bounds on when the tasks of a job start in a shared queue, to bounds on when the job ends.

W_j is the wait of task j of t, and Q_j its time. Tasks start in order, so W_t is the longest wait.
`LastStart` adds to it a time that covers all that is left of the job then. `EveryTask` instead adds
each task's time to its own wait, which is better where the last start is much later than the rest.
`StartOrRest` suits a job that can do without its slowest tasks.

The bounds on the waits are known on a grid, and are read as a law that puts each cell's chance at
the cell's end. That law is at least as long as the true one, so sums over it are upper bounds.
docs/theory.md has the proofs.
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
HUGE = 1e200
"""It stands for infinity where a true one would give NaN, as in 0·∞ or ∞ − ∞."""


def wait_grid(unit: float, end: float, spacing: float = 0.006) -> Floats:
    """Return points from 0 to `end`, each `spacing` times (`unit` + x) after the point x before.

    They do not move with `end`, which keeps a bound monotone. Rounding a wait up to them costs
    about the share `spacing`, which is a judgement between time and tightness.
    """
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
        """Build them from P[W_j > x] ≤ Σ_a min_b e^logs[a, b, x] / z[b]^(t − j), with ln z > 0."""
        logs = np.clip(logs, LOG_TINY, HUGE)
        step = np.maximum(log_z, 1 / HUGE)[:, None]
        # The last tasks' terms are cut off at 1, and the others form a geometric series.
        cut_off = np.clip(np.ceil(logs / step), 0, tasks)
        first_term = np.exp(np.minimum(logs - cut_off * step, 0))
        series = np.expm1((cut_off - tasks) * step) / np.expm1(-step)
        waiting = (cut_off + first_term * series).min(axis=1)
        last = np.exp(np.minimum(logs.min(axis=1), 0))
        return cls.capped(points, last.sum(axis=0), waiting.sum(axis=0), tasks)

    @classmethod
    def capped(cls, points: Floats, last: Floats, waiting: Floats, tasks: int) -> TaskStarts:
        """Build them from bounds that may rise, or exceed what is possible."""
        last = falling(np.clip(last, TINY, 1), up=True)
        waiting = falling(np.clip(waiting, TINY, tasks * last), up=True)
        return cls(points, last, waiting, tasks)

    def least(self, other: TaskStarts) -> TaskStarts:
        """Return the lesser of the two bounds at each of these points."""
        theirs = np.searchsorted(other.points, self.points, side="right") - 1
        last = np.minimum(self.last, other.last[theirs])
        waiting = np.minimum(self.waiting, other.waiting[theirs])
        return self.capped(self.points, last, waiting, self.tasks)


class _OnGrid(Survival):
    """A bound that is a sum over the points of `starts`."""

    # Each value is a long sum and the grid is coarse, so more digits would only cost time.
    area_points = 256
    _root_tolerance = 1e-6

    def __init__(self, starts: TaskStarts, tail_index: float) -> None:
        self.tail_index = tail_index
        # Before the last point at which every task still waits, nothing needs to be summed.
        first = max(int(np.count_nonzero(starts.waiting >= starts.tasks)) - 1, 0)
        self._points = starts.points[first:]
        self._last = starts.last[first:]
        self._waiting = starts.waiting[first:]
        self._tasks = starts.tasks
        self._floor = float(self._last[-1])
        """What lies past the last point counts as infinite, so the bound ends at this chance."""

    def quantile(self, log_eps: float) -> float:
        if math.log(2 * self._floor) < log_eps:
            return super().quantile(log_eps)
        return math.inf

    def _first_guess(self, log_eps: float) -> float:
        wait = float(self._points[np.argmax(self._last < math.exp(log_eps))])
        return 4 + 2 * wait

    def _cells(self, taus: Floats, steps: Staircase) -> np.typing.NDArray[np.intp]:
        """Return [τ, x]: how many of the staircase's points τ − x has passed, for x up to τ."""
        used = max(int(np.searchsorted(self._points, taus.max(), side="right")), 1)
        return np.searchsorted(steps.points, taus[:, None] - self._points[:used], side="right")


class LastStart(_OnGrid):
    """The bound P[W_t + R > τ], for a time R that is independent of W_t.

    R has the law `rest`, and is zero without one.
    """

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
        _, used = tails.shape
        still_waits = self._last[used - 1]
        return np.minimum(log_of(tails @ self._masses[:used] + still_waits), 0)


class StartOrRest(_OnGrid):
    """The least over x of P[W_t > x] + P[R > τ − x], for a time R that may depend on W_t.

    R has the law `rest`.
    """

    def __init__(self, starts: TaskStarts, rest: Staircase, tail_index: float) -> None:
        super().__init__(starts, tail_index)
        self._rest = rest
        self._tails = np.exp(np.append(0, rest.log_survival))
        self._floor += float(self._tails[-1])

    def log_at(self, taus: Floats) -> Floats:
        tails = self._tails[self._cells(taus, self._rest)]
        _, used = tails.shape
        by_cut = self._last[:used] + tails
        return np.minimum(log_of(by_cut.min(axis=1)), 0)


def longest_of(count: int, time: RandomTime) -> Staircase:
    """Return the law of the maximum of so many independent times, rounded up."""
    steps = time.staircase
    return Staircase.of(steps.points, log_any([(count, steps.log_survival)]))


class EveryTask(_OnGrid):
    """The union bound over a job's tasks, each with its own wait and its own time.

    It is the least over x of P[W_t > x] + Σ_j P[min(W_j, x) + Q_j > τ] / `late`, for a job that is
    late if `late` of its tasks are. If that is one, and the servers are `alike`, the sum becomes
    1 − exp(Σ_j E[ln P[Q ≤ τ − min(W_j, x)]]), which is less where lateness is common.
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
        self._task = task
        self._late = late
        self._is_product = alike and late == 1

    @cached_property
    def _costs(self) -> Floats:
        """What one task adds to the sum, by the cell of the time that it has left until τ."""
        logs = np.append(0, self._task.staircase.log_survival)
        if self._is_product:
            return np.asarray(np.minimum(-log_complement(logs), HUGE))
        return np.asarray(np.exp(logs))

    def log_at(self, taus: Floats) -> Floats:
        costs = self._costs[self._cells(taus, self._task.staircase)]
        _, used = costs.shape
        waiting = self._waiting[:used]
        started = np.cumsum(costs * masses_of(waiting, self._tasks), axis=1)
        sums = started + costs * waiting
        if self._is_product:
            sums = np.where(costs < HUGE, -np.expm1(-sums), 1)
        by_cut = self._last[:used] + sums / self._late
        return np.minimum(log_of(by_cut.min(axis=1)), 0)
