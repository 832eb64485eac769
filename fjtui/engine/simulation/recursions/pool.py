"""Servers that share one queue: each task goes to the one that is free first.

A few equal servers keep their free times sorted, by min and max over all streams at once. Many or
unequal servers play a tournament, one stream at a time. Both serve `times[job, task, stream]`, and
record each task's delay unless `task_delays` is empty.
"""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import signed, unsigned
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.shaping import slowed
from fjtui.engine.simulation.compiled.vectors import (
    VECTOR_SIZE,
    aligned,
    filled,
    larger,
    load,
    smaller,
    store,
)
from fjtui.engine.simulation.recursions.clock import (
    FIRST_SERVER,
    advance,
    arrive,
    depart,
    rewind,
    rewind_due,
)
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, set_back, winner


def sorted_pool(servers: int, overhead: float, times: Floats, task_delays: Floats) -> Step:
    """Serve tasks on a few equal servers."""
    state = aligned(1, FIRST_SERVER + servers, times.shape[2])
    return Step(_sorted, state, times, overhead, task_delays)


def _sorted(
    block: Block, state: Floats, times: Floats, overhead: float, task_delays: Floats
) -> None:
    (jobs, tasks, streams), last = times.shape, state.shape[1] - 1
    for job in range(jobs):
        for stream in range(0, streams, VECTOR_SIZE):
            clock, backlog = arrive(block, state, 0, job, stream)
            sojourn = wait = filled(0.0)
            for task in range(tasks):
                wait = larger(load(state, (0, FIRST_SERVER, stream)) - clock, 0.0)
                done = wait + (load(times, (job, task, stream)) + overhead)
                sojourn = larger(sojourn, done)
                if len(task_delays):
                    store(task_delays, (job, task, stream), done)
                # The first free time goes, and the new one sinks to its place.
                finish = sinking = clock + done
                for row in range(FIRST_SERVER, last):
                    following = load(state, (0, row + 1, stream))
                    store(state, (0, row, stream), smaller(sinking, following))
                    sinking = larger(finish, following)
                store(state, (0, last, stream), sinking)
            depart(state, 0, stream, backlog, sojourn)
            store(block.sojourn, (job, stream), sojourn)
            store(block.waiting, (job, stream), wait)
    rewind(state, 0)


def tournament(overhead: float, slowness: Floats, times: Floats, task_delays: Floats) -> Step:
    """Serve tasks on any servers. Each stream has a tree, a clock and a backlog."""
    streams = times.shape[2]
    trees, (clocks, backlogs) = np.tile(idle_tree(len(slowness)), streams), np.zeros((2, streams))
    return Step(_tournament, trees, clocks, backlogs, times, slowness, overhead, task_delays)


def _tournament(
    block: Block,
    trees: Floats,
    clocks: Floats,
    backlogs: Floats,
    times: Floats,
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
            for task in range(tasks):
                for stream in range(unsigned(first), unsigned(first + VECTOR_SIZE)):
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
