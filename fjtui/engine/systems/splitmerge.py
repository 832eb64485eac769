"""Split-merge: fork-join in which one job at a time has all servers (Lem. 3)."""

from dataclasses import dataclass

from fjtui.engine.layout import Layout, Placement
from fjtui.engine.model import Model


@dataclass(frozen=True, kw_only=True)
class SplitMerge(Model):
    name = "splitmerge"
    summary = "One job at a time has all servers; they idle until its last task ends."
    diagram = "           +-(1)-+\n[][] split-+-(2)-+-> merge\n           +-(k)-+"

    @property
    def layout(self) -> Layout:
        return Layout(Placement.NEXT_FREE, self.k, blocking=True)
