"""The method for a job that waits for the slowest of its queues: tilt one of their walks."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST, Proposals
from fjtui.engine.simulation.rare.kernels.scores import Levels
from fjtui.engine.simulation.rare.kernels.walks import RUN_COST, KindTilts, QueueChoice, walk
from fjtui.engine.simulation.rare.method import Kernel, Sampler
from fjtui.engine.simulation.rare.queues import Queues


@dataclass(frozen=True)
class _WalkSampler(Sampler):
    bounded_error = True

    task: Proposals
    gap: Proposals
    kinds: KindTilts
    choice: QueueChoice

    def kernel(self) -> Kernel:
        return partial(walk, self.task, self.gap, self.kinds, self.choice, self.levels)


@dataclass(frozen=True)
class Walks:
    """The `Method` for one tier of queues, where a job needs all of its tasks."""

    queues: Queues
    resequence: bool
    depth: float
    waiting: bool

    @cached_property
    def ceiling(self) -> float:
        depth = self.depth + math.log(len(self.queues.kinds))
        return max(kind.ceiling(depth, self.waiting)[0] for kind in self.queues.kinds)

    @property
    def lumpy(self) -> bool:
        return self.queues.kinds[0].task.lumpy

    def sampler(self, top: float) -> Sampler:
        queues, routing, kind_of = self.queues.kinds, self.queues.routing, self.queues.kind_of
        all_groups = self.resequence and not self.waiting
        kinds = self._tilts(top)
        picks = np.exp(kinds.log_pick)
        routes = np.cumsum(routing.shares or (), dtype=np.float64)
        cumulative = np.cumsum(picks[kind_of.ravel()])
        draws = sum(queue.count * (queue.tasks + 1.0) for queue in queues) / routing.groups
        if all_groups:
            draws += kind_of.size / routing.groups / 2
        steps = [
            queue.count * queue.jobs_to_reach(top) * (1 + draws * (all_groups or queue.chance))
            for queue in queues
        ]
        task, gap = queues[0].task, queues[0].gap
        return _WalkSampler(
            Levels.up_to(top, self.depth, 16 + math.log(routing.groups)),
            run_cost=RUN_COST + DRAW_COST * float(picks @ steps),
            warmup_cost=0.0,
            task=Proposals.of(task, task.tilts((kinds.tilts * kinds.slowness[:, None]).ravel())),
            gap=Proposals.of(gap, gap.tilts(kinds.gap_tilts.ravel())),
            kinds=kinds,
            choice=QueueChoice(kind_of, cumulative, routes, all_groups, self.waiting),
        )

    def _tilts(self, top: float) -> KindTilts:
        queues, groups = self.queues.kinds, float(self.queues.routing.groups)
        firsts = [queue.ceiling(self.depth, False)[1] for queue in queues]
        thetas = [
            q.theta if q.queues_up else first for q, first in zip(queues, firsts, strict=True)
        ]
        tilts = np.array([(0, f / 2, f, theta) for f, theta in zip(firsts, thetas, strict=True)])
        gap_tilts = -tilts[:, -1:] / (8, 4, 2, 1)
        pairs = list(zip(queues, thetas, strict=True))
        # Half the runs go where the bound is, and half to each kind alike.
        bounds = np.array([math.log(q.count) + q.log_share(t) - t * top for q, t in pairs])
        bounds = np.exp(bounds - bounds.max())
        picks = (bounds / bounds.sum() + 1 / len(queues)) / 2 / [queue.count for queue in queues]
        return KindTilts(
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
            horizon=np.array([np.inf if q.queues_up else groups for q in queues]),
            log_pick=np.log(picks),
        )
