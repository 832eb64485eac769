"""Servers that share one queue, simulated forwards from a steady state.

A job either finds room, so that all its tasks that can start at once do, or it does not. The
first kind is scored along a plain run. The second is scored by cycles: a cycle begins with a job
that finds a free server, and lasts until the next such job. Each run branches off the plain one,
fills the servers by a tilted approach, and follows the cycles that then begin under Siegmund's
tilt (Sadowsky). The steady state is the mean sum over the cycle that a job begins.

A job is scored by a probe: a copy of the servers takes a job with tasks of its own proposal.
"""

import math
from typing import NamedTuple

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.generators import Generators
from fjtui.engine.simulation.compiled.jit import entry, inline, unsigned
from fjtui.engine.simulation.rare.kernels.pool import OwnJob, Pool, Probe, copy, probe, start_task
from fjtui.engine.simulation.rare.kernels.proposals import DRAW_COST, Proposals, chance, draw
from fjtui.engine.simulation.rare.kernels.scores import Levels, Spent, levels_passed, score
from fjtui.engine.simulation.recursions.clock import advance
from fjtui.engine.simulation.recursions.tree import set_back, winner

PLAIN, TILTED, FIRST_APPROACH = range(3)
"""The rows of the proposals for earlier jobs."""
RUN_COST, APPROACH_COST = 200.0, 40.0
"""The further work of a run, and of a job in its approach, whose many tables miss the cache."""
_NEVER_THINNED = 3.0
"""No cycle is given up before its weight has fallen by this many e-folds."""


class EarlierJobs(NamedTuple):
    """The proposals for the jobs before the one that is scored."""

    task: Proposals
    task_ratios: Floats
    """[row, cell]: log likelihood ratios."""
    tail_ratios: Floats
    """[row, cell]: those of all cells from this one on, taken together."""
    unreached: Ints
    """[i]: the first cell that lies wholly beyond the time (i + 1)² / `age_scale`."""
    age_scale: float
    gap: Proposals
    gap_ratios: Floats
    approach: float
    """The time before the first cycle in which jobs are tilted."""
    approach_rows: Ints
    """The row for each equal part of the approach, from its end backwards."""


class RunLengths(NamedTuple):
    """How a run divides its work."""

    plain_probes: int
    """How often the plain run is looked at between two branches."""
    stride: int
    """The jobs between two such looks."""
    starters: int
    """How many jobs after the approach may begin a cycle."""
    probe_chance: float
    """The chance that a job in a cycle is scored."""
    thinning: float
    """The rate, for each e-fold that the weight falls, at which cycles are given up."""
    always_ends: bool
    """Whether work cannot pile up, so that every cycle ends by itself."""


class Branch(NamedTuple):
    """A kernel's working arrays."""

    plain: Floats
    """The servers' tree in the plain run."""
    left: Floats
    """The plain run's time until it is empty, and its jobs of warm-up still to do."""
    tree: Floats
    starts: Floats
    """When each server's last task started."""
    rows: Ints
    cells: Ints
    gaps: Floats
    """The gaps of the approach, from its end backwards."""


