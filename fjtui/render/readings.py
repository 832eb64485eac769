"""What the tables, charts and rows of a sweep and of a comparison share."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from fjtui.engine.options.groups import percentile_of
from fjtui.engine.studies.point import METRICS, Point, Reading
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.render.grid import Column
from fjtui.render.quantities import (
    MISSING,
    count,
    duration,
    estimate,
    figure,
    load,
    number,
    percent,
    quantile_name,
    target_text,
    upper_bound,
)
from fjtui.render.report import is_service
from fjtui.render.services_view import OfServices, cut_to, share_text
from fjtui.render.terminal_text import printable

SOURCE_NAMES = {
    "bound": "theorem",
    "refined": "refined",
    "exact": "exact",
    "sim": "simulated",
    "measured": "measured",
}
_LATENCY = "latency"
_LONGEST_NAME = 16
EXACT = "exact"
PROVEN = "proven"
ESTIMATED = "estimated"
CLEARLY_MORE = 1.001
"""The factor by which a figure must exceed another to count as more. It is a judgement."""
STOPPED = ("Partial", "The study was stopped before its end.")
_NUMBER = re.compile(r"\d[\d.,]*(e[+-]?\d+)?")
_ON_BOUNDS = (
    "Each is a proven upper bound, rounded up, unless it is called exact. fj bound --explain names"
    " the proof for one row."
)
_ON_TARGETS = (
    "It counts as met where the best bound, or the upper end of the interval, is within it. A bound"
    " above it proves nothing, and an interval around it is too close to tell."
)

Targets = Sequence[float | None]
"""The target of each row, if it has one."""


class _ServicePoint(OfServices, Protocol):
    """A point of any study, which may have services and jobs that fail."""

    @property
    def failed(self) -> float | None: ...


def metric_name(metric: str, delay: str, eps: float | None, tau: str = "tau") -> str:
    """Name a metric: `sojourn p99.9`, `mean waiting time` or `P[sojourn > 2 s]`."""
    if metric == "quantile":
        name = "quantile"
        if eps is not None:
            name = quantile_name(eps)
        if not eps or percentile_of(eps):
            return f"{delay} {name}"
        return f"{delay} quantile at {name}"
    if metric == "mean":
        return f"mean {time_name(delay)}"
    return f"P[{delay} > {tau}]"


def delay_name(system: str | None, delay: str = "sojourn") -> str:
    """Return the word for a delay. The sojourn time of a service's requests is their latency."""
    if delay == "sojourn" and system in (Fanout.name, Graph.name):
        return _LATENCY
    return delay


def time_name(delay: str) -> str:
    """Name a delay in full, as `sojourn time` or `latency`."""
    if delay == _LATENCY:
        return delay
    return f"{delay} time"


def percentile_name(eps: float | None) -> str:
    """Name a quantile in a sentence: `p99.9`, or `the quantile at eps 1e-12`."""
    if eps is None:
        return "the quantile"
    if percentile_of(eps):
        return quantile_name(eps)
    return f"the quantile at {quantile_name(eps)}"


def sojourn_name(eps: float, system: System) -> str:
    """Name the sojourn time's quantile at `eps`."""
    return metric_name("quantile", delay_name(system.name), eps)


def point_row(point: Point, metrics: Iterable[str], simulated: bool, slo: bool) -> dict[str, Any]:
    """Return a point's CSV columns, which are the same whether or not it has an answer."""
    row: dict[str, Any] = {"utilization": point.utilization, "stable": point.stable}
    for metric in metrics:
        reading = point.reading(metric)
        cells = {"bound": reading.bound, "refined": reading.refined, "exact": reading.exact}
        if simulated:
            low, high = reading.ci or (None, None)
            cells |= {"sim": reading.sim, "low": low, "high": high}
        row |= {f"{metric}_{name}": value for name, value in cells.items()}
    if simulated:
        row["method"] = point.method
    if slo:
        row["slo_met"] = point.slo_met
    return row | {"reason": point.reason}


def number_column(
    header: str, values: Sequence[float | None], in_seconds: bool, drop_order: int = 0
) -> list[Column]:
    """Return a list of one column, or an empty list if all values are None."""
    if all(value is None for value in values):
        return []
    cells = [duration(value, in_seconds) for value in values]
    return [Column(header, cells, drop_order=drop_order)]


class Figure(NamedTuple):
    """The one figure by which an answer gives a reading."""

    value: float
    text: str
    basis: str
    """It is `exact`, `proven` or `estimated`."""
    low: float
    high: float
    """With `low`, the ends of an estimate's interval. Any other figure is both of them."""

    @property
    def phrase(self) -> str:
        """The text, with `at most` before a bound."""
        if self.basis == PROVEN:
            return f"at most {self.text}"
        return self.text

    def overlaps(self, other: "Figure") -> bool:
        """Return whether noise alone could explain the difference between the two."""
        return self.high >= other.low and other.high >= self.low


