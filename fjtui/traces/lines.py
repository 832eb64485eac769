"""From files to numbered lines, in blocks, so that memory does not follow a file's size."""

import io
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.contents import Content, read_contents
from fjtui.traces.paths import display_name
from fjtui.traces.text import decode_leniently

NumberedLine = tuple[int, str]
"""A line's number, from 1, and its text."""


class LineBlock(NamedTuple):
    """Consecutive lines of one file, each with its line feed if it has one."""

    name: str
    first: int
    lines: list[bytes]


def read_blocks(path: str, encoding: str | None, warnings: list[str]) -> Iterator[LineBlock]:
    """Return the lines of every file behind a path."""
    return blocks_of(read_contents(path, encoding, warnings), display_name(path), warnings)


def blocks_of(contents: Iterable[Content], name: str, warnings: list[str]) -> Iterator[LineBlock]:
    """Yield the lines of these files, which messages call `name` together."""
    total = 0
    for content in contents:
        for block in split_lines(content, content.text(), warnings):
            total += len(block.lines)
            if total > limits.LINES:
                raise InputError(
                    f"{name} has more than {limits.LINES:,} lines, the limit; give a shorter period"
                )
            yield block


def split_lines(
    content: Content, chunks: Iterable[bytes], warnings: list[str]
) -> Iterator[LineBlock]:
    """Yield the lines in a file's chunks.

    Where the file is cut off, its partial last line is dropped.
    """
    name = content.name
    number = 1
    pending = bytearray()
    for chunk in _with_line_feeds(chunks):
        lines = io.BytesIO(chunk).readlines()
        pending += lines[0]
        if len(pending) > limits.LINE_BYTES:
            raise limits.line_too_long(name, number, limits.LINE_BYTES)
        if pending.endswith(b"\n"):
            lines[0] = bytes(pending)
            pending = bytearray()
            if not lines[-1].endswith(b"\n"):
                pending += lines.pop()
            yield LineBlock(name, number, lines)
            number += len(lines)
    if content.fault:
        used = "; used what is whole" if number > 1 else ""
        warnings.append(grave(f"{name} {content.fault} in line {number}{used}"))
    elif pending:
        yield LineBlock(name, number, [bytes(pending)])


def _with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the chunks that are not empty, with CRLF and CR turned into LF."""
    after_return = False
    for chunk in filter(None, chunks):
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = text.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if text:
            yield text


def text_lines(blocks: Iterable[LineBlock], warnings: list[str]) -> Iterator[NumberedLine]:
    """Yield the lines that are not blank, as text."""
    warned = False
    for block in blocks:
        if max(map(len, block.lines)) > limits.TABLE_LINE_BYTES:
            at = [len(line) > limits.TABLE_LINE_BYTES for line in block.lines].index(True)
            raise limits.line_too_long(block.name, block.first + at, limits.TABLE_LINE_BYTES)
        text, guessed = decode_leniently(b"".join(block.lines))
        if guessed:
            # One stray byte must not change how the other lines spell a job's name.
            text = "".join(decode_leniently(line)[0] for line in block.lines)
        if guessed and not warned:
            warned = True
            warnings.append("the file is not UTF-8; read it as Windows-1252 (see --encoding)")
        # Files that were joined carry a byte-order mark at each seam, and DOS ends with Ctrl-Z.
        lines = text.replace("\ufeff", "").removesuffix("\x1a").split("\n")
        yield from ((at, line) for at, line in enumerate(lines, block.first) if line.strip())
