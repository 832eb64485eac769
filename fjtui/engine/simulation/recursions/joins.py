"""Steps that combine times: over a job's tasks, or over the tiers of a tandem."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.lanes import Lanes, lanes_for
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import (
    aligned,
    filled,
    larger,
    load,
    smaller,
    store,
)

_MOST_SORTED = 48
"""Up to this rank from either end, a sorted list beats selection stream by stream (by trial)."""

# The places in the array that `add_work` adds to.
ALL_WORK = 0
WASTED_WORK = 1


def add_up(times: Floats, shares: Floats, lanes: Lanes) -> None:
    """Write each server's share of a job's work to `shares[job, server, stream]`.

    The job's tasks are dealt out to the servers in turn.
    """
    jobs, tasks, streams = times.shape
    _, servers, _ = shares.shape
    for job in range(jobs):
        for server in range(servers):
            for stream in range(0, streams, len(lanes)):
                total = load(times, (job, server, stream), lanes)
                task = server + servers
                while task < tasks:
                    total = total + load(times, (job, task, stream), lanes)
                    task += servers
                store(shares, (job, server, stream), total)


def ranked(times: Floats, rank: int, out: Floats) -> Step:
    """Return the step that writes each job's `rank`-th smallest time, from 1, to `out[job, 0]`."""
    _, tasks, streams = times.shape
    rank_from_top = tasks - rank + 1
    depth = min(rank, rank_from_top)
    if depth > _MOST_SORTED:
        return Step(_select, times, rank, out, scratch=np.zeros(tasks))
    sign = -1 if rank_from_top < rank else 1
    lanes = lanes_for(streams)
    return Step(_keep_least, times, out, sign, kept=aligned(depth, len(lanes)), lanes=lanes)


def _keep_least(times: Floats, out: Floats, sign: float, kept: Floats, lanes: Lanes) -> None:
    """Find the time whose rank is the length of `kept`, from the top if `sign` is −1.

    Each value of sign × time sinks through the sorted list of the least ones so far, by min and
    max alone. The last of that list is the answer, and has a variable instead of a row of `kept`.
    """
    jobs, tasks, streams = times.shape
    rows = len(kept) - 1
    for job in range(jobs):
        for stream in range(0, streams, len(lanes)):
            last = filled(np.inf, lanes)
            for row in range(rows):
                store(kept, (row, 0), last)
            for task in range(tasks):
                sinking = load(times, (job, task, stream), lanes) * sign
                for row in range(rows):
                    held = load(kept, (row, 0), lanes)
                    store(kept, (row, 0), smaller(held, sinking))
                    sinking = larger(held, sinking)
                last = smaller(last, sinking)
            store(out, (job, 0, stream), last * sign)


def _select(times: Floats, rank: int, out: Floats, scratch: Floats) -> None:
    jobs, tasks, streams = times.shape
    for job in range(jobs):
        for stream in range(streams):
            for task in range(tasks):
                scratch[task] = times[job, task, stream]
            out[job, 0, stream] = select(scratch, tasks, rank)


@inline
def select(values: Floats, count: int, rank: int) -> float:
    """Return the `rank`-th smallest of the first `count` values, which it reorders.

    This is Hoare's quickselect: split the values at a pivot, and go on in the part with the rank.
    """
    wanted = rank - 1
    low = 0
    high = count - 1
    while low < high:
        pivot = values[wanted]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                swapped = values[left]
                values[left] = values[right]
                values[right] = swapped
                left += 1
                right -= 1
        if right < wanted:
            low = left
        if wanted < left:
            high = right
    return float(values[wanted])


def add_work(block: Block, times: Floats, task_delays: Floats, needed: int, work: Floats) -> None:
    """Add up the time of all tasks, and of those that end after their job has `needed` answers.

    Tasks that end just as their job does share the answers that were still needed evenly.
    """
    jobs, tasks, streams = times.shape
    for job in range(jobs):
        for stream in range(streams):
            total = 0.0
            early_work = 0.0
            tied_work = 0.0
            early_tasks = 0.0
            tied_tasks = 0.0
            for task in range(tasks):
                time = times[job, task, stream]
                lead = block.sojourn[job, stream] - task_delays[job, task, stream]
                # Products and no branches, since the processor cannot predict which task is late.
                is_early = int(lead > 0)
                is_tied = int(lead == 0)
                total += time
                early_work += time * is_early
                tied_work += time * is_tied
                early_tasks += is_early
                tied_tasks += is_tied
            needed_tied_work = tied_work * (needed - early_tasks) / tied_tasks
            work[ALL_WORK] += total
            work[WASTED_WORK] += total - early_work - needed_tied_work


def hand_over(block: Block, tier: int, previous: Floats, elapsed: Floats, lanes: Lanes) -> None:
    """Make a tier's departures the next one's arrivals, and add up the delays after the last.

    `previous[tier, stream]` is the previous job's sojourn time at a tier, and `elapsed[job,
    stream]` a job's time in the tiers before this one.
    """
    jobs, streams = block.gaps.shape
    is_last_tier = tier == len(previous) - 1
    for job in range(jobs):
        for stream in range(0, streams, len(lanes)):
            sojourn = load(block.sojourn, (job, stream), lanes)
            before = load(elapsed, (job, stream), lanes)
            if is_last_tier:
                store(block.sojourn, (job, stream), sojourn + before)
                store(
                    block.waiting, (job, stream), load(block.waiting, (job, stream), lanes) + before
                )
                store(elapsed, (job, stream), filled(0.0, lanes))
            else:
                # Two departures are as far apart as the arrivals, plus the growth in sojourn time.
                growth = sojourn - load(previous, (tier, stream), lanes)
                gap = load(block.gaps, (job, stream), lanes) + growth
                store(block.gaps, (job, stream), larger(gap, 0.0))
                store(previous, (tier, stream), sojourn)
                store(elapsed, (job, stream), before + sojourn)
