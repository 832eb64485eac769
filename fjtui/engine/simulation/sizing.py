"""How long a run is, how long it warms up, and how it is cut into units and streams.

Everything here follows from the model and the number of jobs, never from the machine. That is
why a seed gives the same result on any number of workers.

The costs are rough timings of the kernels, and the other tuned numbers are judgements unless they
name a source. None of them changes what is estimated, but each changes what a seed gives.
"""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.law import Law
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.load.services import all_threads, bounded_queues, idle_holding
from fjtui.engine.model import Model
from fjtui.engine.model.call_trees import CallTrees
from fjtui.engine.model.parts import Call
from fjtui.engine.simulation.support import (
    rectangular,
    uses_recursions,
    uses_shards,
    uses_tournament,
)

BATCHES = 32
"""Independent groups of streams, whose scatter gives the intervals."""
VECTOR_SIZE = 4
"""The fewest streams that one instruction serves; a unit runs a multiple of them."""
SECOND = 1.5e9
"""A second's worth of work on a small machine. Costs are rough nanoseconds of one core."""
SLICE = SECOND / 75
"""The work between two looks at whether to stop."""

_DEFAULT_WORK = 1.4 * SECOND
"""The most work in a run of the default length. Rounding the jobs down makes it about a second."""
_UNIT_WORK = 0.2 * SECOND
"""The work in a unit of a long run: enough to repay starting it, and little to lose on a stop."""
_WARMUPS_A_UNIT = 100
"""A run gets more units than batches only while each counts this many times what it discards."""

_DRAW_COSTS = {"gamma": 5.0, "normal": 5.0, "weibull": 5.0, "lognormal": 6.0, "pareto": 3.5}
_EXPONENTIAL_DRAW_COST = 2.0
_OTHER_DRAW_COST = 2.5
_CALL_COST = 200
"""The cost of one call in a graph of services, with its stages."""
_CHAIN_COST = 6
"""The cost of one move of a Markov chain, for bursts or for one server's slowdowns."""

_SURELY_QUICK = 0.9
"""Below this utilization, a warm-up that is longer than needed costs less than finding out."""
_PILOT_START = 0.8
"""Pilot runs start from the warm-up for at least this utilization."""
_RARITY = 14.0
"""Warm-up covers the episodes that one job in e^14, about a million, meets."""
_SAFETY = 1.5
"""The margin on a relaxation time, which is only an approximation."""
_LEAST_VARIANCE = 0.1
"""A queue with constant gaps and tasks is given the warm-up of one with this much variance."""
_LIKELY_RETRIES = 8
"""Warm-up covers the pauses of so many retries. Later ones double, and would outlast any run."""

_STREAM_CHOICES = (VECTOR_SIZE, 8, 16, 32, 64)
_CACHED_VALUES = 1 << 15
"""A unit whose streams hold more floats than this, 256 KiB, runs slower."""
_MOST_VALUES = 1 << 22
"""The most floats, 32 MiB, that a unit's streams hold if there can be fewer streams."""


def time_unit(model: Model) -> float:
    """Return the mean task time with its overhead, in which the simulator counts."""
    return model.job.mean_time + model.job.overhead


def draws_per_tier(model: Model) -> int:
    """Return the number of task times that a job needs at each tier, copies included."""
    return model.job.tasks * model.routing.job_copies


def job_cost(model: Model) -> float:
    """Return the work of simulating one job, in rough nanoseconds."""
    if model.job.call_trees is not None:
        return _job_cost_of_calls(model.job.call_trees)
    if uses_recursions(model):
        return _job_cost_by_recursions(model)
    return _job_cost_by_events(model)


def _job_cost_of_calls(trees: CallTrees) -> float:
    return 60 + _CALL_COST * float(trees.calls_a_request.sum())


def _job_cost_by_events(model: Model) -> float:
    routing = model.routing
    per_copy = 45 + 5 * math.log2(model.pool.servers)
    if routing.route == "least":  # It looks at every replica.
        per_copy += routing.replicas
    copies = routing.job_copies
    if routing.hedging is not None and routing.hedging.delay == 0:
        copies *= routing.copies
    return 60 + _slowdown_cost(model) + model.tiers * _mean_tasks(model) * copies * per_copy


