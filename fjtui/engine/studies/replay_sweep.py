"""A replay for each value of one or two options, above all of k."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies import replay
from fjtui.engine.studies.axis import Ranges, SweptOption, require_few
from fjtui.engine.studies.replayer import SPEEDUP, Replayer
from fjtui.engine.studies.run_time import enough_slots, graham_limits, unhindered
from fjtui.engine.systems.system import System

OVER = Parameter(
    "over",
    Ranges(),
    "Replay at each value, such as k=2:64:x2 or speedup=1,2,4, and show run time and cost.",
)
_NO_EFFECT = ("slo", "jobs", "workers", "precision")


@dataclass(frozen=True, kw_only=True)
class ReplayPoint(Result):
    """One replay of a sweep. If it has no answer, `reason` says why and the figures are None."""

    at: Mapping[str, float]
    executors: int | None = None
    makespan: float | None = None
    lower: float | None = None
    upper: float | None = None
    """Graham's proven limits on the makespan, where they apply."""
    slot_hours: float | None = None
    mean: float | None = None
    quantile: float | None = None
    longest: float | None = None
    tail: float | None = None
    utilization: float | None = None
    reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class ReplaySweep(Result):
    """Replays of one trace at several settings."""

    system: str
    model: System
    """The model at the first point that has an answer."""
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


def replay_sweep(
    scenario: Scenario,
    over: Sequence[str],
    speedup: float | str | None = None,
    pacing: str | None = None,
    watch: Watch | None = None,
) -> ReplaySweep:
    """Replay at every setting. Raises `NoAnswerError` if none has an answer."""
    axes, watch = _axes(scenario, OVER.parse(over)), watch or Watch()
    names, size = tuple(axis.name for axis in axes), math.prod(len(axis.values) for axis in axes)
    require_few(size)
    points: list[ReplayPoint] = []
    answered: list[tuple[Replayer, System]] = []
    replayer = None
    for values in itertools.product(*(axis.values for axis in reversed(axes))):
        if answered and watch.stop.is_set():
            break
        watch.on_progress(Progress("replaying", len(points) / size, lambda: None))
        at, here = dict(zip(names, reversed(values), strict=True)), scenario
        for axis in axes:
            here = here if axis.name == "speedup" else axis.applied(here, at[axis.name])
        if replayer is None or names != ("k",):
            replayer = Replayer(here, at.get("speedup", speedup), pacing)
        try:
            points.append(_point(replayer, here, at))
            answered = answered or [(replayer, replayer.run(here.values.get("k")).model)]
        except NoAnswerError as refusal:
            points.append(ReplayPoint(at=at, reason=str(refusal)))
    if not answered:
        raise NoAnswerError(f"no point has an answer: {points[-1].reason}")
    (replayer, model), question = answered[0], scenario.question(SIMULATION_EPS)
    paced = replayer.pacing.closed and not replayer.submissions.batches
    sized = paced and names == ("k",) and replayer.shares_slots
    enough, error = enough_slots(replayer) if sized else None, replay.agreement(replayer)
    few = [] if replayer.pacing.closed else replay.too_few_jobs(len(replayer.jobs), question.eps)
    return ReplaySweep(
        system=model.name,
        model=model,
        over=names,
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
        partial=len(points) < size,
        notes=(*few, *replay.notes_on_trace(replayer, error), replay.NOT_MODELLED),
        points=tuple(points),
        axes=axes,
        run_time_matters=paced,
    )


def sizes_around(scenario: Scenario, pacing: str | None = None) -> str:
    """An `--over` that spans the recorded size and the one past which slots gain little."""
    k = scenario.values.get("k") or getattr(scenario.values.get("trace"), "slots", None) or 8
    replayer = Replayer(scenario.changed(k=k), pacing=pacing)
    sized = replayer.shares_slots and replayer.pacing.closed
    enough = (enough_slots(replayer) if sized else None) or k
    low, high = max(min(k, enough) // 8, replayer.fewest_slots), min(2 * max(k, enough), 10**6)
    ladder = {
        round(2 ** (half / 2)) if half % 2 == 0 else 3 * 2 ** (half // 2) // 2 for half in range(41)
    }
    step = replayer.model.k_step(scenario.values)
    sizes = sorted(size for size in {*ladder, k, enough} if low <= size <= high and not size % step)
    return "k=" + ",".join(map(str, sizes))


def _axes(scenario: Scenario, over: Sequence[str]) -> tuple[SweptOption, ...]:
    axes = tuple(SweptOption.parse(text, scenario, SPEEDUP) for text in over)
    if len({axis.name for axis in axes}) < len(axes):
        raise InputError(f"--over names {axes[0].name} twice; give its values once", "over")
    for axis in axes:
        if axis.name in _NO_EFFECT:
            raise InputError(f"--over {axis.name} does not change a replay; vary k", "over")
    return axes


def _point(replayer: Replayer, scenario: Scenario, at: Mapping[str, Any]) -> ReplayPoint:
    run = replayer.run(scenario.values.get("k"))
    delays = replay.Delays.of(run.sojourns, scenario.question(SIMULATION_EPS))
    limits = graham_limits(run, unhindered(run)[0].makespan) if replayer.shares_slots else None
    return ReplayPoint(
        at=at,
        executors=replayer.executors(run.model.k),
        makespan=run.makespan,
        lower=None if limits is None else limits.lower,
        upper=None if limits is None else limits.upper,
        slot_hours=replay.slot_hours(run),
        mean=delays.mean,
        quantile=delays.quantile,
        longest=delays.longest,
        tail=delays.tail,
        utilization=replay.utilization_of(run),
    )
