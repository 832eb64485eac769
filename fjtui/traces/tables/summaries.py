"""Read a table in which each row sums up many requests by percentiles, as Locust's does."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import minor
from fjtui.engine.options.units import SECONDS
from fjtui.traces import limits
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.histograms.series import (
    BucketSeries,
    histogram_workload,
    required_unit,
)
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import Where
from fjtui.traces.notation import in_seconds, read_time
from fjtui.traces.tables.advice import where_example
from fjtui.traces.tables.names import column_named, has_role, label
from fjtui.traces.tables.percentiles import percentile_in
from fjtui.traces.tables.sheet import NO_VALUE, Sheet
from fjtui.traces.wording import Skipped, counted, quoted

_COUNT = "requestcount requests reqs count samples n"
_FAILED = "failurecount failures fails"
_WORD = re.compile(r"(?i)p\(?\d+(?:[._]\d+)?\)?|\d+(?:[.,]\d+)?(?:%|th)|[^\W\d_]+")
_MEAN = ("mean", "avg", "average")
_ALL_ROWS = ("aggregated", "total")


class _Point(NamedTuple):
    """A percentile, from 0 to 100, and its time."""

    level: float
    time: float


class _Summary(NamedTuple):
    """One row, with times in the table's unit."""

    is_total: bool
    points: list[_Point]
    others: Mapping[str, float | None]
    """The `count`, `failed` and `mean`."""


def read_summary(file: InputFile, sheet: Sheet, bad: BadRows) -> Workload | None:
    """Return the distribution, or None if the table's columns are not statistics."""
    names = sheet.names
    levels, means = _statistics(names)
    inner = {level for level in levels.values() if 0 < level < 100}
    if max(inner, default=0) < 75:
        # `p1` and `p2` are not percentiles.
        inner &= {50}
    if len(inner | ({0, 100} & set(levels.values()))) + bool(means) < 2:
        return None
    if has_role(names, file.options, "duration", "job") and len(sheet.preview) > 1:
        return None
    if sheet.format_name.startswith("Locust") and sheet.columns("Timestamp"):
        raise InputError(
            f"{file.name} is Locust's history, whose rows overlap; give its _stats.csv instead"
        )
    if len(inner) < 2:
        raise InputError(
            f"{file.name} sums up many requests in each row, with too few percentiles to show a"
            " distribution; give the requests themselves, a histogram, or percentiles"
        )
    columns = _one_column_each(levels, names, file.name)
    unit = _unit(file, sheet, list(columns.values()))
    bad.may_skip = False
    others = {"count": column_named(names, _COUNT), "failed": column_named(names, _FAILED)}
    others["mean"] = means[0] if len(means) == 1 else None
    rows = _chosen(_summaries(file, sheet, columns, others, unit, bad), file, sheet, list(levels))
    sheet.tally.used = len(rows)
    counts = [row.others["count"] or 0 for row in rows]
    weighed = [(row.others["mean"] or 0) * n for row, n in zip(rows, counts, strict=True)]
    which = "all requests" if rows[0].is_total else counted(len(rows), "row")
    failed = None
    if others["failed"] is not None:
        failed = round(sum(row.others["failed"] or 0 for row in rows))
    return histogram_workload(
        file,
        f"{sheet.format_name}: percentiles of {which}" + Where(file.options.where).described(),
        [BucketSeries.of_percentiles(r.points, file.name, r.others["count"] or 1) for r in rows],
        unit,
        counts=all(counts),
        mean=sum(weighed) / sum(counts) if all(weighed) else rows[0].others["mean"],
        failed=failed,
    )


def is_statistic(name: str) -> bool:
    """Whether a column's name is that of a mean or a percentile, such as `avg_latency`."""
    levels, means = _statistics([name])
    return bool(means) or any(level >= 50 for level in levels.values())


def _statistics(names: list[str]) -> tuple[dict[int, float], list[int]]:
    """Return the percentile that each column holds, and the columns of mean times."""
    levels = {}
    means = []
    for at, name in enumerate(names):
        words = [word.lower() for word in _WORD.findall(name[:100])]
        if {"size", "bytes"} & set(words):
            continue
        # After another word, as in `wait_min`, `min` is more probably a unit.
        found = (percentile_in(w) for w in words if w != "min" or words[0] == w or "." in name)
        if (level := next(filter(None, found), None)) is not None:
            levels[at] = float(level)
        elif set(words) & set(_MEAN):
            means.append(at)
    return levels, means