def proven_figure(reading: Reading, in_seconds: bool, target: float | None) -> Figure | None:
    """Return the exact figure if the best bound reaches it, or else that bound."""
    value = reading.guaranteed
    if value is None:
        return None
    if _is_exact(reading, target):
        assert reading.exact is not None
        value = reading.exact
        return Figure(value, figure(value, in_seconds, target=target), EXACT, value, value)
    return Figure(value, upper_bound(value, in_seconds, target=target), PROVEN, value, value)


def estimated_figure(reading: Reading, in_seconds: bool, target: float | None) -> Figure | None:
    """Return the simulated figure, if there is one."""
    value = reading.sim
    if value is None:
        return None
    low, high = reading.ci or (value, value)
    text = estimate(value, reading.ci, in_seconds, target=target)
    return Figure(value, text, ESTIMATED, low, high)


def _is_exact(reading: Reading, target: float | None) -> bool:
    """Return whether the exact figure may stand for the bound, by which a target is judged."""
    if not reading.is_exact or reading.exact is None or reading.guaranteed is None:
        return False
    return target is None or (reading.exact <= target) == (reading.guaranteed <= target)


def proven_columns(
    readings: Sequence[Reading], targets: Targets, in_seconds: bool, system: System
) -> list[Column]:
    """Return the columns of the theorem, the best bound and the exact figure, where they differ.

    Only the paper's systems show the theorem.
    """
    pairs = zip(readings, targets, strict=True)
    bounded = [(reading, target) for reading, target in pairs if reading.guaranteed is not None]
    if not bounded:
        return []

    def column(header: str, source: str, digits: int, drop_order: int = 0) -> Column:
        write = figure if source == "exact" else upper_bound
        cells = [
            write(getattr(reading, source), in_seconds, digits, target=target)
            for reading, target in zip(readings, targets, strict=True)
        ]
        return Column(header, cells, drop_order=drop_order)

    columns = []
    digits = 3
    header = "bound"
    if not is_service(system) and any(map(_improves_on_theorem, readings)):
        digits = 4
        header = "refined"
        columns.append(column("theorem", "bound", digits, drop_order=5))
    if all(_is_exact(reading, target) for reading, target in bounded):
        return [*columns, column("exact", "exact", digits)]
    columns.append(column(header, "guaranteed", digits))
    if any(reading.exact is not None and not reading.is_exact for reading in readings):
        columns.append(column("exact", "exact", digits, drop_order=4))
    return columns


def _improves_on_theorem(reading: Reading) -> bool:
    if reading.bound is None or reading.refined is None:
        return False
    return reading.refined * CLEARLY_MORE < reading.bound


def estimate_column(
    header: str, readings: Sequence[Reading], targets: Targets, in_seconds: bool
) -> list[Column]:
    """Return a list of the one column of estimates, or an empty list if there are none."""
    if all(reading.sim is None for reading in readings):
        return []
    cells = [
        estimate(reading.sim, reading.ci, in_seconds, target=target)
        for reading, target in zip(readings, targets, strict=True)
    ]
    return [Column(header, cells)]


def load_cells(points: Sequence[Point]) -> list[str]:
    """Return each point's utilization."""
    return [load(point.utilization, point.utilization_limits) for point in points]


def varies(cells: Sequence[str]) -> bool:
    """Return whether a column has different figures, without which it tells no rows apart."""
    return len(set(cells) - {MISSING}) > 1


def cost_columns(points: Sequence[Point]) -> list[Column]:
    """Return the columns of the extra copies and the wasted work, where there are any."""
    columns = []
    for header, name, drop_order in (("copies", "extra_copies", 0), ("waste", "wasted_work", 2)):
        shares = [getattr(point, name) for point in points]
        if any(shares):
            cells = [percent(float(f"{share:.2g}")) if share else "" for share in shares]
            columns.append(Column(header, cells, drop_order=drop_order))
    return columns


def server_column(points: Sequence[Point]) -> list[Column]:
    """Return a list of the one column of servers, or an empty list if all have as many."""
    cells = [count(point.k) for point in points]
    if not varies(cells):
        return []
    return [Column("k", cells)]


def service_columns(points: Sequence[_ServicePoint], drop_order: int = 0) -> list[Column]:
    """Return the columns of the share that fails and of the bottleneck, where there are any."""
    columns = []
    if any(point.failed for point in points):
        columns.append(Column("failed", [percent(point.failed) for point in points]))
    if any(point.bottleneck for point in points):
        cells = [_bottleneck_cell(point) for point in points]
        columns.append(Column("bottleneck", cells, left=True, drop_order=drop_order))
    return columns


def _bottleneck_cell(point: OfServices) -> str:
    """Name a point's bottleneck with its utilization, as `db 47%`."""
    if point.bottleneck is None:
        return MISSING
    name = cut_to(printable(point.bottleneck).plain, _LONGEST_NAME).plain.rstrip()
    for service in point.services or ():
        if service.name == point.bottleneck and service.utilization is not None:
            return f"{name} {share_text(service.utilization)}"
    return name


