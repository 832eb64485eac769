"""The delay of a fan-out service: exact where nothing queues, and otherwise bounded.

With unlimited threads, a job's tasks are independent, and so are a task's copies. A task then ends
with its quickest copy, and the job with an order statistic of its tasks.

With queues, a route that ignores the load gives each server a thinned stream of the jobs (Cor. 2),
so a bound for one queue holds there. The servers of a job may be negatively dependent, so only
Markov's inequality on the number of late tasks joins them. Cancelling only takes work out of
first-in, first-out queues, so these bounds hold with it too.

The common-wait bound also uses that the tasks' own times are independent, which pays where a job
needs only some of them. It covers hedging as well: no copy ends later than it would if every copy
were always sent, and random routes then turn a Poisson stream of jobs into one at each server.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fjtui.engine.bounds.accepted import ANY_ARRIVALS, ANY_SERVERS, PARTIAL_JOIN, Accepted, Refusal
from fjtui.engine.bounds.busy_servers import BUSY_SERVERS, BusyServers
from fjtui.engine.bounds.combine import Weighted, least, union
from fjtui.engine.bounds.common_wait import COMMON_WAIT, CommonWait
from fjtui.engine.bounds.exact import mmk_tail
from fjtui.engine.bounds.inputs import arrivals_of, scaled_overhead, service_of, worst_slowdown
from fjtui.engine.bounds.lower import server_alone
from fjtui.engine.bounds.multi_queue import HEAVY_SOURCE, has_heavy_tail, refined_server
from fjtui.engine.bounds.network import Analysis, Bound, Network, ServerClass
from fjtui.engine.bounds.partial_join import BinomialTail
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import ExponentialTail, Survival, TailOf
from fjtui.engine.bounds.timeouts import (
    MOST_RETRIES_WITH_BACKOFF,
    RetriedTask,
    StillOpen,
    Unanswered,
)
from fjtui.engine.distributions.compound_times import longest, mixed, shortest
from fjtui.engine.distributions.custom import Process
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.envelopes import Envelope, Independent
from fjtui.engine.distributions.inversion import quantile_of
from fjtui.engine.distributions.quadrature import Panels, Staircase
from fjtui.engine.distributions.random_time import Hazard, RandomTime
from fjtui.engine.errors import NoBoundError
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Hedging, Job, Pool
from fjtui.engine.model.settings import PLAIN

_MOST_SHARD_CLASSES = 100
"""With more different shards, the slowest server stands for all. A judgement, to save time."""

_SERVICE = (PLAIN | ANY_ARRIVALS | ANY_SERVERS | PARTIAL_JOIN) | {
    "job.same_times",
    "pool.threads",
    "routing.sharded",
    "routing.replicas",
    "routing.sampled",
    "routing.route=roundrobin",
}
_LOAD_AWARE_ROUTES = {"routing.route=least", "routing.route=two"}
_HEDGING = {"hedging.delay", "hedging.copies", "hedging.share"}
_RECORDED_JOBS = Refusal("the recorded jobs of a fan-out service", "trace")
_UNKNOWN_HEDGE = "a hedge whose delay or budget only a simulation shows"
_NO_QUEUE = "independent task times, and no queue"
_RETRIED = "the binomial tails of independent tasks, each with its tries (beyond the paper)"

WITHOUT_QUEUES = Accepted(
    _SERVICE
    | _LOAD_AWARE_ROUTES
    | _HEDGING
    | {"retrying.timeout", "retrying.retries", "retrying.backoff"},
    refusals={
        "job.recorded": _RECORDED_JOBS,
        "hedging.budget": Refusal(_UNKNOWN_HEDGE, "hedge_budget"),
        "retrying.budget": Refusal("retries under a budget", "retry_budget"),
    },
)
"""What the results for unlimited threads take."""

WITH_QUEUES = Accepted(
    _SERVICE | _HEDGING,
    refusals={
        "hedging.budget": Refusal("hedging under a budget", "hedge_budget"),
        "pool.queue_limit": Refusal("queues with a limit", "queue_limit"),
        "retrying.timeout": Refusal("timeouts where tasks queue", "timeout"),
        **dict.fromkeys(_LOAD_AWARE_ROUTES, Refusal("routes that react to the load", "route")),
        "job.recorded": _RECORDED_JOBS,
    },
)
"""What the bounds for a limited number of threads take."""


def task_quantile(job: Job, pool: Pool, share: float) -> float:
    """Return the time within which this share of tasks ends if none waits and none is copied."""
    time = _copy_time(job, pool, pool.speeds or (1.0,))
    return quantile_of(time, share) / job.service_rate


class UnqueuedDelay(NamedTuple):
    """The delay of a job whose tasks never wait."""

    bound: Bound
    is_exact: bool


def without_queues(analysis: Analysis) -> UnqueuedDelay:
    """Return a bound on the delay with unlimited threads, and whether it is the exact law."""
    _require_independent_copies(analysis)
    model = analysis.model
    assumes = _NO_QUEUE
    if analysis.waiting:
        zero = ExponentialTail(-math.inf, 1.0)
        return UnqueuedDelay(Bound(zero, "zero, as no task waits", assumes), is_exact=True)

    if model.can_fail:
        still_open = StillOpen(_unanswered(model))
        return UnqueuedDelay(Bound(still_open, _RETRIED, assumes), model.job.law.time_is_exact)

    starts = _copy_starts(model)
    shards, has_true_speeds = _shard_classes(model)
    # Under --same-times only the first copy is counted, though one on a faster server may win.
    counts_the_winner = len(starts) == model.routing.copies or model.pool.alike
    is_exact = has_true_speeds and model.job.law.time_is_exact and counts_the_winner
    tasks = []
    for speeds, count in shards.items():
        copies = [(1, _copy_time(model.job, model.pool, speeds, start)) for start in starts]
        tasks.append((count, shortest(copies)))

    tail: Survival
    if model.join.needed is None:
        tail = TailOf(longest(tasks))
        source = "the slowest of independent tasks"
    else:
        [(_, task)] = tasks  # A partial join has one class of shards.
        tail = _NthAnswer(model.join.needed, model.job.tasks, task)
        source = "the binomial tail of independent tasks"
    if len(starts) > 1:
        source += ", each at its quickest copy"
    if not is_exact and model.pool.speeds is not None:
        source += ", on the slowest servers"
    return UnqueuedDelay(Bound(tail, f"{source} (beyond the paper)", assumes), is_exact)


def unanswered(analysis: Analysis) -> Bound:
    """Return the tail of the time until a job is answered, with timeouts and unlimited threads."""
    return Bound(_unanswered(analysis.model), _RETRIED, _NO_QUEUE)


def _unanswered(model: Model) -> Unanswered:
    job = model.job
    [call] = model.calls
    policy = call.retrying
    assert policy is not None
    assert policy.timeout is not None
    speeds = set(model.pool.speeds or (1.0,))
    if model.routing.hedging is not None:
        raise Refusal("hedging together with timeouts", "timeout").error()
    if len(speeds) > 1 or model.pool.slowdowns is not None:
        raise Refusal("timeouts on unequal servers", "timeout").error()
    if policy.retries and job.same_times:
        raise Refusal("retries that take the same time", "same_times").error()
    if policy.backoff and not job.law.time_is_exact:
        # Longer tasks can make a job fail sooner, so a histogram's upper edges give no bound.
        raise Refusal("a backoff with task times that are known only roughly", "backoff").error()
    if policy.backoff and policy.retries > MOST_RETRIES_WITH_BACKOFF:
        cause = f"a backoff with more than {MOST_RETRIES_WITH_BACKOFF} retries"
        raise Refusal(cause, "retries").error()

    timeout = policy.timeout * job.service_rate
    scaled = replace(policy, timeout=timeout, backoff=policy.backoff * job.service_rate)
    task = RetriedTask(_copy_time(job, model.pool, tuple(speeds)), scaled)
    return Unanswered(task, job.tasks, model.join.done_after(job.tasks))


def _require_independent_copies(analysis: Analysis) -> None:
    """Refuse the values and pairs of accepted settings that leave a copy's law unknown."""
    model = analysis.model
    hedging = model.routing.hedging
    if isinstance(model.job.law, Process) or analysis.general:
        raise Refusal("unlimited threads without independent task times", "threads").error()
    if hedging is not None and hedging.delay is None:
        raise Refusal(_UNKNOWN_HEDGE, "hedge").error()
    if model.routing.load_aware and model.pool.slowdowns is not None:
        raise Refusal("routes that react to slow spells", "route").error()


