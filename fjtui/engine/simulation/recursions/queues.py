"""Servers that each have a first-in, first-out queue: Lindley's recursion, side by side."""

from fjtui.engine.arrays import Floats
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Routing
from fjtui.engine.simulation.compiled.jit import unsigned
from fjtui.engine.simulation.compiled.program import Block, Own, Step, ints
from fjtui.engine.simulation.compiled.vectors import aligned, filled, larger, load, store
from fjtui.engine.simulation.recursions.clock import (
    BACKLOG,
    CLOCK,
    FIRST_SERVER,
    advance,
    arrive,
    depart,
    rewind,
)
from fjtui.engine.simulation.sizing import PACK


def queues(model: Model, routing: Routing, times: Floats, task_delays: Floats) -> Step:
    """Serves `times`, and records each task's own delay unless `task_delays` is empty.

    Under random routing a group is one server, and `times` has one task a job.
    """
    state = aligned(
        model.stations.tiers, FIRST_SERVER + routing.width * routing.groups, times.shape[2]
    )
    own = Own(
        ints(routing.width, model.join.resequence), state=state, source=times, target=task_delays
    )
    return Step(_same_group if routing.shares is None else _own_server, own)


def _same_group(block: Block, own: Own, stage: int) -> None:
    """Every stream's job goes to the same group."""
    width, in_order, state, times = own.ints[0], own.ints[1] != 0, own.state, own.source
    jobs, tasks, lanes = times.shape
    for job in range(jobs):
        first = FIRST_SERVER + int(block.routes[job, 0]) * width
        for lane in range(0, lanes, PACK):
            clock, backlog = arrive(block, state, stage, job, lane)
            sojourn = waiting = filled(0.0)
            for server in range(min(width, tasks)):
                done = larger(load(state, (stage, first + server, lane)) - clock, 0.0)
                waiting, task = larger(waiting, done), server
                while task < tasks:
                    done = done + load(times, (job, task, lane))
                    if len(own.target):
                        store(own.target, (job, task, lane), done)
                    task += width
                store(state, (stage, first + server, lane), clock + done)
                sojourn = larger(sojourn, done)
            backlog = depart(state, stage, lane, backlog, sojourn)
            store(block.sojourn, (job, lane), backlog if in_order else sojourn)
            store(block.waiting, (job, lane), waiting)
    rewind(state, stage)


def _own_server(block: Block, own: Own, stage: int) -> None:
    """Each stream's job goes to a server of its own."""
    in_order, state, times = own.ints[1] != 0, own.state, own.source
    for job in range(len(times)):
        for lane in range(times.shape[2]):
            row = unsigned(FIRST_SERVER + int(block.routes[job, lane]))
            clock, backlog = state[stage, CLOCK, lane], state[stage, BACKLOG, lane]
            clock, backlog = advance(block.gaps[job, lane], clock, backlog)
            wait = larger(state[stage, row, lane] - clock, 0.0)
            done = wait + times[job, 0, lane]
            backlog = larger(backlog, done)
            state[stage, CLOCK, lane], state[stage, BACKLOG, lane] = clock, backlog
            state[stage, row, lane] = clock + done
            block.sojourn[job, lane], block.waiting[job, lane] = backlog if in_order else done, wait
    rewind(state, stage)
