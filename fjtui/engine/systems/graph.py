"""A graph of services that call each other, as a scenario file lists it or as traces show it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from fjtui.engine.bounds import services as theorems
from fjtui.engine.bounds.accepted import Accepted, Refusal
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.distributions.law import Law
from fjtui.engine.errors import InputError
from fjtui.engine.load.services import can_deadlock, has_policies, services_load, without_policies
from fjtui.engine.model import Model
from fjtui.engine.model.call_trees import CallTrees
from fjtui.engine.model.load import Load
from fjtui.engine.model.parts import Call, Hedging, Job, Join, Pool, Retrying, Routing, Source
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes import services as notes
from fjtui.engine.options.kinds import Share
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.options.services import SETTINGS, Change, Changes, Pools, matching, some_of
from fjtui.engine.service_results import ServiceFigures, ServiceReport
from fjtui.engine.systems.service_tables import ServiceTables, ServiceTablesKind
from fjtui.engine.systems.system import System

if TYPE_CHECKING:
    from fjtui.engine.tracing import TracedGraph

_KNOWN = "known"
_AT_LEAST = "at least"
_SPARSE = 1e-3
"""Where nothing queues and no rate is given, so many requests come in a call's mean own time."""
_SAME_LOAD = 1.05
"""A rate within this factor of the traced one counts as equal: 400 arrivals vary so much."""


@dataclass(frozen=True, kw_only=True)
class Service:
    """One service with all changes made. Its settings are those of `options.services.SETTINGS`."""

    name: str
    instances: int = 1
    pool: str = _KNOWN
    """How the threads are known: `known`, `inferred`, or `at least` if the pool never filled."""
    threads: float = math.inf
    speed: float = 1.0
    queue_limit: int | None = None
    hedge: float | None = None
    hedge_budget: float | None = None
    cancel: str = "none"
    timeout: float | None = None
    retries: int = 0
    backoff: float = 0.0
    retry_budget: float | None = None

    @property
    def hedging(self) -> Hedging | None:
        """When a call to it is sent a second time."""
        if self.hedge is None or self.hedge_budget == 0:
            return None
        return Hedging(self.hedge, copies=2, budget=self.hedge_budget)

    @property
    def retrying(self) -> Retrying | None:
        """When a call to it is given up, and tried again."""
        if self.timeout is None and not self.retries:
            return None
        return Retrying(self.timeout, self.retries, self.backoff, self.retry_budget)