def _copy_starts(model: Model) -> list[float]:
    """Return when each independent copy of a task is sent, in mean task times."""
    hedging = model.routing.hedging
    if hedging is None or hedging.delay is None or model.job.same_times:
        return [0.0]
    delay = hedging.delay * model.job.service_rate
    return [delay * copy for copy in range(hedging.copies)]


def _copy_time(job: Job, pool: Pool, speeds: tuple[float, ...], start: float = 0.0) -> RandomTime:
    """Return when a copy ends that starts at `start` on one of these servers, in mean tasks."""
    shift = start + scaled_overhead(job)
    spells = [(1.0, 1.0)]
    if pool.slowdowns is not None:
        spells = list(zip(pool.slowdowns.stationary, pool.slowdowns.factors, strict=True))
    cases = []
    for speed, count in Counter(speeds).items():
        for chance, factor in spells:
            weight = float(chance) * count / len(speeds)
            cases.append((weight, job.law.time.scaled(factor / speed, shift)))
    return mixed(cases)


def _shard_classes(model: Model) -> tuple[Counter[tuple[float, ...]], bool]:
    """Return how many tasks meet each set of speeds, and whether those are the true speeds.

    Where a task's server depends on those of other tasks, the slowest one stands for all.
    """
    routing = model.routing
    speeds = model.pool.speeds or (1.0,)
    all_on_the_slowest: Counter[tuple[float, ...]] = Counter({(min(speeds),): model.job.tasks})
    if len(set(speeds)) == 1:
        return all_on_the_slowest, True
    if routing.sampled or model.join.partial:
        return all_on_the_slowest, False
    shards = np.sort(np.reshape(speeds, (routing.shards, routing.replicas))).tolist()
    drawn_freely = routing.route == "random" and routing.hedging is None
    are_true = drawn_freely or all(min(shard) == max(shard) for shard in shards)
    if not are_true:
        shards = [[min(shard)] for shard in shards]
    classes = Counter(tuple(shard) for shard in shards)
    if len(classes) > _MOST_SHARD_CLASSES:
        return all_on_the_slowest, False
    return classes, are_true


