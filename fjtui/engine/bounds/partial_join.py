"""Bounds for a fork-join job that is late only if several of its servers are.

By Markov's inequality, r of k servers are late with a chance of at most k·p/r. That needs no
independence, and so it gains little. Only the common arrivals tie equal servers together, so their
part is split off: for any constant c, server i's delay is at most X_i + Y. Here X_i is its delay
under constant gaps c, and Y the wait of the real arrivals for a constant service c. All of these
are independent, so the r-th largest X_i has a binomial tail, to which Y is added. The
common-wait bound of `common_wait.py` is tried too, which is better at light load.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import least, union
from fjtui.engine.bounds.common_wait import COMMON_WAIT, CommonWait
from fjtui.engine.bounds.family import convolved
from fjtui.engine.bounds.multi_queue import are_associated, refined_server
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import ExponentialTail, Survival
from fjtui.engine.bounds.task_starts import LOG_TINY, LastStart, TaskStarts, wait_grid
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.envelopes import Independent
from fjtui.engine.distributions.quadrature import Staircase
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.special import log_binomial_tail

# Any value of these gives a valid bound. They are judgements between time and tightness.
_SPLITS = (0.1, 0.2, 0.35, 0.6)
"""The shares of the slack between mean service time and mean gap that go to the servers."""
_HEAVY_END = -45
"""A heavy tail is tabulated down to this ln ε. What lies beyond counts as infinite."""
_STEPS = 600
"""The points of a light tail's staircase: so many for its body, and as many for its far end."""


class BinomialTail(Survival):
    """The chance that at least `late` of `count` independent delays exceed τ."""

    def __init__(self, late: int, count: int, each: Survival) -> None:
        self._late = late
        self._count = count
        self._each = each
        self.tail_index = late * each.tail_index

    def log_at(self, taus: Floats) -> Floats:
        return log_binomial_tail(self._late, self._count, self._each.log_at(taus))


def several_late(analysis: Analysis, late: int) -> list[Bound]:
    """Return bounds on the sojourn time of a job that is late only if `late` servers are."""
    servers = analysis.network.servers
    assumes = analysis.assumptions()
    refined = [refined_server(server, waiting=False) for server in servers]
    method = refined[0].method
    terms = [(server.number / late, own.tail) for server, own in zip(servers, refined, strict=True)]
    by_markov = Bound(union(terms), f"{method}, over k − l + 1", assumes)
    if len(servers) > 1 or not are_associated(analysis, servers):
        return [by_markov]

    [server] = servers
    gap = analysis.network.gap
    if gap is not None and min(gap.support) == max(gap.support):
        # Under constant gaps, the servers are independent as they stand.
        tail = BinomialTail(late, server.number, refined[0].tail)
        return [Bound(tail, f"{method}, with the binomial tail", assumes)]
    bounds = [by_markov]
    if (task := server.queue.service.time) is not None:
        wait = refined_server(server, waiting=True).tail
        bounds.append(Bound(CommonWait(wait, task, server.number, late), COMMON_WAIT, assumes))
    splits = []
    for queue in server.queues:
        for pace in _paces(queue):
            split = _split(queue, pace, late, server.number)
            if split is not None:
                splits.append(split)
    if splits:
        source = "binomial tail at a constant pace, plus the arrivals' lead"
        bounds.append(Bound(least(splits), source, assumes))
    return bounds


def _paces(queue: GG1Queue) -> list[float]:
    """Return the constant gaps c to try, between the mean service time and the mean gap."""
    mean = queue.service.mean
    slack = queue.arrivals.mean - mean
    # At light load, shares of the whole slack would all be far longer than a task.
    rooms = {slack, min(slack, 4 * mean)}
    return [mean + share * room for room in rooms for share in _SPLITS]


def _split(queue: GG1Queue, pace: float, late: int, count: int) -> Survival | None:
    """Bound Y plus the `late`-th largest of `count` delays X_i, for c = `pace`."""
    steady = Independent(Discrete.at(pace))
    paced = GG1Queue(steady, steady, queue.service)
    lead = GG1Queue(queue.jobs, queue.arrivals, steady)
    if not (paced.has_bound and lead.theta_max > 0):
        return None
    order = BinomialTail(late, count, paced.refined(waiting=False, thorough=False).tail)
    if paced.heavy_tailed:
        return _behind_lead(queue.lead(pace, general=False), order)
    return convolved(lead.log_least_alpha, lead.theta_max, _TimeWithTail(order))


def _behind_lead(lead: ExponentialTail | None, order: Survival) -> Survival | None:
    """Bound Y + X for a heavy-tailed X, rounded up to points that lie a small share apart."""
    end = order.quantile(_HEAVY_END)
    if lead is None or not 0 < end < math.inf:
        return None
    waits = wait_grid(1.0, lead.quantile(LOG_TINY))
    ahead = np.exp(lead.log_at(waits))
    points = wait_grid(0.1, end)
    rest = Staircase.of(points, order.log_at(points))
    return LastStart(TaskStarts.capped(waits, ahead, ahead, 1), rest, order.tail_index)


class _TimeWithTail(RandomTime):
    """The time whose survival function is a bound."""

    def __init__(self, bound: Survival) -> None:
        self._bound = bound

    @cached_property
    def mean(self) -> float:
        return float(np.exp(self.staircase.log_masses) @ self.staircase.points)

    @cached_property
    def staircase(self) -> Staircase:
        start = self._bound.quantile(-1e-4)
        knee = self._bound.quantile(-30)
        end = self._bound.quantile(-800)  # This is past the least ε that a float can hold.
        body = np.linspace(start, knee, _STEPS)
        far = np.linspace(knee, end, _STEPS)[1:]
        points = np.concatenate((body, far))
        return Staircase.of(points, self._bound.log_at(points))
