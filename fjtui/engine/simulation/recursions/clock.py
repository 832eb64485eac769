"""Time in the recursions, kept small so that precision holds however long the run.

A recursion's `state` is indexed [tier, row, stream]. Its rows are the clock, the backlog (the time
until the system is empty), and then the time at which each server becomes free. The clock skips
idle stretches, and is set back to zero now and then. Neither changes a delay, which depends only on
how far each busy server's free time is ahead of the clock.
"""

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.lanes import Lanes
from fjtui.engine.simulation.compiled.program import Block
from fjtui.engine.simulation.compiled.vectors import Vector, larger, load, smaller, store

CLOCK = 0
BACKLOG = 1
FIRST_SERVER = 2


@inline
def advance(gap: Vector, clock: Vector, backlog: Vector) -> tuple[Vector, Vector]:
    """Return the clock and the backlog after a gap, skipping all idle time beyond one unit."""
    step = smaller(gap, backlog + 1.0)
    return clock + step, backlog - step


@inline
def arrive(
    block: Block, state: Floats, tier: int, job: int, stream: int, lanes: Lanes
) -> tuple[Vector, Vector]:
    """Move the clock on to a job's arrival, and return the clock and the backlog."""
    clock = load(state, (tier, CLOCK, stream), lanes)
    backlog = load(state, (tier, BACKLOG, stream), lanes)
    clock, backlog = advance(load(block.gaps, (job, stream), lanes), clock, backlog)
    store(state, (tier, CLOCK, stream), clock)
    return clock, backlog


@inline
def depart(state: Floats, tier: int, stream: int, backlog: Vector, sojourn: Vector) -> Vector:
    """Add a job to the backlog. Return the backlog, which is the job's resequenced sojourn time."""
    backlog = larger(backlog, sojourn)
    store(state, (tier, BACKLOG, stream), backlog)
    return backlog


@inline
def rewind_due(clock: float, servers: int) -> bool:
    """Tell whether the clock has run long enough to repay a pass over all servers."""
    # The numbers are a judgement: the pass is rare, and the clock costs only a few digits.
    return clock > 256 + 4 * servers


@inline
def rewind(state: Floats, tier: int) -> None:
    """Set the clocks back to zero, and the servers' times with them, if that is due."""
    _, rows, streams = state.shape
    if rewind_due(state[tier, CLOCK, 0], rows):
        for row in range(FIRST_SERVER, rows):
            for stream in range(streams):
                state[tier, row, stream] -= state[tier, CLOCK, stream]
        for stream in range(streams):
            state[tier, CLOCK, stream] = 0.0
