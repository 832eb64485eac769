"""One first-in first-out queue: Th. 1 and its refinements, from which all other bounds are made."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds import lattice, phase_type
from fjtui.engine.bounds.combine import least
from fjtui.engine.bounds.family import Chernoff, convolved
from fjtui.engine.bounds.phase_type import PhaseSolution, PhaseTail
from fjtui.engine.bounds.pollaczek import PollaczekKhinchine
from fjtui.engine.bounds.solvers import last_where_negative
from fjtui.engine.bounds.survival import ExponentialTail, Survival, TailOf
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.envelopes import Envelope, Independent
from fjtui.engine.distributions.random_time import Hazard
from fjtui.engine.distributions.special import log_geometric_sum

POLLACZEK_KHINCHINE = "Pollaczek–Khinchine on a lattice"

_MOST_THETA = 1e12
"""Where any θ is feasible, this many per mean service time is as good as infinity."""


def _pace_ratios(load: float) -> list[float]:
    """Constant gaps to try, in mean service times, each shorter than the mean gap.

    They come from one fixed grid, so that a bound does not fall as the load rises.
    """
    first = math.floor(math.log(1 / load - 1) / 0.4 - 0.1)
    steps = {*range(first - 4, first + 1), first - 6, *(step for step in (0, 4) if step < first)}
    return [1 + math.exp(0.4 * step) for step in sorted(steps)]


class GG1Queue:
    """A server with one envelope of its arrivals and one of its service.

    `jobs` is the envelope of all jobs that come to the system, before any thinning.
    """

    def __init__(self, jobs: Envelope, arrivals: Envelope, service: Envelope) -> None:
        self.jobs, self.arrivals, self.service = jobs, arrivals, service
        self.theta_max = self._largest_theta()
        """The largest θ with ρ_S(θ) ≤ ρ_A(−θ), rounded down; 0 if there is none."""
        self._solved: dict[bool, list[PollaczekKhinchine]] = {}

    def drift(self, theta: float) -> float:
        """θ·(ρ_S(θ) − ρ_A(−θ))."""
        return self.service.step(theta) + self.arrivals.step(-theta)

    def _largest_theta(self) -> float:
        gap, time = self.arrivals.time, self.service.time
        if not (0 < self.service.mean < self.arrivals.mean and self.service.theta_max > 0):
            return 0.0
        if gap is not None and time is not None and gap.memoryless and time.memoryless:
            return time.theta_max - gap.theta_max

        def slope(theta: float) -> float:
            value = self.drift(theta) / theta
            return value if value < math.inf else math.inf

        top = min(self.service.theta_max * (1 - 1e-13), _MOST_THETA / self.service.mean)
        theta = min(top / 2, 1 / self.service.mean)
        value = slope(theta)
        factor = 8 if value <= 0 else 1 / 8
        while theta < top and (value <= 0 or theta * self.service.mean > 1e-18):
            other = min(theta * factor, top)
            at_other = slope(other)
            if value <= 0 < at_other:
                return last_where_negative(slope, theta, value, other, at_other)
            if at_other <= 0 < value:
                return last_where_negative(slope, other, at_other, theta, value)
            theta, value = other, at_other
        return top if value <= 0 else 0.0

    @property
    def renewal(self) -> bool:
        """Whether this is a GI|GI queue."""
        return self.arrivals.time is not None and self.service.time is not None

    @property
    def heavy_tailed(self) -> bool:
        """Whether this is a stable queue whose independent service times have no MGF."""
        time = self.service.time
        return time is not None and time.theta_max == 0 and time.mean < self.arrivals.mean

    @property
    def martingale(self) -> bool:
        return self.arrivals.martingale and self.service.martingale

    def log_series(self, theta: float) -> float:
        """−ln(1 − e^(−θ(ρ_A − ρ_S))): the union bound over where the busy period began."""
        drift = self.drift(theta)
        return -math.log(-math.expm1(drift)) if drift < 0 else math.inf

    def log_bursts(self, theta: float) -> float:
        """θ·(σ_A + σ_S)."""
        return self.arrivals.burst(-theta) + self.service.burst(theta)

    def log_alpha(self, theta: float, general: bool) -> float:
        """The α of Th. 1: 1 for GI|GI, and otherwise that of the G|G form."""
        if self.renewal and not general:
            return 0.0
        return self.log_bursts(theta) + self.log_series(theta)

    def log_least_alpha(self, theta: float, general: bool = False) -> float:
        """The least proven c with P[waiting > τ] ≤ c·e^(−θτ)."""
        if general or not self.martingale:
            return self.log_alpha(theta, True)
        return self.log_bursts(theta) - self.service.overshoot(theta)

    def theorem(self, waiting: bool, general: bool) -> Survival:
        """Th. 1: P[T > τ] ≤ α·e^(θρ_S)·e^(−θτ), and P[W > τ] ≤ α·e^(−θτ).

        A heavy tail leaves no θ, and takes the formula of Pollaczek and Khinchine instead.
        """
        if self.heavy_tailed:
            return least([queue.tail(waiting) for queue in self._poisson_queues(general)])
        if waiting:
            return Chernoff(lambda theta: self.log_alpha(theta, general), self.theta_max)
        if self.renewal and not general:
            return Chernoff(self.service.step, self.theta_max)
        return Chernoff(lambda t: self.log_alpha(t, general) + self.service.step(t), self.theta_max)

    def _poisson_queues(self, general: bool) -> list[PollaczekKhinchine]:
        """M|G|1 queues whose delays are each at least as long as this queue's, in distribution.

        Gaps with a rising hazard do no worse than Poisson arrivals. For any others, the wait is at
        most that under constant gaps c plus the arrivals' own wait for a constant service c.
        """
        gap, time = self.arrivals.time, self.service.time
        assert time is not None
        if general not in self._solved and not general and gap and gap.hazard is Hazard.RISING:
            self._solved[general] = [PollaczekKhinchine(1 / gap.mean, time, up=True)]
        elif general not in self._solved:
            paces = (time.mean * ratio for ratio in _pace_ratios(time.mean / self.arrivals.mean))
            self._solved[general] = [
                PollaczekKhinchine(1 / pace, time, up=True, lead=lead)
                for pace in paces
                if (lead := self.lead(pace, general)) is not None
            ]
        return self._solved[general]

    def lead(self, pace: float, general: bool) -> ExponentialTail | None:
        """A bound on how far the arrivals run ahead of one job every `pace`."""
        queue = GG1Queue(self.jobs, self.arrivals, Independent(Discrete.at(pace)))
        if queue.theta_max == 0:
            return None
        log_c = partial(queue.log_least_alpha, general=general)
        theta = Chernoff(log_c, queue.theta_max).theta(-7)
        return ExponentialTail(log_c(theta), theta)

    @property
    def has_bound(self) -> bool:
        """Whether any of the methods applies."""
        return self.theta_max > 0 or (self.heavy_tailed and bool(self._poisson_queues(False)))

    def _log_least_sojourn(self, theta: float) -> float:
        return self.log_least_alpha(theta) + self.service.step(theta)

    @cached_property
    def _ladder(self) -> PhaseSolution | None:
        gaps, service = self.arrivals.chain(), self.service.chain()
        if gaps is None or service is None or self.heavy_tailed:
            return None
        return phase_type.solve(gaps, service, self.theta_max)

    def exact(self, waiting: bool) -> Survival | None:
        """Return the exact tail if service is phase-type or no job ever waits, else None."""
        gap, time, theta = self.arrivals.time, self.service.time, self.theta_max
        if gap is not None and time is not None:
            if time.memoryless:
                return ExponentialTail(gap.log_mgf(-theta) if waiting else 0.0, theta)
            if time.support[1] <= gap.support[0]:
                return TailOf(Discrete.at(0.0) if waiting else time)
        return None if self._phase_tails is None else self._phase_tails[waiting]

    @cached_property
    def _phase_tails(self) -> tuple[Survival, Survival] | None:
        if (ladder := self._ladder) is None:
            return None
        return PhaseTail(ladder, ladder.start), PhaseTail(ladder, ladder.waits)

    @cached_property
    def _lattice(self) -> tuple[Survival, Survival] | None:
        gap, time = self.arrivals.time, self.service.time
        return None if gap is None or time is None else lattice.solve(gap, time, self.theta_max)

    def refined(
        self, waiting: bool, thorough: bool = True, long_tails: bool = True
    ) -> tuple[Survival, str]:
        """The best proven bound and the name of its method.

        `thorough` takes milliseconds, and with `long_tails` some tens of them for a few laws.
        """
        if (exact := self.exact(waiting)) is not None:
            return exact, "each queue's exact tail"
        if self.heavy_tailed:
            return self.theorem(waiting, False), POLLACZEK_KHINCHINE
        method = "overshoot" if self.renewal else "martingale" if self.martingale else "G|G form"
        log_c = self.log_least_alpha if waiting else self._log_least_sojourn
        bounds: list[Survival] = [Chernoff(log_c, self.theta_max)]
        if not waiting and (own := self.service.time) is not None:
            bounds.append(convolved(self.log_least_alpha, self.theta_max, own))
            method += " and convolution"
        if thorough and self._lattice is not None:
            bounds.append(self._lattice[waiting])
            method = "each queue's tail on a lattice"
        if thorough and long_tails and self._is_long_tailed:
            bounds += [queue.tail(waiting) for queue in self._poisson_queues(False)]
            method = "each queue's tail on a lattice"
        return least(bounds), method

    @property
    def _is_long_tailed(self) -> bool:
        """Whether service times reach so far that one lattice is too coarse for the usual ones."""
        time = self.service.time
        if time is None:
            return False
        return time.theta_max * time.mean < 0.2 or 50 * time.mean < time.support[1] < math.inf

    def resequenced(self, servers: int) -> Survival:
        """max over j < k of T(n − j) − A(n − j, n): the factor k becomes Σ e^(−θρ_A·j)."""
        if self.heavy_tailed:
            return self.theorem(False, False).times(servers)
        if self._ladder is not None and (starts := self._aged_starts(servers)) is not None:
            return PhaseTail(self._ladder, starts)
        return Chernoff(lambda theta: self._log_aged(theta, servers), self.theta_max)

    def at_a_random_age(self, servers: int) -> Survival:
        """T(n − j) − A(n − j, n), for a j below k that is chosen at random."""
        if self.heavy_tailed:
            return self.theorem(False, False)
        if self._ladder is not None and (starts := self._aged_starts(servers)) is not None:
            return PhaseTail(self._ladder, starts.mean(axis=0))
        return Chernoff(lambda t: self._log_aged(t, servers) - math.log(servers), self.theta_max)

    def _log_aged(self, theta: float, servers: int) -> float:
        return self._log_least_sojourn(theta) + log_geometric_sum(self.jobs.step(-theta), servers)

    def _aged_starts(self, servers: int) -> Floats | None:
        """Row j is the start vector of the phase-type law of T(n − j) − A(n − j, n)."""
        gap, ladder = self.jobs.time, self._ladder
        if gap is None or ladder is None or servers > 256:
            return None
        if (step := gap.matrix_mgf(ladder.moves)) is None:
            return None
        starts = [ladder.start]
        while len(starts) < servers:
            starts.append(np.maximum(starts[-1] @ step, 0))
        return np.array(starts)
