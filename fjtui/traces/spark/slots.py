"""How many tasks an application could run at once, from its executors and settings."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.traces.spark.events import ExecutorAdded, ExecutorInfo
from fjtui.traces.spark.history import History

_LOCAL = re.compile(r"local(?:\[\s*(\d{1,6})\s*(?:,\s*\d+\s*)?\])?")
_TASK_RESOURCE = re.compile(r"spark\.task\.resource\.(.+)\.amount")
_WIDEST_TASK = 64

Needs = Mapping[str, float]
"""What one task needs of each resource. Spark calls cores `cpus`."""


@dataclass(frozen=True)
class SlotHistory:
    """An application's slots. There are `slots[i]` from `times[i]` on, and none before."""

    times: Ints
    slots: Ints
    executor_slots: Mapping[int, int]
    """The slots of each executor that ran a task, by its number in the history."""
    widths: Mapping[tuple[int, int], int]
    """The slots that one task takes, by executor and resource profile, where that is above 1."""
    usual_executor: int | None
    elastic: bool

    @property
    def peak(self) -> int | None:
        """The most slots at any time, or None if the log does not tell."""
        return int(self.slots.max(initial=0)) or None

    def slots_at(self, times: Ints) -> Ints:
        """The number of slots at each time."""
        return np.append(0, self.slots)[np.searchsorted(self.times, times, "right")]


def read_cluster(history: History, warnings: list[str]) -> SlotHistory:
    """The slots over time. A slot is what the least demanding task on an executor needs."""
    default = _default_needs(history, warnings)
    profiles: defaultdict[int, set[int]] = defaultdict(set)
    first_launch: dict[int, int] = {}
    for attempt in history.ran():
        tasks = attempt.tasks
        for executor, launch in zip(
            tasks["executor"].tolist(), tasks["launch"].tolist(), strict=True
        ):
            profiles[executor].add(attempt.profile)
            first_launch[executor] = min(launch, first_launch.get(executor, launch))
    executor_slots, widths, totals = {}, {}, {}
    live: dict[str, int] = {}
    sizes: Counter[int] = Counter()
    total = 0
    for change in sorted(history.executor_changes, key=lambda change: change.timestamp):
        name, time = change.executor_id, change.timestamp
        total -= live.pop(name, 0)
        if isinstance(change, ExecutorAdded):
            info, number = change.executor_info, history.executors.get(name, -1)
            fitting = {
                profile: _tasks_that_fit(info, _needs(history, profile, default), history.settings)
                for profile in profiles.get(number) or {info.profile}
            }
            live[name] = executor_slots[number] = slots = max(fitting.values())
            for profile, fit in fitting.items():
                if fit and (width := round(slots / fit)) > 1:
                    widths[number, profile] = min(width, _WIDEST_TASK)
            sizes[slots] += name != "driver" and slots > 0
            total += slots
        totals[time] = total
    executor_slots.pop(-1, None)
    local = _LOCAL.fullmatch(str(history.settings.get("spark.master")))
    if not any(totals.values()) and local:
        cores = ExecutorInfo(int(local[1] or 1))
        totals = {0: _tasks_that_fit(cores, {"cpus": default["cpus"]}, {})}
    if not any(totals.values()):
        warnings.append("the log does not say how many cores there were; give --k")
    elif unknown := len(first_launch.keys() - executor_slots.keys()) * bool(executor_slots):
        warnings.append(f"the log lacks the start of {unknown:,} of the executors; check --k")
        totals = {0: max(totals.values())}
    if len({attempt.profile for attempt in history.ran()}) > 1:
        warnings.append("stages have several resource profiles; a replay pools all their slots")
    return SlotHistory(
        times=np.array(list(totals), np.int64),
        slots=np.array(list(totals.values()), np.int64),
        executor_slots=executor_slots,
        widths=widths,
        usual_executor=next((size for size, _ in (+sizes).most_common(1)), None),
        elastic=_is_elastic(history.settings),
    )


def _tasks_that_fit(executor: ExecutorInfo, needs: Needs, settings: Mapping[str, object]) -> int:
    """The scarcest resource decides. A task's fraction of a GPU must lie on one GPU."""
    counts = [_whole(max(executor.total_cores, 0) / needs["cpus"])]
    for name, amount in needs.items():
        if name in executor.resources:
            held = len(executor.resources[name].addresses)
        else:
            held = int(_amount(settings.get(f"spark.executor.resource.{name}.amount")) or 0)
        if held:
            counts.append(held * _whole(1 / amount) if amount < 1 else _whole(held / amount))
    return min(counts)


def _whole(ratio: float) -> int:
    """Round down, but not from just below a number that is whole on paper."""
    return math.floor(ratio + 1e-9)


def _amount(stated: object) -> float | None:
    try:
        amount = float(str(stated))
    except ValueError:
        return None
    return amount if 1e-3 <= amount <= 1e6 else None


def _needs(history: History, profile: int, default: Needs) -> Needs:
    """A profile that names no cores takes those of the default one."""
    if not profile or profile not in history.profiles:
        return default
    asked = {name: each for name, each in history.profiles[profile].items() if _amount(each)}
    return {"cpus": default["cpus"], **asked}


def _default_needs(history: History, warnings: list[str]) -> Needs:
    """The settings, or else what the default resource profile repeats of them."""
    stated: dict[str, object] = {"cpus": 1, **history.profiles.get(0, {})}
    for key, value in history.settings.items():
        if key == "spark.task.cpus":
            stated["cpus"] = value
        elif resource := _TASK_RESOURCE.fullmatch(key):
            stated[resource[1]] = value
    needs = {name: amount for name, value in stated.items() if (amount := _amount(value))}
    if "cpus" not in needs:
        warnings.append("spark.task.cpus is unreadable; slots assume one core a task")
    elif not history.settings and 0 not in history.profiles:
        warnings.append("the log lacks Spark's settings; slots assume one core a task")
    return {"cpus": 1, **needs}


def _is_elastic(settings: Mapping[str, object]) -> bool:
    databricks = settings.get("spark.databricks.clusterUsageTags.clusterScalingType")
    enabled = str(settings.get("spark.dynamicAllocation.enabled")).lower() == "true"
    return enabled or databricks == "autoscaling"
