"""The method for tiers in tandem where a task takes the same time at each."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST
from fjtui.engine.simulation.rare.kernels.same_times import Jumps, sample_jumps
from fjtui.engine.simulation.rare.kernels.scores import Levels
from fjtui.engine.simulation.rare.kernels.tandem import SHARE_COST, Paths, Tiers
from fjtui.engine.simulation.rare.method import Kernel, NotApplicableError, Sampler
from fjtui.engine.simulation.rare.tandem import MARGIN, Tandem

_MOST_TIERS = 32
_MIXED = ((True, 0.9), (True, 0.35), (False, 0.6), (False, 0.0))
"""For each tilt, whether its paths cross all tiers within one job, and its share of the depth.

One long task is often the cause, but the many paths in small steps would outweigh it in the sum.
"""


@dataclass(frozen=True)
class _JumpSampler(Sampler):
    tiers: Tiers
    jumps: Jumps
    job_cost: float

    def kernel(self) -> Kernel:
        paths = Paths.of(self.tiers)
        return partial(sample_jumps, self.tiers, self.jumps, paths, self.job_cost, self.levels)


class _PathSums(NamedTuple):
    """Logs of the sum of E[e^(θ·length)] over paths, for one θ."""

    moves: Floats
    """[tier, move]: over those that begin at one server of the tier with this move."""
    start: Floats
    """Over those that begin with the scored job, and with the one before it."""
    after_job: float
    """Over those that follow a job at the first tier, the empty one included."""
    shares: Floats
    """[n]: ln E[e^(nθ·share)]."""


@dataclass(frozen=True)
class SameTimes(Tandem):
    """The `Method` for several tiers with `--same-times`."""

    slack = 1.1

    def __post_init__(self) -> None:
        self.queues.all_alike("--same-times")
        if self.tiers > _MOST_TIERS:
            raise NotApplicableError(f"with --same-times, it needs at most {_MOST_TIERS} stages")

    def _sums(self, theta: float, at_once: bool) -> _PathSums:
        kind, tiers = self.bottleneck, self.tiers
        shares = np.array([kind.log_share(n * theta) for n in range(tiers + 1)])
        gap = kind.gap.log_mgf(-theta)
        staying = -math.log(-math.expm1(min(shares[1] + gap, -1e-300)))
        others = math.log(kind.count - 1) if kind.count > 1 else -math.inf
        moves, after = np.full((tiers, 2 * tiers), -np.inf), np.zeros(tiers)
        after[0] = staying
        for tier in range(tiers):
            steps = np.arange(max(tier * at_once, 1), tier + 1)
            moves[tier, 2 * steps] = shares[steps + 1] + after[tier - steps]
            moves[tier, 2 * steps + 1] = others + shares[1] + shares[steps] + after[tier - steps]
            if tier:
                after[tier] = gap + staying + np.logaddexp.reduce(moves[tier])
            moves[tier, 0] = shares[1] + after[tier]
        entering = np.logaddexp.reduce(moves, axis=1) + math.log(kind.count)
        start = (entering[-2], gap + entering[-1]) if self.waiting else (entering[-1], -np.inf)
        return _PathSums(moves, np.array(start), staying, shares)

    def log_paths(self, theta: float, at_once: bool = False) -> float:
        return float(np.logaddexp.reduce(self._sums(theta, at_once).start))

    @cached_property
    def thetas(self) -> Floats:
        return np.array(
            [self.tilt_for(partial(self.log_paths, at_once=once), share) for once, share in _MIXED]
        )

    def sampler(self, top: float) -> Sampler:
        kind, tiers = self.bottleneck, self.tiers
        pairs = zip(self.thetas.tolist(), _MIXED, strict=True)
        sums = [self._sums(theta, at_once) for theta, (at_once, _) in pairs]
        steps, other = np.divmod(np.arange(2 * tiers), 2)
        times_tilted = np.maximum(steps + 1 - other, 1)
        chances = np.array([s.moves - np.logaddexp.reduce(s.moves, axis=1)[:, None] for s in sums])
        # A share that is tilted n times has the nth power of its ratio, but for the norm.
        norms = np.array([times_tilted * s.shares[1] - s.shares[times_tilted] for s in sums])
        weights = np.exp(chances + norms[:, None] - other * math.log(max(kind.count - 1, 1)))
        cumulative = np.cumsum(np.exp(chances), axis=2)
        tilts = np.outer(np.arange(1, tiers + 1), self.thetas * kind.slowness)
        jumps = Jumps(
            ratios=np.ascontiguousarray(np.exp(kind.task.tilts(tilts[0]).T)[None]),
            cumulative=cumulative / cumulative[..., -1:],
            weights=np.ascontiguousarray(weights.transpose(1, 2, 0)),
            ends=np.exp([-s.after_job for s in sums]),
            waits_last=np.exp([s.start[1] - np.logaddexp.reduce(s.start) for s in sums]),
        )
        server_cost = kind.tasks * DRAW_COST + tiers * (SHARE_COST + tiers / 2)
        job_cost = 5 * DRAW_COST + kind.count * server_cost
        return _JumpSampler(
            Levels.up_to(top, self.depth, MARGIN),
            run_cost=job_cost * self.jobs_a_run(top),
            warmup_cost=0.0,
            tiers=self.tiers_tilted(tilts.ravel()),
            jumps=jumps,
            job_cost=job_cost,
        )
