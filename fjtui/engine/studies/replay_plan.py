"""Replay as an evaluator for a plan: the fewest slots on which a trace meets its targets.

The target is a deadline for the whole run, a limit on a quantile of the jobs' times, or both. The
search is that of every plan. What a replay adds is that the answer is rounded up to whole
executors, and that the evidence is for that size.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fjtui.engine.errors import FjError, InputError, NoAnswerError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.notes import replay as notes
from fjtui.engine.options.groups import SIMULATION_EPS, percentile_of
from fjtui.engine.options.kinds import Count, Duration
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.results import NOT_IN_JSON
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies import replay
from fjtui.engine.studies.plan import PlanResult, solve
from fjtui.engine.studies.replay_findings import SizeFindings, notes_on_sizes, size_findings
from fjtui.engine.studies.replayer import NOT_REPLAYED, Replayer, Sizing, recorded_jobs
from fjtui.engine.studies.run_time import enough_slots
from fjtui.engine.studies.search import COARSE, least_sufficient
from fjtui.engine.studies.trials import Evidence, FailuresError, Trial, Trials, cost_of
from fjtui.engine.studies.unknowns import FewestServers
from fjtui.engine.systems import system_named
from fjtui.engine.verdict import judge

DEADLINE = Parameter(
    "deadline", Duration(), "A target for the run time of --trace.", prominence=Prominence.SPARK
)
EXECUTOR_SLOTS = Parameter(
    "executor_slots",
    Count(1, 10**6),
    "Cores of each executor (default: as in the log).",
    prominence=Prominence.SPARK,
)
_THIN_MARGIN = 0.05
"""A target that is met by less than this share gets a note. The figure is a judgement."""
_ROUNDING = 1 - 1e-9
"""Times are multiplied by this, so that a target which is met on paper is met."""


@dataclass(frozen=True, kw_only=True)
class ReplayPlan(SizeFindings, PlanResult):
    """A plan by replay. Without a target for job times, `slo` is infinite, and null in JSON."""

    deadline: float | None
    makespan: float
    range: tuple[float, float | None] | None = None
    """Where a Spark application's real run time is expected. The high end is None if unlimited."""
    safe_value: int | None = None
    """The fewest slots that meet the target over the whole range, or None if none do."""
    safe_executors: int | None = None
    slots: int
    """The slots of the recommended executors. The times and the cost are for this size."""
    executors: int | None
    """The fewest executors of `executor_slots` slots that meet the target."""
    executor_slots: int | None
    slot_hours: float
    pacing: str
    pacing_reason: str
    recorded_slots: int | None
    error: replay.Agreement | None
    makespans: tuple[tuple[float, float], ...] = field(repr=False, metadata=NOT_IN_JSON)
    """Each k that was tried, in rising order, with its makespan."""
    ranges: Mapping[float, tuple[float, float | None] | None] = field(
        default_factory=dict, repr=False, metadata=NOT_IN_JSON
    )
    """The range at each of those, if the plan was made for a chart."""


