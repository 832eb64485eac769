"""Tails that are worked out on lattices which double in length, each when it is first read.

A heavy tail spans many orders of magnitude. With a lattice for each octave of τ, rounding up stays
a small share of τ. Whatever passes a lattice's end counts as late, so nothing is left out.
"""

from __future__ import annotations

import math

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.renewal import added
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.rounding import Steps, lattice_points

# Any lattice gives a valid bound, so these are judgements between time and tightness.
_CELLS = 1 << 10
_FAR_CHANCE = 1e-12
_FAR_OCTAVES = 14
"""Past either of these, a lattice has a quarter of the cells. Few questions reach that far out."""
_LONGEST = 1e30
"""No octave is added past this τ. The bound then stays at its last value."""
_LEAST_CHANCE = 1e-40
"""Nor is one added once the tail is below this, where the transforms' error starts to show."""


class GrowingTail(Survival):
    """A step function that is solved further as it is read. A subclass gives `_grow`."""

    _least_chance = 0.0
    """No further octave is solved for a quantile at a chance below this."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps

    def _grow(self) -> bool:
        """Solve the next octave. Returns False where there is no use for more."""
        raise NotImplementedError

    def log_at(self, taus: Floats) -> Floats:
        while self._steps.end <= taus.max() and self._grow():
            pass
        return self._steps.log_at(taus)

    def quantile(self, log_eps: float) -> float:
        steps = self._steps
        eps = math.exp(log_eps)
        while not steps.end or steps.tails[-1] > eps:
            if eps < self._least_chance or not self._grow():
                return math.inf if steps.up else steps.end
        return float(steps.points[np.argmax(steps.tails <= eps)])


class ByOctaves(GrowingTail):
    """An upper bound whose first lattice has the length `first`. A subclass gives `_solved`.

    `cells` is a power of two, so that the lattices nest.
    """

    _least_chance = _LEAST_CHANCE

    def __init__(self, first: float, cells: int = _CELLS) -> None:
        super().__init__(Steps(up=True))
        self._first = first
        self._cells = cells

    def _solved(self, x: Floats) -> Floats:
        """Return the bound at the points of a lattice that starts at 0."""
        raise NotImplementedError

    def _grow(self) -> bool:
        steps = self._steps
        if steps.end and (steps.end > _LONGEST or steps.tails[-1] < _LEAST_CHANCE):
            return False
        length = 2 * steps.end or self._first
        cells = self._cells
        if steps.end and (steps.tails[-1] < _FAR_CHANCE or length > self._first * 2**_FAR_OCTAVES):
            cells //= 4
        width = length / cells
        steps.extend(width, self._solved(lattice_points(width, cells, up=True)))
        return True


class IndependentSum(ByOctaves):
    """The sum of two independent delays, from their bounds. `scale` is a time far below it."""

    def __init__(self, one: Survival, other: Survival, scale: float) -> None:
        super().__init__(2.0 ** math.ceil(math.log2(4 * scale)))
        self._one = one
        self._other = other
        self.tail_index = min(one.tail_index, other.tail_index)

    def _solved(self, x: Floats) -> Floats:
        one = np.exp(self._one.log_at(x))
        other = one if self._other is self._one else np.exp(self._other.log_at(x))
        return added(one, other, up=True)


def sum_of_copies(each: Survival, count: int, scale: float) -> Survival:
    """Bound the sum of `count` independent delays by doubling, which rounds about log₂ times."""
    if count == 1:
        return each
    half = sum_of_copies(each, count // 2, scale)
    doubled = IndependentSum(half, half, scale * (count // 2))
    if count % 2 == 0:
        return doubled
    return IndependentSum(doubled, each, scale * count)
