"""What every format of table comes down to: named columns, and rows that know their number."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from fjtui.engine.model.tally import Tally
from fjtui.engine.notes.reading import minor
from fjtui.traces import limits
from fjtui.traces.lines import NumberedLine
from fjtui.traces.tables.names import stem_and_unit
from fjtui.traces.wording import Skipped, counted

NumberedRow = tuple[int, Sequence[str]]
Row = TypeVar("Row")

SAMPLED_LINES = 60
"""The header, and in JSON every key, is looked for in this many lines."""

_SPREADSHEET_ERROR = r"#N/A|#NV\b|#[A-Z/0]+[!?]"
NO_VALUE = re.compile(rf"(?i:n/a|nan|null|none|)|NA|[-?]|{_SPREADSHEET_ERROR}")
"""What programs write in a cell for which they have nothing."""
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#|//|```)")


class Status(NamedTuple):
    """The column that tells how a request ended."""

    column: int
    has_failed: Callable[[str], bool]


@dataclass(kw_only=True)
class Origin:
    """What is known of a table because the program that wrote it is recognised."""

    columns: dict[str, int]
    """The column of each role."""
    unit: str | None
    timed: Sequence[int]
    """The columns that are in this unit."""
    ends: Sequence[int]
    """The columns whose timestamps are taken when a request ends."""
    status: Status | None
    includes_queueing: bool
    sums_up: bool
    """Whether a row has the statistics of many requests."""
    left_out: int = 0
    """How many tasks are left out because they did not succeed."""


@dataclass(frozen=True)
class Sheet:
    """A table whose columns are known and whose rows are still to be read."""

    format_name: str
    """What descriptions call the table, such as `CSV` or `k6 results`."""
    names: list[str]
    """Empty strings where there is no header."""
    rows: Callable[[Sequence[int]], Iterator[NumberedRow]]
    """Reads the cells of the given columns, once."""
    preview: Sequence[Sequence[str]] = ()
    """The first rows, which may lack empty cells at their end."""
    delimiter: str | None = None
    units: Mapping[int, str] = field(default_factory=dict)
    """The units that the format gives to columns, whatever their names."""
    origin: Origin | None = None
    tally: Tally = field(default_factory=lambda: Tally("row"))
    """Whatever reads the rows, or leaves some out, counts them here."""

    def unit_of(self, column: int) -> str | None:
        """Return the unit that the format, the header or the producer gives a column."""
        name = self.names[column]
        stem, unit = stem_and_unit(name)
        # A name that is nothing but a unit, as nginx's `msec` is, says less than the producer.
        if self.origin and column in self.origin.timed and not (stem and unit):
            unit = self.origin.unit
        return self.units.get(column) or unit

    def columns(self, *names: str) -> list[int]:
        """Find those of these columns that exist, in any case, punctuation or outer keys."""
        whole = [_letters(name) for name in self.names]
        inner = [_letters(name.rpartition(".")[2]) for name in self.names]
        found = []
        for name in map(_letters, names):
            if name in whole:
                found.append(whole.index(name))
            elif name in inner:
                found.append(inner.index(name))
        return found

    def spelled_as(self, *names: str) -> "Sheet":
        """Give these names to the columns that differ from them only in case or punctuation."""
        known = {_letters(name): name for name in names}
        return replace(self, names=[known.get(_letters(name), name) for name in self.names])

    def first_cells(self, column: int) -> list[str]:
        """Return a column's cells in the preview, without the empty ones."""
        return [row[column] for row in self.preview if len(row) > column and row[column]]

    def rows_beside(
        self, wanted: Sequence[int], *names: str
    ) -> Iterator[tuple[int, list[str], Sequence[str]]]:
        """Yield each row's number, wanted cells, and cells of these names.

        A missing column gives empty cells.
        """
        columns = list(wanted)
        places: list[int | None] = []
        for name in names:
            found = self.columns(name)
            places.append(len(columns) if found else None)
            columns += found
        for number, cells in self.rows(columns):
            beside = ["" if place is None else cells[place].strip() for place in places]
            yield number, list(cells[: len(wanted)]), beside


def _letters(name: str) -> str:
    return re.sub(r"[ _@$-]", "", name[:100]).lower()


def clipped(cell: str) -> str:
    """Return a cell that takes bounded memory. One that is cut is neither a name nor a time."""
    if len(cell) <= limits.NAME_CHARACTERS or len(cell := cell.strip()) <= limits.NAME_CHARACTERS:
        return cell
    return cell[: limits.NAME_CHARACTERS] + "..."


def is_comment(line: str) -> bool:
    """Whether a line starts as a comment or a fence of Markdown does."""
    return _COMMENT.match(line) is not None


def counted_rows(rows: Iterable[Row], tally: Tally) -> Iterator[Row]:
    """Yield the rows, each of which is counted as read."""
    for row in rows:
        tally.read += 1
        yield row


def without_comments(
    lines: Iterable[NumberedLine], warnings: list[str], tally: Tally
) -> Iterator[NumberedLine]:
    """Yield the other lines. Once all are read, a warning counts the comments."""
    comments = Skipped()
    for number, text in lines:
        if _COMMENT.match(text):
            comments.add(f"line {number}")
        else:
            yield number, text
    tally.leave_out("comment", comments.count)
    warnings += map(minor, comments.warnings("comment"))


def skipped_above(lines: Sequence[NumberedLine]) -> list[str]:
    """Return the warning about a title and whatever else comes before the table."""
    if not lines:
        return []
    last, _ = lines[-1]
    return [f"skipped {counted(len(lines), 'line')} above the table, up to line {last}"]
