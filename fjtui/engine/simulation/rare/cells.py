"""A law as a few thousand narrow cells, which any θ tilts exactly.

One form serves every law, and the maximum or minimum of several, whose tilts have no closed form.
A draw picks a cell and then a point in it. Each cell keeps the law's own mass and mean, so what
the cells change is of second order in their width: about 1e-5 of a quantile.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.inversion import far_quantile
from fjtui.engine.distributions.random_time import RandomTime

LogSurvival = Callable[[Floats], Floats]
"""Gives ln P(X > x) at each x."""

# These numbers are judgements, which trade the cells' error against the size of the tables.
_STEP = 0.04
"""The most that the log of either tail changes across a cell."""
_MOST_MASS = 1 / 1024
"""The most mass in one cell."""
_MOST_POINTS = 8192
"""A discrete law with more points than this has neighbours merged."""
_SPANS = 4096
"""Merged points lie within one of so many equal parts of the law's range."""
_LATTICE = 8192
"""The points on which a sum of draws is convolved."""


class Cells(NamedTuple):
    """A law that is uniform within each cell. The cells are in rising order."""

    means: Floats
    widths: Floats
    log_masses: Floats

    @property
    def mean(self) -> float:
        """The law's mean."""
        return float(np.exp(self.log_masses) @ self.means)

    @property
    def longest(self) -> float:
        """The longest time that can be drawn."""
        return float((self.means + self.widths / 2).max())

    @property
    def starts(self) -> Floats:
        """The shortest time that can be drawn from each cell."""
        return self.means - self.widths / 2

    @property
    def is_discrete(self) -> bool:
        """Whether the cells are points."""
        return not self.widths.any()

    def log_mean_exp(self, exponents: Floats) -> Floats:
        """Return ln E[e^exponent], given an exponent for each cell on the last axis."""
        logs = self.log_masses + exponents
        top = logs.max(axis=-1, keepdims=True)
        return np.asarray(top[..., 0] + np.log(np.exp(logs - top).sum(axis=-1)))

    def log_mgf(self, theta: float) -> float:
        """Return ln E[e^(θX)], with each cell at its mean."""
        return float(self.log_mean_exp(theta * self.means))

    def log_ratios(self, exponents: Floats) -> Floats:
        """Return the log likelihood ratios of the law whose masses are e^exponents times ours."""
        return exponents - self.log_mean_exp(exponents)[..., None]

    def tilt(self, theta: float) -> Floats:
        """Return each cell's log likelihood ratio under the law tilted by θ."""
        return self.log_ratios(theta * self.means)

    def tilts(self, thetas: Floats | Sequence[float]) -> Floats:
        """Return [θ, cell]: the log likelihood ratios of the law tilted by each θ."""
        return self.log_ratios(np.multiply.outer(thetas, self.means))

    def tilted_mean(self, theta: float) -> float:
        """Return the mean of the law tilted by θ."""
        return float(np.exp(self.log_masses + self.tilt(theta)) @ self.means)

    def divergence(self, theta: float) -> float:
        """Return the Kullback-Leibler divergence of the law tilted by θ from this one."""
        log_ratios = self.tilt(theta)
        return float(np.exp(self.log_masses + log_ratios) @ log_ratios)


def cells_of(time: RandomTime, floor: float, finest: float, end: float | None = None) -> Cells:
    """Return cells no narrower than `finest`, that resolve both tails down to the log `floor`.

    They stop where the log of the upper tail falls to `end`, by default `floor`.
    """
    if isinstance(time, Discrete):
        points, _, log_masses = time.steps
        return _merged(Cells(points, np.zeros(len(points)), log_masses))
    low, _ = time.support
    high = far_quantile(time, floor if end is None else end)
    return cells_under(time.log_survival, low, high, floor, finest)