@dataclass(frozen=True, kw_only=True)
class Graph(System):
    """Each service has a queue and threads, and keeps a thread while it waits for its callees."""

    name = "graph"
    audience = Prominence.SERVICE
    summary = "Services call each other, and hold a thread while they wait."
    diagram = "          +-> [] (b) -+\n-> [] (a) +           +-> (d)\n          +-> [] (c) -+"
    default_k = 1
    lacks = frozenset(
        {"k", "tasks", "mu", "service", "overhead", "speeds", "slowdowns", "service_bucket"}
    )
    example = {  # noqa: RUF012
        "services": {
            "front": {"threads": 8, "task_time": 0.2, "calls": [["cache", "db"]]},
            "cache": {"task_time": 0.3},
            "db": {"threads": 2, "task_time": 1},
        }
    }

    services: ServiceTables | None = option(
        ServiceTablesKind(),
        "The services and their calls. They are easier to write as the [services] tables of a"
        " scenario file.",
        None,
    )
    pools: tuple[tuple[str, float], ...] | None = option(
        Pools(),
        "The threads that services had when they were traced, such as front=24,db=8 (default:"
        " inferred).",
        None,
        prominence=Prominence.SERVICE,
    )
    sampled: float | None = option(
        Share(1e-9, 1),
        "The share of all requests that the traces hold, such as 1% (default: what they say, or"
        " all).",
        None,
        prominence=Prominence.SERVICE,
    )
    set: tuple[Change, ...] | None = option(
        Changes(),
        "A change to try, such as db.threads=12 or 'shard*.hedge=30ms'; may be repeated. KEY is"
        f" one of {', '.join(key.replace('_', '-') for key in SETTINGS)}.",
        None,
        prominence=Prominence.SERVICE,
    )

    def check(self) -> None:
        if self.trace is not None and self.services is not None:
            raise InputError("--trace and [services] both give the graph; keep one", "trace")
        if self.trace is None and self.services is None:
            raise InputError(
                "graph needs its services; give --config FILE with [services], or --trace FILE",
                "services",
            )
        if self.trace is None and self.pools is not None:
            raise InputError(
                "--pools tells what the services had when they were traced; without --trace, use"
                " --set NAME.threads=N",
                "pools",
            )
        if self.trace is None and self.sampled is not None:
            raise InputError("--sampled is about the traces of --trace; drop it", "sampled")
        self._check_retries()
        # Bounds and searches take their scale of time from mu, which a user cannot give here.
        object.__setattr__(self, "mu", self.job.service_rate)

    def _check_retries(self) -> None:
        retried = [service for service in self.members if service.retries]
        if retried and all(each.timeout is None and each.queue_limit is None for each in retried):
            raise InputError(
                f"the retries of {retried[0].name!r} never happen, as that needs a timeout or a"
                " queue-limit; set one for it",
                "set",
            )

    @classmethod
    def defaults(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        """Complete traces give the gaps. Sampling makes any arrivals look like Poisson's."""
        traced = traced_graph(options)
        if traced is None or traced.arrival_rate is None or traced.sampled < 1:
            return {}
        assert traced.trees.recording is not None
        gaps = np.diff(traced.trees.recording.arrivals)
        return {"arrival": Empirical(options["trace"].path).holding(gaps)}

    @classmethod
    def idle_rate(cls, options: Mapping[str, Any]) -> float | None:
        system = cls(**options, lam=1.0)
        if system.traced is not None and system.traced.arrival_rate is not None:
            return system.traced.arrival_rate
        return None if system.has_queues else _SPARSE * system.mu

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """None: it has no k servers to share out, and its changes are compared among themselves."""
        return []

    @property
    def traced(self) -> TracedGraph | None:
        """What the traces show, before any change. It is None for services from a table."""
        return traced_graph(vars(self))

    @cached_property
    def members(self) -> tuple[Service, ...]:
        """The services with all changes made, in the order of the model's pools."""
        services = {service.name: service for service in self._as_given()}
        for change in self.set or ():
            try:
                names = matching(change.services, list(services))
            except InputError as error:
                raise InputError(f"--set {error}", "set") from None
            changed = {change.key: change.value}
            if change.key == "threads":
                changed["pool"] = _KNOWN
            for name in names:
                services[name] = replace(services[name], **changed)
        return tuple(services[name] for name in self._given_trees.names)

    def _as_given(self) -> Iterator[Service]:
        if self.traced is not None:
            for traced in self.traced.services:
                figures = traced.figures
                yield Service(
                    name=figures.name,
                    instances=figures.instances,
                    pool=figures.pool,
                    threads=traced.threads,
                )
        if self.services is not None:
            for name, table in self.services.tables.items():
                keys = table.values.keys() & {*SETTINGS, "instances"}
                yield Service(name=name, **{key: table.values[key] for key in keys})

    @property
    def _given_trees(self) -> CallTrees:
        if self.traced is not None:
            return self.traced.trees
        assert self.services is not None
        return self.services.call_trees

    @property
    def call_trees(self) -> CallTrees:
        """What requests do, with each service's own times at its speed."""
        return _at_speeds(self._given_trees, tuple(service.speed for service in self.members))

    @property
    def has_queues(self) -> bool:
        """Whether any service has limited threads."""
        return any(service.threads < math.inf for service in self.members)

    @property
    def recorded_jobs(self) -> None:
        return None

    @property
    def source(self) -> Source:
        is_assumed = not self.has_queues and self.lam == _SPARSE * self.mu
        return replace(super().source, rate_is_assumed=is_assumed)

    @cached_property
    def job(self) -> Job:
        trees = self.call_trees
        mean_time = float(np.average(trees.mean_own_times, weights=trees.calls_a_request))
        if not mean_time:
            raise InputError("the traced calls take no time; choose others with --span", "trace")
        return Job(tasks=1, law=self._typical_law, service_rate=1 / mean_time, call_trees=trees)

    @property
    def _typical_law(self) -> Law:
        """The law that tells how far answers can be trusted: the heaviest, or the measured one."""
        trees = self._given_trees
        if self.trace is None or self.traced is None or trees.recording is None:
            return min((own.law for own in trees.own_times), key=lambda law: law.tail_index)
        law = Empirical(self.trace.path, recorded_rate=self.traced.arrival_rate)
        return law.holding(trees.recording.measured)

    @property
    def pool(self) -> Pool:
        return self.model.pool

    @property
    def routing(self) -> Routing:
        return self.model.routing

    @cached_property
    def model(self) -> Model:
        pools = tuple(
            Pool(each.name, each.instances, threads=each.threads, queue_limit=each.queue_limit)
            for each in self.members
        )
        calls = tuple(self._call(place, service) for place, service in enumerate(self.members))
        parts = Model(name=self.name, source=self.source, job=self.job, pools=pools, calls=calls)
        return replace(parts, load=self.prove_load(parts))

    def _call(self, place: int, service: Service) -> Call:
        routing = Routing(
            service.instances, sharded=True, replicas=service.instances, hedging=service.hedging
        )
        return Call(place, routing, Join(cancel=service.cancel), service.retrying)

    def prove_load(self, parts: Model) -> Load:
        return services_load(parts)

    @cached_property
    def measured_load(self) -> Load:
        """The load without hedging, timeouts and queue limits. It may take a short simulation."""
        from fjtui.engine.simulation.capacity import measured_load

        return measured_load(self.model)

    @property
    def simulated_model(self) -> Model:
        if has_policies(self.model):
            return self.model
        return replace(self.model, load=self.measured_load)

    def described(self, measure: bool = True) -> ServiceReport:
        """Return all that is known of the services without a run, callers before callees.

        Without `measure`, the graph saturates at the rate that idle times allow, which is the most.
        """
        trees = self.call_trees
        load = self.measured_load if measure else services_load(without_policies(self.model))
        saturates_at = 1 / load.time_per_job if load.time_per_job else None
        return ServiceReport(
            services=tuple(self._figures(place) for place in _callers_first(trees)),
            bottleneck=load.bottleneck,
            saturates_at=saturates_at,
        )

    def _figures(self, place: int) -> ServiceFigures:
        trees = self.call_trees
        service = self.members[place]
        threads = service.threads
        if self.traced is not None and service.pool == _AT_LEAST:
            threads = self.traced.services[place].figures.threads
        callers = np.flatnonzero(trees.mean_calls[:, place])
        return ServiceFigures(
            name=service.name,
            callers=tuple(trees.names[caller] for caller in callers),
            calls=float(trees.calls_a_request[place]),
            instances=service.instances,
            threads=threads,
            pool=service.pool,
            own_time=float(trees.mean_own_times[place]),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits every answer about this graph."""
        found = []
        if at_risk := can_deadlock(self.model):
            found.append(notes.MAY_DEADLOCK(services=some_of(at_risk)))
        if self.services is not None:
            unused = [name for name in self.services.tables if name not in self.services.called]
            if unused:
                found.append(notes.NEVER_CALLED(services=some_of(unused)))
        if unfilled := [service.name for service in self.members if service.pool == _AT_LEAST]:
            note = notes.NEVER_FILLED if self._holds_more_threads else notes.NEVER_FILLED_SO_FAR
            found.append(note(services=some_of(unfilled)))
        return tuple(found)

    @property
    def _holds_more_threads(self) -> bool:
        """Whether the load or a change may keep more threads busy than the traces saw."""
        assert self.traced is not None
        if self.lam > _SAME_LOAD * (self.traced.arrival_rate or 0):
            return True
        return any(
            now.threads < then.threads or now.speed < 1 or now.hedging or now.retries
            for now, then in zip(self.members, self.traced.services, strict=True)
        )

    @property
    def bounds_accept(self) -> Accepted:
        return theorems.ACCEPTED

    def stand_in(self) -> System:
        """Only a graph in which nothing queues has bounds as curves."""
        theorems.require_known_law(self.model)
        if self.has_queues:
            raise Refusal("a graph in which calls wait for threads", None).error()
        return self

    def theorem(self, analysis: Analysis) -> Bound:
        return theorems.no_wait() if analysis.waiting else self._idle_bound

    @cached_property
    def _idle_bound(self) -> Bound:
        return theorems.idle_bound(self.model)

    def refinements(self, analysis: Analysis) -> list[Bound]:
        return []

    def exact(self, analysis: Analysis) -> Bound:
        return self.theorem(analysis)

    def unanswered(self, analysis: Analysis) -> Bound | None:
        if not self.model.can_fail:
            return None
        return theorems.idle_bound(self.model, failing_is_endless=True)

    def to_dict(self) -> dict[str, Any]:
        values = {key: value for key, value in super().to_dict().items() if key not in self.lacks}
        if self.source.rate_is_assumed:
            values["lam"] = None
        return values


def traced_graph(options: Mapping[str, Any]) -> TracedGraph | None:
    """Return the graph that the option `trace` shows, given `pools` and `sampled`, if it is set."""
    if options.get("trace") is None:
        return None
    return _traced_graph(options["trace"], options.get("pools"), options.get("sampled"))


@lru_cache(maxsize=4)  # A study builds the system again at every point.
def _traced_graph(
    trace: Workload, pools: tuple[tuple[str, float], ...] | None, sampled: float | None
) -> TracedGraph:
    from fjtui.engine.tracing import call_trees_of

    if trace.traced_calls is None:
        raise InputError(
            f"graph needs distributed traces, and {trace.path} has none; give Jaeger, OTLP or"
            " Zipkin traces, or choose another system",
            "trace",
        )
    return call_trees_of(trace.traced_calls, dict(pools or ()), sampled)


@lru_cache(maxsize=16)  # What is worked out for some trees is remembered by their identity.
def _at_speeds(trees: CallTrees, speeds: tuple[float, ...]) -> CallTrees:
    return trees.at_speeds(speeds)


def _callers_first(trees: CallTrees) -> list[int]:
    """Return the services by how many others lead to them, and else in their given order."""
    at_or_above = trees.reaches | np.eye(len(trees.names), dtype=bool)
    order: list[int] = np.argsort(at_or_above.sum(axis=0), kind="stable").tolist()
    return order
