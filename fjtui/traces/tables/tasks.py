"""Read a table whose rows are tasks, or which is a bare column of their durations."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import Where
from fjtui.traces.tables.columns import Columns
from fjtui.traces.tables.counts import check_for_counts
from fjtui.traces.tables.jobs import TaskRows, gather_jobs
from fjtui.traces.tables.names import column_named, find_columns, label
from fjtui.traces.tables.sheet import Producer, Sheet
from fjtui.traces.tables.summaries import is_statistic
from fjtui.traces.tables.time_column import settle_ambiguities
from fjtui.traces.tables.units import elapsed, to_seconds
from fjtui.traces.wording import failed_requests


def read_tasks(file: InputFile, sheet: Sheet, bad: BadRows) -> Workload:
    """The tasks, and the jobs that they form. Raises `InputError`."""
    options, warnings = file.options, file.warnings
    producer = sheet.producer or Producer({}, includes_queueing=False)
    indices = find_columns(sheet.names, options, file.name, warnings, producer.columns or None)
    columns = Columns(sheet, indices, options, bad)
    settle_ambiguities(list(columns.columns.values()), sheet.delimiter, file.name, warnings)
    times = to_seconds(columns.columns, options.time_unit, file.name, warnings)
    if producer.arrival_is_end and "arrival" in times.seconds:
        times.seconds["arrival"] -= times.seconds["duration"]
    tasks = _readable_tasks(columns, times.seconds, bad, warnings)
    warnings += bad.warnings()
    if sheet.producer is None or options.count_column:
        check_for_counts(file, sheet, indices, tasks.times["duration"])
        warnings += _cautions(sheet, indices)
    if producer.failed:
        warnings.append(failed_requests(producer.failed, len(tasks.lines), producer.without_failed))
    jobs = gather_jobs(tasks, warnings)
    if jobs is not None and producer.includes_queueing and "job" not in indices:
        jobs = replace(jobs, measured=jobs.durations)
    measured = np.zeros(0) if jobs is None else jobs.measured[~np.isnan(jobs.measured)]
    return Workload(
        path=file.path,
        description=_describe(sheet, indices, times.units) + Where(options.where).described(),
        durations=tasks.times["duration"] if jobs is None else jobs.durations,
        jobs=jobs,
        jobs_succeeded=None if jobs is None else len(jobs),
        mean_job_seconds=float(measured.mean()) if len(measured) else None,
        tasks_other=producer.left_out,
        tasks_failed=producer.failed,
        includes_queueing=producer.includes_queueing,
        has_unit=times.has_unit,
        warnings=tuple(warnings),
    )


def _cautions(sheet: Sheet, indices: Mapping[str, int]) -> list[str]:
    found = []
    if "duration" in indices and is_statistic(sheet.names[indices["duration"]]):
        found.append(
            f"by its name, {label(sheet.names, indices['duration'])} sums up many requests in each"
            " row; single times spread more, so give those, a histogram, or percentiles"
        )
    if "job" not in indices and indices.keys() & {"arrival", "start"}:
        found.append("took each row for a job of one task; --job-column groups them")
    if column_named(sheet.names, "parentspanid") is not None or (
        column_named(sheet.names, "spanid") is not None
        and column_named(sheet.names, "parentid references") is not None
    ):
        found.append(
            "the rows are spans, and a parent's time includes its children's; keep one kind with"
            " --where, or give the traces as Jaeger, OTLP or Zipkin JSON"
        )
    return found


def _readable_tasks(
    columns: Columns, times: dict[str, Floats], bad: BadRows, warnings: list[str]
) -> TaskRows:
    """The rows that are left once the bad ones are reported."""
    lines, job = np.array(columns.lines), np.array(columns.jobs)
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
    return TaskRows(
        lines[keep],
        {role: values[keep] for role, values in times.items()},
        job[keep] if len(job) else None,
        list(columns.labels),
        np.array(columns.positions)[keep] if columns.positions else None,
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
