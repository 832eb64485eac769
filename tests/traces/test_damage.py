"""Cut and damaged files give a sound result or a one-line error, never a traceback."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fjtui.engine.errors import InputError
from tests.traces.logs import CODECS, as_bytes, executor, job_end, job_start, log, simple_log, task
from tests.traces.tables.test_table import SAVED

pytestmark = pytest.mark.filterwarnings("error")

LOGS = {codec: pack(simple_log(8)) for codec, pack in CODECS.items()}
TABLES = [each.encode() if isinstance(each, str) else each for each in SAVED.values()]
STAGED = log(
    *(executor("a", 4), job_start(0, 0, {0: [], 1: [0], 2: [1]})),
    *(task(0, 0, 5), task(2, 5, 9), job_end(0, 10)),
)
PLACES = st.integers(0, 1 << 16)
NOISE = st.binary(max_size=4) | st.text(',;."\n\t-e:#{ 09', max_size=4).map(str.encode)
EDITS = st.lists(st.tuples(PLACES, st.integers(0, 30), NOISE), min_size=1, max_size=3)


def edited(data, edits):
    for place, length, noise in edits:
        at = place % (len(data) + 1)
        data = data[:at] + noise + data[at + length :]
    return data


def outcome(read, data, **options):
    """The workload, checked for what the engine relies on, or None for a clear error."""
    try:
        workload = read(data, **options)
    except InputError as error:
        assert "trace" in str(error)
        assert str(error).isprintable()
        return None
    assert all(warning.isprintable() for warning in workload.warnings)
    assert np.isfinite(workload.durations).all()
    assert workload.durations.min() >= 0
    if (jobs := workload.jobs) is not None:
        assert jobs.arrivals is None or (np.diff(jobs.arrivals, prepend=0) >= 0).all()
        assert (np.diff(jobs.first_task) > 0).all()
        assert (jobs.sizes.sum(), len(jobs.measured)) == (len(jobs.durations), len(jobs))
        assert not (jobs.measured < 0).any()
        children = np.repeat(np.arange(len(jobs.first_task) - 1), np.diff(jobs.first_parent))
        assert (jobs.parents < children).all()
    return workload


@pytest.mark.parametrize("codec", CODECS)
@given(place=PLACES)
def test_a_cut_log_gives_its_first_tasks_and_a_warning(read, codec, place):
    workload = outcome(read, LOGS[codec][: place % (len(LOGS[codec]) - 30)])
    if workload is not None:
        assert workload.warnings
        assert workload.durations.tolist() == ([0.1, 0.3] * 8)[: len(workload.durations)]


@pytest.mark.parametrize("codec", CODECS)
@given(edits=EDITS)
def test_a_damaged_log(read, codec, edits):
    outcome(read, edited(LOGS[codec], edits))


@settings(max_examples=150)
@given(st.data())
def test_an_event_with_a_strange_value(read, data):
    events = [json.loads(line) for line in STAGED.splitlines()]
    owner = data.draw(st.sampled_from(events))
    key = data.draw(st.sampled_from(list(owner)))
    while isinstance(owner[key], dict) and owner[key] and data.draw(st.booleans()):
        owner = owner[key]
        key = data.draw(st.sampled_from(list(owner)))
    owner[key] = data.draw(st.sampled_from([None, -1, 0, 2, 10**30, 0.5, "", "x", [], [[1]], {}]))
    outcome(read, as_bytes(events))


@settings(max_examples=400)
@given(st.sampled_from(TABLES), EDITS, st.booleans())
def test_a_damaged_table(read, table, edits, skip):
    outcome(read, edited(table, edits), skip_bad_rows=skip)


@settings(max_examples=100)
@given(st.sampled_from(TABLES), PLACES)
def test_a_cut_table(read, table, place):
    outcome(read, table[: place % len(table)])
