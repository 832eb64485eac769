"""Servers that each have a first-in, first-out queue, by Lindley's recursion.

A task starts when it has arrived and its server has finished the task before it. So one number for
each server, the time at which it becomes free, is all that must be remembered. `clock.py` describes
the `state` that holds those times.
"""

from typing import NamedTuple

from fjtui.engine.arrays import Floats
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Routing
from fjtui.engine.simulation.compiled.jit import unsigned
from fjtui.engine.simulation.compiled.lanes import Lanes, lanes_for
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import (
    aligned,
    filled,
    larger,
    load,
    store,
)
from fjtui.engine.simulation.recursions.clock import (
    BACKLOG,
    CLOCK,
    FIRST_SERVER,
    advance,
    arrive,
    depart,
    rewind,
)


class _Groups(NamedTuple):
    """Groups of servers, of which each job visits one."""

    state: Floats
    width: int
    """The number of servers in a group. A job's task i goes to server i mod this."""
    in_order: bool
    """Whether a job leaves only after all earlier ones."""


def queues(model: Model, routing: Routing, times: Floats, task_delays: Floats) -> Step:
    """Return the step that serves `times[job, task, stream]`.

    It records each task's delay, unless `task_delays` is empty. Under random routing a group is
    one server, and `times` has one task a job.
    """
    _, _, streams = times.shape
    state = aligned(model.tiers, FIRST_SERVER + routing.width * routing.groups, streams)
    in_order = model.join.resequence
    if routing.at_random:
        return Step(_random_server, state, times, in_order)
    return Step(
        _same_group, _Groups(state, routing.width, in_order), times, task_delays, lanes_for(streams)
    )


def _same_group(
    block: Block, tier: int, groups: _Groups, times: Floats, task_delays: Floats, lanes: Lanes
) -> None:
    """Serve jobs that go to the same group in every stream, a vector of streams at a time."""
    jobs, tasks, streams = times.shape
    state, width, in_order = groups
    for job in range(jobs):
        first_row = FIRST_SERVER + int(block.routes[job, 0]) * width
        for stream in range(0, streams, len(lanes)):
            clock, backlog = arrive(block, state, tier, job, stream, lanes)
            sojourn = filled(0.0, lanes)
            waiting = filled(0.0, lanes)
            for server in range(min(width, tasks)):
                # The time from the job's arrival until the server has done all that it has so far.
                done = larger(load(state, (tier, first_row + server, stream), lanes) - clock, 0.0)
                waiting = larger(waiting, done)
                task = server
                while task < tasks:
                    done = done + load(times, (job, task, stream), lanes)
                    if len(task_delays):
                        store(task_delays, (job, task, stream), done)
                    task += width
                store(state, (tier, first_row + server, stream), clock + done)
                sojourn = larger(sojourn, done)
            backlog = depart(state, tier, stream, backlog, sojourn)
            store(block.sojourn, (job, stream), backlog if in_order else sojourn)
            store(block.waiting, (job, stream), waiting)
    rewind(state, tier)


def _random_server(block: Block, tier: int, state: Floats, times: Floats, in_order: bool) -> None:
    """Serve jobs that go to a different server in each stream, one stream at a time."""
    jobs, _, streams = times.shape
    for job in range(jobs):
        for stream in range(streams):
            row = unsigned(FIRST_SERVER + int(block.routes[job, stream]))
            clock = state[tier, CLOCK, stream]
            backlog = state[tier, BACKLOG, stream]
            clock, backlog = advance(block.gaps[job, stream], clock, backlog)
            wait = larger(state[tier, row, stream] - clock, 0.0)
            done = wait + times[job, 0, stream]
            backlog = larger(backlog, done)
            state[tier, CLOCK, stream] = clock
            state[tier, BACKLOG, stream] = backlog
            state[tier, row, stream] = clock + done
            block.sojourn[job, stream] = backlog if in_order else done
            block.waiting[job, stream] = wait
    rewind(state, tier)
