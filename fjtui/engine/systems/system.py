"""The base of all systems: the options that they share, and how those become a model's parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

from fjtui.engine.bounds.accepted import Accepted
from fjtui.engine.bounds.lower import under_load
from fjtui.engine.bounds.multi_queue import exact_queues, refined_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.data_limits import counts_waits_twice, naming_double_waits, servers_by_name
from fjtui.engine.distributions.buckets import ArrivalBucket, ServiceBucket
from fjtui.engine.distributions.catalogue import LawKind
from fjtui.engine.distributions.exponential_family import Exponential
from fjtui.engine.distributions.law import Law
from fjtui.engine.distributions.modulation import Bursts, Modulation, ModulationKind, Slowdowns
from fjtui.engine.errors import InputError, UnstableError
from fjtui.engine.load.plain import load_of
from fjtui.engine.load.policies import load_under_join
from fjtui.engine.load.stability import require_stable
from fjtui.engine.model import MAX_SIZE, Model
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.model.load import Load
from fjtui.engine.model.parts import Call, Job, Join, Pool, Retrying, Routing, Source
from fjtui.engine.model.settings import PLAIN
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.kinds import Count, Duration, File, Number, Numbers, Rate
from fjtui.engine.options.parameter import Parameter, Prominence, flag_of, option, plain_values
from fjtui.engine.options.records import Record
from fjtui.engine.simulation.events.holding import mean_holding_time


class _TraceFile(File):
    def plain(self, value: Workload) -> str:
        return value.path


@dataclass(frozen=True, kw_only=True)
class System:
    """A system's options, checked, from which it builds a `Model`.

    A subclass adds its own options, overrides the parts in which it differs from fork-join, and
    names the theorems that apply to it. `Scenario.build` fills in the defaults. Results show
    these options under the JSON key `model`.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    """One line on how the system works."""
    diagram: ClassVar[str]
    """A picture in ASCII, at most 30 columns by 3 lines."""
    default_k: ClassVar[int | None] = None
    audience: ClassVar[Prominence] = Prominence.PAPER
    """Whose options --help shows for this system."""
    alternatives: ClassVar[tuple[Parameter, ...]] = ()
    """The system's own ways to give one of the shared options."""
    lacks: ClassVar[frozenset[str]] = frozenset()
    """The shared options that have no meaning for this system, and are refused."""
    example: ClassVar[Mapping[str, Any]] = {}
    """Options to start from, for a system that cannot do without some of its own."""
    draws_single_tasks: ClassVar[bool] = False
    """Whether recorded jobs of one task each stand for task times, of which a job draws several."""

    k: int = option(
        Count(1, MAX_SIZE),
        "Servers. For Spark, executors times their cores.",
        prominence=Prominence.PAPER | Prominence.SPARK,
    )
    tasks: int = option(
        Count(1, MAX_SIZE), "Tasks in each job (default: k).", prominence=Prominence.PAPER
    )
    lam: float = option(
        Rate(), "The arrival rate, such as 0.5, 120/min or 2000rps.", prominence=Prominence.COMMON
    )
    mu: float = option(
        Rate(), "1 / mean task time (default: 1, or the data's own).", prominence=Prominence.PAPER
    )
    arrival: Law = option(LawKind(), "The law of the gaps between jobs.", Exponential())
    service: Law = option(
        LawKind(), "The law of the task times.", Exponential(), prominence=Prominence.COMMON
    )
    trace: Workload | None = option(
        _TraceFile(),
        "A table, a histogram, a Spark log or traces.",
        None,
        prominence=Prominence.COMMON,
    )
    overhead: float = option(
        Duration(zero=True),
        "A fixed time added to every task.",
        0.0,
        prominence=Prominence.ADVANCED,
    )
    speeds: tuple[float, ...] | None = option(
        Numbers(Number(1e-6, 1e6)),
        "Each server's speed, such as 1,1,1,0.5.",
        None,
        prominence=Prominence.ADVANCED,
    )
    bursts: Modulation | None = option(
        ModulationKind(Bursts),
        "Bursty arrivals, such as faster=5,length=20,every=200 (counted in jobs).",
        None,
        prominence=Prominence.ADVANCED,
    )
    slowdowns: Modulation | None = option(
        ModulationKind(Slowdowns),
        "Each server has slow spells, such as slower=3,length=20,every=500 (counted in jobs).",
        None,
        prominence=Prominence.ADVANCED,
    )
    arrival_bucket: ArrivalBucket | None = option(
        Record(ArrivalBucket),
        "Release jobs through a leaky bucket, such as rate=0.8,burst=5.",
        None,
        prominence=Prominence.ADVANCED,
    )
    service_bucket: ServiceBucket | None = option(
        Record(ServiceBucket),
        "Cut any n task times in a row to sigma + rho*n, such as sigma=4,rho=1.5.",
        None,
        prominence=Prominence.ADVANCED,
    )

    def __post_init__(self) -> None:
        self._check_trace()
        self.check()
        self._check_speeds()

    def check(self) -> None:
        """Raise `InputError` if the system's own options contradict the others."""

    def _check_speeds(self) -> None:
        if self.speeds is None or len(self.speeds) == self.k:
            return
        names = self.pool.shard_names
        which = f" ({servers_by_name(names, self.routing.replicas)})" if names else ""
        raise InputError(
            f"--speeds has {len(self.speeds)} values for {self.k} servers{which}; give one a"
            " server",
            "speeds",
        )

    def _check_trace(self) -> None:
        if self.trace is None:
            return
        for name in ("slowdowns", "service_bucket"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"{flag_of(name)} does not apply to the recorded task times of --trace;"
                    " leave it out, or use --service empirical:file=...",
                    name,
                )

    @classmethod
    def default_tasks(cls, options: Mapping[str, Any]) -> int | None:
        """The number of tasks a job where `--tasks` is not given, or None for one a server."""
        return None

    @classmethod
    def defaults(cls, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options that follow from the given ones, where they differ from the usual rules."""
        return {}

    @classmethod
    def idle_rate(cls, options: Mapping[str, Any]) -> float | None:
        """A rate to assume where the delays do not depend on it, or None where they do."""
        return None

    @classmethod
    def k_step(cls, options: Mapping[str, Any]) -> int:
        """The number that k must be a multiple of."""
        return 1

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """The values of the system's own options that are worth comparing on k servers."""
        return [{}]

    @property
    def recorded_jobs(self) -> Jobs | None:
        """The jobs of `--trace`. Then `tasks` is the largest job's, and `service` pools them."""
        return None if self.trace is None else self.trace.jobs

    @property
    def source(self) -> Source:
        """When jobs come."""
        return Source(self.lam, self.arrival, self.bursts, self.arrival_bucket)

    @property
    def job(self) -> Job:
        """What a job consists of."""
        return Job(
            tasks=self.tasks,
            law=self.service,
            service_rate=self.mu,
            overhead=self.overhead,
            bucket=self.service_bucket,
            recorded=self.recorded_jobs,
            whole=self.runs_jobs_whole,
        )

    @property
    def runs_jobs_whole(self) -> bool:
        """Whether one server runs all tasks of a job, as it does where they all join its queue."""
        return self.routing.width == 1 and not (self.pool.shared or self.join.partial)

    @property
    def pool(self) -> Pool:
        """The servers. Unless a system says otherwise, each has its own queue."""
        return Pool("servers", self.k, self.speeds, self.slowdowns)

    @property
    def routing(self) -> Routing:
        """Where tasks go. Unless a system says otherwise, each job spreads over all servers."""
        return Routing(self.k)

    @property
    def join(self) -> Join:
        """When a job is done. Unless a system says otherwise, that is when all its tasks are."""
        return Join()

    @property
    def retrying(self) -> Retrying | None:
        """When tries are given up and sent again. Unless a system says otherwise, none is."""
        return None

    @property
    def tier_pools(self) -> tuple[Pool, ...]:
        """The pools that a job passes in turn. Unless a system says otherwise, there is one."""
        return (self.pool,)

    @property
    def tiers(self) -> int:
        """How many pools a job passes in turn."""
        return len(self.tier_pools)

    @cached_property
    def model(self) -> Model:
        """The parts, with their load. That of a blocking system may take a simulation to find."""
        pools = self.tier_pools
        routing = self.routing
        join = self.join
        calls = tuple(Call(place, routing, join, self.retrying) for place in range(len(pools)))
        parts = Model(name=self.name, source=self.source, job=self.job, pools=pools, calls=calls)
        return replace(parts, load=self.prove_load(parts))

    def prove_load(self, parts: Model) -> Load:
        """Return how long a job keeps the bottleneck of these parts busy."""
        if parts.join.blocking:
            return mean_holding_time(parts)
        plain = load_of(parts.job, parts.pool, parts.routing)
        return load_under_join(plain, parts.job, parts.pool, parts.routing, parts.join)

    @property
    def simulated_model(self) -> Model:
        """The model to simulate, whose load may have been narrowed by a short run of its own."""
        return self.model

    @property
    def notes(self) -> tuple[str, ...]:
        """What limits every answer about this system, beyond what its model shows."""
        return ()

    @property
    def utilization(self) -> float:
        """The share of time that the bottleneck is busy."""
        return self.model.utilization

    def require_stable(self) -> None:
        """Raise `UnstableError` if the load proves the system unstable."""
        try:
            require_stable(self.model)
        except UnstableError:  # A sweep asks at every point, so the usual case does no more.
            with naming_double_waits(counts_waits_twice(self.model)):
                raise

    @property
    def bounds_accept(self) -> Accepted:
        """The settings that this system's upper bounds, lower bounds and exact results take."""
        return Accepted(PLAIN | {"job.whole"})  # With one server, a fork-join job is run whole.

    @property
    def dominating(self) -> "System":
        """The system whose bounds are reported. Raises `NoBoundError` where there is none.

        Every bound starts here, so a subclass overrides `bounds_accept` or `stand_in` instead.
        """
        self.bounds_accept.require(self.model)
        return self.stand_in()

    def stand_in(self) -> "System":
        """Return this system, or one whose delays are never shorter. May raise `NoBoundError`."""
        return self

    def theorem(self, analysis: Analysis) -> Bound:
        """The paper's bound, or the plainest new one where it has none. Raises `NoBoundError`."""
        raise NotImplementedError

    def refinements(self, analysis: Analysis) -> list[Bound]:
        """Further proven bounds. The least of them and of a proven theorem is reported."""
        return refined_servers(analysis)

    def lower_bounds(self, analysis: Analysis) -> list[Bound]:
        """Lower bounds that count the jobs ahead. They are used only if no task is cancelled."""
        return under_load(analysis)

    def exact(self, analysis: Analysis) -> Bound | None:
        """The delay's exact law, where it is known."""
        return exact_queues(analysis)

    def exact_mean(self, analysis: Analysis) -> float | None:
        """The exact mean in mean task times, where only that is known."""
        return None

    def unanswered(self, analysis: Analysis) -> Bound | None:
        """Where jobs can fail, the tail of the time until an answer. It ends at their share."""
        return None

    def to_dict(self) -> dict[str, Any]:
        """Every parameter, as JSON can hold it and as a query takes it back."""
        values = {"system": self.name, **plain_values(self)}
        if self.trace is not None:
            values.update(tasks=None, service=None)
            if str(self.arrival) == f"empirical:file={self.trace.path}":
                values.update(arrival=None)
        return values
