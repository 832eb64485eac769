"""When the recorded slots were in use. Times are Spark's, in milliseconds."""

from bisect import bisect_left

import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.traces.spark.history import Tasks
from fjtui.traces.spark.slots import SlotHistory


def release_times(tasks: Tasks, cluster: SlotHistory) -> Ints:
    """When each task gave up its slot.

    Spark hands the slot on as soon as the executor reports, and stamps the Finish Time once the
    driver has fetched and unpacked the result. On an executor with c slots, the n-th task to end
    was gone by the time that task n + c was launched.
    """
    launch, finish = tasks["launch"], tasks["finish"]
    release = finish.copy()
    by_launch = np.lexsort((launch, tasks["executor"]))
    by_finish = np.lexsort((finish, tasks["executor"]))
    executors = tasks["executor"][by_launch]
    for executor, slots in cluster.executor_slots.items():
        first, end = np.searchsorted(executors, (executor, executor + 1))
        if 0 < slots < end - first:
            release[by_finish[first : end - slots]] = launch[by_launch[first + slots : end]]
    # If the count of slots is too low, that must not shorten the work itself.
    least = np.where(tasks["computed"] > 0, tasks["computed"], (finish - launch) // 2)
    return np.asarray(np.minimum(np.maximum(release, launch + least), finish))


class Occupancy:
    """Tells time in which a stage waited for a slot from time in which it waited for the driver."""

    def __init__(self, tasks: Tasks, release: Ints, cluster: SlotHistory) -> None:
        launches = np.sort(tasks["launch"])
        times = np.unique(np.concatenate(([0], launches, release, tasks["finish"], cluster.times)))
        begun = np.searchsorted(launches, times, "right")
        busy = begun - np.searchsorted(np.sort(release), times, "right")
        unfinished = begun - np.searchsorted(np.sort(tasks["finish"]), times, "right")
        slots = cluster.slots_at(times) if cluster.peak else np.full(len(times), busy.max())
        full = busy >= slots
        self._full_from = times[full].tolist()
        self._full_until = np.append(times[1:], 2**62)[full].tolist()
        idle = (unfinished == 0) & (slots > 0)
        self._times = times.astype(np.float64)
        self._idle_so_far = np.append(0.0, np.cumsum(np.diff(times) * idle[:-1]))

    def free_until(self, start: int, limit: int) -> int:
        """The first time from `start` on at which no slot was free, or else `limit`."""
        at = bisect_left(self._full_until, start + 1)
        return limit if at == len(self._full_from) else min(max(self._full_from[at], start), limit)

    def idle(self, start: int, end: int) -> int:
        """How long between two launches no task ran although there were slots."""
        first, last = self._idle_so_far[self._times.searchsorted((start, end))]
        return max(int(last - first), 0)
