"""Paced stages: a bound for independent tiers in tandem that needs no MGF and no union over paths.

Each tier has a pace, a constant gap between the mean service time and the mean gap, and each pace
is shorter than the one before. Looking back from a job, the jobs enter a tier no later than a
timetable at its pace. The tier adds a lag Z, after which they keep the next tier's timetable. So
the delay is at most the arrivals' lead over the first timetable plus the tiers' lags, and all of
these are independent. docs/theory.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import associated, least, union
from fjtui.engine.bounds.family import Chernoff
from fjtui.engine.bounds.network import Analysis, Bound, Network
from fjtui.engine.bounds.octaves import IndependentSum, sum_of_copies
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.steady_queue import steady_wait
from fjtui.engine.bounds.survival import ExponentialTail, Survival, TailOf
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.envelopes import Independent
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.distributions.special import log_geometric_sum, log_weighted_sum

# Any value of these gives a valid bound. They were chosen by trials with 2 to 30 tiers.
_SHARES_ON_LATTICES = (0.68, 0.82, 0.94)
"""The first pace exceeds the mean service time by one of these shares of the slack."""
_SHARES_IN_CLOSED_FORM = (0.3, 0.6)
"""The same for light tails, whose servers need less of it."""
_LIGHT_LOAD_ROOMS = (0.7, 1.6, 5, 25)
"""Or it does so by so many mean service times, where that is less than any of those shares."""
_LAST_SHARE_ON_LATTICES = 0.55
"""The last pace exceeds the mean service time by this share of what the first does."""
_LAST_SHARE_IN_CLOSED_FORM = 0.85
_MOST_RUNS = 3
"""The tiers before the last form at most so many runs, and each run is bounded by its worst."""
_MOST_SHIFTS = 6
"""The terms of a lag's bound are gathered into at most so many."""
_SPEED_LEVELS = (1, 1.1, 1.5)
"""Where servers are of more kinds than this, speeds are rounded down to the slowest times these."""
_FAR_OUT = 150
"""Lattices beat Th. 2 for measured times whose longest is more than so many mean times."""
_LOG_EPS_FOR_MEAN = -2
"""The mean is taken from the paces that are best at this ln ε."""


class _Servers(NamedTuple):
    """So many servers of a tier, and the time that each takes for a job."""

    number: int
    time: RandomTime


class _Start(NamedTuple):
    """A first pace, which is `room` longer than the slowest of the servers' mean times."""

    servers: list[_Servers]
    mean: float
    room: float
    lead: ExponentialTail
    """The bound on how far the arrivals run ahead of that pace."""


class _Run(NamedTuple):
    """So many tiers in a row, whose paces are at least `pace` and fall by `drop` at each."""

    tiers: int
    pace: float
    drop: float


def paced_stages(analysis: Analysis, tiers: int) -> Bound | None:
    """Bound two or more independent tiers, or return None if no paces keep the servers stable."""
    queues = [queue for server in analysis.network.servers for queue in server.queues]
    times = [queue.service.time for queue in queues if queue.service.time is not None]
    if any(_reaches_far(time) for time in times):
        return paced_on_lattices(analysis, tiers)
    return paced_in_closed_form(analysis, tiers)


def _reaches_far(time: RandomTime) -> bool:
    """Return whether a time has no MGF, or one that a few very long times decide."""
    return time.theta_max == 0 or _FAR_OUT * time.mean < time.highest < math.inf


def paced_on_lattices(analysis: Analysis, tiers: int) -> Bound | None:
    """Return the bound for any law, with every tail rounded up to lattices."""
    starts = _starts(analysis, _SHARES_ON_LATTICES, _LIGHT_LOAD_ROOMS)
    plans = [_on_lattices(analysis, start, tiers) for start in starts]
    if not plans:
        return None
    return Bound(_BestPaces(plans), "paced stages (beyond the paper)", _assumptions(analysis))


def paced_in_closed_form(analysis: Analysis, tiers: int) -> Bound | None:
    """Return the bound for light tails, which is looser and far quicker."""
    starts = _starts(analysis, _SHARES_IN_CLOSED_FORM, ())
    found = (_in_closed_form(analysis, start, tiers) for start in starts)
    plans = [plan for plan in found if plan is not None]
    if not plans:
        return None
    return Bound(least(plans), "paced stages, with Chernoff's bound", _assumptions(analysis))


