"""Jaeger's JSON, as its query API and its web page give it. Times are in µs."""

from typing import Any

import msgspec

from fjtui.traces.spans.spans import (
    CLIENT,
    DETACHED,
    FAILED,
    FILTERED_OUT,
    HOST_LABELS,
    KIND_FLAGS,
    PEER_LABELS,
    Collector,
    first_of,
    label_text,
    remembering,
)

UNIT = "us"


class _Tag(msgspec.Struct, gc=False):
    key: str
    value: Any = None


class _Process(msgspec.Struct, rename="camel", gc=False):
    service_name: str = ""
    tags: list[_Tag] | None = None


class _Reference(msgspec.Struct, gc=False):
    span: str = msgspec.field(name="spanID")
    trace: str | None = msgspec.field(name="traceID", default=None)
    type: str = msgspec.field(name="refType", default="CHILD_OF")


class _Span(msgspec.Struct, rename="camel", gc=False):
    id: str = msgspec.field(name="spanID")
    operation_name: str
    trace: str = msgspec.field(name="traceID", default="")
    start_time: int | float | None = None
    duration: int | float | None = None
    references: list[_Reference] | None = None
    parent: str | None = msgspec.field(name="parentSpanID", default=None)
    tags: list[_Tag] | None = None
    process_id: str = msgspec.field(name="processID", default="")
    process: msgspec.Raw = msgspec.Raw(b"null")


class _Trace(msgspec.Struct, gc=False):
    spans: list[_Span]
    id: str = msgspec.field(name="traceID", default="")
    processes: dict[str, msgspec.Raw] | None = None


class _Answer(msgspec.Struct, gc=False):
    data: list[_Trace] | None


# In order of how often they occur. Jaeger's storage holds spans that have their process inside.
_DECODERS: tuple[msgspec.json.Decoder[Any], ...] = tuple(
    msgspec.json.Decoder(kind, strict=False)
    for kind in (_Answer, _Trace | list[_Trace], _Span | list[_Span])
)
_NOTED = frozenset(("span.kind", "error", "otel.status_code", "sampler.type", "sampler.param"))
_PROCESS = msgspec.json.Decoder(_Process | None)


def collect(text: bytes, collector: Collector) -> None:
    """Add the spans in one JSON value. Raises `msgspec.DecodeError` if it is not Jaeger's."""
    found = _decode(text)
    items = found.data or [] if isinstance(found, _Answer) else found
    for item in items if isinstance(items, list) else [items]:
        _add_trace(item if isinstance(item, _Trace) else _Trace([item]), collector)


def _decode(text: bytes) -> Any:
    for decoder in _DECODERS[:-1]:
        try:
            return decoder.decode(text)
        except msgspec.ValidationError:
            continue
    return _DECODERS[-1].decode(text)


def _labels(tags: list[_Tag] | None) -> dict[str, Any]:
    return {tag.key: tag.value for tag in tags or ()}


@remembering
def _process(text: bytes) -> tuple[str, str, dict[str, Any]]:
    """A process's service, host and labels."""
    process = _PROCESS.decode(text) or _Process()
    labels = _labels(process.tags)
    return process.service_name, first_of(labels, HOST_LABELS), labels


def _add_trace(trace: _Trace, collector: Collector) -> None:
    processes = {key: _process(text) for key, text in (trace.processes or {}).items()}
    add, is_filtered = collector.records.append, bool(collector.where)
    for span in trace.spans:
        service, host, shared = processes.get(span.process_id) or _process(span.process)
        parent, flags, peer = span.parent or "", 0, ""
        for reference in span.references or ():
            if reference.trace and span.trace and reference.trace != span.trace:
                continue
            if reference.type == "CHILD_OF":
                parent, flags = reference.span, 0
                break
            if parent in ("", reference.span):
                parent, flags = reference.span, DETACHED
        noted = {tag.key: tag.value for tag in span.tags or () if tag.key in _NOTED}
        if noted:
            flags |= _flags_of(noted, collector)
            peer = first_of(_labels(span.tags), PEER_LABELS) if flags & CLIENT else ""
        if is_filtered:
            labels = {"service": service, "name": span.operation_name} | shared | _labels(span.tags)
            if not collector.where.keeps({key: label_text(each) for key, each in labels.items()}):
                flags |= FILTERED_OUT
        operation = service, span.operation_name, host, peer
        add(
            (
                span.trace or trace.id,
                span.id,
                parent,
                operation,
                flags,
                span.start_time,
                span.duration,
            )
        )


def _flags_of(labels: dict[str, Any], collector: Collector) -> int:
    """The flags that a span's tags set. A rate of sampling goes to the collector."""
    flags = KIND_FLAGS.get(str(labels.get("span.kind")), 0)
    if labels.get("error") in (True, "true") or labels.get("otel.status_code") == "ERROR":
        flags |= FAILED
    rate = labels.get("sampler.param")
    if labels.get("sampler.type") == "probabilistic" and isinstance(rate, float) and 0 < rate < 1:
        collector.sampling_rates.add(round(rate, 4))
    return flags
