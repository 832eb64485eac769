"""Servers that share one queue: each task goes to the one that is free first.

Tasks start in the order of their arrival, so a task takes the least of the servers' free times and
replaces it with its own end (Kiefer and Wolfowitz's recursion). A few equal servers keep their free
times sorted, by min and max over a vector of streams. Many or unequal servers play a tournament,
one stream at a time: see `tree.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.compiled.lanes import Lanes, lanes_for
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
from fjtui.engine.simulation.recursions.clock import advance, rewind_due
from fjtui.engine.simulation.recursions.recorded import earliest
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, set_back, winner


class Tasks(NamedTuple):
    """The tasks of a block, as a shared queue serves them."""

    times: Floats
    """[job, task, stream]: the time as it was drawn."""
    overhead: float
    starts: Ints
    """[job, stream]: the job's first task. It is empty if every job has all tasks."""
    delays: Floats
    """[job, task, stream]: filled with the time from arrival to the task's end, unless empty."""


def sorted_pool(servers: int, tasks: Tasks) -> Step:
    """Return the step that serves tasks on a few equal servers."""
    # Rounded up, so that few sizes are compiled. The extra servers are never free.
    rows = 2 if servers <= 2 else 4 * math.ceil(servers / 4)
    _, _, streams = tasks.times.shape
    lanes = lanes_for(streams)
    until_free = aligned(streams // len(lanes), rows, len(lanes))
    until_free[:, servers:] = np.inf
    return Step(_sorted, tuple(range(rows)), until_free.ravel(), tasks, lanes)


@inline
def _order(free: Floats, low: int, high: int, lanes: Lanes) -> None:
    """Put the smaller of two rows' times in row `low`, and the larger in row `high`."""
    a = load(free, (low, 0), lanes)
    b = load(free, (high, 0), lanes)
    store(free, (low, 0), smaller(a, b))
    store(free, (high, 0), larger(a, b))


@inline
def _run_task(
    free: Floats, tasks: Tasks, at: tuple[int, ...], lanes: Lanes
) -> tuple[Vector, Vector]:
    """Give a task to the first server, and return when it starts and when it ends.

    Only the first two rows are put in order, which is enough to find the next task's server.
    """
    wait = load(free, (0, 0), lanes)
    done = wait + (load(tasks.times, at, lanes) + tasks.overhead)
    store(free, (0, 0), done)
    if len(tasks.delays):
        store(tasks.delays, at, done)
    _order(free, 0, 1, lanes)
    return wait, done


def _sorted(
    block: Block, rows: tuple[int, ...], until_free: Floats, tasks: Tasks, lanes: Lanes
) -> None:
    """Serve tasks four at a time, since they need only the first four rows to find their servers.

    `until_free` is [vector, row, lane], made flat. It rises with the row, and counts from the
    stream's last arrival. The length of `rows` tells the compiler how many to keep in registers.
    """
    jobs, task_count, streams = tasks.times.shape
    free = in_registers(rows, lanes)
    last_row = len(rows) - 1
    for job in range(jobs):
        # Each task waits for the one before, so the vectors take turns to keep the processor busy.
        for stream in range(0, streams, len(lanes)):
            base = stream * len(rows)
            gap = load(block.gaps, (job, stream), lanes)
            for row in range(len(rows)):
                before = load(until_free, (base + row * len(lanes),), lanes)
                store(free, (row, 0), larger(before - gap, 0.0))
            sojourn = filled(0.0, lanes)
            wait = filled(0.0, lanes)
            task = earliest(tasks.starts, job, stream, len(lanes))
            while len(rows) >= 4 and task + 4 <= task_count:
                for _ in range(2):
                    _, first_done = _run_task(free, tasks, (job, task, stream), lanes)
                    wait, second_done = _run_task(free, tasks, (job, task + 1, stream), lanes)
                    sojourn = larger(sojourn, larger(first_done, second_done))
                    task += 2
                    # These merge the first two rows with the next two.
                    _order(free, 0, 2, lanes)
                    _order(free, 1, 3, lanes)
                    _order(free, 1, 2, lanes)
                if len(rows) > 4:  # Batcher's odd-even merge of the first four rows with the rest.
                    for row in range(len(rows) - 4):
                        _order(free, row, row + 4, lanes)
                    for row in range(2, last_row - 1, 4):
                        _order(free, row, row + 2, lanes)
                        _order(free, row + 1, row + 3, lanes)
                    for row in range(1, last_row, 2):
                        _order(free, row, row + 1, lanes)
            while task < task_count:
                wait, done = _run_task(free, tasks, (job, task, stream), lanes)
                sojourn = larger(sojourn, done)
                task += 1
                for row in range(1, last_row):
                    _order(free, row, row + 1, lanes)
            store(block.sojourn, (job, stream), sojourn)
            store(block.waiting, (job, stream), wait)
            for row in range(len(rows)):
                store(until_free, (base + row * len(lanes),), load(free, (row, 0), lanes))


def tournament(slowness: Floats, tasks: Tasks) -> Step:
    """Return the step that serves tasks on any servers, given the inverse of each one's speed."""
    _, _, streams = tasks.times.shape
    return Step(
        _tournament,
        trees=np.tile(idle_tree(len(slowness)), streams),
        clocks=np.zeros(streams),
        backlogs=np.zeros(streams),
        slowness=slowness,
        tasks=tasks,
    )


def _tournament(
    block: Block, trees: Floats, clocks: Floats, backlogs: Floats, slowness: Floats, tasks: Tasks
) -> None:
    """Serve tasks from a tree, a clock and a backlog for each stream."""
    times, overhead, starts, task_delays = tasks
    jobs, task_count, streams = times.shape
    tree_size = len(trees) // streams
    leaves = tree_size // 2
    # One stream's matches each wait for the one before, so a few streams take turns.
    for first in range(0, streams, VECTOR_SIZE):
        for job in range(jobs):
            for stream in range(first, first + VECTOR_SIZE):
                gap = block.gaps[job, stream]
                clocks[stream], backlogs[stream] = advance(gap, clocks[stream], backlogs[stream])
                block.sojourn[job, stream] = 0.0
            for task in range(earliest(starts, job, first, VECTOR_SIZE), task_count):
                for stream in range(unsigned(first), unsigned(first + VECTOR_SIZE)):
                    if len(starts) and task < starts[job, stream]:
                        continue
                    base = signed(stream) * tree_size
                    now = clocks[stream]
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
            set_back(trees, stream * tree_size, leaves, clocks[stream])
            clocks[stream] = 0.0


class _IdleServers(NamedTuple):
    """Servers that are all idle whenever a job starts."""

    idle: Floats
    """Their tree at that moment."""
    slowness: Floats
    overhead: float


def makespan(overhead: float, slowness: Floats, times: Floats, out: Floats) -> Step:
    """Return the step that writes the time that idle servers need for a job to `out[job, 0]`."""
    idle = idle_tree(len(slowness))
    return Step(_makespan, _IdleServers(idle, slowness, overhead), idle.copy(), times, out)


def _makespan(
    block: Block, servers: _IdleServers, tree: Floats, times: Floats, out: Floats
) -> None:
    jobs, tasks, streams = times.shape
    leaves = len(tree) // 2
    for job in range(jobs):
        for stream in range(streams):
            for node in range(len(tree)):
                tree[node] = servers.idle[node]
            last_done = 0.0
            for task in range(tasks):
                server, free = winner(tree, 0, leaves)
                time = slowed(block, times[job, task, stream], job, server, stream)
                done = larger(free, 0.0) + (time * servers.slowness[server] + servers.overhead)
                occupy(tree, 0, leaves, server, done)
                last_done = larger(last_done, done)
            out[job, 0, stream] = last_done
