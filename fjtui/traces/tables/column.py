"""A column of times, read in batches. What a cell leaves open, the other cells may settle."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError
from fjtui.engine.options.parameter import flag_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.tables.notation import ANSWERS, LARGEST, Form, Reading, read_time
from fjtui.traces.wording import quoted


@dataclass
class Doubt:
    """The state of one question, such as the decimal mark, in one column."""

    answer: int | None = None
    """An index into the question's `ANSWERS`."""
    source: str = ""
    """What gave the answer."""
    first_open: tuple[int, str] | None = None
    """The first line and cell whose value depends on the answer."""
    rows: "array[int]" = field(default_factory=lambda: array("q"))
    other_values: "array[float]" = field(default_factory=lambda: array("d"))
    """What the cells in `rows` are under the second answer."""


class TimeColumn:
    """Durations or points in time. An unreadable cell is kept as NaN."""

    def __init__(self, label: str, unit: str | None, table: TableFormat, *, dates: bool) -> None:
        self.label, self.unit, self._takes_dates = label, unit, dates
        self.forms: dict[Form, int] = {}
        """The first line with each form of writing a time."""
        self.doubts = {question: Doubt() for question in ANSWERS}
        for question, answers in ANSWERS.items():
            if (answer := getattr(table, question)) is not None:
                self.doubts[question] = Doubt(answers.index(answer), flag_of(question))
        self._values, self._bare = array("d"), bytearray()

    def __len__(self) -> int:
        return len(self._values)

    def extend(self, lines: Sequence[int], cells: Sequence[str]) -> dict[int, str]:
        """Add a batch, and return what is wrong with it, by line."""
        if self._extend_plainly(cells):
            self.forms.setdefault("number", lines[0])
            return {}
        faults = {}
        for line, cell in zip(lines, map(str.strip, cells), strict=True):
            reading = read_time(cell)
            try:
                value = self._value(reading, line, cell)
            except InputError as error:
                faults[line], value = str(error), math.nan
            self._values.append(value)
            self._bare.append(reading is not None and reading.form == "number")
        return faults

    def finish(self) -> tuple[Floats, np.ndarray[tuple[int], np.dtype[np.bool_]]]:
        """The values once every doubt is settled, and which are numbers without a unit."""
        values = np.array(self._values)
        for doubt in self.doubts.values():
            if doubt.answer == 1:
                values[np.array(doubt.rows)] = doubt.other_values
        return values, np.frombuffer(self._bare, np.bool_)

    def _extend_plainly(self, cells: Sequence[str]) -> bool:
        """Take a batch at once if it holds nothing but numbers in the known notation."""
        text, answer = "\n".join(cells), self.doubts["decimal"].answer
        if "_" in text or ("." in text and answer != 0):
            return False
        try:
            plain = [cell.replace(",", ".") for cell in cells] if answer == 1 else cells
            values = array("d", map(float, plain))
        except ValueError:
            return False
        lowest = -LARGEST if self._takes_dates else 0
        if not (np.min(values) >= lowest and np.max(values) < LARGEST):
            return False
        self._values += values
        self._bare += b"\1" * len(values)
        return True

    def _value(self, reading: Reading | None, line: int, cell: str) -> float:
        if not cell:
            raise InputError(f"{self.label} is empty")
        if reading is None or (reading.form in ("local", "zoned") and not self._takes_dates):
            example = "a time such as 2026-01-31T09:30:00 or 12.5"
            if not self._takes_dates:
                example = "a duration such as 0.25, 250 ms or 0:01:30"
            raise InputError(f"{self.label} is {quoted(cell)}, not {example}")
        if not self._takes_dates and any(value and value < 0 for value in reading.values):
            raise InputError(f"{self.label} is negative, {quoted(cell)}")
        self.forms.setdefault(reading.form, line)
        first, second = reading.values
        if reading.question is None or first == second:
            return first or 0.0
        doubt = self.doubts[reading.question]
        if doubt.answer is None:
            if first is not None and second is not None:
                doubt.first_open = doubt.first_open or (line, cell)
                doubt.rows.append(len(self._values))
                doubt.other_values.append(second)
                return first
            doubt.answer, doubt.source = int(first is None), f"line {line}"
        if (value := reading.values[doubt.answer]) is None:
            question, answer = reading.question, ANSWERS[reading.question][doubt.answer]
            raise InputError(
                f"{self.label} is {quoted(cell)}, but {doubt.source} has the"
                f" {question.replace('_', ' ')} as '{answer}'"
            )
        return value


def settle_doubts(
    columns: Sequence[TimeColumn], delimiter: str | None, file: str, warnings: list[str]
) -> None:
    """Answer what a column's own cells left open. Raises `InputError` where nothing does."""
    for question in ANSWERS:
        shown = {column.doubts[question].answer for column in columns} - {None}
        for column in columns:
            doubt = column.doubts[question]
            if doubt.answer is not None or doubt.first_open is None:
                continue
            line, cell = doubt.first_open
            if len(shown) == 1:
                (doubt.answer,) = shown
            elif question == "date_order":
                raise InputError(
                    f"{file}, line {line}: {quoted(cell)} could have the day or the month first;"
                    " give --date-order dmy or --date-order mdy",
                    question,
                )
            else:
                doubt.answer = _customary_mark(column, delimiter, file, warnings)


def _customary_mark(
    column: TimeColumn, delimiter: str | None, file: str, warnings: list[str]
) -> int:
    """Semicolons go with decimal commas, and all else with points; the opposite is a question."""
    doubt = column.doubts["decimal"]
    line, cell = doubt.first_open or (0, "")
    has_comma = "," in cell
    mark, other = ("comma", "point") if has_comma else ("point", "comma")
    if has_comma != (delimiter == ";"):
        raise InputError(
            f"{file}, line {line}: the {mark} in {quoted(cell)} could mark decimals or thousands;"
            f" give --decimal {mark} or --decimal {other}",
            "decimal",
        )
    # Whole numbers beside 1.234 are what thousands would look like.
    if len(doubt.rows) < len(column) and delimiter not in (",", None):
        warnings.append(
            f"took the {mark} in {quoted(cell)} (line {line}) for a decimal mark; if it marks"
            f" thousands, give --decimal {other}"
        )
    return int(has_comma)
