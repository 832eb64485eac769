"""The options that say how to read a file."""

from dataclasses import dataclass

from fjtui.engine.options.kinds import Choice, Flag, Text, TimeUnit
from fjtui.engine.options.parameter import option


def _column(content: str) -> str | None:
    help = f"The column with {content}, by name or number."
    return option(Text("COLUMN"), help, None, advanced=True)  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What settles the reading of a table where the file itself is ambiguous."""

    duration_column: str | None = _column("each task's duration")
    job_column: str | None = _column("the job that a task belongs to")
    arrival_column: str | None = _column("the job's time of arrival")
    start_column: str | None = _column("each task's start")
    finish_column: str | None = _column("each task's finish")
    time_unit: str | None = option(
        TimeUnit(), "The unit of numbers that name none (default: s).", None, advanced=True
    )
    date_order: str | None = option(
        Choice("dmy", "mdy"), "How to read a date such as 01/02/2026.", None, advanced=True
    )
    decimal: str | None = option(
        Choice("point", "comma"), "The decimal mark, as in 1.234 or 1,234.", None, advanced=True
    )
    encoding: str | None = option(
        Text("NAME"), "The file's encoding, such as cp1251.", None, advanced=True
    )
    skip_bad_rows: bool = option(
        Flag(), "Leave out rows that cannot be read, with a warning.", False, advanced=True
    )
