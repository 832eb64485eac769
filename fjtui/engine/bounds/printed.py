"""Th. 3 and Th. 4 as the paper prints them."""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.family import Chernoff, ThetaFamily
from fjtui.engine.bounds.network import Bound
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.single_queue import ServerPool
from fjtui.engine.bounds.survival import Survival, log_exponential_sum
from fjtui.engine.distributions.special import log_geometric_sum


class _Printed(Survival):
    """min(1, c·μ/(μ − θ)·(e^(−θτ) − e^(−μτ)) + e^(−μτ))."""

    def __init__(self, log_c: float, rate: float, mu: float) -> None:
        self._log_c, self._rate, self._mu = log_c, rate, mu

    def log_at(self, taus: Floats) -> Floats:
        return np.minimum(log_exponential_sum(self._log_c, self._rate, self._mu, taus), 0)

    def _first_guess(self, log_eps: float) -> float:
        return (4 + self._log_c - 2 * log_eps) / min(self._rate, self._mu)

    def mean(self) -> float:
        start = self.quantile(-1e-9) if self._log_c > 0 else 0.0
        own = math.exp(-self._mu * start)
        waited = (
            math.exp(self.log_probability(start)) - own + math.exp(self._log_c - self._mu * start)
        )
        return start + own / self._mu + waited / self._rate


def printed_theorem(pool: ServerPool, name: str) -> Bound:
    """Th. 4; with one task a job, β = 1 and it is Th. 3."""
    waiting, general, k = pool.analysis.waiting, pool.analysis.general, pool.t

    def bound(queue: GG1Queue) -> Survival:
        def member(theta: float) -> Survival | None:
            log_beta = log_geometric_sum(pool.z.log_mgf(theta), k)
            log_c = queue.log_alpha(theta, general) + log_beta
            return _Printed(log_c, theta, pool.own.theta_max) if log_c < math.inf else None

        if waiting:
            return Chernoff(
                lambda theta: queue.log_alpha(theta, general) + (k - 1) * pool.z.log_mgf(theta),
                queue.theta_max,
            )
        return ThetaFamily(member, queue.theta_max)

    if not pool.queues:
        raise pool.network.no_bound()
    form = "GI|M" if pool.queues[0].renewal and not general else "G|M"
    tails = [bound(queue) for queue in pool.queues]
    return pool.least_of(tails, f"{name}, {form}", "independent exponential task times")[0]
