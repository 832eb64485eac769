"""Tails as step functions that are rounded one way, for laws that have no closed form.

Rounded up, a tail gives upper bounds, and rounded down it gives lower ones. A heavy tail spans many
orders of magnitude, so the steps widen with x and each is a small share of it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.quadrature import LogSurvival
from fjtui.engine.distributions.special import log_of

TINY = 1e-300
"""An upper bound on a probability is never taken below this, so that underflow cannot hide it."""

_OCTAVES = 48
"""The tail of a sum is worked out up to 2 to this power times its mean."""


class Steps:
    """A tail that is `tails[i]` from `points[i]` to the next point. It grows by lattices."""

    def __init__(self, up: bool) -> None:
        self.up, self.points, self.tails, self.end = up, np.zeros(0), np.zeros(0), 0.0

    def extend(self, width: float, tails: Floats) -> None:
        """Add the part of a lattice's tail that lies past the end, and keep the whole falling."""
        first = math.ceil(self.end / width)
        self.points = np.append(self.points, width * np.arange(first, len(tails)))
        self.end = width * len(tails)
        added = np.clip(tails[first:], TINY * self.up, self.tails[-1] if self.tails.size else 1)
        self.tails = np.append(self.tails, falling(added, self.up))

    def log_at(self, x: Floats) -> Floats:
        """The logarithm of the tail. Past the end it keeps its last value, or 0 if rounded down."""
        tails = self.tails[np.searchsorted(self.points, x, side="right") - 1]
        return log_of(np.where(x < 0, 1.0, tails if self.up else tails * (x < self.end)))


def falling(tails: Floats, up: bool) -> Floats:
    """A tail never rises, so a bound at one point holds for all those on one side of it."""
    return np.minimum.accumulate(tails) if up else np.maximum.accumulate(tails[::-1])[::-1]


def lattice_points(width: float, cells: int, up: bool) -> Floats:
    """Where to read a tail, so that entry i is P[X > i·width] for X rounded to the lattice."""
    return width * (np.arange(cells, dtype=np.float64) + (not up))


def masses_of(tails: Floats, total: float = 1.0) -> Floats:
    """The chance of each cell, from the chances of passing it."""
    return np.maximum(-np.diff(tails, prepend=total), 0)


def tail_of_sum(terms: Sequence[tuple[int, LogSurvival, float]], up: bool) -> LogSurvival:
    """The tail of a sum of independent times, each given by its count, its tail and its mean.

    Sums are built by doubling, so that n terms are rounded about log₂ n times and not n times.
    """
    end = 2.0**_OCTAVES * sum(count * mean for count, _, mean in terms)

    def added(
        one: tuple[LogSurvival, float], other: tuple[LogSurvival, float]
    ) -> tuple[LogSurvival, float]:
        steps, mean = Steps(up), one[1] + other[1]
        length, last = 2.0 ** math.ceil(math.log2(mean)), 1.0
        while steps.end < end and last > 1e10 * TINY:
            cells = 1024 if last > 1e-15 else 256
            x = lattice_points(length / cells, cells, up)
            first, second = np.exp(one[0](x)), np.exp(other[0](x))
            # Every term is positive, so a direct convolution keeps the far tail's digits.
            steps.extend(length / cells, first + np.convolve(masses_of(first), second)[:cells])
            length, last = 2 * length, float(steps.tails[-1])
        return steps.log_at, mean

    total = None
    for count, tail, mean in terms:
        power = (tail, mean)
        for bit in range(count.bit_length()):
            power = added(power, power) if bit else power
            if count >> bit & 1:
                total = power if total is None else added(total, power)
    assert total is not None
    return total[0]


class IntegratedTail:
    """A bound on E[(X − x)⁺], the integral of X's tail from x on."""

    _PER_OCTAVE = 256

    def __init__(self, log_survival: LogSurvival, mean: float, up: bool) -> None:
        self._log_survival, self._mean, self._up = log_survival, mean, up

    @cached_property
    def _table(self) -> tuple[Floats, Floats, float]:
        """Points, the integral from each, and the power by which it falls past the last one."""
        octaves = np.arange(-12, 101)
        logs = self._log_survival(self._mean * 2.0**octaves)
        last = octaves[min(int(np.count_nonzero(logs > math.log(1e10 * TINY))), len(logs) - 1)]
        steps = np.arange(-12 * self._PER_OCTAVE, last * self._PER_OCTAVE + 1) / self._PER_OCTAVE
        x = np.append(0, self._mean * 2.0**steps)
        tails = np.exp(self._log_survival(x))
        areas = np.diff(x) * (tails[:-1] if self._up else tails[1:])
        beyond, power = 0.0, 0.0
        if self._up and logs[-1] > -np.inf:
            # On log-log axes no law's tail flattens this far out, so its slope bounds the rest.
            power = max(float(logs[-2] - logs[-1]) / math.log(2) - 1, 1e-9)
            beyond = x[-1] * tails[-1] / (power if last == octaves[-1] else 1e-9)
        return x, np.cumsum(np.append(areas, beyond)[::-1])[::-1], power

    def at(self, x: Floats) -> Floats:
        """The bound at each x ≥ 0."""
        points, integrals, power = self._table
        found = np.interp(x, points, integrals) * np.maximum(x / points[-1], 1) ** -power
        return np.asarray(np.clip(found, self._mean - x, self._mean))
