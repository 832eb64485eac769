"""Bounds with a free parameter θ, which is optimised for each τ or ε."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.solvers import best_theta
from fjtui.engine.bounds.survival import Convolved, ExponentialTail, Survival
from fjtui.engine.distributions.random_time import RandomTime


class ThetaFamily(Survival):
    """The minimum of `member(θ)` over θ in (0, theta_max]. A member is None if it is useless."""

    _tolerance, _spacing = 1e-2, 0.4

    def __init__(
        self, member: Callable[[float], Survival | None], theta_max: float, cheap_mean: bool = True
    ) -> None:
        self._make, self.theta_max, self._cheap_mean = member, theta_max, cheap_mean
        self._members: dict[float, Survival | None] = {}
        self._quantiles: dict[float, tuple[float, float]] = {}

    def _member(self, theta: float) -> Survival | None:
        if theta not in self._members:
            if len(self._members) > 256:
                self._members.clear()
            self._members[theta] = self._make(theta)
        return self._members[theta]

    def _least(self, cost: Callable[[Survival], float]) -> tuple[float, float]:
        def at(theta: float) -> float:
            member = self._member(theta)
            return math.inf if member is None else cost(member)

        return best_theta(at, self.theta_max, self._tolerance)

    def _least_quantile(self, log_eps: float) -> tuple[float, float]:
        return self._least(lambda member: member.quantile(log_eps))

    def _least_probability(self, tau: float) -> tuple[float, float]:
        theta, log = self._least(lambda member: member.log_probability(tau))
        if log < 0:
            return theta, log
        # A bound that is cut off at 1 is flat in θ, which can hide the optimum from the search.
        theta = self.theta(-0.1)
        member = self._member(theta)
        return theta, 0.0 if member is None else member.log_probability(tau)

    def _solved(self, log_eps: float) -> tuple[float, float]:
        if log_eps not in self._quantiles:
            self._quantiles[log_eps] = self._least_quantile(log_eps)
        return self._quantiles[log_eps]

    def quantile(self, log_eps: float) -> float:
        return self._solved(log_eps)[1]

    def theta(self, log_eps: float) -> float:
        return self._solved(log_eps)[0]

    def log_probability(self, tau: float) -> float:
        return min(self._least_probability(tau)[1], 0.0)

    def log_at(self, taus: Floats) -> Floats:
        if len(taus) == 1:
            return np.array([self.log_probability(float(taus[0]))])
        # The best θ rises with τ, so a few values up to that of the largest τ serve them all.
        high = self._least_probability(float(taus.max()))[0]
        thetas = [high]
        if taus.min() < 0.98 * taus.max():
            thetas += self._between(self.theta(-0.5), high)
        members = (self._member(theta) for theta in thetas)
        logs = [member.log_at(taus) for member in members if member is not None]
        return np.asarray(np.min([np.zeros_like(taus), *logs], axis=0))

    def _between(self, low: float, high: float) -> list[float]:
        """Values of θ from one fixed logit grid, so that their members are made only once."""
        room = self.theta_max * (1 + 1e-3)
        first, last = (math.log(t / (room - t)) / self._spacing for t in (low, high))
        stride = 1 + int(abs(last - first) * self._spacing / 8)
        steps = range(stride * math.floor(first / stride), math.ceil(last), stride)
        return [room / (1 + math.exp(-step * self._spacing)) for step in steps]

    def mean(self) -> float:
        return self._least(lambda member: member.mean())[1] if self._cheap_mean else super().mean()


class Chernoff(ThetaFamily):
    """P[delay > τ] ≤ c(θ)·e^(−θτ), the form of the paper's theorems."""

    _tolerance, _spacing = 1e-5, 0.1

    def __init__(self, log_c: Callable[[float], float], theta_max: float) -> None:
        super().__init__(lambda theta: ExponentialTail(log_c(theta), theta), theta_max)
        self._log_c = log_c

    def _least_quantile(self, log_eps: float) -> tuple[float, float]:
        theta, tau = best_theta(lambda t: (self._log_c(t) - log_eps) / t, self.theta_max)
        return theta, max(tau, 0.0)

    def _least_probability(self, tau: float) -> tuple[float, float]:
        return best_theta(lambda theta: self._log_c(theta) - theta * tau, self.theta_max)

    def times(self, factor: float) -> Survival:
        log_c, log_factor = self._log_c, math.log(factor)
        return Chernoff(lambda theta: log_c(theta) + log_factor, self.theta_max)


def convolved(log_c: Callable[[float], float], theta_max: float, own: RandomTime) -> Survival:
    """The bound on W + S, for S independent of W and P[W > x] ≤ c(θ)·e^(−θx)."""

    def member(theta: float) -> Survival | None:
        log = log_c(theta)
        return Convolved(log, theta, own) if log < math.inf else None

    return ThetaFamily(member, theta_max)
