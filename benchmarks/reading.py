"""How fast traces are read: against `json.loads` of each line, and at ten times the length.

    python benchmarks/reading.py [LOG ...] [--tasks N]

Without a LOG, a generated one stands in. Distributed traces are always generated.
"""

import argparse
import gzip
import json
import tempfile
import tracemalloc
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import in_turn, report

from fjtui.traces.lines import read_blocks
from fjtui.traces.reader import read_workload

TASKS_A_JOB = 8


def spark_lines(tasks: int) -> Iterator[str]:
    """A log of one-stage jobs, whose tasks carry metrics as real ones do."""

    def line(name: str, fields: dict[str, object]) -> str:
        return json.dumps({"Event": f"SparkListener{name}"} | fields, separators=(",", ":"))

    metrics = [
        {"ID": n, "Name": f"internal.metrics.counter{n}", "Update": n, "Value": n, "Internal": True}
        for n in range(20)
    ]
    yield line("LogStart", {"Spark Version": "4.0.0"})
    for job in range(tasks // TASKS_A_JOB):
        now = 1_700_000_000_000 + 500 * job
        stage = {"Stage ID": job, "Parent IDs": [], "Details": "at Example.run\n" * 50}
        yield line("JobStart", {"Job ID": job, "Submission Time": now, "Stage Infos": [stage]})
        yield line("StageSubmitted", {"Stage Info": stage})
        for task in range(job * TASKS_A_JOB, (job + 1) * TASKS_A_JOB):
            info = {"Task ID": task, "Launch Time": now, "Finish Time": now + 1 + task % 397}
            yield line("TaskStart", {"Stage ID": job, "Task Info": info})
            end = {"Stage ID": job, "Task End Reason": {"Reason": "Success"}}
            yield line("TaskEnd", end | {"Task Info": info | {"Accumulables": metrics}})
        yield line("StageCompleted", {"Stage Info": stage | {"Accumulables": metrics}})
        result = {"Job Result": {"Result": "JobSucceeded"}}
        yield line("JobEnd", {"Job ID": job, "Completion Time": now + 400, **result})
    yield line("ApplicationEnd", {})


def table_lines(tasks: int) -> Iterator[str]:
    yield "job,arrival,duration"
    for task in range(tasks):
        job = task // TASKS_A_JOB
        yield f"{job},{job / 2},{(1 + task % 397) / 1000}"


def trace_lines(kind: str, spans: int) -> Iterator[str]:
    """One line for each trace, of a root and its children, with tags as real spans have them."""
    tags = {
        "http.request.method": "GET",
        "http.route": "/items/{id}",
        "http.response.status_code": "200",
        "network.protocol.version": "1.1",
        "server.address": "items.internal",
        "url.path": "/items/4711",
    }
    for trace in range(1, spans // (TASKS_A_JOB + 1) + 1):
        found = []
        for at in range(TASKS_A_JOB + 1):
            start = 1_700_000_000_000_000 + 50_000 * trace + 20 * at
            duration = 1000 + (trace * at) % 9000 if at else 11_000
            ids = f"{trace:032x}", f"{100 * trace + at:016x}", f"{100 * trace:016x}" if at else ""
            found.append(SPAN_WRITERS[kind](ids, f"service-{at}", start, duration, tags))
        if kind == "Jaeger":
            processes = {span["processID"]: {"serviceName": span["processID"]} for span in found}
            whole = {"data": [{"spans": found, "processes": processes}]}
        else:
            whole = {"resourceSpans": found} if kind == "OTLP" else found
        yield json.dumps(whole, separators=(",", ":"))


def jaeger_span(ids, service, start, duration, tags):
    references = [{"refType": "CHILD_OF", "traceID": ids[0], "spanID": ids[2]}] if ids[2] else []
    return {
        "traceID": ids[0],
        "spanID": ids[1],
        "operationName": service,
        "references": references,
        "startTime": start,
        "duration": duration,
        "tags": [{"key": key, "type": "string", "value": text} for key, text in tags.items()],
        "logs": [],
        "processID": service,
    }


def otlp_span(ids, service, start, duration, tags):
    def attributes(labels):
        return [{"key": key, "value": {"stringValue": text}} for key, text in labels.items()]

    span = dict(zip(("traceId", "spanId", "parentSpanId"), ids, strict=True)) | {
        "name": service,
        "kind": 2,
        "startTimeUnixNano": f"{start}000",
        "endTimeUnixNano": f"{start + duration}000",
        "attributes": attributes(tags),
        "status": {},
    }
    resource = {"attributes": attributes({"service.name": service})}
    return {"resource": resource, "scopeSpans": [{"scope": {"name": "http"}, "spans": [span]}]}


def zipkin_span(ids, service, start, duration, tags):
    return {key: id for key, id in zip(("traceId", "id", "parentId"), ids, strict=True) if id} | {
        "name": service,
        "kind": "SERVER",
        "timestamp": start,
        "duration": duration,
        "localEndpoint": {"serviceName": service, "ipv4": "10.0.0.1"},
        "tags": tags,
    }


SPAN_WRITERS = {"Jaeger": jaeger_span, "OTLP": otlp_span, "Zipkin": zipkin_span}


def trace_rows(kind: str, spans: int, folder: Path) -> Iterator[tuple[str, str, str]]:
    """Both sides read the same plain file; `json.loads` takes it line by line."""
    files = [folder / f"{kind}-{count}.json" for count in (spans, 10 * spans)]
    for file, count in zip(files, (spans, 10 * spans), strict=True):
        file.write_text("\n".join(trace_lines(kind, count)))
    ratio, seconds = in_turn(
        partial(read_workload, str(files[1])),
        lambda: deque(map(json.loads, files[1].read_bytes().splitlines()), maxlen=0),
        rounds=3,
    )
    yield (
        f"{kind}, {10 * spans:,} spans",
        f"{ratio:.2f} of `json.loads` ({seconds:.2f} s)",
        "at most 1.5",
    )
    if kind == "OTLP":
        yield ten_times_longer(f"{kind} of {spans:,} spans", list(map(str, files)))
        tracemalloc.start()
        read_workload(str(files[1]))
        peak = tracemalloc.get_traced_memory()[1] / (10 * spans)
        tracemalloc.stop()
        yield f"{kind}, memory", f"{peak:.0f} bytes a span", "follows the spans"


def written(file: Path, lines: Iterator[str]) -> str:
    with gzip.open(file, "wt", compresslevel=1) as out:
        out.writelines(f"{line}\n" for line in lines)
    return str(file)


def against_json(log: str) -> tuple[str, str, str]:
    """The reader also unpacks the file; `json.loads` gets its lines from memory."""
    lines = [line for block in read_blocks(log, None, []) for line in block.lines]

    def load_each() -> None:
        for line in lines:
            try:
                json.loads(line)
            except ValueError:
                continue

    ratio, seconds = in_turn(partial(read_workload, log), load_each)
    return (
        f"{Path(log).name}, {sum(map(len, lines)) / 1e6:.1f} MB unpacked",
        f"{ratio:.2f} of `json.loads` ({seconds:.2f} s)",
        "at most 1",
    )


def ten_times_longer(kind: str, files: list[str]) -> tuple[str, str, str]:
    short, long = files
    # Ten readings of the short one last as long, and so meet as much of the machine's noise.
    ratio, seconds = in_turn(
        partial(read_workload, long), lambda: [read_workload(short) for _ in range(10)]
    )
    measured = f"{10 * ratio:.1f} times ({seconds:.2f} s)"
    return f"{kind}, ten times longer", measured, "at most 12"


def rows(logs: list[str], tasks: int, folder: Path) -> Iterator[tuple[str, str, str]]:
    spark, table = (
        [written(folder / f"{kind}-{count}.gz", lines(count)) for count in (tasks, 10 * tasks)]
        for kind, lines in (("spark", spark_lines), ("table", table_lines))
    )
    yield from map(against_json, logs or spark[:1])
    yield ten_times_longer(f"Spark log of {tasks:,} tasks", spark)
    yield ten_times_longer(f"Table of {tasks:,} tasks", table)
    for kind in SPAN_WRITERS:
        yield from trace_rows(kind, tasks // 2, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the reading of traces.")
    parser.add_argument("logs", nargs="*", metavar="LOG", help="Spark event logs to time")
    parser.add_argument("--tasks", type=int, default=10_000, help="tasks in the shorter traces")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report("Reading traces", rows(args.logs, args.tasks, Path(folder)))


if __name__ == "__main__":
    main()