class _NthAnswer(BinomialTail):
    """When `needed` of `count` independent tasks have ended. Its mean is exact, not rounded up."""

    def __init__(self, needed: int, count: int, task: RandomTime) -> None:
        super().__init__(count - needed + 1, count, TailOf(task))
        self._task = task

    def mean(self) -> float:
        if isinstance(self._task, Discrete):
            points = self._task.steps.points
            return Discrete(Staircase.of(points, self.log_at(points))).mean
        median = self.quantile(math.log(0.5))
        return Panels(self.log_at, self._task.support, median).mean


def require_thinned_queues(model: Model) -> None:
    """Refuse the pairs of accepted settings for which no bound on one server's queue is proven."""
    if model.pool.threads > 1 and isinstance(model.job.law, Process):
        raise Refusal("threads with a Process", "threads").error()
    is_thinned_twice = model.routing.route == "roundrobin" and model.routing.sampled
    if is_thinned_twice and model.pool.slowdowns is not None:
        raise Refusal("slow spells on this route", "slowdowns").error()
    if model.routing.hedging is not None:
        _require_thinned_copies(model)


def _require_thinned_copies(model: Model) -> None:
    """Refuse hedging unless a server's queue is known, and stable, when every copy is sent."""
    routing = model.routing
    assert routing.hedging is not None
    if routing.route != "random":
        raise Refusal("hedging on round-robin routes", "route").error()
    if isinstance(model.job.law, Process):
        raise Refusal("hedging with a Process", "hedge").error()
    # Late copies overtake other jobs' tasks, and only a Poisson stream stays the same under that.
    gap = arrivals_of(model)[0].time
    is_poisson = gap is not None and gap.memoryless
    if routing.hedging.delay != 0 and not is_poisson:
        raise Refusal("hedging where tasks queue and arrivals are not Poisson", "hedge").error()

    copies_per_server = routing.copies * model.job.tasks / model.pool.servers
    work = copies_per_server * _slowest_task(model).mean * model.job.mean_time
    utilization = model.source.rate * work / model.pool.threads
    if utilization >= 1 - 1e-14:  # A load of exactly 1 may be rounded to just below it.
        counted = "every copy as sent"
        if model.pool.slowdowns is not None:
            counted += " and slow spells as permanent"
        raise NoBoundError(
            f"the bound for hedging counts {counted}, and the utilization would then be"
            f" {utilization:.3g}",
            "hedge",
            mend="lower --lam, add --replicas or --threads, or use {simulate}",
        )


def thinned_theorem(analysis: Analysis) -> Bound:
    """Bound a job by Th. 1 at each of its servers, which have one thread each."""
    servers = _servers(analysis)
    general = analysis.general or analysis.model.pool.slowdowns is not None
    tails = [(server.number, server.theorem(analysis.waiting, general)) for server in servers]
    if has_heavy_tail(servers):
        return _over_tasks(analysis, tails, HEAVY_SOURCE)
    source = "Corollaries 1 and 2 for each shard"
    if not general and all(server.renewal for server in servers):
        return _over_tasks(analysis, tails, f"{source}, GI|GI")
    return _over_tasks(analysis, tails, f"{source}, G|G", of_laws=False)


