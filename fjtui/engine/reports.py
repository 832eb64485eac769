"""What `bound` and `simulate` answer about a system. Attribute names are the JSON keys."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from fjtui.engine.options.groups import Question
from fjtui.engine.results import (
    NOT_IN_JSON,
    DelayBound,
    DelayEstimate,
    QuantileResult,
    Result,
    TaskRecord,
)
from fjtui.engine.service_results import ServiceFigures
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import Verdict, is_met

_LAST_KEYS = ("services", "bottleneck", "saturates_at", "percentiles")


@dataclass(frozen=True, kw_only=True)
class _Answer(QuantileResult):
    system: str
    model: System
    utilization: float
    utilization_limits: tuple[float, float] | None = None
    """The least and the most that the utilization can be, where it is not known more closely."""
    eps: float
    tau: float | None
    slo: float | None
    slo_met: bool | None
    """Whether the target is met. It is None without a target, or without enough evidence."""
    verdict: Verdict | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    notes: tuple[str, ...] = ()
    """Whatever limits the answer, in whole sentences."""
    services: tuple[ServiceFigures, ...] | None = None
    """In a graph, each service's figures. A bound has those of an idle system."""
    bottleneck: str | None = None
    """In a graph, the service whose threads run out first as the load rises."""
    saturates_at: float | None = None
    """The arrival rate at which they do. A bound has the highest that idle times allow."""

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it, with a graph's keys after the delays."""
        plain = super().to_dict()
        last = {key: plain.pop(key) for key in _LAST_KEYS if key in plain}
        return plain | last


@dataclass(frozen=True, kw_only=True)
class BoundResult(_Answer):
    """The proven bounds on a system's delays."""

    general: bool
    sojourn: DelayBound
    waiting: DelayBound | None
    failed: float | None = None
    """The share of jobs that fail, or a bound on it. It is None where none can."""
    answered_within: float | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    """The proven quantile that a target is judged by. It is infinite if too many jobs fail."""


def bound_result(
    system: System,
    question: Question,
    verdict: Verdict | None,
    *,
    notes: Iterable[str],
    sojourn: DelayBound,
    waiting: DelayBound | None,
    failed: float | None,
    answered_within: float | None,
) -> BoundResult:
    """Return these bounds as a result, with what follows from the system and the question."""
    return BoundResult(
        system=system.name,
        model=system,
        utilization=system.model.utilization,
        utilization_limits=system.model.uncertain_utilization,
        eps=question.eps,
        tau=question.tau,
        slo=question.slo,
        slo_met=is_met(verdict),
        verdict=verdict,
        notes=tuple(notes),
        general=question.general,
        sojourn=sojourn,
        waiting=waiting,
        failed=failed,
        answered_within=answered_within,
    )


@dataclass(frozen=True, kw_only=True)
class SimResult(_Answer):
    """The simulated delays of a system, with its bound beside them where there is one."""

    jobs: int
    """Jobs counted by plain simulation, after the warm-up."""
    runs: int
    """Rare-event runs; 0 for the plain method."""
    seed: int
    method: str
    partial: bool
    """Whether the run was stopped early, or is still going."""
    sojourn: DelayEstimate
    waiting: DelayEstimate
    bound: BoundResult | None
    extra_copies: float | None = None
    """The copies and retries that were sent, for each task. It is None where there can be none."""
    wasted_work: float | None = None
    """The share of all work that went into copies which were cancelled or answered too late."""
    hedge_delay: float | None = None
    """The time after which a task is copied, also where it was given as a percentile."""
    may_collapse: bool = False
    """Whether copies or retries can keep a backlog from ever ending, so that no target is met."""
    failed: float | None = None
    """The share of jobs that failed. It is None where none can."""
    failed_ci: tuple[float, float] | None = None
    """Its 95% interval, if enough jobs failed to give one."""
    goodput: float | None = None
    """The jobs that are answered in a unit of time, where some can fail."""
    answered: DelayEstimate = field(default=DelayEstimate(), repr=False, metadata=NOT_IN_JSON)
    """The quantile that a target is judged by: `sojourn`, but with failed jobs taking for ever."""


@dataclass(frozen=True, kw_only=True)
class PathResult(Result):
    """The first jobs of a run that starts empty, task by task."""

    system: str
    model: System
    seed: int
    path: tuple[TaskRecord, ...]
