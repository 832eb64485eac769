"""Spans as columns of numbers, whatever their format. Memory follows the number of spans."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import repeat
from math import nan
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.traces import limits
from fjtui.traces.labels import Where
from fjtui.traces.wording import printable

Mask = NDArray[np.bool_]
Found = TypeVar("Found")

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


SpanRecord = tuple[str, str, str, tuple[str, str, str, str], int, float | None, float | None]
"""A span as a reader finds it: the ids of its trace, itself and its parent in hexadecimal, the
parts of its `Operation`, its flags, its start and its duration."""


class Collector:
    """Gathers the spans that a format's reader finds."""

    def __init__(self, where: Where, file: str) -> None:
        self.where, self.file = where, file
        self.records: list[SpanRecord] = []
        """A reader appends here. `pack` turns many records into numbers at once."""
        self.origin: int | None = None
        """The first start that was seen. Times since 1970 in ns do not fit a float."""
        self.sampling_rates: set[float] = set()
        """The shares of traces that were kept, where spans state them."""
        self._indices: dict[Operation, int] = {}
        self._columns: list[array[Any]] = [array(code) for code in "qqqqqdd"]

    @property
    def operations(self) -> list[Operation]:
        """Each distinct operation, by its index."""
        return list(self._indices)

    def pack(self) -> None:
        """Move the records into the columns. Raises `InputError` at a limit."""
        if not self.records:
            return
        *ids, operations, flags, starts, durations = zip(*self.records, strict=True)
        self.records.clear()
        indices = {parts: self._index_of(parts) for parts in dict.fromkeys(operations)}
        timed = [
            start is not None and time is not None and 0 <= start < 1e19 and 0 <= time < 1e19
            for start, time in zip(starts, durations, strict=True)
        ]
        if self.origin is None and any(timed):
            self.origin = int(starts[timed.index(True)])
        origin = self.origin
        packed = (
            *map(_hashes, ids),
            map(indices.__getitem__, operations),
            flags,
            [start - origin if has else nan for start, has in zip(starts, timed, strict=True)],
            [time if has else nan for time, has in zip(durations, timed, strict=True)],
        )
        for column, values in zip(self._columns, packed, strict=True):
            column.fromlist(list(values))
        limits.check_count(len(self._columns[0]), limits.TASKS, "spans", self.file)

    def _index_of(self, parts: tuple[str, str, str, str]) -> int:
        if (known := self._indices.get(Operation._make(parts))) is not None:
            return known
        operation = Operation(*(printable(limits.short_name(each, self.file)) for each in parts))
        index = self._indices.setdefault(operation, len(self._indices))
        limits.check_count(index, limits.DISTINCT_NAMES, "names of spans", self.file)
        return index

    def spans(self) -> Spans:
        """All spans that were packed, in the order of the input."""
        return Spans._make(np.frombuffer(column, column.typecode) for column in self._columns)


def _hashes(ids: Sequence[str]) -> Iterable[int]:
    """An id is the same in either case, and with or without its leading zeros."""
    text = "".join(ids)
    lowered = ids if text == text.lower() else map(str.lower, ids)
    return map(hash, map(str.lstrip, lowered, repeat("0")))


def remembering(read: Callable[[bytes], Found]) -> Callable[[msgspec.Raw], Found]:
    """`read`, with a memory of recent short texts. A process is described again and again."""
    cached = lru_cache(maxsize=1024)(read)
    return lambda text: (cached if len(text) < 10_000 else read)(bytes(text))


def label_text(value: Any) -> str:
    """The value of a tag as `--where` compares it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def first_of(labels: dict[str, Any], names: tuple[str, ...]) -> str:
    """The value of the first of these labels that is there, or an empty string."""
    for name in names:
        if name in labels:
            return str(labels[name])
    return ""