def thinned_refinement(analysis: Analysis) -> Bound:
    """Bound a job by the best bound at each of its servers, which have one thread each."""
    servers = _servers(analysis)
    refined = [refined_server(server, analysis.waiting) for server in servers]
    tails = [(server.number, own.tail) for server, own in zip(servers, refined, strict=True)]
    return _over_tasks(analysis, tails, f"{refined[0].method}, with the union bound")


def threaded_queues(analysis: Analysis) -> Bound:
    """Bound a job whose tasks each go to a server with several threads behind one queue."""
    arrivals = _server_arrivals(analysis)
    servers = []
    for speed, count in _speeds(analysis).items():
        task = _slowed_task(analysis.model, speed)
        servers.append((count, _threaded_server(analysis, arrivals, task)))
    return _over_tasks(analysis, servers, f"{BUSY_SERVERS} for each shard (beyond the paper)")


def _threaded_server(analysis: Analysis, arrivals: list[Envelope], task: RandomTime) -> Survival:
    """Bound the delay of one task at a server with several threads."""
    tails = _markovian_threads(analysis, arrivals, task)
    if not tails:
        busy = BusyServers(arrivals, task, int(analysis.model.pool.threads), 1, analysis.general)
        tails = busy.tails(analysis.waiting, needed=1)
    if not tails:
        cause = "several threads with these tasks and arrivals, at this load"
        raise Refusal(cause, "threads").error()
    return least(tails)


def partial_join(analysis: Analysis) -> list[Bound]:
    """Return the common-wait bound for a job without hedging, if it needs only some tasks."""
    model = analysis.model
    if analysis.waiting or not model.join.partial or isinstance(model.job.law, Process):
        return []
    wait = _longest_wait(analysis, copies=1)
    tail = CommonWait(wait, _slowest_task(model), model.job.tasks, _late_tasks(model))
    return [Bound(tail, COMMON_WAIT, analysis.assumptions())]


def hedged_queues(analysis: Analysis) -> Bound:
    """Bound a hedged job by the waits that there would be if every copy were always sent."""
    if analysis.general:
        raise Refusal("hedging without independent gaps and task times", "general").error()
    model = analysis.model
    hedging = model.routing.hedging
    assert hedging is not None
    assumes = analysis.assumptions()
    if hedging.delay != 0:
        assumes = f"Poisson arrivals and {analysis.tasks}"
    wait = _longest_wait(analysis, hedging.copies)
    if analysis.waiting:
        # A task has started once its first copy has.
        source = "union bound on the first copies (beyond the paper)"
        return Bound(wait.times(model.job.tasks), source, assumes)

    first_copy = _slowest_task(model)
    copies = [(1, first_copy)]
    delay = _longest_hedge_delay(analysis, hedging)
    # Under --same-times only the first copy is counted, though one that waits less may win.
    if not model.job.same_times and delay < math.inf:
        copies += [(1, first_copy.scaled(1, delay * copy)) for copy in range(1, hedging.copies)]
    tail = CommonWait(wait, shortest(copies), model.job.tasks, _late_tasks(model))
    return Bound(tail, f"{COMMON_WAIT}, with every copy sent", assumes)


def _longest_hedge_delay(analysis: Analysis, hedging: Hedging) -> float:
    """Return the hedge delay in mean task times, or an upper limit if it is a percentile."""
    model = analysis.model
    if hedging.delay is not None:
        return hedging.delay * model.job.service_rate
    assert hedging.share is not None
    wait = _longest_wait(analysis, copies=1)
    unhedged_task = CommonWait(wait, _slowest_task(model), tasks=1, late=1)
    return unhedged_task.quantile(math.log1p(-hedging.share))


def _longest_wait(analysis: Analysis, copies: int) -> Survival:
    """Bound the wait at the slowest server, and so at any, if each task has so many copies."""
    model = analysis.model
    task = _slowest_task(model)
    if model.pool.threads > 1:
        arrivals = _server_arrivals(analysis, copies)
        tails = [_threaded_server(analysis._replace(waiting=True), arrivals, task)]
        if task.theta_max == 0:  # For a heavy tail that bound ends at a floor, and this goes on.
            tails += _wait_in_turn(arrivals[0], task, int(model.pool.threads))
        return least(tails)
    network, every, share = _thinning(analysis, copies)
    services: list[Envelope] = [Independent(task)]
    if copies == 1:  # Tasks then come in the order of their jobs, by which slow spells pass.
        services = service_of(model, 1, _least_speed(model), every, share)
    return refined_server(network.server(1, services, every, share), waiting=True).tail


