"""The rows of CSV, TSV and their relatives, and of a bare column."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.notes.reading import minor
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces import limits
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.lines import NumberedLine
from fjtui.traces.tables.header import ONE_COLUMN, SPACES, Header, find_header, split_cells
from fjtui.traces.tables.sheet import (
    NumberedRow,
    Sheet,
    clipped,
    counted_rows,
    is_comment,
    skipped_above,
    without_comments,
)
from fjtui.traces.wording import Skipped, counted

_FORMAT_NAMES = {
    ",": "CSV",
    ";": "CSV with semicolons",
    "\t": "TSV",
    "|": "table with bars",
    SPACES: "table with spaces",
    ONE_COLUMN: "one column",
}
_PREVIEWED_CHARACTERS = 20_000
_TOTAL = re.compile(
    r"[\W_]*(?:(?:grand )?totals?|sum|summe|gesamt|average|mean)[ :\"]*[,;|\t ]", re.I
)
_RULE = re.compile(r"[-=+|: ]*(?:---|===)[-=+|: ]*")


def delimited_sheet(
    sample: list[NumberedLine],
    rest: Iterator[NumberedLine],
    table: TableFormat,
    bad: BadRows,
    warnings: list[str],
) -> Sheet:
    """Return the table that starts with `sample` and goes on with `rest`."""
    # Markdown and database shells draw a rule under the header.
    sample = [(number, text) for number, text in sample if not _RULE.fullmatch(text[:1000])]
    header = find_header(sample, table)
    warnings += skipped_above(sample[: header.title])
    is_bare = header.delimiter == ONE_COLUMN and header.names == [""] and table.decimal is None
    if is_bare and any("," in line for _, line in sample[header.body :][:1]):
        warnings.append(
            "took each line for one number; if its comma parts two columns, give"
            " --duration-column 1 or 2 (and --count-column, if the other counts the rows)"
        )
    if header.body > header.title + 1 and any(header.names):
        units_line, _ = sample[header.body - 1]
        warnings.append(f"took line {units_line} for the columns' units")
    tally = Tally("row")
    lines = counted_rows(chain(sample[header.body :], rest), tally)
    lines = _without_last_total(without_comments(lines, warnings, tally), warnings, tally)
    rows = partial(_rows, lines, header, bad, warnings, tally)
    body = [
        line[:_PREVIEWED_CHARACTERS] for _, line in sample[header.body :] if not is_comment(line)
    ]
    preview = [split_cells(line, header.delimiter) for line in body if not _TOTAL.match(line)]
    return Sheet(
        _FORMAT_NAMES[header.delimiter], header.names, rows, preview, header.delimiter, tally=tally
    )


def _without_last_total(
    lines: Iterator[NumberedLine], warnings: list[str], tally: Tally
) -> Iterator[NumberedLine]:
    """Yield the lines without a last row of totals, which would pass for one very long task."""
    if (last := next(lines, None)) is None:
        return
    for line in lines:
        yield last
        last = line
    number, text = last
    if _TOTAL.match(text):
        tally.leave_out("row of totals")
        warnings.append(minor(f"skipped line {number}, a row of totals"))
    else:
        yield last


def _rows(
    lines: Iterator[NumberedLine],
    header: Header,
    bad: BadRows,
    warnings: list[str],
    tally: Tally,
    wanted: Sequence[int],
) -> Iterator[NumberedRow]:
    delimiter = header.delimiter
    width = len(header.names)
    needed = max(wanted) + 1
    repeated = Skipped()
    long_rows = Skipped()
    name = header.names[wanted[0]]
    for number, line in lines:
        if '"' in line:
            cells, spanned = _quoted_cells(line, lines, delimiter, f"{bad.file}, line {number}")
            if spanned:
                # The further lines were counted as rows of their own.
                tally.read -= spanned
                long_rows.add(f"line {number}")
        else:
            cells = line.split(None if delimiter == SPACES else delimiter)
        # In one column, `""` is how a writer tells a missing value from a blank line.
        if not cells[0].strip() and not "".join(cells).strip() and delimiter != ONE_COLUMN:
            tally.leave_out("blank")
            continue
        if len(cells) < needed or (len(cells) > width and "".join(cells[width:]).strip()):
            found = len(split_cells(line, delimiter))
            bad.report(number, f"{counted(found, 'cell')} where the table has {width}")
        elif name and cells[wanted[0]].strip() == name:
            repeated.add(f"line {number}")
        elif len(line) > limits.NAME_CHARACTERS or '"' in line:
            yield number, [clipped(cells[index]) for index in wanted]
        else:
            yield number, [cells[index] for index in wanted]
    tally.leave_out("repeated header", repeated.count)
    warnings += map(minor, repeated.warnings("repeated header"))
    if long_rows.count:
        warnings.append(
            f"quotes join several lines into one row in {counted(long_rows.count, 'place')}"
            f" (first at {long_rows.places[0]})"
        )


def _quoted_cells(
    line: str, following: Iterator[NumberedLine], delimiter: str, place: str
) -> tuple[list[str], int]:
    """Return the cells of a row with quotes, and over how many further lines it went on."""

    def lines() -> Iterator[str]:
        yield line.strip(" ")
        yield from ("\n" + text for _, text in following)
        raise csv.Error

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        return next(reader), reader.line_num - 1
    except csv.Error:
        raise InputError(
            f"{place}: a quote is not closed within {csv.field_size_limit():,} characters;"
            " close or remove it"
        ) from None