def service_row(point: Point) -> dict[str, Any]:
    """Return the CSV columns that the points of a graph have."""
    names = ("extra_copies", "wasted_work", "may_collapse", "failed", "bottleneck", "saturates_at")
    return {name: getattr(point, name) for name in names}


def cost_row(point: Point) -> dict[str, Any]:
    """Return the CSV columns that only the points of a fan-out service have."""
    names = ("k", "hedge_delay", "extra_copies", "wasted_work", "may_collapse", "failed")
    return {name: getattr(point, name) for name in names}


class Verdicts(NamedTuple):
    """What a study's table says of each row's target, and of the figures that a row lacks."""

    columns: list[Column]
    footnotes: list[tuple[str, str]]


def verdicts(
    points: Sequence[Point], targets: Targets, eps: float | None, in_seconds: bool
) -> Verdicts:
    """Return a column with words such as `met` or `unstable`, and a footnote for each reason."""
    reasons = list(map(_reason_of, points))
    kinds = [reason and _NUMBER.sub("", reason) for reason in reasons]
    marks = {kind: f"({index})" for index, kind in enumerate(filter(None, dict.fromkeys(kinds)), 1)}
    holds_for_all = len(set(kinds)) == 1
    cells = []
    for point, target, kind in zip(points, targets, kinds, strict=True):
        cell = _verdict_word(point, target)
        if kind and not holds_for_all:
            cell = f"{cell} {marks[kind]}".strip()
        cells.append(cell)

    footnotes = []
    for kind, mark in marks.items():
        first, *others = (reason for reason, its in zip(reasons, kinds, strict=True) if its == kind)
        if any(other != first for other in others):
            first += " (the figure varies by row)"
        footnotes.append(("All rows" if holds_for_all else mark, first))
    if not any(cells):
        return Verdicts([], footnotes)
    header = _verdict_header(set(targets), eps, in_seconds)
    return Verdicts([Column(header, cells, left=True)], footnotes)


def _verdict_header(targets: set[float | None], eps: float | None, in_seconds: bool) -> str:
    if len(targets) > 1:
        return "target"
    (target,) = targets
    if target is None:
        return ""
    name = "quantile" if eps is None else quantile_name(eps)
    return f"{name} in {target_text(target, in_seconds)}"


def _verdict_word(point: Point, target: float | None) -> str:
    if point.stable is False:
        return "unstable"
    if not point.may_be_stable:
        return ""
    if point.unfinished:
        return point.unfinished
    if point.may_collapse:
        return "can collapse"
    if target is None:
        return ""
    if point.slo_met is None:
        return "unknown"
    if point.slo_met:
        return "met"
    if is_missed(point, target):
        return "not met"
    if point.method is None:
        return "not proven"
    return "too close"


def is_missed(point: Point, target: float) -> bool:
    """Return whether a point is shown to miss the target, which a bound above it does not show."""
    if point.stable is False or point.may_collapse:
        return True
    if point.slo_met is not False:
        return False
    reading = point.judged_quantile
    if reading.exact is not None and reading.exact > target:
        return True
    return reading.ci is not None and min(reading.ci) > target


def _reason_of(point: Point) -> str:
    """Return why a point lacks a figure. That a simulated one has no bound is left to `methods`."""
    if point.reason is None or point.stable is False or point.unfinished:
        return ""
    return point.reason.removeprefix(point.why_no_bound or "").removeprefix("; ")


def study_methods(points: Sequence[Point], seed: int | None) -> list[tuple[str, str]]:
    """Return how the figures of a sweep or a comparison came about."""
    methods = []
    readings = (point.reading(metric) for point in points for metric in METRICS)
    if any(reading.guaranteed is not None for reading in readings):
        methods.append(("Bounds", _ON_BOUNDS))
    if reason := next(filter(None, (point.why_no_bound for point in points)), None):
        methods.append(("No bound", reason))
    if used := sorted({point.method for point in points if point.method}):
        simulated = f"Method {' and '.join(used)}, with 95% intervals."
        if seed is not None:
            simulated += f" Every row has the seed {seed}."
        methods.append(("Simulation", simulated))
    if any(point.slo_met is not None for point in points):
        methods.append(("Target", _ON_TARGETS))
    return methods


def assumptions_sentence(assumptions: Iterable[str | None]) -> str:
    """Return the footer that says what the bounds of a study rest on."""
    distinct = dict.fromkeys(assumes.rstrip(".") for assumes in assumptions if assumes)
    if not distinct:
        return ""
    return f"Assumes {'; at other points, '.join(distinct)}."


def seed_sentence(seed: int | None) -> str:
    """Return the footer that lets a reader repeat a simulated study."""
    if seed is None:
        return ""
    return f"Seed {seed}."


def value_text(value: float | None) -> str:
    """Format a parameter's value with the digits that tell it from its neighbours."""
    if value is None:
        return MISSING
    return number(value, 8)
