"""Read a table of task times."""

import csv
from collections.abc import Iterable

import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.options.groups import TableFormat
from fjtui.engine.workload import Jobs, Workload
from fjtui.traces.lines import Block


def read_table(
    path: str, blocks: Iterable[Block], table: TableFormat, warnings: list[str]
) -> Workload:
    """A bare column, or CSV with the columns job, arrival and duration."""
    rows = [row for block in blocks for row in csv.reader(map(bytes.decode, block.lines)) if row]
    has_jobs = rows[0] == ["job", "arrival", "duration"]
    try:
        values = np.array(rows[has_jobs:], float)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    jobs = None
    if has_jobs:
        _, first, sizes = np.unique(values[:, 0], return_index=True, return_counts=True)
        jobs = Jobs.of_one_stage(values[first, 1] - values[0, 1], sizes, values[:, 2].copy())
    return Workload(
        path=path,
        description="table",
        durations=values[:, -1].copy(),
        jobs=jobs,
        jobs_succeeded=len(jobs) if jobs else None,
        has_unit=False,
    )
