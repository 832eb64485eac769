"""What a file holds, as the trace readers hand it to the engine. All times are in seconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.model.jobs import Jobs


@dataclass(frozen=True, eq=False, kw_only=True)
class Workload:
    """What one table or event log holds."""

    path: str
    description: str
    """What was read, in words: the format, its version or columns, and the unit of time."""
    durations: Floats
    """Every task that succeeded, whether or not its job did."""
    jobs: Jobs | None = None
    """The jobs that can be replayed; None for a bare column of durations."""
    jobs_succeeded: int | None = None
    mean_job_seconds: float | None = None
    tasks_other: int = 0
    """Tasks that failed, were killed or were repeated."""
    slots: int | None = None
    """How many tasks could run at once, where the file says so."""
    has_unit: bool = True
    """False where nothing in the file or the options names a unit, so that seconds are assumed."""
    warnings: tuple[str, ...] = ()
    """Everything that was skipped, cut or assumed."""

    @cached_property
    def task_law(self) -> Empirical:
        """The task times of the replayable jobs, or of the bare column, as a law."""
        times = self.durations if self.jobs is None else self.jobs.durations
        return Empirical(self.path).holding(times)

    @cached_property
    def gap_law(self) -> Empirical | None:
        """The gaps between arrivals as a law, where there are any."""
        if self.jobs is None or self.jobs.arrivals is None or self.jobs.arrival_rate is None:
            return None
        return Empirical(self.path).holding(np.diff(self.jobs.arrivals))
