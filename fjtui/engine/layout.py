"""How a system's servers are arranged and how tasks reach them."""

from enum import IntEnum
from typing import NamedTuple


class Placement(IntEnum):
    """Which server of its group a task runs on."""

    FIXED = 0
    """Task i goes to server i mod `width`, which has its own queue."""
    NEXT_FREE = 1
    """Tasks wait in one queue, and each goes to the server that has been free the longest."""
    WHOLE_JOB = 2
    """Jobs wait in one queue, and all tasks of one run on the server that is free first."""
    REPLICATED = 3
    """Every server runs the whole job; the first to finish stops the others."""


class Layout(NamedTuple):
    """The structure that load, simulation and replay are derived from.

    A job goes to one of `groups` groups of `width` servers; group g has the servers from
    g·width on.
    """

    placement: Placement
    width: int
    groups: int = 1
    shares: tuple[float, ...] | None = None
    """The chance of each group under random routing; None for round robin."""
    blocking: bool = False
    """Whether a job holds all servers until it is done."""
    needed: int | None = None
    """The job is done after this many of its tasks; None for all."""
    resequence: bool = False
    """Whether a job leaves only after all earlier ones."""
    stages: int = 1
    same_times: bool = False

    @property
    def servers(self) -> int:
        return self.width * self.groups

    @property
    def pooled(self) -> bool:
        """Whether a task's server is known only once it starts."""
        return self.placement in (Placement.NEXT_FREE, Placement.WHOLE_JOB)

    @property
    def whole_jobs(self) -> bool:
        """Whether a server that starts on a job runs all of its tasks, and the job needs them."""
        if self.placement is Placement.FIXED:
            return self.width == 1 and self.needed is None
        return self.placement is not Placement.NEXT_FREE
