"""A replay: a trace's own jobs and task times through a system, beside the measured times.

Nothing is drawn, so the figures are those of one finite run and have no intervals. How far they can
be trusted shows in a second replay, at the recorded size, which is compared with what was measured.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.data_limits import about_data
from fjtui.engine.notes import replay as notes
from fjtui.engine.notes.note import Note
from fjtui.engine.options.groups import SIMULATION_EPS, Question, percentile_of
from fjtui.engine.results import NOT_IN_JSON, Curve, QuantileResult, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.service_results import ServiceFigures, WaterfallCall
from fjtui.engine.studies.replay_findings import SizeFindings, notes_on_sizes, size_findings
from fjtui.engine.studies.replayer import Replayed, Replayer, Sizing
from fjtui.engine.studies.run_time import RunTime, Straggler, split_run_time, stragglers
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.system import System

# The first three are judgements of what deserves a note.
_JOBS_IN_TAIL = 10
"""With fewer jobs above a quantile than this, it changes much from one trace to the next."""
_LARGE_ERROR = 0.1
_LATE = 1e-3
"""A micro-batch is late if it starts so many seconds after its trigger. Spark logs whole ms."""
_ROUNDING = 1 + 1e-12
"""This factor keeps a product that is whole on paper from rounding down."""
_SECONDS_PER_HOUR = 3600


@dataclass(frozen=True, kw_only=True)
class Delays(Result):
    """The sojourn times of a finite set of jobs."""

    jobs: int
    mean: float
    quantile: float
    """The shortest time that no more than a share eps of the jobs exceeded."""
    longest: float
    tail: float | None
    makespan: float | None = None
    """The run time: from the first job's submission to the last job's end."""
    range: tuple[float, float | None] | None = None
    """Where a Spark application's real run time is expected. The high end is None if unlimited."""
    curve: Curve = field(repr=False, compare=False, metadata=NOT_IN_JSON)

    @classmethod
    def of(cls, sojourns: Floats, question: Question, makespan: float | None = None) -> Delays:
        """Summarize the jobs' sojourn times."""
        times = np.sort(sojourns)
        count = len(times)
        return cls(
            jobs=count,
            mean=float(times.mean()),
            quantile=quantile_at(times, question.eps),
            longest=float(times[-1]),
            tail=None if question.tau is None else float(np.mean(times > question.tau)),
            makespan=makespan,
            curve=tail_of(times),
        )


def quantile_at(times: Floats, eps: float) -> float:
    """Return the shortest of these times that no more than a share eps of them exceed."""
    above = min(len(times) - 1, math.floor(len(times) * eps * _ROUNDING))
    return float(np.partition(times, -1 - above)[-1 - above])


def tail_of(rising: Floats, points: int = 200) -> Curve:
    """Return the share of sorted times that reach each value, as a curve of limited size.

    One set of points is spread evenly over the ranks, and another crowds into the tail.
    """
    count = len(rising)
    reaching = np.geomspace(1, count, points).round().astype(np.int64)
    in_tail = rising[count - reaching]
    evenly = rising[:: math.ceil(count / points)]
    tau = np.unique(np.append(in_tail, evenly))
    return Curve(tau, 1 - np.searchsorted(rising, tau) / count)


@dataclass(frozen=True, kw_only=True)
class Agreement(Result):
    """The relative errors of a replay at the recorded size: replayed over measured, less 1."""

    makespan: float
    mean: float


