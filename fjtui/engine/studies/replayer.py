"""Runs a scenario's trace, at its own size or another: what every study by replay starts from.

A `Replayer` settles once what does not depend on the size: which jobs are run, and whether they
come at their recorded times (open pacing) or when the jobs that they waited for have ended (closed
pacing). Each run then puts the trace's job graph through the event loop on some number of slots.
A Spark application is first carried to that size, and other logs of it calibrate the run.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.errors import InputError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.application import Application
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.submissions import Submissions
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.kinds import Choice, File, Number, Repeated
from fjtui.engine.options.parameter import Parameter, Prominence, flag_of
from fjtui.engine.pacing.clients import Waits, find_waits, no_waits
from fjtui.engine.pacing.detection import Pacing, pacing_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.spark.forecast import Forecast, Log, Range, doubt_of
from fjtui.engine.spark.matching import difference
from fjtui.engine.spark.partitions import Reading
from fjtui.engine.spark.resize import Guess, Resizer
from fjtui.engine.studies.search import least_sufficient
from fjtui.engine.systems.sq_forkjoin import SingleQueueForkJoin
from fjtui.engine.systems.system import System

if TYPE_CHECKING:
    from fjtui.engine.model.graph import JobGraph
    from fjtui.engine.simulation.events.replay import TraceGraph

SPEEDUP = Parameter(
    "speedup",
    Number(1e-6, 1e6),
    "Let jobs arrive this many times as fast, such as 1.5.",
    prominence=Prominence.COMMON,
)
PACING = Parameter(
    "pacing",
    Choice("auto", "open", "closed"),
    "When jobs arrive. With open, they come when they did. With closed, they come when the"
    " jobs that they waited for have ended. auto tells which from the trace.",
    "auto",
)
PARTITIONS = Parameter(
    "partitions",
    Choice("auto", "recorded", "follow"),
    "How many tasks a Spark stage has at another size. auto applies Spark's rules, recorded"
    " keeps the log's number, and follow scales it with the slots wherever it could have"
    " depended on them.",
    "auto",
)
MEASURED = Parameter(
    "measured",
    Repeated(File()),
    "The log of another run of the application, at any size, which calibrates the estimate."
    " May be repeated.",
    prominence=Prominence.SPARK,
)
NOT_REPLAYED = (
    "arrival",
    "service",
    "tasks",
    "bursts",
    "slowdowns",
    "arrival_bucket",
    "service_bucket",
)
"""The options that shape what a trace has already recorded."""

_RUNS_KEPT = 3
"""A run of a large trace takes much memory, and a study looks at only a few at a time."""
# Where tasks follow the slots, a search ends at a multiple of the recorded size. It is the one that
# gives about so many tasks, within these limits. All three are judgements of time and memory.
_TASKS_SEARCHED = 500_000
_LEAST_GROWTH = 4
_MOST_GROWTH = 64
_found_waits = lru_cache(2)(find_waits)


class Sizing(NamedTuple):
    """How a Spark application is carried to other sizes."""

    partitions: str = PARTITIONS.default
    measured: tuple[Workload, ...] = ()
    """The logs of its other runs."""


@dataclass(frozen=True)
class Replayed:
    """One run of a trace."""

    replayer: Replayer
    system: System
    trace: TraceGraph
    done: Floats
    """When each stage of the graph was done."""
    submitted: Floats
    """When each job came. A blocking system lets it through its entry stage only later."""
    has_failed: NDArray[np.bool_]
    """Whether each job of the graph failed."""
    application: Application | None = None
    """The Spark application at this size, whose stages and tasks are those of the graph."""
    recut_share: float = 0.0
    """The share of its work that is in other tasks than the log's."""

    @property
    def sojourns(self) -> Floats:
        """The time of each job of `Jobs`."""
        times = self.done[self.trace.exits] - self.submitted
        if self.application is not None:
            times = times[self.application.reported]
        return np.asarray(times)

    @property
    def failed(self) -> float | None:
        """The share of the jobs that failed, or None where none can."""
        if not self.system.model.can_fail:
            return None
        return float(self.has_failed.mean())

    @property
    def times_to_answer(self) -> Floats:
        """The times that a target is judged by, which are infinite for the jobs that failed."""
        if not self.failed:
            return self.sojourns
        return np.where(self.has_failed, math.inf, self.sojourns)

    @property
    def last_exit(self) -> int:
        """The stage that ends the last job."""
        exits = self.trace.exits[self.replayer.finished]
        return int(exits[self.done[exits].argmax()])

    @property
    def makespan(self) -> float:
        """The time from the first job's submission to the last job's end."""
        return float(self.done[self.last_exit])

    @property
    def work_ratio(self) -> float:
        """The time for which tasks hold slots, over that of the recorded tasks in this system."""
        recorded = self.replayer.application
        if recorded is None:
            return 1.0
        overhead = self.system.overhead
        before = (recorded.durations * self.system.model.job.recorded_scale + overhead).sum()
        now = (self.trace.graph.durations + overhead).sum()
        return float(now / before) if before else 1.0

    def rerun(self, graph: JobGraph) -> Replayed:
        """Return the run of the same jobs with other task times or delays."""
        run = self.replayer.run_graph(self.system, self.trace._replace(graph=graph))
        return replace(run, application=self.application, recut_share=self.recut_share)

    def scaled(self, factor: float) -> Replayed:
        """Return the run in which all tasks and delays take this many times as long."""
        graph = self.trace.graph
        stages = graph.stages.copy()
        stages["delay"] *= factor
        durations = graph.durations * factor
        return self.rerun(
            graph._replace(stages=stages, durations=durations, lags=graph.lags * factor)
        )


