"""Steps that combine times: over a job's tasks, or over the stages of a tandem."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.program import Block, Own, Step, ints, reals
from fjtui.engine.simulation.compiled.vectors import aligned, filled, larger, load, smaller, store
from fjtui.engine.simulation.sizing import PACK

_MOST_SORTED = 48
"""Up to this rank from either end, a sorted list beats selection stream by stream."""


def summed(times: Floats, width: int) -> tuple[Step, Floats]:
    """Each server's share of a job, when task i goes to server i mod `width`."""
    shares = aligned(len(times), width, times.shape[2])
    return Step(_sum, Own(source=times, target=shares)), shares


def _sum(block: Block, own: Own, stage: int) -> None:
    times, shares = own.source, own.target
    (jobs, tasks, lanes), width = times.shape, shares.shape[1]
    for job in range(jobs):
        for server in range(width):
            for lane in range(0, lanes, PACK):
                total, task = load(times, (job, server, lane)), server + width
                while task < tasks:
                    total = total + load(times, (job, task, lane))
                    task += width
                store(shares, (job, server, lane), total)


def ranked(times: Floats, rank: int, into: Floats) -> Step:
    """Writes each job's `rank`-th smallest time, counted from 1, to `into[job, 0]`."""
    count = times.shape[1]
    from_top = count - rank < rank - 1
    depth = count - rank + 1 if from_top else rank
    if depth > _MOST_SORTED:
        return Step(_select, Own(ints(rank), np.zeros(count), source=times, target=into))
    sign, kept = reals(-1 if from_top else 1), aligned(1, depth, PACK)
    return Step(_keep_least, Own(reals=sign, state=kept, source=times, target=into))


def _keep_least(block: Block, own: Own, stage: int) -> None:
    """Keep the few least of sign × time in order; the last of them stays in a register."""
    sign, kept, times = own.reals[0], own.state, own.source
    (jobs, tasks, lanes), before_last = times.shape, kept.shape[1] - 1
    for job in range(jobs):
        for lane in range(0, lanes, PACK):
            last = filled(np.inf)
            for row in range(before_last):
                store(kept, (0, row, 0), last)
            for task in range(tasks):
                sinking = load(times, (job, task, lane)) * sign
                for row in range(before_last):
                    held = load(kept, (0, row, 0))
                    store(kept, (0, row, 0), smaller(held, sinking))
                    sinking = larger(held, sinking)
                last = smaller(last, sinking)
            store(own.target, (job, 0, lane), last * sign)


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
    return Step(_hand_over, Own(state=aligned(stages, 1, lanes), target=aligned(jobs, 1, lanes)))


def _hand_over(block: Block, own: Own, stage: int) -> None:
    previous, elapsed = own.state, own.target
    jobs, lanes = block.gaps.shape
    last = stage == len(previous) - 1
    for job in range(jobs):
        for lane in range(0, lanes, PACK):
            sojourn, before = load(block.sojourn, (job, lane)), load(elapsed, (job, 0, lane))
            if last:
                store(block.sojourn, (job, lane), sojourn + before)
                store(block.waiting, (job, lane), load(block.waiting, (job, lane)) + before)
                store(elapsed, (job, 0, lane), 0.0)
            else:
                gap = load(block.gaps, (job, lane)) + (sojourn - load(previous, (stage, 0, lane)))
                store(block.gaps, (job, lane), larger(gap, 0.0))
                store(previous, (stage, 0, lane), sojourn)
                store(elapsed, (job, 0, lane), before + sojourn)