def _job_cost_by_recursions(model: Model) -> float:
    job = model.job
    tasks = _mean_tasks(model)
    if job.recorded is not None and not rectangular(job.recorded):
        # Such a job is one long task, or is padded to the largest of its vector.
        tasks = 1 if job.whole else 2.5 * tasks
    per_task = _draw_cost(job.law) + _serving_cost(model)
    per_tier = 2 + per_task * tasks * model.routing.job_copies + _slowdown_cost(model)
    per_arrival = 4 + _draw_cost(model.source.gaps)
    if model.source.bursts is not None:
        per_arrival += _CHAIN_COST
    if model.routing.at_random:
        per_arrival += 4
    return per_arrival + model.tiers * per_tier


def _mean_tasks(model: Model) -> float:
    recorded = model.job.recorded
    return model.job.tasks if recorded is None else float(recorded.sizes.mean())


def _slowdown_cost(model: Model) -> int:
    return 0 if model.pool.slowdowns is None else _CHAIN_COST * model.pool.servers


def _draw_cost(law: Law) -> float:
    recipe = law.recipe()
    if recipe.sampler == "gamma":
        (shape,) = recipe.parameters
        if shape == 1:
            return _EXPONENTIAL_DRAW_COST
    return _DRAW_COSTS.get(recipe.sampler, _OTHER_DRAW_COST)


def _serving_cost(model: Model) -> float:
    """Return the work of serving one task by a recursion, beyond that of Lindley's."""
    pool = model.pool
    job = model.job
    cost = 0.0
    each_task_has_a_server = model.join.blocking and job.tasks <= pool.servers
    if pool.shared and not each_task_has_a_server:
        if uses_tournament(model):
            cost += 1 + math.log2(pool.servers)
        else:
            cost += pool.servers / 12
    if model.routing.sampled:
        cost += 3
    if uses_shards(model) and pool.threads < math.inf:
        cost += 3 + 2 * math.log2(pool.threads)
    needed = model.join.needed
    if needed is not None:
        rank_from_either_end = min(needed, job.tasks - needed)
        cost += min(12, 1 + rank_from_either_end / 4)
    if pool.speeds or job.overhead:
        cost += 2
    if job.bucket is not None:
        cost += 3
    return cost


def round_number(value: float, *, up: bool = False) -> int:
    """Return the nearest of 1, 2, 5, 10, 20, … below the value, or above it."""
    decade: int = 10 ** math.floor(math.log10(max(value, 1)))
    steps = [decade * step for step in (1, 2, 5, 10)]
    if up:
        return min((step for step in steps if step >= value), default=10 * decade)
    return max((step for step in steps if step <= value), default=1)


def default_jobs(model: Model) -> int:
    """Return about a second's worth of jobs, as a count that is the same on every machine."""
    return max(BATCHES, round_number(_DEFAULT_WORK / job_cost(model)))


def _variance(law: Law, modulation: Modulation | None) -> float:
    """Return the variance that each further draw adds to a long sum, at mean 1."""
    # A heavy tail's variance may be infinite, and comes from draws that a run does not meet.
    variance = min(law.variance, law.longest(_RARITY))
    if modulation is None:
        return variance
    second_moment = float(modulation.stationary @ modulation.factors**2)
    return variance * second_moment + modulation.long_run_variance


def longest_task(model: Model) -> float:
    """Return the time that only about one task in a million exceeds, on a server of speed 1."""
    job = model.job
    return job.law.longest(_RARITY) / job.service_rate + job.overhead


def queue_variance(model: Model) -> float:
    """Return a generous figure for the variance that a task adds to a replica's queue length."""
    route_variance = 1  # Random routes add at most this.
    gap_variance = _variance(model.source.gaps, model.source.bursts)
    task_variance = _variance(model.job.law, model.pool.slowdowns)
    variance = route_variance + gap_variance + task_variance
    recorded = model.job.recorded
    if recorded is not None and recorded.shards is not None:
        return variance * model.job.tasks  # A job may send all its tasks to one shard together.
    return variance


