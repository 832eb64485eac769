"""Replay as an evaluator for a sweep: one replay for each value of an option, above all of k."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.notes.replay import NOT_MODELLED
from fjtui.engine.options.groups import SIMULATION_EPS, Question
from fjtui.engine.options.parameter import Parameter, Prominence
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.service_results import ServiceFigures
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies import replay
from fjtui.engine.studies.axis import Grid, Ranges, Setting, SweptOption, require_few
from fjtui.engine.studies.replay_findings import SizeFindings, notes_on_sizes, size_findings
from fjtui.engine.studies.replayer import SPEEDUP, Replayed, Replayer, Sizing
from fjtui.engine.studies.run_time import enough_slots, graham_limits, unhindered
from fjtui.engine.studies.sweep import sweep_points
from fjtui.engine.systems.system import System

OVER = Parameter(
    "over",
    Ranges(),
    "Replay at each value, such as k=2:64:x2 (doubling from 2 to 64) or speedup=1,2,4.",
    prominence=Prominence.COMMON,
)
_NO_EFFECT = ("slo", "jobs", "workers", "precision")
_SLOTS_IF_UNKNOWN = 8
"""An arbitrary size to centre a chart on, where neither the options nor the trace have one."""


@dataclass(frozen=True, kw_only=True)
class ReplayPoint(Result):
    """One replay of a sweep. If it has no answer, `reason` says why and the figures are None."""

    at: Mapping[str, float]
    executors: int | None = None
    makespan: float | None = None
    range: tuple[float, float | None] | None = None
    """Where a Spark application's real run time is expected. The high end is None if unlimited."""
    lower: float | None = None
    upper: float | None = None
    """Graham's proven limits on the makespan, where they apply."""
    slot_hours: float | None = None
    mean: float | None = None
    quantile: float | None = None
    longest: float | None = None
    tail: float | None = None
    utilization: float | None = None
    failed: float | None = None
    """The share of jobs that fail, where the system lets any."""
    services: tuple[ServiceFigures, ...] | None = None
    """This and the next two are those of a `ServiceReport`, for a graph of services."""
    bottleneck: str | None = None
    saturates_at: float | None = None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReplaySweep(SizeFindings):
    """Replays of one trace at several settings."""

    system: str
    model: System
    """The system at the first point that has an answer."""
    over: tuple[str, ...]
    eps: float
    tau: float | None
    jobs: int
    seed: int
    pacing: str
    pacing_reason: str
    recorded_slots: int | None
    enough_slots: int | None
    """The k past which more slots shorten the run by under 5%, where k alone is varied."""
    enough_executors: int | None
    measured: replay.Delays | None
    error: replay.Agreement | None
    partial: bool
    notes: tuple[str, ...]
    points: tuple[ReplayPoint, ...]
    axes: tuple[SweptOption, ...] = field(repr=False, metadata=NOT_IN_JSON)
    run_time_matters: bool = field(repr=False, metadata=NOT_IN_JSON)
    """Whether the jobs set their own pace. Otherwise their times matter, and not the makespan."""


class ReplayEvaluator:
    """Answers each setting of a sweep by one replay, and gathers the answers into a result."""

    reports_progress = True

    def __init__(
        self, grid: Grid, speedup: float | str | None, pacing: str | None, sizing: Sizing | None
    ) -> None:
        self._sizing = sizing
        self._grid = grid
        self._speedup = speedup
        self._pacing = pacing
        self._varies_only_k = grid.names == ("k",)
        self._replayer: Replayer | None = None
        self._first_run: Replayed | None = None
        self._largest_run: Replayed | None = None
        self._recut_shares: dict[int, float] = {}
        """For each k that has an answer, the share of the work that was cut anew."""

    def evaluate(self, at: Setting, watch: Watch) -> ReplayPoint | None:
        """Replay one setting. A stop is heeded only once there is an answer to show."""
        if self._first_run is not None and watch.stop.is_set():
            return None
        watch.on_progress(Progress("replaying", 0.0, lambda: None))
        scenario = self._grid.scenario_at(at)
        # One replayer runs any k, and what it has inferred about the trace is slow to find again.
        if self._replayer is None or not self._varies_only_k:
            speedup = at.get(SPEEDUP.name, self._speedup)
            self._replayer = Replayer(scenario, speedup, self._pacing, self._sizing)
        try:
            run = self._replayer.run(scenario.values.get("k"))
            point = _point(run, scenario.question(SIMULATION_EPS), at)
        except NoAnswerError as refusal:
            return ReplayPoint(at=at, reason=str(refusal))
        self._recut_shares[run.system.k] = run.recut_share
        if self._largest_run is None or run.system.k > self._largest_run.system.k:
            self._largest_run = run
        if self._first_run is None:
            self._first_run = run
        return point

    def result(self, points: Sequence[ReplayPoint]) -> ReplaySweep:
        """Return the sweep of these points. Raises `NoAnswerError` if none has an answer."""
        if self._first_run is None or self._largest_run is None:
            raise NoAnswerError(f"no point has an answer: {points[-1].reason}")
        system = self._first_run.system
        replayer = self._first_run.replayer
        question = self._grid.scenario.question(SIMULATION_EPS)

        run_time_matters = replayer.pacing.closed and not replayer.submissions.batches
        enough = None
        if run_time_matters and self._varies_only_k and replayer.shares_slots:
            enough = enough_slots(replayer)
        error = replay.agreement(replayer)

        sizes = list(self._recut_shares)
        findings = size_findings(self._largest_run, sizes, max(self._recut_shares.values()))
        notes = list(notes_on_sizes(replayer, sizes))
        if not replayer.pacing.closed:
            notes += replay.too_few_jobs(len(replayer.jobs), question.eps)
        notes += replay.notes_on_trace(replayer, error)
        notes.append(NOT_MODELLED())
        return ReplaySweep(
            **vars(findings),
            system=system.name,
            model=system,
            over=self._grid.names,
            eps=question.eps,
            tau=question.tau,
            jobs=len(replayer.jobs),
            seed=replayer.seed,
            pacing=replayer.pacing.name,
            pacing_reason=replayer.pacing.reason,
            recorded_slots=replayer.slots,
            enough_slots=enough,
            enough_executors=None if enough is None else replayer.executors(enough),
            measured=replay.measured_delays(replayer, question),
            error=error,
            partial=len(points) < self._grid.size,
            notes=tuple(notes),
            points=tuple(points),
            axes=self._grid.axes,
            run_time_matters=run_time_matters,
        )


