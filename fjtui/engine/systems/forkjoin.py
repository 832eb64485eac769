"""Fork-join with a queue at each server (Cor. 1)."""

import math

from fjtui.engine.bounds.exact import two_server_mean
from fjtui.engine.bounds.multi_queue import exact_queues, refined_servers, union_of_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.partial_join import several_late
from fjtui.engine.systems.shared import PartialJoin


class ForkJoin(PartialJoin):
    name = "forkjoin"
    summary = "Each task queues at its own server; a job waits for its slowest."
    diagram = "      +-> [][] (1) -+\nfork -+-> [][] (2) -+-> join\n      +-> [][] (k) -+"

    def _late_servers(self, analysis: Analysis) -> int:
        """How many servers must be late for the job to be: k − l + 1 with a task on each."""
        if not self.join.partial or analysis.waiting or self.trace is not None:
            return 1
        return math.ceil(
            (self.tasks - self.join.done_after(self.tasks) + 1) / math.ceil(self.tasks / self.k)
        )

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ k·α·e^(θρ_Q)·e^(−θτ) and P[W > τ] ≤ k·α·e^(−θτ), with α as in Th. 1.

        The tasks of a job need not be independent. With `l`, Markov's inequality on the number of
        late servers divides the bound by k − l + 1.
        """
        late = self._late_servers(analysis)
        source = "Corollary 1" if late == 1 else "Corollary 1 over k − l + 1 (beyond the paper)"
        return union_of_servers(analysis, source, over=late)

    def refinements(self, analysis: Analysis) -> list[Bound]:
        late = self._late_servers(analysis)
        return (
            refined_servers(analysis)
            if late == 1 or analysis.general
            else several_late(analysis, late)
        )

    def exact(self, analysis: Analysis) -> Bound | None:
        return exact_queues(analysis) if not self.join.partial or analysis.waiting else None

    def exact_mean(self, analysis: Analysis) -> float | None:
        return None if self.join.partial else two_server_mean(analysis)