class _JobSpread(NamedTuple):
    """How much jobs differ."""

    variance: float
    """The variance, at mean 1, of the work that a job brings a queue."""
    longest: float
    """How long one of the longest jobs runs on idle servers."""


def _job_spread(model: Model) -> _JobSpread:
    job = model.job
    task_variance = _variance(job.law, model.pool.slowdowns)
    longest = longest_task(model)
    servers = 1 if job.whole else model.routing.width
    if job.recorded is None:
        has_one_queue = model.pool.shared and not model.join.blocking
        tasks_a_queue = job.tasks if has_one_queue else job.tasks // servers
        return _JobSpread(
            variance=task_variance / max(1, tasks_a_queue),
            longest=longest + job.tasks / servers * time_unit(model),
        )
    work = job.recorded.work * job.recorded_scale + job.recorded.sizes * job.overhead
    stages = np.diff(job.recorded.first_stage)
    run_times = np.minimum(work, longest * stages + work / servers)
    return _JobSpread(
        variance=max(float(np.var(work / work.mean())), task_variance / job.tasks),
        longest=float(run_times.max()),
    )


def needs_pilot(model: Model) -> bool:
    """Tell whether only pilot runs can show that the model is stable, or how soon it settles.

    That is so where the load may be high, and its limits leave the spare capacity in much doubt.
    """
    if model.load.sheds:
        return False
    lower, upper = model.utilization_limits
    return upper >= _SURELY_QUICK and 1 - upper < (1 - lower) / 2


def _assumed_utilization(model: Model) -> float:
    """Return the utilization that sizes a warm-up. If pilot runs follow, it is only their start."""
    lower, upper = model.utilization_limits
    if model.load.sheds and upper >= 1:
        return max(model.utilization, _PILOT_START)
    return max(lower, _PILOT_START) if needs_pilot(model) else upper


class _Visits(NamedTuple):
    """How jobs come to the queue that sees the fewest of them."""

    jobs_each: float
    """The number of jobs that arrive in all for each one that visits this queue."""
    gap_variance: float
    """The variance, at mean 1, of the time between two visits."""


def _visits(model: Model, gap_variance: float) -> _Visits:
    routing = model.routing
    if routing.sharded:
        # Replicas that balance their load fill and drain as one queue.
        queues = routing.shards if routing.load_aware else model.pool.servers
        jobs_each = max(queues / model.job.tasks, 1.0)
        return _Visits(jobs_each, 1 + (gap_variance - 1) / jobs_each)
    if routing.shares is None:
        return _Visits(float(routing.groups), gap_variance / routing.groups)
    # A group with under a thousandth of an even share is not worth waiting for.
    least_share = min(share for share in routing.shares if share > 1e-3 / routing.groups)
    return _Visits(1 / least_share, 1 + gap_variance / routing.groups)


def warmup_jobs(model: Model, utilization: float | None = None) -> int:
    """Return the number of jobs that each stream discards, since it starts empty.

    A queue is a random walk with drift d and variance v a step, and takes about v/d² steps for
    each e-fold of its tail to form (Whitt's relaxation time). Apart from that, the longest task
    must have had the time to arrive and to drain.
    """
    load = utilization or _assumed_utilization(model)
    if model.job.call_trees is not None:
        return _warmup_of_calls(model, model.job.call_trees, load)
    is_bounded = model.load.sheds and not utilization
    spread = _job_spread(model)
    gap_variance = _variance(model.source.gaps, model.source.bursts)
    visits = _visits(model, gap_variance)

    folds = _RARITY + math.log(model.pool.servers) + model.tiers
    step_variance = visits.gap_variance + load**2 * spread.variance
    if is_bounded:
        steps = 2 + _bounded_steps(model, load, step_variance, _SAFETY * folds)
        load = min(load, _PILOT_START)  # What does not drain in time is refused or given up.
    else:
        steps = 2 + _SAFETY * folds * step_variance / (1 - load) ** 2

    draining = 2 * model.source.rate * spread.longest / _slowest_speed(model) / (1 - load)
    draining += model.source.rate * _retrying_time(model)
    if model.routing.replicated:
        draining /= model.pool.servers

    needed = steps * visits.jobs_each + draining + _bucket_jobs(model, gap_variance)
    # A power of two, so that nearby models see the same random numbers.
    return 1 << math.ceil(math.log2(needed))


