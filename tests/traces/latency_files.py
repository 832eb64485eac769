"""Small files in each format of latency data, written from the formats' specifications."""

import base64
import io
import json
import struct
import tarfile
import zlib
from typing import NamedTuple

EPOCH = 1_700_000_000


def scrape(name="rpc_seconds", labels="", counts=(50, 90, 100, 100), edges=(0.01, 0.1, 1), sum=4):
    levels = [*edges, "+Inf"]
    lines = [
        f'{name}_bucket{{{labels}le="{le}"}} {n}' for le, n in zip(levels, counts, strict=True)
    ]
    lines += [f"{name}_sum{{{labels}}} {sum}", f"{name}_count{{{labels}}} {counts[-1]}"]
    return "".join(f"{line}\n" for line in [f"# TYPE {name} histogram", *lines])


def query(values, name=None):
    """An answer of Prometheus's API; `values` has a number or a list of them for each `le`."""
    is_range = isinstance(next(iter(values.values())), list)
    result = [
        {"metric": {"le": le} | ({"__name__": name} if name else {})}
        | (
            {"values": [[EPOCH + at, str(n)] for at, n in enumerate(value)]}
            if is_range
            else {"value": [EPOCH, str(value)]}
        )
        for le, value in values.items()
    ]
    data = {"resultType": "matrix" if is_range else "vector", "result": result}
    return json.dumps({"status": "success", "data": data})


HGRM = """\
       Value     Percentile TotalCount 1/(1-Percentile)

       2.000 0.000000000000          1           1.00
      10.000 0.500000000000         50           2.00
     100.000 0.900000000000         90          10.00
    1000.000 1.000000000000        100
#[Mean    =       80.000, StdDeviation   =      120.000]
#[Max     =     1000.000, Total count    =          100]
"""
WRK = """\
Running 10s test @ http://localhost:8080
  2 threads and 10 connections
  Thread Stats   Avg      Stdev     Max   +/- Stdev
    Latency    40.00ms    9.00ms   1.00s    80.00%
    Req/Sec     5.00      1.00     7.00     60.00%
  Latency Distribution
     50%   10.00ms
     90%  100.00ms
  100 requests in 10.00s, 1.00MB read
  Non-2xx or 3xx responses: 3
"""
WRK2 = (
    WRK.partition("  Latency Distribution")[0]
    + "  Latency Distribution (HdrHistogram - Recorded Latency)\n 50.000%   10.00ms\n"
    + HGRM
    + "  Latency Distribution (HdrHistogram - Uncorrected Latency (measured without delays))\n"
    + HGRM.replace("  10.000", "   3.000")
    + "  150 requests in 10.00s, 1.00MB read\n"
)
LOCUST = """\
Type,Name,Request Count,Failure Count,Median Response Time,Average Response Time,\
Min Response Time,Max Response Time,Average Content Size,Requests/s,Failures/s,50%,90%,100%
GET,/a,60,3,5,20.5,1.5,99.6,10,6,0.3,5,50,100
GET,/b,40,0,30,90,4,996.1,10,4,0,30,200,1000
GET,/c,0,0,0,0,0,0,0,0,0,N/A,N/A,N/A
,Aggregated,100,3,10,48.3,1.5,996.1,10,10,0.3,10,100,1000
"""
FORTIO = json.dumps(
    {
        "DurationHistogram": {
            "Count": 100,
            "Data": [
                {"Start": start, "End": end, "Count": count}
                for start, end, count in ((0.002, 0.01, 50), (0.01, 0.1, 40), (0.1, 1, 10))
            ],
        },
        "RetCodes": {"200": 97, "503": 3},
    }
)


def _varint(number):
    number, out = (number << 1) ^ (number >> 63), b""
    while number >= 128:
        number, out = number >> 7, out + bytes([number & 127 | 128])
    return out + bytes([number])


def hdr_index(value):
    """Where a histogram of two significant digits, which has 256 sub-buckets, counts a value."""
    doublings = max(value.bit_length() - 8, 0)
    return doublings * 128 + (value >> doublings)


def hdr_interval(counts, version=2, tag=None, ratio=None):
    """A line of a log, with a count for each value. With a ratio it is of real numbers."""
    words = [0] * (hdr_index(max(counts)) + 1)
    for value, count in counts.items():
        words[hdr_index(value)] += count
    if version == 2:
        payload, zeros = b"", 0
        for word in words:
            if word:
                payload += (_varint(-zeros if zeros > 1 else 0) if zeros else b"") + _varint(word)
            zeros = 0 if word else zeros + 1
    else:
        payload = struct.pack(f">{len(words)}q", *words)
    inner, outer = {0: (0x89 - 1, 0x89), 1: (0x81, 0x82), 2: (0x13, 0x14)}[version]
    header = struct.pack(">Iiiiqqd", 0x1C849300 + inner, len(payload), 0, 2, 1, 10**9, ratio or 1)
    if version == 0:
        header = struct.pack(">Iiqqq", 0x1C849300 + inner, 2, 1, 10**9, sum(words))
    packed = zlib.compress(header + payload)
    data = struct.pack(">Ii", 0x1C849300 + outer, len(packed)) + packed
    if ratio:
        data = struct.pack(">Iiq", 0x0C72124F, 2, 10**6) + data
    return f"{f'Tag={tag},' if tag else ''}0.1,1.0,0.5,{base64.b64encode(data).decode()}\n"


