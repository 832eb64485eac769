"""What every kind of table comes down to: named columns, and rows that know their line."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from fjtui.engine.errors import InputError
from fjtui.traces import limits
from fjtui.traces.lines import Block
from fjtui.traces.text import decode_leniently
from fjtui.traces.wording import Skipped, counted

Line = tuple[int, str]
Row = tuple[int, Sequence[str]]

SAMPLED_LINES = 60
"""The header, and in JSON Lines every key, is looked for in this many lines."""

_SPREADSHEET_ERROR = r"#N/A|#NV\b|#[A-Z/0]+[!?]"
NO_VALUE = re.compile(rf"(?i:n/a|nan|null|none|)|NA|[-?]|{_SPREADSHEET_ERROR}")
"""What programs write in a cell for which they have nothing."""
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#|//|```)")


@dataclass(frozen=True)
class Sheet:
    """A table whose columns are known and whose rows are still to be read."""

    kind: str
    names: list[str]
    """Empty strings where there is no header."""
    rows: Callable[[Sequence[int]], Iterator[Row]]
    """Reads the cells of the given columns, once."""
    delimiter: str | None = None


class BadRows:
    """Stops at the first row that cannot be read or, if the user asked for it, counts them."""

    def __init__(self, file: str, skip: bool) -> None:
        self.file, self._skip = file, skip
        self._skipped = Skipped()
        self._first_cause = ""

    def report(self, line: int, cause: str) -> None:
        if not self._skip:
            raise InputError(
                f"{self.file}, line {line}: {cause}; mend the row, or give --skip-bad-rows"
            )
        self._first_cause = self._first_cause or f"line {line}: {cause}"
        self._skipped.add(f"line {line}")

    def warnings(self) -> list[str]:
        return [f"{text}; {self._first_cause}" for text in self._skipped.warnings("bad row")]


def text_lines(blocks: Iterable[Block], warnings: list[str]) -> Iterator[Line]:
    """The lines that are not blank, with their numbers."""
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


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def without_comments(lines: Iterable[Line], warnings: list[str]) -> Iterator[Line]:
    comments = Skipped()
    for line in lines:
        if _COMMENT.match(line[1]):
            comments.add(f"line {line[0]}")
        else:
            yield line
    warnings += comments.warnings("comment")


def skipped_above(lines: Sequence[Line]) -> list[str]:
    """The warning about a title and whatever else comes before the table."""
    if not lines:
        return []
    return [f"skipped {counted(len(lines), 'line')} above the table, up to line {lines[-1][0]}"]
