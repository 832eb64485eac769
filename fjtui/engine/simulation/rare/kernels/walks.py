"""Tilted random walks, one for each queue, each weighted back to the true law.

A run picks one queue and tilts the gaps, the routes and that queue's shares, so that its walk
rises. Whenever any walk passes a level, the run scores the true law's density over that of the
whole mixture of picks. That ratio never exceeds the union bound, which bounds the relative error.

A queue's first share has its own, random tilt: at low load one long job is the likely cause of a
long delay, and the full tilt would overshoot it by far. So have the first gaps, back to the job
before at the same queue: the full tilt would make them far shorter than a short wait needs.
"""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import allocating_entry, inline
from fjtui.engine.simulation.compiled.shaping import pick
from fjtui.engine.simulation.rare.kernels.proposals import (
    DRAW_COST,
    Proposals,
    chance,
    draw,
    one_of,
)
from fjtui.engine.simulation.rare.kernels.scores import LEVELS, Levels, Spent, levels_passed, score

RUN_COST = 200.0
"""The work of a run apart from its draws."""


class KindTilts(NamedTuple):
    """Each kind of queue, as `QueueKind` describes it, and its tilts."""

    tasks: Ints
    slowness: Floats
    shift: Floats
    chance: Floats
    tilts: Floats
    """[kind, i]: the tilts of a first share, from 0 up to that of every other step."""
    log_shares: Floats
    gap_tilts: Floats
    """[kind, i]: the same for the first gaps."""
    log_gaps: Floats
    log_route: Floats
    """Zero under round robin, where routes are not drawn."""
    horizon: Floats
    """Jobs after which the walk can rise no more."""
    log_pick: Floats
    """The log chance that a run picks one given queue of the kind."""


class QueueChoice(NamedTuple):
    """Which queues a run follows, and how it picks the one to tilt."""

    kind_of: Ints
    """[group, place]: the kind of each queue."""
    picks: Floats
    """The cumulative chance of picking each queue."""
    routes: Floats
    """The cumulative chance of each group; empty for round robin."""
    all_groups: bool
    """Whether the job also waits for earlier jobs of other groups."""
    waiting: bool
    """Whether the delay leaves out the job's own share."""


@inline
def _route(choice: QueueChoice, own: int, own_chance: float, state: Generators) -> int:
    """Return group `own` with its tilted chance, else another, or −1 if any other will do."""
    if chance(state) < own_chance:
        return own
    while choice.all_groups:
        group = pick(choice.routes, 0, len(choice.routes), chance(state))
        if group != own:
            return group
    return -1


@inline
def _log_mixed(tilts: Floats, log_mgfs: Floats, kind: int, drawn: float, draws: int) -> float:
    """Return the log likelihood ratio of draws with this sum under the mixture of tilts."""
    count, top, total = tilts.shape[1], -np.inf, 0.0
    for i in range(count):
        top = max(top, tilts[kind, i] * drawn - draws * log_mgfs[kind, i])
    for i in range(count):
        total += math.exp(tilts[kind, i] * drawn - draws * log_mgfs[kind, i] - top)
    return top + math.log(total / count)


