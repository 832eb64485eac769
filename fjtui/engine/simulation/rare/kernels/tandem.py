"""Tiers of queues in tandem, followed backwards from a job.

The job's delay is the longest path back through the tasks, less the gaps that it spans. A path
stays at one server from job to job, or steps back a tier within a job. A run tilts one random
path, and its weight is taken against the sum over all paths, which a second recursion of the same
shape gives. Four tilts are mixed, side by side in one vector. A path that has left the first tier
goes on there under Siegmund's tilt, so that every run rises to the top.
"""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import entry, inline
from fjtui.engine.simulation.compiled.shaping import pick
from fjtui.engine.simulation.compiled.vectors import Vector, filled, larger, load, store
from fjtui.engine.simulation.rare.kernels.proposals import (
    DRAW_COST,
    Proposals,
    chance,
    draw,
    one_of,
)
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels, Spent, levels_passed, score
from fjtui.engine.simulation.sizing import VECTOR_SIZE

TILTS = VECTOR_SIZE
RISING = TILTS
"""The row of Siegmund's tilt among a gap's proposals, which come after the mixed ones."""
SHARE_COST = 4.0
"""The work for each server and job, apart from the draws."""


class Tiers(NamedTuple):
    """The servers of one tier, which all tiers repeat, and what every path has in common."""

    number: int
    tasks: Ints
    slowness: Floats
    shift: Floats
    task: Proposals
    """Row 0 is the true law, and row 1 has Siegmund's tilt."""
    rising_ratios: Floats
    """[cell]: the likelihood ratios of row 1."""
    gap: Proposals
    gap_ratios: Floats
    """[cell, row]"""
    bottlenecks: Ints
    """The servers at which Siegmund's tilt applies."""
    waiting: bool
    horizon: float
    """The jobs after which no path can grow any more."""


class PathMoves(NamedTuple):
    """How the tilted path moves where each tier draws its own times."""

    kind_of: Ints
    """Kind n is tilted by the task's rows from 2 + n·`TILTS` on."""
    ratios: Floats
    """[kind, cell, tilt]"""
    stays: Floats
    """[server, tilt]: the chance of going on to the job before, and not back a tier."""
    enters: Floats
    """[server, tilt]: the chance of entering a tier at this server."""
    cumulative: Floats
    """The sums of `enters`, for one tilt after another."""


class Paths(NamedTuple):
    """A kernel's working arrays."""

    lengths: Floats
    """[tier, server]: the longest path from the end of the scored job back to here."""
    ratios: Floats
    """[tier, server, tilt]: the sum of chance times likelihood ratio over the paths to here."""
    rising: Floats
    """[server]: the same for the paths under Siegmund's tilt."""
    shares: Floats
    """[server]: the current job's times at one tier."""
    share_ratios: Floats
    """[server, tilt]"""
    sums: Floats
    """[tier, tilt]"""

    @classmethod
    def of(cls, tiers: Tiers) -> "Paths":
        """Return arrays of the right sizes."""
        h, k = tiers.number, len(tiers.tasks)
        shapes = (h, k), (h, k, TILTS), (k,), (k,), (k, TILTS), (h, TILTS)
        return cls(*(np.zeros(shape) for shape in shapes))


@inline
def extend(lengths: Floats, tier: int, shares: Floats, entering: float) -> float:
    """Extend a tier's paths by one job, given the longest from the next tier. Return its own."""
    longest = -math.inf
    for server in range(len(shares)):
        lengths[tier, server] = max(lengths[tier, server], entering) + shares[server]
        longest = max(longest, lengths[tier, server])
    return longest


@inline
def clear(paths: Paths) -> None:
    """Prepare for a run."""
    for server in range(len(paths.shares)):
        paths.rising[server] = 0.0
        for tier in range(len(paths.lengths)):
            paths.lengths[tier, server] = -math.inf
            store(paths.ratios, (tier, server, 0), 0.0)


@inline
def total(vector: Vector, room: Floats) -> float:
    """Return the sum over the tilts, which passes through the first row of `room`."""
    store(room, (0, 0), vector)
    result = 0.0
    for tilt in range(TILTS):
        result += room[0, tilt]
    return result


@inline
def draw_share(
    tiers: Tiers, ratios: Floats, kind: int, server: int, row: int, paths: Paths, state: Generators
) -> float:
    """Draw a server's share and its ratios into `paths`. Return its ratio for Siegmund's tilt."""
    drawn, mixed, rising = 0.0, filled(1.0), 1.0
    for _ in range(tiers.tasks[server]):
        cell, time = draw(tiers.task, row, state)
        drawn, rising = drawn + time, rising * tiers.rising_ratios[cell]
        mixed = mixed * load(ratios, (kind, cell, 0))
    paths.shares[server] = drawn * tiers.slowness[server] + tiers.shift[server]
    store(paths.share_ratios, (server, 0), mixed)
    return rising


