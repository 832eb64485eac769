"""The shipped log, and the script that makes it."""

import json
import re
import runpy

from fjtui.traces.lines import read_blocks
from fjtui.traces.reader import read_workload
from tests.cli.test_fit import EXAMPLE
from tests.conftest import ROOT

trimmed = runpy.run_path(str(ROOT / "scripts" / "trim_log.py"))["trimmed"]
HARMLESS = re.compile(r"SparkListener\w+|[\d.]+|Success|JobSucceeded|FIFO|local\[\d+\]")


def texts_in(value):
    if isinstance(value, str):
        return {value}
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return set().union(*map(texts_in, items))


def revealing(lines):
    """Every text that is not a number or one of Spark's own words."""
    return {text for text in texts_in(list(map(json.loads, lines))) if not HARMLESS.fullmatch(text)}


def test_the_example_is_small_whole_and_names_nothing():
    assert EXAMPLE.stat().st_size < 100_000
    lines = [line for block in read_blocks(str(EXAMPLE), None, []) for line in block.lines]
    assert revealing(lines) == set()
    assert lines == list(trimmed(str(EXAMPLE)))
    log = read_workload(str(EXAMPLE))
    assert (log.slots, log.warnings) == (4, ())
    assert sorted(map(int, log.jobs.labels)) == list(range(log.jobs_succeeded))


def test_trimming_a_clusters_log_keeps_its_times_and_drops_its_names(shared, tmp_path):
    source = str(shared / "data" / "spark" / "application_1472176676028_407508_1")
    lines = list(trimmed(source))
    (tmp_path / "small").write_bytes(b"".join(lines))
    before, after = read_workload(source), read_workload(str(tmp_path / "small"))
    assert revealing(lines) == set()
    assert (after.slots, after.mean_job_seconds) == (before.slots, before.mean_job_seconds)
    assert after.jobs.durations.tolist() == before.jobs.durations.tolist()