@inline
def _plain_jobs(
    pool: Pool, earlier: EarlierJobs, branch: Branch, jobs: int, state: Generators
) -> float:
    """Serve untilted jobs, set the clock back to zero, and return the work."""
    now, backlog = 0.0, branch.left[0]
    for _ in range(jobs):
        now, backlog = advance(draw(earlier.gap, PLAIN, state)[1], now, backlog)
        for _task in range(pool.tasks):
            drawn = draw(earlier.task, PLAIN, state)[1]
            backlog = max(backlog, start_task(pool, branch.plain, now, drawn)[2] - now)
    branch.left[0] = backlog
    set_back(branch.plain, 0, len(branch.plain) // 2, now)
    return jobs * (DRAW_COST + pool.tasks * pool.task_cost) + len(branch.plain)


@inline
def _has_room(pool: Pool, tree: Floats, now: float) -> bool:
    leaves, servers, free = len(tree) // 2, len(pool.slowness), 0
    for server in range(servers):
        free += tree[unsigned(leaves + server)] <= now
    return free >= min(pool.tasks, servers)


@inline
def _approach_row(earlier: EarlierJobs, ahead: float) -> int:
    """Return the row for a draw that is made this long before the approach ends."""
    if ahead >= earlier.approach:
        return PLAIN
    part = int(ahead / earlier.approach * len(earlier.approach_rows))
    return int(earlier.approach_rows[min(part, len(earlier.approach_rows) - 1)])


@inline
def _tilted_job(
    pool: Pool, earlier: EarlierJobs, branch: Branch, now: float, ahead: float, state: Generators
) -> tuple[float, float]:
    """Serve a job that comes `ahead` of the approach's end. Return its log ratio and delay."""
    log_ratio = last = 0.0
    for _ in range(pool.tasks):
        left = ahead - max(winner(branch.tree, 0, len(branch.tree) // 2)[1] - now, 0.0)
        row = TILTED if left <= 0 else _approach_row(earlier, left)
        cell, drawn = draw(earlier.task, row, state)
        server, start, end = start_task(pool, branch.tree, now, drawn)
        branch.starts[server], branch.rows[server], branch.cells[server] = start, row, cell
        log_ratio, last = log_ratio + earlier.task_ratios[row, cell], max(last, end - now)
    return log_ratio, last


@inline
def _unseen(pool: Pool, earlier: EarlierJobs, branch: Branch, moment: float) -> float:
    """Return the part of the log ratio that is due to how long tasks run on after a moment.

    The probe's last task starts then, so the rest cannot matter to it. Left in, it would add
    noise for each server.
    """
    leaves, unseen = len(branch.tree) // 2, 0.0
    for server in range(len(pool.slowness)):
        row, cell = branch.rows[server], branch.cells[server]
        if row != PLAIN and branch.tree[leaves + server] > moment:
            age = max(moment - branch.starts[server] - pool.overhead, 0.0) / pool.slowness[server]
            place = min(int(math.sqrt(age * earlier.age_scale)), len(earlier.unreached) - 1)
            first = earlier.unreached[place]
            if cell >= first:
                unseen += earlier.task_ratios[row, cell] - earlier.tail_ratios[row, first]
    return unseen


@inline
def _approach(
    pool: Pool, earlier: EarlierJobs, branch: Branch, state: Generators
) -> tuple[float, float, float, int]:
    """Branch off and serve the approach. Return the time, backlog, log ratio and jobs."""
    copy(branch.plain, branch.tree)
    for server in range(len(branch.rows)):
        branch.rows[server] = PLAIN
    # Gaps are drawn backwards, since their tilt depends on the time that is left.
    jobs, ahead, log_ratio = 0, 0.0, 0.0
    while jobs == 0 or (ahead < earlier.approach and jobs < len(branch.gaps)):
        row = _approach_row(earlier, ahead)
        cell, gap = draw(earlier.gap, row, state)
        branch.gaps[jobs], log_ratio = gap, log_ratio + earlier.gap_ratios[row, cell]
        jobs, ahead = jobs + 1, ahead + gap
    now, backlog = advance(branch.gaps[jobs - 1], 0.0, branch.left[0])
    ahead = 0.0
    for job in range(jobs - 1):
        ahead += branch.gaps[job]
    for job in range(jobs - 2, -1, -1):
        job_ratio, delay = _tilted_job(pool, earlier, branch, now, ahead, state)
        now, backlog = advance(branch.gaps[job], now, max(backlog, delay))
        ahead, log_ratio = ahead - branch.gaps[job], log_ratio + job_ratio
    return now, backlog, log_ratio, jobs


@entry
def sample_cycles(
    pool: Pool,
    own: OwnJob,
    earlier: EarlierJobs,
    schedule: RunLengths,
    branch: Branch,
    scratch: Probe,
    levels: Levels,
    allowed: float,
    state: Generators,
    scores: Floats,
) -> Spent:
    """Do runs, each of a stretch of the plain run and one branch."""
    runs, reached, spent = 0, 0, 0.0
    job_cost = DRAW_COST + pool.tasks * pool.task_cost
    while spent < allowed and branch.left[1] > 0:
        spent += _plain_jobs(pool, earlier, branch, 64, state)
        branch.left[1] -= 64
    while spent < allowed:
        runs += 1
        for _ in range(schedule.plain_probes):
            spent += _plain_jobs(pool, earlier, branch, schedule.stride, state)
            now = advance(draw(earlier.gap, PLAIN, state)[1], 0.0, branch.left[0])[0]
            may_be_late = not own.waiting or pool.tasks > len(pool.slowness)
            if may_be_late and _has_room(pool, branch.plain, now):
                delay, _start, ratio = probe(pool, own, branch.plain, now, scratch, state)
                weight = math.exp(levels.log_scale) / ratio / schedule.plain_probes
                score(scores, 0, levels_passed(levels, delay), weight)
                spent += own.cost

        now, backlog, log_ratio, jobs = _approach(pool, earlier, branch, state)
        spent += RUN_COST + jobs * (job_cost + APPROACH_COST)
        job, in_cycle, far, rarest = 0, False, schedule.always_ends, _NEVER_THINNED
        while True:
            begins = winner(branch.tree, 0, len(branch.tree) // 2)[1] <= now
            if job >= schedule.starters and (begins or not in_cycle):
                break
            in_cycle |= begins
            scored = in_cycle and chance(state) < schedule.probe_chance
            if scored and not _has_room(pool, branch.tree, now):
                delay, start, ratio = probe(pool, own, branch.tree, now, scratch, state)
                seen = log_ratio - _unseen(pool, earlier, branch, start)
                weight = math.exp(levels.log_scale - seen) / ratio
                weight *= math.exp(schedule.thinning * (rarest - _NEVER_THINNED))
                weight /= schedule.starters * schedule.probe_chance
                score(scores, 0, levels_passed(levels, delay), weight)
                spent += own.cost + DRAW_COST * len(pool.slowness)
                survival = math.exp(schedule.thinning * min(rarest - seen, 0.0))
                rarest = max(rarest, seen)
                if seen > levels.negligible or chance(state) >= survival:
                    far = True
                    break
            job_ratio, delay = _tilted_job(pool, earlier, branch, now, 0.0, state)
            cell, gap = draw(earlier.gap, TILTED, state)
            now, backlog = advance(gap, now, max(backlog, delay))
            log_ratio += job_ratio + earlier.gap_ratios[TILTED, cell]
            job, spent = job + 1, spent + job_cost
        reached += far
    return runs, reached, spent
