"""A graph of services for people: its call tree, and the sentence that names its bottleneck."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rich.console import Console, ConsoleOptions, Group, RenderResult
from rich.text import Text

from fjtui.engine.service_results import ServiceFigures, ServiceReport
from fjtui.render.quantities import MISSING, count, duration, number, percent, rate
from fjtui.render.report import remarks
from fjtui.render.terminal_text import printable

MOST_LISTED = 24
"""The services that a table lists, so that it about fills one screen."""
_DEEPEST_INDENT = 8
_LEAST_NAME_WIDTH = 16
_SHARED_LISTED = 4
_CALLERS_LISTED = 3
_GAP = "  "
_POOL_WORDS = {"known": "{}", "inferred": "{} inferred", "at least": "at least {}"}
_NEGLIGIBLE_WAIT = 1e-3
"""A wait below this share of the own time is beyond that time's three digits, and shows as 0."""


class Branch(NamedTuple):
    """A service's one place in the call tree."""

    service: ServiceFigures
    depth: int
    parent: str | None

    @property
    def label(self) -> str:
        """The service's name, indented below its caller."""
        return indented(self.service.name, self.depth)


class OfServices(Protocol):
    """A result that has the fields of a `ServiceReport`. They are empty for other systems."""

    @property
    def services(self) -> Sequence[ServiceFigures] | None: ...
    @property
    def bottleneck(self) -> str | None: ...
    @property
    def saturates_at(self) -> float | None: ...


def indented(name: str, depth: int) -> str:
    """Indent a service's name for its depth, and make it safe to print."""
    return "  " * min(depth, _DEEPEST_INDENT) + printable(name).plain


def report_of(result: OfServices) -> ServiceReport:
    """Return what a result says of its services."""
    return ServiceReport(
        services=tuple(result.services or ()),
        bottleneck=result.bottleneck,
        saturates_at=result.saturates_at,
    )


def findings(result: OfServices, in_seconds: bool, failed: float | None = None) -> list[Text]:
    """Return the sentences that follow an answer: the share that fails, and the bottleneck."""
    sentences = []
    if failed:
        sentences.append(Text.assemble((percent(failed), "bold red"), " of requests fail."))
    if bottleneck := bottleneck_text(report_of(result), in_seconds):
        sentences.append(bottleneck)
    return sentences


def tree_of(result: OfServices, in_seconds: bool) -> Group | None:
    """Lay out a result's call tree; return None if it has no services."""
    if not result.services:
        return None
    return services_table(report_of(result), in_seconds)


def call_tree(services: Sequence[ServiceFigures]) -> list[Branch]:
    """List each service once, depth first, below the caller that is nearest to an entry."""
    callees: defaultdict[str, list[ServiceFigures]] = defaultdict(list)
    for service in services:
        for caller in service.callers:
            callees[caller].append(service)
    uncalled = [service for service in services if not service.callers]
    children: defaultdict[str | None, list[Branch]] = defaultdict(list)
    placed = set()
    for entry in (*services[:1], *uncalled, *services):
        reached = [Branch(entry, 0, None)]
        for branch in reached:  # It grows as it is read, which makes the search breadth first.
            name = branch.service.name
            if name not in placed:
                placed.add(name)
                children[branch.parent].append(branch)
                reached += [Branch(callee, branch.depth + 1, name) for callee in callees[name]]
    tree = []
    pending = children[None][::-1]
    while pending:
        branch = pending.pop()
        tree.append(branch)
        pending += reversed(children[branch.service.name])
    return tree


def bottleneck_text(report: ServiceReport, in_seconds: bool) -> Text | None:
    """Name the bottleneck and the rate at which it saturates; None if no pool is limited."""
    service = next((each for each in report.services if each.name == report.bottleneck), None)
    if service is None:
        return None
    text = Text.assemble("The bottleneck is ", printable(service.name, "bold"))
    if service.utilization is not None:
        text.append(f", {share_text(service.utilization)} busy")
    if report.saturates_at is not None and math.isfinite(report.saturates_at):
        text.append(f"; it saturates at a rate of {rate(report.saturates_at, in_seconds, 3)}")
        if service.pool == "at least":
            text.append(" or more, as its pool never filled")
    return text.append(".")


def share_text(share: float | None) -> str:
    """Format a share in whole percent, without rounding a pool that has room up to 100%."""
    if share is None or not math.isfinite(share):
        return MISSING
    if 0.99 < share < 1:
        return "99%"
    return f"{share:.0%}"


def services_table(report: ServiceReport, in_seconds: bool, most: int = MOST_LISTED) -> Group:
    """Lay out the call tree. Of more than `most` services, it keeps the busiest and slowest."""
    tree = call_tree(report.services)
    listed = _most_telling(tree, report.bottleneck, most)
    entries = list(_shared(listed))
    if len(listed) < len(tree):
        entries.append(("More", f"--json lists the other {count(len(tree) - len(listed))}."))
    table = _TreeTable(listed, list(_columns(listed, in_seconds)), report.bottleneck)
    return Group(table, *filter(None, [remarks(entries)]))


