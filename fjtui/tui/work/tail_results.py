"""What the jobs of the Tail view send. None of it holds a model, whose trace may be huge."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fjtui.engine.results import DelayEstimate, Figures
from fjtui.engine.service_results import ServiceReport
from fjtui.engine.verdict import Verdict
from fjtui.render.chart import Chart


class TraceRead(NamedTuple):
    """The draft's trace could be read."""

    pacing: str | None
    """As in `Draft`."""
    is_spark_log: bool
    warnings: tuple[str, ...]


class ServiceOutline(NamedTuple):
    """The services of a graph."""

    report: ServiceReport
    values: Mapping[str, Mapping[str, str]]
    """For each service, the value that applies for each of its settings."""


class Checked(NamedTuple):
    """The draft is a valid model, though perhaps not a stable one."""

    utilization: float | None
    """None where nothing queues."""
    utilization_limits: tuple[float, float] | None
    defaults: Mapping[str, str]
    """The value that applies for each option that is not given."""
    warnings: tuple[str, ...]
    services: ServiceOutline | None = None


class Sketch(NamedTuple):
    """The theorem's curve alone, ahead of bounds that take longer."""

    chart: Chart


class Bounds(NamedTuple):
    """The bounds on one delay, with all that the Tail view shows, exports and copies of them."""

    delay: str
    eps: float
    tau: float | None
    slo: float | None
    in_seconds: bool
    settings: Mapping[str, str]
    """The system and its parameters, by which a pinned curve is named."""
    chart: Chart
    figures: Mapping[str, Figures]
    """By their column's title; empty where there is no bound."""
    methods: tuple[tuple[str, str], ...]
    """Where each column comes from, and what it assumes."""
    notes: tuple[str, ...]
    data: Mapping[str, Any] | None
    """As `fj bound --json` prints it."""
    verdict: Verdict | None
    command: str
    delay_name: str
    """What the system's users call that delay."""
    job_noun: str
    findings: tuple[tuple[str, str], ...] = ()
    """Why there is no bound, if there is none."""


class Simulated(NamedTuple):
    """A simulation's result so far, for both delays."""

    charts: Mapping[str, Chart]
    estimates: Mapping[str, DelayEstimate]
    """By delay, like `charts`."""
    data: Mapping[str, Any]
    """As `fj sim --json` prints it, without the bound."""
    allowance: int
    """The jobs that the run was allowed."""
    command: str
    cost: str
    """What hedging or a partial join costs; empty where there is neither."""
    verdict: Verdict | None
    """The verdict by the simulation alone."""
    services: ServiceReport
    """It lists no services for a system other than a graph."""
    notes: tuple[str, ...]

    @property
    def partial(self) -> bool:
        """Whether the run is unfinished."""
        return bool(self.data["partial"])
