"""Puts together the program that simulates a model on several independent streams at once."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.model.parts import Routing
from fjtui.engine.simulation.compiled import shaping
from fjtui.engine.simulation.compiled.inputs import Inputs
from fjtui.engine.simulation.compiled.program import Own, Program, Step
from fjtui.engine.simulation.compiled.vectors import aligned
from fjtui.engine.simulation.recursions import joins, pool
from fjtui.engine.simulation.recursions.queues import queues
from fjtui.engine.simulation.sizing import uses_tournament


class Streams(Inputs):
    """A model's random input, with the steps that serve it."""

    def program(self, *last: Step) -> Program:
        """Draw a block, serve it, and then run `last`."""
        return self.program_of(self.arrivals, self.draws, *last)

    def program_of(self, arrivals: list[Step], draws: list[Step], *last: Step) -> Program:
        """The same with other sources of input; with none, the block is served as it stands."""
        model = self.model
        preparation, service = self._service()
        if model.stations.tiers > 1:
            service.append(joins.tandem(model.stations.tiers, *self.block.gaps.shape))
        order = [(step, 0) for step in arrivals]
        for stage in range(model.stations.tiers):
            fresh = stage == 0 or not model.job.same_times
            order += [(step, stage) for step in ([*draws, *preparation] if fresh else [])]
            order += [(step, stage) for step in service]
        return Program(self.block, [*order, *((step, 0) for step in last)])

    def _service(self) -> tuple[list[Step], list[Step]]:
        """The steps that turn drawn times into service times, and those that serve them."""
        model = self.model
        if model.join.blocking:
            steps, job_times = self._holding_times()
            return steps, [queues(model, Routing(1), job_times, Own().target)]
        steps = [] if model.stations.shared else self._on_fixed_servers()
        times, overhead = self.times, self.overhead
        if model.job.whole and (model.stations.shared or model.routing.at_random):
            overhead *= times.shape[1]
            times = _append_sum(steps, times, 1)
        delays = Own().target if model.join.needed is None else aligned(*times.shape)
        if not model.stations.shared:
            service = [queues(model, model.routing, times, delays)]
        elif uses_tournament(self.model):
            service = [pool.tournament(overhead, self.slowness, times, delays)]
        else:
            service = [pool.sorted_pool(model.routing.width, overhead, times, delays)]
        if model.join.needed is not None:
            service += [
                joins.ranked(delays, model.join.needed, np.expand_dims(self.block.sojourn, 1))
            ]
        return steps, service

    def _on_fixed_servers(self) -> list[Step]:
        model = self.model
        if model.stations.alike and model.overhead == 0:
            return []
        return [
            shaping.on_servers(self.times, self.model.routing.width, self.overhead, self.slowness)
        ]

    def _holding_times(self) -> tuple[list[Step], Floats]:
        """How long each job holds all servers of a blocking system."""
        (jobs, tasks, lanes), width = self.times.shape, self.model.routing.width
        job_times = aligned(jobs, 1, lanes)
        if self.model.stations.shared and tasks > width:
            return [pool.makespan(self.overhead, self.slowness, self.times, job_times)], job_times
        steps = self._on_fixed_servers()
        times = _append_sum(steps, self.times, width)
        rank = 1 if self.model.routing.replicated else tasks
        return [*steps, joins.ranked(times, rank, job_times)], job_times


def _append_sum(steps: list[Step], times: Floats, width: int) -> Floats:
    if times.shape[1] <= width:
        return times
    step, shares = joins.summed(times, width)
    steps.append(step)
    return shares
