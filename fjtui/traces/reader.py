"""Read a file with the reader of whichever format its content shows."""

import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.table_format import TableFormat
from fjtui.traces.contents import Content, read_contents
from fjtui.traces.formats import format_of
from fjtui.traces.input_file import Format, InputFile
from fjtui.traces.paths import display_name
from fjtui.traces.text import check_encoding
from fjtui.traces.wording import Skipped

_FILES_TRIED = 100
"""In a folder of several files, one that can be read with the others is among so many."""
_NOT_BLANK = re.compile(rb"\S")


def read_workload(path: str, table: TableFormat = TableFormat()) -> Workload:  # noqa: B008
    """Return the tasks and jobs in a file, a folder, an archive, or standard input (`-`).

    Raises `InputError`, which names the file, the line, and the option that settles it.
    """
    if not path:
        raise InputError("the path is empty; name a file with task times")
    if table.encoding is not None:
        check_encoding(table.encoding)
    name = display_name(path)
    others = Skipped()
    warnings: list[str] = []
    with closing(read_contents(path, table.encoding, warnings)) as contents:
        first, format = _first_readable(contents, name, others, warnings)
        rest = _of_format(contents, format, others, warnings)
        workload = format.read(InputFile(path, table, first, rest, warnings))
    if workload.mean_task_seconds == 0:
        raise InputError(f"{name}: every task time is zero; give times with a finer resolution")
    return workload


def _first_readable(
    contents: Iterator[Content], name: str, others: Skipped, warnings: list[str]
) -> tuple[Content, Format]:
    refusal = None
    for content in islice(contents, _FILES_TRIED):
        format = format_of(content.head)
        if content.one_of_several and not format.takes_several_files:
            refusal = content.one_of_several
            others.add(content.name)
        elif _NOT_BLANK.search(content.head) or len(content.raw_head) > 1 << 16:
            return content, format
        elif content.fault:
            warnings.append(f"{content.name} {content.fault} in line 1")
    cause = warnings[-1] if warnings else f"{name} is empty"
    raise InputError(refusal or f"{cause}; there are no tasks to read")


def _of_format(
    contents: Iterator[Content], format: Format, others: Skipped, warnings: list[str]
) -> Iterator[Content]:
    """Yield the further files to read: the parts of one log, or those that share the format."""
    for content in contents:
        if content.one_of_several and not format.takes_several_files:
            raise InputError(content.one_of_several)
        if content.one_of_several and not format.recognises(content.head):
            others.add(content.name)
        else:
            yield content
    warnings += others.warnings("other file")
