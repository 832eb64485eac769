"""The options that say how to read a file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import Choice, Flag, Kind, Text, TimeUnit
from fjtui.engine.options.parameter import Prominence, option

# A comma starts a new condition only before `name=`, so that a value may hold commas.
_NEXT_CONDITION = re.compile(r",(?=\s*[A-Za-z_][\w.-]*!?=)")
_QUOTED_CONDITION = re.compile(rf'([^=]*=\s*".*?")\s*(?:{_NEXT_CONDITION.pattern}|\Z)', re.DOTALL)


class Condition(NamedTuple):
    """A condition on a label: `NAME=VALUE`, or `NAME!=VALUE` if it is negated."""

    name: str
    value: str
    negated: bool = False

    def __str__(self) -> str:
        value = self.value
        is_plain = value == value.strip() and not value.startswith(("=", "~", '"'))
        if not is_plain or _NEXT_CONDITION.search(value):
            value = f'"{value}"'
        operator = "!=" if self.negated else "="
        return f"{self.name}{operator}{value}"


class Conditions(Kind):
    """Conditions on labels, as a list or with commas between them."""

    metavar = "NAME=VALUE"
    repeated = True

    def parse(self, raw: object) -> tuple[Condition, ...]:
        if isinstance(raw, dict):
            return tuple(Condition(str(name), str(value)) for name, value in raw.items())
        if isinstance(raw, Condition):
            return (raw,)
        if isinstance(raw, (list, tuple)):
            if any(not isinstance(item, (str, Condition)) for item in raw):
                raise InputError("must be a list of texts such as status=200")
            return tuple(condition for item in raw for condition in self.parse(item))
        return tuple(map(_condition, _parted(Text().parse(raw))))

    def plain(self, value: tuple[Condition, ...]) -> list[str]:
        return [str(condition) for condition in value]


def _parted(text: str) -> Iterator[str]:
    """Yield each condition's text. A value in double quotes may hold what looks like another."""
    while True:
        if quoted := _QUOTED_CONDITION.match(text):
            yield quoted[1]
            text = text[quoted.end() :]
        else:
            first, *rest = _NEXT_CONDITION.split(text, maxsplit=1)
            yield first
            text = "".join(rest)
        if not text:
            return


def _condition(text: str) -> Condition:
    name, equals, value = (part.strip() for part in text.partition("="))
    is_other_operator = value.startswith(("=", "~")) or name.endswith(("<", ">"))
    if not equals or not name.rstrip("! ") or is_other_operator:
        raise InputError(f"must be NAME=VALUE or NAME!=VALUE, such as status=200, not {text!r}")
    # Prometheus's users write the value in quotes.
    if len(value) > 1 and value[0] == value[-1] == '"':
        value = value[1:-1]
    return Condition(name.rstrip("! "), value, name.endswith("!"))


def _column(content: str) -> str | None:
    """Declare an option that names a column."""
    help = f"The column with {content}, by name or number."
    return option(Text("COLUMN"), help, None, prominence=Prominence.ADVANCED)  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Which part of a file to read, and how to read it where the file itself is ambiguous."""

    duration_column: str | None = _column("each task's duration")
    job_column: str | None = _column("the job that a task belongs to")
    arrival_column: str | None = _column("the job's time of arrival")
    start_column: str | None = _column("each task's start")
    finish_column: str | None = _column("each task's finish")
    count_column: str | None = _column("how often each duration occurred (or: none)")
    series: str | None = option(
        Text("NAME"),
        "Which metric to read from a file that has several.",
        None,
        prominence=Prominence.ADVANCED,
    )
    where: tuple[Condition, ...] | None = option(
        Conditions(),
        "Keep the rows, series or spans with this label, such as status=200; != drops them. May"
        " be repeated.",
        None,
        prominence=Prominence.SERVICE,
    )
    span: str | None = option(
        Text("NAME"),
        "In distributed traces, take each span of this name as a job, and its children as its"
        " tasks.",
        None,
        prominence=Prominence.SERVICE,
    )
    time_unit: str | None = option(
        TimeUnit(),
        "The unit of the file's bare numbers, whatever a column's name suggests (default: s).",
        None,
        prominence=Prominence.ADVANCED,
    )
    read_as: str | None = option(
        Choice("counters", "rates"),
        "What the values of a Prometheus query are, where they may be either.",
        None,
        prominence=Prominence.ADVANCED,
    )
    date_order: str | None = option(
        Choice("dmy", "mdy"),
        "How to read a date such as 01/02/2026.",
        None,
        prominence=Prominence.ADVANCED,
    )
    decimal: str | None = option(
        Choice("point", "comma"),
        "The decimal mark, as in 1.234 or 1,234.",
        None,
        prominence=Prominence.ADVANCED,
    )
    encoding: str | None = option(
        Text("NAME"), "The file's encoding, such as cp1251.", None, prominence=Prominence.ADVANCED
    )
    skip_bad_rows: bool = option(
        Flag(),
        "Leave out rows that cannot be read, with a warning.",
        False,
        prominence=Prominence.ADVANCED,
    )
