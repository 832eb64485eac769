"""Equal queues of which a job needs only some, followed backwards from the job.

The job is late if several queues are. A run draws the job's own tasks, picks that many queues,
favouring those where the job's share is long, and tilts their walks together. Its weight is taken
against all such sets, whose sum is an elementary symmetric polynomial of the queues' ratios.
Once a queue is late its further tasks do not matter, so its ratio is taken as it was then.
"""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled import generators
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import entry, inline, unsigned
from fjtui.engine.simulation.rare.kernels.proposals import (
    DRAW_COST,
    Proposals,
    by_chances,
    chance,
    draw,
)
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels, Spent, levels_passed, score
from fjtui.engine.simulation.recursions.joins import select


class Quorum(NamedTuple):
    """The queues, and how many of their tasks a job needs."""

    queues: int
    tasks_each: int
    needed: int
    slowness: float
    overhead: float
    horizon: float
    """The jobs after which no walk can rise any more."""


class QuorumTilts(NamedTuple):
    """The proposals. A task's row 0 is the true law, 1 the tilt, and 2 + p own proposal p."""

    task: Proposals
    own_ratios: Floats
    """[cell, p]: likelihood ratios."""
    own_shares: Floats
    """The chance of each own proposal."""
    own_cumulative: Floats
    long_chance: float
    """The chance that a queue draws the job's own tasks from the proposal."""
    tilted: int
    """How many queues are tilted."""
    tilt: float
    log_mgf: float
    gap: Proposals
    gap_log_ratios: Floats
    stops_early: bool
    """Whether late queues' ratios are taken as they were, which takes more sums over sets."""
    job_cost: float
    weight_cost: float


class Walkers(NamedTuple):
    """A kernel's working arrays. Those with one axis have a value for each queue."""

    own: Floats
    """[queue, task]: the time from the start of the job's share to the end of each task."""
    work: Floats
    waits: Floats
    log_ratios: Floats
    records: Floats
    """[n, queue]: the levels that a queue's share had passed at its nth rise, and its log ratio."""
    record_counts: Ints
    next_records: Ints
    """The first record that is not behind the job's delay."""
    rows: Ints
    values: Floats
    """Room for a value for each task."""
    sets: Floats
    """[queue, n]: the polynomial of degree n in the ratios of the queues before this one."""
    proposals: Floats
    """[0 for the job or 1 for a queue, p]: likelihood ratios."""

    @classmethod
    def of(cls, quorum: Quorum, tilts: QuorumTilts) -> "Walkers":
        """Return arrays of the right sizes."""
        k, each = quorum.queues, quorum.tasks_each
        sets = np.zeros((k + 1, tilts.tilted + 1) if tilts.tilted < k else (0, 0))
        walks = np.zeros(k), np.zeros(k), np.zeros(k), np.zeros((LEVELS * tilts.stops_early, k, 2))
        counts = np.zeros(k, np.int64), np.zeros(k, np.int64), np.zeros(k, np.int64)
        proposals = np.zeros((2, len(tilts.own_shares)))
        return cls(np.zeros((k, each)), *walks, *counts, np.zeros(k * each), sets, proposals)


@inline
def delay_beyond(own: Floats, waits: Floats, needed: int, least: float, room: Floats) -> float:
    """Return when `needed` tasks have ended if that is after `least`, and otherwise zero."""
    count = 0
    for queue in range(len(waits)):
        for task in range(own.shape[1]):
            room[unsigned(count)] = waits[queue] + own[queue, task]
            count += room[unsigned(count)] > least
    return select(room, count, needed - (own.size - count)) if own.size - count < needed else 0.0


@inline
def _own_tasks(quorum: Quorum, tilts: QuorumTilts, walkers: Walkers, state: Generators) -> float:
    """Draw the job's tasks and start the walks. Return the tasks' likelihood ratio."""
    proposal, ratios = by_chances(tilts.own_cumulative, state), walkers.proposals
    count = len(tilts.own_shares)
    for p in range(count):
        ratios[0, p] = tilts.own_shares[p]
    for queue in range(quorum.queues):
        row, elapsed = 2 + proposal if chance(state) < tilts.long_chance else 0, 0.0
        for p in range(count):
            ratios[1, p] = tilts.long_chance
        for task in range(quorum.tasks_each):
            cell, time = draw(tilts.task, row, state)
            elapsed += time * quorum.slowness + quorum.overhead
            walkers.own[queue, task] = elapsed
            for p in range(count):
                ratios[1, p] *= tilts.own_ratios[cell, p]
        for p in range(count):
            ratios[0, p] *= 1 - tilts.long_chance + ratios[1, p]
        walkers.work[queue] = walkers.waits[queue] = 0.0
        walkers.log_ratios[queue] = tilts.tilt * elapsed / quorum.slowness
        walkers.record_counts[queue] = walkers.next_records[queue] = 0
    ratio = 0.0
    for p in range(count):
        ratio += ratios[0, p]
    return ratio


