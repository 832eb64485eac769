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
    tags: dict[str, Any] | None = None


_DECODER = msgspec.json.Decoder(_Span | list[_Span | list[_Span]], strict=False)
_KIND_FLAGS: dict[str | None, int] = {kind.upper(): flag for kind, flag in KIND_FLAGS.items()}
_NO_ENDPOINT = _Endpoint()


def collect(text: bytes, collector: Collector) -> None:
    """Add the spans in one JSON value. Raises `msgspec.DecodeError` if it is not Zipkin's."""
    found, spans = _DECODER.decode(text), []
    for item in found if isinstance(found, list) else [found]:
        spans += item if isinstance(item, list) else [item]
    add, is_filtered = collector.add, bool(collector.where)
    for span in spans:
        local, tags = span.local_endpoint or _NO_ENDPOINT, span.tags or {}
        service, name, peer = local.service_name or "", span.name or "", ""
        flags = _KIND_FLAGS.get(span.kind, SERVER if span.shared else 0)
        if flags == CLIENT:
            peer = (span.remote_endpoint or _NO_ENDPOINT).service_name or first_of(
                tags, PEER_LABELS
            )
        if "error" in tags and tags["error"] not in ("false", False):
            flags |= FAILED
        if is_filtered:
            labels = {key: label_text(value) for key, value in tags.items()}
            if not collector.where.keeps({"service": service, "name": name} | labels):
                flags |= FILTERED_OUT
        host = local.ipv4 or local.ipv6 or ""
        operation = service, name, f"{host}:{local.port}" if local.port else host, peer
        # Zipkin rounds a duration up to 1 µs, so zero means that there is none.
        ids = span.trace_id, span.id, span.parent_id or ""
        add(ids, operation, flags, span.timestamp, span.duration or None)
