"""The busy-servers bound, with a union bound over the length of the busy period.

For short busy periods, Chernoff's bound uses the servers' exact renewal transform. That avoids the
mean residual time which the martingale charges. Longer ones are taken a horizon U at a time. Within
U, a longer task is no different from one of length U, and tasks that are cut to U have an MGF. So
each horizon has a martingale of its own, even for heavy tails.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.bounds.renewal import added, renewal_transform
from fjtui.engine.bounds.task_starts import LOG_TINY, TaskStarts, wait_grid
from fjtui.engine.bounds.truncation import OCTAVES, TILTS, truncated_mgfs
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.rounding import TINY, lattice_points

_NEAR_OCTAVES = 20
"""The waits are bounded up to 2 to this power times the mean task time."""
_SHORT, _SHORT_CELLS = 256, 8192
"""A busy period is short up to so many mean task times, which is also one of the horizons."""
_LOG_Z = 2 ** np.arange(-9, 2.5, 0.75)


@lru_cache(maxsize=4)  # The sojourn and the waiting time share it.
def starts_by_horizon(
    gap: RandomTime, task: RandomTime, servers: int, tasks: int, first: int
) -> TaskStarts | None:
    """The waits of a job's first so many tasks, or None where the queue is not proven stable."""
    # With few servers, a horizon's bound decays slowly, and closer horizons make up for that.
    horizons, log_z, log_c = (table[:: 1 if servers < 32 else 2] for table in truncated_mgfs(task))
    rates = np.append(0, 2 ** np.arange(-20, 24, 0.5) / gap.mean)
    shrinks = np.maximum.accumulate([-gap.log_mgf(-rate) for rate in rates.tolist()])
    beyond = _beyond(float(shrinks[1] / rates[1]), task, servers, tasks)
    if beyond >= 1:
        return None
    thetas = servers * TILTS / horizons[:, None]
    # The arrivals' tilt that balances a job's tasks. Its graph is convex, so chords lie above it.
    spare = thetas - np.interp(tasks * log_z, shrinks, rates, right=1e200 / gap.mean)
    shortest = np.where(spare > 0, np.append(0, horizons[:-1])[:, None], horizons[:, None])
    constants = servers * log_c + (first - 1) * log_z
    points = wait_grid(task.mean, 2.0**_NEAR_OCTAVES * task.mean, 0.02)
    at_zero = np.exp(np.clip((constants - spare * shortest).min(axis=1), LOG_TINY, 0))
    near = int(np.searchsorted(horizons, points[-1])) + 1
    short, long = np.zeros(len(points)), np.full(len(points), beyond + at_zero[near:].sum())
    for n in range(near):
        taus = points[points < horizons[n]]
        gaps = np.maximum(shortest[n, :, None] - taus, 0)
        logs = constants[n, :, None] - thetas[n, :, None] * taus - spare[n, :, None] * gaps
        total = short if horizons[n] < 1.01 * _SHORT * task.mean else long
        total[: len(taus)] += np.exp(np.clip(logs.min(axis=0), LOG_TINY, 0))
    # Each of four blocks of tasks counts as its last one.
    ends = np.array(sorted({math.ceil(first * quarter / 4) for quarter in range(1, 5)}))
    balance = np.interp(tasks * _LOG_Z, shrinks, rates, right=1e200 / gap.mean)
    each = np.minimum(long + np.minimum(short, _short(points, task, servers, balance, ends)), 1)
    return TaskStarts.capped(points, each[-1], np.diff(ends, prepend=0) @ each, first)


def _short(points: Floats, task: RandomTime, servers: int, balance: Floats, ends: Ints) -> Floats:
    """[j, τ]: the chance that task j waits longer than τ in a short busy period.

    If that period's length is between u and v, the servers have started fewer tasks in the time u
    than have come in the time v − τ.
    """
    count = int(np.searchsorted(points, _SHORT * task.mean))
    cells = (points[:count] * (_SHORT_CELLS / (_SHORT * task.mean))).astype(np.int64)
    served, found = servers * _log_transforms(task)[:, cells], np.zeros((len(ends), len(points)))
    found[:, :count] = np.inf
    for stride in (3, 9, 27):
        lows = np.arange(count)[:, None] + np.arange(0, count, stride)
        taus, lows = np.nonzero(lows < count)[0], lows[lows < count]
        spans = points[np.minimum(lows + stride, count)] - points[taus]
        logs = served[:, lows] + balance[:, None] * spans
        for row, end in zip(found, ends.tolist(), strict=True):
            terms = np.exp(np.clip((logs + (end - 1) * _LOG_Z[:, None]).min(axis=0), LOG_TINY, 0))
            row[:count] = np.minimum(row[:count], np.bincount(taus, terms))
    return found


@lru_cache(maxsize=8)
def _log_transforms(task: RandomTime) -> Floats:
    """[z, cell]: an upper bound on ln E[z^(−N(u))], for the starts N of a stationary server."""
    x = lattice_points(_SHORT * task.mean / _SHORT_CELLS, _SHORT_CELLS, up=True)
    tails, first = np.exp(task.log_survival(x)), task.integrated_tail(True).at(x) / task.mean
    means = [added(first, renewal_transform(tails, log_z), up=True) for log_z in _LOG_Z.tolist()]
    return np.log(np.array(means) + TINY)


def _beyond(gap: float, task: RandomTime, servers: int, tasks: int) -> float:
    """The chance of a busy period longer than the last horizon, for gaps of at least this mean.

    It needs a huge first residual, or the mean of very many tasks to be too high by the share
    `margin`. Those means are a reversed martingale, so Doob's inequality covers them all.
    """
    margin = (1 - tasks * task.mean / (servers * gap)) / 4
    jobs, excess = 2.0**OCTAVES * task.mean / (4 * gap), task.integrated_tail(True)
    if margin < 1e-9 or jobs < 1e24:
        return 1.0
    cuts = task.mean * (jobs * tasks) ** np.linspace(0.05, 0.95, 19)
    deviation = np.min(np.sqrt(cuts / (task.mean * jobs * tasks)) + excess.at(cuts) / task.mean)
    residual = excess.at(np.array([margin * jobs * gap]))[0] / task.mean
    return float(deviation / margin + servers * residual) + TINY