@dataclass(frozen=True, kw_only=True)
class ReplayResult(SizeFindings, QuantileResult):
    """The jobs of a trace, run once."""

    system: str
    model: System
    utilization: float | None
    """With closed pacing, the busy share of the run time. None where all jobs arrive at once."""
    eps: float
    tau: float | None
    jobs: int
    speedup: float
    seed: int
    pacing: str
    pacing_reason: str
    recorded_slots: int | None
    executors: int | None
    """How many executors like the recorded ones have `model.k` slots."""
    slot_hours: float
    measured: Delays | None
    replayed: Delays
    error: Agreement | None
    """None where the replay changes more than k, or the trace has no size or measured times."""
    run_time: RunTime | None
    stragglers: tuple[Straggler, ...]
    failed: float | None = None
    """The share of jobs that fail, where the system lets any."""
    extra_copies: float | None = None
    wasted_work: float | None = None
    services: tuple[ServiceFigures, ...] | None = None
    """This and the next two are those of a `ServiceReport`, for a graph of services."""
    bottleneck: str | None = None
    saturates_at: float | None = None
    waterfall: tuple[WaterfallCall, ...] = field(default=(), repr=False, metadata=NOT_IN_JSON)
    """The calls of the request that took as long as the quantile."""
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it. Jobs that all arrive at once have no rate."""
        plain = super().to_dict()
        jobs = self.model.recorded_jobs
        if jobs is not None and jobs.arrival_rate is None:
            plain["model"]["lam"] = None
        return plain


def replay(
    scenario: Scenario,
    speedup: float | str | None = None,
    pacing: str | None = None,
    percentiles: tuple[float, ...] = (),
    sizing: Sizing | None = None,
) -> ReplayResult:
    """Run each job of the scenario's trace once, in a system that starts empty.

    `speedup` divides the times of arrival; `lam` or `utilization` may set it instead. The system
    need not be stable. Raises `InputError` for a trace without jobs or times of arrival, and
    `NoAnswerError` for too few slots for a barrier stage. Of several `percentiles`, the scenario
    has the highest.
    """
    replayer = Replayer(scenario, speedup, pacing, sizing)
    run = replayer.run()
    question = scenario.question(SIMULATION_EPS)
    measured = measured_delays(replayer, question)
    error = agreement(replayer)

    common_notes = [*notes_on_sizes(replayer, [run.system.k]), *notes_on_trace(replayer, error)]
    if measured is not None:
        common_notes += _notes_on_measured(run)
    common_notes.append(notes.NOT_MODELLED())

    # Where jobs come on their own, the run time is that of the arrivals and needs no explaining.
    run_time = None
    slow_stages: tuple[Straggler, ...] = ()
    if replayer.pacing.closed:
        slow_stages = stragglers(run)
        if replayer.shares_slots:
            run_time = split_run_time(run)

    expected = replayer.range_at(run.system.k)

    def replayed_delays(asked: Question) -> Delays:
        return replace(Delays.of(run.sojourns, asked, run.makespan), range=expected)

    highest = ReplayResult(
        **vars(size_findings(run, [run.system.k], run.recut_share)),
        system=run.system.name,
        model=run.system,
        utilization=utilization_of(run),
        eps=question.eps,
        tau=question.tau,
        jobs=len(replayer.jobs),
        speedup=replayer.speedup,
        seed=replayer.seed,
        pacing=replayer.pacing.name,
        pacing_reason=replayer.pacing.reason,
        recorded_slots=replayer.slots,
        executors=replayer.executors(run.system.k),
        slot_hours=slot_hours(run),
        measured=measured,
        replayed=replayed_delays(question),
        error=error,
        run_time=run_time,
        stragglers=slow_stages,
        failed=run.failed,
        notes=(*notes_on_load(run, question.eps), *common_notes),
    )

    def at_lower_percentile(lower: Question) -> ReplayResult:
        return replace(
            highest,
            eps=lower.eps,
            measured=measured_delays(replayer, lower),
            replayed=replayed_delays(lower),
            notes=(*notes_on_load(run, lower.eps), *common_notes),
        )

    *lower_questions, _ = replace(question, percentiles=percentiles).each()
    results = [*map(at_lower_percentile, lower_questions), highest]
    return ReplayResult.gathered(results, percentiles)


def measured_delays(replayer: Replayer, question: Question) -> Delays | None:
    """Return the jobs' times as the trace recorded them, or None if it has none."""
    times = replayer.jobs.measured
    times = times[np.isfinite(times)]
    if not len(times):
        return None
    return Delays.of(times, question, replayer.submissions.makespan)


def agreement(replayer: Replayer) -> Agreement | None:
    """Return how near a replay at the recorded size comes, or None if there is no fair test."""
    measured = replayer.jobs.measured
    measured_makespan = replayer.submissions.makespan
    is_timed = np.isfinite(measured)
    if not _differs_only_in_size(replayer):
        return None
    if not measured_makespan or not measured[is_timed].any():
        return None
    if not replayer.slots or replayer.slots < replayer.fewest_slots:
        return None
    run = replayer.run(replayer.slots)
    mean_ratio = run.sojourns[is_timed].mean() / measured[is_timed].mean()
    return Agreement(makespan=run.makespan / measured_makespan - 1, mean=float(mean_ratio) - 1)


def _differs_only_in_size(replayer: Replayer) -> bool:
    """Return whether the replay is of a Spark application as it ran, but for its slots."""
    job = replayer.system.job
    has_other_times = job.overhead or abs(job.recorded_scale - 1) > 1e-9
    if has_other_times or replayer.speedup != 1:
        return False
    return replayer.application is not None and replayer.shares_slots


