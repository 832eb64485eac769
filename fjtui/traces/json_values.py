"""Split JSON into values of bounded size and depth, which a reader then decodes.

A file may hold one value, one a line, or several in a row. A long list of records is handed over
in pieces, each wrapped as the whole was, so that memory does not follow the size of the file.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Ints
from fjtui.engine.errors import InputError
from fjtui.traces import limits
from fjtui.traces.compression import CHUNK
from fjtui.traces.contents import Content
from fjtui.traces.lines import split_lines

_PIECE_BYTES = 1 << 20
_LIST_OF_RECORDS = re.compile(
    rb'\s*(?:\{\s*"(?:data|resourceSpans|resource_spans|batches|result|traces?)"\s*:\s*){0,2}\['
)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_IS_STRUCTURE = bytes(byte in b'"[]{}' for byte in range(256))
_AS_BRACES = bytes.maketrans(b"[]", b"{}")
_USUAL_DEPTH = 20
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


class JsonValue(NamedTuple):
    """The text of a value, which may yet turn out not to be valid JSON."""

    text: bytes
    line: int
    """The line in which it starts."""


def _without_escapes(text: bytes) -> bytes:
    """Text of the same length, in which every quote starts or ends a string."""
    return text.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in text else text


class _Scanner:
    """Follows the brackets outside strings, from one chunk to the next."""

    def __init__(self) -> None:
        self.depth, self._in_string, self._escaped = 0, False, False

    def scan(self, chunk: bytes) -> tuple[Ints, Ints]:
        """The position just after each bracket in the chunk, and the depth there."""
        plain = _without_escapes(b"_" + chunk[1:] if self._escaped else chunk)
        self._escaped = plain.endswith(b"\\")
        positions = np.flatnonzero(np.frombuffer(plain.translate(_IS_STRUCTURE), np.bool_))
        steps = _STEPS.take(np.frombuffer(plain, np.uint8).take(positions))
        brackets = np.flatnonzero(steps)
        # All marks before a bracket that are not brackets are quotes.
        quotes_before = brackets - np.arange(len(brackets))
        outside = brackets[quotes_before & 1 == self._in_string]
        self._in_string ^= bool((len(steps) - len(brackets)) & 1)
        depths = self.depth + np.cumsum(steps[outside], dtype=np.int64)
        self.depth = int(depths[-1]) if len(depths) else self.depth
        return positions[outside] + 1, depths


def _brackets(text: bytes) -> bytes:
    """The brackets of JSON text as braces, with a quote around those that are in a string."""
    marks = _without_escapes(text).translate(_AS_BRACES, _NOT_STRUCTURE)
    return marks.replace(b'""', b"")


def _is_shallow(brackets: bytes) -> bool:
    """Whether the braces pair up within a few levels, as nearly all do. This is quick to see."""
    for _ in range(_USUAL_DEPTH):
        brackets = brackets.replace(b"{}", b"").replace(b'""', b"")
        if not brackets:
            return True
    return False


def is_too_deep(text: bytes) -> bool:
    """Whether JSON text passes the limit on nesting."""
    if len(text) <= 4 * CHUNK and _is_shallow(_brackets(text)):
        return False
    scanner = _Scanner()
    return any(
        scanner.scan(text[at : at + CHUNK])[1].max(initial=0) > limits.NESTING
        for at in range(0, len(text), CHUNK)
    )


def json_values(content: Content, warnings: list[str]) -> Iterator[JsonValue]:
    """The values in a file. What is whole of a file that is cut off is used, with a warning."""
    chunks = content.text()
    head = next(chunks)
    # The shortcut for a small file of one value matters where there are thousands of them.
    if len(content.raw_head) < CHUNK and not content.fault:
        head += b"".join(chunks)
        brackets = _brackets(head)
        if brackets[:1] + brackets[-1:] == b"{}" and _is_shallow(brackets[1:-1]):
            yield JsonValue(head, 1)
            return
    chunks = chain([head], chunks)
    # Only in JSON Lines does a line that ends one object come right before one that starts another.
    if not re.match(rb"\s*(?:\{[^\n]*\}|\[[^\n]*\])[ \t\r]*\n\s*[{\[]", head):
        yield from _by_brackets(content, chunks, warnings)
        return
    for block in split_lines(content, chunks, warnings):
        is_small = len(block.lines[0]) <= CHUNK
        is_shallow = is_small and _is_shallow(_brackets(b"".join(block.lines)))
        for number, line in enumerate(block.lines, block.first):
            if not is_shallow and is_too_deep(line):
                raise limits.nested_too_deeply(f"{content.name}, line {number}")
            if not line.isspace():
                yield JsonValue(line, number)


def _by_brackets(
    content: Content, chunks: Iterator[bytes], warnings: list[str]
) -> Iterator[JsonValue]:
    scanner, value, line = _Scanner(), _OpenValue(), 1
    for chunk in filter(None, chunks):
        positions, depths = scanner.scan(chunk)
        if depths.max(initial=0) > limits.NESTING:
            before = value.text + chunk[: positions[np.argmax(depths > limits.NESTING)]]
            line += before.count(b"\n")
            raise limits.nested_too_deeply(f"{content.name}, line {line}")
        start = 0
        for end in positions[depths <= 0].tolist():
            text = value.ending_with(chunk[start:end])
            blank = len(text) - len(text.lstrip())
            yield JsonValue(text, line + text.count(b"\n", 0, blank))
            value, start, line = _OpenValue(), end, line + text.count(b"\n")
        value.extend(chunk[start:], positions[positions > start] - start, depths[positions > start])
        if len(value.text) > _PIECE_BYTES and (piece := value.take_records()):
            yield JsonValue(piece, line)
            line += piece.count(b"\n")
        if len(value.text) > limits.LINE_BYTES:
            raise InputError(
                f"{content.name}, line {line}: a JSON value is larger than"
                f" {limits.LINE_BYTES >> 20} MiB, the limit; split it into several files"
            )
    if content.fault or value.text.strip(b" \t\r\n\0\x1a"):
        line += value.text.count(b"\n")
        piece = value.take_records()
        used = "; used what is whole" if piece else ""
        warnings.append(f"{content.name} {content.fault or 'is cut off'} in line {line}{used}")
        if piece:
            yield JsonValue(piece, 1)


class _OpenValue:
    """The text of a value that has not ended yet."""

    def __init__(self) -> None:
        self.text = bytearray()
        self._opening: bytes | None = None
        """What comes before the first record, if the value is a list of records."""
        self._last_record_end = 0
        self._list_has_ended = self._is_continued = False

    def extend(self, chunk: bytes, positions: Ints, depths: Ints) -> None:
        """Add text, given the brackets in it."""
        before = len(self.text)
        self.text += chunk
        if self._opening is None and (match := _LIST_OF_RECORDS.match(self.text[:1000])):
            self._opening = b"".join(match[0].split())
            inside = positions + before > match.end()
            positions, depths = positions[inside], depths[inside]
        if self._opening is None or self._list_has_ended:
            return
        depth = self._opening.count(b"{") + 1
        if (after := depths < depth).any():
            self._list_has_ended = True
            positions, depths = positions[: after.argmax()], depths[: after.argmax()]
        if len(ends := positions[depths == depth]):
            self._last_record_end = before + int(ends[-1])

    def ending_with(self, end: bytes) -> bytes:
        """The text of the value, without the records that were taken."""
        return self._without_first_comma(b"".join((self.text, end)))

    def take_records(self) -> bytes:
        """The whole records so far as a value of their own, or nothing if there are none."""
        if self._opening is None or not self._last_record_end:
            return b""
        piece = self._without_first_comma(bytes(self.text[: self._last_record_end]))
        self.text = bytearray(self._opening) + self.text[self._last_record_end :]
        self._last_record_end, self._is_continued = 0, True
        return piece + b"]" + b"}" * self._opening.count(b"{")

    def _without_first_comma(self, text: bytes) -> bytes:
        """The comma after the last record that was taken now comes before any record."""
        if self._is_continued and re.match(rb"[^\[]*\[\s*,", text):
            return text.replace(b",", b"", 1)
        return text
