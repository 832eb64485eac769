"""The model: a system with its servers and its workload, frozen and checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from fjtui.engine.bounds.multi_queue import exact_queues, joined
from fjtui.engine.bounds.setting import Claim, Setting
from fjtui.engine.errors import InputError, UnstableError
from fjtui.engine.layout import Layout
from fjtui.engine.load import Load, load_of
from fjtui.engine.options.kinds import Count, Duration, File, Number, Numbers, Rate
from fjtui.engine.options.parameter import flag_of, option, plain_values
from fjtui.engine.options.records import Record
from fjtui.engine.processes.buckets import ArrivalBucket, ServiceBucket
from fjtui.engine.processes.catalogue import LawKind
from fjtui.engine.processes.exponential_family import Exponential
from fjtui.engine.processes.law import Law
from fjtui.engine.processes.modulation import Bursts, Modulation, ModulationKind, Slowdowns
from fjtui.engine.workload import Jobs, Workload

MAX_SIZE = 10**6
"""The most servers, over all stages, and the most tasks a job."""


class _TraceFile(File):
    def plain(self, value: Workload) -> str:
        return value.path


@dataclass(frozen=True, kw_only=True)
class Model:
    """What every system has. A subclass adds its own options, its layout and its bounds.

    A task takes `drawn time × slowdown factor / server speed + overhead`, where the drawn time
    has the law `service` and the mean 1/mu. Build models with `Scenario.model`, which checks each
    value and fills in the defaults.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    """One line on how the system works."""
    diagram: ClassVar[str]
    """A picture in ASCII, at most 30 columns by 3 lines."""
    default_k: ClassVar[int | None] = None

    k: int = option(Count(1, MAX_SIZE), "Servers.")
    tasks: int = option(Count(1, MAX_SIZE), "Tasks a job (default: k).")
    lam: float = option(Rate(), "Jobs arriving per unit of time, such as 0.5 or 120/min.")
    mu: float = option(Rate(), "1 / mean task time (default: 1, or the data's own).")
    arrival: Law = option(LawKind(), "The law of the gaps between jobs.", Exponential())
    service: Law = option(LawKind(), "The law of the task times.", Exponential())
    trace: Workload | None = option(
        _TraceFile(), "Take jobs from a table of tasks or a Spark event log.", None
    )
    overhead: float = option(
        Duration(zero=True), "A fixed time added to every task.", 0.0, advanced=True
    )
    speeds: tuple[float, ...] | None = option(
        Numbers(Number(1e-6, 1e6)), "Each server's speed, such as 1,1,1,0.5.", None, advanced=True
    )
    bursts: Modulation | None = option(
        ModulationKind(Bursts),
        "Bursty arrivals, such as faster=5,length=20,every=200 (counted in jobs).",
        None,
        advanced=True,
    )
    slowdowns: Modulation | None = option(
        ModulationKind(Slowdowns),
        "Each server has slow spells, such as slower=3,length=20,every=500 (counted in jobs).",
        None,
        advanced=True,
    )
    arrival_bucket: ArrivalBucket | None = option(
        Record(ArrivalBucket),
        "Release jobs through a leaky bucket, such as rate=0.8,burst=5.",
        None,
        advanced=True,
    )
    service_bucket: ServiceBucket | None = option(
        Record(ServiceBucket),
        "Cut any n task times in a row to sigma + rho*n, such as sigma=4,rho=1.5.",
        None,
        advanced=True,
    )

    def __post_init__(self) -> None:
        if self.speeds is not None and len(self.speeds) != self.k:
            raise InputError(
                f"--speeds has {len(self.speeds)} values for {self.k} servers; give one a server",
                "speeds",
            )
        if self.trace is not None:
            for name in ("slowdowns", "service_bucket"):
                if getattr(self, name) is not None:
                    raise InputError(
                        f"{flag_of(name)} does not apply to the recorded task times of --trace;"
                        " leave it out, or use --service empirical:file=...",
                        name,
                    )
        self.check()

    def check(self) -> None:
        """Raise `InputError` if the system's own options contradict the others."""

    @classmethod
    def default_tasks(cls, options: Mapping[str, Any]) -> int | None:
        """Tasks a job where `--tasks` is not given; None for one a server."""
        return None

    @classmethod
    def k_step(cls, options: Mapping[str, Any]) -> int:
        """What k must be a multiple of."""
        return 1

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """The settings of its own options that are worth comparing on k servers."""
        return [{}]

    @property
    def layout(self) -> Layout:
        raise NotImplementedError

    def theorem(self, setting: Setting) -> Claim:
        """The paper's bound, or the plainest new one where it has none. Raises `NoBoundError`."""
        raise NotImplementedError

    def refinements(self, setting: Setting) -> list[Claim]:
        """Further proven bounds. The least of them and of a proven theorem is reported."""
        return joined(setting)

    def exact(self, setting: Setting) -> Claim | None:
        """The delay's exact law, where it is known."""
        return exact_queues(setting)

    def exact_mean(self, setting: Setting) -> float | None:
        """The exact mean in mean task times, where only that is known."""
        return None

    @property
    def recorded_jobs(self) -> Jobs | None:
        """The jobs of `--trace`. Then `tasks` is the largest job's, and `service` pools them."""
        return None if self.trace is None else self.trace.jobs

    @property
    def trace_scale(self) -> float:
        """What recorded task times are multiplied by, so that their mean is 1/mu."""
        return 1 / (self.mu * (self.service.own_mean or 1))

    @cached_property
    def load(self) -> Load:
        return load_of(self)

    @property
    def utilization(self) -> float:
        """The share of time that the bottleneck is busy."""
        return self.lam * self.load.time_per_job

    @property
    def max_lam(self) -> float:
        """The arrival rate at which the system stops being stable."""
        rate = 1 / self.load.time_per_job
        return rate if self.arrival_bucket is None else min(rate, self.arrival_bucket.rate)

    def require_stable(self) -> None:
        """Raise `UnstableError` unless delays have a long-run distribution."""
        # A load that is 1 on paper can round to just below it.
        if self.utilization >= 1 - 1e-14:
            raise UnstableError(
                f"{self.name} is unstable at utilization {self.utilization:.4g}: its queue grows"
                f" without end; --lam must be below {self.max_lam:.6g}",
                "lam",
            )
        if self.arrival_bucket is not None and self.lam >= self.arrival_bucket.rate:
            raise UnstableError(
                "jobs pile up without end before --arrival-bucket; raise its rate, or keep --lam"
                f" below {self.arrival_bucket.rate:.6g}",
                "lam",
            )

    def to_dict(self) -> dict[str, Any]:
        """Every parameter, as JSON can hold it and as a query takes it back."""
        values = {"system": self.name, **plain_values(self)}
        if self.trace is not None:
            values.update(tasks=None, service=None)
            if str(self.arrival) == f"empirical:file={self.trace.path}":
                values.update(arrival=None)
        return values
