"""Time in the kernels, kept small so that precision holds however long the run.

A kernel's state is [stage, row, lane]. Its first rows are the clock, the time until the system is
empty, and one for scratch; the rest are the times at which servers become free. The clock skips
idle stretches, and is set back to zero every few jobs.
"""

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.kernels.jit import inline, larger, smaller
from fjtui.engine.simulation.kernels.program import Block

CLOCK, BACKLOG, SCRATCH, FIRST_SERVER = range(4)


@inline
def advance(gap: float, backlog: float) -> float:
    """How far the clock moves for a gap. Once the system is empty, more time changes nothing."""
    return smaller(gap, backlog + 1.0)


@inline
def arrive(block: Block, state: Floats, stage: int, job: int) -> None:
    for lane in range(state.shape[2]):
        gap = advance(block.gaps[job, lane], state[stage, BACKLOG, lane])
        state[stage, CLOCK, lane] += gap
        state[stage, BACKLOG, lane] -= gap
        block.sojourn[job, lane] = 0.0
        block.waiting[job, lane] = 0.0


@inline
def depart(block: Block, state: Floats, stage: int, job: int, in_order: bool) -> None:
    """A job that leaves in order does so when the system, as it found it, is empty."""
    for lane in range(state.shape[2]):
        backlog = larger(state[stage, BACKLOG, lane], block.sojourn[job, lane])
        state[stage, BACKLOG, lane] = backlog
        block.sojourn[job, lane] = backlog if in_order else block.sojourn[job, lane]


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
