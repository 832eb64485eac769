"""Leaky buckets: hard limits on how bursty arrivals or service can be."""

from dataclasses import dataclass

from fjtui.engine.options.kinds import Duration, Number, Rate
from fjtui.engine.options.parameter import option


@dataclass(frozen=True, kw_only=True)
class ArrivalBucket:
    """Holds jobs back so that A(m, n) ≥ (n − m + 1 − burst) / rate.

    A job's delay counts from its release.
    """

    rate: float = option(Rate(), "jobs let through per unit of time")
    burst: float = option(Number(1, 1e9), "jobs let through at once")


@dataclass(frozen=True, kw_only=True)
class ServiceBucket:
    """Cuts task times so that any n tasks in a row sum to at most sigma + rho·n.

    Each queue has its own bucket. It acts on the times as drawn, before a server's speed,
    its slowdowns and the overhead.
    """

    sigma: float = option(Duration(zero=True), "the time allowed beyond rho a task")
    rho: float = option(Duration(), "the time allowed for each task")
