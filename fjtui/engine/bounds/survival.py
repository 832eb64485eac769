"""Upper bounds on the survival function P[delay > τ], in log space and mean task times."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.solvers import best_theta, last_where_negative
from fjtui.engine.processes.random_time import RandomTime
from fjtui.engine.processes.special import log_sum


class Survival:
    """A subclass gives `log_at`, and overrides whatever it has in closed form."""

    def log_at(self, taus: Floats) -> Floats:
        """ln of the bound at each τ ≥ 0; at most 0."""
        raise NotImplementedError

    def log_probability(self, tau: float) -> float:
        return float(self.log_at(np.array([tau]))[0])

    def quantile(self, log_eps: float) -> float:
        """The least τ at which the bound is at most ε."""

        def excess(tau: float) -> float:
            return self.log_probability(tau) - log_eps

        early, at_early = 0.0, excess(0.0)
        if at_early <= 0:
            return 0.0
        late = self._first_guess(log_eps)
        while (at_late := excess(late)) > 0:
            early, at_early, late = late, at_late, 8 * late
            if late > 1e200:
                return math.inf
        return last_where_negative(excess, late, at_late, early, at_early, 1e-11)

    def _first_guess(self, log_eps: float) -> float:
        return 4 - 2 * log_eps

    def mean(self) -> float:
        """The area under the bound, by an upper Riemann sum."""
        start, knee, end = (self.quantile(log_eps) for log_eps in (-1e-6, -5, -30))
        if not start < end < math.inf:
            return end
        knee = max(knee, start)
        far = knee + (end - knee) * np.linspace(0, 1, 512) ** 2
        taus = np.concatenate((np.linspace(start, knee, 1536), far))
        # Past `end` the bound decays at least as fast as it has on average before.
        return start + float(np.exp(self.log_at(taus[:-1])) @ np.diff(taus)) + end * math.exp(-30)

    def theta(self, log_eps: float) -> float | None:
        """The decay rate behind the quantile, where there is a single one."""
        return None

    def times(self, factor: float) -> Survival:
        """This bound times a factor of at least 1."""
        return self if factor == 1 else _Times(self, math.log(factor))


class _Times(Survival):
    def __init__(self, base: Survival, log_factor: float) -> None:
        self._base, self._log_factor = base, log_factor

    def log_at(self, taus: Floats) -> Floats:
        return np.minimum(self._base.log_at(taus) + self._log_factor, 0)

    def quantile(self, log_eps: float) -> float:
        return self._base.quantile(log_eps - self._log_factor)

    def theta(self, log_eps: float) -> float | None:
        return self._base.theta(log_eps - self._log_factor)


class Decay(Survival):
    """min(1, c·e^(−θτ))."""

    def __init__(self, log_c: float, rate: float) -> None:
        self.log_c, self.rate = log_c, rate

    def log_at(self, taus: Floats) -> Floats:
        return np.minimum(self.log_c - self.rate * taus, 0)

    def quantile(self, log_eps: float) -> float:
        return max(0.0, (self.log_c - log_eps) / self.rate)

    def mean(self) -> float:
        return (1 + self.log_c if self.log_c > 0 else math.exp(self.log_c)) / self.rate

    def theta(self, log_eps: float) -> float:
        return self.rate

    def times(self, factor: float) -> Survival:
        return Decay(self.log_c + math.log(factor), self.rate)


class Lasting(Survival):
    """The tail of a random time."""

    def __init__(self, time: RandomTime) -> None:
        self._time = time

    def log_at(self, taus: Floats) -> Floats:
        return self._time.log_survival(taus)

    def quantile(self, log_eps: float) -> float:
        return min(super().quantile(log_eps), self._time.support[1])

    def mean(self) -> float:
        return self._time.mean


class Convolved(Survival):
    """Σ_j weight_j·P[W_j + S > τ], for S independent of W_j and P[W_j > x] ≤ c_j·e^(−θx).

    Each term is E[min(1, c_j·e^(−θ(τ − S)))]: closed for exponential S, else with S rounded up.
    """

    def __init__(
        self, log_c: float | Floats, rate: float, own: RandomTime, weights: Floats | None = None
    ) -> None:
        logs = np.atleast_1d(log_c)[:, None]
        self._delays, self._log_c = np.maximum(logs, 0) / rate, np.minimum(logs, 0)
        self._log_weights = 0.0 if weights is None else np.log(weights)[:, None]
        self._rate, self._own, self._single = rate, own, weights is None
        if not own.memoryless:
            points, log_survival, log_masses = own.staircase
            partial = np.logaddexp.accumulate(log_masses + rate * points)
            self._log_survival = np.concatenate(([0.0], log_survival))
            self._log_partial_mgf = np.concatenate(([-np.inf], partial))

    def log_at(self, taus: Floats) -> Floats:
        x = taus - self._delays
        if self._own.memoryless:
            logs = log_exponential_sum(
                self._log_c, self._rate, self._own.theta_max, np.maximum(x, 0)
            )
        else:
            passed = np.searchsorted(self._own.staircase.points, x, side="right")
            waited = self._log_c - self._rate * x + self._log_partial_mgf[passed]
            logs = np.logaddexp(self._log_survival[passed], waited)
        return np.asarray(np.minimum(np.logaddexp.reduce(logs + self._log_weights), 0))

    def _first_guess(self, log_eps: float) -> float:
        tail = (2 - log_eps) / min(self._rate, self._own.theta_max)
        return float(self._delays[-1, 0]) + self._own.mean + tail

    def mean(self) -> float:
        if not self._single:
            return super().mean()
        return self._own.mean + float(self._delays[0, 0]) + math.exp(self._log_c[0, 0]) / self._rate


def log_exponential_sum(log_c: float | Floats, theta: float, mu: float, x: Floats) -> Floats:
    """ln(c·μ/(μ − θ)·(e^(−θx) − e^(−μx)) + e^(−μx)), also at and near θ = μ."""
    gap = abs(mu - theta)
    with np.errstate(divide="ignore"):
        overlap = np.log(mu * (-np.expm1(-gap * x) / gap if gap else x))
    return np.asarray(np.logaddexp(log_c + overlap - min(mu, theta) * x, -mu * x))


class Family(Survival):
    """The least of a bound over its free parameter θ in (0, theta_max], for each question."""

    _tolerance, _grid = 1e-2, 20

    def __init__(
        self, member: Callable[[float], Survival | None], theta_max: float, cheap_mean: bool = True
    ) -> None:
        self._member, self.theta_max, self._cheap_mean = member, theta_max, cheap_mean
        self._quantiles: dict[float, tuple[float, float]] = {}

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
        # The best θ rises with τ, so a few values between those of the two ends serve all τ.
        high = self._least_probability(float(taus.max()))[0]
        low = min(high, self.theta(-0.5))
        thetas = {high}
        if low < high:
            room = self.theta_max * (1 + 1e-3)
            odds = np.geomspace(low / (room - low), high / (room - high), self._grid)[:-1]
            thetas.update((room * odds / (1 + odds)).tolist())
        members = (self._member(theta) for theta in thetas)
        logs = [member.log_at(taus) for member in members if member is not None]
        return np.asarray(np.min([np.zeros_like(taus), *logs], axis=0))

    def mean(self) -> float:
        return self._least(lambda member: member.mean())[1] if self._cheap_mean else super().mean()


class Chernoff(Family):
    """P[delay > τ] ≤ c(θ)·e^(−θτ), the form of the paper's theorems."""

    _tolerance, _grid = 1e-5, 60

    def __init__(self, log_c: Callable[[float], float], theta_max: float) -> None:
        super().__init__(lambda theta: Decay(log_c(theta), theta), theta_max)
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

    return Family(member, theta_max)


def log_weighted_sum(parts: list[tuple[float, float]]) -> float:
    """ln Σ weight·e^x from pairs of weight and x."""
    if len(parts) == 1:
        return math.log(parts[0][0]) + parts[0][1]
    return log_sum(np.array([math.log(weight) + log for weight, log in parts]))