class ReplayTrials(Trials):
    """Judges a number of slots by one replay of the trace, which need not be stable on them."""

    by = "replay"
    default_eps = SIMULATION_EPS
    resolution = COARSE
    more_is_better = True

    def __init__(
        self,
        scenario: Scenario,
        deadline: float | None,
        pacing: str | None,
        executor_slots: int | None,
        watch: Watch,
        sizing: Sizing | None = None,
    ) -> None:
        self._step = system_named(scenario.system).k_step(scenario.values)
        # Some systems need a server for each of a job's tasks, and all of them can run on so many.
        self._widest = int(recorded_jobs(scenario).sizes.max()) * self._step
        on_widest = scenario.changed(k=min(self._widest, MAX_SIZE))
        self.replayer = Replayer(on_widest, pacing=pacing, sizing=sizing)
        slo = scenario.values.get("slo", math.inf)
        super().__init__(self.replayer.scenario, FewestServers.name, slo, watch)
        self.deadline = deadline or math.inf
        self.executor_slots = executor_slots or self.replayer.executor_slots
        self.makespans: dict[float, float] = {}
        """The run time on each number of slots that the trace could run on."""

    @property
    def tried(self) -> Mapping[float, Trial]:
        return {slots: self.done[slots] for slots in self.makespans}

    def useful_counts(self) -> range:
        useful = self.replayer.useful_slots
        if self.replayer.forecast is None:
            return useful
        # Warm-up and the cost of each task can make the run time rise again on many slots.
        first = next((k for k in self.replayer.doubling_slots if self.cost(k) <= 1), useful[-1])
        return range(useful.start, first + 1, useful.step)

    def evaluate(self, value: float) -> Trial:
        slots = int(value)
        self.watch.on_progress(Progress(f"replaying on {slots:,} slots", None, lambda: None))
        if self.watch.stop.is_set():
            raise NoAnswerError("the plan was stopped before it had an answer")
        try:
            run = self.replayer.run(slots)
        except InputError as error:
            if slots >= self._widest:
                raise
            return Trial(fault=error)
        self.makespans[slots] = run.makespan
        quantile = replay.quantile_at(run.times_to_answer, self.question.eps)
        if quantile == math.inf:
            return Trial(fault=FailuresError(run.failed or 0.0, self.question.eps))
        return Trial(quantile)

    def cost(self, value: float) -> float:
        """Return the larger of the run time and the quantile, each divided by its target."""
        trial = self.trial(value)
        if trial.fault is not None:
            return math.inf
        return max(
            cost_of(self.makespans[value] * _ROUNDING, self.deadline),
            cost_of(trial.quantile * _ROUNDING, self.slo),
        )

    def in_whole_executors(self, least: float) -> int:
        """Return the fewest slots, from `least` up, that fill executors and meet the target."""
        step = math.lcm(self.executor_slots or 1, self._step)
        slots = math.ceil(least / step) * step
        while slots <= MAX_SIZE:
            if self.cost(slots) <= 1:  # More slots can lengthen a schedule a little.
                return slots
            slots += step
        raise InputError(
            f"whole executors would have over {MAX_SIZE:,} slots; lower --executor-slots",
            "executor_slots",
        )

    def cost_over_range(self, slots: int) -> tuple[float, float]:
        """Return the cost at each end of the range. Job times are taken to go with the run time."""
        cost = self.cost(slots)
        if not math.isfinite(cost):
            return cost, cost
        makespan = self.makespans[slots]
        expected = self.replayer.range_at(slots)
        if expected is None or not makespan:
            return cost, cost
        low, high = expected
        return cost * low / makespan, cost * (high or math.inf) / makespan

    def safe_slots(self, likely: int) -> int | None:
        """Return the fewest slots, from `likely` up, that meet the target over the whole range."""
        if self.replayer.forecast is None:
            return None

        def is_safe(slots: int) -> bool:
            if slots < likely:
                return False
            _, at_worst = self.cost_over_range(slots)
            return at_worst <= 1

        # The range is narrowest at a measured size, which the doublings may pass over.
        sizes = {likely, *self.replayer.doubling_slots, *(log.slots for log in self.replayer.logs)}
        first = next((k for k in sorted(sizes) if k % self._step == 0 and is_safe(k)), None)
        if first is None:
            return None
        return least_sufficient(is_safe, range(self._step, first + 1, self._step))

    def safe_executors(self, safe_slots: int | None) -> int | None:
        """Return the executors that have the safe slots, if their own size is safe too."""
        if safe_slots is None or not self.executor_slots:
            return None
        step = math.lcm(self.executor_slots, self._step)
        slots = math.ceil(safe_slots / step) * step
        _, at_worst = self.cost_over_range(slots)
        return slots // self.executor_slots if at_worst <= 1 else None

    def evidence(self, value: float) -> Evidence:
        replayer = self.replayer
        slots = self.in_whole_executors(value)
        quantile = self.done[slots].quantile
        run = replayer.run(slots)

        quantile_eps = None if self.question.slo is None else self.question.eps
        found = list(replay.notes_on_load(run, quantile_eps))
        margin = 1 - max(run.makespan / self.deadline, quantile / self.slo)
        if margin < _THIN_MARGIN:
            found.append(notes.THIN_MARGIN(margin=max(margin, 0)))
        found += notes_on_sizes(replayer, [slots])
        found += replay.notes_on_trace(replayer, replay.agreement(replayer))
        found.append(notes.NOT_MODELLED())

        # Jobs that wait for each other are one whole application, and no sample of a longer stream.
        verdict = judge(
            run.system.model,
            self.question,
            replayed=min(quantile, self.slo),
            failed=run.failed,
            is_sample=not replayer.pacing.closed,
        )
        return Evidence(
            quantile=quantile,
            verdict=verdict,
            source="replay",
            utilization=replay.utilization_of(run) or math.nan,
            estimate=quantile,
            failed=run.failed,
            notes=tuple(found),
        )

    def out_of_reach(self, best_case: str, *, higher_is_better: bool) -> FjError:
        on_most_slots = self.done[max(self.makespans)]
        if on_most_slots.fault is not None:
            return on_most_slots.fault
        makespan = min(self.makespans.values())
        if makespan > self.deadline:
            option = "deadline"
            best = f"run takes {makespan:.6g} s"
        else:
            option = "slo"
            percentile = percentile_of(self.question.eps)
            level = f"p{percentile}" if percentile else "quantile"
            quantile = min(trial.quantile for trial in self.tried.values())
            best = f"jobs' {level} is {quantile:.6g} s"
        replayer = self.replayer
        if replayer.forecast is not None:
            hopeful = replayer.least_slots(lambda k: min(self.cost_over_range(k)) <= 1)
            if hopeful is not None:
                return NoAnswerError(
                    f"no size is likely to meet --{option}: at best the {best}. But from"
                    f" {hopeful:,} slots the range reaches it; run that size, and add its log with"
                    " --measured",
                    option,
                )
        if replayer.tasks_follow and enough_slots(replayer) is None:
            return NoAnswerError(
                f"no size up to {replayer.most_slots:,} slots meets --{option}: at best the {best};"
                " allow more, or run a larger size and add its log with --measured",
                option,
            )
        return NoAnswerError(
            f"no number of slots meets --{option}: however many there are, the {best}; allow more,"
            " or shorten the driver's time and the slowest tasks, which fj replay names",
            option,
        )


