"""The exact delays of a GI|PH|1 queue (Neuts; Sengupta), evaluated in log space.

With service (β, T), t = −T·1 and b the least solution of b = β·E[e^((T + t·b)·A)],

    P[sojourn > τ] = β·e^(Qτ)·1,   P[waiting > τ] = b·e^(Qτ)·1,   Q = T + t·b.
"""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.processes.random_time import Phases, RandomTime
from fjtui.engine.processes.special import log_any, log_of

_TERMS = 24


class Ladder:
    """The solution for one queue, whose delays decay at the rate θ."""

    def __init__(self, service: Phases, waits: Floats, theta: float, v: Floats) -> None:
        self.start, self.waits, self.theta, self._v = service.start, waits, theta, v
        self.moves = service.moves + np.outer(service.exits, waits)
        # Q·v = −θ·v, so this change of basis gives a generator, whose powers keep their digits.
        twisted = self.moves * v / v[:, None]
        np.fill_diagonal(twisted, 0)
        leaving = twisted.sum(axis=1)
        self._clock = max(float(leaving.max()), theta * 1e-3) * 1.05
        self._jump = twisted / self._clock + np.diag(1 - leaving / self._clock)
        columns, tick = [1 / v], np.eye(len(v))
        for n in range(1, _TERMS):
            columns.append(self._jump @ columns[-1] / n)
        for n in range(20, 0, -1):
            tick = np.eye(len(v)) + self._jump @ tick / n
        self._series, self._powers = np.array(columns), [tick / math.e]

    @classmethod
    def solve(cls, gap: RandomTime, service: Phases, theta: float) -> Ladder | None:
        """None where the gaps have no matrix transform, or the iteration does not settle."""
        size, exits = len(service.start), service.exits
        v = np.linalg.solve(-service.moves - theta * np.eye(size), exits)
        if not (v.min() > 0 and v.max() < 1e100):
            return None
        waits = service.start / (service.start @ v)
        for _ in range(300):
            transform = gap.matrix_mgf(service.moves + np.outer(exits, waits))
            if transform is None:
                return None
            following = np.maximum(service.start @ transform, 0)
            # The solution has b·v = 1. Holding to that converges fast even in heavy traffic.
            total = following @ v
            if not 1e-200 < total < math.inf:
                return None
            change, waits = np.abs(following / total - waits) @ v, following / total
            if change < 1e-12:
                return cls(service, waits, theta, v) if abs(total - 1) < 1e-6 else None
        return None

    def log_tails(self, starts: Floats, taus: Floats) -> Floats:
        """ln(start·e^(Qτ)·1), a row for each start."""
        ticks = np.minimum(taus * self._clock, 2.0**60)
        whole = ticks.astype(np.int64)
        part = (ticks - whole)[:, None]
        columns = (np.exp(-part) * part ** np.arange(_TERMS)) @ self._series
        for bit in range(int(whole.max()).bit_length()):
            if bit == len(self._powers):
                square = self._powers[-1] @ self._powers[-1]
                self._powers.append(square / square.sum(axis=1, keepdims=True))
            chosen = (whole >> bit & 1).astype(bool)
            if chosen.any():
                columns[chosen] = columns[chosen] @ self._powers[bit].T
        return np.minimum(log_of((starts * self._v) @ columns.T) - self.theta * taus, 0)


class PhaseTail(Survival):
    """The maximum of associated delays, each with the tail start·e^(Qτ)·1."""

    def __init__(self, ladder: Ladder, starts: Floats) -> None:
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
