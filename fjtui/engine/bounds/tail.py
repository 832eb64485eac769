"""The best of several bounds on a delay's tail, from which its quantile, mean and curve are read.

Each bound holds by itself, so each figure may come from another one. The bounds count in mean task
times, and a `Tail` converts to the model's own unit of time.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.network import Bound
from fjtui.engine.distributions.inversion import FARTHEST
from fjtui.engine.options.groups import BOUND_EPS, Question
from fjtui.engine.results import Curve, Figures

_LEAST_FLOAT = math.ulp(0.0)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Tail:
    """The least of several bounds on P[delay > τ], in the model's own unit of time."""

    def __init__(self, bounds: Sequence[Bound], mu: float) -> None:
        self._bounds = bounds
        self._mu = mu
        self._best: dict[float, Bound] = {}

    def _contenders(self, eps: float) -> Sequence[Bound]:
        """Return the bounds that may be used at this ε, or all if there is none."""
        return [bound for bound in self._bounds if eps > bound.exact_above] or self._bounds

    def _best_at(self, eps: float) -> Bound:
        """Return the bound with the least quantile, and of several such the first."""
        if eps in self._best:
            return self._best[eps]
        log_eps = math.log(eps)
        *others, best = self._contenders(eps)
        for bound in reversed(others):
            # One probability is far cheaper than a quantile, and rules most bounds out.
            to_beat = best.survival.quantile(log_eps)
            just_above = min(to_beat * (1 + 1e-3), FARTHEST)
            is_close = bound.survival.log_probability(just_above) <= log_eps
            if is_close and bound.survival.quantile(log_eps) <= to_beat:
                best = bound
        self._best[eps] = best
        return best

    @cached_property
    def source(self) -> str:
        """The method behind the bound that is best at the default ε."""
        return _capitalised(self._best_at(BOUND_EPS).source)

    @cached_property
    def assumes(self) -> str:
        """What that method assumes."""
        return self.assumes_at(BOUND_EPS)

    def assumes_at(self, eps: float) -> str:
        """Return what the method that gives the quantile at ε assumes."""
        return self._best_at(eps).assumes

    def quantile(self, eps: float) -> float:
        """Return a bound on the delay that is exceeded with the chance ε."""
        return self._best_at(eps).survival.quantile(math.log(eps)) / self._mu

    def probability(self, tau: float) -> float:
        """Return a bound on the chance that the delay exceeds τ."""
        scaled = min(tau * self._mu, FARTHEST)
        log = min(bound.survival.log_probability(scaled) for bound in self._bounds)
        if log == -math.inf:
            return 0.0
        # A bound that underflows is rounded up, since zero would promise too much.
        return max(math.exp(log), _LEAST_FLOAT)

    def mean(self) -> float:
        """Return a bound on the mean delay."""
        return min(bound.survival.mean() for bound in self._bounds) / self._mu

    def theta(self, eps: float) -> float | None:
        """Return the decay rate behind the quantile, where there is a single one."""
        theta = self._best_at(eps).survival.theta(math.log(eps))
        if theta is None:
            return None
        return theta * self._mu

    def curve(self, eps_min: float, points: int = 100) -> Curve:
        """Return the bound from τ = 0 to the quantile at `eps_min`."""
        while (end := self.quantile(eps_min)) == math.inf and eps_min < 0.1:
            eps_min *= 10  # A numerical bound ends at a floor.
        taus = np.linspace(0, min(end, FARTHEST), points)
        logs = [bound.survival.log_at(taus * self._mu) for bound in self._bounds]
        return Curve(taus, np.exp(np.min(logs, axis=0)))

    def figures(self, question: Question) -> Figures:
        """Return the figures that answer a question, and the method behind the quantile."""
        best = self._best_at(question.eps)
        return Figures(
            quantile=self.quantile(question.eps),
            mean=self.mean(),
            tail=None if question.tau is None else self.probability(question.tau),
            source=_capitalised(best.source),
            assumes=best.assumes,
        )


class LowerTail(Tail):
    """The greatest of several lower bounds on P[delay > τ], in the model's own unit of time."""

    def _best_at(self, eps: float) -> Bound:
        return max(self._bounds, key=lambda bound: bound.survival.quantile(math.log(eps)))

    def _at(self, taus: Floats) -> Floats:
        logs = [bound.survival.log_at(taus * self._mu) for bound in self._bounds]
        return np.asarray(np.exp(np.max(logs, axis=0)))

    def quantile(self, eps: float) -> float:
        # A root is found from above, so this puts it back below.
        return super().quantile(eps) * (1 - 1e-9)

    def probability(self, tau: float) -> float:
        return float(self._at(np.array([min(tau, FARTHEST / self._mu)]))[0])

    def mean(self) -> float:
        """Return the area under the bound by a lower Riemann sum, which errs low on any grid."""
        knee = self.quantile(0.03)
        end = min(self.quantile(1e-5), 1e100)
        far = np.zeros(0)
        if end > 0:
            far = np.geomspace(max(knee, 1e-9 * end), end, 96)
        taus = np.append(np.linspace(0, min(knee, end), 160), far)
        return float(self._at(taus[1:]) @ np.diff(taus))

    def curve(self, eps_min: float, points: int = 100) -> Curve:
        taus = np.linspace(0, self.quantile(eps_min), points)
        return Curve(taus, self._at(taus))
