"""Read an answer of Prometheus's query API: `/api/v1/query`, `query_range`, or its `result`."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise

import msgspec

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces import limits
from fjtui.traces.histograms.prometheus import UNNAMED, Metrics
from fjtui.traces.input_file import InputFile
from fjtui.traces.json_values import json_values

_SERIES_BYTES = 4 << 20
"""Prometheus sends at most 11,000 points a series, which take a tenth of this."""
_MEND = "query a histogram's buckets, as in: sum by (le) (increase(NAME_bucket[1h]))"


class _Series(msgspec.Struct, gc=False):
    metric: dict[str, str]
    value: tuple[float, str | float] | None = None
    values: msgspec.Raw = msgspec.Raw(b"[]")
    histogram: msgspec.Raw = msgspec.Raw()
    histograms: msgspec.Raw = msgspec.Raw()


class _Answer(msgspec.Struct):
    """The whole answer, or its `data`."""

    data: "_Answer | None" = None
    result: list[_Series] = []


def read(file: InputFile) -> Workload:
    """One histogram in a query's result."""
    file.refuse_options("a Prometheus query's result", "series", "where", "time_unit", "encoding")
    try:
        found = list(islice(_series(file), limits.BUCKETS + 1))
        limits.check_count(len(found), limits.BUCKETS, "buckets", file.name)
        are_counters = all(_is_counter(each) for each in found if _is_summed(each))
        metrics, is_range = Metrics(file), False
        for each in found:
            values = _values(each)
            is_range |= len(values) > 1
            labels = {name: text for name, text in each.metric.items() if name != "__name__"}
            if values:
                value = _over_range(values, are_counters) if _is_summed(each) else values[-1]
                metrics.add(each.metric.get("__name__", UNNAMED), labels, value)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{file.name} is not a whole result of a query; {_MEND}") from error
    if is_range:
        took = "counters, and used their increase" if are_counters else "rates, and added them up"
        file.warnings.append(f"took the values over time for {took}")
    # An instant's whole numbers are counts; `Metrics` sees whether they are whole.
    return metrics.workload("Prometheus", counts=are_counters or not is_range)


def _series(file: InputFile) -> Iterator[_Series]:
    for value in json_values(file.first, file.warnings):
        answer = msgspec.json.decode(value.text, type=_Answer | list[_Series])
        for each in answer if isinstance(answer, list) else (answer.data or answer).result:
            if len(each.histogram) or len(each.histograms):
                raise InputError(
                    f"{file.name} holds a native histogram, which fj does not read; query the"
                    " classic buckets, or make a table of percentiles with histogram_quantile"
                )
            if len(each.values) > _SERIES_BYTES:
                raise InputError(f"{file.name} has a series of over 4 MiB; query a longer step")
            yield each


def _is_summed(series: _Series) -> bool:
    """Whether a series is a histogram's bucket, count or sum, and not a summary's quantile."""
    return "quantile" not in series.metric


def _values(series: _Series) -> list[float]:
    points = msgspec.json.decode(series.values, type=list[tuple[float, str | float]])
    values = (float(text) for _, text in ([series.value] if series.value else points))
    return list(filter(math.isfinite, values))


def _is_counter(series: _Series) -> bool:
    """A function drops the metric's name; `sum` does too, but leaves whole numbers that rise."""
    name = series.metric.get("__name__")
    if name is not None and ":" not in name:
        return True
    values = _values(series)
    falls = sum(later < earlier for earlier, later in pairwise(values))
    return all(value % 1 == 0 for value in values) and falls <= len(values) // 20


def _over_range(values: list[float], is_counter: bool) -> float:
    if not is_counter or len(values) == 1:
        return math.fsum(values)
    # A counter that falls has started again from zero.
    return math.fsum(b - a if b >= a else b for a, b in pairwise(values))
