"""The micro-batches of streaming queries, and the triggers that started them.

Structured Streaming starts a batch at the next multiple of its trigger interval since 1970, or at
once if the last batch ran past that. The log does not state the interval, so it is inferred.
Times are Spark's, in milliseconds.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats
from fjtui.engine.model.submissions import MicroBatch
from fjtui.traces.spark.events import JobProperties
from fjtui.traces.spark.history import History
from fjtui.traces.spark.timing import JobRun

_IDLE = 20
"""A stream that rests for longer than this between two batches is waiting for its trigger."""


class _Batch(NamedTuple):
    query: int
    submitted: float
    ended: float
    began: float
    """When the driver began on it, and"""
    committed: float
    """when it was through with it. Both are NaN where the log does not tell."""


def batch_of(job: JobProperties) -> tuple[str, str] | None:
    """The stream and the micro-batch that a job belongs to. All DStreams share one clock."""
    if job.stream is not None and job.batch is not None:
        return job.stream, job.batch
    return None if job.batch_time is None else ("", job.batch_time)


def micro_batches(
    history: History, jobs: Sequence[JobRun], queries: Sequence[int]
) -> Iterator[MicroBatch]:
    """Each batch but the first of every stream, in seconds from the first job's submission."""
    members: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for place, job in enumerate(jobs):
        if key := batch_of(job.properties):
            members[key].append(place)
    streams: defaultdict[Hashable, list[_Batch]] = defaultdict(list)
    for key, places in members.items():
        submitted = jobs[places[0]].submitted
        ended = max(jobs[place].ended or jobs[place].submitted for place in places)
        span = _driver_span(history, key, submitted, ended)
        streams[key[0]].append(_Batch(queries[places[0]], submitted, ended, *span))
    for stream, batches in streams.items():
        if len(batches) > 1:
            query, *times = np.array(batches, np.float64).T
            pauses, due = _triggers(*times) if stream else _batch_times(*times[:3])
            due = np.maximum(due - jobs[0].submitted, 0)
            numbers = query.astype(int).tolist()
            seconds = (pauses / 1000).tolist(), (due / 1000).tolist()
            yield from map(MicroBatch, numbers[1:], numbers, *seconds)


def _driver_span(
    history: History, key: tuple[str, str], submitted: int, ended: int
) -> tuple[float, float]:
    if not key[0]:
        return int(key[1]) if key[1].isdecimal() and len(key[1]) < 16 else submitted, ended
    # Before a batch has data, Spark may report on it at each empty trigger.
    for report in reversed(history.progress.get(key, ())):
        began, took = round(report.timestamp.timestamp() * 1000), report.duration_ms
        if began <= submitted and took is not None and took.trigger_execution is not None:
            return began, max(began + took.trigger_execution, ended)
    return np.nan, np.nan


def _batch_times(submitted: Floats, ended: Floats, began: Floats) -> tuple[Floats, Floats]:
    """The pause and the due time of each later batch of a DStream, which names its trigger."""
    pauses = np.maximum(submitted[1:] - np.maximum(began[1:], ended[:-1]), 0)
    return pauses, np.minimum(began[1:] + pauses, submitted[1:])


def _triggers(
    submitted: Floats, ended: Floats, began: Floats, committed: Floats
) -> tuple[Floats, Floats]:
    """The pause and the due time of each later batch of a structured stream."""
    rests = np.maximum(submitted[1:] - ended[:-1], 0)
    if np.isnan(began).mean() < 0.5:
        began = np.where(np.isnan(began), submitted - np.nanmedian(submitted - began), began)
        committed = np.where(
            np.isnan(committed), ended + np.nanmedian(committed - ended), committed
        )
        idle = np.clip(began[1:] - committed[:-1], 0, rests)
        waited = idle > _IDLE
        pauses = rests - idle * waited
        on_time = np.diff(began)[1:][waited[1:] & waited[:-1]]
        interval = float(np.median(on_time)) if len(on_time) else 0.0
    else:
        interval, waited, pauses = _from_submissions(submitted, rests)
    due = np.where(waited, submitted[1:], 0.0)
    if interval:
        last = submitted[0] - submitted[0] % interval
        for at in range(len(due)):
            last = due[at] = due[at] or min(last + interval, submitted[at + 1])
    return pauses, due


def _from_submissions(submitted: Floats, rests: Floats) -> tuple[float, NDArray[np.bool_], Floats]:
    """The interval, which batches waited, and their pauses, for a log without progress reports."""
    gap = float(np.median(np.diff(submitted)))
    for unit in (1000, 100):
        interval = round(gap / unit) * unit
        if not interval or abs(gap - interval) > 0.1 * interval or len(rests) < 2:
            continue
        offsets = (submitted[1:, None] - submitted[None, -9:]) % interval
        on_beat = np.minimum(offsets, interval - offsets) < 0.1 * interval
        waited = on_beat[:, on_beat.sum(0).argmax()]
        if waited.mean() > 0.5 and np.median(rests[waited]) > 0.05 * interval:
            planning = float(np.median(submitted[1:][waited] % interval))
            usual = np.median(rests[~waited]) if not waited.all() else planning
            usual = usual if usual < interval / 2 else 0
            return interval, waited, np.where(waited, np.minimum(rests, usual), rests)
    usual = np.quantile(rests, 0.25)
    waited = rests > 3 * usual + 1000  # Such a batch waited for data.
    return 0.0, waited, np.where(waited, usual, rests)
