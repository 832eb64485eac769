"""Read a table: find its rows, and then whether they are tasks or a distribution."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from fjtui.engine.model.workload import Workload
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import Where
from fjtui.traces.lines import NumberedLine
from fjtui.traces.tables import jmeter, k6, slurm, vegeta
from fjtui.traces.tables.counts import read_counts
from fjtui.traces.tables.delimited import delimited_sheet
from fjtui.traces.tables.names import chosen_index
from fjtui.traces.tables.percentiles import read_percentiles
from fjtui.traces.tables.sheet import SAMPLED_LINES, NumberedRow, Sheet, is_comment
from fjtui.traces.tables.summaries import read_summary
from fjtui.traces.tables.tasks import read_tasks

_JSON_LINES = re.compile(r"\s*(?:\{|\[\s*$)")
_JSON_ARRAY = re.compile(
    rb'\s*(?:\{\s*"data"\s*:\s*)?\[\s*(?:[{\[\]"]|[-\d][\d.eE+-]*\s*[,\]](?!\s+\w+\s))'
)
_OBJECT_A_LINE = re.compile(rb"\s*\[[ \t\r]*\n\s*\{[^\n]*\},?[ \t\r]*\n")
_SPREAD_OBJECT = re.compile(rb"\s*\{[ \t\r]*\n")
_SAMPLED_CHARACTERS = 4 << 20
_PRODUCERS = (jmeter, k6, slurm, vegeta)


def read(file: InputFile) -> Workload:
    """The workload in a table of text."""
    bad = BadRows(file.name, file.options.skip_bad_rows)
    return read_sheet(file, _open_sheet(file, bad), bad)


def read_sheet(file: InputFile, sheet: Sheet, bad: BadRows) -> Workload:
    """The workload in the rows that `--where` keeps. Raises `InputError`."""
    sheet = _filtered(vegeta.with_default_names(jmeter.with_default_names(sheet)), file)
    others = {"span"} if k6.has_metrics(sheet) else {"span", "series"}
    file.refuse_options("a table", *parameters_of(TableFormat).keys() - others)
    for producer in _PRODUCERS:
        if (known := producer.recognised(sheet, file)) is not None:
            return read_tasks(file, known, bad)
    return (
        read_summary(file, sheet, bad)
        or read_percentiles(file, sheet, bad)
        or read_counts(file, sheet, bad)
        or read_tasks(file, sheet, bad)
    )


def _open_sheet(file: InputFile, bad: BadRows) -> Sheet:
    head = file.first.head
    if _SPREAD_OBJECT.match(head) or (_JSON_ARRAY.match(head) and not _OBJECT_A_LINE.match(head)):
        from fjtui.traces.tables.json_rows import json_array_sheet

        return json_array_sheet(file, bad)
    lines = file.lines()
    sample = list(_sample(lines))
    if _JSON_LINES.match(next((text for _, text in sample if not is_comment(text)), "")):
        from fjtui.traces.tables.json_rows import json_lines_sheet

        return json_lines_sheet(chain(sample, lines), file, bad)
    return delimited_sheet(*slurm.with_bars(sample, lines), file.options, bad, file.warnings)


def _sample(lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
    """The first lines. A long licence in comments must not push the header out of them."""
    uncommented = characters = 0
    for line in islice(lines, 20 * SAMPLED_LINES):
        yield line
        uncommented += not is_comment(line[1])
        characters += len(line[1])
        if uncommented == SAMPLED_LINES or characters > _SAMPLED_CHARACTERS:
            return


def _filtered(sheet: Sheet, file: InputFile) -> Sheet:
    if not (where := Where(file.options.where)):
        return sheet
    columns = [chosen_index(sheet.names, name, "where", file.name) for name in where.names]
    return replace(sheet, rows=partial(_kept_rows, sheet, where, columns, file.name))


def _kept_rows(
    sheet: Sheet, where: Where, columns: list[int], file: str, wanted: Sequence[int]
) -> Iterator[NumberedRow]:
    kept, rows, width = 0, 0, len(wanted)
    for number, cells in sheet.rows([*wanted, *columns]):
        rows += 1
        if where.keeps(dict(zip(where.names, map(str.strip, cells[width:]), strict=True))):
            kept += 1
            yield number, cells[:width]
    if rows:
        where.check(kept, "row", file)
