"""Whole jobs in one queue before k servers (Th. 3)."""

from fjtui.engine.bounds.exact import mmk
from fjtui.engine.bounds.multi_queue import joined, summed
from fjtui.engine.bounds.printed import printed_theorem
from fjtui.engine.bounds.setting import Claim, Setting
from fjtui.engine.bounds.single_queue import Pool
from fjtui.engine.model.parts import Routing
from fjtui.engine.systems.shared import SharedQueue, WholeJobs


class SingleQueueMultiserver(WholeJobs, SharedQueue):
    name = "sq-multiserver"
    summary = "Jobs wait in one queue, and each goes whole to the next free server."
    diagram = "            +-> (1) -->\njobs [][][]-+-> (2) --> done\n            +-> (k) -->"

    def _pool(self, setting: Setting) -> Pool:
        return Pool(setting, 1, self.tasks)

    def _is_round_robin(self, pool: Pool) -> bool:
        """With one server, or constant jobs on equal ones, jobs take the servers in turn."""
        low, high = pool.own.support
        return self.k == 1 or (low == high and pool.plain)

    def _in_turn(self, setting: Setting) -> Setting:
        return setting._replace(parts=setting.parts.routed(Routing(1, self.k)))

    def theorem(self, setting: Setting) -> Claim:
        """P[T > τ] ≤ α·μ/(μ − θ)·(e^(−θτ) − e^(−μτ)) + e^(−μτ) and P[W > τ] ≤ α·e^(−θτ).

        This is for exponential jobs, with α as in Th. 1 for a service time Z of rate kμ. Constant
        jobs take the bound of round-robin thinning (Sec. V-A), and others the busy-period bound.
        """
        pool = self._pool(setting)
        if pool.as_in_the_paper:
            return printed_theorem(pool, "Theorem 3")
        if self._is_round_robin(pool):
            return summed(self._in_turn(setting), "Corollary 2 and Theorem 1")
        return pool.stand_in()

    def refinements(self, setting: Setting) -> list[Claim]:
        pool = self._pool(setting)
        if not setting.general and (exact := mmk(pool)) is not None:
            return [exact]
        if self._is_round_robin(pool) and not (setting.general and pool.as_in_the_paper):
            return joined(self._in_turn(setting))
        return pool.proven()

    def exact(self, setting: Setting) -> Claim | None:
        return mmk(self._pool(setting))
