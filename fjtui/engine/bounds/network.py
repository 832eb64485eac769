"""A model broken down into single-server queues, and the question that is put to them.

A job goes to one group of servers, and each server of that group gets a share of its tasks. Seen
alone, a server is a first-in, first-out queue with thinned arrivals. A system in which a job holds
all servers is one such queue. Servers and groups that behave the same form a class, so a thousand
equal servers cost as much as one. Where there would be many classes, speeds are rounded down and
shares of the jobs up, which only lengthens delays.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from fjtui.engine.arrays import Floats
from fjtui.engine.bounds.combine import least
from fjtui.engine.bounds.inputs import arrivals_of, holding_of, merged, recorded_shares, service_of
from fjtui.engine.bounds.queue import GG1Queue
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.distributions.custom import Process
from fjtui.engine.distributions.discrete import Discrete
from fjtui.engine.distributions.envelopes import Envelope, Independent, Modulated
from fjtui.engine.distributions.random_time import RandomTime
from fjtui.engine.errors import NoBoundError
from fjtui.engine.load.holding import drawn_time
from fjtui.engine.model import Model
from fjtui.engine.model.parts import Routing

# These are judgements of how much tightness is worth how much time.
_MOST_CLASSES = 16
"""With more different servers than this, they are rounded, and only quick methods are used."""
_MOST_RECORDED_CLASSES = 64
"""With more servers than this, their shares of the recorded jobs are merged."""
_MOST_ROUNDING = 0.02
"""The most by which rounding changes the logarithm of a speed or of a share of the jobs."""


class Bound(NamedTuple):
    """A bound on a delay's tail, with the name of its proof and the proof's assumptions."""

    survival: Survival
    source: str
    assumes: str
    proven: bool = True
    exact_above: float = 1.0
    """Above this probability it is the true tail, so that no other bound need be tried."""


class ServerClass(NamedTuple):
    """`number` identical servers. `queues` describes one of them, once for each valid envelope."""

    number: int
    queues: list[GG1Queue]
    thorough: bool
    """False where there are so many classes of server that only quick methods are used."""

    @property
    def queue(self) -> GG1Queue:
        """The first description. It has the laws as they are drawn, if those keep it stable."""
        return self.queues[0]

    @property
    def renewal(self) -> bool:
        """Whether every description is a GI|GI queue."""
        return all(queue.renewal for queue in self.queues)

    def best(self, bound: Callable[[GG1Queue], Survival]) -> Survival:
        """Return the least of the bounds that `bound` gives for each description."""
        return least([bound(queue) for queue in self.queues])

    def theorem(self, waiting: bool, general: bool) -> Survival:
        """Return the bound of Th. 1 on the delay at one of these servers."""
        return self.best(lambda queue: queue.theorem(waiting, general))


class GroupClass(NamedTuple):
    """`number` identical groups of servers. A job goes to each group with chance `share`."""

    number: int
    share: float
    servers: list[ServerClass]


class Network:
    """The single-server queues of a model. Its sojourn and waiting time bounds share them."""

    def __init__(self, model: Model, holding_times: Callable[[Model], Floats]) -> None:
        """`holding_times` gives the time for which each recorded job holds a blocking system."""
        self.model = model
        self.routing = model.routing
        self.arrivals = arrivals_of(model)
        self.plain_service = model.pool.slowdowns is None and model.job.bucket is None
        """Whether no slow spell or bucket ties one task's time to those before it."""
        self._holding_times = holding_times

    @property
    def gap(self) -> RandomTime | None:
        """The law of the gaps between jobs, or None if they are not independent."""
        return self.arrivals[0].time

    def routed(self, routing: Routing) -> Network:
        """Return the network that the same arrivals and tasks would make under `routing`."""
        network = Network(self.model, self._holding_times)
        network.routing = routing
        return network

    def with_speeds(self, speeds: tuple[float, ...]) -> Network:
        """Return the network in which the servers of each pool have these speeds."""
        pools = tuple(replace(pool, speeds=speeds) for pool in self.model.pools)
        return Network(replace(self.model, pools=pools), self._holding_times)

    def thinned(self, share: float) -> Network:
        """Return the network that sees each of the model's jobs with this chance."""
        network = self.routed(self.routing)
        network.arrivals = [jobs.thinned(share) for jobs in self.arrivals]
        return network

    @cached_property
    def groups(self) -> list[GroupClass]:
        """The servers of a system in which each has its own queue, or that acts as one server."""
        routing = self.routing
        speeds = self.model.pool.speeds
        if self.model.join.blocking:
            return [GroupClass(1, 1.0, [self.server(1, self._holding(), every=1, share=1)])]
        if speeds is None and routing.shares is None:
            return [self._group(routing.groups, 1 / routing.groups, None)]
        if speeds is not None:
            speeds = self.coarse(speeds, math.floor)
        classes: Counter[tuple[float, tuple[float, ...] | None]] = Counter()
        for group, share in enumerate(self.coarse(routing.chances, math.ceil)):
            first = group * routing.width
            own_speeds = None if speeds is None else speeds[first : first + routing.width]
            classes[share, own_speeds] += 1
        return [self._group(number, share, own) for (share, own), number in classes.items()]

    @property
    def servers(self) -> list[ServerClass]:
        """The servers of the first group, which are all of them where there is only one."""
        return self.groups[0].servers

    def server(
        self, number: int, services: list[Envelope], every: int, share: float
    ) -> ServerClass:
        """Return so many servers that each get one job in `every`, or a random `share`."""
        queues = self.stable_queues(services, every, share)
        if not queues:
            raise self.no_bound()
        return ServerClass(number, queues, thorough=self._class_count <= _MOST_CLASSES)

    def stable_queues(
        self, services: Iterable[Envelope], every: int = 1, share: float = 1
    ) -> list[GG1Queue]:
        """Pair each service envelope with each arrival envelope, and keep the stable queues."""
        queues = []
        for service in services:
            # Slow spells pass with the system's jobs, so that envelope does its own thinning.
            chance = 1 if isinstance(service, Modulated) else share
            for jobs in self.arrivals:
                queues.append(GG1Queue(jobs, jobs.every(every).thinned(chance), service))
        return [queue for queue in queues if queue.has_bound]

    def coarse(
        self, values: tuple[float, ...], rounded: Callable[[float], int]
    ) -> tuple[float, ...]:
        """Round many distinct values to a few, by so little that the model stays stable."""
        if len(set(values)) <= _MOST_CLASSES:
            return values
        headroom = -math.log(self.model.utilization)
        step = min(_MOST_ROUNDING, headroom / 50)
        return tuple(math.exp(step * rounded(math.log(value) / step)) for value in values)

    def no_bound(self) -> NoBoundError:
        """Return the error that says why no stable queue describes this model."""
        law = self.model.job.law
        if isinstance(law, Process) or isinstance(self.model.source.gaps, Process):
            return NoBoundError(
                "no θ gives rho of the service below rho of the arrivals", mend="check both"
            )
        keeps_times = self.model.tiers > 1 and self.model.job.same_times
        if keeps_times and drawn_time(self.model).theta_max == 0:
            return NoBoundError(
                f"{law} task times have a heavy tail, for which no bound is proven over several"
                " stages with --same-times",
                "same_times",
                mend="use {simulate}",
            )
        return NoBoundError(
            f"the bound for {self.model.name} with these options takes the worst case of the"
            " service, and that is unstable at this load",
            "lam",
            mend="lower --lam, or use {simulate}",
        )

    def require_one_stage(self) -> None:
        """Raise `NoBoundError` if a recorded job has stages that wait for each other."""
        jobs = self.model.job.recorded
        if jobs is not None and jobs.staged:
            raise NoBoundError(
                "the jobs of --trace have stages that wait for each other, and the bounds for"
                f" {self.model.name} need all of a job's tasks ready at once",
                "trace",
                mend="use {simulate} or fj replay",
            )

    @cached_property
    def _class_count(self) -> int:
        """About how many different servers there are."""
        model = self.model
        if model.join.blocking:
            return 1
        counts = [1, len(set(model.pool.speeds or ())), len(set(self.routing.shares or ()))]
        if model.job.recorded is not None:
            counts.append(min(self.routing.width, model.job.tasks))
        return max(counts)

    def _holding(self) -> list[Envelope]:
        if self.model.job.recorded is None:
            return holding_of(self.model)
        return [Independent(Discrete.of(self._holding_times(self.model)))]

    def _group(self, number: int, share: float, speeds: tuple[float, ...] | None) -> GroupClass:
        every = 1
        chance = 1.0
        if self.routing.at_random:
            chance = share
        else:
            every = self.routing.groups
        if self.model.job.recorded is None:
            services = [
                (count, service_of(self.model, tasks, speed, every, chance))
                for (tasks, speed), count in self._tasks_and_speeds(speeds).items()
                if count and tasks
            ]
        else:
            services = self._recorded(speeds)
        servers = [self.server(count, envelopes, every, chance) for count, envelopes in services]
        return GroupClass(number, share, servers)

    def _tasks_and_speeds(self, speeds: tuple[float, ...] | None) -> dict[tuple[int, float], int]:
        """Return how many of a group's servers have each pair of tasks a job and speed."""
        width = self.routing.width
        each, extra = divmod(self.model.job.tasks, width)
        if speeds is None:
            return {(each + 1, 1.0): extra, (each, 1.0): width - extra}
        tasks = [each + 1] * extra + [each] * (width - extra)
        return Counter(zip(tasks, speeds, strict=True))

    def _recorded(self, speeds: tuple[float, ...] | None) -> list[tuple[int, list[Envelope]]]:
        """Return the law of each server's share of a recorded job, with a count of servers."""
        width = self.routing.width
        if width > 1:
            self.require_one_stage()
        samples = []
        for place in range(min(width, self.model.job.tasks)):
            work, overhead = recorded_shares(self.model, place, width)
            speed = 1 if speeds is None else speeds[place]
            times = work / speed + overhead
            if times.any():
                samples.append(times)
        if len(samples) > _MOST_RECORDED_CLASSES:
            classes = merged(samples, slack=min(0.1, (1 - self.model.utilization) / 4))
        else:
            classes = [(1, times) for times in samples]
        return [(number, [Independent(Discrete.of(times))]) for number, times in classes]


