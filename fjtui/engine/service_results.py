"""What an answer about a graph of services says of each service. Attributes are JSON keys."""

from dataclasses import dataclass, field

from fjtui.engine.results import NOT_IN_JSON, Result


@dataclass(frozen=True, kw_only=True)
class ServiceFigures(Result):
    """One service. A figure is None where the method does not give it."""

    name: str
    callers: tuple[str, ...]
    """The services that call it."""
    calls: float
    """How often a request calls it on average, without copies and retries."""
    instances: int
    threads: float
    """The threads of each instance. Unlimited ones are infinite, and null in JSON."""
    pool: str
    """How the threads are known: `known`, `inferred`, or `at least` if the pool never filled."""
    own_time: float
    """The mean time that it spends on a call itself."""
    wait: float | None = None
    """The mean time that a call waits for a thread."""
    utilization: float | None = None
    """The share of its threads that are held on average, also while they wait for callees."""
    held_threads: float | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    """The threads that are held on average, over all instances, where a model gives them."""
    share_of_slowest: float | None = None
    """Its own time and wait on the critical paths of the slowest requests, over their time."""


@dataclass(frozen=True, kw_only=True)
class ServiceReport(Result):
    """All services of a graph, callers before callees."""

    services: tuple[ServiceFigures, ...]
    bottleneck: str | None
    """The service whose threads run out first as the load rises; None if all are unlimited."""
    saturates_at: float | None
    """The arrival rate at which they do."""


@dataclass(frozen=True, kw_only=True)
class WaterfallCall(Result):
    """One call of one request, with times counted from the request's arrival."""

    service: str
    depth: int
    """The entry has the depth 0. A request's calls are listed depth first."""
    sent: float
    started: float | None
    """When it got a thread; None if it never did."""
    ended: float
    outcome: str
    """It is `used`, `unused`, `cancelled`, `timed out` or `refused`."""
    is_critical: bool
    """Whether the request's answer waited for it."""
