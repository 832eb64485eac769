"""How a unit travels to a worker: apart from its large data, and only to the same code."""

import hashlib
import io
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fjtui.engine.simulation.execution import Meter, Unit

_ENGINE = Path(__file__).parents[1]
_LARGE = 4096
"""Arrays and tuples with this many items travel by themselves."""

VERSION: str = sys.modules["fjtui"].__version__
# Read on import, so that a worker still reports the code it runs after an upgrade on its disk.
_DIGEST = hashlib.sha256(
    "".join(sorted(f.read_text("utf-8") for f in _ENGINE.rglob("*.py"))).encode()
)
CODE = f"{VERSION} (source {_DIGEST.hexdigest()[:8]})"
"""The version of fj and a digest of the engine's source."""


class OtherCodeError(Exception):
    """A worker has other code than the client. The only argument is the worker's `CODE`."""


def pack(unit: Unit[Any], send: Callable[[object], Any]) -> tuple[bytes, list[Any]]:
    """Pickle a unit without its large values. Return it with what `send` made of each of those."""
    large: dict[int, tuple[int, object]] = {}

    class Packer(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            size = value.size if isinstance(value, np.ndarray) else 0
            if (len(value) if type(value) is tuple else size) < _LARGE:
                return None
            return large.setdefault(id(value), (len(large), value))[0]

    Packer(file := io.BytesIO()).dump(unit)
    return file.getvalue(), [send(value) for _, value in large.values()]


def run_packed(code: str, packed: bytes, *large: object) -> Any:
    """Run a packed unit on a worker, unless the client's `code` is not the worker's."""
    if code != CODE:
        raise OtherCodeError(CODE)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> object:
            return large[index]

    return Unpacker(io.BytesIO(packed)).load().run(Meter())
