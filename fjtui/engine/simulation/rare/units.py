"""A unit of rare-event simulation: the walks in the form that the kernel takes, and some runs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled import generators
from fjtui.engine.simulation.execution import Meter
from fjtui.engine.simulation.rare.cells import Cells
from fjtui.engine.simulation.rare.kernel import Course, Kinds, Tables, walk
from fjtui.engine.simulation.rare.walks import Walks
from fjtui.engine.simulation.sizing import SLICE

LEVELS = 2048
_GUIDE = 4096
_DRAW_COST = 9.0


class Scores(NamedTuple):
    """The summed weights of some runs, at each level."""

    runs: int
    sums: Floats


@dataclass(frozen=True)
class Climb:
    """Walks that are tilted to pass `top`, which happens with a chance of about e^−depth."""

    task: Tables
    gap: Tables
    kinds: Kinds
    course: Course
    run_cost: float

    @classmethod
    def of(cls, walks: Walks, top: float, depth: float, waiting: bool) -> Climb:
        queues, routing = walks.kinds, walks.routing
        all_groups = walks.resequence and not waiting
        firsts = [queue.ceiling(depth, False)[1] for queue in queues]
        thetas = [
            q.theta if q.queues_up else first for q, first in zip(queues, firsts, strict=True)
        ]
        tilts = np.array([(0, f / 2, f, theta) for f, theta in zip(firsts, thetas, strict=True)])
        gap_tilts = -tilts[:, -1:] / (8, 4, 2, 1)
        pairs = list(zip(queues, thetas, strict=True))
        # Half the runs go where the bound is, and half to each kind alike.
        bounds = np.array([math.log(q.count) + q.log_share(t) - t * top for q, t in pairs])
        bounds = np.exp(bounds - bounds.max())
        counts = np.array([queue.count for queue in queues])
        picks = (bounds / bounds.sum() + 1 / len(queues)) / 2 / counts
        kinds = Kinds(
            tasks=np.array([queue.tasks for queue in queues], np.int64),
            slowness=np.array([queue.slowness for queue in queues], np.float64),
            shift=np.array([queue.shift for queue in queues], np.float64),
            chance=np.array([queue.chance for queue in queues], np.float64),
            tilts=tilts,
            log_shares=np.array(
                [list(map(q.log_share, t)) for q, t in zip(queues, tilts, strict=True)]
            ),
            gap_tilts=gap_tilts,
            log_gaps=np.array([list(map(queues[0].gap.log_mgf, row)) for row in gap_tilts]),
            log_route=np.array([q.log_route(theta) if q.at_random else 0.0 for q, theta in pairs]),
            horizon=np.array([np.inf if q.queues_up else float(routing.groups) for q in queues]),
            log_pick=np.log(picks),
        )
        course = Course(
            walks.kind_of,
            picks=np.cumsum(picks[walks.kind_of.ravel()]),
            routes=np.cumsum(routing.shares or (), dtype=np.float64),
            all_groups=all_groups,
            waiting=waiting,
            top=float(top),
            log_scale=depth / 2,
            negligible=depth + 16 + math.log(routing.groups),
        )
        draws = sum(queue.count * (queue.tasks + 1.0) for queue in queues) / routing.groups
        if all_groups:
            draws += walks.kind_of.size / routing.groups / 2
        steps = [
            queue.jobs_to_reach(top) * (1 + draws * (1 if all_groups else queue.chance))
            for queue in queues
        ]
        cost = 500 + _DRAW_COST * float(np.dot(picks * counts, steps))
        task = _tables(queues[0].task, (tilts * kinds.slowness[:, None]).ravel())
        return cls(task, _tables(queues[0].gap, gap_tilts.ravel()), kinds, course, cost)


def _tables(cells: Cells, tilts: Floats) -> Tables:
    cumulative = np.cumsum([cells.tilted(tilt) for tilt in tilts], axis=1)
    cumulative /= cumulative[:, -1:]
    marks = np.arange(_GUIDE) / _GUIDE
    guide = np.array([np.searchsorted(row, marks, side="right") for row in cumulative], np.int64)
    return Tables(np.array(cells.means), np.array(cells.widths), cumulative, guide)


@dataclass(frozen=True)
class RareUnit:
    climb: Climb
    seed: int
    key: tuple[int, int]
    runs: int

    def run(self, meter: Meter) -> Scores:
        climb, sums = self.climb, np.zeros(LEVELS)
        state = generators.seeded(np.random.SeedSequence(self.seed, spawn_key=self.key))
        done = now = 0  # The first, empty slice compiles the kernel even if the unit is stopped.
        while True:
            walk(now, state, climb.task, climb.gap, climb.kinds, climb.course, sums)
            done += now
            meter.done = done / self.runs
            if done == self.runs or meter.stopped():
                return Scores(done, sums)
            now = min(math.ceil(SLICE / climb.run_cost), self.runs - done)
