"""Read HdrHistogram's table of percentiles (`.hgrm`), alone or as wrk2 prints it."""

import re
from dataclasses import dataclass, field

from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.units import SECONDS
from fjtui.traces import limits
from fjtui.traces.histograms.series import (
    NOT_CHOSEN,
    UNCORRECTED,
    BucketSeries,
    histogram_workload,
    named_unit,
    required_unit,
)
from fjtui.traces.histograms.wrk import WrkReport, WrkRun
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import choose_series

_WHAT = "an HdrHistogram table"
_HEADER = re.compile(r'Value(?:[(_\[](\w+)[)\]]?)?([\s,;"]+)Percentile[\s,;"]+TotalCount')
_NUMBER = r"(\d{1,30}(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)"
_ROW = re.compile(rf"\s*{_NUMBER}\s+{_NUMBER}\s+(\d{{1,18}})(?:\s+\S+)?\s*")
_MEAN = re.compile(rf"#\[Mean\s*=\s*{_NUMBER}")
_TOTAL = re.compile(r"Total count\s*=\s*(\d{1,18})\s*\]")


@dataclass
class _Table:
    unit: str | None
    delimiter: str
    run: WrkRun
    """The run of wrk2 that printed the table; it has no counts if none did."""
    values: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    """How many samples are at or below each value."""
    has_ended: bool = False
    mean: float | None = None

    @property
    def total(self) -> int:
        """How many samples the rows so far have counted."""
        if not self.counts:
            return 0
        return self.counts[-1]


def read(file: InputFile) -> Workload:
    """Read the one table in a file, wrk2's corrected one, or the one that `--series` names."""
    file.refuse_options(_WHAT, "series", "time_unit", "encoding")
    report = WrkReport()
    tables = _Tables(file.name)
    for number, line in file.lines():
        report.add(line[:1000])
        tables.add(number, line[:1000], report.run)
    if not tables.found:
        raise InputError(f"{file.name} has a damaged header of {_WHAT}; get a fresh copy")
    is_wrk2 = report.runs > 0 or len(report.titles) > 0
    names = report.titles if report.runs <= 1 else []
    if len(set(names)) != len(tables.found):
        names = [str(number) for number in range(1, len(tables.found) + 1)]
    named = dict(zip(names, tables.found, strict=True))
    sizes = {name: table.total for name, table in named.items()}
    chosen = file.options.series
    if not chosen and "corrected" in named:
        chosen = "corrected"
    name = choose_series(sizes, chosen, "table", file.name)
    table = named[name]
    if not table.has_ended and sizes[name]:
        raise InputError(
            f"{file.name} is cut off: its table stops before percentile 1; get a whole copy"
        )
    unit = "ms" if is_wrk2 else table.unit
    file.warnings.extend(table.run.warnings())
    tally = tables.tally
    tally.used = len(table.values)
    for other in named.keys() - {name}:
        reason = NOT_CHOSEN if file.options.series else UNCORRECTED
        tally.leave_out(reason, len(named[other].values))
    title = f"wrk2 output, table {name!r}" if is_wrk2 else "HdrHistogram table"
    rows = []
    if sizes[name]:
        # The first row has the shortest time, so nothing lies below it.
        rows.append(BucketSeries.cumulative(table.values, table.counts, 0, table.values[0]))
    unit = named_unit(file, unit) if unit else required_unit(file, _WHAT)
    return histogram_workload(
        file,
        title,
        rows,
        unit,
        mean=table.mean,
        failed=table.run.failed,
        requests=table.run.requests,
        tally=tally,
    )


class _Tables:
    """Finds the tables among the lines of a file, and checks their rows against each other."""

    def __init__(self, file: str) -> None:
        self.found: list[_Table] = []
        self.tally = Tally("row")
        self._file = file
        self._rows = 0

    def add(self, number: int, line: str, run: WrkRun) -> None:
        self._rows += 1
        limits.check_count(self._rows, limits.BUCKETS, "lines", self._file)
        if header := _HEADER.search(line):
            unit, between_names = header.groups()
            delimiter = next((mark for mark in ";," if mark in between_names), " ")
            if unit not in SECONDS:
                unit = None
            self.found.append(_Table(unit, delimiter, run))
        elif self.found:
            self._add_to(self.found[-1], f"{self._file}, line {number}", line)

    def _add_to(self, table: _Table, place: str, line: str) -> None:
        row = _ROW.fullmatch(line.replace('"', "").replace(table.delimiter, " "))
        if mean := _MEAN.search(line):
            table.mean = _number(mean[1])
        elif total := _TOTAL.search(line):
            if int(total[1]) != table.total:
                raise InputError(f"{place}: the table's rows do not reach this total; mend them")
        elif row:
            self.tally.read += 1
            value = _number(row[1])
            count = int(row[3])
            if table.values and (value < table.values[-1] or count < table.counts[-1]):
                raise InputError(f"{place}: the value or the count falls; mend the row")
            table.values.append(value)
            table.counts.append(count)
            table.has_ended = _number(row[2]) in (1, 100)
        elif not table.has_ended and re.search(r"\d", line) and "#" not in line and table.values:
            raise InputError(f"{place}: not a row of the table of percentiles; mend the row")


def _number(text: str) -> float:
    return float(text.replace(",", "."))
