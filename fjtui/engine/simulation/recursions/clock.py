"""Time in the kernels, kept small so that precision holds however long the run.

A kernel's state is [stage, row, lane]. Its first rows are the clock and the time until the system
is empty; the rest are the times at which servers become free. The clock skips idle stretches, and
is set back to zero every few jobs.
"""

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.program import Block
from fjtui.engine.simulation.compiled.vectors import Pack, larger, load, smaller, store

CLOCK, BACKLOG, FIRST_SERVER = range(3)


@inline
def advance(gap: Pack, clock: Pack, backlog: Pack) -> tuple[Pack, Pack]:
    """The clock and the backlog after a gap. Once the system is empty, time changes nothing."""
    step = smaller(gap, backlog + 1.0)
    return clock + step, backlog - step


@inline
def arrive(block: Block, state: Floats, stage: int, job: int, lane: int) -> tuple[Pack, Pack]:
    clock, backlog = load(state, (stage, CLOCK, lane)), load(state, (stage, BACKLOG, lane))
    clock, backlog = advance(load(block.gaps, (job, lane)), clock, backlog)
    store(state, (stage, CLOCK, lane), clock)
    return clock, backlog


@inline
def depart(state: Floats, stage: int, lane: int, backlog: Pack, sojourn: Pack) -> Pack:
    """When the system is next empty, which is when a job that keeps its place in line leaves."""
    backlog = larger(backlog, sojourn)
    store(state, (stage, BACKLOG, lane), backlog)
    return backlog


@inline
def rewind_due(clock: float, servers: int) -> bool:
    """Rewinding touches every server, so it waits until the clock has run for a while."""
    return clock > 256 + 4 * servers


@inline
def rewind(state: Floats, stage: int) -> None:
    if rewind_due(state[stage, CLOCK, 0], state.shape[1]):
        for row in range(FIRST_SERVER, state.shape[1]):
            for lane in range(state.shape[2]):
                state[stage, row, lane] -= state[stage, CLOCK, lane]
        for lane in range(state.shape[2]):
            state[stage, CLOCK, lane] = 0.0
