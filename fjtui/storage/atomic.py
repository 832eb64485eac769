"""Write a file so that a failure leaves the old one whole."""

import os
import stat
from pathlib import Path

from fjtui.engine.errors import InputError


def check_writable(path: str) -> None:
    """Raise `InputError` now, before long work, if writing this file is bound to fail."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111
    if os.path.isdir(target):  # noqa: PTH112
        cause = "it is a folder"
    elif not os.path.isdir(target.parent):  # noqa: PTH112
        cause = "its folder does not exist"
    elif not os.access(target if os.path.exists(target) else target.parent, os.W_OK):  # noqa: PTH110
        cause = "permission denied"
    else:
        return
    raise InputError(f"cannot write {path}: {cause}; choose another path")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file's content; text is written as UTF-8. Raises `InputError`."""
    data = content.encode(errors="surrogateescape") if isinstance(content, str) else content
    try:
        target = Path(path).expanduser()
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A pipe or a device cannot be replaced.
        else:
            _replace(target.resolve(), data)
    except BrokenPipeError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if isinstance(error, FileNotFoundError):
            cause = "its folder does not exist"
        raise InputError(f"cannot write {path}: {cause.lower()}; choose another path") from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    draft = target.with_name(f".fj-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
