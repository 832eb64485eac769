"""Zipkin's v2 JSON: a list of spans, or a list of such lists. Times are in µs."""

from typing import Any

import msgspec

from fjtui.traces.spans.spans import (
    CLIENT,
    FAILED,
    FILTERED_OUT,
    KIND_FLAGS,
    PEER_LABELS,
    SERVER,
    Collector,
    first_of,
    label_text,
)

UNIT = "us"


class _Endpoint(msgspec.Struct, rename="camel", gc=False):
    service_name: str | None = None
    ipv4: str | None = None
    ipv6: str | None = None
    port: int | None = None


class _Span(msgspec.Struct, rename="camel", gc=False):
    trace_id: str
    id: str
    parent_id: str | None = None
    name: str | None = None
    kind: str | None = None
    timestamp: int | float | None = None
    duration: int | float | None = None
    shared: bool | None = None
    local_endpoint: _Endpoint | None = None
    remote_endpoint: _Endpoint | None = None
    tags: msgspec.Raw = msgspec.Raw(b"null")


_DECODER = msgspec.json.Decoder(_Span | list[_Span | list[_Span]], strict=False)
_KIND_FLAGS: dict[str | None, int] = {kind.upper(): flag for kind, flag in KIND_FLAGS.items()}
_TAGS = msgspec.json.Decoder(dict[str, Any] | None)


def collect(text: bytes, collector: Collector) -> None:
    """Add the spans in one JSON value. Raises `msgspec.DecodeError` if it is not Zipkin's."""
    found, spans = _DECODER.decode(text), []
    for item in found if isinstance(found, list) else [found]:
        spans += item if isinstance(item, list) else [item]
    add, is_filtered = collector.records.append, bool(collector.where)
    # Tags are most of a span's text, and are decoded only where one may matter.
    has_errors = b'"error"' in text
    for span in spans:
        service, host = _service_and_host(span.local_endpoint)
        name, peer = span.name or "", ""
        flags = _KIND_FLAGS.get(span.kind, SERVER if span.shared else 0)
        if flags == CLIENT:
            peer = _service_and_host(span.remote_endpoint)[0] or first_of(_tags(span), PEER_LABELS)
        if is_filtered or (has_errors and b'"error"' in bytes(span.tags)):
            labels = {key: label_text(value) for key, value in _tags(span).items()}
            flags |= FAILED if labels.get("error", "false") != "false" else 0
            if is_filtered and not collector.where.keeps(
                {"service": service, "name": name} | labels
            ):
                flags |= FILTERED_OUT
        # Zipkin rounds a duration up to 1 µs, so zero means that there is none.
        start, duration = span.timestamp, span.duration or None
        operation = service, name, host, peer
        add((span.trace_id, span.id, span.parent_id or "", operation, flags, start, duration))


def _tags(span: _Span) -> dict[str, Any]:
    return _TAGS.decode(span.tags) or {}


def _service_and_host(endpoint: _Endpoint | None) -> tuple[str, str]:
    if endpoint is None:
        return "", ""
    host = endpoint.ipv4 or endpoint.ipv6 or ""
    return endpoint.service_name or "", f"{host}:{endpoint.port}" if endpoint.port else host
