"""The method for tiers in tandem: tilt one path through them, as Chernoff's bound weights it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST, Proposals
from fjtui.engine.simulation.rare.kernels.scores import Levels
from fjtui.engine.simulation.rare.kernels.tandem import (
    SHARE_COST,
    PathMoves,
    Paths,
    Tiers,
    sample_paths,
)
from fjtui.engine.simulation.rare.method import Kernel, Sampler
from fjtui.engine.simulation.rare.queues import QueueKind, Queues, root

_DEPTHS = (0.8, 0.45, 0.1, -0.35)
"""The share of the depth that each tilt aims at. The last makes up for the bound's slack."""
MARGIN = 7.0


@dataclass(frozen=True)
class _PathSampler(Sampler):
    tiers: Tiers
    moves: PathMoves
    job_cost: float

    def kernel(self) -> Kernel:
        paths = Paths.of(self.tiers)
        return partial(sample_paths, self.tiers, self.moves, paths, self.job_cost, self.levels)


@dataclass(frozen=True)
class Tandem:
    """The `Method` for several tiers, each of which draws its own task times."""

    slack: ClassVar[float] = 1.0
    """The factor by which the ceiling allows for paths that `log_paths` leaves out."""

    queues: Queues
    tiers: int
    depth: float
    waiting: bool

    @cached_property
    def bottleneck(self) -> QueueKind:
        """The kind of queue whose tail decays most slowly."""
        return min(self.queues.kinds, key=lambda kind: (kind.theta, -kind.longest))

    def log_paths(self, theta: float) -> float:
        """Return ln Σ E[e^(θ·length)] over all paths, for a θ below Siegmund's."""
        counts = [kind.count for kind in self.queues.kinds]
        visits = np.log(counts) + self._log_visits(theta)
        tier = float(np.logaddexp.reduce(visits))
        if not self.waiting:
            return self.tiers * tier
        shares = [kind.log_share(theta) for kind in self.queues.kinds]
        return (self.tiers - 1) * tier + float(np.logaddexp.reduce(visits - shares))

    def _log_visits(self, theta: float) -> Floats:
        """Return, for each kind, the same sum over the paths that cross one tier at one server."""
        logs = np.array([(kind.log_share(theta), kind.growth(theta)) for kind in self.queues.kinds])
        return np.asarray(logs[:, 0] - np.log(-np.expm1(np.minimum(logs[:, 1], -1e-300))))

    def tilt_for(self, log_paths: Callable[[float], float], share: float) -> float:
        """Return the θ that is best in Chernoff's bound on some paths, at a share of the depth."""

        def beyond(theta: float) -> float:
            at = log_paths(theta)
            return (at - log_paths(theta * (1 - 1e-6))) * 1e6 - at - share * self.depth

        highest = self.bottleneck.theta * (1 - 1e-5)
        return root(beyond, 1e-7 * highest, highest, 1e-4)

    @cached_property
    def thetas(self) -> Floats:
        """The tilts that the runs mix, of which the first is the largest."""
        return np.array([self.tilt_for(self.log_paths, share) for share in _DEPTHS])

    @cached_property
    def ceiling(self) -> float:
        theta = self.tilt_for(self.log_paths, 1.0)
        return self.slack * (self.log_paths(theta) + self.depth) / theta

    @property
    def lumpy(self) -> bool:
        return self.bottleneck.task.lumpy

    def tiers_tilted(self, task_tilts: Floats) -> Tiers:
        """Return the kernels' description of the tiers, with these further tilts of a task."""
        slowest, kinds = self.bottleneck, self.queues.kinds
        servers = [kinds[index] for index in self.queues.kind_of[0].tolist()]
        task, gap = slowest.task, slowest.gap
        theta = slowest.theta if slowest.queues_up else float(self.thetas[0])
        task_ratios = task.tilts([0, theta * slowest.slowness, *task_tilts])
        gap_ratios = gap.tilts([*-self.thetas, -theta])
        # Where no share outlasts a gap, each further job shortens a path by this much.
        loss = float((gap.means - gap.widths / 2).min()) - slowest.longest
        ends = loss > 0 and not slowest.queues_up
        return Tiers(
            number=self.tiers,
            tasks=np.array([server.tasks for server in servers], np.int64),
            slowness=np.array([server.slowness for server in servers], np.float64),
            shift=np.array([server.shift for server in servers], np.float64),
            task=Proposals.of(task, task_ratios),
            rising_ratios=np.exp(task_ratios[1]),
            gap=Proposals.of(gap, gap_ratios),
            gap_ratios=np.ascontiguousarray(np.exp(gap_ratios.T)),
            bottlenecks=np.flatnonzero([server is slowest for server in servers]).astype(np.int64),
            waiting=self.waiting,
            horizon=1 + self.tiers * slowest.longest / loss if ends else math.inf,
        )

    def jobs_a_run(self, top: float) -> float:
        """Return roughly how far back a run goes."""
        slowest = self.bottleneck
        if not slowest.queues_up:
            return 2.0
        folds = min(slowest.theta * top, self.depth + MARGIN + self.tiers)
        return 2 + folds / slowest.theta / slowest.drift

    def sampler(self, top: float) -> Sampler:
        kinds, kind_of, task = self.queues.kinds, self.queues.kind_of[0], self.bottleneck.task
        tilts = np.outer([kind.slowness for kind in kinds], self.thetas)
        visits = np.array([self._log_visits(theta) for theta in self.thetas.tolist()]).T[kind_of]
        enters = np.exp(visits - np.logaddexp.reduce(visits))
        stays = np.exp([[kind.growth(theta) for theta in self.thetas.tolist()] for kind in kinds])
        moves = PathMoves(
            kind_of=np.array(kind_of),
            ratios=np.array([np.exp(task.tilts(row).T) for row in tilts], order="C"),
            stays=np.ascontiguousarray(stays[kind_of]),
            enters=np.ascontiguousarray(enters),
            cumulative=np.cumsum(enters, axis=0).T.ravel(),
        )
        tier_cost = sum(kind.count * (kind.tasks * DRAW_COST + SHARE_COST) for kind in kinds)
        job_cost = 3 * DRAW_COST + self.tiers * (DRAW_COST + tier_cost)
        return _PathSampler(
            Levels.up_to(top, self.depth, MARGIN),
            run_cost=job_cost * self.jobs_a_run(top),
            warmup_cost=0.0,
            tiers=self.tiers_tilted(tilts.ravel()),
            moves=moves,
            job_cost=job_cost,
        )
