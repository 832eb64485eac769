"""The results of `vegeta encode`, as JSON Lines or CSV. Latencies are in ns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fjtui.traces.input_file import InputFile
from fjtui.traces.tables.sheet import NumberedRow, Producer, Sheet

_FIRST_NAMES = ("timestamp", "code", "latency", "bytes_out", "bytes_in", "error")


def with_default_names(sheet: Sheet) -> Sheet:
    """vegeta's CSV has no header."""
    row = sheet.preview[0] if sheet.preview else ()
    if any(sheet.names) or len(row) < 5 or not all(cell.isdecimal() for cell in row[:5]):
        return sheet
    if len(row[0]) != 19 or len(row[1]) > 3:
        return sheet
    return replace(sheet, names=[*_FIRST_NAMES, *sheet.names[len(_FIRST_NAMES) :]])


def recognised(sheet: Sheet, file: InputFile) -> Sheet | None:
    """The sheet of requests, if vegeta wrote this one."""
    if not set(_FIRST_NAMES[:5]) <= set(sheet.names):
        return None
    columns = {"duration": sheet.names.index("latency"), "arrival": sheet.names.index("timestamp")}
    producer = Producer(columns, failed=0, without_failed="--where code=200")
    rows, units = partial(_requests, sheet, producer), {columns["duration"]: "ns"}
    return replace(sheet, kind="vegeta results", rows=rows, units=units, producer=producer)


def _requests(sheet: Sheet, producer: Producer, wanted: Sequence[int]) -> Iterator[NumberedRow]:
    for number, cells, (code,) in sheet.rows_beside(wanted, "code"):
        producer.failed = (producer.failed or 0) + (not code.startswith(("2", "3")))
        yield number, cells
