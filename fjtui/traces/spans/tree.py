"""Link each span to its parent, once repeats are dropped and Zipkin's shared ids are told apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.model.tally import Tally
from fjtui.engine.notes.reading import minor
from fjtui.traces.spans.spans import FAILED, NO_ID, SERVER, Mask, Operation, Spans
from fjtui.traces.wording import counted

ROOT = -1
"""Stands for the parent of a span that names none."""
ORPHAN = -2
"""Stands for a parent that is not in the input."""

_MIXER = 0x2545F4914F6CDD1D
"""The multiplier of the generator xorshift64*. Any large odd number would do."""


@dataclass(frozen=True, eq=False)
class SpanTree:
    """All spans of an input, each linked to its parent. The arrays have one entry a span.

    Times are in seconds. The other columns are those of `Spans`.
    """

    operations: list[Operation]
    trace: Ints
    parent: Ints
    """The index of each span's parent, or `ROOT` or `ORPHAN`."""
    operation: Ints
    flags: Ints
    start: Floats
    duration: Floats
    rate: Floats
    """The chance of being kept that each span itself states; NaN if it states none."""

    def __len__(self) -> int:
        return len(self.parent)

    def has(self, flag: int) -> Mask:
        """Tell which spans have a flag."""
        return np.asarray(self.flags & flag != 0)

    def below(self, parents: Mask) -> Mask:
        """Tell which spans are children of these."""
        return np.asarray((self.parent >= 0) & parents[np.maximum(self.parent, 0)])

    def nearest(self, marked: Mask) -> Ints:
        """Return for each span the first marked one on the way up from itself, or else the topmost.

        Where parents form a circle without a marked span, it is some span of that circle.
        """
        found = np.where(marked | (self.parent < 0), np.arange(len(self)), self.parent)
        # Each round doubles the length of the step.
        for _ in range(len(self).bit_length()):
            further = found[found]
            if np.array_equal(further, found):
                break
            found = further
        return found

    def within(self, spans: Mask) -> Mask:
        """Tell which spans are among these, or anywhere below one of them."""
        return np.asarray(spans[self.nearest(spans)])

    def operation_of(self, span: int) -> Operation:
        """Return the service, name and callee of one span."""
        return self.operations[int(self.operation[span])]

    @cached_property
    def timed(self) -> Mask:
        """Which spans have a start and a duration."""
        return np.asarray(~np.isnan(self.duration))

    @cached_property
    def service(self) -> Ints:
        """For each span, a number that is the same for those of one service."""
        return numbered([each.service for each in self.operations])[self.operation]

    @cached_property
    def name(self) -> Ints:
        """For each span, a number that is the same for those of one name."""
        return numbered([each.name for each in self.operations])[self.operation]

    @property
    def service_and_name(self) -> Ints:
        """For each span, a number that is the same for those of one name in one service."""
        return self.service * len(self.operations) + self.name

    @cached_property
    def child_count(self) -> Ints:
        """How many children each span has."""
        return np.bincount(self.parent[self.parent >= 0], minlength=len(self))


def numbered(names: list[str]) -> Ints:
    """Return each name's position among the distinct ones."""
    positions: dict[str, int] = {}
    return np.array([positions.setdefault(name, len(positions)) for name in names], np.int64)


def link_spans(
    spans: Spans, operations: list[Operation], tally: Tally, warnings: list[str]
) -> SpanTree:
    """Return the tree of these spans, whose times are already in seconds."""
    spans = _without_repeats(spans, operations, tally, warnings)
    parent = _parents(spans, operations)
    if orphans := int(np.sum(parent == ORPHAN)):
        warnings.append(f"found {counted(orphans, 'span')} whose parent is not in the input")
    tree = SpanTree(
        operations=operations,
        trace=spans.trace,
        parent=parent,
        operation=spans.operation,
        flags=spans.flags,
        start=spans.start,
        duration=spans.duration,
        rate=spans.rate,
    )
    if untimed := int(np.sum(~tree.timed)):
        warnings.append(
            f"left out {counted(untimed, 'span')} without a start or a duration (a time is unset,"
            " or the end is before the start)"
        )
    return tree