def slot_hours(run: Replayed) -> float:
    """Return the cost of holding all servers throughout the run."""
    return run.system.model.total_servers * run.makespan / _SECONDS_PER_HOUR


def utilization_of(run: Replayed) -> float | None:
    """Return the busy share of the servers, or None if the jobs have no rate.

    Jobs that wait for each other set their own rate, so theirs follows from the run time.
    """
    jobs = run.replayer.jobs
    if run.replayer.pacing.closed:
        if not run.makespan:
            return None
        return run.system.model.load.time_per_job * len(jobs) * run.work_ratio / run.makespan
    if jobs.arrival_rate is None:
        return None
    return run.system.utilization * run.work_ratio


def too_few_jobs(jobs: int, eps: float, noun: str = "job") -> list[str]:
    """Return a note if so few jobs lie above the quantile that it says little, and else none."""
    in_tail = jobs * eps * _ROUNDING
    if in_tail >= _JOBS_IN_TAIL:
        return []
    effect = "it rests on the slowest few"
    if in_tail < 1:
        effect = f"it is just the longest {noun}'s time"
    supported_eps = 10 ** math.ceil(math.log10(_JOBS_IN_TAIL / jobs))
    mend = ""
    if supported_eps < 1:
        mend = f"; --percentile {percentile_of(supported_eps)} has enough"
    quantile = f"the quantile at eps {eps:g}"
    if percentile := percentile_of(eps):
        quantile = f"p{percentile}"
    note = notes.TOO_FEW_JOBS(
        noun=noun,
        jobs=jobs,
        quantile=quantile,
        effect=effect,
        needed=_JOBS_IN_TAIL / eps,
        mend=mend,
    )
    return [note]


def notes_on_load(run: Replayed, eps: float | None) -> Iterator[str]:
    """Yield what limits the figures of one run. `eps` is None where no quantile matters."""
    if run.replayer.pacing.closed:
        yield from _notes_on_triggers(run)
        return
    if eps is not None:
        noun = "request" if isinstance(run.system, Fanout) else "job"
        yield from too_few_jobs(len(run.replayer.jobs), eps, noun)
    utilization = utilization_of(run)
    if utilization is not None and utilization >= 1:
        yield notes.OVERLOADED(utilization=utilization)


def _notes_on_triggers(run: Replayed) -> Iterator[Note]:
    """Yield a note if micro-batches start late. The first job defines time 0, and cannot."""
    due = run.replayer.waits.not_before[1:]
    behind = (run.submitted[1:] - due)[due > 0]
    late = int(np.sum(behind > _LATE))
    if late:
        yield notes.LATE_MICRO_BATCHES(late=late, batches=len(behind), most=float(behind.max()))


def _notes_on_measured(run: Replayed) -> Iterator[Note]:
    """Yield a note if the measured times are of another size or load than the replayed ones."""
    slots = run.replayer.slots
    is_faster_or_slower = run.replayer.speedup != 1
    if slots is None:
        if is_faster_or_slower:
            yield notes.MEASURED_AT_OTHER_LOAD()
    elif is_faster_or_slower or slots != run.system.k:
        yield notes.MEASURED_AT_OTHER_SIZE(slots=slots)


def notes_on_trace(replayer: Replayer, error: Agreement | None) -> Iterator[str]:
    """Yield what limits every replay of this trace."""
    jobs = replayer.jobs
    is_from_spark = jobs.application is not None
    yield from about_data(replayer.system.model, 1.0)

    measured = int(np.isfinite(jobs.measured).sum())
    if 0 < measured < len(jobs):
        yield notes.FEW_JOBS_MEASURED(measured=measured, jobs=len(jobs))
    if measured < len(jobs) and replayer.pacing.closed and not is_from_spark:
        yield notes.END_OF_JOB_ASSUMED()
    if error is not None:
        worst = max(abs(error.mean), abs(error.makespan))
        if worst > _LARGE_ERROR:
            yield notes.MISSES_RECORDED_RUN(error=worst)
    if is_from_spark and replayer.application is None:
        yield notes.ONLY_SUCCESSFUL_TASKS()
    batches = replayer.submissions.batches
    if batches and not any(batch.due for batch in batches):
        yield notes.NO_TRIGGER_SEEN()
    if replayer.slots_vary:
        yield notes.EXECUTORS_VARY()