def replay_sweep(
    scenario: Scenario,
    over: Sequence[str],
    speedup: float | str | None = None,
    pacing: str | None = None,
    watch: Watch | None = None,
    sizing: Sizing | None = None,
) -> ReplaySweep:
    """Replay the trace at every setting. Raises `NoAnswerError` if none has an answer."""
    grid = replay_grid(scenario, over)
    evaluator = ReplayEvaluator(grid, speedup, pacing, sizing)
    points = list(sweep_points(grid, evaluator, watch or Watch()))
    return evaluator.result(points)


def sizes_around(
    scenario: Scenario, pacing: str | None = None, sizing: Sizing | None = None
) -> str:
    """Return an `--over` that spans the measured sizes and the one past which slots gain little."""
    recorded_slots = getattr(scenario.values.get("trace"), "slots", None)
    k = scenario.values.get("k") or recorded_slots or _SLOTS_IF_UNKNOWN
    replayer = Replayer(scenario.changed(k=k), pacing=pacing, sizing=sizing)
    enough = k
    if replayer.shares_slots and replayer.pacing.closed:
        enough = enough_slots(replayer) or k

    measured = [log.slots for log in replayer.logs]
    low = max(min([min(k, enough) // 8, *measured]), replayer.fewest_slots)
    high = min(max([2 * max(k, enough), *measured]), MAX_SIZE)
    step = replayer.system.k_step(scenario.values)
    candidates = {k, enough, *measured}
    for exponent in range(MAX_SIZE.bit_length()):  # This gives 1, 2, 3, 4, 6, 8, 12, 16, …
        candidates.add(2**exponent)
        candidates.add(3 * 2**exponent)
    sizes = sorted(size for size in candidates if low <= size <= high and size % step == 0)
    return "k=" + ",".join(map(str, sizes))


def replay_grid(scenario: Scenario, over: Sequence[str]) -> Grid:
    """Return the settings of `--over`. Raises `InputError` for one that a replay cannot vary."""
    axes = (SweptOption.parse(text, scenario, SPEEDUP) for text in OVER.parse(over))
    grid = Grid(scenario, tuple(axes))
    for name in grid.names:
        if grid.names.count(name) > 1:
            raise InputError(f"--over names {name} twice; give its values once", "over")
        if name in _NO_EFFECT:
            raise InputError(f"--over {name} does not change a replay; vary another option", "over")
    require_few(grid.size)
    return grid


def _point(run: Replayed, question: Question, at: Setting) -> ReplayPoint:
    delays = replay.Delays.of(run.sojourns, question)
    lower: float | None = None
    upper: float | None = None
    if run.replayer.shares_slots:
        on_unlimited_slots, _ = unhindered(run)
        lower, upper = graham_limits(run, on_unlimited_slots.makespan)
    return ReplayPoint(
        at=at,
        executors=run.replayer.executors(run.system.k),
        makespan=run.makespan,
        range=run.replayer.range_at(run.system.k),
        lower=lower,
        upper=upper,
        slot_hours=replay.slot_hours(run),
        mean=delays.mean,
        quantile=delays.quantile,
        longest=delays.longest,
        tail=delays.tail,
        utilization=replay.utilization_of(run),
        failed=run.failed,
    )
