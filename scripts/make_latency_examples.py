"""Write examples/metrics.txt and examples/traces.jsonl.gz, the made-up data of the manual.

python scripts/make_latency_examples.py
"""

import gzip
import json
import random
from pathlib import Path

from prometheus_client import CollectorRegistry, Histogram, disable_created_metrics, generate_latest

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
EDGES_MS = (2, 4, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 75, 100, 125, 150, 200, 250, 300, 400, 500)
START_NS = 1_773_480_600 * 10**9

rng = random.Random(1)


def time_ms(median: float, stalls: float = 0.0) -> float:
    """A time near the median or, for a share `stalls`, with a pause of about 100 ms."""
    pause = 100 * rng.lognormvariate(0, 0.3) if rng.random() < stalls else 0
    return median * rng.lognormvariate(0, 0.35) + pause


def scrape() -> bytes:
    """A leaf server's metrics. One search in fifty stalls."""
    disable_created_metrics()
    registry = CollectorRegistry()
    edges = [edge / 1000 for edge in EDGES_MS]
    histogram = Histogram(
        "leaf_request_seconds", "Time to answer.", ["handler"], buckets=edges, registry=registry
    )
    for handler, count, median, stalls in (("search", 200_000, 8, 0.02), ("health", 5000, 0.5, 0)):
        for _ in range(count):
            histogram.labels(handler).observe(time_ms(median, stalls) / 1000)
    return generate_latest(registry)


def trace(number: int, at: float) -> dict[str, object]:
    """A search that asks `auth`, and then three services at once, of which `ads` may stall."""
    calls = [("auth", "check", at + 0.5, time_ms(2))]
    fork = at + 1 + calls[0][3]
    for service, median, stalls in (("index", 20, 0), ("ads", 8, 0.03), ("spelling", 5, 0)):
        calls.append((service, "query", fork, time_ms(median, stalls)))
    whole = max(start + time for _, _, start, time in calls) + 1.5 - at
    batches = []
    for index, (service, name, start, time) in enumerate([("web", "search", at, whole), *calls]):
        span = {
            "traceId": f"{number:032x}",
            "spanId": f"{10 * number + index:016x}",
            "parentSpanId": f"{10 * number:016x}" if index else "",
            "name": name,
            "kind": 2,
            "startTimeUnixNano": str(START_NS + 1000 * round(1000 * start)),
            "endTimeUnixNano": str(START_NS + 1000 * round(1000 * (start + time))),
        }
        resource = {"attributes": [{"key": "service.name", "value": {"stringValue": service}}]}
        batches.append({"resource": resource, "scopeSpans": [{"spans": [span]}]})
    return {"resourceSpans": batches}


def traces(count: int = 1000) -> bytes:
    """OTLP as JSON Lines, of requests that come 50 a second."""
    lines, at = [], 0.0
    for number in range(1, count + 1):
        at += rng.expovariate(1 / 20)
        lines.append(json.dumps(trace(number, at), separators=(",", ":")) + "\n")
    return gzip.compress("".join(lines).encode(), mtime=0)


if __name__ == "__main__":
    (EXAMPLES / "metrics.txt").write_bytes(scrape())
    (EXAMPLES / "traces.jsonl.gz").write_bytes(traces())
