"""Reads a file of traces in any format into a tree of spans, before any is taken for a job."""

from collections.abc import Callable
from typing import NamedTuple

import msgspec
import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.json_values import json_values
from fjtui.traces.labels import Where
from fjtui.traces.notation import epoch_unit, in_seconds
from fjtui.traces.spans import jaeger, otlp, zipkin
from fjtui.traces.spans.recognition import span_format
from fjtui.traces.spans.spans import Collector, Spans
from fjtui.traces.spans.tree import SpanTree, link_spans
from fjtui.traces.wording import Skipped

_PACKED_AT_ONCE = 1 << 18
"""Records are packed after so many bytes of JSON, since they keep its strings alive."""
_LONGEST_CAUSE = 120
"""So many characters of a decoder's error are shown."""
_DECADE = 10 * 365 * 86400.0
"""No span lasts so long, and no file covers so long. Such a time comes of one that was unset."""


class _Format(NamedTuple):
    """A format of traces, and how to read it."""

    name: str
    collect: Callable[[bytes, Collector], None]
    """Adds the spans in one JSON value to a collector."""
    unit: str
    """The unit of time that the format prescribes."""


_FORMATS = {
    "Jaeger": _Format("Jaeger", jaeger.collect, jaeger.UNIT),
    "OTLP": _Format("OTLP", otlp.collect, otlp.UNIT),
    "Zipkin": _Format("Zipkin", zipkin.collect, zipkin.UNIT),
}


class ParsedTraces(NamedTuple):
    """Every span of an input. Those that `--where` does not keep have the flag `FILTERED_OUT`."""

    format: str
    tree: SpanTree
    where: Where
    tally: Tally
    """The spans that were read, and the repeats. The caller accounts for those in the tree."""


def parse_traces(file: InputFile) -> ParsedTraces:
    """Read and link all spans, and add what the producer says of them to the file's warnings."""
    collector = Collector(Where(file.options.where), file.name)
    format = _FORMATS[span_format(file.first.head) or ""]
    _collect(file, format, collector)
    spans = _in_seconds(collector, _unit(file, format, collector))
    tally = Tally("span", read=len(spans.id))
    tree = link_spans(spans, collector.operations, tally, file.warnings)
    return ParsedTraces(format.name, tree, collector.where, tally)


def _in_seconds(collector: Collector, unit: str) -> Spans:
    """Convert the times, and unset those that count from 1970 because an end or a start is 0."""
    spans = collector.spans()
    start = in_seconds(spans.start, unit)
    duration = in_seconds(spans.duration, unit)
    since_1970 = start + in_seconds(float(collector.origin or 0), unit)
    is_unset = duration > _DECADE
    if np.nanmax(since_1970) > _DECADE:
        is_unset |= since_1970 < 1
    start[is_unset] = np.nan
    duration[is_unset] = np.nan
    return spans._replace(start=start, duration=duration)


def _collect(file: InputFile, format: _Format, collector: Collector) -> None:
    """Gather the spans of every file. Raises `InputError` if none has its times."""
    broken = Skipped()
    cause = ""
    unpacked = 0
    for content in file.contents():
        if (other := span_format(content.head)) != format.name:
            raise InputError(
                f"{content.name} holds {other or 'no'} traces, and {file.first.name} {format.name}"
                " traces; give files of one format"
            )
        for value in json_values(content, file.warnings):
            try:
                _collect_value(value.text, format, collector)
            except RecursionError:
                raise limits.nested_too_deeply(f"{content.name}, line {value.line}") from None
            except (msgspec.DecodeError, UnicodeError, OverflowError) as error:
                place = f"line {value.line}"
                if content.name != file.name:
                    place = f"{content.name}, {place}"
                broken.add(place)
                cause = cause or f"{str(error)[:_LONGEST_CAUSE]!r}"
            unpacked += len(value.text)
            if unpacked > _PACKED_AT_ONCE:
                collector.pack()
                unpacked = 0
    collector.pack()
    file.warnings.extend(grave(f"{text}: {cause}") for text in broken.warnings("broken JSON value"))
    remarks = collector.remarks.warnings()
    file.warnings.extend(remarks)
    if collector.origin is None:
        causes = remarks or file.warnings[-1:]
        why = f" ({causes[0]})" if causes else ""
        raise InputError(
            f"{file.name} is {format.name} JSON without a span that has a start and a"
            f" duration{why}; give traces, or metrics as Prometheus exposes them"
        )


def _collect_value(text: bytes, format: _Format, collector: Collector) -> None:
    """Gather all spans of a JSON value, or raise an error and gather none."""
    before = len(collector.records)
    try:
        format.collect(text, collector)
    except (msgspec.DecodeError, UnicodeError):
        del collector.records[before:]
        # One stray byte in a tag must not cost a whole file of spans.
        repaired = text.decode(errors="replace").encode()
        if repaired == text:
            raise
        _collect_value(repaired, format, collector)


def _unit(file: InputFile, format: _Format, collector: Collector) -> str:
    """Return the unit of the times. The starts show it, as they count from 1970.

    Raises `InputError` if they show another unit than the format's, and the user has given none.
    """
    unit = format.unit
    given = file.options.time_unit
    shown = epoch_unit((collector.origin or 0) + float(np.nanmedian(collector.spans().start)))
    if shown == unit:
        if given and in_seconds(1.0, given) != in_seconds(1.0, unit):
            file.warnings.append(
                f"--time-unit changed nothing, since the file's times are in {unit}"
            )
        return unit
    if shown is not None and given is None:
        raise InputError(
            f"{file.name}: {format.name} has times in {unit}, but these starts look like {shown}"
            f" since 1970; if the durations are in {shown} too, give --time-unit {shown}",
            "time_unit",
        )
    return given or unit