@allocating_entry
def walk(
    task: Proposals,
    gap: Proposals,
    kinds: KindTilts,
    choice: QueueChoice,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Add each run's weight to `scores` at every level that it passes."""
    groups, places = choice.kind_of.shape
    kind_of, at_random = choice.kind_of.ravel(), len(choice.routes) > 0
    tilts, runs, spent = kinds.tilts.shape[1], 0, 0.0
    work, log_ratio, terms = np.zeros(len(kind_of)), np.zeros(len(kind_of)), np.zeros(len(kind_of))
    visited, common = np.zeros(groups, np.bool_), np.zeros(len(kinds.tasks))
    first_gaps, log_first_gaps = 1 if at_random else groups, np.zeros(len(kinds.tasks))
    while spent < allowed:
        runs, spent = runs + 1, spent + RUN_COST
        chosen = pick(choice.picks, 0, len(choice.picks), chance(state))
        mine, own = kind_of[chosen], chosen // places
        own_chance = kinds.chance[mine] * math.exp(
            kinds.log_shares[mine, -1] - kinds.log_route[mine]
        )
        first, end = (0, len(kind_of)) if choice.all_groups else (own * places, (own + 1) * places)
        work[first:end], log_ratio[first:end] = 0.0, 0.0
        visited[first // places : end // places] = False
        group = one_of(groups, state) if choice.all_groups else own
        level, job, routed, elapsed, gap_means = 0, 0, 0, 0.0, 0.0
        gap_tilt, log_first_gaps[:] = one_of(tilts, state), 0.0
        while level < LEVELS and job < kinds.horizon[mine]:
            if job:
                cell, point = draw(gap, mine * tilts + gap_tilt, state)
                gap_means, elapsed = gap_means + gap.means[cell], elapsed + point
                if job == first_gaps or (job < first_gaps and choice.all_groups):
                    for kind in range(len(common)):
                        log_first_gaps[kind] = _log_mixed(
                            kinds.gap_tilts, kinds.log_gaps, kind, gap_means, job
                        )
                if job == first_gaps:
                    gap_tilt, gap_means = tilts - 1, 0.0
                group = group - 1 if group > 0 else groups - 1
            drawn = at_random and (job > 0 or choice.all_groups)
            if drawn:
                group, routed = _route(choice, own, own_chance, state), routed + 1
            job, spent = job + 1, spent + DRAW_COST
            if (group != own and not choice.all_groups) or (choice.waiting and job == 1):
                continue

            highest = -np.inf
            for queue in range(group * places, (group + 1) * places):
                kind, table = kind_of[queue], 0
                if queue == chosen:
                    tilt = tilts - 1 if visited[group] else one_of(tilts, state)
                    table = kind * tilts + tilt
                means = points = 0.0
                for _task in range(kinds.tasks[kind]):
                    cell, point = draw(task, table, state)
                    means, points = means + task.means[cell], points + point
                spent += DRAW_COST * (kinds.tasks[kind] + 0.5)
                share = kinds.slowness[kind] * means + kinds.shift[kind]
                work[queue] += kinds.slowness[kind] * points + kinds.shift[kind]
                highest = max(highest, work[queue] - elapsed)
                if visited[group]:
                    log_ratio[queue] += kinds.tilts[kind, -1] * share - kinds.log_shares[kind, -1]
                else:
                    log_ratio[queue] += _log_mixed(kinds.tilts, kinds.log_shares, kind, share, 1)
                log_ratio[queue] += kinds.log_shares[kind, -1] if drawn else 0.0
            visited[group] = True

            later = job - 1 - first_gaps
            for kind in range(len(common)):
                shared = log_first_gaps[kind] + kinds.log_pick[kind]
                shared -= routed * kinds.log_route[kind]
                if later > 0:
                    shared += kinds.gap_tilts[kind, -1] * gap_means
                    shared -= later * kinds.log_gaps[kind, -1]
                common[kind] = shared if job <= kinds.horizon[kind] else -np.inf
            if common[mine] + log_ratio[chosen] > levels.negligible:
                break
            passed = levels_passed(levels, highest)
            if passed > level:
                top = -np.inf
                for queue in range(first, end):
                    terms[queue] = common[kind_of[queue]] + log_ratio[queue]
                    top = max(top, terms[queue])
                density = 0.0
                for queue in range(first, end):
                    density += math.exp(terms[queue] - top)
                weight = math.exp(levels.log_scale - top) / density
                # Picking a queue also fixed the job's group, which has only this chance.
                weight *= 1.0 if choice.all_groups else kinds.chance[mine]
                score(scores, level, passed, weight)
                level, spent = passed, spent + DRAW_COST * (end - first) / 2
    return runs, runs, spent
