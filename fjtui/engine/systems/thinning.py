"""Whole jobs dealt out to servers that each have a queue (Cor. 2 and 3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fjtui.engine.bounds.accepted import CLASSICAL, Accepted
from fjtui.engine.bounds.combine import least, union
from fjtui.engine.bounds.multi_queue import (
    exact_queues,
    refined_server,
    refined_servers,
    routing_chance,
    union_of_servers,
)
from fjtui.engine.bounds.network import Analysis, Bound, GroupClass
from fjtui.engine.bounds.survival import Survival
from fjtui.engine.errors import InputError
from fjtui.engine.model.parts import Join, Routing
from fjtui.engine.options.kinds import Choice, Flag, Number, Numbers
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.systems.system import System


@dataclass(frozen=True, kw_only=True)
class Thinning(System):
    """Each server has its own queue, and sees a thinned stream of whole jobs."""

    name = "thinning"
    summary = "Each job goes whole to one server's queue, in turn or at random."
    diagram = "      +-> [][] (1) -->\ndeal -+-> [][] (2) --> done\n      +-> [][] (k) -->"

    policy: str = option(
        Choice("roundrobin", "random"),
        "How a job's server is chosen.",
        "roundrobin",
        prominence=Prominence.PAPER,
    )
    weights: tuple[float, ...] | None = option(
        Numbers(Number(1e-12, 1e12)),
        "With --policy random, each server's relative share of the jobs (default: equal).",
        None,
    )
    resequence: bool = option(
        Flag(), "Jobs leave in the order in which they came.", False, prominence=Prominence.PAPER
    )

    def check(self) -> None:
        if self.weights is None:
            return
        if self.policy != "random":
            raise InputError("--weights needs --policy random; add it or drop them", "weights")
        if len(self.weights) != self.k:
            raise InputError(
                f"--weights has {len(self.weights)} values for {self.k} servers; give one a server",
                "weights",
            )

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        if k == 1:
            return [{}]
        return [{}, {"policy": "random"}, {"resequence": True}]

    @cached_property
    def routing(self) -> Routing:
        shares = None
        if self.weights is not None:
            total = sum(self.weights)
            shares = tuple(weight / total for weight in self.weights)
        elif self.policy == "random":
            shares = (1 / self.k,) * self.k
        return Routing(width=1, groups=self.k, shares=shares)

    @property
    def join(self) -> Join:
        return Join(resequence=self.resequence)

    @property
    def bounds_accept(self) -> Accepted:
        dealing = {"routing.groups", "routing.shares", "join.resequence"}
        return Accepted(CLASSICAL | dealing | {"job.whole"})

    def _waits_for_others(self, analysis: Analysis) -> bool:
        return self.resequence and self.k > 1 and not analysis.waiting

    def theorem(self, analysis: Analysis) -> Bound:
        """Th. 1 for the job's server, whose arrivals have the parameter of Cor. 2:

            round robin:  k·ρ_A
            random:       −(1/θ)·ln(p·e^(−θρ_A) / (1 − (1 − p)·e^(−θρ_A)))

        Unequal servers count by their share of the jobs. With resequencing a job waits for the
        last job of every server, so P[T > τ] ≤ k·α·e^(θρ_L)·e^(−θτ) (Cor. 3).
        """
        if self._waits_for_others(analysis):
            return union_of_servers(analysis, "Corollary 3", lambda group: group.number)
        return union_of_servers(analysis, "Corollary 2 and Theorem 1")

    def refinements(self, analysis: Analysis) -> list[Bound]:
        """With resequencing, the other servers' last jobs came earlier, which takes off time.

        Under random routing, what is left of them is the work that this job would have waited for.
        """
        if analysis.general or not self._waits_for_others(analysis):
            return refined_servers(analysis)
        groups = analysis.network.groups
        terms = []
        for group in groups:
            terms += self._held_up_by(group, all_alike=len(groups) == 1)
        return [Bound(union(terms), "resequencing by each job's age", analysis.assumptions())]

    def _held_up_by(self, group: GroupClass, all_alike: bool) -> list[tuple[float, Survival]]:
        """Return weighted bounds whose sum covers a job's being late because of these servers."""
        [server] = group.servers
        sojourn = refined_server(server, waiting=False).tail
        if self.routing.at_random:
            terms = [(routing_chance(group), sojourn)]
            other_servers = group.number * (1 - group.share)
            if other_servers > 0:
                terms.append((other_servers, refined_server(server, waiting=True).tail))
            return terms
        if all_alike:
            by_age = server.best(lambda queue: queue.resequenced(self.k))
            return [(1, least([by_age, sojourn.times(self.k)]))]
        by_age = server.best(lambda queue: queue.at_a_random_age(self.k))
        return [(group.number, least([by_age, sojourn]))]

    def exact(self, analysis: Analysis) -> Bound | None:
        return None if self._waits_for_others(analysis) else exact_queues(analysis)
