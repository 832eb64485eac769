"""The method for a job that needs only some of its queues: tilt enough of them together."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.rare.kernels.partial_join import (
    Quorum,
    QuorumTilts,
    Walkers,
    sample_sets,
)
from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST, Proposals
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels
from fjtui.engine.simulation.rare.method import Kernel, Sampler
from fjtui.engine.simulation.rare.own_job import (
    beyond_tilted_mean,
    rarity_of_long_tasks,
    shares_of,
    spaced_tilts,
)
from fjtui.engine.simulation.rare.queues import QueueKind

_LARGEST_SET = 32
"""A larger set is tilted so little that all queues may as well be."""
_MARGIN = 7.0


@dataclass(frozen=True)
class _SetSampler(Sampler):
    quorum: Quorum
    tilts: QuorumTilts

    def kernel(self) -> Kernel:
        walkers = Walkers.of(self.quorum, self.tilts)
        return partial(sample_sets, self.quorum, self.tilts, walkers, self.levels)


@dataclass(frozen=True)
class PartialJoinMethod:
    """The `Method` for the sojourn time at equal queues, of whose tasks a job needs `needed`."""

    kind: QueueKind
    needed: int
    depth: float

    @property
    def _late(self) -> int:
        """How many queues must be late for the job to be."""
        return self.kind.count - (self.needed - 1) // self.kind.tasks

    def _mean_of(self, queues: int) -> QueueKind:
        """Return the walk that is the mean of several queues' walks."""
        kind = self.kind
        return replace(kind, count=1, tasks=kind.tasks * queues, slowness=kind.slowness / queues)

    @cached_property
    def _tilted(self) -> int:
        return self._late if self._late <= _LARGEST_SET else self.kind.count

    @cached_property
    def ceiling(self) -> float:
        # A late job has `_late` late queues, so Markov's inequality divides one queue's bound.
        return self.kind.ceiling(self.depth - math.log(self._late), False)[0]

    @property
    def lumpy(self) -> bool:
        return self.kind.task.lumpy

    def _own_proposals(self, theta: float) -> tuple[Floats, Floats]:
        """Return the log likelihood ratios of the proposals for own tasks, and their chances."""
        kind, task, late = self.kind, self.kind.task, self._late
        chances = np.full(kind.count, late / kind.count)

        def rarity(tilt: float) -> float:
            each = (
                -beyond_tilted_mean(task, tilt)[-1] if kind.tasks == 1 else -task.divergence(tilt)
            )
            return rarity_of_long_tasks(chances, kind.tasks * float(each))

        tilts = spaced_tilts(rarity, self.depth - 2, 1e5 / task.mean).tolist()
        delays = kind.tasks * kind.slowness * np.array(list(map(task.tilted_mean, tilts)))
        shares = shares_of(np.array(list(map(rarity, tilts))), delays, theta)
        # A share of several tasks is long through their sum, which no threshold on each tells.
        beyond = [beyond_tilted_mean(task, tilt) for tilt in tilts] if kind.tasks == 1 else None
        # Where each queue has a long wait of its own, the job's share is tilted like any other.
        usual = min(theta * kind.slowness / self._tilted, tilts[-1])
        rows = (task.tilts(tilts) if beyond is None else beyond), task.tilts([0.8 * usual, usual])
        return np.concatenate(rows), np.append(0.5 * shares, (0.25, 0.25))

    def sampler(self, top: float) -> Sampler:
        kind, task, walk = self.kind, self.kind.task, self._mean_of(self._tilted)
        theta = walk.theta if walk.queues_up else 0.0
        tilt, (own, shares) = theta * walk.slowness, self._own_proposals(walk.theta)
        gap_ratios = kind.gap.tilts([-theta])
        job_cost = 2 * DRAW_COST + kind.count * (kind.tasks * (DRAW_COST + 1) + 1)
        weight_cost = 30 + kind.count * (12 + self._tilted / 2 if self._tilted < kind.count else 6)
        jobs = 1 + (self.depth + _MARGIN) / (theta * walk.drift) if theta else 1.0
        stops_early = self._tilted <= 8 or kind.count <= _LARGEST_SET
        weights = min(jobs * (1 + stops_early * self._tilted / 4), LEVELS) + jobs / 16
        horizon = math.inf if theta else 1.0
        overhead = kind.shift / kind.tasks
        return _SetSampler(
            Levels.up_to(top, self.depth, _MARGIN),
            run_cost=(jobs + 2) * job_cost + weights * weight_cost,
            warmup_cost=0.0,
            quorum=Quorum(kind.count, kind.tasks, self.needed, kind.slowness, overhead, horizon),
            tilts=QuorumTilts(
                task=Proposals.of(task, np.concatenate((task.tilts([0, tilt]), own))),
                own_ratios=np.ascontiguousarray(np.exp(own.T)),
                own_shares=shares,
                own_cumulative=np.cumsum(shares),
                long_chance=self._late / kind.count,
                tilted=self._tilted,
                tilt=tilt,
                log_mgf=task.log_mgf(tilt),
                gap=Proposals.of(kind.gap, gap_ratios),
                gap_log_ratios=gap_ratios[0],
                stops_early=stops_early,
                job_cost=job_cost,
                weight_cost=weight_cost,
            ),
        )
