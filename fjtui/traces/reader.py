"""Read a table or a Spark event log, whichever the content shows it to be."""

import re
from contextlib import closing
from itertools import chain

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.parameter import flag_of, plain_values
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.lines import read_blocks
from fjtui.traces.parts import display_name
from fjtui.traces.text import check_encoding

_SPARK_EVENT = re.compile(
    rb'"Event"\s*:\s*"(?:SparkListener|org\.apache\.spark\.|DBCEventLogging|com\.databricks\.)'
)
_SNIFFED_LINES = 20


def read_workload(path: str, table: TableFormat = TableFormat()) -> Workload:  # noqa: B008
    """The tasks and jobs in a file, a log directory, a zip, or standard input (`-`).

    Raises `InputError`, which names the file, the line, and the option that settles it.
    """
    if not path:
        raise InputError("the path is empty; name a table or a Spark event log")
    if table.encoding is not None:
        check_encoding(table.encoding)
    workload = _read(path, table)
    if not workload.durations.any():
        raise InputError(
            f"{display_name(path)}: every task time is zero; give times with a finer resolution"
        )
    return workload


def _read(path: str, table: TableFormat) -> Workload:
    name = display_name(path)
    warnings: list[str] = []
    with closing(read_blocks(path, table.encoding, warnings)) as rest:
        first = next((block for block in rest if any(map(bytes.strip, block.lines))), None)
        if first is None:
            cause = warnings[-1] if warnings else f"{name} is empty"
            raise InputError(f"{cause}; there are no tasks to read")
        blocks = chain([first], rest)
        if not any(map(_SPARK_EVENT.search, first.lines[:_SNIFFED_LINES])):
            from fjtui.traces.tables.table import read_table

            return read_table(path, blocks, table, warnings)
        for option, value in plain_values(table).items():
            if value:
                raise InputError(
                    f"{flag_of(option)} is for tables, and {name} is a Spark event log;"
                    " leave it out",
                    option,
                )
        from fjtui.traces.spark.log import read_log

        return read_log(path, blocks, warnings)
