"""OpenTelemetry's OTLP as JSON, also as Tempo and Jaeger's API v3 wrap it. Times are in ns."""

import base64
import binascii
import re
from typing import Any

import msgspec

from fjtui.traces.spans.spans import (
    CLIENT,
    DETACHED,
    FAILED,
    FILTERED_OUT,
    HOST_LABELS,
    PEER_LABELS,
    SERVER,
    Collector,
    label_text,
    remembering,
)

UNIT = "ns"


class _Attribute(msgspec.Struct, gc=False):
    key: str
    value: msgspec.Raw = msgspec.Raw(b"{}")


class _Status(msgspec.Struct, gc=False):
    code: int | str | None = 0


class _Span(msgspec.Struct, rename="camel", gc=False):
    trace_id: str
    span_id: str
    parent_span_id: str | None = None
    name: str | None = None
    kind: int | str | None = 0
    # These may be strings or numbers; as integers they keep all 19 digits.
    start_time_unix_nano: int | float | None = None
    end_time_unix_nano: int | float | None = None
    attributes: msgspec.Raw = msgspec.Raw(b"null")
    status: _Status | None = None


class _Scope(msgspec.Struct, gc=False):
    spans: list[_Span] | None = None


class _Resource(msgspec.Struct, gc=False):
    attributes: msgspec.Raw = msgspec.Raw(b"null")


class _Batch(msgspec.Struct, rename="camel", gc=False):
    resource: msgspec.Raw = msgspec.Raw(b"null")
    scope_spans: list[_Scope] | None = None
    instrumentation_library_spans: list[_Scope] | None = None


class _Export(msgspec.Struct, rename="camel", gc=False):
    resource_spans: list[_Batch] | None = None
    batches: list[_Batch] | None = None
    result: "_Export | None" = None
    trace: "_Export | None" = None


_DECODER = msgspec.json.Decoder(_Export | list[_Export], strict=False)
_RESOURCE = msgspec.json.Decoder(_Resource | None)
_ATTRIBUTES = msgspec.json.Decoder(list[_Attribute] | None)
_VALUE = msgspec.json.Decoder(dict[str, Any] | None)
_KIND_FLAGS: dict[int | str | None, int] = {
    2: SERVER,
    3: CLIENT,
    5: DETACHED,
    "SPAN_KIND_SERVER": SERVER,
    "SPAN_KIND_CLIENT": CLIENT,
    "SPAN_KIND_CONSUMER": DETACHED,
}
_ERROR_CODES = (2, "STATUS_CODE_ERROR")
_SNAKE_CASE_KEY = re.compile(
    rb'"(?:(?:resource|scope|instrumentation_library)_spans|(?:trace|span|parent_span)_id'
    rb'|(?:start|end)_time_unix_nano)"(?=\s*:)'
)


def collect(text: bytes, collector: Collector) -> None:
    """Add the spans in one JSON value, which may instead hold metrics or logs.

    Raises `msgspec.DecodeError` if it is not OTLP.
    """
    if b'"resource_spans"' in text[:100] or (b'"batches"' in text[:100] and b'_spans"' in text):
        # Protocol buffers' own JSON printers can keep the fields' original names.
        text = _SNAKE_CASE_KEY.sub(lambda key: _camel_case(key[0]), text)
    found, is_filtered = _DECODER.decode(text), bool(collector.where)
    for outer in found if isinstance(found, list) else [found]:
        export = outer.result or outer.trace or outer
        for batch in export.resource_spans or export.batches or ():
            _add_batch(batch, collector, is_filtered)


def _camel_case(key: bytes) -> bytes:
    first, *others = key.split(b"_")
    return first + b"".join(word.capitalize() for word in others)


def _text(value: msgspec.Raw) -> str:
    """The content of `{"stringValue": "a"}`, `{"intValue": "1"}` and their like."""
    return label_text(next(iter((_VALUE.decode(value) or {}).values()), ""))


def _by_key(attributes: msgspec.Raw) -> dict[str, msgspec.Raw]:
    return {each.key: each.value for each in _ATTRIBUTES.decode(attributes) or ()}


def _first(attributes: dict[str, msgspec.Raw], names: tuple[str, ...]) -> str:
    for name in names:
        if name in attributes:
            return _text(attributes[name])
    return ""


def _hex(id: str) -> str:
    """OTLP prescribes hexadecimal, but plain protocol buffers write 8 or 16 bytes in base64."""
    try:
        return base64.b64decode(id, b"-_").hex() if id.endswith("=") else id
    except (binascii.Error, ValueError):
        return id


@remembering
def _resource(text: bytes) -> tuple[str, str, dict[str, msgspec.Raw]]:
    """A resource's service, host and attributes."""
    attributes = _by_key((_RESOURCE.decode(text) or _Resource()).attributes)
    return _first(attributes, ("service.name",)), _first(attributes, HOST_LABELS), attributes


def _add_batch(batch: _Batch, collector: Collector, is_filtered: bool) -> None:
    service, host, shared = _resource(batch.resource)
    for scope in batch.scope_spans or batch.instrumentation_library_spans or ():
        for span in scope.spans or ():
            flags, peer = _KIND_FLAGS.get(span.kind, 0), ""
            if flags == CLIENT:
                peer = _first(_by_key(span.attributes), PEER_LABELS)
            if span.status is not None and span.status.code in _ERROR_CODES:
                flags |= FAILED
            if is_filtered:
                labels = {"service": service, "name": span.name or ""}
                labels |= {
                    key: _text(raw) for key, raw in (shared | _by_key(span.attributes)).items()
                }
                flags |= 0 if collector.where.keeps(labels) else FILTERED_OUT
            trace, id, parent = span.trace_id, span.span_id, span.parent_span_id or ""
            if id[-1:] == "=":
                trace, id, parent = _hex(trace), _hex(id), _hex(parent)
            # Protocol buffers leave out a zero, and a span that has not ended has no end.
            start, end = span.start_time_unix_nano, span.end_time_unix_nano
            duration = end - start if end and start is not None else None
            operation = service, span.name or "", host, peer
            collector.records.append((trace, id, parent, operation, flags, start, duration))
