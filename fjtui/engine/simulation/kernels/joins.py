"""Steps that combine times: over a job's tasks, or over the stages of a tandem."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.kernels.jit import inline, larger, smaller
from fjtui.engine.simulation.kernels.program import Block, Own, Step, ints

_MOST_SORTED = 48
"""Up to this rank from either end, a sorted list beats selection stream by stream."""


def summed(times: Floats, width: int) -> tuple[Step, Floats]:
    """Each server's share of a job, when task i goes to server i mod `width`."""
    shares = np.zeros((len(times), width, times.shape[2]))
    return Step(_sum, Own(source=times, target=shares)), shares


def _sum(block: Block, own: Own, stage: int) -> None:
    times, shares = own.source, own.target
    width, lanes = shares.shape[1], shares.shape[2]
    for job in range(len(times)):
        for server in range(width):
            for lane in range(lanes):
                shares[job, server, lane] = times[job, server, lane]
            for task in range(server + width, times.shape[1], width):
                for lane in range(lanes):
                    shares[job, server, lane] += times[job, task, lane]


def ranked(times: Floats, rank: int, into: Floats) -> Step:
    """Writes each job's `rank`-th smallest time, counted from 1, to `into[job, 0]`."""
    count, lanes = times.shape[1:]
    from_top = count - rank < rank - 1
    depth = count - rank + 1 if from_top else rank
    if depth > _MOST_SORTED:
        return Step(_select, Own(ints(rank), np.zeros(count), source=times, target=into))
    state = np.zeros((1, depth + 1, lanes))
    return Step(
        _keep_least, Own(ints(-1 if from_top else 1), state=state, source=times, target=into)
    )


def _keep_least(block: Block, own: Own, stage: int) -> None:
    """Keep the few least of sign × time in rows 1 and up, in order; row 0 is below all."""
    sign, kept, times = float(own.ints[0]), own.state, own.source
    depth, lanes = kept.shape[1] - 1, kept.shape[2]
    for job in range(len(times)):
        for row in range(depth + 1):
            for lane in range(lanes):
                kept[0, row, lane] = np.inf if row else -np.inf
        for task in range(times.shape[1]):
            for row in range(depth, 0, -1):
                for lane in range(lanes):
                    pushed = larger(kept[0, row - 1, lane], sign * times[job, task, lane])
                    kept[0, row, lane] = smaller(kept[0, row, lane], pushed)
        for lane in range(lanes):
            own.target[job, 0, lane] = sign * kept[0, depth, lane]


def _select(block: Block, own: Own, stage: int) -> None:
    values, times = own.reals, own.source
    for job in range(len(times)):
        for lane in range(times.shape[2]):
            for task in range(len(values)):
                values[task] = times[job, task, lane]
            own.target[job, 0, lane] = select(values, len(values), own.ints[0])


@inline
def select(values: Floats, count: int, rank: int) -> float:
    """The `rank`-th smallest of the first `count` values, which it reorders (Hoare)."""
    wanted, low, high = rank - 1, 0, count - 1
    while low < high:
        pivot, left, right = values[wanted], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < wanted:
            low = left
        if wanted < left:
            high = right
    return float(values[wanted])


def tandem(stages: int, jobs: int, lanes: int) -> Step:
    """Hands a stage's departures to the next as its gaps, and adds the stages' delays up."""
    return Step(
        _hand_over, Own(state=np.zeros((stages, 1, lanes)), target=np.zeros((jobs, 1, lanes)))
    )


def _hand_over(block: Block, own: Own, stage: int) -> None:
    previous, elapsed = own.state, own.target
    jobs, lanes = block.gaps.shape
    last = stage == len(previous) - 1
    for job in range(jobs):
        if last:
            for lane in range(lanes):
                block.sojourn[job, lane] += elapsed[job, 0, lane]
                block.waiting[job, lane] += elapsed[job, 0, lane]
                elapsed[job, 0, lane] = 0.0
        else:
            for lane in range(lanes):
                sojourn = block.sojourn[job, lane]
                gap = block.gaps[job, lane] + (sojourn - previous[stage, 0, lane])
                block.gaps[job, lane] = larger(gap, 0.0)
                previous[stage, 0, lane] = sojourn
                elapsed[job, 0, lane] += sojourn
