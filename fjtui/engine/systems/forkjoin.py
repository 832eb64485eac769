"""Fork-join with a queue at each server (Cor. 1)."""

import math
from dataclasses import dataclass

from fjtui.engine.bounds.combine import SeveralOf, union
from fjtui.engine.bounds.exact import two_server_mean
from fjtui.engine.bounds.multi_queue import are_associated, joined, refined_server, summed
from fjtui.engine.bounds.setting import Claim, Setting
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.systems.shared import PartialJoin


@dataclass(frozen=True, kw_only=True)
class ForkJoin(PartialJoin):
    name = "forkjoin"
    summary = "Each task queues at its own server; a job waits for its slowest."
    diagram = "      +-> [][] (1) -+\nfork -+-> [][] (2) -+-> join\n      +-> [][] (k) -+"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.FIXED, self.k, needed=self.needed)

    def _late_servers(self, setting: Setting) -> int:
        """How many servers must be late for the job to be: k − l + 1 with a task on each."""
        if self.needed is None or setting.waiting or self.trace is not None:
            return 1
        return math.ceil((self.tasks - self.needed + 1) / math.ceil(self.tasks / self.k))

    def theorem(self, setting: Setting) -> Claim:
        """P[T > τ] ≤ k·α·e^(θρ_Q)·e^(−θτ) and P[W > τ] ≤ k·α·e^(−θτ), with α as in Th. 1.

        The tasks of a job need not be independent. With `l`, Markov's inequality on the number of
        late servers divides the bound by k − l + 1.
        """
        late = self._late_servers(setting)
        source = "Corollary 1" if late == 1 else "Corollary 1 over k − l + 1 (beyond the paper)"
        return summed(setting, source, over=late)

    def refinements(self, setting: Setting) -> list[Claim]:
        """With `l` and constant gaps the servers are independent: a binomial tail applies."""
        claims, late = joined(setting), self._late_servers(setting)
        if late == 1 or setting.general:
            return claims
        servers, assumes = setting.parts.groups[0].servers, setting.assumptions(True)
        bounds = [(server.number, *refined_server(server, False)) for server in servers]
        counted = union([(number / late, bound) for number, bound, _ in bounds])
        (number, bound, method), gap = bounds[0], setting.parts.arrivals[0].time
        claims.append(Claim(counted, f"{method}, over k − l + 1", assumes))
        steady = gap is not None and gap.support[0] == gap.support[1]
        if steady and len(servers) == 1 and are_associated(setting, servers):
            source = f"{method}, with the binomial tail"
            claims.append(Claim(SeveralOf(late, number, bound), source, assumes))
        return claims

    def exact_mean(self, setting: Setting) -> float | None:
        return two_server_mean(setting) if self.needed is None else None
