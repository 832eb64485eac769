"""Fork-join with one queue of tasks, as in Spark (Th. 4)."""

from dataclasses import dataclass, replace

from fjtui.engine.bounds.accepted import CLASSICAL, PARTIAL_JOIN, Accepted, Refusal
from fjtui.engine.bounds.batch_chain import batch_chain
from fjtui.engine.bounds.exact import MARKOVIAN, mmk
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.bounds.printed import printed_theorem
from fjtui.engine.bounds.single_queue import MultiserverQueue, beyond_the_paper, multiserver_queue
from fjtui.engine.errors import InputError
from fjtui.engine.model.parts import Join
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.systems.shared import PartialJoin, SharedQueue
from fjtui.engine.systems.system import System

_ACCEPTED = Accepted(
    CLASSICAL | PARTIAL_JOIN | {"pool.shared"},
    refusals={
        "join.barrier=start": Refusal("barriers", "barrier"),
        "join.barrier=both": Refusal("barriers", "barrier"),
    },
)
_CHAIN_EXACT_ABOVE = 1e-15
"""The Markov chain's tail has a floor near 10⁻²⁵, which leaves ten exact digits above this."""


@dataclass(frozen=True, kw_only=True)
class SingleQueueForkJoin(PartialJoin, SharedQueue):
    """All jobs' tasks wait in one queue, and each goes to the next server that is free."""

    name = "sq-forkjoin"
    audience = Prominence.PAPER | Prominence.SPARK
    summary = "Tasks wait in one queue for the next free server, as in Spark."
    diagram = "            +-(1)-+\nfork [][][]-+-(2)-+-> join\n            +-(k)-+"

    barrier: str | None = option(
        Choice("start", "both"),
        "A job's tasks start at once; with both, they also keep their servers until all end.",
        None,
    )

    def check(self) -> None:
        super().check()
        if self.barrier is not None and (widest := self.job.widest_stage) > self.k:
            raise InputError(
                f"--barrier starts {widest:,} tasks at once, and --k is {self.k:,}; raise --k",
                "barrier",
            )

    @property
    def join(self) -> Join:
        return replace(super().join, barrier=self.barrier)

    @property
    def bounds_accept(self) -> Accepted:
        return _ACCEPTED

    def stand_in(self) -> System:
        """On unequal servers, a task that starts sooner may land on a slower one."""
        if self.join.cancels and not self.pool.alike:
            raise Refusal("cancelling on unequal servers with one queue", "cancel").error()
        return super().stand_in()

    def _queue(self, analysis: Analysis) -> MultiserverQueue:
        """Return the shared queue. A recorded job counts as one piece of work there."""
        tasks = self.tasks if self.trace is None else 1
        return multiserver_queue(analysis, tasks, 1)

    def _is_printed(self, queue: MultiserverQueue) -> bool:
        """Return whether this is the very model of Th. 4."""
        return queue.as_in_the_paper and self.tasks == self.k and not self.join.partial

    def theorem(self, analysis: Analysis) -> Bound:
        """P[T > τ] ≤ α·β·μ/(μ − θ)·(e^(−θτ) − e^(−μτ)) + e^(−μτ), P[W > τ] ≤ α·z^(k−1)·e^(−θτ).

        This is for k exponential tasks, with z = kμ/(kμ − θ), β = (z^k − 1)/(z − 1), and α as in
        Th. 1 for a service time of MGF z^k. It is as printed: the proof gives k·e^(−μτ) as the
        last term. Everything else takes a bound from `MultiserverQueue`.
        """
        queue = self._queue(analysis)
        if self.trace is not None:
            return beyond_the_paper(queue.recorded())
        if self._is_printed(queue):
            return printed_theorem(queue, "Theorem 4 as printed")._replace(proven=self.k == 1)
        return queue.default_bound()

    def refinements(self, analysis: Analysis) -> list[Bound]:
        if self.trace is not None:
            return []
        queue = self._queue(analysis)
        chain = None
        if not analysis.general:
            if (exact := mmk(queue)) is not None:
                return [exact]
            if self.k > 1:
                chain = batch_chain(queue)
        bounds = queue.proven() if chain is None else queue.quickly_proven()
        if self._is_printed(queue) and not analysis.waiting:
            caveat = "; proven in full, so it can exceed Theorem 4 as printed"
            bounds = [bound._replace(assumes=bound.assumes + caveat) for bound in bounds]
        if chain is not None:
            source = "exact tail of the Markov chain"
            bounds.append(Bound(chain, source, MARKOVIAN, exact_above=_CHAIN_EXACT_ABOVE))
        return bounds

    def exact(self, analysis: Analysis) -> Bound | None:
        return mmk(self._queue(analysis))
