"""Bounds for a fork-join job that is late only if several of its servers are."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import least, union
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

_SPLITS = (0.1, 0.2, 0.35, 0.6)
"""The shares of the slack between mean service time and mean gap that go to the servers."""


class BinomialTail(Survival):
    """The binomial tail: at least `late` of `count` independent delays exceed τ."""

    def __init__(self, late: int, count: int, each: Survival) -> None:
        self._late, self._count, self._each = late, count, each
        self.tail_index = late * each.tail_index

    def log_at(self, taus: Floats) -> Floats:
        return log_binomial_tail(self._late, self._count, self._each.log_at(taus))


def several_late(analysis: Analysis, late: int) -> list[Bound]:
    """Markov's inequality on the number of late servers, and the split into independent parts."""
    servers, assumes = analysis.network.groups[0].servers, analysis.assumptions()
    tails = [(server.number, *refined_server(server, False)) for server in servers]
    counted = union([(number / late, bound) for number, bound, _ in tails])
    bounds = [Bound(counted, f"{tails[0][2]}, over k − l + 1", assumes)]
    if len(servers) > 1 or not are_associated(analysis, servers):
        return bounds
    (number, each, method), gap = tails[0], analysis.network.arrivals[0].time
    if gap is not None and gap.support[0] == gap.support[1]:
        return [
            Bound(BinomialTail(late, number, each), f"{method}, with the binomial tail", assumes)
        ]
    splits = [
        bound
        for queue in servers[0].queues
        for pace in _paces(queue)
        if (bound := _split(queue, pace, late, number)) is not None
    ]
    source = "binomial tail at a constant pace, plus the arrivals' lead"
    return [*bounds, Bound(least(splits), source, assumes)] if splits else bounds


def _paces(queue: GG1Queue) -> list[float]:
    """At light load, shares of the whole slack would all be far longer than a task."""
    mean, slack = queue.service.mean, queue.arrivals.mean - queue.service.mean
    return [mean + share * room for room in {slack, min(slack, 4 * mean)} for share in _SPLITS]


def _split(queue: GG1Queue, pace: float, late: int, count: int) -> Survival | None:
    """T_i ≤ X_i + Y: X_i is server i's delay under constant gaps c, Y the wait in G|D|1 with c."""
    steady = Independent(Discrete.at(pace))
    own, lead = (
        GG1Queue(steady, steady, queue.service),
        GG1Queue(queue.jobs, queue.arrivals, steady),
    )
    if not (own.has_bound and lead.theta_max > 0):
        return None
    order = BinomialTail(late, count, own.refined(False, thorough=False)[0])
    if own.heavy_tailed:
        return _behind_lead(queue.lead(pace, general=False), order)
    return convolved(lead.log_least_alpha, lead.theta_max, _TimeWithTail(order))


def _behind_lead(lead: ExponentialTail | None, order: Survival) -> Survival | None:
    """Y + X for a heavy-tailed X, which is rounded up to points that lie a small share apart."""
    end = order.quantile(-45)
    if lead is None or not 0 < end < math.inf:
        return None
    waits, points = wait_grid(1.0, lead.quantile(LOG_TINY)), wait_grid(0.1, end)
    ahead = np.exp(lead.log_at(waits))
    rest = Staircase.of(points, order.log_at(points))
    return LastStart(TaskStarts.capped(waits, ahead, ahead, 1), rest, order.tail_index)


class _TimeWithTail(RandomTime):
    """The time whose survival function is a bound."""

    def __init__(self, bound: Survival) -> None:
        self._bound = bound

    @cached_property
    def mean(self) -> float:
        points, _, log_masses = self.staircase
        return float(np.exp(log_masses) @ points)

    @cached_property
    def staircase(self) -> Staircase:
        start, knee, end = (self._bound.quantile(log) for log in (-1e-4, -30, -800))
        points = np.concatenate((np.linspace(start, knee, 600), np.linspace(knee, end, 600)[1:]))
        return Staircase.of(points, self._bound.log_at(points))
