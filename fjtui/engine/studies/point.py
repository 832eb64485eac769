"""What a sweep or a comparison learns about one system: its bounds beside its simulation.

A system that has no answer is still a point, with the reason, so that one bad value does not end a
study. Only a fault that every point would share is raised.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, TypedDict

from fjtui.engine.answers import Delay, bound, simulate, tails
from fjtui.engine.bounds.tail import Tail
from fjtui.engine.data_limits import counts_waits_twice, exceeds_recorded_load, require_known_tail
from fjtui.engine.errors import FjError, InputError, NoBoundError, UnstableError
from fjtui.engine.notes.data import WAITS_TWICE
from fjtui.engine.notes.simulation import jobs_text
from fjtui.engine.notes.studies import EVERY_COPY_SENT, UNKNOWN_LOAD
from fjtui.engine.options.groups import Effort, Question, fresh_seed
from fjtui.engine.reports import SimResult
from fjtui.engine.results import NOT_IN_JSON, DelayEstimate, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.service_results import ServiceFigures
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import is_met, judge

METRICS = ("quantile", "mean", "tail")
_AS_GOOD_AS_EXACT = 1.001
"""A bound within this factor of the exact figure differs from it only by numerical error."""


@dataclass(frozen=True, kw_only=True)
class Reading(Result):
    """One figure of a delay from every source; None where a source has nothing to say."""

    bound: float | None = None
    """The paper's theorem, wherever it has one."""
    refined: float | None = None
    exact: float | None = None
    sim: float | None = None
    ci: tuple[float, float] | None = None
    assumes: str | None = field(default=None, compare=False, metadata=NOT_IN_JSON)
    """What the best proven bound assumes."""

    @property
    def guaranteed(self) -> float | None:
        """The best proven bound."""
        if self.refined is None:
            return self.bound
        return self.refined

    @property
    def is_exact(self) -> bool:
        """Whether the best proven bound is known to be the true figure."""
        return self.exact is not None and (self.guaranteed or 0) <= self.exact * _AS_GOOD_AS_EXACT


_NO_READING = Reading()


@dataclass(frozen=True, kw_only=True)
class Point(Result):
    """The readings that were asked for. `reason` says why any of them is missing."""

    utilization: float | None = None
    utilization_limits: tuple[float, float] | None = None
    stable: bool | None = None
    """None where the point has no valid system, or its stability is not known."""
    quantile: Reading | None = None
    mean: Reading | None = None
    tail: Reading | None = None
    method: str | None = None
    slo_met: bool | None = None
    """Whether the best proven bound, or the upper end of the interval, is within the target.

    It is None where there is neither, or the data cannot show it, unless the system is unstable.
    """
    reason: str | None = None
    k: int | None = None
    extra_copies: float | None = None
    """This and the next three are None unless the point was simulated."""
    wasted_work: float | None = None
    hedge_delay: float | None = None
    may_collapse: bool | None = None
    """Whether extra copies can keep a backlog from ever ending. The point then meets no target."""
    failed: float | None = None
    """The share of jobs that fail, where the system lets any."""
    services: tuple[ServiceFigures, ...] | None = None
    """This and the next two are those of a `ServiceReport`, for a graph of services."""
    bottleneck: str | None = None
    saturates_at: float | None = None
    answered_within: float | None = field(default=None, metadata=NOT_IN_JSON)
    """Where some jobs fail, the simulated quantile with those counted as taking for ever."""
    answered_ci: tuple[float, float] | None = field(default=None, metadata=NOT_IN_JSON)
    """The interval of `answered_within`."""
    bound_sends_every_copy: bool = field(default=False, metadata=NOT_IN_JSON)
    """Whether the bound is that for hedging where tasks queue, which cannot compare hedges."""
    why_no_bound: str | None = field(default=None, metadata=NOT_IN_JSON)
    """For a simulated point that has no bound, the words on that with which `reason` starts."""
    unfinished: Literal["running", "stopped"] | None = field(default=None, metadata=NOT_IN_JSON)
    """For a point whose bounds stand in for its simulation, why that has not come."""

    def reading(self, metric: str) -> Reading:
        """Return the reading of a metric, which is empty if the point has none."""
        return getattr(self, metric) or _NO_READING

    @property
    def judged_quantile(self) -> Reading:
        """The quantile's reading, in whose estimate a failed job counts as late."""
        reading = self.reading("quantile")
        if self.answered_within is None:
            return reading
        return replace(reading, sim=self.answered_within, ci=self.answered_ci)

    @property
    def may_be_stable(self) -> bool:
        """Whether the point has a valid system that was not found to be unstable."""
        return self.utilization is not None and self.stable is not False

    @property
    def answered(self) -> bool:
        """Whether there is any bound or estimate."""
        readings = (self.reading(metric) for metric in METRICS)
        return any(reading.bound is not None or reading.sim is not None for reading in readings)


