"""One server with one queue (Th. 1)."""

from dataclasses import dataclass
from typing import Any

from fjtui.engine.bounds.accepted import CLASSICAL, Accepted
from fjtui.engine.bounds.multi_queue import union_of_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.errors import InputError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.systems.shared import WholeJobs


@dataclass(frozen=True, kw_only=True)
class Single(WholeJobs):
    """The G|G|1 queue, of which most other systems' bounds are built."""

    name = "single"
    summary = "One server takes the jobs in order of arrival."
    diagram = "\njobs --> [][][] (1) --> done\n"
    default_k = 1

    k: int = option(Count(1, MAX_SIZE), "Servers: always 1.", 1, prominence=Prominence.ADVANCED)

    def check(self) -> None:
        if self.k != 1:
            raise InputError("single has one server; drop --k, or use sq-multiserver", "k")

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        return [{}] if k == 1 else []

    @property
    def bounds_accept(self) -> Accepted:
        return Accepted(CLASSICAL | {"job.whole"})

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ α·e^(θρ_S)·e^(−θτ) and P[W > τ] ≤ α·e^(−θτ).

        GI|GI: α = 1, for ρ_S(θ) ≤ ρ_A(−θ).
        G|G:   α = e^(θ(σ_A + σ_S)) / (1 − e^(−θ(ρ_A − ρ_S))), for ρ_S(θ) < ρ_A(−θ).
        """
        return union_of_servers(analysis, "Theorem 1")
