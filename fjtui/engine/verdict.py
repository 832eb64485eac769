"""Whether a target is met, and on what evidence. Every command judges by `judge`."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from fjtui.engine.data_limits import counts_waits_twice, exceeds_recorded_load, has_too_few_samples
from fjtui.engine.model import Model
from fjtui.engine.options.groups import Question


class Ground(Enum):
    """What decided a verdict."""

    BOUND = auto()
    """The best proven bound on the quantile."""
    INTERVAL = auto()
    """The upper end of a simulation's interval."""
    REPLAY = auto()
    """The quantile of a replay of the recorded jobs."""
    IDLE = auto()
    """A lower bound on the quantile, which can only show that a target is missed."""
    UNRESOLVED = auto()
    """There is no bound, and no run that was long enough to place the quantile."""
    COLLAPSE = auto()
    """Extra copies can keep a backlog from ever ending."""
    FAILURES = auto()
    """So many jobs fail, or may fail, that no target is met at this percentile."""
    FEW_SAMPLES = auto()
    """The figures are within the target, but fewer than 1/ε times were measured."""
    UNKNOWN_LOAD = auto()
    """The figures are within the target, but the model has no queue to feel the load asked for."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """The judgement on one target."""

    met: bool | None
    """It is None where the evidence shows neither that the target is met nor that it is missed."""
    ground: Ground
    slo: float
    eps: float
    limit: float | None
    """The figure that was compared with the target, if there was one."""
    waits_count_twice: bool
    """Whether measured latencies stand in for the service times of a queue."""
    failed: float | None = None
    """The share of jobs that fail, each of which counted as late."""
    least: float | None = None
    """A proven lower bound on the quantile. It equals the upper bound where that is exact."""
    interval: tuple[float, float] | None = None
    """The simulation's 95% interval, where its caller knows both ends."""


def judge(
    model: Model,
    question: Question,
    *,
    bound: float | None = None,
    interval_end: float | None = None,
    replayed: float | None = None,
    failed: float | None = None,
    may_collapse: bool = False,
    is_sample: bool = True,
) -> Verdict | None:
    """Judge the question's target by the figures that are at hand. Return None without a target.

    A proven bound within the target settles the matter, however short a simulation is. Otherwise
    the simulation or the replay decides. No figure counts as proof where the measured data cannot
    support it. Without `is_sample`, the recorded jobs are all that the target is about.

    A failed job is late for every target. So where jobs can fail, each figure must be a quantile
    of the time until a job is answered, which is infinite for a failed one, and `failed` must be
    their share. `SimResult.answered` and `BoundResult.answered_within` are such figures. Without
    `failed`, the figures are taken for sojourn times, which show no target to be met.
    """
    slo = question.slo
    if slo is None:
        return None
    ground = Ground.UNRESOLVED
    limit = None
    figures = {Ground.BOUND: bound, Ground.INTERVAL: interval_end, Ground.REPLAY: replayed}
    for source, figure in figures.items():
        if figure is not None:
            ground = source
            limit = figure
            if figure <= slo:
                break

    met = None if limit is None else bool(limit <= slo)
    if may_collapse:
        met = False
        ground = Ground.COLLAPSE
    elif limit == math.inf and failed:
        ground = Ground.FAILURES
    elif met and model.can_fail and failed is None:
        met = None
        ground = Ground.UNRESOLVED
    elif met and exceeds_recorded_load(model):
        met = None
        ground = Ground.UNKNOWN_LOAD
    elif met and is_sample and has_too_few_samples(model, question.eps):
        met = None
        ground = Ground.FEW_SAMPLES
    return Verdict(
        met=met,
        ground=ground,
        slo=slo,
        eps=question.eps,
        limit=limit,
        waits_count_twice=counts_waits_twice(model),
        failed=failed,
    )


def judge_by_lower_bound(question: Question, least: float) -> Verdict | None:
    """Judge the question's target where the quantile is only known to be at least so long."""
    if question.slo is None:
        return None
    return Verdict(
        met=False if least > question.slo else None,
        ground=Ground.IDLE,
        slo=question.slo,
        eps=question.eps,
        limit=least,
        least=least,
        waits_count_twice=False,
    )


def with_evidence(
    verdict: Verdict | None, least: float | None, interval: tuple[float, float] | None = None
) -> Verdict | None:
    """Add the figures that tell a missed target from one that is only not shown to be met."""
    if verdict is None:
        return None
    return replace(verdict, least=least, interval=interval)


def is_met(verdict: Verdict | None) -> bool | None:
    """Return the value of the JSON key `slo_met`."""
    return None if verdict is None else verdict.met


def stronger(by_bound: Verdict, by_simulation: Verdict | None) -> Verdict:
    """Join the verdicts of a bound and of a simulation that were judged apart, as `judge` would."""
    if by_simulation is None or by_simulation.ground is Ground.UNRESOLVED:
        return by_bound
    if by_simulation.ground is Ground.COLLAPSE:
        return by_simulation
    is_within = by_bound.limit is not None and by_bound.limit <= by_bound.slo
    return by_bound if is_within else by_simulation
