"""Bounds for h stages in tandem. docs/theory.md has the proofs of those beyond Th. 2."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fjtui.engine.bounds.combine import AssociatedMaximum, least, union
from fjtui.engine.bounds.family import Chernoff
from fjtui.engine.bounds.multi_queue import are_associated
from fjtui.engine.bounds.network import Analysis
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import Survival, TailOf
from fjtui.engine.distributions.basic_times import GammaTime
from fjtui.engine.distributions.special import log_weighted_sum

_MOST_STAGES = 8
"""With more stages than this, `by_repeats` is slow and gains little."""

StageQueues = list[tuple[int, GG1Queue]]
"""How many of a stage's servers each queue describes. All have the same arrivals."""


def _over_envelopes(analysis: Analysis, log_c: Callable[[StageQueues, float], float]) -> Survival:
    """The best bound over the envelopes of the arrivals and the kinds of envelope of service."""
    servers, bounds = analysis.network.groups[0].servers, []
    for jobs in analysis.network.arrivals:
        options = [[q for q in s.queues if q.jobs is jobs and q.theta_max > 0] for s in servers]
        for choice in range(max(map(len, options)) if all(options) else 0):
            stage = [(s.number, q[choice % len(q)]) for s, q in zip(servers, options, strict=True)]
            theta_max = min(queue.theta_max for _, queue in stage)
            bounds.append(Chernoff(lambda t, stage=stage: log_c(stage, t), theta_max))  # type: ignore[misc]
    if not bounds:
        raise analysis.network.no_bound()
    return least(bounds)


def independent_stages(analysis: Analysis, h: int, martingale: bool) -> Survival:
    """Th. 2. With `martingale`, Doob's inequality replaces the first stage's geometric series."""

    def log_c(stage: StageQueues, theta: float) -> float:
        own = [queue.service.step(theta) + queue.service.burst(theta) for _, queue in stage]
        series = [queue.log_series(theta) for _, queue in stage]
        first = series
        if martingale and all(queue.martingale for _, queue in stage):
            first = [-queue.service.overshoot(theta) for _, queue in stage]

        def factor(extra: list[float]) -> float:
            terms = zip(stage, own, extra, strict=True)
            return log_weighted_sum([(number, a + b) for (number, _), a, b in terms])

        total = stage[0][1].arrivals.burst(-theta) + factor(first)
        total += (h - 1) * factor(series) if h > 1 else 0
        if (
            analysis.waiting and total < math.inf
        ):  # The job's own task at the last stage is left out.
            total -= min(queue.service.step(theta) for _, queue in stage)
        return total

    return _over_envelopes(analysis, log_c)


def same_times(analysis: Analysis, h: int) -> Survival:
    """The bound with no independence between stages, by Hölder's inequality."""

    def log_c(stage: StageQueues, theta: float) -> float:
        services, arrivals = [queue.service for _, queue in stage], stage[0][1].arrivals
        wide = max(service.step(h * theta) for service in services)
        if all(service.time is not None for service in services) and not analysis.general:
            # Only jobs at which a path changes stage are counted more than once.
            step, own = max(service.step(theta) for service in services), wide
        else:
            step, own = wide / h, wide + max(service.burst(h * theta) for service in services)
        drift = step + arrivals.step(-theta)
        if not drift < 0:
            return math.inf
        paths = math.log(sum(number for number, _ in stage)) - math.log(-math.expm1(drift))
        return arrivals.burst(-theta) + own + h * paths

    return _over_envelopes(analysis, log_c)


def by_repeats(analysis: Analysis, h: int) -> Survival | None:
    """With the same times at each stage: the paths that count a task n times get their own θ.

    Only those paths need M(nθ), and they are few. It takes equal servers and independent tasks.
    """
    (server, *others), tails = analysis.network.groups[0].servers, []
    if others or h > _MOST_STAGES or not are_associated(analysis, [server]):
        return None
    for queue in server.queues:
        if queue.service.time is not None:
            parts = [
                (1.0, Chernoff(partial(_log_paths, queue, server.number, h, n), queue.theta_max))
                for n in range(1, h + 1)
            ]
            tails.append(union(parts))
    return least(tails) if tails else None


def _log_paths(queue: GG1Queue, servers: int, h: int, repeats: int, theta: float) -> float:
    """ln of the summed MGFs of the paths whose most counted task counts `repeats` times."""
    logs, shrink = [queue.service.step(n * theta) for n in range(repeats + 1)], queue.arrivals.step
    if not (queue.drift(theta) < -1e-12 and logs[-1] * h < 300):
        return math.inf
    factorials = np.cumprod(np.maximum(np.arange(h + 1.0), 1))

    def up_to(most: int) -> float:
        # jobs[c]: the sum of a job's MGFs over the servers to which a path moves c times in it.
        one, every = np.exp(logs[: most + 1]) / factorials[: most + 1], np.eye(1, h + 1)[0]
        for bit in f"{servers:b}":
            every = np.convolve(every, every)[: h + 1]
            every = np.convolve(every, one)[: h + 1] if bit == "1" else every
        jobs, paths, gap = (every * factorials)[1:] / servers, np.zeros(h), math.exp(shrink(-theta))
        for c in range(h):  # The power series of jobs/(1 − gap·jobs).
            paths[c] = (jobs[c] + gap * paths[:c] @ jobs[c:0:-1]) / (1 - gap * jobs[0])
        return servers * float(paths[-1])

    total = up_to(repeats) * (1 + 1e-9) - up_to(repeats - 1)
    return math.log(max(total, 1e-300)) + queue.arrivals.burst(-theta)


def markovian_path(analysis: Analysis, h: int) -> Survival | None:
    """The slowest path, if it is a tandem of M|M|1 queues. Its delay is then Erlang (Reich)."""
    queues = [server.queues[0] for server in analysis.network.groups[0].servers]
    times = [envelope.time for queue in queues for envelope in (queue.arrivals, queue.service)]
    if not all(time is not None and time.memoryless for time in times):
        return None
    return TailOf(GammaTime(h, min(queue.theta_max for queue in queues)))


def markovian_paths(analysis: Analysis, h: int) -> Survival | None:
    """The maximum over all paths, if they are tandems of M|M|1 queues."""
    servers = analysis.network.groups[0].servers
    if (path := markovian_path(analysis, h)) is None:
        return None
    width = sum(server.number for server in servers)
    if width == 1:
        return path
    return (
        AssociatedMaximum(h * math.log(width), path) if are_associated(analysis, servers) else None
    )
