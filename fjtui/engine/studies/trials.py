"""The evaluators of a plan: each judges values of the unknown against the target, once a value.

`Trials` says what a plan needs of an evaluator. `BoundTrials` and `SimTrials` judge the long run of
a system, and `replay_plan.ReplayTrials` judges one run of a trace.

A full simulation is expensive, so `SimTrials` has a guide: short runs with the same seed, which
find the place at which full runs are worth their time. An answer rests on a full run, unless the
search is stopped. The constants here are judgements that only decide where the time is spent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from fjtui.engine.answers import bound, simulate, tails
from fjtui.engine.data_limits import require_known_tail
from fjtui.engine.errors import FjError, InputError, NoAnswerError, NoBoundError, UnstableError
from fjtui.engine.model import Model
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS, percentile_of
from fjtui.engine.reports import SimResult
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation import sizing
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.point import is_users_fault, labelled, seeded, unresolved
from fjtui.engine.studies.search import COARSE, FINE, Resolution, rounded
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import Verdict, judge

NEVER = math.inf
"""The value that stands for leaving the unknown out, as a hedge that is never sent."""

OptionsAt = Callable[[Scenario, float], Mapping[str, Any]]
"""Gives the options that a value of the unknown sets in a scenario."""

_SHORTER = 16
"""A short run has this many times fewer jobs than a full one."""
_CLEAR_MISS = 1.25
"""A short run whose quantile is this many times the target needs no full run."""
_CLEAR_FAILURES = 2.0
"""A short run in which this many times the allowed share fails needs no longer one."""
_JOBS_IN_TAIL = 30
"""With so many jobs above the quantile, a short run shows about where it is."""
_ROUGH_MARGIN = 1.05
"""The guess for the upper end of an interval, over a quantile that a short run did not resolve."""
_EQUALLY_GOOD = 1.0001
"""Quantiles within this factor count as the same best case."""


class Stopped(Exception):
    """The watch asked for a stop."""


class CollapseError(UnstableError):
    """Copies or retries can keep a backlog from ever ending, so the system meets no target."""


class FailuresError(NoAnswerError):
    """More jobs fail than may be late, so the system meets no target."""

    def __init__(self, failed: float, eps: float) -> None:
        super().__init__(
            f"{100 * failed:.3g}% of jobs fail, and only {100 * eps:.3g}% may be late or fail;"
            " allow a longer timeout, a longer queue or retries, or ask for a lower percentile",
            "slo",
        )


@dataclass(frozen=True)
class Trial:
    """What an evaluator found at one value of the unknown."""

    quantile: float = math.inf
    """What is judged: the best proven bound, the upper end of an interval, or a replayed time."""
    run: SimResult | None = None
    """The simulation that gave the quantile, if one did."""
    fault: FjError | None = None
    """Why there is no quantile."""

    def meets(self, slo: float) -> bool:
        """Return whether there is a quantile, and it is within the target."""
        return self.fault is None and self.quantile <= slo

    @property
    def undecided(self) -> bool:
        """Whether the value might meet the target, for all that the trial shows."""
        decided = (UnstableError, FailuresError, InputError)
        return self.fault is not None and not isinstance(self.fault, decided)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What supports the value that a plan found. `PlanResult` has the same fields."""

    quantile: float
    verdict: Verdict | None
    source: str
    utilization: float
    notes: tuple[str, ...]
    assumes: str | None = None
    utilization_limits: tuple[float, float] | None = None
    estimate: float | None = None
    ci: tuple[float, float] | None = None
    seed: int | None = None
    extra_copies: float | None = None
    wasted_work: float | None = None
    failed: float | None = None


def cost_of(time: float, target: float) -> float:
    """Return a time divided by its target, which is above 1 exactly if the target is missed."""
    if time <= target:
        return time / target
    # Division could round a miss by one digit down to 1.
    return max(time / target, 1 + 1e-15)


