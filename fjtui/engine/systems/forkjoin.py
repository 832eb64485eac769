"""Fork-join with a queue at each server (Cor. 1)."""

from dataclasses import dataclass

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