@inline
def _record(walkers: Walkers, queue: int, levels: Levels) -> None:
    """Keep a queue's ratio if all of the job's tasks there have passed a further level."""
    if not len(walkers.records):
        return
    count = walkers.record_counts[queue]
    passed = levels_passed(levels, walkers.waits[queue] + walkers.own[queue, 0])
    if passed > (walkers.records[count - 1, queue, 0] if count else 0):
        walkers.records[count, queue, 0] = passed
        walkers.records[count, queue, 1] = walkers.log_ratios[queue]
        walkers.record_counts[queue] = count + 1


@inline
def _look_at(walkers: Walkers, level: int) -> int:
    """Find the record with which each queue passed a level. Return the level where one changes."""
    end = LEVELS
    for queue in range(len(walkers.next_records)):
        record, count = walkers.next_records[queue], walkers.record_counts[queue]
        while record < count and walkers.records[record, queue, 0] <= level:
            record += 1
        walkers.next_records[queue] = record
        if record < count:
            end = min(end, int(walkers.records[record, queue, 0]))
    return end


@inline
def _log_ratio(walkers: Walkers, queue: int) -> float:
    """Return a queue's log ratio as it passed that level, or as it is now if it has not."""
    record = walkers.next_records[queue]
    passed = record < walkers.record_counts[queue]
    return float(walkers.records[record, queue, 1] if passed else walkers.log_ratios[queue])


@inline
def _log_sets(walkers: Walkers, size: int) -> float:
    """Return the log of the sum, over all sets of a size, of their ratios' product."""
    queues, sets, ratios = len(walkers.log_ratios), walkers.sets, walkers.values
    total = 0.0
    for queue in range(queues):
        ratios[queue] = _log_ratio(walkers, queue)
        total += ratios[queue]
    if size == queues:
        return total
    # Scaled by the least of the likeliest set, which keeps the sum within a float's range.
    scale = select(ratios, queues, queues - size + 1)
    for queue in range(queues):
        ratios[queue] = generators.exp(_log_ratio(walkers, queue) - scale)
    sets[0, 0] = 1.0
    for queue in range(queues):
        sets[queue + 1, 0] = 1.0
        for n in range(size):
            chosen = sets[queue, unsigned(n)] * ratios[queue]
            sets[queue + 1, unsigned(n + 1)] = sets[queue, unsigned(n + 1)] + chosen
    return math.log(sets[queues, size]) + size * scale


@inline
def _pick_set(walkers: Walkers, size: int, state: Generators) -> None:
    """Pick the queues to tilt, each set with its share of the sum that `_log_sets` just took."""
    for queue in range(len(walkers.rows) - 1, -1, -1):
        chosen = size > queue or (
            size > 0 and chance(state) * walkers.sets[queue + 1, size] >= walkers.sets[queue, size]
        )
        walkers.rows[queue], size = chosen, size - chosen


@entry
def sample_sets(
    quorum: Quorum,
    tilts: QuorumTilts,
    walkers: Walkers,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Add each run's weight to `scores` at every level that it passes."""
    runs, spent, step = 0, 0.0, levels.top / (LEVELS - 1)
    while spent < allowed:
        log_ratio = math.log(_own_tasks(quorum, tilts, walkers, state))
        log_ratio -= _log_sets(walkers, tilts.tilted)
        _pick_set(walkers, tilts.tilted, state)
        for queue in range(quorum.queues):
            _record(walkers, queue, levels)
        level, job, elapsed, longer = 0, 0, 0.0, True
        while True:
            least, passed = (level - 1) * step, 0
            if longer:
                delay = delay_beyond(
                    walkers.own, walkers.waits, quorum.needed, least, walkers.values
                )
                passed = levels_passed(levels, delay)
            # The weight is also looked at now and then, to end a run that rises no more.
            due, log_weight = job % 16 == 15, 0.0
            while level < passed or due:
                end, due = max(min(_look_at(walkers, level), passed), level), False
                log_weight = -log_ratio - _log_sets(walkers, tilts.tilted)
                spent += tilts.weight_cost
                if math.isfinite(log_weight):
                    score(scores, level, end, math.exp(levels.log_scale + log_weight))
                level = end
            job += 1
            if level == LEVELS or job >= quorum.horizon or not log_weight > -levels.negligible:
                break
            cell, time = draw(tilts.gap, 0, state)
            elapsed, log_ratio, longer = (
                elapsed + time,
                log_ratio + tilts.gap_log_ratios[cell],
                False,
            )
            for queue in range(quorum.queues):
                for _ in range(quorum.tasks_each):
                    cell, time = draw(tilts.task, walkers.rows[queue], state)
                    walkers.work[queue] += time * quorum.slowness + quorum.overhead
                    walkers.log_ratios[queue] += tilts.tilt * tilts.task.means[cell] - tilts.log_mgf
                if walkers.work[queue] - elapsed > walkers.waits[queue]:
                    walkers.waits[queue], longer = walkers.work[queue] - elapsed, True
                    _record(walkers, queue, levels)
        runs, spent = runs + 1, spent + (job + 2) * tilts.job_cost + tilts.weight_cost + DRAW_COST
    return runs, runs, spent
