"""How long a job keeps a system's bottleneck busy, which gives utilization and stability."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.layout import Layout, Placement

if TYPE_CHECKING:
    from fjtui.engine.model import Model


class Load(NamedTuple):
    time_per_job: float
    caveat: str | None = None
    """Why the figure is an estimate or an upper limit; None where it is exact."""


def load_of(model: Model) -> Load:
    layout = model.layout
    if layout.blocking:
        from fjtui.engine.holding_time import mean_holding_time

        return mean_holding_time(model)
    drawn, caveat = 1 / model.mu, None
    if model.service_bucket is not None:
        drawn = min(drawn, model.service_bucket.rho)
        caveat = "Utilization is an upper limit: the service bucket cuts some tasks short."
    if layout.pooled and model.slowdowns is not None:
        caveat = "Utilization is an upper limit: a slow server takes fewer tasks."
    if model.recorded_jobs is not None:
        return Load(_recorded_load(model, layout))
    if model.speeds is None:
        task = drawn + model.overhead
        if layout.pooled:
            return Load(task * model.tasks / model.k, caveat)
        share = 1 / layout.groups if layout.shares is None else max(layout.shares)
        return Load(task * math.ceil(model.tasks / layout.width) * share, caveat)
    counts = fixed_counts(model.tasks, layout.width)
    return Load(_bottleneck(model, layout, counts, counts * drawn), caveat)


def fixed_counts(tasks: int, width: int) -> Floats:
    """How many of a job's tasks each server of a group gets when task i goes to i mod width."""
    return np.asarray(tasks // width + (np.arange(width) < tasks % width), np.float64)


def _bottleneck(model: Model, layout: Layout, counts: Floats, work: Floats) -> float:
    """The load, from the mean tasks and drawn time that a job has for each place in a group."""
    speeds = np.ones(model.k) if model.speeds is None else np.array(model.speeds)
    if layout.pooled:
        return float(1 / np.sum(1 / (work.sum() / speeds + counts.sum() * model.overhead)))
    busy = work / speeds.reshape(layout.groups, layout.width) + counts * model.overhead
    shares = 1 / layout.groups if layout.shares is None else np.array(layout.shares)
    return float(np.max(shares * busy.max(axis=1)))


def _recorded_load(model: Model, layout: Layout) -> float:
    jobs = model.recorded_jobs
    assert jobs is not None
    rank = np.arange(len(jobs.durations)) - np.repeat(
        jobs.first_task[:-1], np.diff(jobs.first_task)
    )
    place = rank % layout.width if layout.placement is Placement.FIXED else np.zeros_like(rank)
    counts = np.bincount(place, minlength=layout.width) / len(jobs)
    work = np.bincount(place, jobs.durations, layout.width) * model.trace_scale / len(jobs)
    return _bottleneck(model, layout, counts, work)
