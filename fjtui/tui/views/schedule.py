"""What each server of a timeline does in each column of the chart."""

from collections import defaultdict
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.results import TaskRecord
from fjtui.tui.work.page import Timeline


class Stretch(NamedTuple):
    """Neighbouring columns in which a server does one thing."""

    state: Literal["idle", "task", "blocked"]
    job: int
    length: int


class Schedule:
    """A timeline's tasks, sorted into one row for each server of each stage."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        records = timeline.records
        self.rows = timeline.servers * timeline.stages
        self.end = max((max(r.finish, r.departure) for r in records), default=0.0) or 1.0
        self.mean_task = float(np.mean([r.finish - r.start for r in records])) or self.end
        self.arrivals: dict[int, float] = {}
        self.departures: dict[int, float] = {}
        self._tasks: dict[int, list[TaskRecord]] = defaultdict(list)
        self._blocking: dict[int, dict[int, TaskRecord]] = defaultdict(dict)
        for r in sorted(records, key=lambda r: (r.start, r.finish)):
            stage = r.stage - 1 if timeline.stages > 1 else 0
            self.arrivals[r.job] = min(r.arrival, self.arrivals.get(r.job, r.arrival))
            self.departures[r.job] = max(r.departure, self.departures.get(r.job, 0))
            self._tasks[stage * timeline.servers + r.server - 1].append(r)
            if timeline.blocking:
                self._blocking[stage].setdefault(r.job, r)

    def number(self, job: int) -> str:
        """What a job, or the Spark stage that stands in for one, is called on the chart."""
        stages = self.timeline.spark_stages
        return str(job if stages is None else stages.get(job, [job])[0])

    def label(self, row: int) -> str:
        """Name a row: `s3` is server 3, and `s2.3` is server 3 of stage 2."""
        stage, server = divmod(row, self.timeline.servers)
        return f"s{stage + 1}.{server + 1}" if self.timeline.stages > 1 else f"s{server + 1}"

    def stretches(self, row: int, edges: Floats) -> list[Stretch]:
        """Return what the server does in the columns that lie between these times."""
        tasks = self._tasks.get(row, [])
        jobs = list(self._blocking.get(row // self.timeline.servers, {}).values())
        busy = _covering(edges, [(r.start, r.finish) for r in tasks])
        blocked = np.where(busy < 0, _covering(edges, [(r.start, r.departure) for r in jobs]), -1)
        stretches = []
        for (task, job), columns in groupby(zip(busy.tolist(), blocked.tolist(), strict=True)):
            length = len(list(columns))
            if task >= 0:
                stretches.append(Stretch("task", tasks[task].job, length))
            elif job >= 0:
                stretches.append(Stretch("blocked", jobs[job].job, length))
            else:
                stretches.append(Stretch("idle", 0, length))
        return stretches


def _covering(edges: Floats, spans: list[tuple[float, float]]) -> "np.ndarray":
    """Return for each column the span at its middle, else a shorter one inside it, else −1."""
    if not spans:
        return np.full(len(edges) - 1, -1)
    starts, ends = np.array(spans).T
    middles = (edges[:-1] + edges[1:]) / 2
    last = np.searchsorted(starts, middles, side="right") - 1
    cells = np.where((last >= 0) & (ends[last] > middles), last, -1)
    inside = (starts >= edges[0]) & (starts < edges[-1])
    for span in np.setdiff1d(np.flatnonzero(inside), cells):
        cell = np.searchsorted(edges, starts[span], side="right") - 1
        cells[cell] = span if cells[cell] < 0 else cells[cell]
    return cells
