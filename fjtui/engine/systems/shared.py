"""Options that several systems have in common."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fjtui.engine.errors import InputError, NoBoundError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.parts import CANCELS, Join, Pool
from fjtui.engine.options.kinds import Choice, Count
from fjtui.engine.options.parameter import Prominence, option
from fjtui.engine.systems.system import System


@dataclass(frozen=True, kw_only=True)
class WholeJobs(System):
    """A system in which one server runs a whole job, task after task."""

    tasks: int = option(
        Count(1, MAX_SIZE),
        "Tasks in each job, run one after another (default: 1).",
        prominence=Prominence.PAPER,
    )

    @classmethod
    def default_tasks(cls, options: Mapping[str, Any]) -> int | None:
        return 1

    @property
    def runs_jobs_whole(self) -> bool:
        return True


class SharedQueue(System):
    """A system whose servers all take their work from one queue."""

    @property
    def pool(self) -> Pool:
        return replace(super().pool, shared=True)


@dataclass(frozen=True, kw_only=True)
class PartialJoin(System):
    """A system whose jobs can be done before all their tasks are."""

    l: int | None = option(
        Count(1, MAX_SIZE),
        "A job is done after this many tasks (default: all).",
        None,
        prominence=Prominence.PAPER,
    )
    cancel: str = option(
        Choice(*CANCELS),
        "Which tasks or copies are dropped once they are not needed: those still queued, or all.",
        "none",
    )

    def check(self) -> None:
        if self.l is None:
            if self.cancel != "none":
                raise InputError("--cancel needs --l, or no task is left to drop; add it", "cancel")
            return
        jobs = self.recorded_jobs
        if jobs is not None and jobs.staged:
            raise InputError("--l needs jobs of one stage, and the trace has more; drop it", "l")
        fewest = self.tasks if jobs is None else int(jobs.sizes.min())
        if self.l > fewest:
            raise InputError(f"--l {self.l} is more than a job's {fewest} tasks; lower it", "l")

    @property
    def join(self) -> Join:
        needed = None if self.l == self.tasks else self.l
        return Join(needed=needed, cancel=self.cancel)

    def stand_in(self) -> System:
        """Cancelling only takes work out of first-in, first-out queues, so it delays no task."""
        if not self.join.cancels:
            return self
        uncancelled = replace(self, cancel="none")
        _, most_utilization = uncancelled.model.utilization_limits
        if most_utilization >= 1 - 1e-14:  # A load of exactly 1 may be rounded to just below it.
            raise NoBoundError(
                "the bounds count cancelled tasks in full, and that is unstable at this load",
                "cancel",
                mend="lower --lam, or use {simulate}",
            )
        return uncancelled
