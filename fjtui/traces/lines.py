"""From a path to numbered lines, in blocks, so that memory does not follow the file's size."""

import codecs
import io
import lzma
import zipfile
import zlib
from collections.abc import Generator, Iterator
from itertools import chain
from typing import IO, NamedTuple

from fjtui.engine.errors import InputError
from fjtui.traces import limits
from fjtui.traces.compression import CHUNK, DamageError, decompressed
from fjtui.traces.parts import display_name, open_parts
from fjtui.traces.text import SNIFFED_BYTES, as_utf8, detect_encoding

# zipfile reports a password or a damaged directory through the general errors.
_UNPACKING_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
_OTHER_FORMATS = {
    b"BZh": "is compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "is compressed with xz; unpack it first",
    b"\x04\x22\x4d\x18": "is compressed with the lz4 tool; unpack it first",
    b"PK\3\4": "is a zip inside another archive; unpack it first",
    b"PAR1": "is a Parquet file; export it as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the table as CSV",
}


class Block(NamedTuple):
    """Consecutive lines of one file, each with its line feed if it has one."""

    name: str
    first: int
    lines: list[bytes]


def read_blocks(
    path: str, encoding: str | None, warnings: list[str]
) -> Generator[Block, None, None]:
    """The lines of every part of a log or table, unpacked and without wide encodings."""
    name, total = display_name(path), 0
    try:
        for part, stream in open_parts(path, warnings):
            for block in _part_blocks(part, stream, encoding, warnings):
                total += len(block.lines)
                if total > limits.LINES:
                    raise InputError(
                        f"{name} has more than {limits.LINES:,} lines, the limit;"
                        " give a shorter period"
                    )
                yield block
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} does not exist; check the path") from None
    except _UNPACKING_ERRORS as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        cause = str(error)[:100] or "it ends early"
        raise InputError(f"cannot unpack {name} ({cause}); get a fresh copy") from None


def _part_blocks(
    name: str, stream: IO[bytes], encoding: str | None, warnings: list[str]
) -> Iterator[Block]:
    faults: list[str] = []
    chunks = _whole_chunks(stream, faults)
    head = next(chunks)
    encoding = detect_encoding(head[:SNIFFED_BYTES]) or encoding
    if head.startswith(codecs.BOM_UTF8):
        encoding = None
    if encoding is None:
        _refuse_binary(head, name)
    number, pending = 1, bytearray()
    for chunk in _with_line_feeds(as_utf8(chain([head], chunks), encoding, name)):
        lines = io.BytesIO(chunk).readlines()
        pending += lines[0]
        if len(pending) > limits.LINE_BYTES:
            raise limits.line_too_long(name, number, limits.LINE_BYTES)
        if pending.endswith(b"\n"):
            lines[0] = bytes(pending).removeprefix(codecs.BOM_UTF8)
            pending = bytearray(b"" if lines[-1].endswith(b"\n") else lines.pop())
            yield Block(name, number, lines)
            number += len(lines)
    if faults:
        used = "; used what is whole" if number > 1 else ""
        warnings.append(f"{name} {faults[0]} in line {number}{used}")
    elif pending:
        yield Block(name, number, [bytes(pending).removeprefix(codecs.BOM_UTF8)])


def _whole_chunks(stream: IO[bytes], faults: list[str]) -> Iterator[bytes]:
    """Chunks of at least `CHUNK` bytes and a last shorter one, as far as they can be unpacked."""
    pieces, size = [], 0
    try:
        for piece in decompressed(stream):
            pieces.append(piece)
            size += len(piece)
            if size >= CHUNK:
                yield b"".join(pieces)
                pieces, size = [], 0
    except EOFError:
        faults.append("is cut off")
    except DamageError:
        faults.append("is damaged")
    yield b"".join(pieces)


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Chunks that are not empty, with CRLF and CR turned into LF."""
    after_return = False
    for chunk in filter(None, chunks):
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = text.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if text:
            yield text


def _refuse_binary(head: bytes, name: str) -> None:
    for magic, mend in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{name} {mend}")
    if head[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive; unpack it first")
    # A crash may leave zeros at the end of a log, which is still text.
    if (at := (head[:SNIFFED_BYTES].rstrip(b"\0") or head).find(b"\0")) >= 0:
        line = head.count(b"\n", 0, at) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte, so this is not text; give a CSV, TSV or JSON Lines"
            " table or a Spark event log"
        )