class PointFields(TypedDict, total=False):
    """The fields of a `Point` while they are gathered. Each study puts them in its own subclass."""

    utilization: float | None
    utilization_limits: tuple[float, float] | None
    stable: bool | None
    quantile: Reading | None
    mean: Reading | None
    tail: Reading | None
    method: str | None
    slo_met: bool | None
    reason: str | None
    k: int | None
    extra_copies: float | None
    wasted_work: float | None
    hedge_delay: float | None
    may_collapse: bool | None
    failed: float | None
    services: tuple[ServiceFigures, ...] | None
    bottleneck: str | None
    saturates_at: float | None
    answered_within: float | None
    answered_ci: tuple[float, float] | None
    bound_sends_every_copy: bool
    why_no_bound: str | None


class _Asked(NamedTuple):
    system: System
    question: Question


class _Answered(NamedTuple):
    """The quantile that a target is judged by, in which a failed job takes for ever."""

    bound: float | None
    interval: tuple[float, float] | None = None


class Measurer:
    """Bounds and simulates one system after another, and gathers the notes that come up.

    `sim_flag` is how the user asks this study to simulate, which is the mend where no bound is.
    """

    def __init__(self, metrics: Sequence[str], sim_flag: str, delay: Delay = "sojourn") -> None:
        self.metrics = metrics
        self.delay = delay
        self._sim_flag = sim_flag
        self._notes: dict[str, None] = {}  # It serves as a set that keeps its order.
        self._least_eps: _Asked | None = None
        self.last_run: SimResult | None = None
        """The simulation of the system that was measured last, if it had one."""

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes so far. Those of the bounds are taken from the point with the least eps."""
        of_bounds: tuple[str, ...] = ()
        if self._least_eps is not None:
            of_bounds = bound(self._least_eps.system, self._least_eps.question).notes
        return tuple(dict.fromkeys((*of_bounds, *self._notes)))

    def measure(
        self, system: System, question: Question, effort: Effort | None, watch: Watch
    ) -> PointFields:
        """Return the fields of a `Point`, simulated too if there is an `effort`."""
        model = system.model
        self.last_run = None
        if model.load.caveat and effort is None:
            self._note(model.load.caveat)
        if counts_waits_twice(model):
            self._note(WAITS_TWICE())

        point = PointFields(
            k=system.k,
            utilization=model.utilization,
            utilization_limits=model.uncertain_utilization,
        )
        if isinstance(system, Graph):  # Even a point without an answer has its bottleneck.
            report = system.described(measure=effort is not None)
            point["services"] = report.services
            point["bottleneck"] = report.bottleneck
            point["saturates_at"] = report.saturates_at
            for note in system.notes:
                self._note(note)
        try:
            system.require_stable()
            point.update(self._delays(system, question, effort, watch))
        except UnstableError as error:
            point["stable"] = False
            point["reason"] = str(error)
            if question.slo is not None:
                point["slo_met"] = False
        return point

    def _delays(
        self, system: System, question: Question, effort: Effort | None, watch: Watch
    ) -> PointFields:
        """Return the fields that hold the delays. Raises `UnstableError` if a simulation drifts."""
        point = PointFields()
        reasons: list[str] = []
        try:
            readings = self._bounded(system, question)
            point["stable"] = True
            if system.routing.hedging is not None and system.pool.threads < math.inf:
                point["bound_sends_every_copy"] = True
                if effort is None:
                    self._note(EVERY_COPY_SENT(simulate=self._sim_flag))
        except NoBoundError as error:
            readings = dict.fromkeys(self.metrics, _NO_READING)
            point["stable"] = system.model.proven_stable or None
            if effort is None:
                reasons.append(error.mended_by(self._sim_flag))
            else:
                reasons.append(error.reason)
                point["why_no_bound"] = error.reason

        answered = _Answered(readings.get("quantile", _NO_READING).guaranteed)
        if system.model.can_fail and answered.bound is not None:
            proven = bound(system, question)
            answered = _Answered(proven.answered_within)
            point["failed"] = proven.failed

        if effort is not None:
            try:
                run = simulate(system, question, effort, watch, with_bound=False)
            except FjError as error:
                if isinstance(error, UnstableError) or is_users_fault(error):
                    raise
                reasons.append(str(error))
            else:
                self.last_run = run
                point.update(_fields_of(run))
                reasons += self._add_estimates(readings, run)
                answered = answered._replace(interval=run.answered.ci)

        if question.slo is not None and "quantile" in readings:
            point["slo_met"] = self._is_met(system, question, answered, point)
        point["quantile"] = readings.get("quantile")
        point["mean"] = readings.get("mean")
        point["tail"] = readings.get("tail")
        point["reason"] = "; ".join(reasons) or None
        return point

    def _bounded(self, system: System, question: Question) -> dict[str, Reading]:
        """Return each metric's bounds. Raises `NoBoundError` if there are none."""
        known = tails(system, question.general, self.delay)
        if "quantile" in self.metrics:
            require_known_tail(system.model, question.eps)
        readings = {}
        for metric in self.metrics:
            readings[metric] = Reading(
                bound=_figure_of(known.theorem, metric, question),
                refined=_figure_of(known.refined, metric, question),
                exact=_figure_of(known.exact, metric, question),
                assumes=known.refined.assumes_at(question.eps),
            )
        if self._least_eps is None or question.eps < self._least_eps.question.eps:
            self._least_eps = _Asked(system, question)
        return readings

    def _add_estimates(self, readings: dict[str, Reading], run: SimResult) -> list[str]:
        """Put the run's estimates into the readings, and return why one is missing, if any is."""
        estimate: DelayEstimate = getattr(run, self.delay)
        intervals = {"quantile": estimate.ci, "mean": estimate.mean_ci, "tail": estimate.tail_ci}
        for metric in self.metrics:
            figure = getattr(estimate, metric)
            readings[metric] = replace(readings[metric], sim=figure, ci=intervals[metric])
        for metric in self.metrics:
            if readings[metric].sim is None:
                return [unresolved(estimate, metric)]
        for note in run.notes:
            self._note(note)
        return []

    def _is_met(
        self, system: System, question: Question, answered: _Answered, point: PointFields
    ) -> bool | None:
        interval_end = None
        if answered.interval is not None:
            _, interval_end = answered.interval
        if exceeds_recorded_load(system.model):
            self._note(UNKNOWN_LOAD())
        verdict = judge(
            system.model,
            question,
            bound=answered.bound,
            interval_end=interval_end,
            failed=point.get("failed"),
            may_collapse=bool(point.get("may_collapse")),
        )
        return is_met(verdict)

    def _note(self, note: str) -> None:
        self._notes[note] = None