JMETER = """\
timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,Latency
1700000000000,100,Home,200,OK,T 1-1,text,true,90
1700000000010,30,Home-0,200,OK,T 1-1,text,true,20
1700000000500,300,Pay,500,Error,T 1-1,text,false,290
1700000000000,400,Visit,,"Number of samples in transaction : 2, number of failing samples : 1",\
T 1-1,,false,0
"""
K6_CSV = """\
metric_name,timestamp,metric_value,check,error,error_code,expected_response,status
http_reqs,1700000000100,1.000000,,,,true,200
http_req_duration,1700000000100,100.000000,,,,true,200
http_req_waiting,1700000000100,90.000000,,,,true,200
http_req_duration,1700000000800,300.000000,,,1500,false,500
"""
K6_JSON = '{"type":"Metric","data":{"type":"trend"},"metric":"http_req_duration"}\n' + "".join(
    json.dumps(
        {
            "metric": name,
            "type": "Point",
            "data": {
                "time": f"2023-11-14T23:13:20.{stamp[-3:]}000123+01:00",
                "value": float(value),
                "tags": {"expected_response": expected, "status": status},
            },
        }
    )
    + "\n"
    for name, stamp, value, *_, expected, status in (
        row.split(",") for row in K6_CSV.splitlines()[1:]
    )
)
SACCT = """\
JobID|Submit|Start|End|Elapsed|State
7_0|2026-03-14T09:00:00|2026-03-14T09:00:10|2026-03-14T09:01:10|00:01:00|COMPLETED
7_0.batch|2026-03-14T09:00:10|2026-03-14T09:00:10|2026-03-14T09:01:10|00:01:00|COMPLETED
7_1|2026-03-14T09:00:00|2026-03-14T09:00:20|2026-03-14T09:02:20|02:00|COMPLETED
7_[2-9]|2026-03-14T09:00:00|Unknown|Unknown|00:00:00|PENDING
8|2026-03-14T10:00:00|2026-03-14T10:00:00|2026-03-15T12:03:04|1-02:03:04|COMPLETED
9|2026-03-14T11:00:00|2026-03-14T11:00:00|2026-03-14T11:00:05|00:00:05|CANCELLED by 501
"""


class Span(NamedTuple):
    """Times are in ms."""

    id: int
    parent: int | None
    service: str
    name: str
    start: float
    duration: float | None
    kind: str = ""
    trace: int = 1
    host: str = ""
    error: bool = False


def search(trace=1, slow=30):
    """A request that asks `auth`, then `index` and `ads` at once."""
    at = 1000 * trace
    spans = [
        Span(1, None, "web", "search", at, slow + 20, "server"),
        Span(2, 1, "auth", "check", at + 2, 5, "server"),
        Span(3, 1, "web", "GET", at + 10, slow, "client"),
        Span(4, 3, "index", "lookup", at + 11, slow - 2, "server"),
        Span(5, 1, "ads", "pick", at + 10 + (-1) ** trace / 10, 20, "server"),
    ]
    return [span._replace(trace=trace) for span in spans]


def _micros(ms, since=0):
    return None if ms is None else since * 10**6 + round(1000 * ms)


def jaeger(spans):
    traces = {}
    for span in spans:
        id, process = f"{span.trace:x}", f"{span.service}{span.host}"
        trace = traces.setdefault(id, {"traceID": id, "spans": [], "processes": {}})
        host = [{"key": "hostname", "value": span.host}]
        trace["processes"][process] = {"serviceName": span.service, "tags": host}
        link = "FOLLOWS_FROM" if span.kind == "consumer" else "CHILD_OF"
        tags = {"span.kind": span.kind.replace("consumer", ""), "error": span.error}
        trace["spans"].append(
            {
                "traceID": id,
                "spanID": f"{span.id:x}",
                "operationName": span.name,
                "references": [{"refType": link, "traceID": id, "spanID": f"{span.parent:016x}"}]
                if span.parent
                else [],
                "startTime": _micros(span.start, EPOCH),
                "duration": _micros(span.duration),
                "tags": [{"key": key, "value": value} for key, value in tags.items()],
                "processID": process,
            }
        )
    return json.dumps({"data": list(traces.values()), "errors": None})


def otlp(spans, id=bytes.hex, time=str, outer="resourceSpans", inner="scopeSpans"):
    batches = []
    for span in spans:
        start = 1000 * _micros(span.start, EPOCH) + 1
        labels = {"service.name": span.service, "host.name": span.host}
        resource = [{"key": key, "value": {"stringValue": text}} for key, text in labels.items()]
        fields = {
            "traceId": id(span.trace.to_bytes(16)),
            "spanId": id(span.id.to_bytes(8)),
            "parentSpanId": id(span.parent.to_bytes(8)) if span.parent else "",
            "name": span.name,
            "kind": {"server": 2, "client": 3, "consumer": "SPAN_KIND_CONSUMER"}.get(span.kind, 1),
            "startTimeUnixNano": time(start),
            "endTimeUnixNano": time(start + 1000 * _micros(span.duration) if span.duration else 0),
            "status": {"code": 2} if span.error else {},
        }
        batches.append({"resource": {"attributes": resource}, inner: [{"spans": [fields]}]})
    return json.dumps({outer: batches})


def zipkin(spans):
    return json.dumps(
        [
            {
                "traceId": f"{span.trace:016x}",
                "id": f"{span.id:016x}",
                "parentId": span.parent and f"{span.parent:016x}",
                "name": span.name,
                "kind": span.kind.upper() or None,
                "timestamp": _micros(span.start, EPOCH),
                "duration": _micros(span.duration),
                "localEndpoint": {"serviceName": span.service, "ipv4": span.host},
                "tags": {"error": ""} if span.error else {},
            }
            for span in spans
        ]
    )


def tarred(files):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for name, text in files.items():
            data = text.encode() if isinstance(text, str) else text
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return out.getvalue()