class Trials:
    """An evaluator for a plan: it judges a scenario at values of the unknown `name`.

    A subclass gives `evaluate`, `evidence` and `out_of_reach`. `options_at` is needed where a value
    sets more than the option `name` itself.
    """

    by: ClassVar[str]
    """What the plan is said to rest on."""
    default_eps: ClassVar[float]
    resolution: ClassVar[Resolution]
    """How finely a search can afford to look."""
    more_is_better: ClassVar[bool] = False
    """Whether every count has an answer, which more servers make worse only by a little."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        slo: float,
        watch: Watch,
        options_at: OptionsAt | None = None,
    ) -> None:
        self.scenario = scenario
        self.name = name
        self.slo = slo
        self.watch = watch
        self.question = scenario.question(self.default_eps)
        self._options_at = options_at
        self.done: dict[float, Trial] = {}
        """The values that this evaluator has judged itself."""
        self.guide: Trials | None = None
        """A cheaper evaluator, which a search uses to find the place of the answer."""

    def scenario_at(self, value: float) -> Scenario:
        """Return the scenario at a value of the unknown."""
        changes: Mapping[str, Any] = {self.name: value}
        if self._options_at is not None:
            changes = self._options_at(self.scenario, value)
        return self.scenario.changed(**changes)

    def system(self, value: float) -> System:
        """Return the system at a value of the unknown."""
        return self.scenario_at(value).build()

    def trial(self, value: float) -> Trial:
        """Return what is found at a value. One that has no answer just misses the target."""
        if value not in self.done:
            self.done[value] = self.evaluate(value)
        return self.done[value]

    def cost(self, value: float) -> float:
        """Return the judged quantile divided by the target."""
        return cost_of(self.trial(value).quantile, self.slo)

    @property
    def tried(self) -> Mapping[float, Trial]:
        """Every value that was looked at, if only roughly, with its most reliable trial."""
        return self.done

    def useful_counts(self) -> range | None:
        """Return the counts among which the answer lies, if the evaluator knows them."""
        return None

    def after_stop(self) -> None:
        """Add to `done` what may stand in for the trials that a stop has prevented."""

    def evaluate(self, value: float) -> Trial:
        """Judge a value that has not been judged before. It may raise `Stopped`."""
        raise NotImplementedError

    def evidence(self, value: float) -> Evidence:
        """Return the support for the value that was found, which a search can do without."""
        raise NotImplementedError

    def out_of_reach(self, best_case: str, *, higher_is_better: bool) -> FjError:
        """Return the error for a search in which no value met the target.

        `best_case` words the most favourable value, and may have a field for the `{value}`.
        """
        raise NotImplementedError


class _LongRunTrials(Trials):
    """Judges the steady state of a system, which an unstable one does not have."""

    best_is: ClassVar[str]
    """How to say what the best case reaches, with a field for that `{quantile}`."""
    further_mend: ClassVar[str] = ""

    def judge(self, system: System, value: float) -> Trial:
        """Judge one system that may be stable. It may raise `NoAnswerError`."""
        raise NotImplementedError

    def evaluate(self, value: float) -> Trial:
        try:
            system = self.system(value)
            system.require_stable()
            trial = self.judge(system, value)
        except FjError as error:
            # Once one value has been judged, the options are sound and the value is at fault.
            if is_users_fault(error) and not self.done:
                raise
            trial = Trial(fault=error)
        if self.watch.stop.is_set():
            raise Stopped
        return trial

    def out_of_reach(self, best_case: str, *, higher_is_better: bool) -> FjError:
        tried = {value: trial for value, trial in self.tried.items() if value < NEVER}
        safest = min(tried) if higher_is_better else max(tried)
        fault = tried[safest].fault
        if isinstance(fault, (NoBoundError, CollapseError)):
            return fault
        least = min(trial.quantile for trial in tried.values())
        if math.isinf(least) and isinstance(fault, FailuresError):
            return fault
        if math.isinf(least) or least <= self.slo:
            return self._nothing_judged(list(tried.values()))

        best = min(
            value for value, trial in tried.items() if trial.quantile <= least * _EQUALLY_GOOD
        )
        unit = " s" if self.scenario.in_seconds else ""
        reaches = self.best_is.format(quantile=f"{rounded(least, COARSE.digits, up=True):g}{unit}")
        level = f"eps {self.question.eps:g}"
        if percentile := percentile_of(self.question.eps):
            level = f"p{percentile}"
        mend = "raise --slo or --eps"
        if "percentile" in self.scenario.written:
            mend = "raise --slo or lower --percentile"
        return NoAnswerError(
            f"--slo {self.slo:g}{unit} is out of reach at {level}: {best_case.format(value=best)}"
            f" {reaches}; {mend}{self.further_mend}",
            "slo",
        )

    def _nothing_judged(self, tried: list[Trial]) -> FjError:
        """Return the error for trials without a quantile, from the most telling of them."""
        undecided = [trial for trial in self.done.values() if trial.undecided]
        if not undecided:
            undecided = [trial for trial in tried if trial.undecided]
        fault = (undecided or tried)[-1].fault
        if isinstance(fault, NoBoundError):
            return fault
        reason = fault or "full runs miss the target that short ones met; raise --jobs"
        return NoAnswerError(f"no value of {self.name} could be judged: {reason}", "slo")


class BoundTrials(_LongRunTrials):
    """Judges by the best proven bound, which is the one that `fj bound` prints."""

    by = "bound"
    default_eps = BOUND_EPS
    resolution = FINE
    best_is = "is guaranteed only {quantile}"
    further_mend = ", or try --by sim, as a bound can be loose"

    def judge(self, system: System, value: float) -> Trial:
        eps = self.question.eps
        require_known_tail(system.model, eps)
        quantile = tails(system, self.question.general).best.quantile(eps)
        if quantile == math.inf:
            raise NoBoundError(
                f"the bounds for these tasks do not reach down to ε = {eps:g}",
                "eps",
                mend="raise --eps, or use {simulate}",
            )
        if not system.model.can_fail:
            return Trial(quantile)
        proven = bound(system, self.question)
        if proven.answered_within is None or proven.answered_within == math.inf:
            raise FailuresError(proven.failed or 0.0, eps)
        return Trial(proven.answered_within)

    def evidence(self, value: float) -> Evidence:
        system = self.system(value)
        quantile = self.done[value].quantile
        answer = bound(system, self.question)
        best = answer.sojourn.refined or answer.sojourn
        return Evidence(
            quantile=quantile,
            verdict=judge(system.model, self.question, bound=quantile, failed=answer.failed),
            failed=answer.failed,
            source=best.source,
            assumes=best.assumes,
            utilization=system.utilization,
            utilization_limits=system.model.uncertain_utilization,
            notes=answer.notes,
        )


class _SimulatedTrials(_LongRunTrials):
    """What short and full runs have in common."""

    by = "sim"
    default_eps = SIMULATION_EPS
    resolution = COARSE
    best_is = "reaches only about {quantile} in simulation"

    def run(self, system: System, value: float, jobs: int | None = None) -> SimResult:
        """Simulate a system with the scenario's effort, or else for so many jobs."""
        question = replace(self.question, tau=None, slo=None)
        watch = labelled(self.watch, f"trying {self.name}={value:.6g}")
        effort = self.scenario.effort()
        if jobs is not None:
            effort = replace(effort, jobs=jobs, precision=None)
        return simulate(system, question, effort, watch, with_bound=False)


