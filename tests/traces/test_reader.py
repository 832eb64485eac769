import gzip
import io
import os
import sys
import tracemalloc

import pytest

from fjtui.engine.errors import InputError
from fjtui.traces import limits
from fjtui.traces.compression import CHUNK, decompressed
from fjtui.traces.reader import read_workload
from fjtui.traces.text import decode_text
from tests.traces.logs import CODECS, as_bytes, event, simple_log, zipped

LINES = simple_log().splitlines(keepends=True)
PARTS = [b"".join(LINES[at : at + 2]) for at in range(0, len(LINES), 2)]
ROLLING = {f"events_{n}_app.zstd": CODECS["zstd"](part) for n, part in enumerate(PARTS, 1)}


def read_folder(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return read_workload(str(folder))


def assert_whole(workload):
    assert workload.jobs.durations.tolist() == [0.1, 0.3] * 3
    assert workload.warnings == ()


@pytest.mark.parametrize("codec", CODECS)
def test_codecs_are_recognised_by_content(read, codec):
    assert_whole(read(CODECS[codec](simple_log())))


@pytest.mark.parametrize("codec", CODECS)
def test_a_pipe_is_read_like_a_file(monkeypatch, codec):
    outlet, inlet = os.pipe()
    os.write(inlet, CODECS[codec](simple_log(1)))
    os.close(inlet)
    with os.fdopen(outlet) as pipe:
        monkeypatch.setattr(sys, "stdin", pipe)
        assert read_workload("-").durations.tolist() == [0.1, 0.3]


def test_lzf_copies_may_overlap_their_own_output():
    packed = b"\x01ab" + b"\x60\x01" + b"\xe0\x01\x00"
    chunks = b"ZV\1\0\x08\0\x11" + packed + b"ZV\0\0\1!"
    assert b"".join(decompressed(io.BytesIO(chunks))) == b"abababa" + b"a" * 10 + b"!"


def test_rolling_parts_are_read_in_numeric_order(tmp_path, read):
    assert len(ROLLING) > 10
    files = ROLLING | {"appstatus_app": b"", ".events_1_app.zstd.crc": b"crc\0"}
    assert_whole(read_folder(tmp_path, files))
    assert_whole(read(zipped({f"eventlog_v2_app/{name}": files[name] for name in files})))


def test_the_undated_databricks_part_comes_last(tmp_path):
    files = {
        "eventlog": b"".join(PARTS[5:]),
        "eventlog-2026-01-02--10-00.gz": gzip.compress(b"".join(PARTS[3:5])),
        "eventlog-2026-01-01--23-00.gz": gzip.compress(b"".join(PARTS[:3])),
    }
    assert_whole(read_folder(tmp_path, files))


def test_the_folder_of_the_first_spark_releases(tmp_path):
    markers = {"SPARK_VERSION_1.0.0": b"", "APPLICATION_COMPLETE": b""}
    assert_whole(read_folder(tmp_path, {"EVENT_LOG_1": simple_log()} | markers))


def test_a_missing_part_is_pointed_out(tmp_path):
    files = {name: data for name, data in ROLLING.items() if name != "events_4_app.zstd"}
    assert "lacks 1 of its numbered parts" in read_folder(tmp_path, files).warnings[0]


def test_a_compacted_part_replaces_those_before_it(tmp_path):
    workload = read_folder(tmp_path, ROLLING | {"events_5_app.zstd.compact": b"".join(PARTS[:5])})
    assert len(workload.durations) == 6
    assert "compacted" in workload.warnings[0]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "holds no files"),
        ({"app-1": b"", "app-2": b""}, r"2 entries .*app-1, app-2.*name one"),
        (ROLLING | {"events_1_app": PARTS[0]}, "the same part"),
    ],
)
def test_a_folder_must_hold_one_log(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_folder(tmp_path, files)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        read_workload(str(tmp_path / "absent.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"0\n0\n", "every task time is zero"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "not text"),
        (b"PAR1\x15", "Parquet"),
        (zipped({"[Content_Types].xml": b""}), "save the table as CSV"),
        (zipped({"a.csv": b"1\n"})[:-9], "cannot unpack"),
        (gzip.compress(b"1\n2\n")[:-8] + bytes(8), "cannot unpack .*CRC"),
    ],
    ids=range(7),
)
def test_what_is_no_trace_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_cut_table_loses_its_last_partial_number(read):
    workload = read(gzip.compress(b"0.125\n0.375\n0.625\n", compresslevel=0)[:-11])
    assert workload.durations.tolist() == [0.125, 0.375]
    assert "cut off in line 3" in workload.warnings[0]


def test_line_numbers_survive_a_crlf_between_chunks(read):
    first = b"1".ljust(CHUNK - 1) + b"\r\n"
    with pytest.raises(InputError, match="line 3: "):
        read(first + b"2\r\n-3\r\n")


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("TASKS", simple_log(), "more than 5 tasks"),
        ("TASKS", b"1\n" * 6, "more than 5 tasks"),
        ("LINES", b"1" + b"\n" * 6, "more than 5 lines"),
        ("TABLE_LINE_BYTES", b"1\n123456\n", "line 2: longer than"),
    ],
    ids=range(4),
)
def test_limits(read, monkeypatch, limit, content, message):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_endless_line_is_refused_without_being_unpacked(read):
    with pytest.raises(InputError, match="line 2: longer than 64 MiB"):
        read(gzip.compress(b"1\n") + gzip.compress(b"x" * (1 << 20)) * 10_000)


def test_memory_does_not_follow_the_size_of_the_file(read):
    plan = gzip.compress(as_bytes([event("SQLExecutionStart", Plan="x" * 300_000)]))
    content = gzip.compress(simple_log()) + plan * 100
    assert_whole(read(content))
    tracemalloc.start()
    read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6_000_000


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_decoded_whatever_saved_it(encoding):
    text = 'name = "café – 5 µs"\r\n'
    assert decode_text(text.encode(encoding), "a.toml") == text


@pytest.mark.parametrize("data", [b"\xff\xfea\0b", bytes(range(256))])
def test_what_is_not_text_is_refused(data):
    with pytest.raises(InputError, match=r"^a\.toml"):
        decode_text(data, "a.toml")