def wants_replay(scenario: Scenario) -> bool:
    """Return whether a plan for job times must replay the trace, as its jobs wait for others."""
    if any(name in scenario.values for name in NOT_REPLAYED):
        return False
    return scenario.recorded_jobs is not None and scenario.waiting_jobs is not None


def plan_by_replay(
    scenario: Scenario,
    deadline: float | None,
    pacing: str | None = None,
    executor_slots: int | None = None,
    watch: Watch | None = None,
    sizing: Sizing | None = None,
    survey: bool = False,
) -> ReplayPlan:
    """Find the least k that meets `deadline` and the scenario's `slo`, whichever are given.

    `survey` also finds the range at each size that was tried, for a chart. Raises `NoAnswerError`,
    with the best that is possible, if no k does.
    """
    _require_plannable(scenario, deadline)
    trials = ReplayTrials(scenario, deadline, pacing, executor_slots, watch or Watch(), sizing)
    found = solve(FewestServers(), trials)

    replayer = trials.replayer
    slots = trials.in_whole_executors(found.value)
    executors = None
    if trials.executor_slots:
        executors = slots // trials.executor_slots
    safe_slots = None
    if not found.partial:
        safe_slots = trials.safe_slots(int(found.value))
    safe_executors = trials.safe_executors(safe_slots)
    run = replayer.run(slots)
    ranges = {}
    if survey:
        for log in replayer.logs:  # The curve should reach each measured point.
            trials.cost(log.slots)
        ranges = {k: replayer.range_at(int(k)) for k in trials.makespans}
    return ReplayPlan(
        **vars(found),
        **vars(size_findings(run, [slots], run.recut_share)),
        range=replayer.range_at(slots),
        safe_value=safe_slots,
        safe_executors=safe_executors,
        deadline=deadline,
        makespan=trials.makespans[slots],
        slots=slots,
        executors=executors,
        executor_slots=trials.executor_slots,
        slot_hours=replay.slot_hours(run),
        pacing=replayer.pacing.name,
        pacing_reason=replayer.pacing.reason,
        recorded_slots=replayer.slots,
        error=replay.agreement(replayer),
        makespans=tuple(sorted(trials.makespans.items())),
        ranges=ranges,
    )


def _require_plannable(scenario: Scenario, deadline: float | None) -> None:
    if deadline is None and "slo" not in scenario.values:
        raise InputError("the target is missing; give --deadline 10min or --slo 2s", "slo")
    system_class = system_named(scenario.system)
    if system_class.default_k is not None:
        raise InputError(
            f"{system_class.name} has a fixed number of servers; use sq-forkjoin", "solve"
        )
    if "speeds" in scenario.values:
        raise InputError("--speeds fixes the number of servers; drop it", "speeds")