def _parents(spans: Spans, operations: list[Operation]) -> Ints:
    """Return the index of each span's parent, or `ROOT` or `ORPHAN`.

    In Zipkin, the client's and the server's half of a call can have the same id. The server's half
    then becomes a child of the client's. A span that names that id as its parent belongs to the
    server's half, unless only the client's half is in its own service.
    """
    key = _key(spans.trace, spans.id)
    parent_key = _key(spans.trace, spans.parent_id)
    is_server = spans.flags & SERVER != 0
    servers = _Index(key, is_server)
    others = _Index(key, ~is_server)
    server_half = servers.find(parent_key)
    client_half = others.find(parent_key)

    service = numbered([each.service for each in operations])[spans.operation]
    is_at_client = service == service[np.maximum(client_half, 0)]
    is_at_server = service == service[np.maximum(server_half, 0)]
    stays_with_client = (client_half >= 0) & is_at_client & ~is_at_server
    parent = np.where((server_half < 0) | stays_with_client, client_half, server_half)
    parent[(spans.parent_id == NO_ID) | (spans.parent_id == spans.id)] = ROOT

    own_client_half = others.find(key)
    shares_id = is_server & (own_client_half >= 0) & (spans.id != NO_ID)
    return np.where(shares_id, own_client_half, parent)


def _key(trace: Ints, id: Ints) -> Ints:
    """Return one number for a span's two ids. Of 10⁷ spans, two share it with chance 3·10⁻⁶."""
    return trace * _MIXER + id


class _Index:
    """Finds spans by their key."""

    def __init__(self, keys: Ints, among: Mask) -> None:
        spans = np.flatnonzero(among)
        self._spans = spans[np.argsort(keys[spans])]
        self._keys = keys[self._spans]

    def find(self, keys: Ints) -> Ints:
        """Return the span with each key, or `ORPHAN` where there is none."""
        if not len(self._spans):
            return np.full(len(keys), ORPHAN)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._spans[at], ORPHAN)


def _without_repeats(
    spans: Spans, operations: list[Operation], tally: Tally, warnings: list[str]
) -> Spans:
    """Return the spans without repeats: of those with the same ids and side, the longest stays.

    A span without a duration is dropped if another with its ids has one, since Zipkin sends late
    tags that way. If such a tag says that the span failed, the one that stays gets the flag.
    """
    key = np.where(spans.id == NO_ID, np.arange(len(spans.id)), _key(spans.trace, spans.id))
    are_distinct = np.diff(np.sort(key)).all()
    if are_distinct:
        return spans
    timed = ~np.isnan(spans.duration)
    # A call that a proxy sends to several servers has the same id at each of them.
    instance = numbered([f"{each.service} {each.host}" for each in operations])[spans.operation]
    side = np.where(spans.flags & SERVER, instance, -1)
    order = np.lexsort((-np.where(timed, spans.duration, -1), side, key))
    is_first = np.append(True, (np.diff(key[order]) != 0) | (np.diff(side[order]) != 0))
    is_kept = np.zeros(len(key), np.bool_)
    is_kept[order[is_first]] = True
    is_kept &= timed | ~np.isin(key, key[timed])
    if repeats := int(np.sum(~is_kept)):
        tally.leave_out("a repeat of another span", repeats)
        warnings.append(minor(f"left out {counted(repeats, 'repeat')} of a span"))
    failed_late = np.isin(key, key[~timed & (spans.flags & FAILED != 0)])
    spans = spans._replace(flags=np.where(failed_late, spans.flags | FAILED, spans.flags))
    return Spans._make(column[is_kept] for column in spans)