def _wait_in_turn(arrivals: Envelope, task: RandomTime, threads: int) -> list[Survival]:
    """Bound a wait by dealing the tasks out to the threads in turn (Wolff's coupling).

    A task starts no later than the last one that each thread would have been dealt by then. Gaps
    without a rising hazard would take seconds, so they get no bound here.
    """
    if arrivals.time is None or arrivals.time.hazard is not Hazard.RISING:
        return []
    queue = GG1Queue(arrivals, arrivals.every(threads), Independent(task))
    return [queue.refined(waiting=True).tail.times(threads)]


def _least_speed(model: Model) -> float:
    return min(model.pool.speeds or (1.0,))


def _slowest_task(model: Model) -> RandomTime:
    return _slowed_task(model, _least_speed(model))


def _slowed_task(model: Model, speed: float) -> RandomTime:
    """Return a task's time on a server of this speed, while that is in its slowest state."""
    return model.job.law.time.scaled(worst_slowdown(model) / speed, scaled_overhead(model.job))


def _late_tasks(model: Model) -> int:
    """Return how many of a job's tasks must be late for the job to be."""
    tasks = model.job.tasks
    return tasks - model.join.done_after(tasks) + 1


def one_server(analysis: Analysis) -> list[Bound]:
    """Return lower bounds from one task's queue, if servers are equal and the job needs all."""
    model = analysis.model
    speeds = set(model.pool.speeds or (1.0,))
    if len(speeds) > 1 or (model.join.partial and not analysis.waiting):
        return []
    if model.pool.threads == 1:
        tails = server_alone(analysis, _servers(analysis))
    elif model.pool.slowdowns is None:
        [speed] = speeds
        task = model.job.law.time.scaled(1 / speed, scaled_overhead(model.job))
        tails = _markovian_threads(analysis, _server_arrivals(analysis), task)
    else:
        tails = []
    return [Bound(tail, "one queue alone", analysis.assumptions()) for tail in tails]


def _markovian_threads(
    analysis: Analysis, arrivals: list[Envelope], task: RandomTime
) -> list[Survival]:
    """Return one server's exact tail if it is a stable M|M|k queue, and otherwise nothing."""
    gap = arrivals[0].time
    threads = int(analysis.model.pool.threads)
    if analysis.general or gap is None or not (gap.memoryless and task.memoryless):
        return []
    if task.mean >= threads * gap.mean:
        return []
    return [mmk_tail(gap.theta_max, task, threads, analysis.waiting)]


def _over_tasks(analysis: Analysis, servers: Weighted, source: str, of_laws: bool = True) -> Bound:
    """Apply Markov's inequality to a job's late tasks, given counts of servers and their bounds."""
    model = analysis.model
    tasks = model.job.tasks
    late = 1 if analysis.waiting else _late_tasks(model)
    if late > 1:
        source += ", over t − l + 1"
    terms = [(count * tasks / model.pool.servers / late, tail) for count, tail in servers]
    return Bound(union(terms), source, analysis.assumptions(of_laws))


class _Thinning(NamedTuple):
    """One server gets one in `every` of the network's jobs, or each with the chance `share`."""

    network: Network
    every: int
    share: float


def _thinning(analysis: Analysis, copies: int = 1) -> _Thinning:
    """Return which jobs reach one server. Only random routes may have several `copies`."""
    routing = analysis.model.routing
    asked = analysis.model.job.tasks / routing.shards
    if routing.route == "roundrobin":
        return _Thinning(analysis.network.thinned(asked), every=routing.replicas, share=1.0)
    return _Thinning(analysis.network, every=1, share=asked * copies / routing.replicas)


def _server_arrivals(analysis: Analysis, copies: int = 1) -> list[Envelope]:
    network, every, share = _thinning(analysis, copies)
    return [jobs.every(every).thinned(share) for jobs in network.arrivals]


def _speeds(analysis: Analysis) -> Counter[float]:
    """Return how many servers have each speed, with many different speeds rounded down to a few."""
    pool = analysis.model.pool
    speeds = pool.speeds or (1.0,) * pool.servers
    return Counter(analysis.network.coarse(speeds, math.floor))


def _servers(analysis: Analysis) -> list[ServerClass]:
    network, every, share = _thinning(analysis)
    servers = []
    for speed, count in _speeds(analysis).items():
        services = service_of(network.model, 1, speed, every, share)
        servers.append(network.server(count, services, every, share))
    return servers
