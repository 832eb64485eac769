"""Steps that combine times: over a job's tasks, or over the tiers of a tandem."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import (
    VECTOR_SIZE,
    aligned,
    filled,
    larger,
    load,
    smaller,
    store,
)

_MOST_SORTED = 48
"""Up to this rank from either end, a sorted list beats selection stream by stream."""


def add_up(times: Floats, shares: Floats) -> None:
    """Sum a job's times out each server's share of it, with the tasks dealt out in turn."""
    (jobs, tasks, streams), width = times.shape, shares.shape[1]
    for job in range(jobs):
        for server in range(width):
            for stream in range(0, streams, VECTOR_SIZE):
                total, task = load(times, (job, server, stream)), server + width
                while task < tasks:
                    total = total + load(times, (job, task, stream))
                    task += width
                store(shares, (job, server, stream), total)


def ranked(times: Floats, rank: int, out: Floats) -> Step:
    """Write each job's `rank`-th smallest time, counted from 1, to `out[job, 0]`."""
    count = times.shape[1]
    from_top = count - rank < rank - 1
    depth = count - rank + 1 if from_top else rank
    if depth > _MOST_SORTED:
        return Step(_select, times, rank, out, scratch=np.zeros(count))
    return Step(
        _keep_least, times, out, sign=-1 if from_top else 1, kept=aligned(depth, VECTOR_SIZE)
    )


def _keep_least(times: Floats, out: Floats, sign: float, kept: Floats) -> None:
    """Keep the least values of sign × time sorted in `kept`, and write the last of them."""
    (jobs, tasks, streams), before_last = times.shape, len(kept) - 1
    for job in range(jobs):
        for stream in range(0, streams, VECTOR_SIZE):
            last = filled(np.inf)
            for row in range(before_last):
                store(kept, (row, 0), last)
            for task in range(tasks):
                sinking = load(times, (job, task, stream)) * sign
                for row in range(before_last):
                    held = load(kept, (row, 0))
                    store(kept, (row, 0), smaller(held, sinking))
                    sinking = larger(held, sinking)
                last = smaller(last, sinking)
            store(out, (job, 0, stream), last * sign)


def _select(times: Floats, rank: int, out: Floats, scratch: Floats) -> None:
    for job in range(len(times)):
        for stream in range(times.shape[2]):
            for task in range(len(scratch)):
                scratch[task] = times[job, task, stream]
            out[job, 0, stream] = select(scratch, len(scratch), rank)


@inline
def select(values: Floats, count: int, rank: int) -> float:
    """Return the `rank`-th smallest of the first `count` values, which it reorders (Hoare)."""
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


def add_work(block: Block, times: Floats, task_delays: Floats, needed: int, work: Floats) -> None:
    """Add all task times to `work[0]`, and those after a job's `needed` answers to `work[1]`."""
    jobs, tasks, streams = times.shape
    for job in range(jobs):
        for stream in range(streams):
            total = early = tied = early_count = tied_count = 0.0
            for task in range(tasks):
                time, lead = (
                    times[job, task, stream],
                    block.sojourn[job, stream] - task_delays[job, task, stream],
                )
                is_early, is_tied = int(lead > 0), int(lead == 0)
                total, early, tied = total + time, early + time * is_early, tied + time * is_tied
                early_count, tied_count = early_count + is_early, tied_count + is_tied
            work[0] += total
            work[1] += total - early - tied * (needed - early_count) / tied_count


def hand_over(block: Block, tier: int, previous: Floats, elapsed: Floats) -> None:
    """Make a tier's departures the next one's arrivals, and add up the delays after the last.

    `previous[tier, stream]` is the previous job's sojourn time at a tier, and `elapsed[job,
    stream]` a job's time in the tiers before this one.
    """
    jobs, streams = block.gaps.shape
    last = tier == len(previous) - 1
    for job in range(jobs):
        for stream in range(0, streams, VECTOR_SIZE):
            sojourn, before = load(block.sojourn, (job, stream)), load(elapsed, (job, stream))
            if last:
                store(block.sojourn, (job, stream), sojourn + before)
                store(block.waiting, (job, stream), load(block.waiting, (job, stream)) + before)
                store(elapsed, (job, stream), 0.0)
            else:
                growth = sojourn - load(previous, (tier, stream))
                gap = load(block.gaps, (job, stream)) + growth
                store(block.gaps, (job, stream), larger(gap, 0.0))
                store(previous, (tier, stream), sojourn)
                store(elapsed, (job, stream), before + sojourn)
