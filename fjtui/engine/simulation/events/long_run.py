"""A long run of random jobs through the event loop, whose delays are counted in a histogram."""

import math
from collections.abc import Callable

import numpy as np

from fjtui.engine.model import Model
from fjtui.engine.simulation.compiled.counting import Counter
from fjtui.engine.simulation.compiled.program import Program
from fjtui.engine.simulation.events.collapse import collapse_watch
from fjtui.engine.simulation.events.hedging import hedge_delay
from fjtui.engine.simulation.events.loop import EventLoop
from fjtui.engine.simulation.events.sampling import random_jobs
from fjtui.engine.simulation.execution import Meter
from fjtui.engine.simulation.sizing import time_unit
from fjtui.engine.simulation.usage import ServerUsage

_OVERSHOOT = 1.25
"""A queue counts as flooded if so many times the wanted jobs arrive before those have left.

The factor is a judgement.
"""


def count_jobs(
    model: Model,
    seed: np.random.SeedSequence,
    warmup: int,
    jobs: int,
    counter: Counter,
    meter: Meter,
    on_counted: Callable[[int], None],
) -> ServerUsage:
    """Discard the delays of the first `warmup` jobs, and count those of the next `jobs`.

    Returns what the servers did meanwhile, from the last batch that ended within the warm-up.
    `on_counted` is told now and then how many jobs have been counted.
    """
    total = warmup + jobs
    source = random_jobs(model, seed, total)
    delay = hedge_delay(model)
    loop = EventLoop(model, source.graph, seed, time_unit(model), hedge=delay)
    collapse = collapse_watch(model, delay)
    most_arrivals = math.inf
    if model.job.call_trees is not None:  # An overload must not keep the last jobs from leaving.
        most_arrivals = _OVERSHOOT * total + source.size
    elif model.pool.shared and model.job.recorded is None:
        # In one queue no drawn job holds up an earlier one, so a flood need not pile up further.
        most_arrivals = _OVERSHOOT * total

    block = source.inputs.block
    count = Program(block, [(counter.step, 0)])
    departed = 0
    counted = 0
    failed = 0
    usage_before = loop.usage
    while departed < total:
        if departed <= warmup:
            usage_before = loop.usage
        delays = loop.run(source.next_batch(), drain=loop.arrived >= most_arrivals)
        if collapse is not None:
            collapse.check(loop)

        # More jobs may have left than came, and the counter takes one block at a time.
        wanted = slice(max(warmup - departed, 0), total - departed)
        sojourns, waits = delays[:, wanted]
        counted += len(sojourns)
        if model.can_fail:
            has_failed = loop.last_failed[wanted]
            failed += int(has_failed.sum())
            counter.mark_failed(sojourns[has_failed])
        for start in range(0, max(len(sojourns), 1), source.size):
            size = min(source.size, len(sojourns) - start)
            block.sojourn[:size, 0] = sojourns[start : start + size]
            block.waiting[:size, 0] = waits[start : start + size]
            counter.expect(size)
            count.run()

        departed += delays.shape[1]
        on_counted(min(departed - warmup, jobs))
        meter.done = min(departed / total, 1)
        if meter.stopped():
            break
    return loop.usage.since(usage_before)._replace(failed=failed, departed=counted)
