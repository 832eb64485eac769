"""A fan-out service whose routes ignore the load, so that each server is a queue by itself.

Each task's server can then be chosen beforehand. The task starts on that server's first free
thread, which a tree finds: see `tree.py`.

The arrays `shards`, `servers`, `times` and `task_delays` are indexed [job, task, stream].
"""

from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.model import Model
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH
from fjtui.engine.simulation.compiled.jit import unsigned
from fjtui.engine.simulation.compiled.lanes import Lanes, lanes_for
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.shaping import slowed
from fjtui.engine.simulation.compiled.vectors import larger, load, store
from fjtui.engine.simulation.recursions.clock import advance, rewind_due
from fjtui.engine.simulation.recursions.tree import idle_tree, occupy, set_back, winner


def routes(
    model: Model, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[list[Step], Floats]:
    """Return the steps that choose `servers[job, task, stream]`, and that array."""
    routing = model.routing
    _, tasks, streams = shape
    steps = []
    shards = np.zeros(shape) + np.arange(tasks)[:, None]  # Unless sampled, task i asks shard i.
    if routing.sampled:
        order = np.zeros((routing.shards, streams)) + np.arange(routing.shards)[:, None]
        steps.append(Step(_sample_shards, order, shards))
    if routing.replicas == 1:
        return steps, shards

    servers = np.zeros(shape)
    if routing.route == "random":
        steps.append(Step(_random_replicas, shards, routing.replicas, servers))
    else:
        turns = np.zeros((routing.shards, streams), np.int64)
        if model.pool.speeds and not routing.sampled:
            # Streams end in mid-round, so a fixed start would count some unequal replicas more.
            turns += rng.integers(routing.replicas, size=streams)
        steps.append(Step(_replicas_in_turn, shards, routing.replicas, turns, servers))
    return steps, servers


def _sample_shards(block: Block, order: Floats, shards: Floats) -> None:
    """Take each job's shards from the front of a partial shuffle of `order` (Fisher and Yates)."""
    jobs, tasks, streams = shards.shape
    for job in range(jobs):
        for task in range(tasks):
            left = float(len(order) - task)
            # The limit shows the compiler that no two rounds share a generator, so it vectorises.
            for stream in range(min(streams, WIDTH)):
                shards[job, task, stream] = left * draw.uniform(block.generators, stream)
            for stream in range(streams):
                drawn = unsigned(task + int(shards[job, task, stream]))
                shard = order[drawn, stream]
                order[drawn, stream] = order[task, stream]
                order[task, stream] = shard
                shards[job, task, stream] = shard


def _random_replicas(block: Block, shards: Floats, replicas: float, servers: Floats) -> None:
    jobs, tasks, streams = shards.shape
    for job in range(jobs):
        for task in range(tasks):
            for stream in range(min(streams, WIDTH)):
                replica = np.floor(replicas * draw.uniform(block.generators, stream))
                servers[job, task, stream] = shards[job, task, stream] * replicas + replica


def _replicas_in_turn(shards: Floats, replicas: int, turns: Ints, servers: Floats) -> None:
    jobs, tasks, streams = shards.shape
    for job in range(jobs):
        for task in range(tasks):
            for stream in range(streams):
                shard = int(shards[job, task, stream])
                turn = turns[unsigned(shard), stream]
                servers[job, task, stream] = shard * replicas + turn
                # The product wraps around to 0 without a branch or a division.
                turns[unsigned(shard), stream] = (turn + 1) * (turn + 1 < replicas)


def on_servers(model: Model, servers: Floats, times: Floats, overhead: float) -> Step:
    """Return the step that turns drawn times into service times on the chosen servers."""
    return Step(_apply_servers, servers, times, model.pool.slowness, overhead)


def _apply_servers(
    block: Block, servers: Floats, times: Floats, slowness: Floats, overhead: float
) -> None:
    jobs, tasks, streams = times.shape
    for job in range(jobs):
        for task in range(tasks):
            for stream in range(streams):
                server = unsigned(int(servers[job, task, stream]))
                time = slowed(block, times[job, task, stream], job, server, stream)
                times[job, task, stream] = time * slowness[server] + overhead


class _Threads(NamedTuple):
    """The state of all servers' threads. All arrays but the first have one item for each stream."""

    trees: Floats
    """The trees of the threads' free times, by server and then by stream."""
    leaves: int
    """The number of leaves in each tree."""
    clocks: Floats
    backlogs: Floats
    waits: Floats
    """Room for the wait of the task at hand."""


def threads(model: Model, servers: Floats, times: Floats, task_delays: Floats) -> Step:
    """Return the step that serves `times`, and fills `task_delays` unless that is empty."""
    _, _, streams = times.shape
    idle = idle_tree(int(model.pool.threads))
    state = _Threads(
        trees=np.tile(idle, model.pool.servers * streams),
        leaves=len(idle) // 2,
        clocks=np.zeros(streams),
        backlogs=np.zeros(streams),
        waits=np.zeros(streams),
    )
    return Step(_serve, state, servers, times, task_delays, lanes_for(streams))


def _serve(
    block: Block, state: _Threads, servers: Floats, times: Floats, task_delays: Floats, lanes: Lanes
) -> None:
    """Run each task on its server's first free thread."""
    jobs, tasks, streams = times.shape
    trees, leaves, clocks, backlogs, waits = state
    tree_size = 2 * leaves
    for job in range(jobs):
        for stream in range(streams):
            gap = block.gaps[job, stream]
            clocks[stream], backlogs[stream] = advance(gap, clocks[stream], backlogs[stream])
            block.sojourn[job, stream] = 0.0
            block.waiting[job, stream] = 0.0
        for task in range(tasks):
            # Each stream has another server, so this part goes one stream at a time.
            for stream in range(streams):
                base = (int(servers[job, task, stream]) * streams + stream) * tree_size
                now = clocks[stream]
                time = times[job, task, stream]
                if leaves == 1:  # One thread needs no tournament.
                    only_leaf = unsigned(base + 1)
                    wait = larger(trees[only_leaf] - now, 0.0)
                    waits[stream] = wait
                    trees[only_leaf] = now + (wait + time)
                else:
                    thread, free = winner(trees, base, leaves)
                    wait = larger(free - now, 0.0)
                    waits[stream] = wait
                    occupy(trees, base, leaves, thread, now + (wait + time))
            for stream in range(0, streams, len(lanes)):
                at = (job, stream)
                waited = load(waits, (stream,), lanes)
                done = waited + load(times, (job, task, stream), lanes)
                store(block.sojourn, at, larger(load(block.sojourn, at, lanes), done))
                store(block.waiting, at, larger(load(block.waiting, at, lanes), waited))
                if len(task_delays):
                    store(task_delays, (job, task, stream), done)
        for stream in range(streams):
            backlogs[stream] = larger(backlogs[stream], block.sojourn[job, stream])
    for stream in range(streams):
        if rewind_due(clocks[stream], len(trees) // streams):
            for base in range(stream * tree_size, len(trees), streams * tree_size):
                set_back(trees, base, leaves, clocks[stream])
            clocks[stream] = 0.0
