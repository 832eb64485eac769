"""The kernel of rare-event simulation: tilted walks, each weighted back to the true law.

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
from fjtui.engine.simulation.compiled.generators import Generators, uniform
from fjtui.engine.simulation.compiled.jit import allocating_entry, inline, unsigned
from fjtui.engine.simulation.compiled.shaping import pick


class Tables(NamedTuple):
    """One law's cells under several tilts."""

    means: Floats
    widths: Floats
    cumulative: Floats
    """[tilt, cell]"""
    guide: Ints
    """[tilt, i]: the first cell whose cumulative mass is above i / the guide's length."""


class Kinds(NamedTuple):
    """For each kind of queue, as in `Queue`."""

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


class Course(NamedTuple):
    kind_of: Ints
    picks: Floats
    """The cumulative chance of picking each queue."""
    routes: Floats
    """The cumulative chance of each group; empty for round robin."""
    all_groups: bool
    """Whether the job also waits for earlier jobs of other groups."""
    waiting: bool
    top: float
    """The highest level; the levels are evenly spaced from 0."""
    log_scale: float
    """Scores are multiplied by e^this, to stay within the range of a float."""
    negligible: float
    """A run ends once the log of its weight is below minus this."""


@inline
def _draw(tables: Tables, tilt: int, state: Generators) -> tuple[float, float]:
    """A cell's mean, which the weight goes by, and a point in the cell."""
    u = uniform(state, 0)
    cell = tables.guide[tilt, unsigned(int(u * tables.guide.shape[1]))]
    while tables.cumulative[tilt, unsigned(cell)] <= u:
        cell += 1
    mean = tables.means[unsigned(cell)]
    return mean, mean + tables.widths[unsigned(cell)] * (uniform(state, 1) - 0.5)


@inline
def _route(course: Course, own: int, own_chance: float, state: Generators) -> int:
    """Group `own` with its tilted chance; else another, or −1 where it matters not which."""
    if uniform(state, 2) < own_chance:
        return own
    while course.all_groups:
        group = pick(course.routes, 0, len(course.routes), uniform(state, 2))
        if group != own:
            return group
    return -1


@inline
def _log_mixed(tilts: Floats, log_mgfs: Floats, kind: int, drawn: float, draws: int) -> float:
    """The log density of draws with this sum under the mixture of tilts, over the true one."""
    count, top, total = tilts.shape[1], -np.inf, 0.0
    for i in range(count):
        top = max(top, tilts[kind, i] * drawn - draws * log_mgfs[kind, i])
    for i in range(count):
        total += math.exp(tilts[kind, i] * drawn - draws * log_mgfs[kind, i] - top)
    return top + math.log(total / count)


@allocating_entry
def walk(
    runs: int,
    state: Generators,
    task: Tables,
    gap: Tables,
    kinds: Kinds,
    course: Course,
    scores: Floats,
) -> None:
    """Add each run's weight to `scores` at every level that it passes."""
    groups, places = course.kind_of.shape
    kind_of, at_random = course.kind_of.ravel(), len(course.routes) > 0
    tilts, levels = kinds.tilts.shape[1], len(scores)
    work, log_ratio, terms = np.zeros(len(kind_of)), np.zeros(len(kind_of)), np.zeros(len(kind_of))
    visited, common = np.zeros(groups, np.bool_), np.zeros(len(kinds.tasks))
    first_gaps, log_first_gaps = 1 if at_random else groups, np.zeros(len(kinds.tasks))
    for _ in range(runs):
        chosen = pick(course.picks, 0, len(course.picks), uniform(state, 2))
        mine, own = kind_of[chosen], chosen // places
        own_chance = kinds.chance[mine] * math.exp(
            kinds.log_shares[mine, -1] - kinds.log_route[mine]
        )
        first, end = (0, len(kind_of)) if course.all_groups else (own * places, (own + 1) * places)
        work[first:end], log_ratio[first:end] = 0.0, 0.0
        visited[first // places : end // places] = False
        group = int(uniform(state, 2) * groups) if course.all_groups else own
        level, job, routed, elapsed, gap_means = 0, 0, 0, 0.0, 0.0
        gap_tilt, log_first_gaps[:] = int(uniform(state, 2) * tilts), 0.0
        while level < levels and job < kinds.horizon[mine]:
            if job:
                mean, point = _draw(gap, mine * tilts + gap_tilt, state)
                gap_means, elapsed = gap_means + mean, elapsed + point
                if job == first_gaps or (job < first_gaps and course.all_groups):
                    for kind in range(len(common)):
                        log_first_gaps[kind] = _log_mixed(
                            kinds.gap_tilts, kinds.log_gaps, kind, gap_means, job
                        )
                if job == first_gaps:
                    gap_tilt, gap_means = tilts - 1, 0.0
                group = group - 1 if group > 0 else groups - 1
            drawn = at_random and (job > 0 or course.all_groups)
            if drawn:
                group, routed = _route(course, own, own_chance, state), routed + 1
            job += 1
            if (group != own and not course.all_groups) or (course.waiting and job == 1):
                continue

            highest = -np.inf
            for queue in range(group * places, (group + 1) * places):
                kind, table = kind_of[queue], 0
                if queue == chosen:
                    tilt = tilts - 1 if visited[group] else int(uniform(state, 2) * tilts)
                    table = kind * tilts + tilt
                means = points = 0.0
                for _task in range(kinds.tasks[kind]):
                    mean, point = _draw(task, table, state)
                    means, points = means + mean, points + point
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
            if common[mine] + log_ratio[chosen] > course.negligible:
                break
            # The margin keeps a constant delay from passing a level that equals it.
            passed = math.ceil(min(highest * (1 - 1e-11) / course.top, 2.0) * (levels - 1))
            if passed > level:
                top = -np.inf
                for queue in range(first, end):
                    terms[queue] = common[kind_of[queue]] + log_ratio[queue]
                    top = max(top, terms[queue])
                density = 0.0
                for queue in range(first, end):
                    density += math.exp(terms[queue] - top)
                weight = math.exp(course.log_scale - top) / density
                # Picking a queue also fixed the job's group, which has only this chance.
                weight *= 1.0 if course.all_groups else kinds.chance[mine]
                for index in range(level, min(passed, levels)):
                    scores[unsigned(index)] += weight
                level = passed