def _bounded_steps(model: Model, load: float, variance: float, folds: float) -> float:
    """Return the visits after which a queue that is bounded has forgotten that it started empty.

    Without a drift, a walk between two walls relaxes in 2·room²/(π²·v) steps. Under overload it
    must first climb to the upper wall.
    """
    room = max(_room(model, call) for call in model.calls)
    variance = max(variance, _LEAST_VARIANCE)
    drift = abs(1 - load)
    between_walls = folds * 2 * room**2 / (math.pi**2 * variance)
    if not drift:
        return between_walls
    climbing = 2 * room * load / drift if load > 1 else 0.0
    return min(between_walls + 2 * room, folds * variance / drift**2 + climbing)


def _room(model: Model, call: Call) -> float:
    """Return about how many tasks a called server holds at most, or 0 if nothing queues."""
    pool = model.pools[call.pool]
    if pool.threads == math.inf:
        return 0.0
    limits: list[float] = []
    if pool.queue_limit is not None:
        limits.append(pool.queue_limit)
    if call.timeout is not None and call.join.cancel != "none":
        limits.append(pool.threads * call.timeout / time_unit(model))
    return pool.threads + min(limits, default=0.0)


def _retrying_time(model: Model) -> float:
    """Return the time that the retries of a task may take, if its tries are about to fail."""
    longest = 0.0
    for call in model.calls:
        if call.retrying is not None:
            tries = min(call.retries, _LIKELY_RETRIES)
            each = min(call.timeout or 0.0, longest_task(model))
            longest = max(longest, tries * each + call.retrying.backoff * (2**tries - 1))
    return longest


def _warmup_of_calls(model: Model, trees: CallTrees, load: float) -> int:
    """Return the warm-up of a graph of services, which is that of its slowest queue."""
    idle_loads = model.source.rate * idle_holding(trees) / all_threads(model)
    is_bounded = bounded_queues(model)
    loads = np.where(is_bounded, idle_loads, np.minimum(idle_loads, load))
    open_loads = np.where(is_bounded, 0, idle_loads)
    if open_loads.any():
        loads[open_loads.argmax()] = load

    variances, longest = _spread_of_own_times(trees)
    at_or_below = trees.reaches | np.eye(len(loads), dtype=bool)
    sizes = trees.graph.stages["tasks"]
    visits = np.bincount(trees.service_of_task, trees.runs_of_task / np.repeat(sizes, sizes))
    work_variances = (1 + np.max(at_or_below * variances, axis=1)) / np.minimum(visits, 1) - 1
    gap_variance = _variance(model.source.gaps, model.source.bursts)
    step_variances = gap_variance + loads**2 * work_variances
    folds = _SAFETY * (_RARITY + 1)
    steps = 0.0
    for own_load, variance, bounded in zip(loads, step_variances, is_bounded, strict=True):
        if bounded:
            steps = max(steps, _bounded_steps(model, own_load, variance, folds))
        else:
            steps = max(steps, folds * variance / (1 - own_load) ** 2)

    request_time = longest + float(idle_holding(trees)[trees.entry_shares > 0].sum())
    spare = 1 - (load if open_loads.any() else min(load, _PILOT_START))
    draining = model.source.rate * (2 * request_time / spare + _retrying_time(model))
    needed = 2 + steps + draining + _bucket_jobs(model, gap_variance)
    return 1 << math.ceil(math.log2(needed))


