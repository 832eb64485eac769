"""Whole jobs in one queue before k servers (Th. 3)."""

from fjtui.engine.bounds.exact import mmk
from fjtui.engine.bounds.lower import one_queue
from fjtui.engine.bounds.multi_queue import refined_servers, union_of_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.printed import printed_theorem
from fjtui.engine.bounds.single_queue import ServerPool, server_pool
from fjtui.engine.model.parts import Routing
from fjtui.engine.systems.shared import SharedQueue, WholeJobs


class SingleQueueMultiserver(WholeJobs, SharedQueue):
    name = "sq-multiserver"
    summary = "Jobs wait in one queue, and each goes whole to the next free server."
    diagram = "            +-> (1) -->\njobs [][][]-+-> (2) --> done\n            +-> (k) -->"

    def _pool(self, analysis: Analysis) -> ServerPool:
        return server_pool(analysis, 1, self.tasks)

    def _is_round_robin(self, pool: ServerPool) -> bool:
        """With one server, or constant jobs on equal ones, jobs take the servers in turn."""
        low, high = pool.own.support
        return self.k == 1 or (low == high and pool.plain)

    def _in_turn(self, analysis: Analysis) -> Analysis:
        return analysis._replace(network=analysis.network.routed(Routing(1, self.k)))

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ α·μ/(μ − θ)·(e^(−θτ) − e^(−μτ)) + e^(−μτ) and P[W > τ] ≤ α·e^(−θτ).

        This is for exponential jobs, with α as in Th. 1 for a service time Z of rate kμ. Constant
        jobs take the bound of round-robin thinning (Sec. V-A), and others the busy-period bound.
        """
        pool = self._pool(analysis)
        if pool.as_in_the_paper:
            return printed_theorem(pool, "Theorem 3")
        if self._is_round_robin(pool):
            return union_of_servers(self._in_turn(analysis), "Corollary 2 and Theorem 1")
        return pool.default_bound()

    def refinements(self, analysis: Analysis) -> list[Bound]:
        pool = self._pool(analysis)
        if not analysis.general and (exact := mmk(pool)) is not None:
            return [exact]
        if self._is_round_robin(pool) and not (analysis.general and pool.as_in_the_paper):
            return refined_servers(self._in_turn(analysis))
        return pool.proven()

    def lower_bounds(self, analysis: Analysis) -> list[Bound]:
        if self._is_round_robin(self._pool(analysis)):
            return one_queue(self._in_turn(analysis))
        return super().lower_bounds(analysis)

    def exact(self, analysis: Analysis) -> Bound | None:
        return mmk(self._pool(analysis))
