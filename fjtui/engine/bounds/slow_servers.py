"""A shared queue whose servers have slow spells, each by itself. docs/theory.md has the proof.

While a job is at the head of the queue, weigh the time left on each server by that server's share
of the joint speed C. The sum falls at rate 1, and a task raises it by its drawn time over C,
whichever server takes it. Only a change of the weights costs more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import union
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.bounds.task_starts import (
    LOG_TINY,
    EveryTask,
    LastStart,
    TaskStarts,
    longest_of,
    wait_grid,
)
from fjtui.engine.distributions.envelopes import Envelope
from fjtui.engine.distributions.joint_chain import joint_moves, joint_states
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.distributions.random_time import Affine, RandomTime

_MOST_STATES, _MOST_OWN_STATES = 28, 8
_JOBS = 128
"""Busy periods of fewer jobs than this are summed one by one, and longer ones as a series."""
_FLOOR = 1e-100
"""Raising a chance keeps the bound true, and this keeps every product of them above zero."""


class SlowServers:
    """Servers of one speed, whose tasks take `drawn` times the chain's factor, plus `overhead`."""

    def __init__(
        self, chain: Modulation, drawn: RandomTime, overhead: float, servers: int, tasks: int
    ) -> None:
        self._chain, self._servers, self._tasks = chain, servers, tasks
        self._times = [drawn.scaled(factor, overhead) for factor in chain.factors.tolist()]
        self._slowest = self._times[int(chain.factors.argmax())]
        # Groups of servers are independent, so the chain of one group gives that of all.
        speeds, size = 1 / chain.factors, len(chain.factors)
        most = max(n for n in range(1, _MOST_STATES) if math.comb(n + size - 1, n) <= _MOST_STATES)
        self._groups = math.ceil(servers / most)
        width = servers // self._groups
        counts = np.array([np.bincount(own, minlength=size) for own in joint_states(size, width)])
        used = width * self._groups
        weight = speeds.max() / (speeds.max() + (used - 1) * speeds.min())
        top = min(0.9 * self._slowest.theta_max, 4 / self._slowest.mean) / weight
        self._thetas = min(top, 64 * servers / (tasks * drawn.mean)) / 1.2 ** np.arange(56)
        costs = np.array([self._costs(theta * weight) for theta in self._thetas.tolist()])
        self._log_first = costs[:, 0] / weight
        changes = np.abs(speeds - speeds[:, None]) / (used * speeds.min())
        penalties = np.minimum((self._thetas * costs[:, 1])[:, None, None] * changes, 600 / width)
        self._usable = penalties.max(axis=(1, 2)) < 600 / width
        tilts = self._thetas[:, None] / (self._groups * counts @ speeds)
        self._log_z = _log_mgfs(Affine(drawn, 1, overhead * speeds.max()), tilts) / self._groups
        moves = joint_moves(chain.moves * np.exp(penalties), width) + _FLOOR
        start = joint_moves(np.tile(chain.stationary, (size, 1)), width)[0] + _FLOOR
        given = np.column_stack((np.ones(len(counts)), counts / (width * chain.stationary)))
        self._log_sums, self._log_rate = self._sums(start, moves, given + _FLOOR)

    def _costs(self, tilt: float) -> tuple[float, float]:
        """The most that ln h is at this tilt, and the most that its slope is up to there."""

        def slope(time: RandomTime) -> float:
            further = {min(x * tilt, (tilt + time.theta_max) / 2) for x in (1.25, 3)}
            least = time.least_residual(tilt)
            return min((time.most_residual(other) - least) / (other - tilt) for other in further)

        return self._slowest.most_residual(tilt), max(map(slope, self._times))

    def _sums(self, start: Floats, moves: Floats, given: Floats) -> tuple[Floats, Floats]:
        """[m, θ, case]: ln E[product of m jobs' MGFs and the own job's], and its growth past _JOBS.

        Case 0 is the plain expectation, and case a + 1 is given that one server is in state a now.
        """
        top = self._log_z.max(axis=1)
        relative = self._log_z - top[:, None]
        step = (np.exp(self._tasks * relative) + _FLOOR)[:, :, None] * moves
        step /= (norms := step.max(axis=(1, 2)))[:, None, None]
        log_step = self._tasks * top + np.log(norms)
        rows, scales = [np.tile(start, (len(top), 1))[:, None]], [np.zeros(len(top))]
        for _ in range(_JOBS):
            row = rows[-1] @ step
            rows.append(row / (total := row.max(axis=2, keepdims=True)))
            scales.append(scales[-1] + log_step + np.log(total[:, 0, 0]))
        # Any h > 0 with h·step ≤ r·h bounds all later rows, and the Perron vector does best.
        power = step
        for _ in range(16):
            power = power @ power + _FLOOR**2
            power /= power.max(axis=(1, 2), keepdims=True)
        h = rows[-1] @ power + _FLOOR**2
        log_rate = log_step + np.log((h @ step / h).max(axis=(1, 2)))
        rows[-1] = h * (rows[-1] / h).max(axis=2, keepdims=True)
        own = np.exp((self._tasks - 1) * relative) + _FLOOR
        logs = np.log((np.array(rows)[:, :, 0] * own) @ given + _FLOOR**3)
        plain = logs[:, :, :1] + (np.array(scales) + (self._tasks - 1) * top)[:, :, None]
        lifts = np.maximum(logs - logs[:, :, :1], 0)
        return self._groups * plain + lifts + self._log_first[:, None], self._groups * log_rate

    def _starts(self, jobs: Envelope, case: int) -> TaskStarts | None:
        """The union bound over the jobs in the busy period, with its own θ for each octave."""
        steps, bursts = np.array([(jobs.step(-x), jobs.burst(-x)) for x in self._thetas.tolist()]).T
        usable = self._usable & (steps + bursts < np.inf)
        drift, thetas = (steps + self._log_rate)[usable], self._thetas[usable]
        if not (drift < 0).any():
            return None
        terms = self._log_sums[:, usable, case] + np.arange(_JOBS + 1)[:, None] * steps[usable]
        octaves = np.append(0, 2 ** np.arange(_JOBS.bit_length()))
        log_c = np.logaddexp.reduceat(terms + bursts[usable], octaves)
        log_c[-1] = np.where(drift < 0, log_c[-1], np.inf)
        log_c[-1, drift < 0] -= np.log(-np.expm1(drift[drift < 0]))
        end = float(((log_c - LOG_TINY) / thetas).min(axis=1).max())
        points = wait_grid(self._slowest.mean, max(end, 0), 0.012)
        logs = (log_c[:, :, None] - thetas[:, None] * points).min(axis=1)
        last = np.exp(np.clip(logs, LOG_TINY, 0)).sum(axis=0)
        return TaskStarts.capped(points, last, self._tasks * last, self._tasks)

    def tails(self, arrivals: Sequence[Envelope], waiting: bool) -> list[Survival]:
        """Bounds on a job that waits for all its tasks; none if no θ leaves the queue stable."""
        tails: list[Survival] = []
        for jobs in arrivals:
            if (starts := self._starts(jobs, 0)) is None:
                continue
            tails.append(LastStart(starts) if waiting else EveryTask(starts, self._slowest, False))
            residuals = [rest for time in self._times if (rest := time.longest_residual)]
            if waiting or not residuals:
                continue
            # At the last start, a server has at most one of the job's tasks left.
            running, order = min(self._servers, self._tasks), np.argsort(self._chain.factors)
            tails.append(LastStart(starts, longest_of(running, residuals[order[-1]])))
            parts = [(1.0, LastStart(starts, longest_of(running, residuals[order[0]])))]
            for state in order[1:].tolist():
                given = self._starts(jobs, state + 1)
                assert given is not None
                slow = self._servers * float(self._chain.stationary[state])
                parts.append((slow, LastStart(given, residuals[state].staircase)))
            tails.append(union(parts))
        return tails


@lru_cache(maxsize=4)  # It does not depend on the arrivals, which is what sweeps and plans change.
def slow_servers(
    chain: Modulation, drawn: RandomTime, speed: float, overhead: float, servers: int, tasks: int
) -> SlowServers | None:
    """Return the bounds' tables, or None for a heavy tail or a chain of many states."""
    if drawn.theta_max == 0 or len(chain.factors) > _MOST_OWN_STATES:
        return None
    return SlowServers(chain, drawn.scaled(1 / speed), overhead, servers, tasks)


def _log_mgfs(time: RandomTime, tilts: Floats) -> Floats:
    """ln E[e^(θX)] at many θ. It is convex, so the chords through a few values lie above it."""
    known = np.geomspace(tilts.min(), tilts.max() * (1 + 1e-12), 200)
    logs = np.minimum([time.log_mgf(tilt) for tilt in known.tolist()], 1e200)
    return np.interp(tilts, known, logs)
