"""Serves one job with long tasks at servers that share a queue, and weights it."""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import entry, inline, unsigned
from fjtui.engine.simulation.compiled.vectors import larger, load, store
from fjtui.engine.simulation.rare.kernels.proposals import Proposals, by_chances, chance, draw
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels, Spent, score
from fjtui.engine.simulation.recursions.joins import select
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, winner
from fjtui.engine.simulation.sizing import VECTOR_SIZE


class Pool(NamedTuple):
    """The servers, and the jobs that they serve."""

    slowness: Floats
    overhead: float
    tasks: int
    needed: int
    """How many of its tasks a job waits for."""
    task_cost: float
    """The work of drawing and serving a task."""


class OwnJob(NamedTuple):
    """A mixture of proposals for the job that is scored, padded to whole vectors.

    Under proposal p each task is drawn from row 2p + 1, or from row 2p + 2 if it is to be long.
    Row 0 is the true law, for the last tasks, which cannot affect the delay.
    """

    task: Proposals
    shares: Floats
    """The chance of each proposal."""
    cumulative: Floats
    long_chances: Floats
    """[task, p]"""
    ratios: Floats
    """[cell, usual or long, p]: likelihood ratios."""
    waiting: bool
    """Whether the delay ends as the last task starts."""
    cost: float


class Probe(NamedTuple):
    """The working arrays of `probe`."""

    tree: Floats
    delays: Floats
    ratios: Floats

    @classmethod
    def of(cls, pool: Pool, own: OwnJob) -> "Probe":
        """Return arrays of the right sizes."""
        return cls(idle_tree(len(pool.slowness)), np.zeros(pool.tasks), np.zeros(len(own.shares)))


@inline
def copy(source: Floats, target: Floats) -> None:
    """Copy an array into another of its size."""
    for index in range(len(source)):
        target[unsigned(index)] = source[unsigned(index)]


@inline
def start_task(pool: Pool, tree: Floats, now: float, drawn: float) -> tuple[int, float, float]:
    """Give a task to the server that is free first. Return the server, the start and the end."""
    server, free = winner(tree, 0, len(tree) // 2)
    start = larger(free, now)
    end = start + drawn * pool.slowness[unsigned(server)] + pool.overhead
    occupy(tree, 0, len(tree) // 2, server, end)
    return server, start, end


@inline
def probe(
    pool: Pool, own: OwnJob, tree: Floats, now: float, scratch: Probe, state: Generators
) -> tuple[float, float, float]:
    """Serve a job on a copy of the servers. Return its delay, last start and likelihood ratio."""
    copy(tree, scratch.tree)
    copy(own.shares, scratch.ratios)
    proposal, start, last = by_chances(own.cumulative, state), now, now
    for task in range(pool.tasks):
        row = 0
        if task < len(own.long_chances):
            row = 2 * proposal + 1 + (chance(state) < own.long_chances[task, proposal])
        cell, drawn = draw(own.task, row, state)
        _, start, end = start_task(pool, scratch.tree, now, drawn)
        scratch.delays[task], last = end, larger(last, end)
        for first in range(0, len(own.shares) if row else 0, VECTOR_SIZE):
            usual, long = load(own.ratios, (cell, 0, first)), load(own.ratios, (cell, 1, first))
            chances = load(own.long_chances, (task, first))
            mixed = usual * (1.0 - chances) + long * chances
            store(scratch.ratios, (first,), load(scratch.ratios, (first,)) * mixed)
    if own.waiting:
        last = start
    elif pool.needed < pool.tasks:
        last = select(scratch.delays, pool.tasks, pool.needed)
    ratio = 0.0
    for part in scratch.ratios:
        ratio += part
    # A ratio that overflowed stands for a weight of zero.
    return last - now, start, ratio if ratio < math.inf else math.inf


@entry
def sample_makespans(
    pool: Pool,
    own: OwnJob,
    idle: Floats,
    scratch: Probe,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Score the time that idle servers need for a job, rounded at random to keep its mean."""
    runs = math.ceil(allowed / own.cost)
    for _ in range(runs):
        time, _start, ratio = probe(pool, own, idle, 0.0, scratch, state)
        level = int(min(time / levels.top, 1.0) * (LEVELS - 1) + chance(state))
        score(scores, 0, min(level + 1, LEVELS), math.exp(levels.log_scale) / ratio)
    return runs, runs, runs * own.cost