@inline
def _draw_tier(
    tiers: Tiers,
    moves: PathMoves,
    paths: Paths,
    tier: int,
    tilted: int,
    row: int,
    state: Generators,
) -> None:
    """Draw one job's shares at a tier. Server `tilted`, if there is one, draws from `row`."""
    for server in range(len(paths.shares)):
        kind, its_row = moves.kind_of[server], row if server == tilted else 0
        rising = draw_share(tiers, moves.ratios, kind, server, its_row, paths, state)
        if tier == 0:
            paths.rising[server] *= rising


@inline
def _weigh_tier(
    moves: PathMoves, paths: Paths, tier: int, gap: Vector, entering: Vector
) -> tuple[Vector, Vector]:
    """Take a tier's ratios through a gap and a job. Return the sums that stay and that leave."""
    staying = leaving = filled(0.0)
    for server in range(len(paths.shares)):
        here = load(paths.ratios, (tier, server, 0)) * gap
        here = here + entering * load(moves.enters, (server, 0))
        here = here * load(paths.share_ratios, (server, 0))
        stays = here * load(moves.stays, (server, 0))
        store(paths.ratios, (tier, server, 0), stays)
        store(paths.share_ratios, (server, 0), larger(here - stays, 0.0))
        staying, leaving = staying + stays, leaving + load(paths.share_ratios, (server, 0))
    return staying, leaving


@inline
def _start_rising(tiers: Tiers, moves: PathMoves, paths: Paths) -> float:
    """Hand the paths that leave the first tier to Siegmund's tilt, and return its sum."""
    bottleneck, elsewhere, result = moves.kind_of[tiers.bottlenecks[0]], 0.0, 0.0
    for server in range(len(paths.shares)):
        leaving = total(load(paths.share_ratios, (server, 0)), paths.sums)
        if moves.kind_of[server] == bottleneck:
            paths.rising[server] += leaving
        else:
            elsewhere += leaving
    for server in tiers.bottlenecks:
        paths.rising[server] += elsewhere / len(tiers.bottlenecks)
        result += paths.rising[server]
    return result


@inline
def _enter(moves: PathMoves, tilt: int, state: Generators) -> int:
    servers = len(moves.kind_of)
    return pick(moves.cumulative, tilt * servers, servers, chance(state))


@entry
def sample_paths(
    tiers: Tiers,
    moves: PathMoves,
    paths: Paths,
    job_cost: float,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Add each run's weight to `scores` at every level that it passes."""
    runs, spent, last = 0, 0.0, tiers.number - 1
    limit, scale = math.exp(levels.negligible), math.exp(levels.log_scale)
    while spent < allowed:
        clear(paths)
        tilt = one_of(TILTS, state)
        on_tier, on_server = last, _enter(moves, tilt, state)
        level, job, elapsed, gap = 0, 0, 0.0, filled(1.0)
        while level < LEVELS and job < tiers.horizon:
            if job:
                cell, time = draw(tiers.gap, tilt, state)
                elapsed, gap = elapsed + time, load(tiers.gap_ratios, (cell, 0))
                for server in tiers.bottlenecks:
                    paths.rising[server] *= tiers.gap_ratios[cell, RISING]
            longest = -math.inf if job else 0.0
            entering, staying = filled(0.0 if job else 1 / TILTS), filled(0.0)
            for tier in range(last, -1, -1):
                row = 1 if tilt == RISING else 2 + moves.kind_of[on_server] * TILTS + tilt
                if tiers.waiting and job == 0 and tier == last:
                    for server in range(len(paths.shares)):
                        paths.shares[server] = 0.0
                        store(paths.share_ratios, (server, 0), 1.0)
                else:
                    tilted = on_server if tier == on_tier else -1
                    _draw_tier(tiers, moves, paths, tier, tilted, row, state)
                longest = extend(paths.lengths, tier, paths.shares, longest)
                stays, entering = _weigh_tier(moves, paths, tier, gap, entering)
                staying = staying + stays
                if (
                    tier != on_tier
                    or tilt == RISING
                    or chance(state) < moves.stays[on_server, tilt]
                ):
                    continue
                if tier:
                    on_tier, on_server = tier - 1, _enter(moves, tilt, state)
                else:
                    tilt = RISING
                    if moves.kind_of[on_server] != moves.kind_of[tiers.bottlenecks[0]]:
                        on_server = tiers.bottlenecks[one_of(len(tiers.bottlenecks), state)]
            ratio = _start_rising(tiers, moves, paths) + total(staying, paths.sums)
            job += 1
            if not ratio < limit:
                break
            passed = levels_passed(levels, longest - elapsed)
            score(scores, level, passed, scale / ratio)
            level = max(level, passed)
        runs, spent = runs + 1, spent + (job + 0.2) * job_cost + 5 * DRAW_COST
    return runs, runs, spent
