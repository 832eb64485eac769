"""Servers that share one queue: each task goes to the one that is free first.

A few equal servers keep their free times sorted, by min and max over all streams at once. Many or
unequal servers play a tournament, one stream at a time. Both serve `times[job, task, stream]`, and
record each task's delay unless `task_delays` is empty. Unless `starts` is empty, a job has only
the tasks from `starts[job, stream]` on.
"""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.shaping import slowed
from fjtui.engine.simulation.compiled.vectors import (
    VECTOR_SIZE,
    Vector,
    aligned,
    filled,
    in_registers,
    larger,
    load,
    smaller,
    store,
)
from fjtui.engine.simulation.recursions.clock import (
    advance,
    rewind_due,
)
from fjtui.engine.simulation.recursions.recorded import earliest
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, set_back, winner


def sorted_pool(
    servers: int, overhead: float, times: Floats, starts: Ints, task_delays: Floats
) -> Step:
    """Serve tasks on a few equal servers."""
    # Rounded up, so that few sizes are compiled. The extra servers are never free.
    rows = tuple(range(2 if servers <= 2 else -(-servers // 4) * 4))
    until_free = aligned(len(rows), times.shape[2])
    until_free[servers:] = np.inf
    return Step(_sorted, rows, until_free, times, starts, overhead, task_delays)


@inline
def _order(free: Floats, low: int, high: int) -> None:
    a, b = load(free, (low, 0)), load(free, (high, 0))
    store(free, (low, 0), smaller(a, b))
    store(free, (high, 0), larger(a, b))


@inline
def _run_task(
    free: Floats, times: Floats, at: tuple[int, ...], overhead: float, task_delays: Floats
) -> tuple[Vector, Vector]:
    """Give a task to the first server, and return when it starts and when it ends."""
    wait = load(free, (0, 0))
    done = wait + (load(times, at) + overhead)
    store(free, (0, 0), done)
    if len(task_delays):
        store(task_delays, at, done)
    _order(free, 0, 1)
    return wait, done


def _sorted(
    block: Block,
    rows: tuple[int, ...],
    until_free: Floats,
    times: Floats,
    starts: Ints,
    overhead: float,
    task_delays: Floats,
) -> None:
    """`until_free[row, stream]` rises with the row, and counts from the stream's last arrival."""
    jobs, tasks, streams = times.shape
    free, last = in_registers(rows), len(rows) - 1
    for stream in range(0, streams, VECTOR_SIZE):
        for row in range(len(rows)):
            store(free, (row, 0), load(until_free, (row, stream)))
        for job in range(jobs):
            gap, start = load(block.gaps, (job, stream)), earliest(starts, job, stream)
            for row in range(len(rows)):
                store(free, (row, 0), larger(load(free, (row, 0)) - gap, 0.0))
            sojourn = wait = filled(0.0)
            if (tasks - start) & 1:
                wait, sojourn = _run_task(free, times, (job, start, stream), overhead, task_delays)
                for row in range(1, last):
                    _order(free, row, row + 1)
                start += 1
            for task in range(start, tasks, 2):
                _, first = _run_task(free, times, (job, task, stream), overhead, task_delays)
                wait, second = _run_task(
                    free, times, (job, task + 1, stream), overhead, task_delays
                )
                sojourn = larger(sojourn, larger(first, second))
                # Batcher's odd-even merge of the first two rows with the rest.
                for row in range(last - 1):
                    _order(free, row, row + 2)
                for row in range(1, last, 2):
                    _order(free, row, row + 1)
            store(block.sojourn, (job, stream), sojourn)
            store(block.waiting, (job, stream), wait)
        for row in range(len(rows)):
            store(until_free, (row, stream), load(free, (row, 0)))


def tournament(
    overhead: float, slowness: Floats, times: Floats, starts: Ints, task_delays: Floats
) -> Step:
    """Serve tasks on any servers. Each stream has a tree, a clock and a backlog."""
    streams = times.shape[2]
    trees, (clocks, backlogs) = np.tile(idle_tree(len(slowness)), streams), np.zeros((2, streams))
    return Step(
        _tournament, trees, clocks, backlogs, times, starts, slowness, overhead, task_delays
    )


def _tournament(
    block: Block,
    trees: Floats,
    clocks: Floats,
    backlogs: Floats,
    times: Floats,
    starts: Ints,
    slowness: Floats,
    overhead: float,
    task_delays: Floats,
) -> None:
    jobs, tasks, streams = times.shape
    size = len(trees) // streams
    leaves = size // 2
    # One stream's matches each wait for the one before, so a few streams take turns.
    for first in range(0, streams, VECTOR_SIZE):
        for job in range(jobs):
            for stream in range(first, first + VECTOR_SIZE):
                gap = block.gaps[job, stream]
                clocks[stream], backlogs[stream] = advance(gap, clocks[stream], backlogs[stream])
                block.sojourn[job, stream] = 0.0
            for task in range(earliest(starts, job, first), tasks):
                for stream in range(unsigned(first), unsigned(first + VECTOR_SIZE)):
                    if len(starts) and task < starts[job, stream]:
                        continue
                    base, now = signed(stream) * size, clocks[stream]
                    server, free = winner(trees, base, leaves)
                    time = slowed(block, times[job, task, stream], job, server, stream)
                    wait = larger(free - now, 0.0)
                    done = wait + (time * slowness[server] + overhead)
                    occupy(trees, base, leaves, server, now + done)
                    block.sojourn[job, stream] = larger(block.sojourn[job, stream], done)
                    block.waiting[job, stream] = wait
                    if len(task_delays):
                        task_delays[job, task, stream] = done
            for stream in range(first, first + VECTOR_SIZE):
                backlogs[stream] = larger(backlogs[stream], block.sojourn[job, stream])
    for stream in range(streams):
        if rewind_due(clocks[stream], leaves):
            set_back(trees, stream * size, leaves, clocks[stream])
            clocks[stream] = 0.0


def makespan(overhead: float, slowness: Floats, times: Floats, out: Floats) -> Step:
    """Write the time that idle servers need for each job to `out[job, 0]`."""
    idle = idle_tree(len(slowness))
    return Step(_makespan, idle, idle.copy(), times, slowness, overhead, out)


def _makespan(
    block: Block,
    idle: Floats,
    tree: Floats,
    times: Floats,
    slowness: Floats,
    overhead: float,
    out: Floats,
) -> None:
    leaves = len(tree) // 2
    for job in range(len(times)):
        for stream in range(times.shape[2]):
            for node in range(len(tree)):
                tree[node] = idle[node]
            last = 0.0
            for task in range(times.shape[1]):
                server, free = winner(tree, 0, leaves)
                time = slowed(block, times[job, task, stream], job, server, stream)
                done = larger(free, 0.0) + (time * slowness[server] + overhead)
                occupy(tree, 0, leaves, server, done)
                last = larger(last, done)
            out[job, 0, stream] = last
