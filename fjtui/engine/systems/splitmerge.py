"""Split-merge: fork-join in which one job at a time has all servers (Lem. 3)."""

from fjtui.engine.bounds.multi_queue import summed
from fjtui.engine.bounds.setting import Claim, Setting
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.model import Model


class SplitMerge(Model):
    name = "splitmerge"
    summary = "One job at a time has all servers; they idle until its last task ends."
    diagram = "           +-(1)-+\n[][] split-+-(2)-+-> merge\n           +-(k)-+"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.NEXT_FREE, self.k, blocking=True)

    def theorem(self, setting: Setting) -> Claim:
        """Th. 1 for one server whose service time is the maximum of a job's tasks.

        With more tasks than servers it is the time in which k servers clear them: exact for
        exponential and constant tasks, and otherwise at most ΣQ/k + (1 − 1/k)·max Q.
        """
        queued = "Theorem 1 for the time to clear a job's tasks (beyond the paper)"
        return summed(setting, queued if self.tasks > self.k else "Lemma 3 and Theorem 1")
