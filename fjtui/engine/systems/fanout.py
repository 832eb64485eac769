"""A fan-out service: shards of replicas with threads, routing, hedged requests and cancelling."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fjtui.engine.bounds import fanout as theorems
from fjtui.engine.bounds.accepted import Accepted
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.errors import InputError
from fjtui.engine.load.policies import hedged_load, load_under_join, sharded_load
from fjtui.engine.load.retries import load_with_failures
from fjtui.engine.model import MAX_SIZE, Model
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.load import Load
from fjtui.engine.model.parts import ROUTES, Hedging, Job, Pool, Retrying, Routing, Source
from fjtui.engine.options.fanout_kinds import CountOrUnlimited, TimeOrPercentile
from fjtui.engine.options.kinds import Choice, Count, Duration, Flag, Share
from fjtui.engine.options.parameter import Parameter, Prominence, option, parameters_of
from fjtui.engine.systems.forkjoin import ForkJoin
from fjtui.engine.systems.shared import PartialJoin
from fjtui.engine.systems.system import System

_SPARSE = 1e-3
"""Where nothing queues and no rate is given, so many jobs come in a mean task time.

Any rate gives the same delays there, so the value is arbitrary.
"""


def second_replica(shards: int) -> str:
    """Return the advice that gives each shard a second replica, and keeps the fan-out."""
    return f"give --shards {shards} --replicas 2, and no --k"


def _shards_asked(jobs: Jobs) -> int:
    """Return how many shards recorded jobs need: one a callee, or a task of the widest stage."""
    if jobs.shards is None:
        return int(np.diff(jobs.first_task).max())
    return int(jobs.shards.max() + 1)


@dataclass(frozen=True, kw_only=True)
class Fanout(PartialJoin):
    """The servers form shards of replicas, and a job sends one task to each shard that it asks."""

    name = "fanout"
    audience = Prominence.SERVICE
    summary = "A request asks some shards, each at one of its replicas, and may hedge."
    diagram = "     +-> route [][] (r) -+\nfork +                   +->\n     +-> route [][] (r) -+"

    alternatives = (
        Parameter(
            "shards",
            Count(1, MAX_SIZE),
            "Shards. The servers are these times --replicas.",
            instead_of="k",
            prominence=Prominence.SERVICE,
        ),
    )
    draws_single_tasks = True

    tasks: int = option(
        Count(1, MAX_SIZE),
        "Shards that a request asks, at random (default: all).",
        prominence=Prominence.SERVICE,
    )
    replicas: int = option(
        Count(1, MAX_SIZE), "Servers in each shard.", 1, prominence=Prominence.SERVICE
    )
    threads: float = option(
        CountOrUnlimited(1, MAX_SIZE),
        "Tasks that a server runs at once.",
        1,
        prominence=Prominence.SERVICE,
    )
    route: str = option(
        Choice(*ROUTES),
        "How a task's replica is chosen: at random, in turn, the least loaded, or the better of"
        " two.",
        "random",
        prominence=Prominence.SERVICE,
    )
    hedge: float | str | None = option(
        TimeOrPercentile(),
        "Send a task to a second replica after this time, or this percentile of its delay"
        " (default: never).",
        None,
        prominence=Prominence.SERVICE,
    )
    copies: int = option(Count(1, 1000), "With --hedge, the most copies of a task.", 2)
    hedge_budget: float | None = option(
        Share(0, 1000),
        "The most extra copies, as a share of each shard's tasks, such as 5%.",
        None,
        prominence=Prominence.SERVICE,
    )
    same_times: bool = option(Flag(), "A copy takes as long as the original task.", False)
    timeout: float | None = option(
        Duration(),
        "The caller gives a try up after this time.",
        None,
        prominence=Prominence.SERVICE,
    )
    retries: int = option(
        Count(0, 100), "Tries after a timeout or a refusal.", 0, prominence=Prominence.SERVICE
    )
    backoff: float = option(
        Duration(zero=True),
        "The longest pause before the first retry. It doubles with each further one.",
        0.0,
    )
    retry_budget: float | None = option(
        Share(0, 1000), "The most retries, as a share of each shard's tasks, such as 10%.", None
    )
    queue_limit: int | None = option(
        Count(0, MAX_SIZE), "A server with this many tasks waiting refuses the next at once.", None
    )

    def check(self) -> None:
        if self.k % self.replicas:
            below = self.k - self.k % self.replicas
            nearest = " or ".join(str(k) for k in (below, below + self.replicas) if k)
            raise InputError(
                f"--k {self.k} is not a multiple of --replicas {self.replicas}; try --k {nearest},"
                " or give --shards in its place",
                "replicas",
            )
        self._check_shards()
        if self.hedge is not None and self.replicas == 1:
            raise InputError(
                f"--hedge needs another replica to send to; {second_replica(self.k)}", "hedge"
            )
        if self.hedge is not None and self.copies > self.replicas:
            raise InputError(
                f"--copies {self.copies} is more than the {self.replicas} replicas; lower it",
                "copies",
            )
        if self.retries and self.timeout is None and self.queue_limit is None:
            raise InputError(
                "--retries needs --timeout or --queue-limit, or no try ever fails; add one",
                "retries",
            )
        if self.service_bucket is not None:
            raise InputError("--service-bucket does not apply to fanout; drop it", "service_bucket")
        if self.l is not None and self.l > self.tasks:
            raise InputError(f"--l {self.l} is more than a job's {self.tasks} tasks; lower it", "l")

    def _check_shards(self) -> None:
        jobs = self.recorded_jobs
        shards = self.k // self.replicas
        needed = self.tasks if jobs is None else _shards_asked(jobs)
        if needed <= shards:
            return
        too_many = f"more than the {shards} shards that there are"
        mend = f"give --shards {needed}, and no --k"
        if jobs is None:
            raise InputError(f"--tasks {needed} is {too_many}; lower it, or {mend}", "tasks")
        raise InputError(f"--trace asks {needed} shards, {too_many}; {mend}", "k")

    @classmethod
    def defaults(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        replicas = options.get("replicas", cls.replicas)
        if "trace" in options:
            return {"k": _shards_asked(options["trace"].jobs) * replicas}
        if "k" in options:
            return {"tasks": max(options["k"] // replicas, 1)}
        return {}

    @classmethod
    def idle_rate(cls, options: Mapping[str, Any]) -> float | None:
        if options.get("threads") != math.inf:
            return None
        # On unequal servers, a route that looks at the load makes the delays depend on the rate.
        has_unequal_servers = "speeds" in options or "slowdowns" in options
        if has_unequal_servers and options.get("route") in ("least", "two"):
            return None
        return _SPARSE * float(options["mu"])

    @classmethod
    def k_step(cls, options: Mapping[str, Any]) -> int:
        return int(options.get("replicas", cls.replicas))

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """None: as it stands it is forkjoin, and its remedies are compared among themselves."""
        return []

    @property
    def source(self) -> Source:
        is_assumed = self.threads == math.inf and self.lam == _SPARSE * self.mu
        return replace(super().source, rate_is_assumed=is_assumed)

    @property
    def job(self) -> Job:
        return replace(super().job, same_times=self.same_times)

    @property
    def runs_jobs_whole(self) -> bool:
        return False

    @property
    def pool(self) -> Pool:
        callees = () if self.trace is None else self.trace.callees
        limit = None if self.threads == math.inf else self.queue_limit
        return replace(super().pool, threads=self.threads, queue_limit=limit, shard_names=callees)

    @property
    def retrying(self) -> Retrying | None:
        can_be_refused = self.pool.queue_limit is not None
        if self.retries and self.retry_budget != 0 and (self.timeout is not None or can_be_refused):
            return Retrying(self.timeout, self.retries, self.backoff, self.retry_budget)
        return None if self.timeout is None else Retrying(self.timeout)

    @cached_property
    def routing(self) -> Routing:
        jobs = self.recorded_jobs
        asks_some_shards = self.tasks * self.replicas < self.k
        sampled = asks_some_shards if jobs is None else jobs.shards is None
        route = self.route if self.replicas > 1 else ROUTES[0]
        return Routing(
            self.k,
            sharded=True,
            replicas=self.replicas,
            route=route,
            sampled=sampled,
            hedging=self._hedging,
        )

    @property
    def _hedging(self) -> Hedging | None:
        if self.hedge is None or self.copies == 1 or self.hedge_budget == 0:
            return None
        if not isinstance(self.hedge, str):
            return Hedging(self.hedge, self.copies, self.hedge_budget)
        share = float(self.hedge.removeprefix("p")) / 100
        has_known_delays = (
            self.threads == math.inf and self.trace is None and self.service.time_is_exact
        )
        delay = None
        if has_known_delays:
            delay = theorems.task_quantile(self.job, self.pool, share)
        return Hedging(delay, self.copies, self.hedge_budget, share)

    def prove_load(self, parts: Model) -> Load:
        plain = sharded_load(parts.job, parts.pool, parts.routing)
        if self.threads == math.inf:
            return plain
        load = plain
        if parts.routing.hedging is not None:
            load = hedged_load(load, parts.job, parts.pool, parts.routing, parts.join)
        load = load_under_join(load, parts.job, parts.pool, parts.routing, parts.join)
        return load_with_failures(load, plain, parts) if parts.can_fail else load

    @property
    def bounds_accept(self) -> Accepted:
        if self.threads == math.inf:
            return theorems.WITHOUT_QUEUES
        return theorems.WITH_QUEUES

    def stand_in(self) -> System:
        """Without queues, cancelling changes no delay, so the system stands for itself."""
        if self.threads == math.inf:
            return self
        theorems.require_thinned_queues(self.model)
        return super().stand_in()

    @cached_property
    def _as_forkjoin(self) -> ForkJoin | None:
        """The same model as the paper's system, where it is one."""
        if self.replicas > 1 or self.threads > 1 or self.tasks < self.k or self.trace is not None:
            return None
        if self.model.can_fail:
            return None
        return ForkJoin(**{name: getattr(self, name) for name in parameters_of(ForkJoin)})

    def theorem(self, analysis: Analysis) -> Bound:
        """With unlimited threads, P[T > τ] = 1 − (1 − S(τ)·S(τ − d))^t for a hedge after d.

        Otherwise each server is a queue with thinned arrivals (Cor. 2), and the union bound joins
        the job's tasks. That needs routes that ignore the load. Hedging takes the common-wait
        bound, with every copy sent.
        """
        if self._as_forkjoin is not None:
            return self._as_forkjoin.theorem(analysis)
        if self.threads == math.inf:
            return theorems.without_queues(analysis).bound
        if self.routing.hedging is not None:
            return theorems.hedged_queues(analysis)
        if self.threads > 1:
            return theorems.threaded_queues(analysis)
        return theorems.thinned_theorem(analysis)

    def refinements(self, analysis: Analysis) -> list[Bound]:
        if self._as_forkjoin is not None:
            return self._as_forkjoin.refinements(analysis)
        if self.threads == math.inf or self.routing.hedging is not None or analysis.general:
            return []
        bounds = theorems.partial_join(analysis)
        if self.threads == 1:
            bounds.append(theorems.thinned_refinement(analysis))
        return bounds

    def lower_bounds(self, analysis: Analysis) -> list[Bound]:
        if self._as_forkjoin is not None:
            return self._as_forkjoin.lower_bounds(analysis)
        if self.threads == math.inf or self.routing.hedging is not None:
            return []
        return theorems.one_server(analysis)

    def exact(self, analysis: Analysis) -> Bound | None:
        if self._as_forkjoin is not None:
            return self._as_forkjoin.exact(analysis)
        if self.threads < math.inf:
            return None
        bound, is_exact = theorems.without_queues(analysis)
        return bound if is_exact else None

    def exact_mean(self, analysis: Analysis) -> float | None:
        return None if self._as_forkjoin is None else self._as_forkjoin.exact_mean(analysis)

    def unanswered(self, analysis: Analysis) -> Bound | None:
        return theorems.unanswered(analysis) if self.model.can_fail else None

    def to_dict(self) -> dict[str, Any]:
        values = super().to_dict()
        if self.source.rate_is_assumed:
            values["lam"] = None
        return values
