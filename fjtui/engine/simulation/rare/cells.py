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
from fjtui.engine.distributions.random_time import RandomTime

LogSurvival = Callable[[Floats], Floats]

_STEP = 0.04
"""The most that the log of either tail changes across a cell."""
_MOST_MASS = 1 / 1024
_LATTICE = 8192


class Cells(NamedTuple):
    means: Floats
    widths: Floats
    log_masses: Floats

    @property
    def mean(self) -> float:
        return float(np.exp(self.log_masses) @ self.means)

    def log_mgf(self, theta: float) -> float:
        logs = self.log_masses + theta * self.means
        top = logs.max()
        return float(top + np.log(np.exp(logs - top).sum()))

    def tilted(self, theta: float) -> Floats:
        """The cells' masses under the tilt."""
        return np.exp(self.log_masses + theta * self.means - self.log_mgf(theta))


def cells_of(time: RandomTime, floor: float, finest: float, end: float | None = None) -> Cells:
    """Cells no narrower than `finest`, that resolve both tails down to the log `floor`.

    They stop where the log of the upper tail falls to `end`, by default `floor`.
    """
    if isinstance(time, Discrete):
        points, _, log_masses = time.steps
        return Cells(points, np.zeros(len(points)), log_masses)
    high = reach(time, floor if end is None else end)
    return cells_under(time.log_survival, time.support[0], high, floor, finest)


def reach(time: RandomTime, floor: float) -> float:
    """Where the log of the tail has fallen to `floor`."""
    low, high = time.support
    wide = time.mean * np.geomspace(1e-30, 1e30, 1000)
    for _ in range(4):
        spans = wide if high == np.inf else np.linspace(0, high - low, 64)
        points = np.append(low + spans, high)
        with np.errstate(all="ignore"):
            inside = int(np.count_nonzero(time.log_survival(points[:-1]) > floor))
        low, high = points[max(inside - 1, 0)], points[inside]
    return float(high)


def cells_under(
    log_survival: LogSurvival, low: float, high: float, floor: float, finest: float
) -> Cells:
    """Cells from `low` to `high`. What lies beyond becomes one point at `high`."""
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
        start, middle, end = upper[:-1], log_survival(middles), upper[1:]
        # Simpson's rule on the share of a cell's mass that lies beyond each point in it.
        past_middle = np.exp(middle - start) * np.expm1(end - middle) / np.expm1(end - start)
        offsets = (1 + 4 * np.clip(np.nan_to_num(past_middle), 0, 1)) / 6
        log_masses = np.append(start + np.log(-np.expm1(end - start)), upper[-1])
    means = np.append(edges[:-1] + offsets * np.diff(edges), high)
    kept = np.isfinite(log_masses)
    return Cells(means[kept], np.append(np.diff(edges), 0)[kept], log_masses[kept])


def tail_of_sum(parts: Sequence[tuple[int, Cells]], high: float) -> LogSurvival:
    """The tail, up to `high`, of a sum of so many draws from each of several laws.

    Direct convolution only adds positive terms, so the far tail keeps its relative precision.
    """
    step = high / (_LATTICE - 2)

    def add(first: Floats, second: Floats) -> Floats:
        whole = np.convolve(first, second)
        return np.append(whole[: _LATTICE - 1], whole[_LATTICE - 1 :].sum())

    total = np.ones(1)
    for count, cells in parts:
        # Each cell is shared between its two neighbours on the lattice, which keeps its mean.
        place = np.minimum(cells.means / step, _LATTICE - 1)
        below, masses = place.astype(np.int64), np.exp(cells.log_masses)
        power = np.zeros(_LATTICE + 1)
        np.add.at(power, below, masses * (1 - place % 1))
        np.add.at(power, below + 1, masses * (place % 1))
        while count:
            total = add(total, power) if count & 1 else total
            count >>= 1
            power = add(power, power) if count else power
    beyond = np.cumsum(total[::-1])[::-1]
    logs = np.log(np.maximum(beyond / beyond[0], 1e-320))
    points = np.maximum(np.arange(_LATTICE) - 0.5, 0) * step
    return lambda x: np.interp(x, points, logs)
