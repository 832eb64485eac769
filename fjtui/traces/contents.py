"""From a path to the unpacked bytes of each file behind it, in chunks of bounded size."""

import codecs
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import chain

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave
from fjtui.traces import limits
from fjtui.traces.compression import CHUNK, DamageError, decompressed
from fjtui.traces.paths import StoredFile, display_name, is_content, open_files, several_files
from fjtui.traces.tar import is_tar, tar_members
from fjtui.traces.text import SNIFFED_BYTES, as_utf8, detect_encoding
from fjtui.traces.wording import printable

PARQUET_MAGIC = b"PAR1"

# zipfile reports a password or a damaged directory through the general errors.
_UNPACKING_ERRORS = (
    zipfile.BadZipFile,
    tarfile.TarError,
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
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the table as CSV",
}
_HELD_BYTES = 1 << 20


class Content:
    """One file, unpacked. Its start can be looked at, and the whole be read once."""

    def __init__(self, part: StoredFile, encoding: str | None, input_name: str) -> None:
        self.name = part.name
        self.one_of_several = part.one_of_several
        self.fault: str | None = None
        """Set once reading has found that the file `is cut off` or `is damaged`."""
        self._input_name = input_name
        self._rest = self._unpacked(part)
        self.raw_head = next(self._rest)
        self._encoding = detect_encoding(self.raw_head[:SNIFFED_BYTES]) or encoding
        if self.raw_head.startswith(codecs.BOM_UTF8):
            self._encoding = None
        head = self.raw_head
        if self._encoding is not None:
            head = head.decode(self._encoding, "replace").encode(errors="replace")
        self.head = head.removeprefix(codecs.BOM_UTF8)
        """The first 256 KiB or more, transcoded as `text` does it."""

    def raw(self) -> Iterator[bytes]:
        """Return the bytes as they are."""
        return chain([self.raw_head], self._rest)

    def text(self) -> Iterator[bytes]:
        """Return the bytes without wide encodings. Raises `InputError` if they are not text."""
        if self._encoding is None:
            _refuse_binary(self.raw_head, self.name)
        chunks = as_utf8(self.raw(), self._encoding, self.name)
        return chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)

    def _unpacked(self, part: StoredFile) -> Iterator[bytes]:
        """Yield chunks of at least `CHUNK` bytes and a last shorter one, up to any fault."""
        pieces = []
        size = 0
        with _named_errors(self._input_name):
            try:
                for piece in decompressed(part.stream):
                    pieces.append(piece)
                    size += len(piece)
                    if size >= CHUNK:
                        yield b"".join(pieces)
                        pieces = []
                        size = 0
            except (EOFError, tarfile.ReadError):
                self.fault = "is cut off"
            except DamageError:
                self.fault = "is damaged"
        yield b"".join(pieces)


def read_contents(
    path: str, encoding: str | None, warnings: list[str]
) -> Generator[Content, None, None]:
    """Yield each file behind a path in order, readable until the next is asked for."""
    name = display_name(path)
    count = 0
    with _named_errors(name):
        for part in open_files(path, warnings):
            content = Content(part, encoding, name)
            files: Iterator[Content] = iter([content])
            if is_tar(content.raw_head):
                members = _tar_files(content, warnings)
                files = (Content(member, encoding, name) for member in members)
            for each in files:
                count += 1
                limits.check_count(count, limits.FILES, "files", name)
                yield each


def _tar_files(archive: Content, warnings: list[str]) -> Iterator[StoredFile]:
    """Yield the files in a tar archive.

    A stream shows only by its second file that there are several, so a small first one is held.
    """
    names: list[str] = []
    held = None
    several = archive.one_of_several
    try:
        for member, stream in tar_members(archive.raw()):
            folders = [name for name in member.name.split("/") if name not in (".", "..")]
            if not all(map(is_content, folders)):
                continue
            names = [*names[:1], "/".join(folders)[:200]]
            name = f"{archive.name}/{printable(names[-1])}"
            if len(names) == 1 and member.size <= _HELD_BYTES:
                held = StoredFile(name, io.BytesIO(stream.read()), several)
                continue
            if len(names) > 1:
                several = several or several_files(archive.name, names)
            if held is not None:
                yield held._replace(one_of_several=several)
                held = None
            yield StoredFile(name, stream, several)
    except (EOFError, tarfile.TarError):
        warnings.append(grave(f"{archive.name} is cut off or damaged; used the files before that"))
    if held is not None:
        yield held


@contextmanager
def _named_errors(name: str) -> Iterator[None]:
    """Turn the errors of opening and unpacking into messages."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename} does not exist; check the path") from None
    except _UNPACKING_ERRORS as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        cause = str(error)[:100] or "it ends early"
        raise InputError(f"cannot unpack {name} ({cause}); get a fresh copy") from None


def _refuse_binary(head: bytes, name: str) -> None:
    for magic, mend in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{name} {mend}")
    if is_tar(head):
        raise InputError(f"{name} is a tar archive inside another; unpack it first")
    # A crash may leave zeros at the end of a log, which is still text.
    if (at := (head[:SNIFFED_BYTES].rstrip(b"\0") or head).find(b"\0")) >= 0:
        line = head.count(b"\n", 0, at) + 1
        raise InputError(
            f"{name}, line {line}: a zero byte, so this is not text; export it as CSV or JSON"
        )
