"""Show the command line that gives what is on screen."""

import re
import shlex
from collections.abc import Iterable

from textual.widget import Widget
from textual.widgets import Button, Static

from fjtui.tui.screens.dialog import Dialog, buttons


class CommandScreen(Dialog[None]):
    """It spans the screen and has no side borders, so that the mouse selects only the command."""

    def __init__(self, command: str, caveat: str | None = None) -> None:
        super().__init__("The same from the shell")
        self.command, self._caveat = command, caveat

    def body(self) -> Iterable[Widget]:
        advice = (
            "Sent to your terminal's clipboard, over SSH too. If the terminal does not allow"
            " that, select it here with Shift and the mouse."
        )
        yield Static(markup=False, id="command")
        if self._caveat:
            yield Static(self._caveat, markup=False, classes="problem")
        yield Static(advice, classes="about")
        yield buttons(close="Close")

    def on_mount(self) -> None:
        self.app.copy_to_clipboard(self.command)

    def on_resize(self) -> None:
        self.query_one("#command", Static).update(continued(self.command, self.size.width))

    def on_button_pressed(self, event: Button.Pressed) -> None:
        self.dismiss()


def continued(command: str, width: int) -> str:
    """The command broken before its options with backslashes, so that it can be pasted as shown."""
    lines = [""]
    pending = ""
    for piece in re.split(r"(?= --)", command):
        pending += piece
        if not _is_whole(pending):
            continue
        if lines[-1] and len(lines[-1] + pending) + 2 > width:
            lines.append(" ")
        lines[-1] += pending
        pending = ""
    return " \\\n".join(lines) + pending


def _is_whole(words: str) -> bool:
    """Whether no quotation is left open."""
    try:
        shlex.split(words)
    except ValueError:
        return False
    return True
