"""One module a command, whose `run` turns a request into a result for every front end."""

import importlib
from typing import Any


def load(name: str) -> Any:
    """The `Command` of this name. Only its module is imported, which keeps the start quick."""
    return importlib.import_module(f"{__name__}.{name}").COMMAND
