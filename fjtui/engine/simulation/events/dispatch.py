"""The kernels for jobs that differ in size or have stages, which can record every task.

They follow one stream on absolute times, and give what the block kernels give wherever both apply.
"""

import heapq
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import allocating_entry, entry, inline
from fjtui.engine.simulation.compiled.shaping import time_on
from fjtui.engine.simulation.compiled.vectors import larger
from fjtui.engine.simulation.recursions.joins import select
from fjtui.engine.simulation.recursions.tree import occupy, winner


class Templates(NamedTuple):
    """Kinds of job, as in `Jobs`, with each stage's children in place of its parents."""

    first_stage: Ints
    first_task: Ints
    parent_counts: Ints
    first_child: Ints
    children: Ints
    durations: Floats


class Stream(NamedTuple):
    """For each job in order of arrival: what comes, and what becomes of it."""

    template: Ints
    arrival: Floats
    group: Ints
    pace: Floats
    first_record: Ints
    started: Floats
    departure: Floats
    records: Floats
    """[task, 3]: server, start and finish; empty where tasks are not recorded."""


class Servers(NamedTuple):
    width: int
    pooled: bool
    blocking: bool
    needed: int
    """Tasks after which a job is done; 0 for all."""
    costs: Floats
    """The overhead, then each server's 1/speed."""
    free: Floats
    """When each server is free; where they are pooled, a tournament tree of that."""


@inline
def _record(stream: Stream, row: int, server: int, start: float, finish: float) -> None:
    if len(stream.records):
        stream.records[row, 0], stream.records[row, 1] = server, start
        stream.records[row, 2] = finish


@entry
def serve_whole(jobs: Templates, stream: Stream, servers: Servers, copies: int) -> None:
    """One server runs all tasks of a job; in a blocking system every server does, as a replica.

    A task has `copies` durations in a row: one for each replica, or one for all.
    """
    replicas, leaves = servers.width if servers.blocking else 1, len(servers.free) // 2
    for job in range(len(stream.arrival)):
        kind = stream.template[job]
        first = jobs.first_task[jobs.first_stage[kind]]
        tasks = (jobs.first_task[jobs.first_stage[kind + 1]] - first) // copies
        slot = stream.group[job]
        slot, free = (
            winner(servers.free, 0, leaves) if servers.pooled else (slot, servers.free[slot])
        )
        start, departure = larger(stream.arrival[job], free), np.inf
        for replica in range(replicas):
            server, now = slot + replica, start
            for task in range(tasks):
                drawn = jobs.durations[first + task * copies + replica % copies]
                finish = now + time_on(stream.pace, servers.costs, drawn, job, server, 0)
                row = stream.first_record[job] + task * replicas + replica
                _record(stream, row, server, now, finish)
                now = finish
            departure = min(departure, now)
        if servers.pooled:
            occupy(servers.free, 0, leaves, slot, departure)
        else:
            servers.free[slot] = departure
        stream.started[job], stream.departure[job] = start, departure


@allocating_entry
def serve_stages(jobs: Templates, stream: Stream, servers: Servers, offsets: Ints) -> None:
    """A stage is ready once its parents are done, and its tasks spread over the servers.

    One queue serves the earliest job's ready stage first, as Spark's FIFO scheduler does; a queue
    at each server takes tasks as they become ready. Job n's stages are numbered from `offsets[n]`.
    """
    free, leaves, count = servers.free, len(servers.free) // 2, len(stream.arrival)
    idle = free.copy()
    parents_done, launched = np.zeros(offsets[-1], np.int64), np.zeros(offsets[-1], np.int64)
    ready_at, done_at = np.zeros(offsets[-1]), np.zeros(offsets[-1])
    finishes = np.zeros(len(jobs.durations) if servers.needed else 0)
    coming = [(0.0, 0, 0) for _ in range(0)]
    ready = [(0, 0) for _ in range(0)]
    admitted, now = 0, 0.0
    while admitted < count or coming or ready:
        if servers.pooled and not (servers.blocking and not coming and not ready):
            now = larger(now, winner(free, 0, leaves)[1])
        due = stream.arrival[admitted] if admitted < count else np.inf
        if servers.blocking and admitted:
            due = np.inf if coming or ready else larger(due, stream.departure[admitted - 1])
        if not ready:
            now = larger(now, min(due, coming[0][0]) if coming else due)
        if coming and coming[0][0] <= min(now, due):
            _, job, stage = heapq.heappop(coming)
            heapq.heappush(ready, (job, stage))
            continue
        if due <= now:
            kind = stream.template[admitted]
            for stage in range(jobs.first_stage[kind], jobs.first_stage[kind + 1]):
                if jobs.parent_counts[stage] == 0:
                    heapq.heappush(ready, (admitted, stage))
            if servers.blocking:
                for node in range(len(free)):
                    free[node] = idle[node]
            stream.started[admitted], stream.departure[admitted] = due, due
            admitted += 1
            continue

        job, stage = ready[0]
        base = jobs.first_stage[stream.template[job]]
        own, first = offsets[job] + stage - base, jobs.first_task[stage]
        tasks = jobs.first_task[stage + 1] - first
        while launched[own] < tasks:
            task = launched[own]
            if servers.pooled:
                server, start = winner(free, 0, leaves)
                if start > now:
                    break  # An earlier job's stage may become ready by then.
                start = now
            else:
                server = stream.group[job] * servers.width + task % servers.width
                start = larger(now, free[server])
            drawn = jobs.durations[first + task]
            finish = start + time_on(stream.pace, servers.costs, drawn, job, server, 0)
            if servers.pooled:
                occupy(free, 0, leaves, server, finish)
            else:
                free[server] = finish
            if not servers.blocking and (servers.pooled or task < servers.width):
                stream.started[job] = larger(stream.started[job], start)
            if servers.needed:
                finishes[task] = finish
            row = stream.first_record[job] + first + task - jobs.first_task[base]
            _record(stream, row, server, start, finish)
            done_at[own] = larger(done_at[own], finish)
            launched[own] += 1
        if launched[own] < tasks:
            continue

        heapq.heappop(ready)
        done = select(finishes, tasks, servers.needed) if servers.needed else done_at[own]
        stream.departure[job] = larger(stream.departure[job], done)
        for child in jobs.children[jobs.first_child[stage] : jobs.first_child[stage + 1]]:
            other = offsets[job] + child - base
            ready_at[other] = larger(ready_at[other], done)
            parents_done[other] += 1
            if parents_done[other] == jobs.parent_counts[child]:
                heapq.heappush(coming, (ready_at[other], job, child))
