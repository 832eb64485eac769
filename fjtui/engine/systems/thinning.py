"""Whole jobs dealt out to servers that each have a queue (Cor. 2 and 3)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fjtui.engine.errors import InputError
from fjtui.engine.layout import Layout, Placement
from fjtui.engine.model import Model
from fjtui.engine.options.kinds import Choice, Flag, Number, Numbers
from fjtui.engine.options.parameter import option


@dataclass(frozen=True, kw_only=True)
class Thinning(Model):
    name = "thinning"
    summary = "Each job goes whole to one server's queue, in turn or at random."
    diagram = "      +-> [][] (1) -->\ndeal -+-> [][] (2) --> done\n      +-> [][] (k) -->"

    policy: str = option(
        Choice("roundrobin", "random"), "How a job's server is chosen.", "roundrobin"
    )
    weights: tuple[float, ...] | None = option(
        Numbers(Number(1e-12, 1e12)),
        "With --policy random, each server's relative share of the jobs (default: equal).",
        None,
    )
    resequence: bool = option(Flag(), "Jobs leave in the order in which they came.", False)

    def check(self) -> None:
        if self.weights is None:
            return
        if self.policy != "random":
            raise InputError("--weights needs --policy random; add it or drop them", "weights")
        if len(self.weights) != self.k:
            raise InputError(
                f"--weights has {len(self.weights)} values for {self.k} servers; give one a server",
                "weights",
            )

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        return [{}, {"policy": "random"}, {"resequence": True}] if k > 1 else [{}]

    @cached_property
    def layout(self) -> Layout:
        shares = None
        if self.weights is not None:
            total = sum(self.weights)
            shares = tuple(weight / total for weight in self.weights)
        elif self.policy == "random":
            shares = (1 / self.k,) * self.k
        return Layout(Placement.FIXED, 1, self.k, shares, resequence=self.resequence)
