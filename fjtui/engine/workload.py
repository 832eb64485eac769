"""Recorded jobs, as the trace readers hand them to the engine. All times are in seconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.processes.empirical import Empirical


@dataclass(frozen=True, eq=False, kw_only=True)
class Jobs:
    """Jobs in order of arrival. A job is one or more stages, and a stage one or more tasks.

    The three `first_*` arrays are offsets with one entry more than there are owners: job n owns
    stages `first_stage[n]:first_stage[n + 1]`, stage s owns `durations[first_task[s]:
    first_task[s + 1]]` (in launch order), and waits for the stages `parents[first_parent[s]:
    first_parent[s + 1]]`, which are earlier stages of the same job.
    """

    arrivals: Floats | None
    """Counted from the first arrival; None where the file has no times of arrival."""
    measured: Floats
    """Each job's recorded sojourn time; NaN where the file does not have it."""
    first_stage: Ints
    first_task: Ints
    first_parent: Ints
    parents: Ints
    durations: Floats
    labels: tuple[str, ...] = ()
    """What the file calls each job; empty where jobs have no names."""

    @classmethod
    def of_one_stage(
        cls,
        arrivals: Floats | None,
        sizes: Ints,
        durations: Floats,
        measured: Floats | None = None,
        labels: tuple[str, ...] = (),
    ) -> "Jobs":
        """Jobs whose tasks are all ready on arrival; job n has `sizes[n]` of them."""
        count = len(sizes)
        return cls(
            arrivals=arrivals,
            measured=np.full(count, np.nan) if measured is None else measured,
            first_stage=np.arange(count + 1, dtype=np.int64),
            first_task=np.concatenate(([0], np.cumsum(sizes))).astype(np.int64),
            first_parent=np.zeros(count + 1, np.int64),
            parents=np.zeros(0, np.int64),
            durations=durations,
            labels=labels,
        )

    def __len__(self) -> int:
        return len(self.first_stage) - 1

    @cached_property
    def sizes(self) -> Ints:
        """The number of tasks in each job."""
        return np.diff(self.first_task[self.first_stage])

    @cached_property
    def work(self) -> Floats:
        """The sum of each job's task times."""
        return np.add.reduceat(self.durations, self.first_task[self.first_stage[:-1]])

    @property
    def staged(self) -> bool:
        """Whether any job has more than one stage."""
        return len(self.first_task) > len(self.first_stage)

    @property
    def arrival_rate(self) -> float | None:
        """Jobs a second, or None where the arrivals span no time."""
        if self.arrivals is None or self.arrivals[-1] <= self.arrivals[0]:
            return None
        return float((len(self) - 1) / (self.arrivals[-1] - self.arrivals[0]))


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
