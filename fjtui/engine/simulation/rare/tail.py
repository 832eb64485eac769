"""One delay's tail from weighted runs: where it can be trusted, its quantile, and intervals."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats
from fjtui.engine.results import Curve, DelayEstimate
from fjtui.engine.simulation.estimates import CURVE_POINTS, student_t
from fjtui.engine.simulation.rare.batches import ScoreBatches
from fjtui.engine.simulation.rare.kernels.scores import LEVELS

LawError = Callable[[Floats, Floats], Floats]
"""The relative error that an estimated law adds to the chances at some levels."""

_WORST_ERROR = 0.2
"""The relative error past which weights are too uneven for their scatter to be trusted."""
_FEWEST_HITS = 100
"""A level's weights must be as even as this many equal ones, unless theory bounds them."""
_SMOOTH = 1.1
"""The factor within which a probability is known well enough to stop."""
_CELL_ERROR = 1e-4
"""Allowance in the interval for laws as cells, and for levels with gaps between them."""
_USELESS_LEVELS, _COARSE_LEVELS, _FINE_LEVELS = 8, 32, 128
"""The lowest levels are far apart for their size, so they place a quantile badly or not at all."""


class _Bands(NamedTuple):
    """The chance of passing each level, with its 95% interval."""

    chance: Floats
    low: Floats
    high: Floats
    trusted: NDArray[np.bool_]


class TailEstimate:
    """The chance that a delay passes each level, for chances down to e^−depth."""

    def __init__(
        self, batches: ScoreBatches, depth: float, lumpy: bool, law_error: LawError | None
    ) -> None:
        self.batches, self.depth = batches, depth
        self._lumpy, self._law_error = lumpy, law_error
        self._levels = np.linspace(0, batches.sampler.levels.top, LEVELS)

    def _bands(self) -> _Bands | None:
        total, sampler = self.batches.total, self.batches.sampler
        if total is None or (total.reached < _FEWEST_HITS and not sampler.bounded_error):
            return None
        chance, error = self.batches.chances()
        trusted = (chance > 0) & (error <= _WORST_ERROR)
        if not sampler.bounded_error:
            trusted &= total.weights >= np.sqrt(_FEWEST_HITS * total.squares)
        if self._law_error is not None:
            error = np.hypot(error, self._law_error(self._levels, chance))
            trusted &= error <= 2 * _WORST_ERROR
        factor = np.exp(student_t(len(self.batches.parts)) * np.minimum(error, 1))
        # A few uneven weights mostly fall short, so they only tell that a chance is far lower.
        high = np.where(trusted, chance * factor, np.maximum(100 * chance, chance**0.75))
        high += math.exp(-sampler.levels.negligible)
        low = np.where(trusted, chance / factor, 0.0)
        return _Bands(np.minimum(chance, 1), np.minimum(low, 1), np.minimum(high, 1), trusted)

    def is_smooth(self, eps: float) -> bool:
        """Return whether every chance above eps is known within a tenth."""
        bands = self._bands()
        if bands is None:
            return False
        end = int(np.argmax(bands.high <= eps)) if bands.high[-1] <= eps else LEVELS
        return bool(np.all(bands.high[:end] <= _SMOOTH * bands.chance[:end]))

    def finer_top(self, eps: float) -> float | None:
        """Return a lower top for the levels, if these are too far apart for the quantile."""
        bands = self._bands()
        last = 0 if bands is None else int(np.argmax(bands.high <= eps))
        # Below the first level, a law's cells would be too wide as well.
        return float(self._levels[2 * last]) if 1 < last < _FINE_LEVELS else None

    def with_quantile(self, estimate: DelayEstimate, eps: float, unit: float) -> DelayEstimate:
        """Return an estimate with this quantile and curve, or unchanged if it is not resolved."""
        bands, taus = self._bands(), unit * self._levels
        if bands is None or not np.any(bands.high <= eps):
            return estimate
        first, last = int(np.argmax(bands.chance <= eps)), int(np.argmax(bands.high <= eps))
        start = int(np.flatnonzero(np.append(True, bands.low[:first] > eps))[-1])
        # Only a tail that drops at once may have a level in the interval that is not trusted.
        if not np.all(bands.trusted[max(start - 1, 0) : max(first, last - 1)]):
            return estimate
        if 0 < first < _USELESS_LEVELS:
            return estimate
        quantile = _crossing(taus, bands.chance, first, eps)
        low, high = _crossing(taus, bands.low, start, eps), _crossing(taus, bands.high, last, eps)
        # Where task times take few values, the tail may drop anywhere between two levels.
        if self._lumpy or first < _COARSE_LEVELS or not np.all(bands.trusted[first : last + 1]):
            low, high = float(taus[max(start - 1, 0)]), float(taus[last])
        deep = bands.chance >= math.exp(-self.depth - 2)
        shown = np.flatnonzero(bands.trusted & deep)[:: LEVELS // CURVE_POINTS]
        return replace(
            estimate,
            quantile=quantile,
            ci=(low * (1 - _CELL_ERROR), high * (1 + _CELL_ERROR)),
            jobs_needed=None,
            curve=Curve(*(part[shown] for part in (taus, *bands[:3]))) if len(shown) else None,
        )

    def chance_at(self, level: int) -> tuple[float, float, float] | None:
        """Return the chance at a level with its interval, if it is trusted and within the depth."""
        bands = self._bands()
        if bands is None or not bands.trusted[level] or self.is_too_shallow(level):
            return None
        return float(bands.chance[level]), float(bands.low[level]), float(bands.high[level])

    def depth_at(self, level: int) -> float:
        """Return −ln of the chance at a level, however rough; infinite where no run passed it."""
        chance = 0.0 if self.batches.total is None else float(self.batches.chances()[0][level])
        return -math.log(chance) if chance > 0 else math.inf

    def is_too_shallow(self, level: int) -> bool:
        """Return whether the chance at a level is below those that the runs were made for."""
        return self.depth_at(level) > self.depth + 2


def _crossing(taus: Floats, chances: Floats, index: int, eps: float) -> float:
    """Return where a curve falls to eps, given that this is just before a level."""
    if index == 0 or chances[index] == 0:
        return float(taus[index])
    along = math.log(chances[index - 1] / eps) / math.log(chances[index - 1] / chances[index])
    return float(taus[index - 1] + along * (taus[index] - taus[index - 1]))
