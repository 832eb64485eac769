"""How many tasks an application could run at once, from its executors and settings."""

import re
from collections.abc import Mapping, Sequence

from fjtui.traces.spark.events import ExecutorAdded, ExecutorRemoved

_LOCAL = re.compile(r"local(?:\[\s*(\d{1,6})\s*(?:,\s*\d+\s*)?\])?")


def count_slots(
    changes: Sequence[ExecutorAdded | ExecutorRemoved],
    settings: Mapping[str, object],
    profile_cpus: Mapping[int, float],
    busy: tuple[float, float],
    warnings: list[str],
) -> int | None:
    """The peak number of slots. `busy` is the time from the first launch to the last finish."""
    task_cpus = _task_cpus(settings, profile_cpus, warnings)
    live: dict[str, int] = {}
    total = 0
    totals: dict[float, int] = {}
    for change in sorted(changes, key=lambda change: change.timestamp):
        total -= live.pop(change.executor_id, 0)
        if isinstance(change, ExecutorAdded):
            live[change.executor_id] = int(max(change.executor_info.total_cores, 0) // task_cpus)
            total += live[change.executor_id]
        totals[change.timestamp] = total
    peak = max(totals.values(), default=0)
    at_first_launch = [total for time, total in totals.items() if time <= busy[0]][-1:]
    later = [total for time, total in totals.items() if busy[0] < time < busy[1]]
    fewest = min(at_first_launch + later, default=peak)
    if not peak and (local := _LOCAL.fullmatch(str(settings.get("spark.master")))):
        peak = int(int(local[1] or 1) // task_cpus)
    elif fewest < peak:
        warnings.append(
            f"executors came and went: slots varied from {fewest:,} to {peak:,}, and a replay"
            " keeps one number throughout"
        )
    if not peak:
        warnings.append("the log does not say how many cores there were; give --k")
    return peak or None


def _task_cpus(
    settings: Mapping[str, object], profile_cpus: Mapping[int, float], warnings: list[str]
) -> float:
    """The setting, or else what the default resource profile repeats of it."""
    stated = settings.get("spark.task.cpus", profile_cpus.get(0, 1))
    try:
        cpus = float(str(stated))
    except ValueError:
        cpus = 0
    if not 1e-3 <= cpus <= 1e6:
        warnings.append("spark.task.cpus is unreadable; slots assume one core a task")
        return 1
    if not settings and 0 not in profile_cpus:
        warnings.append("the log lacks Spark's settings; slots assume one core a task")
    if set(profile_cpus.values()) - {cpus}:
        warnings.append(f"resource profiles differ in cores a task; slots assume {cpus:g}")
    return cpus
