"""A unit of plain simulation: self-contained, so that a thread or a cluster's worker can run it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fjtui.engine.model import Model
from fjtui.engine.simulation import sizing
from fjtui.engine.simulation.execution import Meter
from fjtui.engine.simulation.histogram import Tally
from fjtui.engine.simulation.support import uses_recursions

_BLOCK_VALUES = 4096
"""Task times a block: with its gaps and delays, it stays in the nearest caches."""


@dataclass(frozen=True)
class PlainUnit:
    model: Model
    tau: float | None
    seed: int
    index: int
    streams: int
    warmup: int
    jobs: int

    def run(self, meter: Meter) -> Tally:
        from fjtui.engine.simulation.compiled.counting import Counter

        seed = np.random.SeedSequence(self.seed, spawn_key=(0, self.index))
        tau = math.inf if self.tau is None else self.tau
        counter = Counter(tau / sizing.time_unit(self.model))
        if not uses_recursions(self.model):
            from fjtui.engine.simulation.events.long_run import count_jobs

            usage = count_jobs(self.model, seed, self.warmup, self.jobs, counter, meter)
            return counter.tally()._replace(usage=usage)

        from fjtui.engine.simulation.recursions.streams import Streams

        widest = max(sizing.draws_per_tier(self.model), 4)
        if self.model.slowdowns is not None:
            widest = max(widest, self.model.k)
        rows = max(1, _BLOCK_VALUES // (widest * self.streams))
        streams = Streams(self.model, seed, rows, self.streams)
        program = streams.program(counter.step)
        warm_blocks = -(-self.warmup // rows)
        blocks = -(-self.jobs // (rows * self.streams))
        at_once = math.ceil(sizing.SLICE / (sizing.job_cost(self.model) * rows * self.streams))
        program.run(0)  # Compiles the loop even if the unit is already stopped.
        for count, jobs in ((warm_blocks, 0), (blocks, self.jobs)):
            counter.expect(jobs)
            streams.work[:] = 0
            for now in _slices(count, at_once):
                if meter.stopped():
                    return counter.tally()
                program.run(now)
                meter.done += now / (warm_blocks + blocks)
        return counter.tally()._replace(usage=streams.usage(blocks))


def _slices(total: int, size: int) -> Iterator[int]:
    for start in range(0, total, size):
        yield min(size, total - start)
