"""Bounds for h tiers in tandem. docs/theory.md has the proofs of those beyond Th. 2.

A job's delay is the maximum, over the k^h paths that take one server of each tier, of the delay of
a plain tandem of h queues. That in turn is a maximum over the jobs at which the path moves on to
the next tier. Th. 2 is a union bound over both, which gives a geometric series for each tier. The
other bounds here replace a part of that union by something sharper, or do without independent
tiers.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import AssociatedMaximum, least, union
from fjtui.engine.bounds.family import Chernoff
from fjtui.engine.bounds.multi_queue import are_associated
from fjtui.engine.bounds.network import Analysis
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import Survival, TailOf
from fjtui.engine.distributions.basic_times import GammaTime
from fjtui.engine.distributions.envelopes import Envelope
from fjtui.engine.distributions.special import log_weighted_sum

_MOST_TIERS = 8
"""With more tiers than this, `by_repeats` is slow and gains little. It is a judgement."""


class _Tier:
    """One tier's servers: `counts[i]` of them are described by `queues[i]`."""

    def __init__(self, counts: list[int], queues: list[GG1Queue]) -> None:
        self.counts = counts
        self.queues = queues
        self.services = [queue.service for queue in queues]
        self.arrivals = queues[0].arrivals
        """All servers of a tier have the same arrivals."""


def _over_envelopes(analysis: Analysis, log_c: Callable[[_Tier, float], float]) -> Survival:
    """Return the best bound c(θ)·e^(−θτ) over the envelopes of the arrivals and of the service."""
    servers = analysis.network.servers
    counts = [server.number for server in servers]
    bounds = []
    for jobs in analysis.network.arrivals:
        options = [_light_tailed_queues(server.queues, jobs) for server in servers]
        if not all(options):
            continue
        # Any choice of envelopes is valid. Only those of the same rank are tried together.
        for rank in range(max(len(own) for own in options)):
            tier = _Tier(counts, [own[rank % len(own)] for own in options])
            theta_max = min(queue.theta_max for queue in tier.queues)
            bounds.append(Chernoff(partial(log_c, tier), theta_max))
    if not bounds:
        raise analysis.network.no_bound()
    return least(bounds)


def _light_tailed_queues(queues: list[GG1Queue], jobs: Envelope) -> list[GG1Queue]:
    return [queue for queue in queues if queue.jobs is jobs and queue.theta_max > 0]


def has_light_tails(analysis: Analysis) -> bool:
    """Return whether, for some envelope of the arrivals, every server has a θ for Th. 2."""
    network = analysis.network
    return any(
        all(_light_tailed_queues(server.queues, jobs) for server in network.servers)
        for jobs in network.arrivals
    )


def independent_tiers(analysis: Analysis, tiers: int, martingale: bool) -> Survival:
    """Return Th. 2. With `martingale`, Doob's inequality replaces the first tier's series."""

    def log_c(tier: _Tier, theta: float) -> float:
        own = [service.step(theta) + service.burst(theta) for service in tier.services]

        def over_servers(waits: list[float]) -> float:
            terms = zip(tier.counts, own, waits, strict=True)
            return log_weighted_sum([(count, task + wait) for count, task, wait in terms])

        series = [queue.log_series(theta) for queue in tier.queues]
        first_tier = series
        if martingale and all(queue.martingale for queue in tier.queues):
            first_tier = [-service.overshoot(theta) for service in tier.services]
        total = tier.arrivals.burst(-theta) + over_servers(first_tier)
        if tiers > 1:
            total += (tiers - 1) * over_servers(series)
        if analysis.waiting and total < math.inf:
            # The job's own task at the last tier is left out.
            total -= min(service.step(theta) for service in tier.services)
        return total

    return _over_envelopes(analysis, log_c)