def _most_telling(tree: list[Branch], bottleneck: str | None, most: int) -> list[Branch]:
    """Keep the services that matter most, each with the callers above it while there is room."""

    def weight(branch: Branch) -> tuple[bool, float, float]:
        service = branch.service
        share = max(service.utilization or 0, service.share_of_slowest or 0)
        return service.name == bottleneck, share, service.calls * service.own_time

    parents = {branch.service.name: branch.parent for branch in tree}
    kept: set[str] = set()
    for branch in sorted(tree, key=weight, reverse=True):
        name: str | None = branch.service.name
        while name is not None and name not in kept and len(kept) < most:
            kept.add(name)
            name = parents[name]
    return [branch for branch in tree if branch.service.name in kept]


def _shared(tree: list[Branch]) -> Iterator[tuple[str, str]]:
    """Yield the calls that the tree does not draw: those to a shared callee, and recursion."""
    sentences = []
    for branch in sorted(tree, key=lambda each: each.service.utilization or 0, reverse=True):
        name = branch.service.name
        others = [caller for caller in branch.service.callers if caller != branch.parent]
        named = ["itself" if caller == name else caller for caller in others[:_CALLERS_LISTED]]
        if len(others) > len(named):
            named[-1] += f" and {count(len(others) - len(named))} more"
        if named:
            sentences.append(f"{name} is also called by {', '.join(named)}.")
    if len(sentences) > _SHARED_LISTED:
        rest = count(len(sentences) - _SHARED_LISTED)
        sentences[_SHARED_LISTED:] = [f"Other shared services: {rest}."]
    if sentences:
        yield "Shared", " ".join(sentences)


class _Column(NamedTuple):
    header: str
    cells: list[str]

    @property
    def width(self) -> int:
        return max(map(len, (self.header, *self.cells)))


def _columns(tree: list[Branch], in_seconds: bool) -> Iterator[_Column]:
    """Yield the columns that have figures."""
    services = [branch.service for branch in tree]

    def column(header: str, cell: Callable[[ServiceFigures], str]) -> _Column:
        return _Column(header, [cell(service) for service in services])

    if any(service.calls != 1 for service in services):
        yield column("Calls", lambda each: number(each.calls, 2))
    yield column("Own time", lambda each: duration(each.own_time, in_seconds, 3))
    if any(service.wait for service in services):
        yield column("Wait", lambda each: _wait_text(each, in_seconds))
    if any(math.isfinite(service.threads) for service in services):
        yield column("Threads", _pool_text)
    if any(map(_busy_share, services)):
        yield column("Busy", lambda each: share_text(_busy_share(each)))
    if any(service.share_of_slowest is not None for service in services):
        yield column("In slowest", lambda each: share_text(each.share_of_slowest))


def _wait_text(service: ServiceFigures, in_seconds: bool) -> str:
    if service.wait is not None and service.wait <= _NEGLIGIBLE_WAIT * service.own_time:
        return "0"
    return duration(service.wait, in_seconds, 3)


def _busy_share(service: ServiceFigures) -> float | None:
    """A pool that never filled has no utilization, so it gets that of its least possible size."""
    if math.isinf(service.threads):
        return None
    if service.utilization is None and service.held_threads is not None:
        return service.held_threads / (service.instances * service.threads)
    return service.utilization


def _pool_text(service: ServiceFigures) -> str:
    if math.isinf(service.threads):
        return "unlimited"
    size = count(service.threads)
    if service.instances > 1:
        size = f"{count(service.instances)}x{size}"
    return _POOL_WORDS[service.pool].format(size)


@dataclass(frozen=True)
class _TreeTable:
    """One line a service. Long names are cut, and then columns dropped, but never a digit."""

    tree: list[Branch]
    columns: list[_Column]
    bottleneck: str | None

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        labels = [Text("Service"), *(Text(branch.label) for branch in self.tree)]
        widest = max(label.cell_len for label in labels)
        columns = self.columns
        for header in ("Calls", "Threads", "Own time", "Wait"):
            if _room(columns, options.max_width) < min(widest, _LEAST_NAME_WIDTH):
                columns = [column for column in columns if column.header != header]
        width = max(1, min(widest, _room(columns, options.max_width)))
        names = [None, *(branch.service.name for branch in self.tree)]
        for row, (label, name) in enumerate(zip(labels, names, strict=True)):
            line = cut_to(label.plain, width)
            for column in columns:
                line.append(_GAP + (column.header, *column.cells)[row].rjust(column.width))
            if name in (None, self.bottleneck):
                line.stylize("bold")
            yield line


def _room(columns: list[_Column], width: int) -> int:
    return width - sum(len(_GAP) + column.width for column in columns)


def cut_to(label: str, width: int) -> Text:
    """Pad an indented name to this width, or cut out its middle, since names often share an end."""
    text = Text(label)
    if text.cell_len > width:
        name = label.lstrip()
        indent = min(len(label) - len(name), width // 3)
        kept = max(1, width - indent - 1)
        if len(name) > kept + 1:
            name = f"{name[: kept // 2]}…{name[kept // 2 - kept :]}"
        text = Text(" " * indent + name)
    text.truncate(width, overflow="crop", pad=True)
    return text