class Replayer:
    """Runs one trace on any number of slots.

    Making it raises `InputError` for a trace without jobs or times of arrival.
    """

    def __init__(
        self,
        scenario: Scenario,
        speedup: float | str | None = None,
        pacing: str | None = None,
        sizing: Sizing | None = None,
    ) -> None:
        self.sizing = sizing or Sizing()
        scenario = replace(scenario, is_replay=True)
        jobs = recorded_jobs(scenario)
        self.jobs = jobs
        self.slots: int | None = scenario.values["trace"].slots
        """The slots of the recorded run."""
        self.seed = scenario.effort().seed or 0
        self._asked_pacing = PACING.parse(pacing or "auto")
        self.speedup, rate_option = _speedup(scenario, jobs, speedup)
        # A system needs a rate even where the trace has none; the run reads only the arrivals.
        self.scenario = scenario.changed(lam=(jobs.arrival_rate or 1.0) * self.speedup)
        self.system = self.scenario.build()
        self.pacing = _pacing(jobs, self._asked_pacing, rate_option)

        self.shares_slots = False
        """Whether any task may take any slot, so that the run time has Graham's limits."""
        self.application: Application | None = None
        """All that a Spark log recorded, if the system can run it. Others run only `jobs`."""
        if _schedules_as_spark(self.system):
            self.shares_slots = self.system.pool.alike
            self.application = jobs.application
        self.executor_slots: int | None = None
        if jobs.application is not None:
            self.executor_slots = jobs.application.executor_slots
        self._runs: dict[int, Replayed] = {}

        self.resizer: Resizer | None = None
        """Carries the application to other sizes, if the log tells its own."""
        if self.application is not None and self.slots:
            self.resizer = Resizer(self.application, self.sizing.partitions)
        self.logs = self._checked_logs()
        """The measured runs, this trace's first. Empty without a Spark log that has a run time."""

    def _checked_logs(self) -> list[Log]:
        """Return the measured runs. Raises `InputError` for one that cannot stand beside this."""
        own = self._as_log()
        if not self.sizing.measured:
            return [] if own is None else [own]
        if own is None:
            raise InputError(
                "--measured needs the log of a finished Spark job as --trace, and plain"
                " sq-forkjoin; drop it",
                "measured",
            )
        logs: list[Log] = []
        for workload in (self.scenario.values["trace"], *self.sizing.measured):
            log = self._log_as_recorded(workload)
            if differs := difference(own.resizer, log.resizer):
                raise InputError(
                    f"--measured {log.path} {differs}; give a run like {own.path}", "measured"
                )
            if all((log.slots, log.makespan) != (each.slots, each.makespan) for each in logs):
                logs.append(log)
        return logs if len(logs) > 1 else [own]

    def _as_log(self) -> Log | None:
        if self.resizer is None or not self.slots or not self.submissions.makespan:
            return None
        return Log(
            self.scenario.values["trace"].path,
            self.slots,
            self.submissions.makespan,
            self.resizer,
            lambda application, k: self.run_application(application, k).makespan,
        )

    def _log_as_recorded(self, workload: Workload) -> Log:
        """Return a log whose replays have none of the scenario's changes, as its real run had."""
        log = None
        if workload.jobs is not None and workload.jobs.application is not None and workload.slots:
            options = {"trace": workload.path}
            plain = Scenario.parse(SingleQueueForkJoin.name, options, lambda path, table: workload)
            sizing = Sizing(self.sizing.partitions)
            log = Replayer(plain, None, self._asked_pacing, sizing)._as_log()
        if log is None:
            raise InputError(
                f"--measured {workload.path} is no Spark event log with a finished job and a number"
                " of slots; give the log of another run",
                "measured",
            )
        return log

    @cached_property
    def is_calibrated(self) -> bool:
        """Whether other logs set the run time. They cannot where jobs come by the clock."""
        return len(self.logs) > 1 and not self.waits.not_before.any()

    @cached_property
    def forecast(self) -> Forecast | None:
        """The run time over the slots, or None without a Spark log."""
        if self.is_calibrated:
            return Forecast(self.logs)
        own = self._as_log()
        return None if own is None else Forecast([own])

    @cached_property
    def tasks_follow(self) -> bool:
        """Whether a larger cluster may get more tasks."""
        if self.resizer is None or not self.slots:
            return False
        larger = self.resizer.at(_LEAST_GROWTH * self.slots, Guess(Reading.MOST))
        return larger.share_of_work > 0

    @cached_property
    def submissions(self) -> Submissions:
        """The recorded times of the jobs that are run."""
        jobs = self.jobs
        assert jobs.submissions is not None
        if self.application is not None:
            return jobs.submissions
        if jobs.application is not None:
            return jobs.submissions.only(jobs.application.reported)
        if not self.pacing.closed or np.isfinite(jobs.measured).all():
            return jobs.submissions
        # Who waited for whom follows from the jobs' ends, so a missing one needs a stand-in.
        longest = np.maximum.reduceat(jobs.durations, jobs.first_task[jobs.first_stage[:-1]])
        completed = replace(jobs, measured=np.fmax(jobs.measured, longest))
        return completed.submissions or jobs.submissions

    @cached_property
    def finished(self) -> Ints:
        """The jobs whose ends count for the run time: all but an application's unfinished ones."""
        ended = self.submissions.ended
        if self.application is None:
            return np.arange(len(ended))
        return np.flatnonzero(np.isfinite(ended))

    @cached_property
    def waits(self) -> Waits:
        """When each job is submitted."""
        if self._asked_pacing == "open":
            return no_waits(self.submissions).faster(self.speedup)
        waits = _found_waits(self.submissions, self.pacing.closed)
        if self.pacing.closed:
            return waits.faster(self.speedup)
        return waits._replace(not_before=waits.not_before / self.speedup)

    @property
    def fewest_slots(self) -> int:
        """The least k on which the trace can run."""
        if self.application is None:
            return 1
        return self.application.fewest_slots

    @property
    def slots_vary(self) -> bool:
        """Whether executors come and go."""
        return self.application is not None and self.application.slots_vary

    @property
    def most_slots(self) -> int:
        """A k from which on no task waits for another's slot, or where a search must end."""
        tasks = len((self.jobs if self.application is None else self.application).durations)
        step = self.system.k_step(self.scenario.values)
        enough = tasks * step
        if self.slots_vary:  # The cluster may then be down to one part in `slots` of its size.
            enough = tasks * (self.slots or 1)
        if self.tasks_follow:
            growth = min(max(_TASKS_SEARCHED // tasks, _LEAST_GROWTH), _MOST_GROWTH)
            enough = growth * max((log.slots for log in self.logs), default=self.slots or 1) * step
        largest_valid = MAX_SIZE // self.system.tiers // step * step
        return min(enough, largest_valid)

    @property
    def useful_slots(self) -> range:
        """The valid values of k from `fewest_slots` to `most_slots`."""
        step = self.system.k_step(self.scenario.values)
        first = math.ceil(self.fewest_slots / step) * step
        return range(first, max(first, self.most_slots) + 1, step)

    @property
    def doubling_slots(self) -> list[int]:
        """Some of `useful_slots`: the first, the last, and the doublings between."""
        useful = self.useful_slots
        doublings = (useful.start * 2**times for times in range(MAX_SIZE.bit_length()))
        return [*(k for k in doublings if k < useful[-1]), useful[-1]]

    def least_slots(self, suffice: Callable[[int], bool]) -> int | None:
        """Return the least k that suffices, or None. On many slots the time may rise again."""
        first = next(filter(suffice, self.doubling_slots), None)
        if first is None:
            return None
        useful = self.useful_slots
        return least_sufficient(suffice, range(useful.start, first + 1, useful.step))

    def run(self, k: int | None = None) -> Replayed:
        """Run the trace on k servers, or on the scenario's. Raises `NoAnswerError` if it cannot."""
        k = k or self.system.k
        if k not in self._runs:
            if len(self._runs) >= _RUNS_KEPT:
                oldest = next(iter(self._runs))
                del self._runs[oldest]
            self._runs[k] = self._likely_run(k)
        return self._runs[k]

    def _likely_run(self, k: int) -> Replayed:
        if self.resizer is None:
            return self.run_application(self.application, k)
        guess = doubt_of(self.resizer.application).likely
        cut = self.resizer.at(k, guess)
        run = replace(self.run_application(cut.application, k), recut_share=cut.share_of_work)
        if self.forecast is None or not self.is_calibrated:
            return run
        return run.scaled(self.forecast.likely(k) / self.logs[0].predict(k, guess))

    def run_application(self, application: Application | None, k: int) -> Replayed:
        """Run an application with this trace's jobs, or else the jobs alone, on k servers."""
        from fjtui.engine.simulation.events.replay import trace_graph

        system = self.system
        if k != system.k:
            system = self.scenario.changed(k=k).build()
        trace = trace_graph(system.model, application, self.waits, self.seed)
        return replace(self.run_graph(system, trace), application=application)

    def range_at(self, k: int) -> Range | None:
        """Return where the real run time on k slots is expected, or None without a Spark log."""
        if self.forecast is None:
            return None
        low, high = self.forecast.range(k)
        if not self.is_calibrated:
            # No run ends before its last job has come.
            last_arrival = float(self.waits.not_before[self.finished].max())
            return max(low, last_arrival), high
        # The curve is of the runs as recorded, and the scenario may change their task times.
        change = self.run(k).makespan / self.forecast.likely(k)
        return low * change, None if high is None else high * change

    def run_graph(self, system: System, trace: TraceGraph) -> Replayed:
        """Run a graph of this trace."""
        from fjtui.engine.simulation.events.replay import run_application

        loop = run_application(system.model, trace.graph, self.seed)
        stages = loop.stages
        submitted = stages["ready_at"][trace.entries]
        has_failed = loop.failed_stages[trace.exits]
        return Replayed(self, system, trace, stages["done_at"].copy(), submitted, has_failed)

    def executors(self, k: int) -> int | None:
        """Return how many executors like the recorded ones have k slots, or None without any."""
        if not self.executor_slots:
            return None
        return math.ceil(k / self.executor_slots)


def _schedules_as_spark(system: System) -> bool:
    """Return whether single tasks take slots from one queue, and a job waits for all of them."""
    join = system.join
    has_plain_join = not (join.partial or join.blocking or join.barrier)
    return system.pool.shared and not system.job.whole and has_plain_join


def require_recorded(scenario: Scenario, mend: str) -> None:
    """Raise `InputError` without a trace, or if options change what it has recorded."""
    if "trace" not in scenario.values:
        raise InputError(f"--trace is missing; {mend}", "trace")
    for name in NOT_REPLAYED:
        if name in scenario.values:
            raise InputError(
                f"{flag_of(name)} does not apply to a replay, which keeps the recorded arrivals and"
                " tasks; drop it, or use fj sim",
                name,
            )


def recorded_jobs(scenario: Scenario) -> Jobs:
    """Return the jobs to replay. Raises `InputError` without any, or if options change them."""
    require_recorded(scenario, "name a table of tasks or a Spark event log")
    trace = scenario.values["trace"]
    jobs: Jobs | None = trace.jobs
    if jobs is None or jobs.arrivals is None:
        lacks = "no whole job" if jobs is None else "no times of arrival"
        raise InputError(
            f"{trace.path} has {lacks} to replay; fj sim --trace with --lam draws from its tasks",
            "trace",
        )
    return jobs


def _speedup(scenario: Scenario, jobs: Jobs, given: float | str | None) -> tuple[float, str | None]:
    """Return the factor on the recorded rate, and the option that sets a rate, if one does."""
    rate = next((name for name in ("lam", "utilization") if name in scenario.values), None)
    if rate is None:
        if given is None:
            return 1.0, None
        return float(SPEEDUP.parse(given)), SPEEDUP.name
    if given is not None:
        raise InputError(f"--speedup and {flag_of(rate)} set the same thing; give only one", rate)
    if jobs.arrival_rate is None:
        raise InputError(f"the trace's jobs all arrive at once; drop {flag_of(rate)}", rate)
    return scenario.build().lam / jobs.arrival_rate, rate


def _pacing(jobs: Jobs, asked: str, rate: str | None) -> Pacing:
    """Return the pacing to run with. `rate` is the option that sets a rate, if one does."""
    found = pacing_of(jobs)
    assert found is not None
    if asked == "closed" and rate in ("lam", "utilization"):
        raise InputError(
            f"{flag_of(rate)} asks for jobs that come on their own, and --pacing closed for jobs"
            " that wait; drop one, or shorten the pauses with --speedup",
            rate,
        )
    if asked == "auto" and rate is not None and found.closed:
        return Pacing(False, f"{flag_of(rate)} asks for it, though in the trace {found.reason}")
    if asked in ("auto", found.name):
        return found
    return Pacing(asked == "closed", f"--pacing asks for it, though in the trace {found.reason}")
