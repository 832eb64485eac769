"""What tables of counts and tables of percentiles share: a column of times, and one beside it."""

from collections.abc import Iterable, Sequence

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import ChoiceError, InputError
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.bad_rows import BadRows
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import in_seconds
from fjtui.traces.tables.advice import column_option, column_reference
from fjtui.traces.tables.content import holds_moments, holds_words, is_named_status
from fjtui.traces.tables.names import Fit, chosen_index, label, name_fit
from fjtui.traces.tables.sheet import NumberedRow, Sheet
from fjtui.traces.tables.time_column import TimeColumn, settle_ambiguities
from fjtui.traces.wording import quoted


def time_column(file: InputFile, sheet: Sheet, beside: int) -> int:
    """Return the column of times: as the option says, by its name, or the only other one."""
    if (chosen := file.options.duration_column) is not None:
        return chosen_index(sheet.names, chosen, "duration_column", file.name)
    others = [at for at in range(len(sheet.names)) if at != beside and sheet.first_cells(at)]
    others = [at for at in others if _may_hold_times(file, sheet, at)]
    for fit in (Fit.USUAL, Fit.VAGUE, Fit.NONE):
        fitting = [at for at in others if name_fit(sheet.names[at], "duration") == fit]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    if not fitting:
        raise InputError(
            f"{file.name} has no column of times beside {label(sheet.names, beside)}; give a table"
            " with durations, or name their column with --duration-column",
            "duration_column",
        )
    which = " or ".join(label(sheet.names, at) for at in fitting[:5])
    raise ChoiceError(
        f"{file.name}: the times could be in {which}; choose one, such as"
        f" {column_option('duration', sheet.names, fitting[0])}",
        "duration_column",
        candidate=column_reference(sheet.names, fitting[0]),
    )


def _may_hold_times(file: InputFile, sheet: Sheet, column: int) -> bool:
    return not (
        is_named_status(sheet.names[column])
        or holds_words(sheet, column)
        or holds_moments(sheet, column, file.options.time_unit)
    )


class NumberRows:
    """Reads rows that have a plain number, such as a count, and then times."""

    def __init__(self, file: InputFile, sheet: Sheet, indices: Sequence[int], bad: BadRows) -> None:
        self._file = file
        self._sheet = sheet
        self._bad = bad
        self._columns = [
            TimeColumn(label(sheet.names, at), sheet.unit_of(at), file.options, dates=False)
            for at in indices
        ]
        self.lines: list[int] = []
        bad.may_skip = False

    def read(self, rows: Iterable[NumberedRow]) -> tuple[list[Floats], str | None]:
        """Return the columns without the bad rows, and their times' unit.

        The unit is None if nothing names one.
        """
        file = self._file
        lines = []
        for line, cells in rows:
            lines.append(line)
            limits.check_count(len(lines), limits.BUCKETS, "buckets", file.name)
            faults = [
                c.extend([line], [cell]) for c, cell in zip(self._columns, cells, strict=True)
            ]
            first = self._columns[0]
            if faults[0] or first.forms.keys() - {"number"}:
                faults[0] = {line: f"{first.label} is {quoted(cells[0])}, not a number from 0 up"}
            if cause := next((fault[line] for fault in faults if fault), None):
                self._bad.report(line, cause)
        settle_ambiguities(self._columns, self._sheet.delimiter, file.name, file.warnings)
        file.warnings.extend(self._bad.warnings())
        (numbers, is_plain), *times = (column.finish() for column in self._columns)
        keep = is_plain & ~np.isnan([numbers, *(values for values, _ in times)]).any(axis=0)
        if not keep.any():
            raise InputError(f"{file.name} has no rows of task times; give a table with data")
        self.lines = np.array(lines)[keep].tolist()
        self._sheet.tally.used = len(self.lines)
        named = next((column.unit for column in self._columns[1:] if column.unit), None)
        unit = file.options.time_unit or named
        if named and unit and in_seconds(1.0, named) != in_seconds(1.0, unit):
            file.warnings.append(f"read the times as {unit}, as --time-unit says, not as {named}")
        if all(bare.all() for _, bare in times):
            return [numbers[keep], *(values[keep] for values, _ in times)], unit
        if unit is None and any(values[bare].any() for values, bare in times):
            file.warnings.append(grave("read bare numbers as s; --time-unit changes that"))
        seconds = [
            np.where(bare, in_seconds(values, unit or "s"), values) for values, bare in times
        ]
        return [numbers[keep], *(values[keep] for values in seconds)], "s"
