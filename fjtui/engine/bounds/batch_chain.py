"""One queue of exponential tasks under Poisson arrivals, solved as the Markov chain that it is.

A job of t tasks finds a others. Later jobs do not affect it, so its state is how many of those a
and of its own are left. Let a clock tick at rate sμ, and each tick end the task of one server
chosen at random, if it has one. Then P[delay > τ] = Σ_n P[n ticks by τ]·P[it takes more than n].
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.single_queue import ServerPool
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.special import log_of

_DEPTH = 60
"""The tail is followed down to about e^−60; other bounds take over from there."""
_MOST_TICKS, _MOST_WORK = 10_000, 5e6


class UniformizedTail(Survival):
    """`more[n]` is the chance of more than n ticks; its last value stands for all later ones."""

    def __init__(self, more: Floats, rate: float) -> None:
        self._more, self._rate = np.minimum(more, 1), rate
        self._counts = np.arange(len(more), dtype=np.float64)
        self._log_factorials = np.cumsum(np.log(np.maximum(self._counts, 1)))

    def log_at(self, taus: Floats) -> Floats:
        expected = np.maximum(self._rate * taus, 1e-300)[:, None]
        poisson = np.exp(self._counts * np.log(expected) - expected - self._log_factorials)
        return np.minimum(log_of(poisson @ self._more + self._more[-1]), 0)

    def quantile(self, log_eps: float) -> float:
        return super().quantile(log_eps) if 2 * self._more[-1] < math.exp(log_eps) else math.inf

    def mean(self) -> float:
        # What is left decays by e^60 in as many ticks again, so this more than covers it.
        return float(self._more.sum() + self._more[-1] * len(self._more)) / self._rate


def batch_chain(pool: ServerPool) -> Survival | None:
    """Return the exact tail, or None if the model is not Markovian or its chain is too large."""
    gap, s, t = pool.network.arrivals[0].time, pool.s, pool.t
    if not (pool.as_in_the_paper and gap is not None and gap.memoryless and pool.queues):
        return None
    mu = pool.own.theta_max
    slowest = min(pool.queues[0].theta_max, mu) / (s * mu)
    ticks = t + math.ceil(_DEPTH / -math.log1p(-min(slowest, 0.5)))
    own_ticks = min(ticks, 2 * t + (_DEPTH + 10) * s)
    if ticks > _MOST_TICKS or s * t * own_ticks > _MOST_WORK or s > 200:
        return None
    found, beyond = _tasks_found(gap.theta_max / mu, s, t, ticks + s)
    if pool.analysis.waiting:  # The last task starts after a + t − s ticks.
        return UniformizedTail(
            np.concatenate((np.ones(max(t - s, 0)), beyond[max(s - t, 0) :])), s * mu
        )
    unfinished = _unfinished(s, t, pool.needed, own_ticks)
    # A job that finds a ≥ s tasks is, a − s + 1 ticks later, one that found s − 1.
    more = beyond[s - 1 :][:ticks] + unfinished[-1].max()
    more[:own_ticks] += unfinished @ found[:s]
    more[1:] += np.convolve(found[s:], unfinished[:, -1])[: ticks - 1]
    return UniformizedTail(more, s * mu)


def _tasks_found(lam: float, s: int, t: int, size: int) -> tuple[Floats, Floats]:
    """The chances that an arrival finds a tasks, and more than a, for a < size."""
    chances = [1.0]
    for a in range(1, size):
        chances.append(lam * sum(chances[-t:]) / min(a, s))
    found = np.array(chances)
    found *= (s - lam * t) / (found[:s] @ np.arange(s, 0, -1))  # The mean number of idle servers.
    rest = lam * t * found[-t:].sum() / (s - lam * t)
    return found, np.cumsum(np.append(found[1:], rest)[::-1])[::-1]


@lru_cache(maxsize=2)  # It does not depend on the rates, which is what sweeps and plans change.
def _unfinished(s: int, t: int, needed: int, ticks: int) -> Floats:
    """[n, a]: the chance that a job that found a < s tasks is not done after n ticks."""
    others, left = np.arange(s)[:, None], np.arange(t - needed + 1, t + 1)
    other_ends, own_ends = others / s, np.minimum(left, s - others) / s
    stays = np.maximum(1 - other_ends - own_ends, 0)
    state, history = np.ones((s, needed)), np.empty((ticks, s))
    for n in range(ticks):
        history[n], before, state = state[:, -1], state, stays * state
        state[1:] += other_ends[1:] * before[:-1]
        state[:, 1:] += own_ends[:, 1:] * before[:, :-1]
    return history
