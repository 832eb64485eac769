"""Serves a given list of jobs, for replay, resampled traces and the timeline."""

from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.model import Model
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.simulation.compiled.program import reals
from fjtui.engine.simulation.events import dispatch
from fjtui.engine.simulation.recursions.tree import idle_tree

_NO_PACE = np.zeros((0, 0, 0))


class Served(NamedTuple):
    """When each job's waiting ended and when it left; and its tasks, if they were recorded."""

    started: Floats
    departure: Floats
    first_record: Ints
    records: Floats


def _offsets(counts: Ints) -> Ints:
    return np.concatenate(([0], np.cumsum(counts)), dtype=np.int64)


class Dispatcher:
    """A model's servers and some kinds of job. Times are in multiples of `unit`.

    Each task has `copies` durations in a row where replicas take different times.
    """

    def __init__(
        self, model: Model, jobs: Jobs, scale: float, unit: float = 1.0, copies: int = 1
    ) -> None:
        self.model, self._jobs, self._copies = model, jobs, copies
        self._costs = reals(model.overhead / unit, model.stations.slowness)
        parent_counts = np.diff(jobs.first_parent)
        stages = np.repeat(np.arange(len(parent_counts)), parent_counts)
        self._templates = dispatch.Templates(
            jobs.first_stage.astype(np.int64),
            jobs.first_task.astype(np.int64),
            parent_counts.astype(np.int64),
            _offsets(np.bincount(jobs.parents, minlength=len(parent_counts))),
            stages[np.argsort(jobs.parents, kind="stable")],
            jobs.durations * scale,
        )

    def through_all_stages(self, kinds: Ints, arrivals: Floats, groups: Ints) -> Served:
        """Every stage of a tandem takes the same times."""
        served = self.serve(kinds, arrivals, groups)
        for _ in range(self.model.stations.tiers - 1):
            # Jobs of several stages can overtake, and the next stage takes them as they come.
            order = np.argsort(served.departure, kind="stable")
            onward = self.serve(kinds[order], served.departure[order], groups[order])
            served.started[order], served.departure[order] = onward.started, onward.departure
        return served

    def serve(
        self,
        kinds: Ints,
        arrivals: Floats,
        groups: Ints,
        pace: Floats = _NO_PACE,
        record: bool = False,
    ) -> Served:
        """One stage of a tandem, or the whole of any other system, starting empty."""
        model, count = self.model, len(kinds)
        replicated = model.routing.replicated
        sizes = self._jobs.sizes[kinds] // self._copies * (model.routing.width if replicated else 1)
        first_record = _offsets(sizes)
        records = np.zeros((first_record[-1] if record else 0, 3))
        served = Served(np.zeros(count), np.zeros(count), first_record, records)
        stream = dispatch.Stream(
            kinds, arrivals, groups, pace, first_record, served.started, served.departure, records
        )
        free = idle_tree(model.routing.width) if model.stations.shared else np.zeros(model.k)
        needed = model.join.needed or 0
        servers = dispatch.Servers(
            model.routing.width,
            model.stations.shared,
            model.join.blocking,
            needed,
            self._costs,
            free,
        )
        if model.job.whole:
            dispatch.serve_whole(self._templates, stream, servers, self._copies)
        else:
            stages = _offsets(np.diff(self._jobs.first_stage)[kinds])
            dispatch.serve_stages(self._templates, stream, servers, stages)
        if model.join.resequence:
            np.maximum.accumulate(served.departure, out=served.departure)
        return served
