"""`fit`: a workload's figures, fitted laws and cautions, and the scenario that stands for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.weighted import BucketCounts
from fjtui.engine.errors import InputError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.results import NOT_IN_JSON, Curve, Result
from fjtui.engine.service_results import ServiceFigures
from fjtui.engine.studies.replay import tail_of
from fjtui.engine.tracing import TracedGraph, call_trees_of
from fjtui.traces.fitting.cautions import Caution, cautions_for
from fjtui.traces.fitting.laws import Candidate, rank_laws
from fjtui.traces.spans.callees import Callee
from fjtui.traces.spans.fan_outs import FanOut
from fjtui.traces.spans.workload import TracedWorkload

SLOTS = Parameter(
    "k",
    Count(1, MAX_SIZE),
    "The number of slots, from which the utilization is worked out (default: the log's).",
    prominence=Prominence.SPARK,
)
_FEWEST_TO_FIT = 10
_STAND_INS = 20_000
"""Laws are fitted to this many evenly spaced quantiles of a histogram."""


@dataclass(frozen=True, kw_only=True)
class Times(Result):
    """Task times, or gaps between jobs, in seconds. None is what a histogram does not show."""

    count: int | None
    mean: float
    cv: float
    p50: float | None
    p90: float | None
    p99: float | None
    p999: float | None
    longest: float | None
    laws: tuple[Candidate, ...]
    """The best first; empty for fewer than ten times, and where the tail is unknown."""
    curve: Curve = field(repr=False, compare=False, metadata=NOT_IN_JSON)

    @classmethod
    def of(cls, times: Floats) -> Times:
        """Return the figures of single times."""
        levels = (0.5, 0.9, 0.99, 0.999)
        p50, p90, p99, p999 = np.quantile(times, levels, method="inverted_cdf").tolist()
        return cls(
            count=len(times),
            mean=float(times.mean()),
            cv=float((times / times.mean()).std()),
            p50=p50,
            p90=p90,
            p99=p99,
            p999=p999,
            longest=float(times.max()),
            laws=rank_laws(times) if len(times) >= _FEWEST_TO_FIT else (),
            curve=tail_of(np.sort(times)),
        )

    @classmethod
    def of_buckets(cls, buckets: BucketCounts) -> Times:
        """Return the figures of a histogram, with times spread evenly over each bucket."""

        def quantile(eps: float) -> float | None:
            if not buckets.knows(eps):
                return None
            return float(buckets.quantiles(np.array(eps)))

        stand_ins = buckets.quantiles((np.arange(_STAND_INS) + 0.5) / _STAND_INS)
        is_enough = buckets.count is None or buckets.count >= _FEWEST_TO_FIT
        can_fit = is_enough and not buckets.overflow and stand_ins.any()
        edges, above = (corners[::2] for corners in buckets.tail)
        return cls(
            count=buckets.count,
            mean=buckets.stated_mean or buckets.mean,
            cv=buckets.variance**0.5 / buckets.mean,
            p50=quantile(0.5),
            p90=quantile(0.1),
            p99=quantile(0.01),
            p999=quantile(0.001),
            longest=None if buckets.overflow else float(buckets.upper.max()),
            laws=rank_laws(stand_ins, buckets.count) if can_fit else (),
            curve=Curve(edges[above > 0], above[above > 0]),
        )

    @property
    def close_law(self) -> str | None:
        """The best law that can stand in for the data, if one can."""
        return next((candidate.law for candidate in self.laws if candidate.close), None)


@dataclass(frozen=True, kw_only=True)
class JobSizes(Result):
    """How many tasks a job has."""

    mean: float
    fewest: int
    most: int


@dataclass(frozen=True, kw_only=True)
class TallyResult(Result):
    """What became of the rows, series or spans of a file."""

    noun: str
    read: int
    used: int
    left_out: dict[str, int]
    """How many were left out for each reason, the most frequent first."""

    @classmethod
    def of(cls, tally: Tally) -> TallyResult:
        """Return the counts of a reader that has finished."""
        return cls(
            noun=tally.noun,
            read=int(tally.read),
            used=int(tally.used),
            left_out=dict(tally.left_out.most_common()),
        )


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """What a file holds. None stands for what it does not tell."""

    file: str
    description: str
    jobs_succeeded: int | None
    tasks_succeeded: int | None
    tasks_other: int
    tasks_failed: int | None = None
    """Requests that failed. Unlike `tasks_other`, they are among the task times."""
    mean_task_seconds: float
    mean_job_seconds: float | None
    arrival_rate: float | None
    slots: int | None
    utilization: float | None
    tasks_per_job: JobSizes | None
    task_times: Times
    gaps: Times | None
    cautions: tuple[Caution, ...]
    warnings: tuple[str, ...]
    """What the reader skipped or assumed."""
    tally: TallyResult | None = None
    traces: int | None = None
    mean_trace_seconds: float | None = None
    fan_outs: tuple[FanOut, ...] = ()
    """In distributed traces without `--span`, the spans that lose most time to a slow child."""
    callees: tuple[Callee, ...] = ()
    """With `--span`, what the span calls, in the order of the servers."""
    services: tuple[ServiceFigures, ...] = ()
    """In distributed traces, each service as it was traced."""
    service_warnings: tuple[str, ...] = ()
    """What was left out or assumed to find the services, beyond `warnings`."""
    graph: TracedGraph | None = field(default=None, repr=False, compare=False, metadata=NOT_IN_JSON)
    includes_queueing: bool = field(default=False, metadata=NOT_IN_JSON)
    jobs: Jobs | None = field(default=None, repr=False, compare=False, metadata=NOT_IN_JSON)
    is_from_buckets: bool = field(default=False, metadata=NOT_IN_JSON)
    """Whether the task times' percentiles are interpolated, as those of a histogram are."""

    def scenario_options(self) -> dict[str, Any]:
        """Return options that stand for the workload: laws if they lose nothing, else the file."""
        options: dict[str, Any] = {"k": self.slots or None}
        if self.includes_queueing:
            options["threads"] = "unlimited"
            options["trace"] = self.file
        elif self._laws_lose_nothing():
            if self.tasks_per_job is not None:
                options["tasks"] = self.tasks_per_job.most
            if self.arrival_rate:
                options["lam"] = f"{self.arrival_rate:.6g}/s"
            if self.gaps is not None:
                options["arrival"] = self.gaps.close_law
            options["task_time"] = f"{self.mean_task_seconds:.6g}s"
            options["service"] = self.task_times.close_law
        else:
            options["trace"] = self.file
        return {name: value for name, value in options.items() if value is not None}

    def _laws_lose_nothing(self) -> bool:
        if self.cautions or self.task_times.close_law is None:
            return False
        return self.gaps is None or self.gaps.close_law is not None


