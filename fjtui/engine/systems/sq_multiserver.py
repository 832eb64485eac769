"""Whole jobs in one queue before k servers (Th. 3)."""

from dataclasses import dataclass

from fjtui.engine.layout import Layout, Placement
from fjtui.engine.systems.shared import WholeJobs


@dataclass(frozen=True, kw_only=True)
class SingleQueueMultiserver(WholeJobs):
    name = "sq-multiserver"
    summary = "Jobs wait in one queue, and each goes whole to the next free server."
    diagram = "            +-> (1) -->\njobs [][][]-+-> (2) --> done\n            +-> (k) -->"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.WHOLE_JOB, self.k)
