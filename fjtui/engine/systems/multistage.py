"""Several stages in tandem (Th. 2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fjtui.engine.errors import InputError
from fjtui.engine.layout import Layout
from fjtui.engine.model import MAX_SIZE, Model
from fjtui.engine.options.kinds import Choice, Count, Flag
from fjtui.engine.options.parameter import option, parameters_of
from fjtui.engine.systems.forkjoin import ForkJoin
from fjtui.engine.systems.replication import Replication
from fjtui.engine.systems.splitmerge import SplitMerge

_STAGES: Mapping[str, type[Model]] = {s.name: s for s in (ForkJoin, SplitMerge, Replication)}


@dataclass(frozen=True, kw_only=True)
class Multistage(Model):
    name = "multistage"
    summary = "A job passes h stages in turn, each with k servers of its own."
    diagram = "  +-[](1)-+     +-[](1)-+\n--+       +-...-+       +->\n  +-[](k)-+     +-[](k)-+"

    h: int = option(Count(1, 10**4), "Stages.", 2)
    stage: str = option(Choice(*_STAGES), "The system that each stage is.", ForkJoin.name)
    same_times: bool = option(Flag(), "A task keeps its time at every stage.", False)

    def check(self) -> None:
        if self.k * self.h > MAX_SIZE:
            raise InputError(
                f"--k times --h is {self.k * self.h:,}, past the limit of {MAX_SIZE:,}; lower one",
                "h",
            )
        if self.trace is not None and self.h > 1 and not self.same_times:
            raise InputError(
                "--trace has one time for each task; add --same-times to use it at every stage",
                "same_times",
            )

    @classmethod
    def default_tasks(cls, options: Mapping[str, Any]) -> int | None:
        return _STAGES[options.get("stage", cls.stage)].default_tasks(options)

    @classmethod
    def variants(cls, k: int) -> list[dict[str, Any]]:
        """None: each further stage is more work on more servers."""
        return []

    @cached_property
    def first_stage(self) -> Model:
        """One stage as a system by itself."""
        return _STAGES[self.stage](**{name: getattr(self, name) for name in parameters_of(Model)})

    @property
    def layout(self) -> Layout:
        return self.first_stage.layout._replace(stages=self.h, same_times=self.same_times)
