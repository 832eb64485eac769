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
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.compression import CHUNK
from fjtui.traces.contents import Content
from fjtui.traces.json_structure import Scanner, braces_of, is_shallow, is_too_deep
from fjtui.traces.lines import split_lines

_PIECE_BYTES = 1 << 20
_LIST_OF_RECORDS = re.compile(rb'"(?:data|result|traces|batches|resource_?[Ss]pans)"\s*:\s*\[$')
_LIST_IN_RESOURCE = re.compile(rb'"\w*[Ss]pans"\s*:\s*\[$')
_COMMA = re.compile(rb"\s*,")
_CLOSERS = bytes.maketrans(b"[{", b"]}")


class JsonValue(NamedTuple):
    """The text of a value, which may yet turn out not to be valid JSON."""

    text: bytes
    line: int
    """The line in which it starts."""


def json_values(content: Content, warnings: list[str]) -> Iterator[JsonValue]:
    """Yield the values in a file.

    What is whole of a file that is cut off is used, with a warning.
    """
    chunks = content.text()
    head = next(chunks)
    # The shortcut for a small file of one value matters where there are thousands of them.
    if len(content.raw_head) < CHUNK and not content.fault:
        head += b"".join(chunks)
        brackets = braces_of(head)
        if brackets[:1] + brackets[-1:] == b"{}" and is_shallow(brackets[1:-1]):
            yield JsonValue(head, 1)
            return
    chunks = chain([head], chunks)
    # Only in JSON Lines does a line that ends one object come right before one that starts another.
    if not re.match(rb"\s*(?:\{[^\n]*\}|\[[^\n]*\])[ \t\r]*\n\s*[{\[]", head):
        yield from _by_brackets(content, chunks, warnings)
        return
    for block in split_lines(content, chunks, warnings):
        is_small = len(block.lines[0]) <= CHUNK
        is_usual = is_small and is_shallow(braces_of(b"".join(block.lines)))
        for number, line in enumerate(block.lines, block.first):
            if not is_usual and is_too_deep(line):
                raise limits.nested_too_deeply(f"{content.name}, line {number}")
            if not line.isspace():
                yield _checked(line, content.name, number)


def _checked(text: bytes, file: str, line: int) -> JsonValue:
    """Refuse a value of too many items, which decoded takes thirty times its text's memory."""
    if len(text) > limits.JSON_ITEMS and text.count(b",") > limits.JSON_ITEMS:
        raise _too_large(file, line)
    return JsonValue(text, line)


def _too_large(file: str, line: int) -> InputError:
    return InputError(
        f"{file}, line {line}: a JSON value has more than {limits.LINE_BYTES >> 20} MiB or"
        f" {limits.JSON_ITEMS:,} items, the limit; split it into several files"
    )


def _by_brackets(
    content: Content, chunks: Iterator[bytes], warnings: list[str]
) -> Iterator[JsonValue]:
    scanner = Scanner()
    value = _OpenValue()
    line = 1
    for chunk in filter(None, chunks):
        positions, depths = scanner.scan(chunk)
        if depths.max(initial=0) > limits.NESTING:
            before = value.text + chunk[: positions[np.argmax(depths > limits.NESTING)]]
            line += before.count(b"\n")
            raise limits.nested_too_deeply(f"{content.name}, line {line}")
        start = 0
        for end in positions[depths <= 0].tolist():
            text = b"".join((value.text, chunk[start:end]))
            value = _OpenValue()
            blank = re.match(rb"\s*", text)
            yield _checked(text, content.name, line + (blank[0].count(b"\n") if blank else 0))
            start = end
            line += text.count(b"\n")
        value.extend(chunk[start:], positions[positions > start] - start, depths[positions > start])
        if value.is_due:
            lines = value.text.count(b"\n")
            if piece := value.take_records():
                yield _checked(piece, content.name, line)
                line += lines - value.text.count(b"\n")
        if len(value.text) > limits.LINE_BYTES or value.brackets > 2 * limits.JSON_ITEMS:
            raise _too_large(content.name, line)
    if content.fault or value.text.strip(b" \t\r\n\0\x1a"):
        last = line + value.text.count(b"\n")
        piece = value.take_records(at_end=True)
        used = "; used what is whole" if piece else ""
        warnings.append(
            grave(f"{content.name} {content.fault or 'is cut off'} in line {last}{used}")
        )
        if piece:
            yield _checked(piece, content.name, line)


class _OpenValue:
    """The text of a value that has not ended yet, with its brackets as `Scanner` gives them."""

    def __init__(self) -> None:
        self.text = bytearray()
        self.brackets = 0
        self._positions: list[Ints] = []
        self._depths: list[Ints] = []
        self._next_try = _PIECE_BYTES

    @property
    def is_due(self) -> bool:
        """Whether the text has grown enough to look for whole records in it."""
        return len(self.text) > self._next_try

    def extend(self, chunk: bytes, positions: Ints, depths: Ints) -> None:
        """Add text."""
        self._positions.append((positions + len(self.text)).astype(np.int32))
        self._depths.append(depths.astype(np.int8))
        self.text += chunk
        self.brackets += len(positions)

    def take_records(self, *, at_end: bool = False) -> bytes:
        """Remove the whole records of the outermost list that has any, and wrap them as a value."""
        if not self.brackets:
            return b""
        positions = np.concatenate(self._positions)
        depths = np.concatenate(self._depths)
        self._next_try = 2 * len(self.text)
        opened = b""
        for depth in range(1, int(depths[-1]) + 1):
            shallower = np.flatnonzero(depths < depth)
            opener = int(shallower[-1]) + 1 if len(shallower) else 0
            start = int(positions[opener])
            opened += self.text[start - 1 : start]
            if opened.endswith(b"{"):
                continue
            if not self._is_list_of_records(start, opened):
                break
            ends = positions[opener + 1 :][depths[opener + 1 :] == depth][::-1][:2].tolist()
            for end in ends:
                if (comma := _COMMA.match(self.text, end)) or at_end:
                    piece = bytes(self.text[:end]) + opened[::-1].translate(_CLOSERS)
                    self._remove(start, comma.end() if comma else end, positions, depths)
                    return piece
            if ends:
                break
        return b""

    def _is_list_of_records(self, start: int, opened: bytes) -> bool:
        """Whether the list that begins here may be parted, given the brackets that are open."""
        before = bytes(self.text[max(start - 200, 0) : start])
        if opened in (b"[", b"[[") or (b"[" not in opened[:-1] and _LIST_OF_RECORDS.search(before)):
            return True
        # Spans can be parted only once what they share, their resource, has been seen.
        return bool(_LIST_IN_RESOURCE.search(before)) and b'"resource"' in self.text[:start]

    def _remove(self, start: int, end: int, positions: Ints, depths: Ints) -> None:
        del self.text[start:end]
        kept = (positions <= start) | (positions > end)
        self._positions = [np.where(positions > end, positions - (end - start), positions)[kept]]
        self._depths = [depths[kept]]
        self.brackets = int(kept.sum())
        self._next_try = _PIECE_BYTES
