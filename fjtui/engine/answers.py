"""The answers about one system: its bounds as curves or as figures, and its simulation."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property
from typing import Literal

from fjtui.engine.bounds import lower
from fjtui.engine.bounds.exact import MARKOVIAN
from fjtui.engine.bounds.network import Analysis, Bound, Network
from fjtui.engine.bounds.tail import LowerTail, Tail
from fjtui.engine.data_limits import (
    about_data,
    counts_waits_twice,
    has_too_few_samples,
    measured_samples,
    naming_double_waits,
    require_known_tail,
    require_stable_at_upper_edges,
)
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.errors import InputError, NoBoundError
from fjtui.engine.graph_answers import graph_bound, simulated_report
from fjtui.engine.load.stability import require_stable
from fjtui.engine.model import Model
from fjtui.engine.notes import bounds as notes
from fjtui.engine.notes.simulation import LOWER_PERCENTILE_UNRESOLVED, jobs_text
from fjtui.engine.options.groups import Effort, Question, fresh_seed
from fjtui.engine.reports import BoundResult, PathResult, SimResult, bound_result
from fjtui.engine.results import DelayBound, DelayEstimate, Figures
from fjtui.engine.simulation.events.holding import recorded_holding_times
from fjtui.engine.simulation.outcome import Estimates, RunOutcome
from fjtui.engine.simulation.watch import Progress, Watch, compiling_progress
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import is_met, judge, with_evidence

Delay = Literal["sojourn", "waiting"]


class Tails:
    """The bounds on one delay. Making it raises `NoBoundError` if there are none."""

    def __init__(self, system: System, analysis: Analysis, is_true_model: bool = True) -> None:
        """Without `is_true_model`, the system stands in for one whose delays are no longer."""
        self._analysis = analysis
        self._system = system
        self._is_true_model = is_true_model
        self._theorem = self._system.theorem(analysis)
        self.theorem = Tail([self._theorem], self._system.mu)
        """The paper's bound, or the plainest new one where the paper has none."""

    @cached_property
    def refined(self) -> Tail:
        """The best proven bound."""
        theorem = [self._theorem] if self._theorem.proven else []
        return Tail(self._refinements + theorem, self._system.mu)

    @cached_property
    def _refinements(self) -> list[Bound]:
        return self._system.refinements(self._analysis)

    @cached_property
    def exact(self) -> Tail | None:
        """The delay's true tail, where it is known."""
        if not self._is_true_model:
            return None
        bound = self._system.exact(self._analysis)
        return None if bound is None else Tail([bound], self._system.mu)

    @cached_property
    def lower(self) -> Tail | None:
        """The best proven lower bound, which is the exact result where there is one."""
        system = self._system
        analysis = self._analysis
        if self.exact is not None or not lower.has_true_laws(system.model):
            return self.exact
        bounds = lower.idle_system(analysis)
        if self._is_true_model and system.arrival.time_is_exact:
            bounds += lower.markov_chain(self._refinements) or system.lower_bounds(analysis)
        return LowerTail(bounds, system.mu) if bounds else None

    @cached_property
    def best(self) -> Tail:
        """The bound that decisions rest on. In it, a failed job takes for ever."""
        unanswered = None if self._analysis.waiting else self._system.unanswered(self._analysis)
        return self.refined if unanswered is None else Tail([unanswered], self._system.mu)

    def answer(self, question: Question) -> DelayBound:
        """The figures of every bound. Raises `NoBoundError` where none reaches the ε asked for."""
        if self.refined.quantile(question.eps) == math.inf:
            raise NoBoundError(
                f"the bounds for these tasks do not reach down to ε = {question.eps:g}",
                "eps",
                mend="raise --eps",
            )
        theorem = self.theorem.figures(question)
        exact = None if self.exact is None else self.exact.figures(question)
        if self._is_true_model and (mean := self._system.exact_mean(self._analysis)) is not None:
            exact = Figures(
                quantile=None,
                mean=mean / self._system.mu,
                tail=None,
                source="Nelson and Tantawi's two-server mean",
                assumes=MARKOVIAN,
            )
        return DelayBound(
            **vars(theorem),
            theta=self.theorem.theta(question.eps),
            refined=self.refined.figures(question),
            exact=exact,
            lower=None if self.lower is None else self.lower.figures(question),
        )


def tails(system: System, general: bool = False, delay: Delay = "sojourn") -> Tails:
    """Return the bounds on one delay as curves. Raises `UnstableError` or `NoBoundError`."""
    if delay not in ("sojourn", "waiting"):
        raise InputError(f"delay must be 'sojourn' or 'waiting', not {delay!r}")
    proven = _system_to_bound(system)
    analysis = Analysis(Network(proven.model, recorded_holding_times), delay == "waiting", general)
    return Tails(proven, analysis, proven is system)