class Analysis(NamedTuple):
    """Which delay of which network a system is to bound, and under which assumptions."""

    network: Network
    waiting: bool
    """Whether the delay is the waiting time, and not the sojourn time."""
    general: bool
    """Whether only bounds that need no independence may be used (`--general`)."""

    @property
    def model(self) -> Model:
        """The model that is bounded."""
        return self.network.model

    @property
    def gaps(self) -> str:
        """The assumption on the arrivals, in words."""
        source = self.model.source
        if self.general or source.bucket is not None or isinstance(source.gaps, Process):
            return "gaps within their (σ, ρ) envelope"
        if source.bursts is not None:
            return "Markov-modulated gaps"
        return "independent gaps"

    @property
    def tasks(self) -> str:
        """The assumption on the task times, in words, for a bound that uses their law."""
        if self.model.job.recorded is not None:
            return "independent jobs"
        if isinstance(self.model.job.law, Process):
            return "task times within their (σ, ρ) envelope"
        if self.model.pool.slowdowns is not None:
            return "Markov-modulated task times"
        return "independent task times"

    def assumptions(self, of_laws: bool = True) -> str:
        """Return both assumptions in words. Without `of_laws`, the bound uses only envelopes."""
        if of_laws:
            return f"{self.gaps} and {self.tasks}"
        return "gaps and task times within their (σ, ρ) envelopes, and independent of each other"
