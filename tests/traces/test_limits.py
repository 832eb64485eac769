"""Small files that would unpack into huge names or deep values are refused at once."""

import gzip
import tarfile
import tracemalloc

import pytest

from fjtui.engine.errors import InputError
from tests.traces.latency_files import Span, otlp, tarred
from tests.traces.logs import as_bytes, job_start

HUGE = "x" * 900_000
DEEP = "[" * 101 + "]" * 101


def repeated(head, line, times=3000):
    return gzip.compress(head.encode()) + gzip.compress(line.encode()) * times


def long_tar_header():
    header = tarfile.TarInfo("a")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 1 << 32
    return gzip.compress(header.tobuf()) + gzip.compress(bytes(1 << 20)) * 4096


def spark_job():
    return as_bytes([job_start(0, 0, {0: []}) | {"Properties": {"fj.job": HUGE}}]).decode()


CASES = {
    "csv": (lambda: repeated("job,duration\n", f"{HUGE},1\n"), "line 2: .*4,096 characters"),
    "json lines": (lambda: repeated("", f'{{"job":"{HUGE}","duration":1}}\n'), "4,096"),
    "spark": (lambda: repeated("", spark_job()), "line 1: .*4,096 characters"),
    "span": (lambda: repeated("", otlp([Span(1, None, "a", HUGE, 0, 1)]) + "\n"), "4,096"),
    "deep line": (lambda: f'{{"duration":1}}\n{{"a":{DEEP}}}\n', "line 2: .*100 levels"),
    "deep array": (lambda: repeated('[{"duration":', "[" * 10**6), "100 levels"),
    "deep spans in a tar": (lambda: tarred({"a": f'{{"resourceSpans":{DEEP}}}'}), "100 levels"),
    "tar header": (long_tar_header, "damaged"),
}


@pytest.mark.parametrize("case", CASES)
def test_refused_in_little_memory(read, case):
    make, message = CASES[case]
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_brackets_in_a_string_are_no_nesting(read):
    assert read(f'{{"duration": 1, "note": "\\"{DEEP}"}}\n').durations.tolist() == [1]


def test_long_names_are_kept_short_and_apart(read):
    jobs = read("job,duration\n" + "".join(f"{'q' * 3000}{n % 2},1\n" for n in range(4))).jobs
    assert (jobs.sizes.tolist(), [len(name) for name in jobs.labels]) == ([2, 2], [100, 100])
