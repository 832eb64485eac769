"""Simulation of a trace: whole jobs drawn with replacement, so sizes and stages stay together."""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.errors import NoAnswerError
from fjtui.engine.model import Model
from fjtui.engine.simulation import sizing
from fjtui.engine.simulation.compiled.counting import Counter
from fjtui.engine.simulation.compiled.inputs import Arrivals
from fjtui.engine.simulation.events.dispatching import Dispatcher
from fjtui.engine.simulation.execution import Meter

_LONGEST_WARMUP = 1 << 22
"""A stream is held in memory whole."""
_LATEST_TIME = 1e9
"""Streams end by this many mean task times, where a float still resolves a millionth of one."""


def resampled(arrivals: Arrivals, kinds_of_job: int) -> tuple[Ints, Floats, Ints]:
    """The next block's jobs: which of the trace each is, when it arrives, and its group."""
    arrivals.perform(arrivals.arrivals)
    block = arrivals.block
    kinds = arrivals.rng.integers(kinds_of_job, size=len(block.gaps))
    return kinds, np.cumsum(block.gaps) - block.gaps[0, 0], block.routes[:, 0].astype(np.int64)


def count_resampled(
    model: Model,
    seed: np.random.SeedSequence,
    warmup: int,
    jobs: int,
    counter: Counter,
    meter: Meter,
) -> None:
    """Count `jobs` jobs, from as many streams as it takes to keep each one small."""
    recorded, unit = model.recorded_jobs, sizing.time_unit(model)
    assert recorded is not None
    if warmup > _LONGEST_WARMUP:
        raise NoAnswerError(
            f"utilization {model.utilization:.6g} is too near 1 to simulate a trace; lower --lam",
            "lam",
        )
    # Between a job's stages, later jobs get in its way; so the last ones are discarded too.
    cooldown = warmup if recorded.staged else 0
    length = min(max(8 * warmup, sizing.SLICE / sizing.job_cost(model)), _LONGEST_WARMUP)
    length = max(1, int(min(length, jobs, _LATEST_TIME * model.lam * unit)))
    if meter.stopped():
        warmup, cooldown, length, jobs = 0, 0, 1, 1
    else:
        counter.expect(jobs)
    arrivals = Arrivals(model, seed, warmup + length + cooldown, 1)
    dispatcher = Dispatcher(model, recorded, model.job.recorded_scale / unit, unit)
    counted, block = slice(warmup, warmup + length), arrivals.block
    delays = block._replace(sojourn=block.sojourn[counted], waiting=block.waiting[counted])
    for start in range(0, jobs, length):
        kinds, times, groups = resampled(arrivals, len(recorded))
        served = dispatcher.through_all_stages(kinds, times, groups)
        block.sojourn[:, 0], block.waiting[:, 0] = served.departure - times, served.started - times
        counter.count(delays)
        meter.done = min((start + length) / jobs, 1)
        if meter.stopped():
            return
