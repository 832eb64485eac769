"""A bound on a delay's tail, from which its quantile, mean and curve are read."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fjtui.engine.bounds.network import Bound
from fjtui.engine.options.groups import BOUND_EPS, Question
from fjtui.engine.results import Curve, Figures


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Tail:
    """The least of several bounds on P[delay > τ], in the model's own unit of time."""

    def __init__(self, bounds: Sequence[Bound], mu: float) -> None:
        self._bounds, self._mu = bounds, mu

    def _contenders(self, eps: float) -> Sequence[Bound]:
        return [bound for bound in self._bounds if eps > bound.exact_above] or self._bounds

    def _best_at(self, eps: float) -> Bound:
        bounds = self._contenders(eps)
        if len(bounds) == 1:
            return bounds[0]
        return min(bounds, key=lambda bound: bound.survival.quantile(math.log(eps)))

    @cached_property
    def source(self) -> str:
        return _capitalised(self._best_at(BOUND_EPS).source)

    @cached_property
    def assumes(self) -> str:
        return self._best_at(BOUND_EPS).assumes

    def quantile(self, eps: float) -> float:
        bounds = self._contenders(eps)
        return min(bound.survival.quantile(math.log(eps)) for bound in bounds) / self._mu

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
        taus = np.linspace(0, self.quantile(eps_min), points)
        logs = [bound.survival.log_at(taus * self._mu) for bound in self._bounds]
        return Curve(taus, np.exp(np.min(logs, axis=0)))

    def figures(self, question: Question) -> Figures:
        best = self._best_at(question.eps)
        return Figures(
            quantile=best.survival.quantile(math.log(question.eps)) / self._mu,
            mean=self.mean(),
            tail=None if question.tau is None else self.probability(question.tau),
            source=_capitalised(best.source),
            assumes=best.assumes,
        )