def _assumptions(analysis: Analysis) -> str:
    return f"{analysis.assumptions()}; independent stages"


def _starts(
    analysis: Analysis, shares: Sequence[float], short_rooms: Sequence[float]
) -> Iterator[_Start]:
    """Yield the first paces to try, for each envelope of the arrivals."""
    network = _with_few_speeds(analysis.network)
    servers = []
    for server in network.servers:
        times = [queue.service.time for queue in server.queues if queue.service.time is not None]
        if not times:
            return
        servers.append(_Servers(server.number, times[0]))
    mean = max(server.time.mean for server in servers)
    # A queue's lead depends on its arrivals alone, which all servers share.
    by_arrivals = {queue.jobs: queue for queue in network.servers[0].queues}
    for jobs, queue in by_arrivals.items():
        slack = jobs.mean - mean
        if slack <= 0:
            continue
        rooms = [room * mean for room in short_rooms if room * mean < min(shares) * slack]
        rooms += [share * slack for share in shares]
        for room in rooms:
            lead = queue.lead(mean + room, analysis.general)
            if lead is not None:
                yield _Start(servers, mean, room, lead)


def _with_few_speeds(network: Network) -> Network:
    """Round the speeds down, since every different server is a queue to solve."""
    speeds = network.model.pool.speeds
    if speeds is None or len(network.servers) <= len(_SPEED_LEVELS):
        return network
    # The first servers run one task more. Each part keeps its slowest speed, and so its load.
    busier = network.model.job.tasks % len(speeds)
    rounded: list[float] = []
    for part in (speeds[:busier], speeds[busier:]):
        if part:
            levels = min(part) * np.array(_SPEED_LEVELS)
            rounded += levels[np.searchsorted(levels, part, side="right") - 1].tolist()
    return network.with_speeds(tuple(rounded))


def _in_closed_form(analysis: Analysis, start: _Start, tiers: int) -> Survival | None:
    """Bound every lag by a fixed delay plus an exponential time, both taken at the last pace."""
    pace = start.mean + _LAST_SHARE_IN_CLOSED_FORM * start.room
    drop = (1 - _LAST_SHARE_IN_CLOSED_FORM) * start.room / (tiers - 1)
    steady = Independent(Discrete.at(pace))
    queues = [GG1Queue(steady, steady, Independent(time)) for _, time in start.servers]
    rate = min(queue.theta_max for queue in queues)
    if rate == 0:
        return None
    lags: list[tuple[float, float]] = []
    lasts: list[tuple[float, float]] = []
    for (number, time), queue in zip(start.servers, queues, strict=True):
        log_waiting = queue.log_least_alpha(rate)
        log_sojourn = log_waiting + time.log_mgf(rate)
        # These are the terms of `lag_terms`, with every weight that is not 0 raised to 1.
        terms = max(math.ceil((pace - time.lowest) / drop), 1)
        lags.append((number, log_sojourn + log_geometric_sum(-rate * drop, terms)))
        lasts.append((number, log_waiting if analysis.waiting else log_sojourn))
    lag = ExponentialTail(log_weighted_sum(lags), rate)
    last = ExponentialTail(log_weighted_sum(lasts), rate)

    def log_mgf(theta: float) -> float:
        return (
            _log_mgf(start.lead, theta) + (tiers - 1) * _log_mgf(lag, theta) + _log_mgf(last, theta)
        )

    return Chernoff(log_mgf, min(start.lead.rate, rate))


def _log_mgf(tail: ExponentialTail, theta: float) -> float:
    """Return ln E[e^(θX)] for the X ≥ 0 that has this tail."""
    if theta >= tail.rate:
        return math.inf
    delay = max(tail.log_c, 0) / tail.rate
    chance = math.exp(min(tail.log_c, 0))
    return theta * delay + math.log1p(chance * theta / (tail.rate - theta))


