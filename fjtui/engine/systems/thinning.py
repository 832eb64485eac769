"""Whole jobs dealt out to servers that each have a queue (Cor. 2 and 3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
from fjtui.engine.options.parameter import option
from fjtui.engine.systems.system import System


@dataclass(frozen=True, kw_only=True)
class Thinning(System):
    name = "thinning"
    summary = "Each job goes whole to one server's queue, in turn or at random."
    diagram = "      +-> [][] (1) -->\ndeal -+-> [][] (2) --> done\n      +-> [][] (k) -->"

    policy: str = option(
        Choice("roundrobin", "random"), "How a job's server is chosen.", "roundrobin"
    )
    weights: tuple[float, ...] | None = option(
        Numbers(Number(1e-12, 1e12)),
        "With --policy random, each server's relative share of the jobs (default: equal).",
        None,
    )
    resequence: bool = option(Flag(), "Jobs leave in the order in which they came.", False)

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
        return [{}, {"policy": "random"}, {"resequence": True}] if k > 1 else [{}]

    @cached_property
    def routing(self) -> Routing:
        shares = None
        if self.weights is not None:
            total = sum(self.weights)
            shares = tuple(weight / total for weight in self.weights)
        elif self.policy == "random":
            shares = (1 / self.k,) * self.k
        return Routing(1, self.k, shares)

    @property
    def join(self) -> Join:
        return Join(resequence=self.resequence)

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
        terms = [term for group in groups for term in self._held_up_by(group, len(groups) == 1)]
        return [Bound(union(terms), "resequencing by each job's age", analysis.assumptions())]

    def _held_up_by(self, group: GroupClass, alike: bool) -> list[tuple[float, Survival]]:
        """Weighted bounds whose sum covers a job's being late because of these servers."""
        server = group.servers[0]
        own = refined_server(server, False)[0]
        if self.routing.at_random:
            others = group.number * (1 - group.share)
            behind = [(others, refined_server(server, True)[0])] if others > 0 else []
            return [(routing_chance(group), own), *behind]
        if alike:
            return [(1, least([server.best(lambda q: q.resequenced(self.k)), own.times(self.k)]))]
        return [(group.number, least([server.best(lambda q: q.at_a_random_age(self.k)), own]))]

    def exact(self, analysis: Analysis) -> Bound | None:
        return None if self._waits_for_others(analysis) else exact_queues(analysis)
