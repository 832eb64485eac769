"""Round robin over several fork-join groups (Sec. IV)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fjtui.engine.bounds.accepted import CLASSICAL, Accepted
from fjtui.engine.bounds.multi_queue import union_of_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.errors import InputError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.parts import Routing
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.systems.system import System


def divisor_near(k: int, wanted: float) -> int:
    """Return the divisor of k that is nearest to `wanted`; of two, the smaller."""
    small = [a for a in range(1, math.isqrt(k) + 1) if k % a == 0]
    large = [k // a for a in small]
    return min(small + large, key=lambda a: (abs(a - wanted), a))


def fitting_groups(k: int, tasks: int) -> int:
    """Return the most groups of k servers in which each of a job's tasks has its own server."""
    return max(groups for groups in range(1, max(k // tasks, 1) + 1) if k % groups == 0)


@dataclass(frozen=True, kw_only=True)
class Hybrid(System):
    """The servers form equal fork-join groups, which take the jobs in turn."""

    name = "hybrid"
    summary = "Jobs go in turn to one of several fork-join groups."
    diagram = "      +-> fork =[]()= join\ndeal -+\n      +-> fork =[]()= join"

    groups: int = option(
        Count(1, MAX_SIZE),
        "Fork-join groups; their number must divide k.",
        2,
        prominence=Prominence.PAPER,
    )

    def check(self) -> None:
        if self.k % self.groups:
            nearest = divisor_near(self.k, self.groups)
            raise InputError(
                f"--groups {self.groups} does not divide --k {self.k}; try --groups {nearest}",
                "groups",
            )

    @classmethod
    def k_step(cls, options: Mapping[str, Any]) -> int:
        return int(options.get("groups", cls.groups))

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        near = {divisor_near(k, wanted) for wanted in (2, math.log2(k), math.sqrt(k), k / 2)}
        # One group is forkjoin, and k groups are thinning.
        return [{"groups": groups} for groups in sorted(near - {1, k})]

    @property
    def routing(self) -> Routing:
        return Routing(self.k // self.groups, self.groups)

    @property
    def bounds_accept(self) -> Accepted:
        return Accepted(CLASSICAL | {"job.whole", "routing.groups"})

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ (k/a)·α·e^(θρ_L)·e^(−θτ) for a groups.

        This is Cor. 1 for one group. By Cor. 2 its arrivals have a·ρ_A, and L is a server's share
        of a job's tasks.
        """
        return union_of_servers(analysis, "Corollaries 1 and 2")
