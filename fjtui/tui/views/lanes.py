"""A timeline's records as rows of cells, one cell for each slice of time."""

from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.results import TaskRecord
from fjtui.tui.work.page import Timeline


class Run(NamedTuple):
    """Neighbouring cells that show the same thing."""

    what: Literal["idle", "task", "blocked"]
    job: int
    length: int


class Lanes:
    """A lane is one server of one stage."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        records = timeline.records
        self.count = timeline.servers * timeline.stages
        self.end = max((max(r.finish, r.departure) for r in records), default=0.0) or 1.0
        self.typical_task = float(np.mean([r.finish - r.start for r in records])) or self.end
        self.by_job: dict[int, list[TaskRecord]] = defaultdict(list)
        self._by_lane: dict[int, list[TaskRecord]] = defaultdict(list)
        self._held: dict[int, dict[int, TaskRecord]] = defaultdict(dict)
        for record in sorted(records, key=lambda r: (r.start, r.finish)):
            stage = record.stage - 1 if timeline.stages > 1 else 0
            self.by_job[record.job].append(record)
            self._by_lane[stage * timeline.servers + record.server - 1].append(record)
            if timeline.blocking:
                self._held[stage].setdefault(record.job, record)
        self.arrivals = {job: min(r.arrival for r in own) for job, own in self.by_job.items()}
        self.departures = {job: max(r.departure for r in own) for job, own in self.by_job.items()}

    def label(self, lane: int) -> str:
        stage, server = divmod(lane, self.timeline.servers)
        return f"{stage + 1}.{server + 1}" if self.timeline.stages > 1 else str(server + 1)

    def runs(self, lane: int, edges: Floats) -> list[Run]:
        """What the server does between each two edges."""
        tasks = self._by_lane.get(lane, [])
        held = list(self._held.get(lane // self.timeline.servers, {}).values())
        busy = _covering(edges, [(r.start, r.finish) for r in tasks])
        blocked = _covering(edges, [(r.start, r.departure) for r in held])
        cells = np.where(busy >= 0, busy, -2 - blocked)
        starts = np.flatnonzero(np.diff(cells, prepend=cells[0] - 1))
        return [
            Run("task", tasks[cell].job, length)
            if cell >= 0
            else Run("idle", 0, length)
            if cell == -1
            else Run("blocked", held[-2 - cell].job, length)
            for cell, length in zip(
                cells[starts].tolist(), np.diff(starts, append=len(cells)).tolist(), strict=True
            )
        ]


def _covering(edges: Floats, spans: list[tuple[float, float]]) -> "np.ndarray":
    """For each cell, the span at its middle, or else one too short to reach any middle; or −1."""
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
