"""Servers that each have a first-in, first-out queue: Lindley's recursion, side by side."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.layout import Layout
from fjtui.engine.simulation.kernels.clock import (
    CLOCK,
    FIRST_SERVER,
    arrive,
    depart,
    rewind,
)
from fjtui.engine.simulation.kernels.jit import larger, unsigned
from fjtui.engine.simulation.kernels.program import Block, Own, Step, ints


def queues(layout: Layout, times: Floats, task_delays: Floats) -> Step:
    """Serves `times`, and records each task's own delay unless `task_delays` is empty.

    Under random routing a group is one server, and `times` has one task a job.
    """
    state = np.zeros((layout.stages, FIRST_SERVER + layout.servers, times.shape[2]))
    own = Own(ints(layout.width, layout.resequence), state=state, source=times, target=task_delays)
    return Step(_same_group if layout.shares is None else _own_server, own)


def _same_group(block: Block, own: Own, stage: int) -> None:
    """Every stream's job goes to the same group, so the streams vectorise."""
    width, in_order, state, times = own.ints[0], own.ints[1] != 0, own.state, own.source
    jobs, tasks, lanes = times.shape
    for job in range(jobs):
        arrive(block, state, stage, job)
        first = FIRST_SERVER + int(block.routes[job, 0]) * width
        row = first
        for task in range(tasks):
            # A job's waiting ends when its last server starts on it, not on its last task.
            opens = 1.0 if task < width else 0.0
            for lane in range(lanes):
                clock = state[stage, CLOCK, lane]
                wait = larger(state[stage, row, lane] - clock, 0.0)
                done = wait + times[job, task, lane]
                state[stage, row, lane] = clock + done
                block.waiting[job, lane] = larger(block.waiting[job, lane], wait * opens)
                block.sojourn[job, lane] = larger(block.sojourn[job, lane], done)
            if len(own.target):
                for lane in range(lanes):
                    own.target[job, task, lane] = (
                        state[stage, row, lane] - state[stage, CLOCK, lane]
                    )
            row = first if row + 1 == first + width else row + 1
        depart(block, state, stage, job, in_order)
    rewind(state, stage)


def _own_server(block: Block, own: Own, stage: int) -> None:
    """Each stream's job goes to a server of its own."""
    in_order, state, times = own.ints[1] != 0, own.state, own.source
    for job in range(len(times)):
        arrive(block, state, stage, job)
        for lane in range(times.shape[2]):
            row = unsigned(FIRST_SERVER + int(block.routes[job, lane]))
            clock = state[stage, CLOCK, lane]
            wait = larger(state[stage, row, lane] - clock, 0.0)
            done = wait + times[job, 0, lane]
            state[stage, row, lane] = clock + done
            block.waiting[job, lane] = wait
            block.sojourn[job, lane] = done
        depart(block, state, stage, job, in_order)
    rewind(state, stage)
