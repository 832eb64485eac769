"""Holding times worked out job by job: of a trace, or of a seeded sample where no formula is."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.compound_times import GrahamSpan
from fjtui.engine.errors import InputError
from fjtui.engine.model import Model
from fjtui.engine.model.holding import known_holding_time
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.load import Load

_SHORTEST = 1e-100
_SEED = 1610_06309


class _Servers:
    """Servers that start idle and take tasks from one queue."""

    def __init__(self, slowness: list[float], overhead: float) -> None:
        self._slowness, self._overhead = slowness, overhead
        self._free = [(0.0, server) for server in range(len(slowness))]

    @property
    def next_free(self) -> float:
        return self._free[0][0]

    def start(self, drawn: float, ready: float = 0.0) -> float:
        """Give a task to the server that has been free the longest; returns when it ends."""
        free, server = self._free[0]
        finish = max(free, ready) + drawn * self._slowness[server] + self._overhead
        heapq.heapreplace(self._free, (finish, server))
        return finish

    def clear(self, tasks: Iterable[float]) -> float:
        """When the last of these tasks ends."""
        return max(map(self.start, tasks))


def mean_holding_time(model: Model) -> Load:
    """The load of a blocking system, which is the mean time that a job holds its servers."""
    # The arrival rate plays no part, so a sweep over it computes this once.
    time, caveat = _mean_holding_time(replace(model, lam=1.0))
    if time < _SHORTEST:
        raise InputError(
            f"the fastest of {model.k:,} replicas takes practically no time with {model.service}"
            " tasks; lower --k, or add an --overhead",
            "k",
        )
    return Load(time / model.mu, caveat)


@lru_cache(maxsize=32)
def _mean_holding_time(model: Model) -> Load:
    if model.recorded_jobs is not None:
        return Load(float(recorded_holding_times(model).mean()))
    return known_holding_time(model) or Load(
        estimated_holding_time(model),
        "Utilization is an estimate: the time for which a job holds the servers was sampled.",
    )


def recorded_holding_times(model: Model) -> Floats:
    """Each recorded job's holding time, in mean task times."""
    return _recorded(replace(model, lam=1.0))  # A sweep over lam then works them out once.


@lru_cache(maxsize=4)
def _recorded(model: Model) -> Floats:
    jobs = model.recorded_jobs
    assert jobs is not None
    scale, overhead = model.job.recorded_scale * model.mu, model.overhead * model.mu
    if model.routing.replicated:
        return jobs.work * (scale / max(model.speeds or (1,))) + jobs.sizes * overhead
    slowness = [scale / speed for speed in model.speeds or (1.0,) * min(model.k, model.tasks)]
    sizes = jobs.sizes.tolist()
    return np.array(
        [_span(jobs, n, _Servers(slowness[:size], overhead)) for n, size in enumerate(sizes)]
    )


def _span(jobs: Jobs, job: int, servers: _Servers) -> float:
    """A job's time on idle servers. Of the stages whose parents are done, the first goes first."""
    stages = range(jobs.first_stage[job], jobs.first_stage[job + 1])
    tasks = {
        s: jobs.durations[jobs.first_task[s] : jobs.first_task[s + 1]].tolist() for s in stages
    }
    if len(stages) == 1:
        return servers.clear(tasks[stages[0]])
    children: dict[int, list[int]] = {stage: [] for stage in stages}
    missing = dict.fromkeys(stages, 0)
    for stage in stages:
        tasks[stage].reverse()
        for parent in jobs.parents[
            jobs.first_parent[stage] : jobs.first_parent[stage + 1]
        ].tolist():
            children[parent].append(stage)
            missing[stage] += 1
    ready_at, done_at = dict.fromkeys(stages, 0.0), dict.fromkeys(stages, 0.0)
    ready, now = [stage for stage in stages if not missing[stage]], 0.0
    coming: list[tuple[float, int]] = []
    while ready or coming:
        now = max(now, servers.next_free, 0 if ready else coming[0][0])
        while coming and coming[0][0] <= now:
            heapq.heappush(ready, heapq.heappop(coming)[1])
        stage = ready[0]
        done_at[stage] = max(done_at[stage], servers.start(tasks[stage].pop(), now))
        for child in children[heapq.heappop(ready)] if not tasks[stage] else ():
            ready_at[child] = max(ready_at[child], done_at[stage])
            missing[child] -= 1
            if not missing[child]:
                heapq.heappush(coming, (ready_at[child], child))
    return max(done_at.values())


def estimated_holding_time(model: Model) -> float:
    """The mean over a fixed sample of jobs, in mean task times."""
    rng, k, tasks = np.random.default_rng(_SEED), model.k, model.tasks
    overhead = model.overhead * model.mu
    if model.routing.replicated:
        if k * tasks > 2e7:  # The minimum over fewer replicas is hardly larger, and never smaller.
            k = max(2, int(2e7 / tasks))
        jobs = max(1, int(2e6 / (k * tasks)))
        work = _draws(model, rng, jobs * k).sum(axis=1).reshape(k, jobs).T
        return float((work * _slowness(model, rng, jobs, k)).min(axis=1).mean()) + tasks * overhead
    if tasks <= k:
        jobs = max(4, 2_000_000 // tasks)
        times = _draws(model, rng, jobs) * _slowness(model, rng, jobs, tasks)
        return float(times.max(axis=1).mean()) + overhead
    jobs = max(1, 300_000 // tasks)
    drawn, slowness = _draws(model, rng, jobs), _slowness(model, rng, jobs, k)
    rows = zip(drawn.tolist(), slowness.tolist(), strict=True)
    sampled = float(np.mean([_Servers(slow, overhead).clear(job) for job, slow in rows]))
    if model.service_bucket is not None or model.slowdowns is not None or model.speeds is not None:
        return sampled
    # Graham's span has a known mean and follows the holding time closely, heavy tails too.
    graham = (drawn.sum(axis=1) + (k - 1) * drawn.max(axis=1)) / k
    return sampled + GrahamSpan(model.service.time, tasks, k).mean - float(graham.mean())


def _slowness(model: Model, rng: np.random.Generator, jobs: int, servers: int) -> Floats:
    slowness: Floats = np.ones((jobs, servers)) / np.array(model.speeds or (1.0,))[:servers]
    if (chain := model.slowdowns) is not None:
        slowness *= rng.choice(chain.factors, slowness.shape, p=chain.stationary)
    return slowness


def _draws(model: Model, rng: np.random.Generator, rows: int) -> Floats:
    """Task times as the service bucket leaves them, a row for each job in turn."""
    drawn, bucket = model.service.sample(rng, (rows, model.tasks)), model.service_bucket
    if bucket is None:
        return drawn
    sigma, rho = bucket.sigma * model.mu, bucket.rho * model.mu
    # Many buckets side by side, each first run in from the end that it drifts towards.
    lanes = max(1, drawn.size // 2000)
    flat = np.resize(drawn, (-(-drawn.size // lanes), lanes))
    credit = np.full(lanes, sigma if rho >= 1 else 0.0)
    for step in (*model.service.sample(rng, flat.shape), *flat):
        np.minimum(step, credit + rho, out=step)
        credit = np.minimum(credit + rho - step, sigma)
    return flat.T.ravel()[: drawn.size].reshape(drawn.shape)