def _figure_of(tail: Tail | None, metric: str, question: Question) -> float | None:
    if tail is None:
        return None
    if metric == "quantile":
        return tail.quantile(question.eps)
    if metric == "mean":
        return tail.mean()
    return tail.probability(question.tau or 0.0)


def _fields_of(run: SimResult) -> PointFields:
    """Return what a simulation tells of a point, other than its delays."""
    return PointFields(
        stable=True,
        method=run.method,
        utilization=run.utilization,
        utilization_limits=run.utilization_limits,
        extra_copies=run.extra_copies,
        wasted_work=run.wasted_work,
        hedge_delay=run.hedge_delay,
        may_collapse=run.may_collapse,
        failed=run.failed,
        answered_within=run.answered.quantile if run.failed else None,
        answered_ci=run.answered.ci if run.failed else None,
        services=run.services,
        bottleneck=run.bottleneck,
        saturates_at=run.saturates_at,
    )


def is_users_fault(error: FjError) -> bool:
    """Return whether an error comes from bad options, and not from the point at which it arose.

    A hedge at a percentile has no time at some loads, though it is a sound option at others.
    """
    return isinstance(error, InputError) and error.option != "hedge"


def unresolved(estimate: DelayEstimate, metric: str = "quantile") -> str:
    """Return why a simulation gave no figure, and the mend."""
    if metric == "mean":
        return "the simulation gives no mean here; fj sim says why"
    mend = "raise --jobs"
    if metric == "quantile" and estimate.jobs_needed is not None:
        mend = f"it needs about --jobs {jobs_text(estimate.jobs_needed)}"
    return f"the simulation is too short to resolve the {metric}; {mend}"


def seeded(scenario: Scenario) -> Scenario:
    """Return the scenario with a seed, so that all runs of a study share their random numbers."""
    if "seed" in scenario.values:
        return scenario
    return scenario.changed(seed=fresh_seed())


def labelled(watch: Watch, label: str, done: int = 0, total: int = 1) -> Watch:
    """Return the watch for one of `total` runs, which names it and reports the whole's progress."""

    def report(progress: Progress) -> None:
        fraction = None
        if progress.fraction is not None:
            fraction = (done + progress.fraction) / total
        watch.on_progress(progress._replace(phase=f"{label}: {progress.phase}", fraction=fraction))

    return Watch(report, watch.stop)


def setting_text(setting: Mapping[str, float]) -> str:
    """Write a setting as `k=4, lam=0.5`."""
    parts = []
    for name, value in setting.items():
        text = value if isinstance(value, str) else f"{value:.10g}"
        parts.append(f"{name}={text}")
    return ", ".join(parts)
