"""Every command of the explorer, once: for its key, the footer, the palette and the help.

They are function and control keys, which every terminal sends and which work while a field has
the focus. Ctrl+A and Ctrl+B are left to screen and tmux.
"""

from typing import NamedTuple

from textual.binding import Binding

from fjtui.tui.views.catalogue import VIEWS


class Command(NamedTuple):
    keys: str
    action: str
    """The main screen's, unless it starts with `app.`."""
    title: str
    help: str
    hint: str = ""
    """Its word in the footer, if it has a place there."""
    rank: int = 0
    """A narrow footer leaves out the highest first."""

    @property
    def binding(self) -> Binding:
        return Binding(self.keys, self.action, self.title, priority=True)

    @property
    def key_names(self) -> str:
        names = {"question_mark": "?", "escape": "Esc"}
        return " ".join(names.get(key, key.title()) for key in self.keys.split(","))

    @property
    def short_key(self) -> str:
        return self.key_names.split()[0].replace("Ctrl+", "^")


QUIT = Command("ctrl+q,ctrl+c", "app.quit", "Quit", "Leave the explorer", "Quit")
PALETTE = Command("ctrl+p", "app.command_palette", "Palette", "Search all commands", "More")
COMMANDS = (
    Command("question_mark,f1", "help", "Help", "The keys, θ, ε and the systems", "Help"),
    *(Command(v.key, f"show('{title}')", f"{title} view", v.summary) for title, v in VIEWS.items()),
    Command("ctrl+n", "next_view", "Next view", "Go to the view on the right", "View", 3),
    Command("ctrl+f", "toggle_form", "Form", "Show or hide the form", "Form", 3),
    Command("ctrl+t", "pin", "Pin", "Keep these curves to compare with, or unpin them", "Pin", 1),
    Command("ctrl+g", "unpin_all", "Unpin all", "Remove every pinned curve", "Unpin", 6),
    Command("ctrl+l", "switch_delay", "Delay", "Show sojourn or waiting time", "Delay", 5),
    Command("ctrl+r", "run_again", "Run longer", "Extend the simulation, or run again", "Run", 1),
    Command("escape", "stop", "Stop", "Stop the work and keep what it has found", "Stop", 4),
    Command("ctrl+y", "app.copy_command", "Copy command", "The fj line for this result", "Copy"),
    Command("ctrl+e", "app.export", "Export", "Write the view's data as CSV or JSON", "Export", 2),
    Command("ctrl+o", "app.open", "Open scenario", "Read a scenario file", "Open", 2),
    Command("ctrl+s", "app.save", "Save scenario", "Write the form to a scenario file", "Save", 1),
    Command("ctrl+z", "app.go_back", "Undo open", "Return to the model before a file or figure"),
    Command("f8", "app.toggle_theme", "Light or dark", "Switch between the two themes", "Theme", 7),
    Command("f9", "toggle_ascii", "ASCII markers", "Draw in plain ASCII, or not", "ASCII", 7),
    PALETTE,
    QUIT,
)