def bound(system: System, question: Question) -> BoundResult:
    """Bound the sojourn and the waiting time. Raises `UnstableError` or `NoBoundError`."""
    if isinstance(system, Graph):
        return graph_bound(system, question)
    model = system.model
    proven = _system_to_bound(system)
    require_known_tail(model, question.eps)
    network = Network(proven.model, recorded_holding_times)

    def tails_of(delay: Delay) -> Tails:
        analysis = Analysis(network, delay == "waiting", question.general)
        return Tails(proven, analysis, proven is system)

    of_sojourn = tails_of("sojourn")
    sojourn = of_sojourn.answer(question)
    waiting = tails_of("waiting").answer(question)
    answered_within = sojourn.guaranteed
    failed = None
    if model.can_fail:
        answered_within = of_sojourn.best.quantile(question.eps)
        failed = of_sojourn.best.probability(math.inf)
    verdict = judge(model, question, bound=answered_within, failed=failed)
    least = 0.0 if sojourn.lower is None else sojourn.lower.quantile
    if sojourn.is_exact:
        least = answered_within
    verdict = with_evidence(verdict, least)
    return bound_result(
        system,
        question,
        verdict,
        notes=_notes_on_bound(model, question.eps, sojourn, waiting),
        sojourn=sojourn,
        waiting=waiting,
        failed=failed,
        answered_within=answered_within,
    )


def simulate(
    system: System,
    question: Question,
    effort: Effort,
    watch: Watch | None = None,
    *,
    with_bound: bool = True,
) -> SimResult:
    """Estimate the system's long-run delays, beside their bound.

    Raises `UnstableError`, and `NoAnswerError` where the method asked for does not apply.
    """
    from fjtui.engine.simulation.run import run_simulation

    model = _model_to_simulate(system, watch or Watch())
    require_known_tail(model, question.eps)
    reporter = _Reporter(system, question.percentiles, with_bound)
    with naming_double_waits(counts_waits_twice(model)):
        outcome = run_simulation(model, question, effort, reporter.watching(watch or Watch()))
    return reporter.result(outcome)


def _model_to_simulate(system: System, watch: Watch) -> Model:
    """Return the system's model, if it may be stable. A graph's capacity takes a run of its own."""
    if not isinstance(system, Graph):
        system.require_stable()
        return system.model
    from fjtui.engine.simulation.compiled.jit import when_compiling

    with when_compiling(lambda: watch.on_progress(compiling_progress())):
        model = system.simulated_model
    require_stable(model)
    return model


def task_path(system: System, jobs: int, seed: int | None = None) -> PathResult:
    """Follow the first jobs into an empty system, task by task. It need not be stable."""
    from fjtui.engine.simulation.events.path import task_records

    if isinstance(system, Graph):
        raise InputError("--path does not apply to graph; fj tui draws a slow request", "path")
    if seed is None:
        seed = fresh_seed()
    records = task_records(system.model, jobs, seed)
    return PathResult(system=system.name, model=system, seed=seed, path=records)


