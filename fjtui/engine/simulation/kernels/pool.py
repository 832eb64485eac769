"""Servers that share one queue: each task goes to the one that is free first.

A few equal servers keep their free times sorted, by min and max over all streams at once. Many or
unequal servers play a tournament, one stream at a time.
"""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.kernels.clock import (
    CLOCK,
    FIRST_SERVER,
    SCRATCH,
    advance,
    arrive,
    depart,
    rewind,
    rewind_due,
)
from fjtui.engine.simulation.kernels.jit import larger, smaller
from fjtui.engine.simulation.kernels.program import Block, Own, Step, reals
from fjtui.engine.simulation.kernels.shaping import time_on
from fjtui.engine.simulation.kernels.tree import first_round, replace_winner


def sorted_pool(servers: int, overhead: float, times: Floats, task_delays: Floats) -> Step:
    # The last row is a server that is never free, which ends the sorted list.
    state = np.zeros((1, FIRST_SERVER + servers + 1, times.shape[2]))
    state[:, -1] = np.inf
    return Step(_sorted, Own(reals=reals(overhead), state=state, source=times, target=task_delays))


def _sorted(block: Block, own: Own, stage: int) -> None:
    overhead, state, times = own.reals[0], own.state, own.source
    jobs, tasks, lanes = times.shape
    for job in range(jobs):
        arrive(block, state, 0, job)
        for task in range(tasks):
            for lane in range(lanes):
                wait = larger(state[0, FIRST_SERVER, lane] - state[0, CLOCK, lane], 0.0)
                done = wait + (times[job, task, lane] + overhead)
                state[0, SCRATCH, lane] = state[0, CLOCK, lane] + done
                block.waiting[job, lane] = wait
                block.sojourn[job, lane] = larger(block.sojourn[job, lane], done)
            if len(own.target):
                for lane in range(lanes):
                    own.target[job, task, lane] = state[0, SCRATCH, lane] - state[0, CLOCK, lane]
            for row in range(FIRST_SERVER, state.shape[1] - 1):
                for lane in range(lanes):
                    later = larger(state[0, row, lane], state[0, SCRATCH, lane])
                    state[0, row, lane] = smaller(later, state[0, row + 1, lane])
        depart(block, state, 0, job, False)
    rewind(state, 0)


def tournament(overhead: float, slowness: Floats, times: Floats, task_delays: Floats) -> Step:
    """State is one row a stream: its tree of free times, then its clock and backlog."""
    free, owners = first_round(len(slowness))
    lanes = times.shape[2]
    state = np.tile(np.append(free, (0, 0)), (1, 1, lanes))
    owners = np.tile(np.append(owners, (0, 0)), lanes)
    return Step(_tournament, Own(owners, reals(overhead, slowness), state, times, task_delays))


def _tournament(block: Block, own: Own, stage: int) -> None:
    free, owners, times = own.state[0, 0], own.ints, own.source
    jobs, tasks, lanes = times.shape
    leaves = len(free) // lanes - 2
    for lane in range(lanes):
        base = lane * (leaves + 2)
        clock, backlog = free[base + leaves], free[base + leaves + 1]
        for job in range(jobs):
            gap = advance(block.gaps[job, lane], backlog)
            clock += gap
            wait = sojourn = 0.0
            for task in range(tasks):
                wait = larger(free[base] - clock, 0.0)
                drawn = times[job, task, lane]
                done = wait + time_on(block.pace, own.reals, drawn, job, owners[base], lane)
                replace_winner(free, owners, base, leaves, clock + done)
                sojourn = larger(sojourn, done)
                if len(own.target):
                    own.target[job, task, lane] = done
            backlog = larger(backlog - gap, sojourn)
            block.sojourn[job, lane], block.waiting[job, lane] = sojourn, wait
        if rewind_due(clock, leaves):
            for node in range(leaves):
                free[base + node] -= clock
            clock = 0.0
        free[base + leaves], free[base + leaves + 1] = clock, backlog


def makespan(overhead: float, slowness: Floats, times: Floats, job_times: Floats) -> Step:
    """The time that idle servers need for a job. State is a fresh tree, then the one in use."""
    free, owners = first_round(len(slowness))
    own = Own(np.tile(owners, 2), reals(overhead, slowness), np.tile(free, (1, 1, 2)))
    return Step(_makespan, own._replace(source=times, target=job_times))


def _makespan(block: Block, own: Own, stage: int) -> None:
    free, owners, times = own.state[0, 0], own.ints, own.source
    leaves = len(free) // 2
    for job in range(len(times)):
        for lane in range(times.shape[2]):
            for node in range(leaves):
                free[leaves + node], owners[leaves + node] = free[node], owners[node]
            last = 0.0
            for task in range(times.shape[1]):
                time = time_on(
                    block.pace, own.reals, times[job, task, lane], job, owners[leaves], lane
                )
                done = larger(free[leaves], 0.0) + time
                replace_winner(free, owners, leaves, leaves, done)
                last = larger(last, done)
            own.target[job, 0, lane] = last
