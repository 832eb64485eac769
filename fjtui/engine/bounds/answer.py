"""The bounds of a model, as curves (`tails`) and as the answer to one question (`bound`)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from fjtui.engine.bounds.exact import MARKOVIAN
from fjtui.engine.bounds.setting import Claim, Parts, Setting
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model
from fjtui.engine.options.groups import BOUND_EPS, Question
from fjtui.engine.processes.empirical import Empirical
from fjtui.engine.results import BoundResult, Curve, DelayBound, Figures

Delay = Literal["sojourn", "waiting"]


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


class Tails:
    """One delay's bounds. Only `theorem` is set up at once, so that a missing bound shows then."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._model = setting, setting.parts.model
        self._theorem = self._model.theorem(setting)
        self.theorem = Tail([self._theorem], self._model.mu)
        """The paper's bound, or the plainest new one where the paper has none."""

    @cached_property
    def refined(self) -> Tail:
        """The best proven bound."""
        theorem = [self._theorem] if self._theorem.proven else []
        return Tail(self._model.refinements(self._setting) + theorem, self._model.mu)

    @cached_property
    def exact(self) -> Tail | None:
        claim = self._model.exact(self._setting)
        return None if claim is None else Tail([claim], self._model.mu)

    @property
    def best(self) -> Tail:
        return self.refined

    def answer(self, question: Question) -> DelayBound:
        theorem = self.theorem.figures(question)
        exact = None if self.exact is None else self.exact.figures(question)
        if (mean := self._model.exact_mean(self._setting)) is not None:
            source, mean = "Nelson and Tantawi's two-server mean", mean / self._model.mu
            exact = Figures(quantile=None, mean=mean, tail=None, source=source, assumes=MARKOVIAN)
        return DelayBound(
            **vars(theorem),
            theta=self.theorem.theta(question.eps),
            refined=self.refined.figures(question),
            exact=exact,
        )


def tails(model: Model, general: bool = False, delay: Delay = "sojourn") -> Tails:
    """Raises `UnstableError`, or `NoBoundError` with the reason."""
    if delay not in ("sojourn", "waiting"):
        raise InputError(f"delay must be 'sojourn' or 'waiting', not {delay!r}")
    model.require_stable()
    return Tails(Setting(Parts(model), delay == "waiting", general))


def bound(model: Model, question: Question) -> BoundResult:
    """Raises `UnstableError`, or `NoBoundError` with the reason."""
    model.require_stable()
    parts = Parts(model)
    sojourn, waiting = (
        Tails(Setting(parts, is_waiting, question.general)).answer(question)
        for is_waiting in (False, True)
    )
    return BoundResult(
        system=model.name,
        model=model,
        utilization=model.utilization,
        eps=question.eps,
        tau=question.tau,
        slo=question.slo,
        slo_met=None if question.slo is None else sojourn.guaranteed <= question.slo,
        notes=_notes(model, question.eps),
        general=question.general,
        sojourn=sojourn,
        waiting=waiting,
    )


def _notes(model: Model, eps: float) -> tuple[str, ...]:
    notes = [model.load.caveat] if model.load.caveat else []
    law, jobs = model.service, model.recorded_jobs
    if jobs is not None:
        notes.append(
            "The bound is for the trace's jobs and gaps drawn independently, with replacement:"
            " it does not keep their order, so not their bursts or drift."
        )
    elif isinstance(model.arrival, Empirical):
        notes.append("The bound is for gaps drawn independently from the data, not in its order.")
    if isinstance(law, Empirical):
        count, kind = (len(law.data), "tasks") if jobs is None else (len(jobs), "jobs")
        if eps * count < 1:
            notes.append(
                f"ε is below one in the {count:,} {kind} measured: the bound knows nothing of"
                f" {kind} slower than the slowest one seen."
            )
    return tuple(notes)