class _Reporter:
    """Puts the bound and the verdict beside what a simulation has found."""

    def __init__(self, system: System, percentiles: tuple[float, ...], with_bound: bool) -> None:
        self._system = system
        self._percentiles = percentiles
        has_only_lower_bound = isinstance(system, Graph) and system.has_queues
        self._with_bound = with_bound and not has_only_lower_bound
        self._bounds: dict[Question, BoundResult | NoBoundError] = {}

    def watching(self, watch: Watch) -> Watch:
        """Return a watch that hands partial outcomes on to `watch` as results."""

        def report(progress: Progress) -> None:
            def so_far() -> SimResult | None:
                outcome = progress.so_far()
                return None if outcome is None else self.result(outcome)

            watch.on_progress(progress._replace(so_far=so_far))

        return Watch(report, watch.stop)

    def result(self, outcome: RunOutcome) -> SimResult:
        """Return the result at the highest percentile, which holds those at any others."""
        results = [self._result_at(outcome, estimates) for estimates in outcome.estimates]
        if isinstance(self._system, Graph):
            report = simulated_report(self._system, outcome)
            results = [replace(result, **vars(report)) for result in results]
        result = SimResult.gathered(results, self._percentiles)
        unresolved = (
            LOWER_PERCENTILE_UNRESOLVED(
                percentile=each.percentile, needed=jobs_text(each.sojourn.jobs_needed)
            )
            for each in result.percentiles[:-1]
            if each.sojourn.jobs_needed is not None and not outcome.partial
        )
        return replace(result, notes=(*result.notes, *unresolved))

    def _bound(self, question: Question) -> BoundResult | NoBoundError | None:
        if self._with_bound and question not in self._bounds:
            try:
                self._bounds[question] = bound(self._system, question)
            except NoBoundError as refusal:
                self._bounds[question] = refusal
        return self._bounds.get(question)

    def _result_at(self, outcome: RunOutcome, estimates: Estimates) -> SimResult:
        model = self._system.simulated_model
        question = estimates.question
        sojourn = estimates.sojourn
        answered = estimates.answered
        attempt = self._bound(question)
        proven = attempt if isinstance(attempt, BoundResult) else None
        verdict = judge(
            model,
            question,
            bound=None if proven is None else proven.answered_within,
            interval_end=None if answered.ci is None else answered.ci[1],
            failed=outcome.failures.failed,
            may_collapse=outcome.may_collapse,
        )
        least = None
        if proven is not None and proven.verdict is not None:
            least = proven.verdict.least
        verdict = with_evidence(verdict, least, answered.ci)
        found = [*self._system.notes, *estimates.notes]
        if isinstance(attempt, NoBoundError):
            found.append(notes.NO_BOUND(reason=attempt.reason))
        if proven is not None and not outcome.partial and _is_above_by_noise(sojourn, proven):
            found.append(notes.ESTIMATE_ABOVE_BOUND())
        measured = outcome.measured_utilization
        return SimResult(
            system=self._system.name,
            model=self._system,
            utilization=measured or model.utilization,
            utilization_limits=None if measured else model.uncertain_utilization,
            eps=question.eps,
            tau=question.tau,
            slo=question.slo,
            slo_met=is_met(verdict),
            verdict=verdict,
            notes=(*found, *_about_waiting(model, sojourn, estimates.waiting)),
            jobs=outcome.jobs,
            runs=outcome.runs,
            seed=outcome.seed,
            method="rare" if outcome.runs else "plain",
            partial=outcome.partial,
            sojourn=sojourn,
            waiting=estimates.waiting,
            bound=proven,
            may_collapse=outcome.may_collapse,
            answered=answered,
            **asdict(outcome.costs),
            **asdict(outcome.failures),
        )


def _is_above_by_noise(sojourn: DelayEstimate, proven: BoundResult) -> bool:
    """Return whether the estimate exceeds the bound, though its interval reaches below it."""
    if not sojourn.quantile or sojourn.ci is None:
        return False
    low, _ = sojourn.ci
    return low <= proven.sojourn.guaranteed < sojourn.quantile * (1 - 1e-6)


def _system_to_bound(system: System) -> System:
    """Return the system that the bounds reckon with. Raises an error unless that one is stable."""
    system.require_stable()
    system = system.dominating
    model = system.model
    if model.utilization >= 1:
        lower, upper = model.utilization_limits
        raise NoBoundError(
            f"{model.name} is not proven to be stable, as its utilization is only known to be"
            f" between {lower:.4g} and {upper:.4g}",
            "lam",
            mend="lower --lam, or use {simulate}",
        )
    require_stable_at_upper_edges(model)
    return system


def _notes_on_bound(
    model: Model, eps: float, sojourn: DelayBound, waiting: DelayBound
) -> Iterator[str]:
    """Yield whatever limits a bound on this model."""
    has_jobs = model.job.recorded is not None
    if model.load.caveat:
        yield model.load.caveat
    if has_jobs:
        yield notes.JOBS_REDRAWN()
    elif isinstance(model.source.gaps, Empirical):
        yield notes.GAPS_REDRAWN()
    if has_too_few_samples(model, eps):
        noun = "jobs" if has_jobs else "tasks"
        yield notes.FEW_SAMPLES(samples=measured_samples(model), noun=noun)
    yield from about_data(model, eps)
    best_sojourn = sojourn.refined or sojourn
    if best_sojourn.mean == math.inf:
        yield notes.NO_MEAN()
    yield from _about_waiting(model, best_sojourn, waiting.refined or waiting)


def _about_waiting(
    model: Model, sojourn: Figures | DelayEstimate, waiting: Figures | DelayEstimate
) -> Iterator[str]:
    """Yield the note that explains a waiting time above the sojourn time, if there is one."""
    if not model.join.partial:
        return
    for of_sojourn, of_waiting in (
        (sojourn.quantile, waiting.quantile),
        (sojourn.mean, waiting.mean),
    ):
        if of_sojourn is not None and of_waiting is not None and of_waiting > of_sojourn:
            yield notes.WAITING_ABOVE_SOJOURN(needed=model.join.needed)
            return
