"""Fork-join with one queue of tasks, as in Spark (Th. 4)."""

from dataclasses import dataclass

from fjtui.engine.layout import Layout, Placement
from fjtui.engine.systems.shared import PartialJoin


@dataclass(frozen=True, kw_only=True)
class SingleQueueForkJoin(PartialJoin):
    name = "sq-forkjoin"
    summary = "Tasks wait in one queue for the next free server, as in Spark."
    diagram = "            +-(1)-+\nfork [][][]-+-(2)-+-> join\n            +-(k)-+"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.NEXT_FREE, self.k, needed=self.needed)
