"""Replication with purging (Lem. 4)."""

from fjtui.engine.bounds.multi_queue import summed
from fjtui.engine.bounds.setting import Claim, Setting
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.systems.shared import WholeJobs


class Replication(WholeJobs):
    name = "replication"
    summary = "Every server runs a copy of the job; the first to finish stops the rest."
    diagram = "          +-(1)-+\n[][] copy-+-(2)-+-> first\n          +-(k)-+"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.REPLICATED, self.k, blocking=True)

    def theorem(self, setting: Setting) -> Claim:
        """Th. 1 for one server whose service time is the minimum of k independent replicas."""
        return summed(setting, "Lemma 4 and Theorem 1")
