"""Puts together the program that simulates a model on several independent streams at once.

All times here are in the model's `time_unit`, so a run does not depend on the scale of time.
"""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.model import Model
from fjtui.engine.simulation.kernels import generators, joins, pool, shaping
from fjtui.engine.simulation.kernels.packs import aligned
from fjtui.engine.simulation.kernels.program import Block, Own, Program, Step
from fjtui.engine.simulation.kernels.queues import queues
from fjtui.engine.simulation.kernels.samplers import sampler
from fjtui.engine.simulation.sizing import draws_per_stage, slowness_of, time_unit, uses_tournament


class Arrivals:
    """A block of `jobs` jobs on each of `lanes` streams, and the steps that make them arrive."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int, lanes: int) -> None:
        self.model, self.layout, self.unit = model, model.layout, time_unit(model)
        for_generators, for_rest = seed.spawn(2)
        self.rng = np.random.default_rng(for_rest)
        gap_recipe = model.arrival.recipe().scaled(1 / (model.lam * self.unit))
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
        if model.bursts is not None:
            factors = aligned(jobs, 1, lanes)
            steps += [shaping.modulation(model.bursts, factors, 1, self.rng)]
            steps += [shaping.stretched_gaps(factors)]
        if (bucket := model.arrival_bucket) is not None:
            steps += [shaping.arrival_bucket(bucket.rate * self.unit, bucket.burst, lanes)]
        if self.layout.groups > 1:
            # Streams end in mid-round, so a fixed start would count some unequal groups more.
            first = int(self.rng.integers(self.layout.groups)) if model.speeds else 0
            steps += [shaping.routing(self.layout.groups, self.layout.shares, first)]
        return steps


class Streams(Arrivals):
    """The same, with task times and the steps that serve them."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int, lanes: int) -> None:
        super().__init__(model, seed, jobs, lanes)
        task_recipe = model.service.recipe().scaled(1 / (model.mu * self.unit))
        draw_times, self.times = sampler(task_recipe, (jobs, draws_per_stage(model), lanes))
        self.overhead, self.slowness = model.overhead / self.unit, slowness_of(model)
        self.draws = [draw_times, *self._time_shaping()]
        """Steps that fill `times` and the block's pace, before any server's part is applied."""

    def program(self, *last: Step) -> Program:
        """Draw a block, serve it, and then run `last`."""
        return self.program_of(self.arrivals, self.draws, *last)

    def program_of(self, arrivals: list[Step], draws: list[Step], *last: Step) -> Program:
        """The same with other sources of input; with none, the block is served as it stands."""
        layout = self.layout
        preparation, service = self._service()
        if layout.stages > 1:
            service.append(joins.tandem(layout.stages, *self.block.gaps.shape))
        order = [(step, 0) for step in arrivals]
        for stage in range(layout.stages):
            fresh = stage == 0 or not layout.same_times
            order += [(step, stage) for step in ([*draws, *preparation] if fresh else [])]
            order += [(step, stage) for step in service]
        return Program(self.block, [*order, *((step, 0) for step in last)])

    def _time_shaping(self) -> list[Step]:
        model, layout, steps = self.model, self.layout, []
        if (bucket := model.service_bucket) is not None:
            limits = bucket.sigma / self.unit, bucket.rho / self.unit
            width = 1 if layout.pooled else layout.width
            steps += [
                shaping.service_bucket(self.times, *limits, width, layout.groups, layout.stages)
            ]
        if model.slowdowns is not None:
            steps += [shaping.modulation(model.slowdowns, self.block.pace, layout.stages, self.rng)]
        return steps

    def _service(self) -> tuple[list[Step], list[Step]]:
        """The steps that turn drawn times into service times, and those that serve them."""
        layout = self.layout
        if layout.blocking:
            steps, job_times = self._holding_times()
            one_server = Layout(Placement.FIXED, 1, stages=layout.stages)
            return steps, [queues(one_server, job_times, Own().target)]
        steps = [] if layout.pooled else self._on_fixed_servers()
        times, overhead = self.times, self.overhead
        if layout.whole_jobs and (layout.pooled or layout.shares is not None):
            overhead *= times.shape[1]
            times = _append_sum(steps, times, 1)
        delays = Own().target if layout.needed is None else aligned(*times.shape)
        if not layout.pooled:
            service = [queues(layout, times, delays)]
        elif uses_tournament(self.model):
            service = [pool.tournament(overhead, self.slowness, times, delays)]
        else:
            service = [pool.sorted_pool(layout.width, overhead, times, delays)]
        if layout.needed is not None:
            service += [joins.ranked(delays, layout.needed, np.expand_dims(self.block.sojourn, 1))]
        return steps, service

    def _on_fixed_servers(self) -> list[Step]:
        model = self.model
        if model.speeds is None and model.slowdowns is None and model.overhead == 0:
            return []
        return [shaping.on_servers(self.times, self.layout.width, self.overhead, self.slowness)]

    def _holding_times(self) -> tuple[list[Step], Floats]:
        """How long each job holds all servers of a blocking system."""
        (jobs, tasks, lanes), width = self.times.shape, self.layout.width
        job_times = aligned(jobs, 1, lanes)
        if self.layout.pooled and tasks > width:
            return [pool.makespan(self.overhead, self.slowness, self.times, job_times)], job_times
        steps = self._on_fixed_servers()
        times = _append_sum(steps, self.times, width)
        rank = 1 if self.layout.placement is Placement.REPLICATED else tasks
        return [*steps, joins.ranked(times, rank, job_times)], job_times


def _append_sum(steps: list[Step], times: Floats, width: int) -> Floats:
    if times.shape[1] <= width:
        return times
    step, shares = joins.summed(times, width)
    steps.append(step)
    return shares
