"""A job whose tasks each wait at a server of their own, bounded as if all had the same wait.

The tasks' own times are independent of each other and of all waits, while the waits may depend on
each other in any way. Given the waits, the tasks are late independently. The mean of a convex,
rising function of their number is then supermodular in the waits, so by Lorentz's inequality it is
greatest when all waits are one and the same W. For a job that is late if r of its t tasks are,

    P[T > τ] ≤ E[(Bin(t, q(τ − W)) − a)⁺] / (r − a)        for each a = 0, …, r − 1,

where q is the tail of a task's time without waiting. The wait and the task's time are both rounded
up to grids, which only raises this. docs/theory.md has the proof.
"""

from __future__ import annotations

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.bounds.task_starts import LOG_TINY, wait_grid
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.rounding import TINY, falling, masses_of
from fjtui.engine.distributions.special import log_binomial_tail

COMMON_WAIT = "common-wait bound (beyond the paper)"

# Any value of these gives a valid bound. They are judgements between time and tightness.
_MOST_ALLOWANCES = 12
"""At most so many values of a are tried."""
_GRID_UNIT = 0.1
"""Waits below this many mean task times are rounded to even steps, and longer ones by a share."""
_LONGEST_WAIT = 1e30
"""Past so many mean task times, the bound on the wait is taken to fall no further."""
_BLOCK = 128
"""The bound on the wait is read at so many points at a time."""

_ROUNDING_ALLOWANCE = 1e-9
"""This share of a binomial tail is far more than its rounding error."""


class CommonWait(Survival):
    """The bound on a job that is late if `late` of its `tasks` tasks are.

    `wait` bounds each single wait, and `task` is the time that a task takes if it never waits.
    """

    # Each value is a long sum and the grids are coarse, so more digits would only cost time.
    area_points = 256
    _root_tolerance = 1e-6

    def __init__(self, wait: Survival, task: RandomTime, tasks: int, late: int) -> None:
        self.tail_index = min(wait.tail_index, task.tail_index)
        self._wait = _RoundedWait(wait, task.mean)
        steps = task.staircase
        needed = int(np.count_nonzero(steps.log_survival > LOG_TINY)) + 1
        self._times = steps.points[:needed]

        # Each a gives a falling function of the time left after the wait, which is kept as the
        # amounts by which it falls at each of the task's times, and what remains after the last.
        falls = []
        remainders = []
        for allowance in _allowances(late):
            excess = expected_excess(allowance, tasks, steps.log_survival[:needed])
            falls.append(masses_of(excess, tasks - allowance) / (late - allowance))
            remainders.append(excess[-1] / (late - allowance))
        self._falls = np.array(falls).T
        self._remainders = np.array(remainders)

    def log_at(self, taus: Floats) -> Floats:
        waits_too_long = self._wait.at(taus[:, None] - self._times)
        by_allowance = waits_too_long @ self._falls + self._remainders
        return np.asarray(np.log(np.clip(by_allowance.min(axis=1), TINY, 1)))


def expected_excess(allowance: int, count: int, logs: Floats) -> Floats:
    """Return E[(Bin(count, p) − allowance)⁺] for falling values of ln p, rounded up.

    With a for the allowance, it is count·p·P[Bin(count − 1, p) ≥ a] − a·P[Bin(count, p) > a].
    """
    mean = count * np.exp(logs)
    if allowance == 0:
        return mean
    counted = mean * np.exp(log_binomial_tail(allowance, count - 1, logs))
    allowed = allowance * np.exp(log_binomial_tail(allowance + 1, count, logs))
    excess = counted * (1 + _ROUNDING_ALLOWANCE) - allowed
    return falling(np.clip(excess, TINY, count - allowance), up=True)


def _allowances(late: int) -> list[int]:
    """Return the values of a to try: all of them, or some that crowd towards `late`."""
    if late <= _MOST_ALLOWANCES:
        return list(range(late))
    near_late = late - np.geomspace(1, late, _MOST_ALLOWANCES * 2 // 3)
    spread = np.linspace(0, late, _MOST_ALLOWANCES // 3 + 2)[1:-1]
    return sorted({round(value) for value in (*near_late.tolist(), *spread.tolist())})


class _RoundedWait:
    """A bound on a wait as a step function above it, which is worked out as far as it is read."""

    def __init__(self, wait: Survival, mean_task: float) -> None:
        self._wait = wait
        self._points = wait_grid(_GRID_UNIT * mean_task, _LONGEST_WAIT * mean_task)
        self._tails = np.ones(1)
        """The tail before the first point, and then from each point on."""

    def at(self, waits: Floats) -> Floats:
        """Return the bound on P[W > x] at each x, which is 1 where x is negative."""
        passed = np.searchsorted(self._points, waits, side="right")
        self._extend(int(passed.max(initial=0)))
        return self._tails[np.minimum(passed, len(self._tails) - 1)]

    def _extend(self, points: int) -> None:
        while (known := len(self._tails) - 1) < points and self._tails[-1] > 2 * TINY:
            block = np.exp(self._wait.log_at(self._points[known : known + _BLOCK]))
            self._tails = falling(np.append(self._tails, np.maximum(block, TINY)), up=True)
