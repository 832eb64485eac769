"""The first jobs of a run, task by task: what a timeline shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.options.groups import fresh_seed
from fjtui.engine.results import PathResult, TaskRecord
from fjtui.engine.simulation.sizing import draws_per_stage, time_unit

if TYPE_CHECKING:
    from fjtui.engine.simulation.events.dispatching import Served

MAX_RECORDS = 10**6


def task_path(model: Model, jobs: int, seed: int | None = None) -> PathResult:
    """Follow `jobs` jobs into an empty system. It need not be stable.

    A replica's task that is purged ends when its job does; one that never started has no record.
    """
    per_job = draws_per_stage(model) * model.stations.tiers
    if jobs * per_job > MAX_RECORDS:
        raise InputError(
            f"--path {jobs} would list up to {jobs * per_job:,} tasks, past the limit of"
            f" {MAX_RECORDS:,}; lower it or --tasks",
            "path",
        )
    seed = fresh_seed() if seed is None else seed
    records = sorted(_follow(model, jobs, seed), key=lambda r: (r.job, r.stage, r.task, r.server))
    return PathResult(system=model.name, model=model, seed=seed, path=tuple(records))


def _follow(model: Model, count: int, seed: int) -> Iterator[TaskRecord]:
    from fjtui.engine.simulation.compiled.inputs import Inputs
    from fjtui.engine.simulation.events.dispatching import Dispatcher
    from fjtui.engine.simulation.events.resampling import resampled

    unit, jobs = time_unit(model), model.recorded_jobs
    streams = Inputs(model, np.random.SeedSequence(seed), count, 1)
    kinds, arrivals, groups = resampled(streams, count if jobs is None else len(jobs))
    scale, copies = model.job.recorded_scale / unit, 1
    for stage in range(model.stations.tiers):
        if model.recorded_jobs is None and (stage == 0 or not model.job.same_times):
            streams.perform(streams.draws, stage)
            sizes = np.full(count, streams.times.shape[1])
            jobs = Jobs.of_one_stage(None, sizes, streams.times.ravel())
            kinds, scale, copies = np.arange(count), 1.0, sizes[0] // model.tasks
        assert jobs is not None
        order = np.argsort(arrivals, kind="stable")
        served = Dispatcher(model, jobs, scale, unit, copies).serve(
            kinds[order], arrivals[order], groups[order], streams.block.pace, record=True
        )
        yield from _records(model, jobs, order, kinds, arrivals, served, stage)
        arrivals[order] = served.departure


def _records(
    model: Model, jobs: Jobs, order: Ints, kinds: Ints, arrivals: Floats, served: Served, stage: int
) -> Iterator[TaskRecord]:
    unit = time_unit(model)
    replicas = model.routing.width if model.routing.replicated else 1
    for place, job in enumerate(order.tolist()):
        rows = served.records[served.first_record[place] : served.first_record[place + 1]]
        departure = float(served.departure[place])
        stage_starts = jobs.first_task[
            jobs.first_stage[kinds[job]] : jobs.first_stage[kinds[job] + 1]
        ]
        tasks = np.arange(len(rows)) // replicas
        inner = np.searchsorted(stage_starts - stage_starts[0], tasks, side="right")
        for task, part, (server, start, finish) in zip(
            tasks.tolist(), inner.tolist(), rows.tolist(), strict=True
        ):
            if replicas > 1 and start >= departure < finish:
                continue
            yield TaskRecord(
                job=job + 1,
                task=task + 1,
                stage=stage + 1 if model.stations.tiers > 1 else part,
                server=int(server) + 1,
                arrival=unit * float(arrivals[job]),
                start=unit * start,
                finish=unit * (min(finish, departure) if replicas > 1 else finish),
                departure=unit * departure,
            )
