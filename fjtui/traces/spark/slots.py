"""Works out how many tasks an application could run at once, from its executors and settings.

An executor has as many slots as tasks fit on it, by its scarcest resource. Where its stages need
different amounts, a slot is what the least demanding task needs, and the others take several.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.engine.notes.reading import grave
from fjtui.traces.spark.events import ExecutorAdded, ExecutorInfo
from fjtui.traces.spark.history import History

_LOCAL = re.compile(r"local(?:\[\s*(?P<cores>\d{1,6})\s*(?:,\s*\d+\s*)?\])?")
_TASK_RESOURCE = re.compile(r"spark\.task\.resource\.(.+)\.amount")
_WIDEST_TASK = 64
"""A task is copied once for each slot that it takes, so this limit keeps a replay small."""
_LEAST_AMOUNT = 1e-3
_MOST_AMOUNT = 1e6
"""An amount of a resource outside this generous range is taken for unreadable."""
_ROUNDING_ERROR = 1e-9
_RAN_NO_TASK = -1
"""Stands for the number of an executor that no task names."""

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
        """Return the number of slots at each time."""
        return np.append(0, self.slots)[np.searchsorted(self.times, times, "right")]


class _Executors:
    """Follows the executors as they come and go, and counts their slots."""

    def __init__(self, history: History, default: Needs) -> None:
        self.profiles = _profiles_by_executor(history)
        self.slots: dict[int, int] = {}
        """As `SlotHistory.executor_slots`."""
        self.widths: dict[tuple[int, int], int] = {}
        """As `SlotHistory.widths`."""
        self.sizes: Counter[int] = Counter()
        """How many executors had each number of slots, not counting the driver."""
        self.totals: dict[int, int] = {}
        """The slots of all executors from each time on."""
        self._history = history
        self._default = default

        live: dict[str, int] = {}
        total = 0
        for change in sorted(history.executor_changes, key=lambda change: change.timestamp):
            total -= live.pop(change.executor_id, 0)
            if isinstance(change, ExecutorAdded):
                live[change.executor_id] = self._add(change.executor_id, change.executor_info)
                total += live[change.executor_id]
            self.totals[change.timestamp] = total

    @property
    def usual_size(self) -> int | None:
        """The number of slots that most executors had."""
        return max(self.sizes, key=self.sizes.__getitem__, default=None)

    def _add(self, name: str, info: ExecutorInfo) -> int:
        """Take note of a new executor, and return its slots."""
        number = self._history.executors.get(name, _RAN_NO_TASK)
        fitting = {}
        for profile in self.profiles.get(number) or {info.profile}:
            needs = _needs(self._history, profile, self._default)
            fitting[profile] = _tasks_that_fit(info, needs, self._history.settings)
        slots = max(fitting.values())
        if number != _RAN_NO_TASK:
            self.slots[number] = slots
        for profile, tasks in fitting.items():
            if tasks and (width := round(slots / tasks)) > 1:
                self.widths[number, profile] = min(width, _WIDEST_TASK)
        if name != "driver" and slots > 0:
            self.sizes[slots] += 1
        return slots


def read_cluster(history: History, warnings: list[str]) -> SlotHistory:
    """Return an application's slots over time, and add to `warnings` what the log leaves open."""
    default = _default_needs(history, warnings)
    executors = _Executors(history, default)
    totals = executors.totals
    local = _LOCAL.fullmatch(str(history.settings.get("spark.master")))
    if not any(totals.values()) and local:
        cores = ExecutorInfo(int(local["cores"] or 1))
        totals = {0: _tasks_that_fit(cores, {"cpus": default["cpus"]}, {})}

    never_added = executors.profiles.keys() - executors.slots.keys()
    if not any(totals.values()):
        warnings.append(grave("the log does not say how many cores there were; give --k"))
    elif executors.slots and never_added:
        warnings.append(
            grave(f"the log lacks the start of {len(never_added):,} of the executors; check --k")
        )
        totals = {0: max(totals.values())}
    if len({attempt.profile for attempt in history.ran()}) > 1:
        warnings.append("stages have several resource profiles; a replay pools all their slots")
    return SlotHistory(
        times=np.array(list(totals), np.int64),
        slots=np.array(list(totals.values()), np.int64),
        executor_slots=executors.slots,
        widths=executors.widths,
        usual_executor=executors.usual_size,
        elastic=_is_elastic(history.settings),
    )


def _profiles_by_executor(history: History) -> dict[int, set[int]]:
    """Return for each executor that ran a task the resource profiles of its tasks."""
    profiles: defaultdict[int, set[int]] = defaultdict(set)
    for attempt in history.ran():
        for executor in set(attempt.tasks["executor"].tolist()):
            profiles[executor].add(attempt.profile)
    return dict(profiles)


def _tasks_that_fit(executor: ExecutorInfo, needs: Needs, settings: Mapping[str, object]) -> int:
    """Return how many tasks an executor can run at once. Its scarcest resource decides."""
    counts = [_whole(max(executor.total_cores, 0) / needs["cpus"])]
    for name, amount in needs.items():
        if name in executor.resources:
            held = len(executor.resources[name].addresses)
        else:
            held = int(_amount(settings.get(f"spark.executor.resource.{name}.amount")) or 0)
        if not held:
            continue
        if amount < 1:  # A task's fraction of a GPU must lie on one GPU.
            counts.append(held * _whole(1 / amount))
        else:
            counts.append(_whole(held / amount))
    return min(counts)


def _whole(ratio: float) -> int:
    """Round down, but not from just below a number that is whole on paper."""
    return math.floor(ratio + _ROUNDING_ERROR)


def _amount(stated: object) -> float | None:
    """Return the amount of a resource that a setting states, or None if it is unreadable."""
    try:
        amount = float(str(stated))
    except ValueError:
        return None
    if _LEAST_AMOUNT <= amount <= _MOST_AMOUNT:
        return amount
    return None


def _needs(history: History, profile: int, default: Needs) -> Needs:
    """Return what a task of a profile needs. If that names no cores, it takes the default."""
    if not profile or profile not in history.profiles:
        return default
    asked = {name: each for name, each in history.profiles[profile].items() if _amount(each)}
    return {"cpus": default["cpus"], **asked}


def _default_needs(history: History, warnings: list[str]) -> Needs:
    """Return what a task needs by the settings, or else by the default resource profile."""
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
    """Tell whether the application asked for executors as it needed them."""
    databricks = settings.get("spark.databricks.clusterUsageTags.clusterScalingType")
    enabled = str(settings.get("spark.dynamicAllocation.enabled")).lower() == "true"
    return enabled or databricks == "autoscaling"
