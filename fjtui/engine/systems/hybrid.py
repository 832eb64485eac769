"""Round robin over several fork-join groups (Sec. IV)."""

from dataclasses import dataclass

from fjtui.engine.errors import InputError
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.model import MAX_SIZE, Model
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import option


@dataclass(frozen=True, kw_only=True)
class Hybrid(Model):
    name = "hybrid"
    summary = "Jobs go in turn to one of several fork-join groups."
    diagram = "      +-> fork =[]()= join\ndeal -+\n      +-> fork =[]()= join"

    groups: int = option(Count(1, MAX_SIZE), "Fork-join groups; it must divide k.", 2)

    def check(self) -> None:
        if self.k % self.groups:
            nearest = next(a for a in range(min(self.groups, self.k), 0, -1) if self.k % a == 0)
            raise InputError(
                f"--groups {self.groups} does not divide --k {self.k}; try --groups {nearest}",
                "groups",
            )

    @property
    def layout(self) -> Layout:
        return Layout(Placement.FIXED, self.k // self.groups, self.groups)
