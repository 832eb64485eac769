"""Servers that share one queue: each task goes to the one that is free first.

A few equal servers keep their free times sorted, by min and max over all streams at once. Many or
unequal servers play a tournament, one stream at a time.
"""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import signed, unsigned
from fjtui.engine.simulation.compiled.program import Block, Own, Step, reals
from fjtui.engine.simulation.compiled.shaping import time_on
from fjtui.engine.simulation.compiled.vectors import aligned, filled, larger, load, smaller, store
from fjtui.engine.simulation.recursions.clock import (
    FIRST_SERVER,
    advance,
    arrive,
    depart,
    rewind,
    rewind_due,
)
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, set_back, winner
from fjtui.engine.simulation.sizing import PACK


def sorted_pool(servers: int, overhead: float, times: Floats, task_delays: Floats) -> Step:
    state = aligned(1, FIRST_SERVER + servers, times.shape[2])
    return Step(_sorted, Own(reals=reals(overhead), state=state, source=times, target=task_delays))


def _sorted(block: Block, own: Own, stage: int) -> None:
    overhead, state, times = own.reals[0], own.state, own.source
    (jobs, tasks, lanes), last = times.shape, state.shape[1] - 1
    for job in range(jobs):
        for lane in range(0, lanes, PACK):
            clock, backlog = arrive(block, state, 0, job, lane)
            sojourn = wait = filled(0.0)
            for task in range(tasks):
                wait = larger(load(state, (0, FIRST_SERVER, lane)) - clock, 0.0)
                done = wait + (load(times, (job, task, lane)) + overhead)
                sojourn = larger(sojourn, done)
                if len(own.target):
                    store(own.target, (job, task, lane), done)
                # The first free time goes, and the new one sinks to its place.
                finish = sinking = clock + done
                for row in range(FIRST_SERVER, last):
                    following = load(state, (0, row + 1, lane))
                    store(state, (0, row, lane), smaller(sinking, following))
                    sinking = larger(finish, following)
                store(state, (0, last, lane), sinking)
            depart(state, 0, lane, backlog, sojourn)
            store(block.sojourn, (job, lane), sojourn)
            store(block.waiting, (job, lane), wait)
    rewind(state, 0)


def tournament(overhead: float, slowness: Floats, times: Floats, task_delays: Floats) -> Step:
    """State is, for one stream after another, its tree, clock and backlog."""
    state = np.tile(np.append(idle_tree(len(slowness)), (0, 0)), (1, 1, times.shape[2]))
    own = Own(reals=reals(overhead, slowness), state=state, source=times, target=task_delays)
    return Step(_tournament, own)


def _tournament(block: Block, own: Own, stage: int) -> None:
    trees, times = own.state[0, 0], own.source
    jobs, tasks, lanes = times.shape
    size = len(trees) // lanes
    leaves = size // 2 - 1
    # One stream's matches each wait for the one before, so a few streams take turns.
    for first in range(0, lanes, PACK):
        for job in range(jobs):
            for lane in range(first, first + PACK):
                clock, backlog = (lane + 1) * size - 2, (lane + 1) * size - 1
                gap = block.gaps[job, lane]
                trees[clock], trees[backlog] = advance(gap, trees[clock], trees[backlog])
                block.sojourn[job, lane] = 0.0
            for task in range(tasks):
                for lane in range(unsigned(first), unsigned(first + PACK)):
                    base = signed(lane) * size
                    server, free = winner(trees, base, leaves)
                    now, drawn = trees[unsigned(base + size - 2)], times[job, task, lane]
                    wait = larger(free - now, 0.0)
                    done = wait + time_on(block.pace, own.reals, drawn, job, server, lane)
                    occupy(trees, base, leaves, server, now + done)
                    block.sojourn[job, lane] = larger(block.sojourn[job, lane], done)
                    block.waiting[job, lane] = wait
                    if len(own.target):
                        own.target[job, task, lane] = done
            for lane in range(first, first + PACK):
                backlog = (lane + 1) * size - 1
                trees[backlog] = larger(trees[backlog], block.sojourn[job, lane])
    for base in range(0, len(trees), size):
        if rewind_due(trees[base + size - 2], leaves):
            set_back(trees, base, leaves, trees[base + size - 2])
            trees[base + size - 2] = 0.0


def makespan(overhead: float, slowness: Floats, times: Floats, job_times: Floats) -> Step:
    """The time that idle servers need for a job. State is a fresh tree, and the one in use."""
    state = np.tile(idle_tree(len(slowness)), (1, 2, 1))
    own = Own(reals=reals(overhead, slowness), state=state, source=times, target=job_times)
    return Step(_makespan, own)


def _makespan(block: Block, own: Own, stage: int) -> None:
    idle, tree, times = own.state[0, 0], own.state[0, 1], own.source
    leaves = len(tree) // 2
    for job in range(len(times)):
        for lane in range(times.shape[2]):
            for node in range(len(tree)):
                tree[node] = idle[node]
            last = 0.0
            for task in range(times.shape[1]):
                server, free = winner(tree, 0, leaves)
                time = time_on(block.pace, own.reals, times[job, task, lane], job, server, lane)
                done = larger(free, 0.0) + time
                occupy(tree, 0, leaves, server, done)
                last = larger(last, done)
            own.target[job, 0, lane] = last
