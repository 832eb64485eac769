"""A bound on a delay's tail, from which its quantile, mean and curve are read."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fjtui.engine.bounds.setting import Claim
from fjtui.engine.options.groups import BOUND_EPS, Question
from fjtui.engine.results import Curve, Figures


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


class Tail:
    """A bound on P[delay > τ] in the model's own time: at each question, the best of its claims."""

    def __init__(self, claims: Sequence[Claim], mu: float) -> None:
        self._claims, self._mu = claims, mu

    def _contenders(self, eps: float) -> Sequence[Claim]:
        return [claim for claim in self._claims if eps > claim.exact_above] or self._claims

    def _best_at(self, eps: float) -> Claim:
        claims = self._contenders(eps)
        if len(claims) == 1:
            return claims[0]
        return min(claims, key=lambda claim: claim.survival.quantile(math.log(eps)))

    @cached_property
    def source(self) -> str:
        return _capitalised(self._best_at(BOUND_EPS).source)

    @cached_property
    def assumes(self) -> str:
        return self._best_at(BOUND_EPS).assumes

    def quantile(self, eps: float) -> float:
        claims = self._contenders(eps)
        return min(claim.survival.quantile(math.log(eps)) for claim in claims) / self._mu

    def probability(self, tau: float) -> float:
        scaled = min(tau * self._mu, 1e200)
        log = min(claim.survival.log_probability(scaled) for claim in self._claims)
        # A bound that underflows is rounded up, since zero would promise too much.
        return 0.0 if log == -math.inf else max(math.exp(log), 5e-324)

    def mean(self) -> float:
        return min(claim.survival.mean() for claim in self._claims) / self._mu

    def theta(self, eps: float) -> float | None:
        theta = self._best_at(eps).survival.theta(math.log(eps))
        return None if theta is None else theta * self._mu

    def curve(self, eps_min: float, points: int = 100) -> Curve:
        """From τ = 0 to the quantile at `eps_min`."""
        taus = np.linspace(0, self.quantile(eps_min), points)
        logs = [claim.survival.log_at(taus * self._mu) for claim in self._claims]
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
