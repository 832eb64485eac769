"""A system as random walks, one for each queue, and the tilt that makes each walk rise.

Seen backwards from a job, a queue's walk gains each earlier job's share of work and loses each
gap. The job's delay is the highest point that any of its queues' walks ever reaches.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.distributions import compound_times as compound
from fjtui.engine.distributions.basic_times import GammaTime
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Routing
from fjtui.engine.options.parameter import flag_of
from fjtui.engine.simulation.rare.cells import Cells, cells_of, cells_under, reach, tail_of_sum
from fjtui.engine.simulation.sizing import time_unit

_MOST_KINDS = 16
_MOST_SUMMED = 64
_MARGIN = 25
"""Laws are cut off this many e-folds beyond the rarest event asked about."""
_FINEST = 1e-5
_LONGEST_GAP = -40
"""Gaps are cut at this log of their tail. A tilt only makes long ones rarer still."""


class NotApplicableError(Exception):
    """Why a model has no rare-event simulation; it continues "does not apply: …"."""


@dataclass(frozen=True, eq=False)
class Queue:
    """One kind of queue. A job's share is `slowness` times the sum of `tasks` draws, + `shift`."""

    task: Cells
    gap: Cells
    count: int
    tasks: int
    slowness: float
    shift: float
    chance: float
    """The share of all jobs that come here."""
    at_random: bool

    def log_share(self, theta: float) -> float:
        """ln E[e^(θ·share)]."""
        return self.tasks * self.task.log_mgf(theta * self.slowness) + theta * self.shift

    def log_route(self, theta: float) -> float:
        """ln E[e^(θ·what one job of the system brings here)], on average over a round."""
        log_share = self.log_share(theta)
        if self.at_random and self.chance < 1:
            return float(np.logaddexp(math.log1p(-self.chance), math.log(self.chance) + log_share))
        return self.chance * log_share

    def growth(self, theta: float) -> float:
        """ln E[e^(θ·step)] for one job of the system."""
        return self.log_route(theta) + self.gap.log_mgf(-theta)

    @cached_property
    def _steepest(self) -> float:
        return 1e5 / (self.tasks * self.slowness * self.task.mean + self.shift)

    @cached_property
    def queues_up(self) -> bool:
        """False where every share ends before the next one can arrive."""
        return self.growth(self._steepest) > 0

    @cached_property
    def theta(self) -> float:
        """Siegmund's tilt: the positive root of `growth`."""
        low, high = 1e-17 * self._steepest, self._steepest
        while self.queues_up and high > low * (1 + 1e-9):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.growth(middle) > 0 else (middle, high)
        return high

    def ceiling(self, depth: float, waiting: bool) -> tuple[float, float]:
        """A level that one of these walks passes with a chance below e^−depth (Doob), and its θ."""
        thetas = self.theta * np.geomspace(1e-5 ** (not self.queues_up) / 30, 1, 40)
        first = [0.0 if waiting else self.log_share(theta) for theta in thetas]
        levels = (np.array(first) + depth + math.log(self.count)) / thetas
        longest = self.tasks * self.slowness * (self.task.means + self.task.widths / 2).max()
        highest = math.inf if self.queues_up else float(longest) + self.shift
        return min(float(levels.min()), highest), float(thetas[levels.argmin()])

    def jobs_to_reach(self, level: float) -> float:
        """Roughly how far back a tilted walk goes."""
        if not self.queues_up:
            return 1 / self.chance
        drift = (self.growth(self.theta * 1.001) - self.growth(self.theta)) / (self.theta * 0.001)
        climb = min(level, (level - self.log_share(self.theta) / self.theta) * 2 + 60 / self.theta)
        return 1 / self.chance + max(climb, 0) / max(drift, 1e-300)


@dataclass(frozen=True)
class Walks:
    routing: Routing
    resequence: bool
    kinds: tuple[Queue, ...]
    kind_of: Ints
    """[group, place]: the kind of each queue that gets work."""


