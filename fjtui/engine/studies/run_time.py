"""Where a replay's run time goes, and what limits it, if any task may take any slot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.results import Result
from fjtui.engine.studies.replayer import Replayed, Replayer

SMALL_GAIN = 0.05
_CANDIDATES, _NAMED, _WORTH_NAMING = 6, 3, 0.01


@dataclass(frozen=True, kw_only=True)
class RunTime(Result):
    """The parts of a makespan. All but `waiting_for_slots` would remain on unlimited slots."""

    driver: float
    """Pauses between jobs, and time within jobs in which the driver had no task to launch."""
    critical_path: float
    """The slowest tasks of the stages that waited for each other."""
    waiting_for_slots: float
    waiting_for_jobs: float
    """Until the arrival or the trigger at which the critical path begins."""


@dataclass(frozen=True, kw_only=True)
class Straggler(Result):
    """A stage whose slowest task holds up the application."""

    stage: int
    job: int
    tasks: int
    longest: float
    mean: float
    saving: float
    """How much shorter the makespan is if all its tasks take their mean time."""


class Limits(NamedTuple):
    """Proven limits on a makespan. A barrier stage can leave slots idle, and so has no upper."""

    lower: float
    upper: float | None


def unhindered(run: Replayed) -> tuple[Replayed, Floats]:
    """The run in which no task waits for a slot, and the time of each stage's slowest task."""
    from fjtui.engine.simulation.events.replay import per_stage

    graph = run.trace.graph
    times = graph.durations + run.model.overhead + (graph.lags if len(graph.lags) else 0)
    slowest, stages = per_stage(np.maximum, graph.stages, times), graph.stages.copy()
    stages["delay"] += slowest
    stages["tasks"] = stages["needed"] = 0
    return run.rerun(graph._replace(stages=stages)), slowest


def split_run_time(run: Replayed) -> RunTime:
    """Follow the longest chain of stages back from the last job's end."""
    free, slowest = unhindered(run)
    stages, (parents, children) = run.trace.graph.stages, run.trace.graph.edges.T
    latest_parent = np.full(len(stages), -1)
    by_time = np.argsort(free.done[parents], kind="stable")
    latest_parent[children[by_time]] = parents[by_time]
    after_parents = np.append(free.done, 0.0)[latest_parent] + stages["delay"]
    on_the_clock = stages["not_before"] > after_parents
    path, stage = [], free.last_exit
    while stage >= 0 and not on_the_clock[stage]:
        path.append(stage)
        stage = int(latest_parent[stage])
    return RunTime(
        driver=float(stages["delay"][path].sum()),
        critical_path=float(slowest[path].sum()),
        waiting_for_slots=max(round(run.makespan - free.makespan, 9), 0.0),
        waiting_for_jobs=float(free.done[stage]) if stage >= 0 else 0.0,
    )


def graham_limits(run: Replayed, path: float) -> Limits:
    """max(work/k, path) ≤ makespan ≤ work/k + path, where `path` is the unhindered makespan.

    At any time either the longest chain advances or every slot is busy (Graham, 1966). So if the
    slots vary, the run is over by the time that they have offered work + k·path in all.
    """
    graph, k, application = run.trace.graph, run.model.k, run.replayer.application
    stages, held = graph.stages, graph.durations + run.model.overhead
    needed = held
    if application is not None:
        needed = held[np.repeat(application.needed, stages["tasks"])]
    lower = max(float(needed.sum()) / k, path)
    if stages["barrier"].any():
        return Limits(lower, None)
    changes = np.flatnonzero(stages["resize"] >= 0)
    changes = changes[np.argsort(run.done[changes], kind="stable")]
    times, slots = np.append(0.0, run.done[changes]), np.append(k, stages["resize"][changes])
    offered = np.append(0.0, np.cumsum(np.diff(times) * slots[:-1]))
    enough = float(held.sum()) + k * path
    last = int(np.searchsorted(offered, enough, "right")) - 1
    return Limits(lower, float(times[last] + (enough - offered[last]) / slots[last]))


def enough_slots(replayer: Replayer) -> int | None:
    """The k past which any number of further slots shortens the run by under 5%."""
    any_run = replayer.run(max(replayer.model.k, replayer.fewest_slots))
    best = replayer.run(replayer.most_slots) if replayer.slots_vary else unhindered(any_run)[0]
    return replayer.least_slots(
        lambda k: replayer.run(k).makespan * (1 - SMALL_GAIN) <= best.makespan
    )


def stragglers(run: Replayed) -> tuple[Straggler, ...]:
    """The stages whose evening out saves the most, each found by a replay with that one change."""
    application, graph = run.replayer.application, run.trace.graph
    if application is None:
        return ()
    steps = application.steps
    stage_of = np.repeat(np.where(steps["awaited"], steps["stage"], -1), steps["tasks"])
    awaited, count = stage_of >= 0, len(application.stages)
    owners, times = stage_of[awaited], graph.durations[awaited]
    tasks = np.bincount(owners, minlength=count)
    means = np.bincount(owners, times, count) / np.maximum(tasks, 1)
    longest = np.zeros(count)
    np.maximum.at(longest, owners, times)
    least, found = _WORTH_NAMING * run.makespan, []
    for stage in np.argsort(means - longest, kind="stable")[:_CANDIDATES]:
        if longest[stage] - means[stage] < least:
            break
        evened = np.where(stage_of == stage, means[stage], graph.durations)
        saving = run.makespan - run.rerun(graph._replace(durations=evened)).makespan
        if saving >= least:
            found.append(
                Straggler(
                    stage=int(application.stages["id"][stage]),
                    job=int(application.job_ids[application.stages["job"][stage]]),
                    tasks=int(tasks[stage]),
                    longest=float(longest[stage]),
                    mean=float(means[stage]),
                    saving=saving,
                )
            )
    return tuple(sorted(found, key=lambda each: -each.saving)[:_NAMED])