def _runs(start: _Start, tiers: int) -> list[_Run]:
    """Return the tiers before the last in runs, with paces that fall evenly."""
    drop = (1 - _LAST_SHARE_ON_LATTICES) * start.room / (tiers - 1)
    count = min(tiers - 1, _MOST_RUNS)
    runs = []
    for number in range(count):
        first = (tiers - 1) * number // count
        end = (tiers - 1) * (number + 1) // count
        runs.append(_Run(end - first, start.mean + start.room - (end - 1) * drop, drop))
    return runs


def _on_lattices(analysis: Analysis, start: _Start, tiers: int) -> Survival:
    """Bound the arrivals' lead, plus the lags, plus the job's own delay at the last tier."""
    # The servers are independent, but `--general` makes no use of that.
    longest = union if analysis.general else associated
    total: Survival = start.lead
    for run in _runs(start, tiers):
        lags = []
        for number, time in start.servers:
            _, sojourn = _steady_delays(run.pace, time)
            lags.append((number, Lag(sojourn, time, run.pace, run.drop)))
        together = sum_of_copies(longest(lags), run.tiers, start.mean)
        total = IndependentSum(total, together, start.mean)
    last_pace = start.mean + _LAST_SHARE_ON_LATTICES * start.room
    lasts = []
    for number, time in start.servers:
        waiting, sojourn = _steady_delays(last_pace, time)
        lasts.append((number, waiting if analysis.waiting else sojourn))
    return IndependentSum(total, longest(lasts), start.mean)


@lru_cache(maxsize=64)  # The bounds on both delays share these.
def _steady_delays(pace: float, time: RandomTime) -> tuple[Survival, Survival]:
    """Bound the waiting and the sojourn time at one server that gets a job every `pace`."""
    waiting = steady_wait(pace, time)
    return waiting, IndependentSum(waiting, TailOf(time), time.mean)


def lag_terms(time: RandomTime, pace: float, drop: float) -> tuple[Floats, Floats]:
    """Return shifts s and weights w for which P[Z > x] ≤ Σ w·P[X > x + s].

    Term i ≥ 1 has the shift i·drop and the weight P[Q < pace − i·drop]. Both factors fall with i,
    so the first of several terms may stand for them all.
    """
    terms = math.ceil(pace / drop)
    edges = np.unique(np.round(np.linspace(1, terms, _MOST_SHIFTS + 1)))
    shifts = edges[:-1] * drop
    is_short = -np.expm1(time.log_survival_below(np.maximum(pace - shifts, 0)))
    return np.append(0, shifts), np.append(1, np.diff(edges) * is_short)


class Lag(Survival):
    """One server's lag Z, the maximum over j ≥ 0 of X(−j) − j·drop.

    X(−j) is the sojourn time of the j-th job back, where a job comes every `pace`.
    """

    def __init__(self, sojourn: Survival, time: RandomTime, pace: float, drop: float) -> None:
        self._sojourn = sojourn
        self._shifts, self._weights = lag_terms(time, pace, drop)
        self.tail_index = sojourn.tail_index

    def log_at(self, taus: Floats) -> Floats:
        shifted = self._shifts[:, None] + taus
        tails = np.exp(self._sojourn.log_at(shifted.ravel())).reshape(shifted.shape)
        return np.asarray(np.log(np.minimum(self._weights @ tails, 1)))


class _BestPaces(Survival):
    """The least of the bounds for several choices of paces, each solved only as far as it helps."""

    def __init__(self, plans: Sequence[Survival]) -> None:
        self._plans = plans
        self.tail_index = plans[0].tail_index

    def log_at(self, taus: Floats) -> Floats:
        return np.asarray(np.min([plan.log_at(taus) for plan in self._plans], axis=0))

    def _best(self, log_eps: float) -> Survival:
        *others, best = self._plans
        for plan in reversed(others):
            to_beat = best.quantile(log_eps)
            if to_beat < math.inf and plan.log_probability(to_beat) <= log_eps:
                best = plan
        return best

    def quantile(self, log_eps: float) -> float:
        return self._best(log_eps).quantile(log_eps)

    def mean(self) -> float:
        if self.tail_index <= 1:
            return math.inf
        return self._best(_LOG_EPS_FOR_MEAN).mean()
