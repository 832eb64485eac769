"""Read a table: a bare column of durations, or one row a task."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.lines import Block
from fjtui.traces.parts import display_name
from fjtui.traces.tables.cells import Cells
from fjtui.traces.tables.column import settle_doubts
from fjtui.traces.tables.delimited import delimited_sheet
from fjtui.traces.tables.jobs import Tasks, gather_jobs
from fjtui.traces.tables.names import find_columns, label
from fjtui.traces.tables.rows import SAMPLED_LINES, BadRows, Sheet, is_comment, text_lines
from fjtui.traces.tables.scale import elapsed, to_seconds

_JSON = re.compile(r"\s*(?:\{|\[\s*(?:[{\[\d]|$))")


def read_table(
    path: str, blocks: Iterable[Block], table: TableFormat, warnings: list[str]
) -> Workload:
    """The workload in the lines of a table. Raises `InputError`."""
    file = display_name(path)
    bad = BadRows(file, table.skip_bad_rows)
    sheet = _open_sheet(blocks, table, bad, warnings)
    indices = find_columns(sheet.names, table, file, warnings)
    cells = Cells(sheet, indices, table, bad)
    settle_doubts(list(cells.columns.values()), sheet.delimiter, file, warnings)
    times = to_seconds(cells.columns, table.time_unit, file, warnings)
    tasks = _readable_tasks(cells, times.seconds, bad, warnings)
    warnings += bad.warnings()
    jobs = gather_jobs(tasks, warnings)
    measured = np.zeros(0) if jobs is None else jobs.measured[~np.isnan(jobs.measured)]
    return Workload(
        path=path,
        description=_describe(sheet, indices, times.units),
        durations=tasks.times["duration"] if jobs is None else jobs.durations,
        jobs=jobs,
        jobs_succeeded=None if jobs is None else len(jobs),
        mean_job_seconds=float(measured.mean()) if len(measured) else None,
        has_unit=times.has_unit,
        warnings=tuple(warnings),
    )


def _open_sheet(
    blocks: Iterable[Block], table: TableFormat, bad: BadRows, warnings: list[str]
) -> Sheet:
    lines = text_lines(blocks, warnings)
    sample, uncommented = [], 0
    # A long licence or description in comments must not push the header out of the sample.
    for line in islice(lines, 20 * SAMPLED_LINES):
        sample.append(line)
        uncommented += not is_comment(line[1])
        if uncommented == SAMPLED_LINES:
            break
    if _JSON.match(next((text for _, text in sample if not is_comment(text)), "")):
        from fjtui.traces.tables.json_lines import json_sheet

        return json_sheet(sample, lines, table, bad, warnings)
    return delimited_sheet(sample, lines, table, bad, warnings)


def _readable_tasks(
    cells: Cells, times: dict[str, Floats], bad: BadRows, warnings: list[str]
) -> Tasks:
    """The rows that are left once the bad ones are reported."""
    lines, job = np.array(cells.lines), np.array(cells.jobs)
    keep = ~np.any([np.isnan(values) for values in times.values()], axis=0)
    if len(job):
        keep &= job >= 0
    spans = None
    if {"start", "finish"} <= times.keys():
        spans = elapsed(times["finish"], times["start"])
        for line in lines[keep & (spans < 0)].tolist():
            bad.report(line, "the finish is before the start, so the duration is negative")
        keep &= spans >= 0
        times = {"duration": spans} | times
    if not keep.any():
        cause = "".join(f" ({warning})" for warning in (bad.warnings() or warnings)[-1:])
        raise InputError(f"{bad.file} has no rows of task times{cause}; give a table with data")
    if spans is not None:
        stated, spanned = times["duration"][keep].mean(), spans[keep].mean()
        if not math.isclose(stated, spanned, rel_tol=0.05):
            warnings.append(
                f"used the durations (mean {stated:.3g} s), though finish minus start has mean"
                f" {spanned:.3g} s; check --time-unit, or give --start-column and --finish-column"
            )
    return Tasks(
        lines[keep],
        {role: values[keep] for role, values in times.items()},
        job[keep] if len(job) else None,
        list(cells.labels),
        np.array(cells.positions)[keep] if cells.positions else None,
    )


def _describe(sheet: Sheet, indices: Mapping[str, int], units: Mapping[str, str]) -> str:
    """Such as `CSV: duration from 'ms' in ms, job from column 1`."""
    parts = []
    for role in sorted(indices, key=indices.__getitem__):
        name = sheet.names[indices[role]]
        is_plain = name.lower() == role or sheet.names == [""]
        source = "" if is_plain else f" from {label(sheet.names, indices[role])}"
        parts.append(role + source + (f" in {units[role]}" if units.get(role) else ""))
    return f"{sheet.kind}: {', '.join(parts)}"
