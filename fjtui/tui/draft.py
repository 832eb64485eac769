"""The model as it stands in the form: a system and options as written, not yet checked."""

import contextlib
from collections.abc import Mapping
from typing import Any, NamedTuple, NoReturn

from fjtui.engine.catalogue import parameters_for, rivals_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems.graph import Graph

EXAMPLE_SERVERS = 8
EXAMPLE_LOAD = 0.5
SYSTEMS_FOR_FILES = ("sq-forkjoin", "fanout", "graph")
"""What tasks, latencies and distributed traces open as."""


class Draft(NamedTuple):
    """A system's name and its options as the user wrote them."""

    system: str
    options: Mapping[str, Any]
    pacing: str | None = None
    """`open` or `closed` once the trace is known to be one that the views replay."""
    sizing: Mapping[str, Any] | None = None
    """`measured` and `partitions` as written, once that trace is known to be a Spark log."""
    assumed: Mapping[str, Any] | None = None
    """The options, and the `system`, that the explorer filled in. A new trace drops them."""
    may_open_as: tuple[str, ...] = ()
    """The systems to choose from, while the trace has yet to be opened."""

    def with_defaults(self, **defaults: Any) -> "Draft":
        """Add each option unless it, or an alternative to it, is given."""
        missing = {name: raw for name, raw in defaults.items() if not self.gives(name)}
        return Draft(self.system, {**self.options, **missing})

    def check(self) -> None:
        """Raise `InputError` for an option that is wrong by itself. It reads no file."""
        with contextlib.suppress(_NeedsFile):
            Scenario.parse(self.system, self.options, _read_nothing)

    @property
    def is_graph(self) -> bool:
        """Whether the system is a graph of services."""
        return self.system == Graph.name

    @property
    def has_queues(self) -> bool:
        """Whether tasks can queue. With unlimited threads none does, and no rate is needed."""
        return str(self.options.get("threads")).strip().lower() not in ("unlimited", "inf")

    def gives(self, name: str) -> bool:
        """Return whether this option, or an alternative to it, is given."""
        return any(key in self.options for key in (name, *rivals_of(name)))

    def files(self, name: str) -> list[str]:
        """List the files that an option names."""
        found: list[str] = []

        def note(path: str) -> str:
            found.append(path)
            return path

        if name in self.options:
            parameters_for(self.system)[name].kind.with_paths(self.options[name], note)
        return found

    @property
    def all_files(self) -> list[str]:
        """The files that the options name."""
        return [path for name in self.options for path in self.files(name)]


class _NeedsFile(Exception):
    """Ends a check at the point where it would have to read a file."""


def _read_nothing(*_: object) -> NoReturn:
    raise _NeedsFile
