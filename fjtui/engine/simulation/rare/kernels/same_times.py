"""Tiers in tandem where a task keeps its time, which a path then counts once for each tier.

This follows `tandem`, but for how the tilted path moves. Within a job it may step back d tiers at
once: on its own server, whose share is then tilted d + 1 times as much, or on another, whose share
is tilted d times as much. It then goes on to the job before. All servers are alike.
"""

import math
from typing import NamedTuple

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import entry, inline
from fjtui.engine.simulation.compiled.vectors import Vector, filled, larger, load, store
from fjtui.engine.simulation.rare.kernels.proposals import (
    DRAW_COST,
    by_chances,
    chance,
    draw,
    one_of,
)
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels, Spent, levels_passed, score
from fjtui.engine.simulation.rare.kernels.tandem import (
    RISING,
    TILTS,
    Paths,
    Tiers,
    clear,
    draw_share,
    extend,
    total,
)


class Jumps(NamedTuple):
    """How the tilted path moves. The task's row for n times a tilt is 2 + (n − 1)·`TILTS` + it."""

    ratios: Floats
    """[0, cell, tilt]: the likelihood ratios of a task that is tilted once."""
    cumulative: Floats
    """[tilt, tier, 2d + whether on another server]: the cumulative chance of each move."""
    weights: Floats
    """[tier, move, tilt]: its chance, times what turns powers of `ratios` into its ratio."""
    ends: Floats
    """[tilt]: the chance of changing to Siegmund's tilt after a job at the first tier."""
    waits_last: Floats
    """[tilt]: the chance that a waiting time's path starts with the job before, at the end."""


@inline
def _weigh_job(jumps: Jumps, paths: Paths, gap: Vector) -> Vector:
    """Take all ratios through a gap and a job, and return their sum."""
    tiers, servers = paths.lengths.shape
    for tier in range(tiers):
        tier_sum = filled(0.0)
        for server in range(servers):
            here = load(paths.ratios, (tier, server, 0)) * gap
            here = here * load(paths.share_ratios, (server, 0))
            store(paths.ratios, (tier, server, 0), here)
            tier_sum = tier_sum + here
        store(paths.sums, (tier, 0), tier_sum)
    result = filled(0.0)
    for tier in range(tiers):
        for server in range(servers):
            here = load(paths.ratios, (tier, server, 0)) * load(jumps.weights, (tier, 0, 0))
            power = filled(1.0)
            for later in range(tier + 1, tiers):
                own, move = load(paths.ratios, (later, server, 0)), 2 * (later - tier)
                others = larger(load(paths.sums, (later, 0)) - own, 0.0)
                arriving = own * load(jumps.weights, (later, move, 0))
                arriving = arriving + others * load(jumps.weights, (later, move + 1, 0))
                power = power * load(paths.share_ratios, (server, 0))
                here = here + arriving * power
            store(paths.ratios, (tier, server, 0), here)
            result = result + here
    return result


@inline
def _start_at(paths: Paths, tier: int, chances: Vector) -> None:
    for server in range(len(paths.shares)):
        store(paths.ratios, (tier, server, 0), chances * (1 / TILTS / len(paths.shares)))


@entry
def sample_jumps(
    tiers: Tiers,
    jumps: Jumps,
    paths: Paths,
    job_cost: float,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Add each run's weight to `scores` at every level that it passes."""
    runs, spent, last, servers = 0, 0.0, tiers.number - 1, len(tiers.tasks)
    limit, scale = math.exp(levels.negligible), math.exp(levels.log_scale)
    ends, waits_last = load(jumps.ends, (0,)), load(jumps.waits_last, (0,))
    while spent < allowed:
        clear(paths)
        _start_at(paths, last - tiers.waiting, 1.0 - waits_last)
        tilt, on_server = one_of(TILTS, state), one_of(servers, state)
        starts_later = chance(state) < jumps.waits_last[tilt]
        on_tier = last if starts_later else last - tiers.waiting
        level, job, elapsed, gap, rising_gap = 0, 0, 0.0, filled(1.0), 1.0
        while level < LEVELS and job < tiers.horizon:
            if job:
                cell, time = draw(tiers.gap, tilt, state)
                gap, rising_gap = load(tiers.gap_ratios, (cell, 0)), tiers.gap_ratios[cell, RISING]
                elapsed += time
            left, left_row, row = on_server, 0, 1 if tilt == RISING else 0
            if tilt != RISING and (job > 0 or not starts_later):
                move = by_chances(jumps.cumulative[tilt, on_tier], state)
                steps, other = move >> 1, move & 1
                row, on_tier = 2 + (steps - other) * TILTS + tilt, on_tier - steps
                if other:
                    left_row = 2 + tilt
                    on_server = (on_server + 1 + one_of(servers - 1, state)) % servers
                if on_tier == 0 and chance(state) < jumps.ends[tilt]:
                    tilt = RISING
            for server in range(servers):
                its_row = row if server == on_server else left_row if server == left else 0
                rising = draw_share(tiers, jumps.ratios, 0, server, its_row, paths, state)
                paths.rising[server] *= rising * rising_gap

            longest = -math.inf if job else 0.0
            for tier in range(last, -1, -1):
                if tiers.waiting and job == 0 and tier == last:
                    for server in range(servers):
                        paths.lengths[tier, server] = 0.0
                else:
                    longest = extend(paths.lengths, tier, paths.shares, longest)
            mixed, ratio = _weigh_job(jumps, paths, gap), 0.0
            if tiers.waiting and job == 0:
                _start_at(paths, last, waits_last)
                mixed = mixed + waits_last * (1 / TILTS)
            for server in range(servers):
                here, ratio = load(paths.ratios, (0, server, 0)), ratio + paths.rising[server]
                paths.rising[server] += total(here * ends, paths.sums)
                store(paths.ratios, (0, server, 0), here * (1.0 - ends))
            ratio, job = ratio + total(mixed, paths.sums), job + 1
            if not ratio < limit:
                break
            passed = levels_passed(levels, longest - elapsed)
            score(scores, level, passed, scale / ratio)
            level = max(level, passed)
        runs, spent = runs + 1, spent + (job + 0.2) * job_cost + 5 * DRAW_COST
    return runs, runs, spent