def _one_column_each(levels: Mapping[int, float], names: list[str], file: str) -> dict[float, int]:
    """Choose each percentile's column. Of Locust's `Median` and `50%`, the numbered one counts."""
    columns: dict[float, int] = {}
    for at in sorted(levels, key=lambda at: not re.search(r"\d", names[at])):
        other = columns.setdefault(levels[at], at)
        if other != at and re.search(r"\d", names[at]):
            raise InputError(
                f"{file} has percentiles of several quantities, such as {label(names, other)} and"
                f" {label(names, at)}; keep the columns of one"
            )
    return columns


def _unit(file: InputFile, sheet: Sheet, columns: list[int]) -> str:
    named = {SECONDS[unit]: unit for at in columns if (unit := sheet.unit_of(at))}
    if len(named) > 1:
        raise InputError(f"{file.name} has percentiles in different units; give them in one")
    own = next(iter(named.values()), sheet.origin.unit if sheet.origin else None)
    if own is not None:
        unit = file.options.time_unit or own
        if SECONDS[unit] != SECONDS[own]:
            file.warnings.append(f"read the times as {unit}, as --time-unit says, not as {own}")
        return unit
    first = [read_time(cell) for at in columns for cell in sheet.first_cells(at)[:1]]
    if first and all(value is not None and value.form != "number" for value in first):
        return file.options.time_unit or "s"
    return required_unit(file, "a summary by percentiles")


def _summaries(
    file: InputFile,
    sheet: Sheet,
    columns: Mapping[float, int],
    others: Mapping[str, int | None],
    unit: str,
    bad: BadRows,
) -> list[_Summary]:
    """Return the rows that have any request."""
    has_commas = file.options.decimal == "comma" or (
        file.options.decimal is None and sheet.delimiter == ";"
    )

    def number(cell: str) -> float | None:
        if NO_VALUE.fullmatch(cell.strip()):
            return None
        value = read_time(cell.strip())
        if value is None:
            raise InputError(f"{quoted(cell)} is not a number")
        known, otherwise = value.values
        if has_commas:
            otherwise, known = value.values
        if known is None:
            known = otherwise
        if known is None:
            raise InputError(f"{quoted(cell)} is not a number")
        if value.form == "number":
            return known
        return known / in_seconds(1.0, unit)

    present = {name: at for name, at in others.items() if at is not None}
    found: list[_Summary] = []
    empty = Skipped()
    wanted = [*columns.values(), *present.values()]
    for line, cells, titles in sheet.rows_beside(wanted, "Name", "Label"):
        try:
            values = [number(cell) for cell in cells]
        except InputError as error:
            bad.report(line, str(error))
            continue
        points = sorted(
            _Point(level, time)
            for level, time in zip(columns, values, strict=False)
            if time is not None
        )
        stated = dict.fromkeys(others) | dict(zip(present, values[len(columns) :], strict=True))
        if len(points) > 1 and stated["count"] != 0:
            # The least and the most are exact, where percentiles may be rounded past them.
            if points[0].level == 0:
                points[0] = _Point(0, min(points[0].time, points[1].time))
            if points[-1].level == 100:
                points[-1] = _Point(100, max(points[-1].time, points[-2].time))
            found.append(_Summary("".join(titles).lower() in _ALL_ROWS, points, stated))
            limits.check_count(len(found) * len(wanted), limits.BUCKETS, "percentiles", file.name)
        else:
            empty.add(f"{bad.noun} {line}")
    sheet.tally.leave_out("empty row", empty.count)
    file.warnings.extend(empty.warnings("empty row"))
    file.warnings.extend(bad.warnings())
    return found


def _chosen(rows: list[_Summary], file: InputFile, sheet: Sheet, used: list[int]) -> list[_Summary]:
    """Return the row of all requests, unless `--where` has chosen among the others."""
    totals = [row for row in rows if row.is_total]
    parts = [row for row in rows if not row.is_total]
    chosen = totals if totals and not (parts and file.options.where) else parts
    if not chosen:
        raise InputError(f"{file.name} has no row with requests; record some traffic first")
    covered = len(parts if chosen is totals else totals)
    sheet.tally.leave_out("same requests", covered)
    if covered:
        file.warnings.append(
            minor(f"left out {counted(covered, 'other row')} for the same requests")
        )
    if len(chosen) > 1:
        option = where_example(sheet, used)
        if not all(row.others["count"] for row in chosen):
            raise InputError(
                f"{file.name} has {len(chosen):,} rows of percentiles, and no counts by which to"
                f" add them up; keep one, as with {option}",
                "where",
            )
        # The example is the table's first row, which an earlier condition may have dropped.
        advice = "" if file.options.where else f"; {option} keeps one"
        file.warnings.append(f"added up {len(chosen):,} rows{advice}")
    return chosen
