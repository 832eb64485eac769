"""Read an answer of Prometheus's query API: `/api/v1/query`, `query_range`, or its `result`.

Thanos, Mimir and VictoriaMetrics answer in the same form.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import msgspec

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.histograms.prometheus import Metrics
from fjtui.traces.histograms.prometheus_buckets import Native
from fjtui.traces.histograms.prometheus_names import UNNAMED
from fjtui.traces.histograms.prometheus_series import Value
from fjtui.traces.input_file import InputFile
from fjtui.traces.json_values import json_values
from fjtui.traces.wording import listed, printable

_SERIES_BYTES = 4 << 20
"""Prometheus sends at most 11,000 points a series, which take a tenth of this."""
_LONGEST_MESSAGE = 300
_MEND = "query a histogram's buckets, as in: sum by (le) (increase(NAME_bucket[1h]))"

_Number = str | float


class _Bucket(NamedTuple):
    closed_ends: int
    """Which of the edges belong to the bucket, which matters to no continuous law."""
    lower: _Number
    upper: _Number
    weight: _Number


class _Histogram(msgspec.Struct, gc=False):
    count: _Number
    sum: _Number | None = None
    buckets: list[_Bucket] | None = None

    def native(self) -> Native:
        counts: dict[tuple[float, float], float] = {}
        for bucket in self.buckets or ():
            edges = (float(bucket.lower), float(bucket.upper))
            counts[edges] = counts.get(edges, 0) + float(bucket.weight)
        if not all(map(math.isfinite, counts.values())):
            raise ValueError
        return Native(counts, None if self.sum is None else float(self.sum), float(self.count))


class _Series(msgspec.Struct, gc=False):
    metric: dict[str, str]
    value: tuple[float, _Number | None] | None = None
    histogram: tuple[float, _Histogram] | None = None
    values: msgspec.Raw = msgspec.Raw(b"null")
    histograms: msgspec.Raw = msgspec.Raw(b"null")


class _Answer(msgspec.Struct, rename="camel"):
    """The whole answer, or its `data`."""

    data: "_Answer | None" = None
    result: list[_Series] | None = None
    status: str = ""
    error_type: str = ""
    error: str = ""
    warnings: list[str] | None = None
    infos: list[str] | None = None
    is_partial: bool = False


def read(file: InputFile) -> Workload:
    """Read one histogram in a query's result."""
    file.refuse_options(
        "a Prometheus query's result", "series", "where", "time_unit", "encoding", "read_as"
    )
    metrics = Metrics(file, is_scrape=False)
    remarks: dict[str, None] = {}
    try:
        for series in _series(file, remarks):
            metrics.tally.read += 1
            limits.check_count(metrics.tally.read, limits.BUCKETS, "buckets", file.name)
            _add(series, metrics)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{file.name} is not a whole result of a query; {_MEND}") from error
    file.warnings.extend(remarks)
    try:
        if not metrics.tally.read:
            raise InputError(
                f"{file.name} is a query's result without any series; check the metric's name,"
                " the labels and the time of the query"
            )
        return metrics.workload()
    except InputError as error:
        if not remarks:
            raise
        # The server's word may well be the cause, and no warning is shown beside an error.
        raise InputError(f"{error} ({listed(list(remarks), 3)})", error.option) from None


def _series(file: InputFile, remarks: dict[str, None]) -> Iterator[_Series]:
    """Yield each series of the file. What the server says beside them is added to `remarks`."""
    for value in json_values(file.first, file.warnings):
        answer = msgspec.json.decode(value.text, type=_Answer | list[_Series])
        if isinstance(answer, list):
            answer = _Answer(result=answer)
        if answer.status == "error":
            cause = ": ".join(filter(None, [answer.error_type, answer.error])) or "no cause given"
            raise InputError(
                f"{file.name} is the answer to a query that failed ({_shortened(cause)}); mend"
                " the query, or run it again"
            )
        remarks.update(dict.fromkeys(_remarks(answer)))
        for series in (answer.data or answer).result or ():
            if len(series.values) > _SERIES_BYTES:
                raise InputError(f"{file.name} has a series of over 4 MiB; query a longer step")
            yield series


def _remarks(answer: _Answer) -> Iterator[str]:
    if answer.is_partial:
        yield grave("the server marks this as a partial response, so samples may be missing")
    if answer.warnings:
        yield grave(f"the server warns: {listed([_shortened(text) for text in answer.warnings])}")
    if answer.infos:
        yield f"the server notes: {listed([_shortened(text) for text in answer.infos])}"


def _shortened(text: str) -> str:
    end = "..." if len(text) > _LONGEST_MESSAGE else ""
    return printable(text[:_LONGEST_MESSAGE]) + end


def _add(series: _Series, metrics: Metrics) -> None:
    labels = dict(series.metric)
    name = labels.pop("__name__", UNNAMED)
    if series.histogram is not None:
        _, histogram = series.histogram
        metrics.add(name, labels, histogram.native())
    elif series.value is not None:
        _, number = series.value
        metrics.add(name, labels, math.nan if number is None else float(number))
    elif points := _points(series):
        metrics.add_range(name, labels, points, partial(_points, series))
    else:
        metrics.add(name, labels, math.nan)


def _points(series: _Series) -> list[tuple[float, Value]]:
    """Return the times and values of a range. A value that is NaN or null marks a gap."""
    natives = msgspec.json.decode(series.histograms, type=list[tuple[float, _Histogram]] | None)
    if natives:
        return [(time, histogram.native()) for time, histogram in natives]
    numbers = msgspec.json.decode(series.values, type=list[tuple[float, _Number | None]] | None)
    points = ((time, float(number)) for time, number in numbers or () if number is not None)
    return [(time, value) for time, value in points if math.isfinite(value)]