def _merged(cells: Cells) -> Cells:
    """Merge neighbours among very many points, wherever both their mass and span are small."""
    if len(cells.means) <= _MOST_POINTS:
        return cells
    masses = np.exp(cells.log_masses)
    below = np.cumsum(masses)
    above = np.cumsum(masses[::-1])[::-1]
    by_mass = below / _MOST_MASS
    by_tails = np.log(below / above) / _STEP
    by_span = _SPANS * cells.means / cells.means[-1]
    # A new point begins wherever any of these scales reaches a whole number.
    scales = (by_mass, by_tails, by_span)
    firsts = np.flatnonzero(np.diff(np.floor(scales), prepend=np.inf).any(axis=0))
    merged = np.add.reduceat(masses, firsts)
    means = np.add.reduceat(masses * cells.means, firsts) / merged
    return Cells(means, np.zeros(len(means)), np.log(merged))


def cells_under(
    log_survival: LogSurvival, low: float, high: float, floor: float, finest: float
) -> Cells:
    """Return cells from `low` to `high`. What lies beyond becomes one point at `high`.

    Cells are halved until each has little mass, and neither tail changes much across it.
    """
    edges = np.linspace(low, high, 65)
    with np.errstate(all="ignore"):
        while True:
            upper = np.minimum.accumulate(np.append(0.0, log_survival(edges[1:])))
            lower = np.log(-np.expm1(upper))
            coarse = -np.diff(np.exp(upper)) > _MOST_MASS
            coarse |= (upper[:-1] > floor) & (-np.diff(upper) > _STEP)
            coarse |= (lower[1:] > floor) & (np.diff(lower) > _STEP)
            coarse &= np.diff(edges) > np.maximum(finest, 1e-12 * edges[1:])
            middles = (edges[:-1] + edges[1:]) / 2
            if not coarse.any():
                break
            edges = np.sort(np.append(edges, middles[coarse]))
        # The log of the upper tail at three points of each cell.
        start = upper[:-1]
        middle = log_survival(middles)
        end = upper[1:]
        # Simpson's rule on the part of a cell's mass beyond each point in it gives its mean.
        past_middle = np.exp(middle - start) * np.expm1(end - middle) / np.expm1(end - start)
        offsets = (1 + 4 * np.clip(np.nan_to_num(past_middle), 0, 1)) / 6
        log_masses = np.append(start + np.log(-np.expm1(end - start)), upper[-1])
    means = np.append(edges[:-1] + offsets * np.diff(edges), high)
    # A cell is centred on its mean, so one whose mass lies to the left could reach below zero.
    widths = np.minimum(np.append(np.diff(edges), 0), 2 * means)
    kept = np.isfinite(log_masses)
    return Cells(means[kept], widths[kept], log_masses[kept])


def tail_of_sum(parts: Sequence[tuple[int, Cells]], high: float) -> LogSurvival:
    """Return the tail, up to `high`, of a sum of so many draws from each of several laws.

    Direct convolution only adds positive terms, so the far tail keeps its relative precision.
    """
    step = high / (_LATTICE - 2)

    def add(first: Floats, second: Floats) -> Floats:
        # The last point gathers all that lies beyond the lattice.
        whole = np.convolve(first, second)
        return np.append(whole[: _LATTICE - 1], whole[_LATTICE - 1 :].sum())

    total = np.ones(1)
    for count, cells in parts:
        # Each cell is shared between its two neighbours on the lattice, which keeps its mean.
        place = np.minimum(cells.means / step, _LATTICE - 1)
        below = place.astype(np.int64)
        masses = np.exp(cells.log_masses)
        power = np.zeros(_LATTICE + 1)
        np.add.at(power, below, masses * (1 - place % 1))
        np.add.at(power, below + 1, masses * (place % 1))
        # The sum of `count` draws, by repeated doubling.
        while count > 0:
            if count % 2 == 1:
                total = add(total, power)
            count //= 2
            if count > 0:
                power = add(power, power)
    beyond = np.cumsum(total[::-1])[::-1]
    logs = np.log(np.maximum(beyond / beyond[0], 1e-320))
    points = np.maximum(np.arange(_LATTICE) - 0.5, 0) * step
    return lambda x: np.interp(x, points, logs)