def _spread_of_own_times(trees: CallTrees) -> tuple[Floats, float]:
    """Return each service's variance at mean 1, and about the longest own time of any."""
    if trees.own_times:
        variances = np.array([_variance(own.law, None) for own in trees.own_times])
        return variances, max(own.law.longest(_RARITY) * own.mean for own in trees.own_times)
    services = trees.service_of_task
    durations = trees.graph.durations
    squares = np.bincount(services, durations**2) * np.bincount(services)
    totals = np.bincount(services, durations)
    ratios = np.divide(squares, totals**2, out=np.ones(len(totals)), where=totals > 0)
    return ratios - 1, float(durations.max())


def _slowest_speed(model: Model) -> float:
    """Return the speed of the slowest server during its worst slowdown."""
    pool = model.pool
    speed = min(pool.speeds or (1,))
    if pool.slowdowns is not None:
        speed /= float(pool.slowdowns.factors.max())
    return speed


def _bucket_jobs(model: Model, gap_variance: float) -> float:
    """Return the number of jobs until buckets that start full have found their level."""
    jobs = 0.0
    source = model.source
    if source.bucket is not None:
        jobs += _SAFETY * _RARITY * gap_variance / (1 - source.rate / source.bucket.rate) ** 2
    job = model.job
    if job.bucket is not None:
        # Both are in mean task times.
        credit = job.bucket.sigma * job.service_rate
        refill = job.bucket.rho * job.service_rate
        # A bucket that refills clearly faster than it is drawn on stays near full, as it starts.
        if refill < 1.1:
            by_drift = credit / max(1 - refill, 1e-9)
            by_chance = credit**2 / max(_variance(job.law, None), 1e-9)
            jobs += 3 * model.routing.groups * min(by_drift, by_chance)
    return jobs


class Division(NamedTuple):
    """How a run's jobs are divided among units and streams."""

    units: int
    streams: int
    """The number of streams that a unit runs side by side."""
    warmup_cost: float
    """The work of warming up one unit for each batch."""


def fewest_streams(model: Model) -> int:
    """Return the least number of streams that a unit can run. The event loop runs one at a time."""
    return VECTOR_SIZE if uses_recursions(model) else 1


def _values_a_stream(model: Model) -> float:
    """Return the number of free times and task times that each stream of a recursion holds."""
    threads = model.pool.threads
    has_trees = uses_shards(model) and threads < math.inf
    per_server = 2 * threads if has_trees else 1
    return model.total_servers * per_server + draws_per_tier(model)


def _cost_factor(streams: int, values_a_stream: float) -> float:
    """Return how many times its least cost a job has in a unit with so many streams."""
    factor = 1 + 1 / streams
    if streams > 8 and streams * values_a_stream > _CACHED_VALUES:
        factor *= 1.3
    return factor


def _cheapest_streams(model: Model, jobs: int, warmup: int) -> int:
    """Choose a unit's streams. More run faster, but each needs a warm-up and room in the cache."""
    if not uses_recursions(model):
        return 1
    values = _values_a_stream(model)
    fitting = [streams for streams in _STREAM_CHOICES if streams * values <= _MOST_VALUES]

    def run_cost(streams: int) -> float:
        return (jobs + BATCHES * streams * warmup) * _cost_factor(streams, values)

    return min(fitting, key=run_cost, default=VECTOR_SIZE)


def divide(model: Model, jobs: int, warmup: int) -> Division:
    """Divide a run of so many jobs into units, usually the same number for each batch."""
    cost = job_cost(model)
    streams = _cheapest_streams(model, jobs, warmup)
    unit_jobs = max(_UNIT_WORK / cost, _WARMUPS_A_UNIT * streams * warmup)
    units_a_batch = max(1, round(jobs / BATCHES / unit_jobs))
    units = min(jobs, BATCHES * units_a_batch)

    unit_warmup_cost = streams * warmup * cost * _cost_factor(streams, _values_a_stream(model))
    discarded = BATCHES * streams * warmup
    seconds = BATCHES * unit_warmup_cost / SECOND
    if (discarded > jobs and seconds > 4) or (discarded > 8 * jobs and seconds > 0.25):
        units = min(units, BATCHES // 4)  # Wider intervals, for a quarter of a long warm-up.
    return Division(units, streams, min(units, BATCHES) * unit_warmup_cost)
