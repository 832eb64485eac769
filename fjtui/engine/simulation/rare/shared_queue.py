"""The method for servers that share a queue: fill the servers, then tilt the cycles that begin."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.rare.cells import Cells
from fjtui.engine.simulation.rare.kernels.pool import OwnJob, Pool, Probe
from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST, Proposals
from fjtui.engine.simulation.rare.kernels.scores import Levels
from fjtui.engine.simulation.rare.kernels.shared_queue import (
    APPROACH_COST,
    FIRST_APPROACH,
    RUN_COST,
    Branch,
    EarlierJobs,
    RunLengths,
    sample_cycles,
)
from fjtui.engine.simulation.rare.method import Kernel, Sampler
from fjtui.engine.simulation.rare.pool import SharedServers
from fjtui.engine.simulation.rare.queues import QueueKind
from fjtui.engine.simulation.recursions.tree import idle_tree

_MOST_APPROACH_ROWS = 48
_AGES = 4096
_REACHING = 0.25
"""Roughly the share of runs whose cycle reaches the far tail."""


@dataclass(frozen=True)
class _CycleSampler(Sampler):
    pool: Pool
    own: OwnJob
    earlier: EarlierJobs
    schedule: RunLengths
    warmup: int
    approach_jobs: int

    def kernel(self) -> Kernel:
        servers = len(self.pool.slowness)
        branch = Branch(
            plain=idle_tree(servers),
            left=np.array([0.0, self.warmup]),
            tree=idle_tree(servers),
            starts=np.zeros(servers),
            rows=np.zeros(servers, np.int64),
            cells=np.zeros(servers, np.int64),
            gaps=np.zeros(64 + 4 * self.approach_jobs),
        )
        tables = self.pool, self.own, self.earlier, self.schedule
        return partial(sample_cycles, *tables, branch, Probe.of(self.pool, self.own), self.levels)


class _Approach(NamedTuple):
    """The tilts before the first cycle, which change with the time that is left."""

    length: float
    jobs: int
    rows: Ints
    task_exponents: Floats
    """[row, cell]"""
    gap_exponents: Floats


@dataclass(frozen=True)
class SharedQueueMethod:
    """The `Method` for one queue before several servers."""

    servers: SharedServers
    gap: Cells
    warmup: int
    depth: float
    waiting: bool

    @cached_property
    def _walk(self) -> QueueKind:
        """The queue while all servers are busy, when they act like one fast server."""
        servers, tasks = self.servers, self.servers.pool.tasks
        shift = tasks * servers.drawn_overhead / servers.speed
        return QueueKind(servers.task, self.gap, 1, tasks, 1 / servers.speed, shift, 1.0, False)

    @cached_property
    def _chernoff(self) -> tuple[float, float]:
        thetas = self._walk.theta * np.geomspace(1e-7, 1, 100)
        return self.servers.ceiling(self.depth, thetas, self.waiting)

    @property
    def _theta(self) -> float:
        return self._walk.theta if self._walk.queues_up else self._chernoff[1]

    @property
    def ceiling(self) -> float:
        # The bound is only approximate for unequal servers.
        return self._chernoff[0] * 1.05

    @property
    def lumpy(self) -> bool:
        return self.servers.task.lumpy

    def sampler(self, top: float) -> Sampler:
        pool, walk, approach = self.servers.pool, self._walk, self._approach()
        own = self.servers.own_job(self.depth, self._theta, self.waiting)
        folds_a_job = walk.theta * walk.drift if walk.queues_up else 1.0
        # Enough jobs for the number of busy servers, or a long queue, to change by its spread.
        jobs_at_once = max(self.servers.count / pool.tasks, 1)
        starters = max(1, round(max(math.sqrt(jobs_at_once / folds_a_job), 0.5 / folds_a_job)))
        job_cost = DRAW_COST + pool.tasks * pool.task_cost
        probe_cost = own.cost + DRAW_COST * self.servers.count
        probe_chance = min(max(2 * folds_a_job, job_cost / probe_cost / 4), 1.0)
        margin = 7 + math.log1p(self.depth / folds_a_job / starters)
        # Where a long own task is likelier than a long wait, long cycles matter little.
        thinning = 0.0 if self.waiting else min(max(0.9 - self._chernoff[1] / self._theta, 0), 0.3)
        folds = min(self.depth + margin, 4 + 1 / max(thinning, 1e-9))
        cycle = folds / folds_a_job * (job_cost + probe_chance * probe_cost)
        branch_cost = (approach.jobs + starters) * job_cost + _REACHING * cycle
        branch_cost += RUN_COST + approach.jobs * APPROACH_COST
        stride = math.ceil(max(self.servers.count / job_cost, 0.1 / folds_a_job))
        plain_share = 0.15 if self.waiting else 0.5
        plain_probes = math.ceil(plain_share * branch_cost / (stride * job_cost + own.cost))
        return _CycleSampler(
            Levels.up_to(top, self.depth, margin),
            run_cost=(1 + plain_share) * branch_cost / _REACHING,
            warmup_cost=(self.warmup + 64) * (job_cost + self.servers.count / 16),
            pool=pool,
            own=own,
            earlier=self._earlier_jobs(approach),
            schedule=RunLengths(
                plain_probes, stride, starters, probe_chance, thinning, not walk.queues_up
            ),
            warmup=self.warmup,
            approach_jobs=approach.jobs,
        )

    def _earlier_jobs(self, approach: _Approach) -> EarlierJobs:
        task, gap, theta = self.servers.task, self.gap, self._theta
        task_ratios = np.concatenate(
            (task.tilts([0, theta / self.servers.speed]), task.log_ratios(approach.task_exponents))
        )
        gap_ratios = np.concatenate(
            (gap.tilts([0, -theta]), gap.log_ratios(approach.gap_exponents))
        )
        tails = np.logaddexp.accumulate((task.log_masses + task_ratios)[:, ::-1], axis=1)[:, ::-1]
        shortest_from = np.minimum.accumulate((task.means - task.widths / 2)[::-1])[::-1]
        age_scale = _AGES**2 / task.longest
        ages = np.arange(1, _AGES + 1) ** 2 / age_scale
        return EarlierJobs(
            task=Proposals.of(task, task_ratios),
            task_ratios=task_ratios,
            tail_ratios=np.ascontiguousarray(tails - tails[0]),
            unreached=np.searchsorted(shortest_from, ages * (1 - 1e-12)).astype(np.int64),
            age_scale=age_scale,
            gap=Proposals.of(gap, gap_ratios),
            gap_ratios=gap_ratios,
            approach=approach.length,
            approach_rows=approach.rows,
        )

    def _approach(self) -> _Approach:
        """Tilt each task by the part of it that outlasts the approach, and the gaps to match.

        With Poisson arrivals and servers to spare, this is exactly the tilt of the work that is
        left at the end, and it leaves all servers busy on average.
        """
        servers, task, gap = self.servers, self.servers.task, self.gap
        tilt, slowness = self._theta / servers.speed, servers.count / servers.speed

        def task_exponents(ahead: Floats) -> Floats:
            outlasts = task.means + servers.drawn_overhead - ahead[:, None] / slowness
            return tilt * np.maximum(outlasts, 0)

        times = (task.longest + servers.drawn_overhead) * slowness * np.linspace(0, 1, 192) ** 2.5
        log_jobs = np.maximum(servers.pool.tasks * task.log_mean_exp(task_exponents(times)), 0)
        # The gaps' tilt is the rate at which the jobs' ratios grow, so that the two cancel.
        tried = self._theta * np.append(0, np.geomspace(1e-6, 1, 60))
        log_gaps = gap.log_mean_exp(np.multiply.outer(-tried, gap.means))
        gap_tilts = np.interp(log_jobs, -log_gaps, tried)
        growth = _integral(gap_tilts, times)
        # What is left out of the approach adds about this much to the variance of log weights.
        noise = _integral(gap_tilts * min(log_jobs[0], 1), times)
        length = float(np.interp(noise[-1] - 0.1, noise, times)) if noise[-1] > 0.2 else 0.0
        count = min(8 + math.ceil(2 * noise[-1]), _MOST_APPROACH_ROWS)
        marks = np.interp(length, times, growth) * np.linspace(0, 1, 2 * count + 1)
        edges_and_middles = np.interp(marks, growth + 1e-12 * times, times)
        middles, parts = edges_and_middles[1::2], (np.arange(1024) + 0.5) * length / 1024
        before = middles[:, None] + gap.means
        # On average a gap has the mean that its tilt gives it.
        rates = 1 / np.interp(gap_tilts, tried, [gap.tilted_mean(-theta) for theta in tried])
        return _Approach(
            length,
            jobs=math.ceil(np.interp(length, times, _integral(rates, times))),
            rows=FIRST_APPROACH + np.searchsorted(edges_and_middles[2:-1:2], parts),
            task_exponents=task_exponents(middles),
            gap_exponents=np.interp(before, times, log_jobs) - np.interp(before, times, growth),
        )


def _integral(values: Floats, times: Floats) -> Floats:
    """Return the integral from 0 to each time, by the trapezoid rule."""
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(times)))