class ShortTrials(_SimulatedTrials):
    """Guesses from a short run what a full one would give. It guides a search to the answer."""

    def judge(self, system: System, value: float) -> Trial:
        from fjtui.engine.simulation.costs import may_collapse
        from fjtui.engine.simulation.run import MOST_DEFAULT_RUNS

        model = system.model
        if may_collapse(model):
            raise _collapse_error(model)
        given_jobs = self.scenario.effort().jobs
        full_jobs = given_jobs or sizing.default_jobs(model)
        most_jobs = given_jobs or full_jobs * MOST_DEFAULT_RUNS
        self._rule_out_saturation(model, full_jobs // _SHORTER)

        jobs = max(full_jobs // _SHORTER, 1)
        jobs_to_see_tail = round(_JOBS_IN_TAIL / self.question.eps)
        if jobs_to_see_tail <= full_jobs:
            jobs = max(full_jobs // _SHORTER, jobs_to_see_tail)
        run = self.run(system, value, jobs)
        if (run.failed or 0) > _CLEAR_FAILURES * run.eps:
            raise _why_no_quantile(run)

        # A second run is for where the full one will be longer than usual, or where the first has
        # not seen the quantile at all. It is of no use if not even a full run could resolve it.
        needed = run.answered.jobs_needed
        if needed is not None and needed <= 3 * most_jobs and not self._is_far_from_target(run):
            longer = min(max(needed // _SHORTER, jobs_to_see_tail), most_jobs)
            if longer > 2 * run.jobs:
                run = self.run(system, value, longer)

        guess = _expected_upper_end(run)
        if guess == math.inf:
            raise _why_no_quantile(run)
        return Trial(guess, run)

    def _is_far_from_target(self, run: SimResult) -> bool:
        """Return whether a run places the quantile at least a factor of 2 from the target."""
        guess = _expected_upper_end(run)
        return guess < math.inf and not self.slo / 2 < guess < 2 * self.slo

    def _rule_out_saturation(self, model: Model, jobs: int) -> None:
        """Raise `UnstableError` for a model that misses the target before it has warmed up.

        Near saturation the warm-up costs far more than a short run of `jobs` jobs. Delays only grow
        while the queues fill, so a target that is missed on the way will be missed in the end.
        """
        from fjtui.engine.simulation.drift import exceeds_from_empty

        work = jobs * sizing.job_cost(model)
        warmup_cost = sizing.divide(model, jobs, sizing.warmup_jobs(model)).warmup_cost
        is_expensive = warmup_cost > max(work, sizing.SECOND / 20) or sizing.needs_pilot(model)
        late_share = max(0.05, 10 * self.question.eps)  # So many late jobs are no chance event.
        if not is_expensive or late_share >= 1 or self.slo == math.inf:
            return
        if exceeds_from_empty(model, self.slo, late_share, work, self.watch.stop):
            raise UnstableError("the target is missed even before the queues have filled")


def _expected_upper_end(short_run: SimResult) -> float:
    """Return the upper end that the interval of a full run is expected to have."""
    found = short_run.answered
    if found.quantile is not None and found.ci is not None:
        _, upper = found.ci
        if upper == math.inf:  # Nearly too many jobs fail, and only a full run can tell.
            return _ROUGH_MARGIN * found.quantile
        return found.quantile + (upper - found.quantile) / math.sqrt(_SHORTER)
    if found.rough_quantile is not None:
        return _ROUGH_MARGIN * found.rough_quantile
    return math.inf


def _by_upper_end(run: SimResult) -> Trial:
    if run.may_collapse:
        return Trial(fault=_collapse_error(run.model.model))
    if run.answered.ci is not None:
        _, upper = run.answered.ci
        if math.isfinite(upper):
            return Trial(upper, run)
    return Trial(fault=_why_no_quantile(run))


def _why_no_quantile(run: SimResult) -> NoAnswerError:
    if run.failed is not None and run.failed > run.eps:
        return FailuresError(run.failed, run.eps)
    return NoAnswerError(unresolved(run.answered))


def _collapse_error(model: Model) -> CollapseError:
    if any(call.retries for call in model.calls):
        return CollapseError(
            "the retries can collapse under a backlog; set a retry budget or a queue limit, or add"
            " capacity",
            "retries",
        )
    budget = "--hedge-budget" if model.job.call_trees is None else "NAME.hedge-budget"
    return CollapseError(
        f"the hedging can collapse under a backlog; set {budget}, cancel copies, or add capacity",
        "hedge",
    )


class SimTrials(_SimulatedTrials):
    """Judges by the upper end of the interval that `fj sim` gives with the same seed."""

    guide: Trials

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        slo: float,
        watch: Watch,
        options_at: OptionsAt | None = None,
    ) -> None:
        scenario = seeded(scenario)
        super().__init__(scenario, name, slo, watch, options_at)
        self.guide = ShortTrials(scenario, name, slo, watch, options_at)

    def trial(self, value: float) -> Trial:
        guess = self.guide.trial(value)
        has_a_chance = guess.meets(_CLEAR_MISS * self.slo) or guess.undecided
        if has_a_chance or value in self.done:
            return super().trial(value)
        return guess

    def judge(self, system: System, value: float) -> Trial:
        return _by_upper_end(self.run(system, value))

    @property
    def tried(self) -> Mapping[float, Trial]:
        return self.guide.done | self.done

    def after_stop(self) -> None:
        """Judge the values that have had no full run by the intervals of their short runs."""
        for value, guess in self.guide.done.items():
            if guess.run is not None:
                self.done.setdefault(value, _by_upper_end(guess.run))

    def evidence(self, value: float) -> Evidence:
        trial = self.done[value]
        run = trial.run
        assert run is not None
        system = self.system(value)
        return Evidence(
            quantile=trial.quantile,
            verdict=judge(
                system.model, self.question, interval_end=trial.quantile, failed=run.failed
            ),
            failed=run.failed,
            source=run.method,
            utilization=run.utilization,
            utilization_limits=run.utilization_limits,
            estimate=run.answered.quantile,
            ci=run.answered.ci,
            seed=run.seed,
            extra_copies=run.extra_copies,
            wasted_work=run.wasted_work,
            notes=run.notes,
        )
