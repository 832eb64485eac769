"""Puts together the program that simulates a model on several independent streams at once.

For each block, the program draws the arrivals. Then, for each tier, it draws the task times, turns
them into service times, serves them by the recursion that fits the pool, and finds when each job is
done. A job that holds all servers is served as one long task by a single server.
"""

import math

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Routing
from fjtui.engine.simulation.compiled import shaping
from fjtui.engine.simulation.compiled.inputs import Inputs
from fjtui.engine.simulation.compiled.lanes import lanes_for
from fjtui.engine.simulation.compiled.program import Program, Step
from fjtui.engine.simulation.compiled.vectors import aligned
from fjtui.engine.simulation.recursions import joins, pool, shards
from fjtui.engine.simulation.recursions.queues import queues
from fjtui.engine.simulation.recursions.recorded import RecordedTimes
from fjtui.engine.simulation.support import uses_shards, uses_tournament
from fjtui.engine.simulation.usage import ServerUsage

_NO_DELAYS = np.zeros((0, 0, 0))
_NO_STARTS = np.zeros((0, 0), np.int64)


class Streams(Inputs):
    """A model's random input, with the steps that serve it."""

    def __init__(self, model: Model, seed: np.random.SeedSequence, jobs: int, streams: int) -> None:
        self.recorded: RecordedTimes | None = None
        if model.job.recorded is not None:
            self.recorded = RecordedTimes(model, model.job.recorded, jobs, streams)
        super().__init__(model, seed, jobs, streams)
        self.work = np.zeros(2)
        """For a service that does not wait for all answers, all its work and the wasted part."""
        if uses_shards(model):
            choose_servers, self.servers = shards.routes(model, self.times.shape, self.rng)
            self.draws += choose_servers

    def _task_times(
        self, jobs: int, streams: int, pairs: bool = False
    ) -> tuple[list[Step], Floats]:
        if self.recorded is not None:
            return self.recorded.steps, self.recorded.times
        model = self.model
        # Pairs make up for the cost of sorting. Other systems keep their results for each seed.
        sorts = model.pool.shared and not (model.join.blocking or uses_tournament(model))
        pairs = sorts and model.pool.servers > 1 and not model.job.whole
        return super()._task_times(jobs, streams, pairs)

    def program(self, *last: Step) -> Program:
        """Return the program that draws a block, serves it, and then runs `last`."""
        return self.program_of(self.arrivals, self.draws, *last)

    def program_of(self, arrivals: list[Step], draws: list[Step], *last: Step) -> Program:
        """Return that program with other steps for its input. With none, the block is the input."""
        model = self.model
        preparation, service = self._service()
        if model.tiers > 1:
            jobs, streams = self.block.gaps.shape
            previous = aligned(model.tiers, streams)
            elapsed = aligned(jobs, streams)
            service.append(Step(joins.hand_over, previous, elapsed, lanes_for(streams)))
        order = [(step, 0) for step in arrivals]
        for tier in range(model.tiers):
            if tier == 0 or not model.job.same_times:
                order += [(step, tier) for step in (*draws, *preparation)]
            order += [(step, tier) for step in service]
        order += [(step, 0) for step in last]
        return Program(self.block, order)

    def usage(self, blocks: int) -> ServerUsage | None:
        """Return `work` as the usage of so many blocks, with all servers as one."""
        if not self.work.any():
            return None
        jobs = blocks * self.block.gaps.size
        _, tasks, _ = self.times.shape
        return ServerUsage(
            jobs=jobs,
            tasks=jobs * tasks,
            extra_copies=0,
            wasted=self.work[joins.WASTED_WORK],
            busy=np.array([self.work[joins.ALL_WORK]]),
        )

    def _service(self) -> tuple[list[Step], list[Step]]:
        """Return the steps that turn drawn times into service times, and those that serve them."""
        model = self.model
        if model.join.blocking:
            preparation, job_times = self._holding_times()
            return preparation, [queues(model, Routing(1), job_times, _NO_DELAYS)]

        # A shared queue applies speeds and overhead itself, once it knows a task's server.
        preparation = [] if model.pool.shared else self._on_fixed_servers()
        times = self.times
        overhead = self.overhead
        if model.job.whole and (model.pool.shared or model.routing.at_random):
            _, tasks, _ = times.shape
            overhead *= tasks
            add_up, times = _summed(times, servers=1)
            preparation += add_up

        if model.pool.threads == math.inf:  # Nothing waits, so a task's delay is its time.
            return preparation, self._join(times, task_delays=times)
        if not model.join.partial:
            return preparation, [self._recursion(times, overhead, _NO_DELAYS)]
        task_delays = aligned(*times.shape)
        recursion = self._recursion(times, overhead, task_delays)
        return preparation, [recursion, *self._join(times, task_delays)]

    def _recursion(self, times: Floats, overhead: float, task_delays: Floats) -> Step:
        """Return the step that queues the tasks, and takes a job to be done with its last one."""
        model = self.model
        if uses_shards(model):
            return shards.threads(model, self.servers, times, task_delays)
        if not model.pool.shared:
            return queues(model, model.routing, times, task_delays)
        starts = _NO_STARTS if self.recorded is None else self.recorded.starts
        tasks = pool.Tasks(times, overhead, starts, task_delays)
        if uses_tournament(model):
            return pool.tournament(self.slowness, tasks)
        return pool.sorted_pool(model.routing.width, tasks)

    def _join(self, times: Floats, task_delays: Floats) -> list[Step]:
        """Return the steps that find each job's sojourn time from the delays of its tasks."""
        join = self.model.join
        _, tasks, _ = times.shape
        needed = join.done_after(tasks)
        steps = [joins.ranked(task_delays, needed, np.expand_dims(self.block.sojourn, 1))]
        if join.partial and self.model.routing.sharded:
            steps.append(Step(joins.add_work, times, task_delays, needed, self.work))
        return steps

    def _on_fixed_servers(self) -> list[Step]:
        """Return the steps that apply speeds, slowdowns and overhead where servers are known."""
        model = self.model
        if model.pool.alike and model.job.overhead == 0:
            return []
        if uses_shards(model):
            return [shards.on_servers(model, self.servers, self.times, self.overhead)]
        width = model.routing.width
        return [Step(shaping.apply_servers, self.times, width, self.slowness, self.overhead)]

    def _holding_times(self) -> tuple[list[Step], Floats]:
        """Return the steps that find how long each job holds all servers, and their output."""
        jobs, tasks, streams = self.times.shape
        routing = self.model.routing
        job_times = aligned(jobs, 1, streams)
        if self.model.pool.shared and tasks > routing.width:
            return [pool.makespan(self.overhead, self.slowness, self.times, job_times)], job_times
        add_up, server_times = _summed(self.times, routing.width)
        rank = 1 if routing.replicated else tasks
        steps = [*self._on_fixed_servers(), *add_up, joins.ranked(server_times, rank, job_times)]
        return steps, job_times


def _summed(times: Floats, servers: int) -> tuple[list[Step], Floats]:
    """Return the steps that sum each server's share of a job's times, and their output."""
    jobs, tasks, streams = times.shape
    if tasks <= servers:
        return [], times
    shares = aligned(jobs, servers, streams)
    return [Step(joins.add_up, times, shares, lanes_for(streams))], shares