def fit(
    workload: Workload,
    k: int | str | None = None,
    pools: Mapping[str, float] | None = None,
    sampled: float | None = None,
) -> FitResult:
    """Describe a workload. Raises `InputError` if no task took any time.

    `k` replaces its slots. `pools` and `sampled` say how distributed traces were recorded.
    """
    if (pools or sampled) and not isinstance(workload, TracedWorkload):
        option = "pools" if pools else "sampled"
        raise InputError(f"--{option} applies only to distributed traces; remove it", option)
    if workload.mean_task_seconds == 0:
        raise InputError(f"{workload.path} has no time above zero; check its columns and units")
    slots = workload.slots if k is None else SLOTS.parse(k)
    jobs = workload.jobs
    buckets = workload.buckets
    recorded = workload
    if isinstance(workload, TracedWorkload) and workload.weighted is not None:
        # The copies of jobs that stand for their weights show nothing about gaps or runs.
        buckets = workload.weighted
        recorded = replace(workload, jobs=replace(workload.recorded_jobs, arrivals=None))
    task_times = Times.of(workload.durations) if buckets is None else Times.of_buckets(buckets)
    rate = sizes = gaps = utilization = None
    if jobs is not None:
        rate = jobs.arrival_rate
        sizes = JobSizes(
            mean=float(jobs.sizes.mean()), fewest=int(jobs.sizes.min()), most=int(jobs.sizes.max())
        )
        if recorded.gap_law is not None:
            gaps = Times.of(recorded.gap_law.data)
        if rate and slots:
            utilization = rate * float(jobs.work.mean()) / slots
    result = FitResult(
        file=workload.path,
        description=workload.description,
        jobs_succeeded=workload.jobs_succeeded,
        tasks_succeeded=task_times.count,
        tasks_other=workload.tasks_other,
        tasks_failed=workload.tasks_failed,
        mean_task_seconds=task_times.mean,
        mean_job_seconds=workload.mean_job_seconds,
        arrival_rate=rate,
        slots=slots,
        utilization=utilization,
        tasks_per_job=sizes,
        task_times=task_times,
        gaps=gaps,
        cautions=cautions_for(recorded, utilization),
        warnings=workload.warnings,
        tally=None if workload.tally is None else TallyResult.of(workload.tally),
        includes_queueing=workload.includes_queueing,
        jobs=jobs,
        is_from_buckets=workload.buckets is not None,
    )
    if not isinstance(workload, TracedWorkload):
        return result
    return replace(
        _with_services(result, workload, pools, sampled),
        traces=workload.traces,
        mean_trace_seconds=workload.mean_trace_seconds,
        fan_outs=workload.fan_outs,
        callees=workload.callee_times,
    )


def _with_services(
    result: FitResult,
    workload: TracedWorkload,
    pools: Mapping[str, float] | None,
    sampled: float | None,
) -> FitResult:
    try:
        traced = workload.traced_calls
    except InputError as error:  # The rest of the description holds without call trees.
        return replace(result, service_warnings=(str(error),))
    graph = call_trees_of(traced, pools, sampled)
    return replace(
        result,
        services=tuple(service.figures for service in graph.services),
        service_warnings=tuple(each for each in graph.warnings if each not in workload.warnings),
        graph=graph,
    )
