"""Textbook results for Poisson arrivals and exponential tasks."""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.single_queue import ServerPool
from fjtui.engine.bounds.survival import Convolved, ExponentialTail, Survival
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.special import log_sum

MARKOVIAN = "Poisson arrivals and independent exponential task times"


def log_erlang_c(servers: int, offered: float) -> float:
    """ln of the chance that a job waits in an M|M|k queue, at λ/μ = `offered`."""
    log_ratios = np.cumsum(np.log(np.arange(servers, 0, -1) / offered))  # of P[n]/P[k], n < k
    return -float(np.logaddexp(0, math.log1p(-offered / servers) + log_sum(log_ratios)))


def mmk(pool: ServerPool) -> Bound | None:
    """M|M|k: P[W > τ] = C·e^(−(kμ − λ)τ) with Erlang's C, and T = W plus the job's own time."""
    gap = pool.network.arrivals[0].time
    if not (pool.t == 1 and pool.as_in_the_paper and gap is not None and gap.memoryless):
        return None
    tail = mmk_tail(gap.theta_max, pool.own, pool.s, pool.analysis.waiting)
    return Bound(tail, f"M|M|{pool.s}", MARKOVIAN)


def mmk_tail(lam: float, task: RandomTime, servers: int, waiting: bool) -> Survival:
    """The exact tail of the M|M|k queue whose tasks take this exponential time."""
    log_c, theta = log_erlang_c(servers, lam / task.theta_max), servers * task.theta_max - lam
    return ExponentialTail(log_c, theta) if waiting else Convolved(log_c, theta, task)


def two_server_mean(analysis: Analysis) -> float | None:
    """Flatto and Hahn's two-server fork-join, by Nelson and Tantawi: (12 − ρ)/8 · 1/(μ − λ)."""
    (server, *others), plain = analysis.network.groups[0].servers, analysis.network.plain_service
    gap, time = server.queues[0].arrivals.time, server.queues[0].service.time
    if analysis.waiting or others or server.number != 2 or not plain or gap is None or time is None:
        return None
    if not (gap.memoryless and time.memoryless):
        return None
    lam, mu = gap.theta_max, time.theta_max
    return (12 - lam / mu) / 8 / (mu - lam)
