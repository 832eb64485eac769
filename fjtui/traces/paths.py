"""From a path to the streams behind it: one file, or the files in a directory or a zip."""

import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave
from fjtui.traces.compression import rejoined
from fjtui.traces.wording import listed, printable

_ROLLING = re.compile(r"(?:events|EVENT_LOG)_(\d{1,9})(?:_|$)")
# Hidden checksums, and the empty marker files that Spark writes.
_NOT_CONTENT = (
    ".",
    "__MACOSX",
    "appstatus_",
    "SPARK_VERSION_",
    "COMPRESSION_CODEC_",
    "APPLICATION_COMPLETE",
    "_SUCCESS",
)
_DATABRICKS = re.compile(r"eventlog(-\d{4}-\d\d-\d\d.*|\.\w+)?")
_DEEPEST_FOLDER = 8

Entry = Path | zipfile.Path


class StoredFile(NamedTuple):
    """One file of the input, as it is stored."""

    name: str
    """What messages call it."""
    stream: IO[bytes]
    one_of_several: str | None = None
    """Set where the files are not the parts of one log: the refusal, if a format needs one file."""


class _RollingPart(NamedTuple):
    """One numbered file of a rolling Spark log."""

    number: int
    name: str


def is_content(name: str) -> bool:
    """Whether a file or folder of this name may hold data."""
    return not name.startswith(_NOT_CONTENT)


def several_files(folder: str, names: list[str], count: int | None = None) -> str:
    """Return the message for a folder or an archive with more than one thing to read."""
    entries = "several entries" if count is None else f"{count:,} entries"
    return (
        f"{folder} holds {entries} that are not distributed traces or the parts of one Spark log"
        f" ({printable(listed(names, 3))}); name one of them (unpack an archive first)"
    )


def display_name(path: str) -> str:
    """Return what messages call a path."""
    if path == "-":
        return "standard input"
    return path


def open_files(path: str, warnings: list[str]) -> Iterator[StoredFile]:
    """Yield each file in order, open until the next is asked for."""
    name = display_name(path)
    with ExitStack() as stack:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped to standard input; name a file instead of -")
            stream: IO[bytes] = sys.stdin.buffer
        elif (file := Path(path).expanduser()).is_dir():
            yield from _folder_files(file, name, warnings)
            return
        else:
            stream = stack.enter_context(file.open("rb"))
        head = stream.read(4)
        if head not in (b"PK\3\4", b"PK\5\6"):
            yield StoredFile(name, rejoined(head, stream))
            return
        if not stream.seekable():
            # A zip's table of contents is at its end.
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(rejoined(head, stream), copy)
            stream = copy
        archive = stack.enter_context(zipfile.ZipFile(stream))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError(f"{name} is a spreadsheet or document; save the table as CSV")
        # zipfile.Path needs a name, which a copied pipe lacks.
        archive.filename = name
        yield from _folder_files(zipfile.Path(archive), name, warnings)


def _folder_files(
    folder: Entry, name: str, warnings: list[str], depth: int = 0, several: str | None = None
) -> Iterator[StoredFile]:
    entries: dict[str, Entry] = {e.name: e for e in folder.iterdir() if is_content(e.name)}
    names = sorted(entries)
    if not names and several is None:
        if any(entry.name.startswith("appstatus_") for entry in folder.iterdir()):
            raise InputError(
                f"{name} is a rolling Spark log that has no events yet; try again once the"
                " application has run a job"
            )
        raise InputError(f"{name} holds no files; name a file with task times")
    log = [] if several else _parts_of_log(names, name, warnings)
    if not log and len(names) > 1:
        several = several or several_files(name, names, len(names))
    for part in log or names:
        entry = entries[part]
        part_name = f"{name.rstrip('/')}/{printable(part)}"
        if entry.is_dir() and depth < _DEEPEST_FOLDER:
            yield from _folder_files(entry, part_name, warnings, depth + 1, several)
        else:
            with entry.open("rb") as stream:
                yield StoredFile(part_name, stream, several)


def _parts_of_log(names: list[str], folder: str, warnings: list[str]) -> list[str]:
    """Return the names that make up one Spark log, in order.

    There are none if the folder holds no such log.
    """
    rolling = []
    for name in names:
        if match := _ROLLING.match(name):
            rolling.append(_RollingPart(int(match[1]), name))
    if rolling:
        parts = _rolling_order(sorted(rolling), folder, warnings)
    else:
        # Databricks dates each finished part; the undated one is the newest.
        parts = sorted(filter(_DATABRICKS.fullmatch, names), key=lambda name: "-" not in name)
    _refuse_copies(parts, folder)
    if parts and (others := sorted(set(names) - set(parts))):
        warnings.append(f"did not read {printable(listed(others))} in {folder}")
    return parts


def _rolling_order(parts: list[_RollingPart], folder: str, warnings: list[str]) -> list[str]:
    # A compacted part stands for all parts up to its own number.
    if compacted := [part for part in parts if part.name.endswith(".compact")]:
        first = compacted[-1].number
        parts = [compacted[-1], *(part for part in parts if part.number > first)]
        warnings.append(grave("the history server compacted this log, which drops finished jobs"))
    else:
        first = 1
    if (missing := parts[-1].number - first + 1 - len(parts)) > 0:
        warnings.append(
            grave(f"{folder} lacks {missing:,} of its numbered parts, and so their events")
        )
    return [name for _, name in parts]


def _refuse_copies(parts: list[str], folder: str) -> None:
    """Refuse a part beside its unpacked copy, or two logs' parts: tasks would count twice."""
    seen: dict[str, str] = {}
    for name in parts:
        match = _ROLLING.match(name)
        other = seen.setdefault(match[1] if match else name.partition(".")[0], name)
        if other != name:
            raise InputError(f"{folder} holds the same part as {other} and {name}; move one away")