def same_times(analysis: Analysis, tiers: int) -> Survival:
    """Return the bound that needs no independence between tiers, by Hölder's inequality."""

    def log_c(tier: _Tier, theta: float) -> float:
        services = tier.services
        at_every_tier = max(service.step(tiers * theta) for service in services)
        if all(service.time is not None for service in services) and not analysis.general:
            # Only jobs at which a path changes tier are counted more than once.
            step = max(service.step(theta) for service in services)
            own = at_every_tier
        else:
            step = at_every_tier / tiers
            own = at_every_tier + max(service.burst(tiers * theta) for service in services)
        drift = step + tier.arrivals.step(-theta)
        if not drift < 0:
            return math.inf
        each_tier = math.log(sum(tier.counts)) - math.log(-math.expm1(drift))
        return tier.arrivals.burst(-theta) + own + tiers * each_tier

    return _over_envelopes(analysis, log_c)


def by_repeats(analysis: Analysis, tiers: int) -> Survival | None:
    """Bound tasks that keep their times, with a θ for the paths that count one task n times.

    Only those paths need M(nθ), and they are few. It takes equal servers and independent tasks.
    """
    server, *others = analysis.network.servers
    if others or tiers > _MOST_TIERS or not are_associated(analysis, [server]):
        return None
    tails = []
    for queue in server.queues:
        if queue.service.time is None:
            continue
        parts = []
        for repeats in range(1, tiers + 1):
            log_c = partial(_log_paths, queue, server.number, tiers, repeats)
            parts.append((1.0, Chernoff(log_c, queue.theta_max)))
        tails.append(union(parts))
    return least(tails) if tails else None


def _log_paths(queue: GG1Queue, servers: int, tiers: int, repeats: int, theta: float) -> float:
    """Return ln of the summed MGFs of the paths whose most counted task counts `repeats` times."""
    log_mgfs = [queue.service.step(n * theta) for n in range(repeats + 1)]
    # The series must converge, and a product over all tiers must not overflow.
    if not (queue.drift(theta) < -1e-12 and log_mgfs[-1] * tiers < 300):
        return math.inf
    mgfs = np.exp(log_mgfs)
    gap_mgf = math.exp(queue.arrivals.step(-theta))
    factorials = np.cumprod(np.maximum(np.arange(tiers + 1.0), 1))

    def with_at_most(most: int) -> float:
        """Sum the paths that count no task more than `most` times."""
        one_server = mgfs[: most + 1] / factorials[: most + 1]
        # job[c]: the sum of a job's MGFs over the servers to which a path moves c times in it.
        job = (_series_power(one_server, servers, tiers + 1) * factorials)[1:] / servers
        # paths[c]: the same for any number of jobs, as the power series of job/(1 − gap_mgf·job).
        paths = np.zeros(tiers)
        for moves in range(tiers):
            through_later_jobs = gap_mgf * paths[:moves] @ job[moves:0:-1]
            paths[moves] = (job[moves] + through_later_jobs) / (1 - gap_mgf * job[0])
        return servers * float(paths[-1])

    # The small excess covers the rounding error of the difference.
    total = with_at_most(repeats) * (1 + 1e-9) - with_at_most(repeats - 1)
    return math.log(max(total, 1e-300)) + queue.arrivals.burst(-theta)


def _series_power(series: Floats, exponent: int, terms: int) -> Floats:
    """Return the first `terms` coefficients of a power of a power series, by repeated squaring."""
    power = np.zeros(terms)
    power[0] = 1
    for bit in f"{exponent:b}":
        power = np.convolve(power, power)[:terms]
        if bit == "1":
            power = np.convolve(power, series)[:terms]
    return power


def markovian_path(analysis: Analysis, tiers: int) -> Survival | None:
    """Return the slowest path's tail, if it is a tandem of M|M|1 queues. It is Erlang (Reich)."""
    queues = [server.queue for server in analysis.network.servers]
    times = [envelope.time for queue in queues for envelope in (queue.arrivals, queue.service)]
    if not all(time is not None and time.memoryless for time in times):
        return None
    return TailOf(GammaTime(tiers, min(queue.theta_max for queue in queues)))


def markovian_paths(analysis: Analysis, tiers: int) -> Survival | None:
    """Bound the maximum over all paths, if they are associated tandems of M|M|1 queues."""
    path = markovian_path(analysis, tiers)
    if path is None:
        return None
    servers = analysis.network.servers
    width = sum(server.number for server in servers)
    if width == 1:
        return path
    if not are_associated(analysis, servers):
        return None
    return AssociatedMaximum(tiers * math.log(width), path)
