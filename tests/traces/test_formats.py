"""What holds for all formats of latency data: damage is noticed, and near relatives are named."""

import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fjtui.engine.errors import InputError
from fjtui.traces import json_values
from fjtui.traces.compression import CHUNK
from tests.traces import latency_files as files
from tests.traces.test_damage import EDITS, PLACES, edited

pytestmark = pytest.mark.filterwarnings("error")

SPANS = files.search(1) + files.search(2)
MS = {"time_unit": "ms"}
# A cut in one of these can always be noticed.
CLOSED = [
    (files.query({"0.1": 5, "1": 9, "+Inf": 9}), {}),
    (files.FORTIO, {}),
    (files.HGRM, MS),
    (files.jaeger(SPANS), {"span": "search"}),
    (files.otlp(SPANS), {}),
    (files.zipkin(SPANS), {"span": "search"}),
    (files.tarred({"a": files.zipkin(SPANS[:5]), "b": files.zipkin(SPANS[5:])})[:4700], {}),
    (json.dumps([{"duration": n} for n in range(1, 9)]), {}),
    (gzip.compress(files.scrape().encode()), {}),
]
OPEN = [
    (files.scrape(), {}),
    (files.hdr_interval({5: 1, 900: 7}) + files.hdr_interval({6: 2}, 1), MS),
    *((each, {}) for each in (files.WRK, files.WRK2, files.LOCUST, files.JMETER, files.SACCT)),
    *((each, {}) for each in (files.K6_CSV, files.K6_JSON)),
    ("le_ms,count\n5,1\n10,4\n+Inf,5\n", {}),
    ("percentile,ms\np50,1\np99,4\nmax,5\n", {}),
]


def outcome(read, content, options):
    """The number of tasks, their mean and the warnings; None for an error of one clean line."""
    try:
        workload = read(content, **options)
    except InputError as error:
        assert str(error).isprintable()
        return None
    assert all(text.isprintable() for text in (*workload.warnings, workload.description))
    assert 0 < workload.mean_task_seconds < 1e40
    return workload.duration_law.count, workload.mean_task_seconds, workload.warnings


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@settings(max_examples=150)
@given(st.sampled_from(CLOSED), PLACES)
def test_a_cut_file_gives_a_warning_or_an_error(read, file, place):
    content, options = file
    whole = outcome(read, content, options)
    cut = outcome(read, content[: 10 + place % (len(content) - 10)], options)
    assert cut is None or cut[:2] == whole[:2] or any("cut off" in each for each in cut[2])


@settings(max_examples=300)
@given(st.sampled_from(CLOSED + OPEN), EDITS, PLACES)
def test_a_damaged_file_gives_a_sound_result_or_an_error(read, file, edits, place):
    damaged = edited(as_bytes(file[0]), edits)
    outcome(read, damaged[: place if place % 2 else None], file[1])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("; Version: 2.2\n1 0 5 60 4\n", "SWF"),
        ("1 0 5 60 4 -1 -1 4 100 -1 1 1 1 -1 1 -1 -1 -1\n", "SWF"),
        ("Requests [total, rate] 50, 10\nLatencies  [min, mean, 50] 1ms, 2ms, 2ms\n", "vegeta"),
        ('{"latencies": {"total": 9, "50th": 2}, "duration": 5000}', "vegeta"),
        ("# range, mid point, percentile, count\n> 0.1 <= 0.2 , 0.15 , 100, 5\n", "fortio"),
        ('{"metrics": {"http_req_duration": {"avg": 1, "p(95)": 2}}}', "summary of k6"),
        ('<?xml version="1.0"?>\n<testResults>\n<httpSample t="5"/>\n', "JMeter's XML"),
        ("Summary:\n  Total:\t2 secs\n  Slowest:\t1 secs\n  Fastest:\t0.1 secs\n", "hey"),
        (
            "RUN\tShop\t1700000000000\nREQUEST\t\thome\t1700000000001\t1700000000009\tOK\n",
            "Gatling",
        ),
        ('[{"traceId": "a", "id": "a", "duration": 5, "binaryAnnotations": []}]', "v1"),
        ('[{"name": "a", "ph": "X", "ts": 0, "dur": 5}]', "Chrome"),
        ("usecs : count distribution\n2 -> 3 : 5 |** |\n", "drawn as text"),
        ('"Time","0.005","+Inf"\n2026-01-01 00:00:00,1,5\n', "heatmap"),
        ("101|00:01:00\n101.batch|00:01:00\n", "without its header"),
    ],
    ids=range(14),
)
def test_a_related_format_is_refused_by_name_whatever_the_options(read, content, name):
    with pytest.raises(InputError, match=f"{name}.*does not read"):
        read(content, skip_bad_rows=True, duration_column="1")


@pytest.mark.parametrize("shift", range(0, 36, 3))
def test_a_long_list_comes_in_pieces_wherever_its_chunks_end(read, monkeypatch, shift):
    monkeypatch.setattr(json_values, "_PIECE_BYTES", 1)
    rows = [{"duration": n, "note": '\\"]}\\'} for n in range(1, 6)]
    text = json.dumps({"data": rows, "more": [{}]}).replace(
        "}, {", "}," + " " * (CHUNK - 90 + shift) + "{", 1
    )
    assert read(text).durations.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("indent", [None, 1])
def test_one_resource_with_very_many_spans_comes_in_pieces(read, monkeypatch, indent):
    monkeypatch.setattr(json_values, "_PIECE_BYTES", 1)
    monkeypatch.setattr(json_values.limits, "LINE_BYTES", 2 * CHUNK)
    spans = [files.Span(1, None, "web", "page", n, n, trace=n) for n in range(1, 301)]
    batches = json.loads(files.otlp(spans))["resourceSpans"]
    padded = [batch["scopeSpans"][0]["spans"][0] | {"notes": "]" * 5000} for batch in batches]
    for batch, part in zip(batches, (padded[:200], padded[200:]), strict=False):
        batch["scopeSpans"] = [{"spans": part[:3]}, {"spans": part[3:]}]
    workload = read(json.dumps({"resourceSpans": batches[:2]}, indent=indent), where="service=web")
    assert (1000 * workload.durations).round().tolist() == list(range(1, 301))
    assert workload.warnings == ()