def walks_of(model: Model, depth: float) -> Walks:
    """The model's walks in its `time_unit`, true down to probabilities of e^−depth."""
    _require_walks(model)
    unit = time_unit(model)
    floor = -depth - _MARGIN - math.log(model.k * model.tasks)
    time = model.service.time.scaled(1 / (model.mu * unit))
    overhead, slowness = model.overhead / unit, model.stations.slowness
    routing = model.routing
    if model.join.blocking:
        task = _holding_time(model, time, overhead, floor)
        routing, overhead, slowness, counts = Routing(1), 0, np.ones(1), np.ones(1)
    else:
        task = cells_of(time, floor, _FINEST * time.mean)
        counts = routing.tasks_per_server(model.tasks)[: model.tasks]
    gap_time = model.arrival.time.scaled(1 / (model.lam * unit))
    finest = 10 * _FINEST * min(gap_time.mean, task.mean)
    gap = cells_of(gap_time, min(floor, _LONGEST_GAP), finest, _LONGEST_GAP)
    chances = np.array(routing.chances)
    slowness = slowness.reshape(routing.groups, routing.width)[:, : len(counts)]
    traits = np.stack(np.broadcast_arrays(counts, slowness, chances[:, None]), axis=-1)
    distinct, kind_of, sizes = np.unique(
        traits.reshape(-1, 3), axis=0, return_inverse=True, return_counts=True
    )
    if len(distinct) > _MOST_KINDS:
        raise NotApplicableError(f"the servers are of more than {_MOST_KINDS} kinds")
    at_random = model.routing.at_random
    kinds = tuple(
        Queue(task, gap, int(size), int(tasks), slow, tasks * overhead, chance, at_random)
        for (tasks, slow, chance), size in zip(distinct.tolist(), sizes, strict=True)
    )
    return Walks(
        routing, model.join.resequence, kinds, kind_of.reshape(slowness.shape).astype(np.int64)
    )


def _require_walks(model: Model) -> None:
    if model.stations.shared and not model.join.blocking and model.routing.width > 1:
        raise NotApplicableError("servers that share a queue are no set of random walks")
    if model.stations.shared and not (model.job.whole or model.join.blocking) and model.tasks > 1:
        raise NotApplicableError("a job waits until its last task starts, which no walk tells")
    if model.stations.tiers > 1:
        raise NotApplicableError("stages in tandem are no set of random walks")
    if model.join.partial:
        raise NotApplicableError("with --l, a job's delay is not that of its slowest queue")
    for name in ("trace", "bursts", "slowdowns", "arrival_bucket", "service_bucket"):
        if getattr(model, name) is not None:
            raise NotApplicableError(f"it needs independent gaps and tasks, unlike {flag_of(name)}")
    if model.service.time.theta_max == 0:
        raise NotApplicableError(f"{model.service} has a heavy tail, which cannot be tilted")


def _holding_time(model: Model, time: RandomTime, overhead: float, floor: float) -> Cells:
    """The law of the time for which a job holds all servers."""
    tasks = model.tasks
    replicated = model.routing.replicated
    used = model.stations.slowness if replicated else model.stations.slowness[:tasks]
    slowness, counts = (part.tolist() for part in np.unique(used, return_counts=True))
    if replicated or model.routing.width == 1:
        job = compound.repeated(time, tasks)
        parts = [
            (n, job.scaled(s, tasks * overhead)) for n, s in zip(counts, slowness, strict=True)
        ]
        holding = compound.shortest(parts)
        if not isinstance(job, compound.Sum):
            return cells_of(holding, floor, _FINEST * holding.mean)
        _require_few(tasks)
        high = reach(holding, floor)
        longest = high / min(slowness)
        tail = tail_of_sum([(tasks, _fine_cells(time, floor))], longest)

        def log_survival(x: Floats) -> Floats:
            drawn = np.maximum(x - tasks * overhead, 0)
            return np.asarray(
                sum(n * tail(drawn / s) for n, s in zip(counts, slowness, strict=True))
            )

        return cells_under(log_survival, tasks * overhead, high, floor, _FINEST * high)
    parts = [(n, time.scaled(s, overhead)) for n, s in zip(counts, slowness, strict=True)]
    slowest = compound.longest(parts)
    if tasks <= model.routing.width:
        return cells_of(slowest, floor, _FINEST * slowest.mean)
    task = parts[0][1]
    if len(parts) == 1 and task.support[0] == task.support[1]:
        return cells_of(task.scaled(math.ceil(tasks / model.routing.width)), floor, 0)
    if len(parts) > 1 or not task.memoryless:
        raise NotApplicableError("with more tasks than servers, it needs equal, exponential ones")
    # All servers are busy until the last task starts; then the slowest of those left decides.
    busy = GammaTime(tasks - model.routing.width, model.routing.width * task.theta_max)
    high = reach(busy, floor) + reach(slowest, floor)
    tail = tail_of_sum([(1, _fine_cells(part, floor)) for part in (busy, slowest)], high)
    return cells_under(tail, 0, high, floor, _FINEST * high)


def _require_few(tasks: int) -> None:
    if tasks > _MOST_SUMMED:
        raise NotApplicableError(f"replicas of over {_MOST_SUMMED} tasks need a gamma law of tasks")


def _fine_cells(time: RandomTime, floor: float) -> Cells:
    """Cells cut into eighths, so that none spans several points of a lattice unevenly."""
    cells = cells_of(time, floor, _FINEST * time.mean)
    if not cells.widths.any():
        return cells
    offsets = (np.arange(8) - 3.5) / 8
    means = np.maximum(cells.means[:, None] + cells.widths[:, None] * offsets, 0).ravel()
    return Cells(
        means, np.repeat(cells.widths / 8, 8), np.repeat(cells.log_masses, 8) - math.log(8)
    )
