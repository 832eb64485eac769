"""Sums, maxima and minima of independent times. Each takes pairs of a count and a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.basic_times import GammaTime, OrderStatistic
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.quadrature import LogSurvival, Staircase
from fjtui.engine.distributions.random_time import (
    MAX_PHASES,
    Affine,
    Hazard,
    Integrated,
    Phases,
    RandomTime,
    Spectrum,
)
from fjtui.engine.distributions.rounding import tail_of_sum
from fjtui.engine.distributions.special import log_any

Terms = Sequence[tuple[int, RandomTime]]


@lru_cache(maxsize=64)  # A sum's tables do not depend on the load, which sweeps and plans change.
def repeated(time: RandomTime, count: int) -> RandomTime:
    """The sum of `count` independent copies."""
    if count == 1:
        return time
    if isinstance(time, GammaTime):
        return GammaTime(time.order * count, time.rate)
    if isinstance(time, Affine):
        return repeated(time.base, count).scaled(time.factor, time.shift * count)
    if time.support[0] == time.support[1]:
        return time.scaled(count)
    return Sum([(count, time)])


def longest(parts: Terms) -> RandomTime:
    """The maximum of independent times."""
    (count, time), alike = parts[0], len(parts) == 1
    if alike and count == 1:
        return time
    if alike and isinstance(time, Affine):
        return longest([(count, time.base)]).scaled(time.factor, time.shift)
    if alike and time.memoryless:
        return OrderStatistic(count, time.theta_max)
    return _exact_if_discrete(Maximum(parts))


def shortest(parts: Terms) -> RandomTime:
    """The minimum of independent times."""
    (count, time), alike = parts[0], len(parts) == 1
    if alike and count == 1:
        return time
    if alike and isinstance(time, Affine):
        return shortest([(count, time.base)]).scaled(time.factor, time.shift)
    if all(time.memoryless for _, time in parts):
        return GammaTime(1, sum(count * time.theta_max for count, time in parts))
    return _exact_if_discrete(Minimum(parts))


def mixed(parts: Sequence[tuple[float, RandomTime]]) -> RandomTime:
    """One of the times, each with its chance."""
    return parts[0][1] if len(parts) == 1 else _exact_if_discrete(Mixture(parts))


def _exact_if_discrete(compound: _Compound) -> RandomTime:
    times = [time for _, time in compound.parts if isinstance(time, Discrete)]
    if len(times) < len(compound.parts):
        return compound
    points = np.unique(np.concatenate([time.steps.points for time in times]))
    points = points[points >= compound.support[0]]
    return Discrete(Staircase.of(points, compound.log_survival(points)))


class Sum(RandomTime):
    """The sum of independent times."""

    def __init__(self, parts: Terms) -> None:
        self.parts = parts

    @property
    def mean(self) -> float:
        return sum(count * time.mean for count, time in self.parts)

    @property
    def theta_max(self) -> float:
        return min(time.theta_max for _, time in self.parts)

    @property
    def tail_index(self) -> float:
        return min(time.tail_index for _, time in self.parts)

    @property
    def support(self) -> tuple[float, float]:
        low, high = (sum(n * time.support[end] for n, time in self.parts) for end in (0, 1))
        return low, high

    @property
    def hazard(self) -> Hazard:
        rising = all(time.hazard is Hazard.RISING for _, time in self.parts)
        return Hazard.RISING if rising else Hazard.UNKNOWN

    def log_mgf(self, theta: float) -> float:
        return sum(count * time.log_mgf(theta) for count, time in self.parts)

    def log_survival(self, x: Floats) -> Floats:
        if self.theta_max == 0:
            # Past the table's end: a sum of n terms passes x only if one of them passes x/n.
            terms = sum(count for count, _ in self.parts)
            far = log_any([(count, time.log_survival(x / terms)) for count, time in self.parts])
            return np.minimum(self._rounded_up(x), far)
        points, logs = self._lattice
        bound = np.minimum(np.interp(x, points, logs), super().log_survival(x))
        return np.where(x < self.support[1], bound, -np.inf)

    def log_survival_below(self, x: Floats) -> Floats:
        return self._rounded_down(x)

    @cached_property
    def _rounded_up(self) -> LogSurvival:
        return tail_of_sum([(n, time.log_survival, time.mean) for n, time in self.parts], True)

    @cached_property
    def _rounded_down(self) -> LogSurvival:
        terms = [(n, time.log_survival_below, time.mean) for n, time in self.parts]
        return tail_of_sum(terms, False)

    @cached_property
    def _lattice(self) -> tuple[Floats, Floats]:
        """The tail of the sum of the parts, each rounded up to a lattice."""
        size, slack = 1 << 14, 1e-12
        thetas, log_mgfs = self._chernoff_lines
        reach = min(float(np.min((log_mgfs + 28) / thetas)), self.support[1])
        terms = sum(count for count, _ in self.parts)
        if terms > size // 8:
            return np.zeros(1), np.zeros(1)
        step = reach / (size - terms - 1)
        points = step * np.arange(size + 1, dtype=np.float64)
        spectrum = np.ones(size // 2 + 1, np.complex128)
        for count, time in self.parts:
            survival = np.exp(time.log_survival(points[:-1]))
            spectrum *= np.fft.rfft(-np.diff(survival, prepend=1)) ** count
        # The slack covers rounding in the transform, and the e^−28 that wraps round its end.
        survival = 1 - np.cumsum(np.fft.irfft(spectrum)) + slack * (2 + terms)
        # Moved right by a step, the line through the corners lies above the staircase.
        logs = np.log(np.clip(np.concatenate(([1], survival)), slack, 1))
        return points, logs

    def least_residual(self, theta: float) -> float:
        return min(time.least_residual(theta) for _, time in self.parts)

    def most_residual(self, theta: float) -> float:
        if self.hazard is Hazard.RISING:
            return self.log_mgf(theta)
        excess = max(time.most_residual(theta) - time.log_mgf(theta) for _, time in self.parts)
        return self.log_mgf(theta) + excess

    def phases(self) -> Phases | None:
        series: list[Phases] = []
        for count, time in self.parts:
            phases = time.phases()
            if phases is None or count > MAX_PHASES:
                return None
            series += [phases] * count
        fits = sum(len(phases.start) for phases in series) <= MAX_PHASES
        return reduce(Phases.then, series) if fits else None

    def matrix_mgf(self, matrix: Floats) -> Floats | None:
        product = np.eye(len(matrix))
        for count, time in self.parts:
            factor = time.matrix_mgf(matrix)
            if factor is None:
                return None
            product = product @ np.linalg.matrix_power(factor, count)
        return product

    def floor_spectrum(self, width: float, tilt: float, size: int) -> Spectrum:
        spectra = [time.floor_spectrum(width, tilt, size) ** count for count, time in self.parts]
        return np.asarray(np.prod(spectra, axis=0))


class GeometricSum(RandomTime):
    """The gap between jobs that are each picked with the chance `share`. Its MGF needs θ ≤ 0."""

    def __init__(self, gap: RandomTime, share: float) -> None:
        self.gap, self.share = gap, share

    @property
    def mean(self) -> float:
        return self.gap.mean / self.share

    @property
    def support(self) -> tuple[float, float]:
        return self.gap.support[0], math.inf

    def log_mgf(self, theta: float) -> float:
        return thinned_log_mgf(self.gap.log_mgf(theta), self.share)

    def matrix_mgf(self, matrix: Floats) -> Floats | None:
        one = self.gap.matrix_mgf(matrix)
        if one is None:
            return None
        missed = np.eye(len(one)) - (1 - self.share) * one
        return np.asarray(np.linalg.solve(missed, self.share * one), np.float64)

    def floor_spectrum(self, width: float, tilt: float, size: int) -> Spectrum:
        one = self.gap.floor_spectrum(width, tilt, size)
        return self.share * one / (1 - (1 - self.share) * one)


def thinned_log_mgf(log_mgf: float, share: float) -> float:
    """Cor. 2: ln(p·M / (1 − (1 − p)·M)) for M ≤ 1."""
    return log_mgf - math.log1p(-math.expm1(log_mgf) * (1 - share) / share)


class _Compound(Integrated):
    def __init__(self, parts: Sequence[tuple[float, RandomTime]]) -> None:
        self.parts = parts

    @property
    def theta_max(self) -> float:
        return min(time.theta_max for _, time in self.parts)

    @property
    def tail_index(self) -> float:
        return min(time.tail_index for _, time in self.parts)

    @property
    def typical(self) -> float:
        return min(time.mean for _, time in self.parts)

    def log_survival(self, x: Floats) -> Floats:
        return self._combined([(weight, time.log_survival(x)) for weight, time in self.parts])

    def log_survival_below(self, x: Floats) -> Floats:
        return self._combined([(weight, time.log_survival_below(x)) for weight, time in self.parts])

    def _combined(self, tails: list[tuple[float, Floats]]) -> Floats:
        """The logarithm of the tail, from those of the parts. It rises with each of them."""
        raise NotImplementedError


class Mixture(_Compound):
    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(time.support for _, time in self.parts), strict=True)
        return min(lows), max(highs)

    def _combined(self, tails: list[tuple[float, Floats]]) -> Floats:
        logs = [math.log(chance) + tail for chance, tail in tails]
        return np.asarray(np.minimum(np.logaddexp.reduce(logs), 0))


class Maximum(_Compound):
    @property
    def support(self) -> tuple[float, float]:
        low, high = (max(time.support[end] for _, time in self.parts) for end in (0, 1))
        return low, high

    def _combined(self, tails: list[tuple[float, Floats]]) -> Floats:
        return log_any(tails)

    def least_residual(self, theta: float) -> float:
        return min(time.least_residual(theta) for _, time in self.parts)


class Minimum(_Compound):
    @property
    def theta_max(self) -> float:
        return sum(count * time.theta_max for count, time in self.parts)

    @property
    def support(self) -> tuple[float, float]:
        low, high = (min(time.support[end] for _, time in self.parts) for end in (0, 1))
        return low, high

    @property
    def hazard(self) -> Hazard:
        hazards = {time.hazard for _, time in self.parts}
        return hazards.pop() if len(hazards) == 1 else Hazard.UNKNOWN

    @property
    def tail_index(self) -> float:
        return sum(count * time.tail_index for count, time in self.parts)

    def _combined(self, tails: list[tuple[float, Floats]]) -> Floats:
        return np.asarray(sum(count * tail for count, tail in tails))


class GrahamSpan(RandomTime):
    """ΣQ/k + (1 − 1/k)·max Q, within which k servers finish the tasks of one queue (Graham)."""

    def __init__(self, task: RandomTime, tasks: int, servers: float) -> None:
        self.task, self.tasks, self.servers = task, tasks, servers

    @cached_property
    def mean(self) -> float:
        slowest = longest([(self.tasks, self.task)]).mean
        return (self.tasks * self.task.mean + (self.servers - 1) * slowest) / self.servers

    @cached_property
    def theta_max(self) -> float:
        """Low enough that what lies beyond the task's staircase has no weight."""
        if self.task.theta_max == 0:
            return 0.0
        points, log_survival, _ = self.task.staircase
        return min(self.task.theta_max, -0.95 * float(log_survival[-1] / points[-1]))

    def log_mgf(self, theta: float) -> float:
        """z^t times the MGF of the maximum of t tasks tilted by θ/k, where z = M(θ/k)."""
        if theta >= self.theta_max:
            return math.inf
        least = 1e-7 * min(self.theta_max, 1 / self.task.mean)
        if (
            theta < least
        ):  # Below this, rounding would decide; ln M is convex, so its chord is safe.
            return theta / least * self.log_mgf(least)
        tilt = theta / self.servers
        points, _, log_masses = self.task.staircase
        tilted = log_masses + tilt * points
        beyond = np.logaddexp.accumulate(tilted[::-1])[::-1]
        log_survival = log_any([(self.tasks, np.append(beyond[1:] - beyond[0], -np.inf))])
        slowest = Discrete(Staircase.of(points, log_survival))
        return self.tasks * float(beyond[0]) + slowest.log_mgf(theta - tilt)
