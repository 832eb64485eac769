"""Several tiers in tandem (Th. 2). Options and messages call a tier a stage, as the paper does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fjtui.engine.bounds.accepted import CLASSICAL, Accepted
from fjtui.engine.bounds.exact import MARKOVIAN
from fjtui.engine.bounds.multi_queue import (
    exact_queues,
    has_heavy_tail,
    refined_servers,
    union_of_servers,
)
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.paced import paced_stages
from fjtui.engine.bounds.tandem import (
    by_repeats,
    has_light_tails,
    independent_tiers,
    markovian_path,
    markovian_paths,
    same_times,
)
from fjtui.engine.errors import InputError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.parts import Job, Join, Pool, Routing
from fjtui.engine.model.settings import TANDEM
from fjtui.engine.options.kinds import Choice, Count, Flag
from fjtui.engine.options.parameter import Prominence, option, parameters_of
from fjtui.engine.systems.forkjoin import ForkJoin
from fjtui.engine.systems.replication import Replication
from fjtui.engine.systems.splitmerge import SplitMerge
from fjtui.engine.systems.system import System

_TIER_SYSTEMS: Mapping[str, type[System]] = {
    system.name: system for system in (ForkJoin, SplitMerge, Replication)
}


@dataclass(frozen=True, kw_only=True)
class Multistage(System):
    """A job passes h equal tiers in turn, and enters each once it has left the one before."""

    name = "multistage"
    summary = "A job passes h stages in turn, each with k servers of its own."
    diagram = "  +-[](1)-+     +-[](1)-+\n--+       +-...-+       +->\n  +-[](k)-+     +-[](k)-+"

    h: int = option(Count(1, 10**4), "Stages.", 2, prominence=Prominence.PAPER)
    stage: str = option(
        Choice(*_TIER_SYSTEMS),
        "The system that each stage is.",
        ForkJoin.name,
        prominence=Prominence.PAPER,
    )
    same_times: bool = option(Flag(), "A task keeps its time at every stage.", False)

    def check(self) -> None:
        if self.k * self.h > MAX_SIZE:
            raise InputError(
                f"--k times --h is {self.k * self.h:,}, past the limit of {MAX_SIZE:,}; lower one",
                "h",
            )
        if self.trace is not None and self.h > 1 and not self.same_times:
            raise InputError(
                "--trace has one time for each task; add --same-times to use it at every stage",
                "same_times",
            )

    @classmethod
    def default_tasks(cls, options: Mapping[str, Any]) -> int | None:
        return _TIER_SYSTEMS[options.get("stage", cls.stage)].default_tasks(options)

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """None: each further tier is more work on more servers."""
        return []

    @cached_property
    def first_tier(self) -> System:
        """One tier as a system by itself."""
        options = {name: getattr(self, name) for name in parameters_of(System)}
        return _TIER_SYSTEMS[self.stage](**options)

    @property
    def job(self) -> Job:
        return replace(self.first_tier.job, same_times=self.same_times)

    @property
    def pool(self) -> Pool:
        return self.first_tier.pool

    @cached_property
    def tier_pools(self) -> tuple[Pool, ...]:
        pool = self.pool
        return tuple(replace(pool, name=f"tier {number}") for number in range(1, self.h + 1))

    @property
    def routing(self) -> Routing:
        return self.first_tier.routing

    @property
    def join(self) -> Join:
        return self.first_tier.join

    @property
    def bounds_accept(self) -> Accepted:
        """What one tier's bounds take, except a partial join, for which no tandem has a proof."""
        settings = CLASSICAL | {TANDEM, "job.same_times", "job.whole"}
        if self.stage != ForkJoin.name:
            settings |= self.first_tier.bounds_accept.settings
        return Accepted(settings)

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ k^h·α·e^(θhρ_Q)·e^(−θτ), for independent tiers and ρ_Q(θ) < ρ_A(−θ), with

            α = e^(θ(σ_A + hσ_Q)) / (1 − e^(−θ(ρ_A − ρ_Q)))^h.

        A blocking tier is one server, so k = 1 there. With `same_times`, M_Q(hθ) takes the place
        of e^(θhρ_Q). A heavy tail leaves no θ, and takes paced stages instead.
        """
        if self.h == 1 and has_heavy_tail(analysis.network.servers):
            return union_of_servers(analysis, "Corollary 1")
        if self.same_times and self.h > 1:
            source = "Theorem 2 with Hölder's inequality (beyond the paper)"
            assumes = analysis.assumptions(of_laws=not analysis.general)
            return Bound(same_times(analysis, self.h), source, assumes)
        if not has_light_tails(analysis):
            paced = paced_stages(analysis, self.h)
            if paced is None:
                raise analysis.network.no_bound()
            return paced
        source = "Theorem 2 without the last task" if analysis.waiting else "Theorem 2"
        assumes = f"{analysis.assumptions(of_laws=False)}; independent stages"
        tail = independent_tiers(analysis, self.h, martingale=False)
        return Bound(tail, f"{source}, G|G", assumes)

    def refinements(self, analysis: Analysis) -> list[Bound]:
        """T is the maximum, over the k^h paths through the tiers, of a plain tandem's delay."""
        if self.h == 1:
            return refined_servers(analysis)
        if analysis.general or not has_light_tails(analysis):
            return []
        if self.same_times:
            tail = by_repeats(analysis, self.h)
            if tail is None:
                return []
            return [Bound(tail, "paths by how often they count a task", analysis.assumptions())]
        assumes = f"{analysis.assumptions()}; independent stages"
        tail = independent_tiers(analysis, self.h, martingale=True)
        bounds = [Bound(tail, "martingale on paths", assumes)]
        if (paths := markovian_paths(analysis, self.h)) is not None:
            bounds.append(Bound(paths, "each path's exact tail, with association", assumes))
        elif (paced := paced_stages(analysis, self.h)) is not None:
            bounds.append(paced)
        return bounds

    def lower_bounds(self, analysis: Analysis) -> list[Bound]:
        bounds = super().lower_bounds(analysis)
        may_be_rounded = not analysis.network.servers[0].thorough
        if analysis.waiting or self.same_times or self.slowdowns or may_be_rounded:
            return bounds
        path = markovian_path(analysis, self.h)
        if path is None:
            return bounds
        return [Bound(path, "one path alone", MARKOVIAN), *bounds]

    def exact(self, analysis: Analysis) -> Bound | None:
        if self.h == 1:
            return exact_queues(analysis)
        if analysis.waiting or self.same_times or exact_queues(analysis) is None:
            return None
        paths = markovian_paths(analysis, self.h)
        return None if paths is None else Bound(paths, "M|M|1 queues in tandem", MARKOVIAN)
