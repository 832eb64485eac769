"""The command that a report suggests next, written so that a shell runs it as printed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rich.text import Text

from fjtui.engine.options.parameter import flag_of
from fjtui.engine.shell import shell_command

_COMMAND_COLUMNS = 76
"""Leaves room on a line of 80 columns for a space, and the backslash that continues it."""

Part = list[str]
"""Words that stay on one line, such as a flag and its value."""


class NextStep(NamedTuple):
    """What to do next, as a phrase without its colon, and the words that do it."""

    purpose: str
    parts: Sequence[Part]

    def __rich__(self) -> Text:
        # Rich must not wrap the command, since a wrapped line is no longer one command.
        whole_lines = Text("\n", no_wrap=True, overflow="ignore")
        return whole_lines.join([Text(f"{self.purpose}:", "dim"), *map(Text, self._lines())])

    def _lines(self) -> list[str]:
        first, *others = map(shell_command, self.parts)
        lines = [first]
        for text in others:
            if len(lines[-1]) + len(text) > _COMMAND_COLUMNS:
                lines[-1] += " \\"
                lines.append(" ")
            lines[-1] += f" {text}"
        return lines


def option_parts(written: Mapping[str, Any]) -> list[Part]:
    """Return options as the user wrote them, since a space at the end of a name may matter."""
    parts = []
    for name, raw in written.items():
        values: list[object]
        if isinstance(raw, dict):
            values = [f"{key}={value}" for key, value in raw.items()]
        elif isinstance(raw, (list, tuple)):
            values = list(raw)
        else:
            values = [raw]
        for value in values:
            if value is True:
                parts.append([flag_of(name)])
            elif value is not None and value is not False:
                parts.append([flag_of(name), str(value)])
    return parts


def can_be_read_again(file: str) -> bool:
    """Return whether the input is a file or a folder. Standard input and a pipe are used up."""
    place = Path(file).expanduser()
    return file != "-" and (place.is_file() or place.is_dir())
