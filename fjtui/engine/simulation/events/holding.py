"""Holding times worked out job by job: of a trace, or of a seeded sample where no formula is."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.distributions.compound_times import GrahamSpan
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model
from fjtui.engine.model.holding import known_holding_time
from fjtui.engine.model.load import Load
from fjtui.engine.simulation.events.graph import Graph, drawn_graph, graph_of

_SHORTEST = 1e-100
_SAMPLING_ERROR = 1.02
"""The factor within which a sampled mean is trusted to decide stability."""
_SEED = 1610_06309


def mean_holding_time(model: Model) -> Load:
    """The load of a blocking system, which is the mean time that a job holds its servers."""
    # The arrival rate plays no part, so a sweep over it computes this once.
    load = _mean_holding_time(replace(model.first_tier, lam=1.0, service=model.service.as_drawn))
    if load.time_per_job < _SHORTEST:
        raise InputError(
            f"the fastest of {model.k:,} replicas takes practically no time with {model.service}"
            " tasks; lower --k, or add an --overhead",
            "k",
        )
    return load.scaled(1 / model.mu)


@lru_cache(maxsize=32)
def _mean_holding_time(model: Model) -> Load:
    if model.recorded_jobs is not None:
        return Load(float(recorded_holding_times(model).mean()))
    if (known := known_holding_time(model)) is not None:
        return known
    time = estimated_holding_time(model)
    caveat = "Utilization is an estimate: the time for which a job holds the servers was sampled."
    return Load(time, caveat, time / _SAMPLING_ERROR, time * _SAMPLING_ERROR)


def recorded_holding_times(model: Model) -> Floats:
    """Each recorded job's holding time, in mean task times."""
    return _recorded(
        replace(model.first_tier, lam=1.0)
    )  # A sweep over lam then works them out once.


@lru_cache(maxsize=4)
def _recorded(model: Model) -> Floats:
    jobs = model.recorded_jobs
    assert jobs is not None
    scale = model.job.recorded_scale
    if model.routing.replicated:
        fastest = jobs.work * (scale / max(model.speeds or (1,)))
        return (fastest + jobs.sizes * model.overhead) * model.mu
    return _alone(model, graph_of(model, jobs, scale, 1 / model.mu), np.arange(len(jobs)))


def _alone(model: Model, graph: Graph, kinds: Ints, **drawn: Any) -> Floats:
    """The time of each of these jobs in an otherwise empty system, in mean task times."""
    from fjtui.engine.simulation.events.loop import EventLoop, batch_of

    batch = batch_of(kinds, np.full(len(kinds), 1e300), np.zeros_like(kinds), graph)
    loop = EventLoop(model, graph, np.random.SeedSequence(_SEED), 1 / model.mu)
    return np.asarray(loop.run(batch._replace(**drawn), drain=True)[0])


def estimated_holding_time(model: Model) -> float:
    """The mean over a fixed sample of jobs, in mean task times."""
    rng, k, tasks = np.random.default_rng(_SEED), model.k, model.tasks
    overhead, slowness = model.overhead * model.mu, model.stations.slowness
    if model.routing.replicated:
        if k * tasks > 2e7:  # The minimum over fewer replicas is hardly larger, and never smaller.
            k = max(2, int(2e7 / tasks))
        jobs = max(1, int(2e6 / (k * tasks)))
        work = _draws(model, rng, jobs * k).sum(axis=1).reshape(k, jobs).T
        return (
            float((work * slowness[:k] * _slowdowns(model, rng, jobs, k)).min(axis=1).mean())
            + tasks * overhead
        )
    if tasks <= k:
        jobs = max(4, 2_000_000 // tasks)
        times = _draws(model, rng, jobs) * slowness[:tasks] * _slowdowns(model, rng, jobs, tasks)
        return float(times.max(axis=1).mean()) + overhead
    jobs = max(1, 300_000 // tasks)
    drawn, slowdowns = _draws(model, rng, jobs), _slowdowns(model, rng, jobs, k)[:, None]
    given = {"durations": drawn.ravel(), "stride": tasks, "slowdowns": slowdowns.copy()}
    sampled = float(_alone(model, drawn_graph(model), np.zeros(jobs, np.int64), **given).mean())
    if model.service_bucket is not None or not model.stations.alike:
        return sampled
    # Graham's span has a known mean and follows the holding time closely, heavy tails too.
    graham = (drawn.sum(axis=1) + (k - 1) * drawn.max(axis=1)) / k
    return sampled + GrahamSpan(model.service.time, tasks, k).mean - float(graham.mean())


def _slowdowns(model: Model, rng: np.random.Generator, jobs: int, servers: int) -> Floats:
    if (chain := model.slowdowns) is None:
        return np.ones((jobs, servers))
    return rng.choice(chain.factors, (jobs, servers), p=chain.stationary)


def _draws(model: Model, rng: np.random.Generator, rows: int) -> Floats:
    """Task times as the service bucket leaves them, a row for each job in turn."""
    drawn, bucket = model.service.sample(rng, (rows, model.tasks)), model.service_bucket
    if bucket is None:
        return drawn
    sigma, rho = bucket.sigma * model.mu, bucket.rho * model.mu
    # Many buckets side by side, each first run in from the end that it drifts towards.
    buckets = max(1, drawn.size // 2000)
    flat = np.resize(drawn, (-(-drawn.size // buckets), buckets))
    credit = np.full(buckets, sigma if rho >= 1 else 0.0)
    for step in (*model.service.sample(rng, flat.shape), *flat):
        np.minimum(step, credit + rho, out=step)
        credit = np.minimum(credit + rho - step, sigma)
    return flat.T.ravel()[: drawn.size].reshape(drawn.shape)
