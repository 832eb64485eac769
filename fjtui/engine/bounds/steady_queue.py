"""The wait in a queue with constant gaps (D|G|1), for service times that need no MGF.

Service is rounded up to a lattice that divides the gap. The wait is the highest point of a random
walk, and so a geometric sum of its rises from one record to the next. The law of a rise follows
from that of the walk's descents from one low to the next (Wiener and Hopf), which are at most one
gap. Their law is found by iteration, and then checked against an inequality that proves the result
to be an upper bound, however far the iteration got. docs/theory.md has the proof.
"""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.octaves import ByOctaves
from fjtui.engine.bounds.pollaczek import PollaczekKhinchine
from fjtui.engine.bounds.renewal import geometric_sum
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.rounding import falling, lattice_points, masses_of

# Any value of these gives a valid bound. They are judgements between time and tightness.
_CELLS_PER_SLACK = 32
"""The cells wanted in the time by which a gap exceeds the mean service time."""
_FEWEST_CELLS_PER_GAP = 64
_MOST_CELLS_PER_GAP = 512
_GAPS = 16
"""The lows of the walk are followed for so many gaps. Deeper ones lie about evenly."""
_MARGIN = 2e-3
"""The share of descents that are cut to one cell, for each unit of idle time's share."""
_MOST_ROUNDS = 60
_CELLS_PER_RISE = 128
"""An octave has so many cells for each rise of a mean wait, since every rise is rounded."""
_FEWEST_CELLS = 1 << 10
_MOST_CELLS = 1 << 13

_DAMPING = 7
"""This damping leaves e^−28 to wrap round a transform of four times a sequence's length."""
_ROUNDING = 1e-10
"""The allowance for the error of a transform of chances, far above what damping makes of it."""


def steady_wait(gap: float, service: RandomTime) -> Survival:
    """Bound the stationary wait under constant gaps, which must exceed the mean service time."""
    idle_share = 1 - service.mean / gap
    wanted = _CELLS_PER_SLACK / idle_share
    cells = _power_of_two(wanted, _FEWEST_CELLS_PER_GAP, _MOST_CELLS_PER_GAP)
    width = gap / cells
    x = lattice_points(width, (2 * _GAPS + 1) * cells, up=True)
    tails = falling(service.survival(x), up=True)
    lows = _proven_lows(tails, cells, _MARGIN * idle_share)
    # A tail that is known only loosely may enclose more than the mean, where its integral is cut.
    is_integrable = service.integrated_tail(True).at(np.array([gap]))[0] < service.mean
    if lows is not None and is_integrable:
        rises = _Rises(service, gap, cells, tails, lows)
        # The true chance of no wait is at least the idle share. In heavy traffic rounding eats it.
        if 1 - rises.chance > idle_share / 2:
            return _GeometricSum(rises, gap, service.tail_index - 1)
    # Constant gaps wait no longer than Poisson arrivals of the same rate.
    return PollaczekKhinchine(1 / gap, service, up=True).tail(waiting=True)


def _power_of_two(wanted: float, fewest: int, most: int) -> int:
    return max(fewest, 1 << math.ceil(math.log2(min(wanted, most))))


def _proven_lows(tails: Floats, cells: int, margin: float) -> Floats | None:
    """Return the chance of a low at each depth, for descents that pass the check, or else None.

    `tails` is the service time's tail on the lattice, and a gap has so many `cells`.
    """
    depths = _GAPS * cells
    masses = masses_of(tails)
    # Entry i of these two is the chance of going down by i + 1 cells.
    steps_down = masses[:cells][::-1]
    descents = _completed(steps_down / max(steps_down.sum(), margin))
    steps_up = masses[cells : 2 * cells + depths - 1]
    steps_beyond = tails[cells + depths - 1 : 2 * cells + depths - 1]
    for _ in range(_MOST_ROUNDS):
        lows = _renewals(descents, depths)
        # Each deeper chance is a mean of those of the last gap, and so lies between them.
        deeper = lows[-cells:].min()
        rises = np.maximum(_slid(steps_up, lows) + deeper * steps_beyond - _ROUNDING, 0)
        implied = steps_down + np.correlate(descents, rises, "full")[cells - 1 :]
        is_proven = bool(np.all(descents[1:] <= implied[1:] * (1 - _ROUNDING)))
        following = _completed(implied * (1 - margin))
        if is_proven and np.abs(following - descents).sum() < margin:
            return lows
        descents = following
    return None


def _completed(descents: Floats) -> Floats:
    """Return the law with all its missing mass at the shortest descent."""
    longer = descents[1:]
    return np.append(max(1 - longer.sum(), 0), longer)


def _renewals(descents: Floats, depths: int) -> Floats:
    """Return the chance that some number of descents in a row add up to each depth."""
    damping = np.exp(-_DAMPING / depths * np.arange(depths))
    one = np.fft.rfft(np.append(0, descents) * damping[: len(descents) + 1], 4 * depths)
    return np.asarray(np.fft.irfft(1 / (1 - one))[:depths] / damping)


def _slid(values: Floats, weights: Floats) -> Floats:
    """Return the sum over y of weights[y]·values[z + y], for each z at which all terms exist."""
    size = 2 * len(weights)
    product = np.fft.rfft(values, size) * np.fft.rfft(weights, size).conj()
    return np.fft.irfft(product)[: len(values) - len(weights) + 1]


class _Rises:
    """An upper bound on the chance that the walk ever rises again, and does so by more than x.

    It is the sum over the depths y of the chance of a low at y times P[step > x + y].
    """

    def __init__(
        self, service: RandomTime, gap: float, cells: int, tails: Floats, lows: Floats
    ) -> None:
        self._service = service
        self._gap = gap
        self._width = gap / cells
        self._deeper = float(lows[-cells:].max()) + _ROUNDING
        self._surplus = max(float(np.cumsum(lows + _ROUNDING - self._deeper).max()), 0)
        """Down to any depth, there are at most so many more lows than `_deeper` in each cell."""
        depths = len(lows)
        # Entry 0 is for a rise of more than −1 cells, which is any rise.
        near = _slid(tails[cells - 1 : cells - 1 + 2 * depths], lows + _ROUNDING) + _ROUNDING
        first_left_out = cells - 1 + depths + np.arange(len(near), dtype=np.float64)
        table = near + self._deeper * self._summed_tail(self._width * first_left_out)
        self.chance = float(table[0])
        self._table = table[1:]

    def _summed_tail(self, x: Floats) -> Floats:
        """Bound the sum of the service time's tail over the lattice's points from x on."""
        integral = self._service.integrated_tail(True).at(x)
        return self._service.survival(x) + integral / self._width

    def at(self, x: Floats) -> Floats:
        """Return the bound at rising points x ≥ 0."""
        cells = np.floor(x / self._width)
        needed = self._gap + self._width * cells
        far = self._surplus * self._service.survival(needed)
        far += self._deeper * self._summed_tail(needed)
        near = self._table[np.minimum(cells, len(self._table) - 1).astype(np.int64)]
        return falling(np.minimum(np.minimum(near, far), self.chance), up=True)


class _GeometricSum(ByOctaves):
    """The sum of all the rises."""

    def __init__(self, rises: _Rises, gap: float, tail_index: float) -> None:
        wanted = _CELLS_PER_RISE / (1 - rises.chance)
        super().__init__(4 * gap, _power_of_two(wanted, _FEWEST_CELLS, _MOST_CELLS))
        self._rises = rises
        self.tail_index = tail_index

    def _solved(self, x: Floats) -> Floats:
        return geometric_sum(self._rises.at(x), self._rises.chance, up=True)
