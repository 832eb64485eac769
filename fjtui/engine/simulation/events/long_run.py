"""A long run of random jobs through the event loop."""

import numpy as np

from fjtui.engine.model import Model
from fjtui.engine.simulation.compiled.counting import Counter
from fjtui.engine.simulation.compiled.program import Program
from fjtui.engine.simulation.events.hedging import hedge_delay
from fjtui.engine.simulation.events.loop import EventLoop
from fjtui.engine.simulation.events.sampling import random_jobs
from fjtui.engine.simulation.execution import Meter
from fjtui.engine.simulation.sizing import time_unit
from fjtui.engine.simulation.usage import ServerUsage


def count_jobs(
    model: Model,
    seed: np.random.SeedSequence,
    warmup: int,
    jobs: int,
    counter: Counter,
    meter: Meter,
) -> ServerUsage:
    """Discard the delays of the first `warmup` jobs, and count those of the next `jobs`.

    Returns what the servers did meanwhile, from the last batch that ended within the warm-up.
    """
    source = random_jobs(model, seed, warmup + jobs)
    loop = EventLoop(model, source.graph, seed, time_unit(model), hedge=hedge_delay(model))
    block = source.inputs.block
    count = Program(block, [(counter.step, 0)])
    left, before = 0, loop.usage
    while left < warmup + jobs:
        if left <= warmup:
            before = loop.usage
        delays = loop.run(source.next_batch())
        wanted = delays[:, max(warmup - left, 0) : warmup + jobs - left]
        for start in range(0, max(wanted.shape[1], 1), source.size):
            sojourn, waiting = wanted[:, start : start + source.size]
            block.sojourn[: len(sojourn), 0], block.waiting[: len(waiting), 0] = sojourn, waiting
            counter.expect(len(sojourn))
            count.run()
        left += delays.shape[1]
        meter.done = min(left / (warmup + jobs), 1)
        if meter.stopped():
            break
    return loop.usage.since(before)
