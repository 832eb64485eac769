"""A bound on a delay's tail, from which its quantile, mean and curve are read."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.network import Bound
from fjtui.engine.options.groups import BOUND_EPS, Question
from fjtui.engine.results import Curve, Figures


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Tail:
    """The least of several bounds on P[delay > τ], in the model's own unit of time."""

    def __init__(self, bounds: Sequence[Bound], mu: float) -> None:
        self._bounds, self._mu = bounds, mu
        self._best: dict[float, Bound] = {}

    def _contenders(self, eps: float) -> Sequence[Bound]:
        return [bound for bound in self._bounds if eps > bound.exact_above] or self._bounds

    def _best_at(self, eps: float) -> Bound:
        """The bound with the least quantile, and of several such the first."""
        if eps not in self._best:
            (*others, best), log_eps = self._contenders(eps), math.log(eps)
            for bound in reversed(others):
                # One probability is far cheaper than a quantile, and rules most bounds out.
                to_beat = best.survival.quantile(log_eps)
                tried = min(to_beat * (1 + 1e-3), 1e200)
                close = bound.survival.log_probability(tried) <= log_eps
                best = bound if close and bound.survival.quantile(log_eps) <= to_beat else best
            self._best[eps] = best
        return self._best[eps]

    @cached_property
    def source(self) -> str:
        return _capitalised(self._best_at(BOUND_EPS).source)

    @cached_property
    def assumes(self) -> str:
        return self._best_at(BOUND_EPS).assumes

    def quantile(self, eps: float) -> float:
        return self._best_at(eps).survival.quantile(math.log(eps)) / self._mu

    def probability(self, tau: float) -> float:
        scaled = min(tau * self._mu, 1e200)
        log = min(bound.survival.log_probability(scaled) for bound in self._bounds)
        # A bound that underflows is rounded up, since zero would promise too much.
        return 0.0 if log == -math.inf else max(math.exp(log), 5e-324)

    def mean(self) -> float:
        return min(bound.survival.mean() for bound in self._bounds) / self._mu

    def theta(self, eps: float) -> float | None:
        theta = self._best_at(eps).survival.theta(math.log(eps))
        return None if theta is None else theta * self._mu

    def curve(self, eps_min: float, points: int = 100) -> Curve:
        """From τ = 0 to the quantile at `eps_min`."""
        while (end := self.quantile(eps_min)) == math.inf and eps_min < 0.1:
            eps_min *= 10  # A numerical bound ends at a floor.
        taus = np.linspace(0, min(end, 1e200), points)
        logs = [bound.survival.log_at(taus * self._mu) for bound in self._bounds]
        return Curve(taus, np.exp(np.min(logs, axis=0)))

    def figures(self, question: Question) -> Figures:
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
        return float(self._at(np.array([min(tau, 1e200 / self._mu)]))[0])

    def mean(self) -> float:
        knee, end = self.quantile(0.03), min(self.quantile(1e-5), 1e100)
        far = np.geomspace(max(knee, 1e-9 * end), end, 96) if end > 0 else np.zeros(0)
        taus = np.append(np.linspace(0, min(knee, end), 160), far)
        return float(self._at(taus[1:]) @ np.diff(taus))

    def curve(self, eps_min: float, points: int = 100) -> Curve:
        taus = np.linspace(0, self.quantile(eps_min), points)
        return Curve(taus, self._at(taus))
