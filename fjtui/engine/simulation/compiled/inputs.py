"""The random input of a model, drawn a block at a time for several independent streams.

All times here are in the model's `time_unit`, so a run does not depend on the scale of time.
"""

import numpy as np

from fjtui.engine.model import Model
from fjtui.engine.simulation.compiled import generators, shaping
from fjtui.engine.simulation.compiled.program import Block, Program, Step
from fjtui.engine.simulation.compiled.samplers import sampler
from fjtui.engine.simulation.compiled.vectors import aligned
from fjtui.engine.simulation.sizing import draws_per_stage, time_unit


class Arrivals:
    """A block of `jobs` jobs on each of `lanes` streams, and the steps that make them arrive."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int, lanes: int) -> None:
        self.model, self.unit = model, time_unit(model)
        for_generators, for_rest = seed.spawn(2)
        self.rng = np.random.default_rng(for_rest)
        gap_recipe = model.source.gaps.recipe().scaled(1 / (model.source.rate * self.unit))
        draw_gaps, gaps = sampler(gap_recipe, (jobs, lanes))
        self.block = Block(
            generators.seeded(for_generators),
            gaps,
            routes=aligned(jobs, lanes),
            pace=np.ones((0 if model.slowdowns is None else jobs, model.k, lanes)),
            sojourn=aligned(jobs, lanes),
            waiting=aligned(jobs, lanes),
        )
        self.arrivals = [draw_gaps, *self._arrival_shaping()]
        """Steps that fill the block's gaps and routes."""

    def perform(self, steps: list[Step], stage: int = 0) -> None:
        """Run some steps once, by themselves."""
        Program(self.block, [(step, stage) for step in steps]).run()

    def _arrival_shaping(self) -> list[Step]:
        model, (jobs, lanes), steps = self.model, self.block.gaps.shape, []
        if model.source.bursts is not None:
            factors = aligned(jobs, 1, lanes)
            steps += [shaping.modulation(model.source.bursts, factors, 1, self.rng)]
            steps += [shaping.stretched_gaps(factors)]
        if (bucket := model.source.bucket) is not None:
            steps += [shaping.arrival_bucket(bucket.rate * self.unit, bucket.burst, lanes)]
        if self.model.routing.groups > 1:
            # Streams end in mid-round, so a fixed start would count some unequal groups more.
            first = int(self.rng.integers(self.model.routing.groups)) if model.speeds else 0
            steps += [shaping.routing(self.model.routing.groups, self.model.routing.shares, first)]
        return steps


class Inputs(Arrivals):
    """The arrivals together with task times."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int, lanes: int) -> None:
        super().__init__(model, seed, jobs, lanes)
        task_recipe = model.service.recipe().scaled(1 / (model.mu * self.unit))
        draw_times, self.times = sampler(task_recipe, (jobs, draws_per_stage(model), lanes))
        self.overhead, self.slowness = model.overhead / self.unit, model.stations.slowness
        self.draws = [draw_times, *self._time_shaping()]
        """Steps that fill `times` and the block's pace, before any server's part is applied."""

    def _time_shaping(self) -> list[Step]:
        model, steps = self.model, []
        if (bucket := model.service_bucket) is not None:
            limits = bucket.sigma / self.unit, bucket.rho / self.unit
            width = 1 if model.stations.shared else model.routing.width
            steps += [
                shaping.service_bucket(
                    self.times, *limits, width, model.routing.groups, model.stations.tiers
                )
            ]
        if model.slowdowns is not None:
            steps += [
                shaping.modulation(model.slowdowns, self.block.pace, model.stations.tiers, self.rng)
            ]
        return steps
