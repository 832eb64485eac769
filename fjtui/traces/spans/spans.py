"""Spans as columns of numbers, whatever their format. Memory follows the number of spans."""

from array import array
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.traces import limits
from fjtui.traces.labels import Where
from fjtui.traces.wording import printable

Mask = NDArray[np.bool_]

# Plain integers, since the readers combine them for each span.
SERVER, CLIENT, DETACHED, FAILED, FILTERED_OUT = 1, 2, 4, 8, 16
"""A span's flags. `DETACHED` says that its parent does not wait for it."""

KIND_FLAGS = {"server": SERVER, "client": CLIENT, "consumer": DETACHED}
PEER_LABELS = ("peer.service", "db.system", "db.system.name", "server.address", "net.peer.name")
"""The labels by which a client span names its callee, the best first."""
HOST_LABELS = ("k8s.pod.name", "service.instance.id", "host.name", "hostname", "ip")
"""The labels that tell the instances of a service apart, the best first."""

NO_ID = hash("")


class Operation(NamedTuple):
    """What many spans have in common. Unknown parts are empty."""

    service: str
    name: str
    host: str
    peer: str


class Spans(NamedTuple):
    """One entry a span. Identifiers are hashes, and times are in the format's unit."""

    trace: Ints
    id: Ints
    parent_id: Ints
    """`NO_ID` for a root."""
    operation: Ints
    """An index into the collector's `operations`."""
    flags: Ints
    start: Floats
    """Counted from the collector's `origin`; NaN if it is missing."""
    duration: Floats
    """NaN if it is missing."""


class Collector:
    """Gathers the spans that a format's reader finds."""

    def __init__(self, where: Where, file: str) -> None:
        self.where, self.file = where, file
        self.origin: int | None = None
        """The first start that was seen. Times since 1970 in ns do not fit a float."""
        self.sampling_rates: set[float] = set()
        """The shares of traces that were kept, where spans state them."""
        self._indices: dict[Operation, int] = {}
        self._numbers, self._times = array("q"), array("d")
        self._known: dict[Hashable, int] = {}

    @property
    def operations(self) -> list[Operation]:
        """Each distinct operation, by its index."""
        return list(self._indices)

    def add(
        self,
        ids: tuple[str, str, str],
        operation: tuple[str, str, str, str],
        flags: int,
        start: float | None,
        duration: float | None,
    ) -> None:
        """Take one span. `ids` are those of its trace, itself and its parent, in hexadecimal."""
        index = self._known.get(operation)
        if index is None:
            index = self._index_of(operation)
        trace, own, parent = ids
        self._numbers.fromlist(
            [
                hash(trace.lstrip("0").lower()),
                hash(own.lstrip("0").lower()),
                hash(parent.lstrip("0").lower()),
                index,
                flags,
            ]
        )
        if start is None or duration is None or not (0 <= duration < 1e19 and 0 <= start < 1e19):
            self._times.fromlist([np.nan, np.nan])
            return
        if self.origin is None:
            self.origin = int(start)
        self._times.fromlist([start - self.origin, duration])

    def _index_of(self, parts: tuple[str, str, str, str]) -> int:
        operation = Operation(*(printable(limits.short_name(each, self.file)) for each in parts))
        index = self._indices.setdefault(operation, len(self._indices))
        limits.check_count(index, limits.DISTINCT_NAMES, "names of spans", self.file)
        if operation == parts:
            self._known[parts] = index
        return index

    def __len__(self) -> int:
        return len(self._times) // 2

    def spans(self) -> Spans:
        """All spans so far, in the order of the input."""
        trace, own, parent, operation, flags = (
            np.frombuffer(self._numbers, np.int64).reshape(-1, 5).T
        )
        start, duration = np.frombuffer(self._times).reshape(-1, 2).T
        return Spans(trace, own, parent, operation, flags, start, duration)


def label_text(value: Any) -> str:
    """The value of a tag as `--where` compares it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def first_of(labels: dict[str, Any], names: tuple[str, ...]) -> str:
    """The value of the first of these labels that is there, or an empty string."""
    for name in names:
        if name in labels:
            return str(labels[name])
    return ""
