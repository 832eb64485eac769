"""The exact delays of a queue with phase-type service (Neuts; Sengupta), in log space.

With service (β, T), t = −T·1 and b the least solution of b = β·E[e^((T + t·b)·A)],

    P[sojourn > τ] = β·e^(Qτ)·1,   P[waiting > τ] = b·e^(Qτ)·1,   Q = T + t·b.

Under Markov modulation a phase also holds the state, and β and b have a row for each state.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.envelopes import BackwardChain
from fjtui.engine.distributions.random_time import MAX_PHASES
from fjtui.engine.distributions.special import log_any, log_of

_MOST_ROUNDS = 1000


def _terms_for(spread: float) -> int:
    """How many terms of e^x leave a rest that is negligible even when multiplied by `spread`.

    At light load, the weights of the phases differ by up to a hundred digits.
    """
    return next(n for n in count(20) if math.lgamma(n + 1) > math.log(spread) + 42)


class PhaseSolution:
    """The solution for one queue, whose delays decay at the rate θ."""

    def __init__(
        self, start: Floats, waits: Floats, moves: Floats, theta: float, v: Floats
    ) -> None:
        self.start, self.waits, self.moves, self.theta, self._v = start, waits, moves, theta, v
        # Q·v = −θ·v, so this change of basis gives a generator, whose powers keep their digits.
        twisted = self.moves * v / v[:, None]
        np.fill_diagonal(twisted, 0)
        leaving = twisted.sum(axis=1)
        self._clock = max(float(leaving.max()), theta * 1e-3) * 1.05
        self._jump = twisted / self._clock + np.diag(1 - leaving / self._clock)
        columns, tick = [1 / v], np.eye(len(v))
        terms = _terms_for(float(v.max() / v.min()))
        for n in range(1, terms):
            columns.append(self._jump @ columns[-1] / n)
        for n in range(terms - 1, 0, -1):
            tick = np.eye(len(v)) + self._jump @ tick / n
        self._series, self._powers = np.array(columns), [tick / math.e]

    def log_tails(self, starts: Floats, taus: Floats) -> Floats:
        """ln(start·e^(Qτ)·1), a row for each start."""
        ticks = np.minimum(taus * self._clock, 2.0**60)
        whole = ticks.astype(np.int64)
        part = (ticks - whole)[:, None]
        columns = (np.exp(-part) * part ** np.arange(len(self._series))) @ self._series
        for bit in range(int(whole.max()).bit_length()):
            if bit == len(self._powers):
                square = self._powers[-1] @ self._powers[-1]
                self._powers.append(square / square.sum(axis=1, keepdims=True))
            chosen = (whole >> bit & 1).astype(bool)
            if chosen.any():
                columns[chosen] = columns[chosen] @ self._powers[bit].T
        return np.minimum(log_of((starts * self._v) @ columns.T) - self.theta * taus, 0)


def solve(gaps: BackwardChain, service: BackwardChain, theta: float) -> PhaseSolution | None:
    """None where a law has no matrix form, or the iteration does not settle."""
    laws = [phases for time in service.times if (phases := time.phases()) is not None]
    sizes = [len(law.start) for law in laws] * len(gaps.times)
    if len(laws) < len(service.times) or sum(sizes) > MAX_PHASES:
        return None
    starts, moves = np.zeros((len(sizes), sum(sizes))), np.zeros((sum(sizes), sum(sizes)))
    exits, first = np.zeros_like(starts.T), 0
    for state, law in enumerate(laws * len(gaps.times)):
        own, first = slice(first, first + sizes[state]), first + sizes[state]
        starts[state, own], moves[own, own], exits[own, state] = law.start, law.moves, law.exits
    backwards = np.kron(gaps.backwards, service.backwards)
    ends = np.linalg.solve(-moves - theta * np.eye(len(moves)), exits)
    shrink = np.repeat([math.exp(gap.log_mgf(-theta)) for gap in gaps.times], len(laws))
    if not np.abs(ends).max() < 1e100:
        return None
    values, vectors = np.linalg.eig(backwards * shrink @ starts @ ends)
    h = np.abs(vectors[:, np.argmax(values.real)])
    v = ends @ h
    if not (h.min() > 1e-7 and v.min() > 0):
        return None
    waits, rows = np.zeros_like(starts), np.split(starts, len(gaps.times))
    following = backwards @ starts
    for _ in range(_MOST_ROUNDS if len(moves) <= 32 else _MOST_ROUNDS // 10):
        # The solution has b·v = h. HoldingTime to that converges fast even in heavy traffic.
        totals = following @ v / h
        if not totals.min() > 1e-200:
            return None
        following = following / totals[:, None]
        change, waits = np.max(np.abs(following - waits) @ v / h), following
        ladder = moves + exits @ waits
        if change < 1e-12 and np.abs(totals - 1).max() < 1e-6:
            stationary = np.kron(gaps.stationary, service.stationary)
            return PhaseSolution(stationary @ starts, stationary @ waits, ladder, theta, v)
        transforms = [m for gap in gaps.times if (m := gap.matrix_mgf(ladder)) is not None]
        if len(transforms) < len(rows):
            return None
        returns = np.vstack([own @ m for own, m in zip(rows, transforms, strict=True)])
        following = np.maximum(backwards @ returns, 0)
    return None


class PhaseTail(Survival):
    """The maximum of associated delays, each with the tail start·e^(Qτ)·1."""

    def __init__(self, ladder: PhaseSolution, starts: Floats) -> None:
        self._ladder, self._starts = ladder, np.atleast_2d(starts)

    def log_at(self, taus: Floats) -> Floats:
        logs = self._ladder.log_tails(self._starts, taus)
        return logs[0] if len(logs) == 1 else log_any([(1, row) for row in logs])

    def _first_guess(self, log_eps: float) -> float:
        return (4 - 2 * log_eps) / self._ladder.theta

    def mean(self) -> float:
        if len(self._starts) > 1:
            return super().mean()
        moves = self._ladder.moves
        return float(self._starts[0] @ np.linalg.solve(-moves, np.ones(len(moves))))

    def theta(self, log_eps: float) -> float:
        return self._ladder.theta
