"""The rows of a JSON Lines file: one object a task."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import msgspec

from fjtui.engine.errors import InputError
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.tables.rows import BadRows, Line, Row, Sheet, without_comments

_OBJECT = msgspec.json.Decoder(dict[str, Any])
_DEEPEST_KEY = 3

Key = tuple[str, ...]


def json_sheet(
    sample: list[Line], rest: Iterator[Line], table: TableFormat, bad: BadRows, warnings: list[str]
) -> Sheet:
    """The keys of the first objects are the columns; `a.b` is the key `b` inside `a`."""
    objects = [found for _, line in sample if (found := _decode(line)) is not None]
    keys = list(dict.fromkeys(key for found in objects for key in _keys(found, ())))
    if not keys:
        raise InputError(
            f"{bad.file}, line {sample[0][0]}: JSON, but not one object a line; a list of tasks"
            " becomes JSON Lines with: jq -c '.[]'"
        )
    lines = without_comments(chain(sample, rest), warnings)
    mark = "," if table.decimal == "comma" else "."
    rows = partial(_rows, lines, keys, mark, bad)
    return Sheet("JSON Lines", [".".join(key) for key in keys], rows)


def _decode(line: str) -> dict[str, Any] | None:
    try:
        return _OBJECT.decode(line.strip().removesuffix(","))
    except (msgspec.DecodeError, RecursionError):
        return None


def _keys(found: dict[str, Any], outer: Key) -> Iterator[Key]:
    for key, value in found.items():
        if isinstance(value, dict) and len(outer) < _DEEPEST_KEY:
            yield from _keys(value, (*outer, key))
        else:
            yield (*outer, key)


def _rows(
    lines: Iterator[Line], keys: Sequence[Key], mark: str, bad: BadRows, wanted: Sequence[int]
) -> Iterator[Row]:
    chosen = [keys[index] for index in wanted]
    for number, line in lines:
        if (found := _decode(line)) is not None:
            yield number, [_cell(found, key, mark) for key in chosen]
        elif line.strip() not in ("[", "]"):
            bad.report(number, "not a whole JSON object")


def _cell(value: Any, key: Key, mark: str) -> str:
    """A value as a CSV file with this decimal mark would have it."""
    for part in key:
        value = value.get(part) if isinstance(value, dict) else None
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    return "" if value is None else str(value)
