"""A Spark application as it really ran, as one graph of steps. All times are in seconds.

`Jobs` holds the successful tasks of successful jobs, which is what a law is fitted to. This also
holds what else took time: failed jobs, failed and speculative tasks, the driver, and executors.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.model.submissions import Submissions

STEP = np.dtype(
    [
        ("tasks", np.int64),  # How many it has. Those of all steps lie one after another.
        ("delay", np.float64),  # Time that holds no slot, between its parents and its tasks.
        ("priority", np.int64),  # Among jobs that came at once and within a job, the lowest first.
        ("barrier", np.bool_),  # Its tasks start together.
        ("awaited", np.bool_),  # False for work that holds slots though nothing waits for it.
        ("stage", np.int64),  # Its place in `stages`, or -1.
        ("slots", np.int64),  # From 0 up, the number of slots from then on.
    ]
)
STAGE = np.dtype([("id", np.int64), ("job", np.int64)])
"""One attempt of a stage: Spark's ID of the stage, and the place of the job that ran it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Application:
    """Steps that wait for each other. Of n jobs, step j submits job j and step n + j ends it."""

    submissions: Submissions
    job_ids: Ints
    reported: Ints
    """For each job of `Jobs`, its place among all jobs here."""
    stages: NDArray[np.void]
    steps: NDArray[np.void]
    edges: Ints
    """One row (parent, child) for each step that waits for another."""
    durations: Floats
    """How long each task held a slot."""
    lags: Floats
    """How long after that the driver had its result."""
    peak_slots: int | None
    executor_slots: int | None
    """The slots of the usual executor; None in local mode, or if the log names no executor."""
    elastic: bool = False
    """Whether the application asked for executors as it needed them."""

    @property
    def needed(self) -> NDArray[np.bool_]:
        """Whether each step has tasks that must have run before the last job can end."""
        finished = np.isfinite(self.submissions.ended)[self.stages["job"]]
        return np.asarray(self.steps["awaited"] & finished[self.steps["stage"]])

    @property
    def fewest_slots(self) -> int:
        """Spark refuses to run the application on fewer, which a barrier stage needs at once."""
        return int(self.steps["tasks"][self.steps["barrier"]].max(initial=1))

    @property
    def leaders(self) -> Ints:
        """For each step, the submission that sets its job's place in Spark's queue, or -1.

        Spark numbers jobs as they come, so at another size they queue in another order. A job with
        a lower ID than one submitted before it had taken its number by then, and shares its place.
        """
        first = np.searchsorted(np.maximum.accumulate(self.job_ids), self.job_ids)
        queues = (self.steps["tasks"] > 0) & (self.steps["priority"] >= 0)
        leaders = np.where(queues, first[self.stages["job"][self.steps["stage"]]], -1)
        leaders[: len(first)] = first
        return leaders

    def slots_on(self, k: int) -> Ints:
        """The `slots` of each step on a cluster whose peak is k."""
        slots, peak = self.steps["slots"], self.peak_slots or k
        if self.elastic and k < peak:
            scaled = np.minimum(slots, k)
        else:
            scaled = np.maximum(np.rint(slots * (k / peak)).astype(np.int64), 1)
        scaled = np.where(slots > 0, scaled, slots)
        if len(changes := np.flatnonzero(slots >= 0)):
            scaled[changes[-1]] = max(scaled[changes[-1]], min(self.fewest_slots, k))
        return scaled
