"""Split-merge: fork-join in which one job at a time has all servers (Lem. 3)."""

from fjtui.engine.bounds.multi_queue import union_of_servers
from fjtui.engine.bounds.network import Analysis, Bound
from fjtui.engine.model.parts import Join
from fjtui.engine.systems.shared import SharedQueue


class SplitMerge(SharedQueue):
    name = "splitmerge"
    summary = "One job at a time has all servers; they idle until its last task ends."
    diagram = "           +-(1)-+\n[][] split-+-(2)-+-> merge\n           +-(k)-+"

    @property
    def join(self) -> Join:
        return Join(blocking=True)

    def theorem(self, analysis: Analysis) -> Bound:
        """Th. 1 for one server whose service time is the maximum of a job's tasks.

        With more tasks than servers it is the time in which k servers clear them: exact for
        exponential and constant tasks, and otherwise at most ΣQ/k + (1 − 1/k)·max Q.
        """
        queued = "Theorem 1 for the time to clear a job's tasks (beyond the paper)"
        return union_of_servers(
            analysis, queued if self.tasks > self.k else "Lemma 3 and Theorem 1"
        )
