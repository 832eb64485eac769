"""The explorer's shortcuts, from which its bindings, footer, palette and help are made.

They are function and control keys, which every terminal sends and which work while a field has
the focus. Ctrl+A and Ctrl+B are left to screen and tmux.
"""

from typing import NamedTuple

from textual.binding import Binding

from fjtui.tui.catalogue import VIEWS


class Shortcut(NamedTuple):
    """A key and the action that it runs."""

    keys: str
    action: str
    """An action of the main screen, unless it starts with `app.`."""
    title: str
    help: str
    hint: str = ""
    """Its word in the footer, if it has a place there."""
    rank: int = 0
    """A narrow footer leaves out the highest first."""

    @property
    def binding(self) -> Binding:
        """The binding for Textual, which goes before that of the focused field."""
        return Binding(self.keys, self.action, self.title, priority=True)

    @property
    def key_names(self) -> str:
        """The keys as the help spells them, such as `Ctrl+Q Ctrl+C`."""
        names = {"question_mark": "?", "escape": "Esc"}
        return " ".join(names.get(key, key.title()) for key in self.keys.split(","))

    @property
    def short_key(self) -> str:
        """The first key as the footer spells it, such as `^Q`."""
        return self.key_names.split()[0].replace("Ctrl+", "^")


QUIT = Shortcut("ctrl+q,ctrl+c", "app.quit", "Quit", "Leave the explorer", "Quit")
PALETTE = Shortcut("ctrl+p", "app.command_palette", "Palette", "Search all commands", "More")
SHORTCUTS = (
    Shortcut("question_mark,f1", "help", "Help", "The keys, θ, ε and the systems", "Help"),
    *(Shortcut(v.key, f"show('{name}')", f"{name} view", v.summary) for name, v in VIEWS.items()),
    Shortcut("ctrl+n", "next_view", "Next view", "Go to the view on the right", "View", 3),
    Shortcut("ctrl+f", "toggle_form", "Form", "Show or hide the form", "Form", 3),
    Shortcut("ctrl+d", "details", "Details", "Open or leave the details", "Details", 2),
    Shortcut("ctrl+x", "explain", "Explain", "Show or hide methods and minor notes", "Explain", 1),
    Shortcut("ctrl+t", "pin", "Pin", "Keep these curves to compare with, or unpin them", "Pin", 1),
    Shortcut("ctrl+g", "unpin_all", "Unpin all", "Remove every pinned curve", "Unpin", 6),
    Shortcut("ctrl+l", "switch_delay", "Delay", "Show sojourn or waiting time", "Delay", 5),
    Shortcut("ctrl+r", "run_again", "Run longer", "Extend the simulation, or run again", "Run", 2),
    Shortcut("escape", "stop", "Stop", "Stop the work and keep what it has found", "Stop", 4),
    Shortcut("ctrl+y", "app.copy_command", "Copy command", "The fj line for this result", "Copy"),
    Shortcut("ctrl+e", "app.export", "Export", "Write the view's data as CSV or JSON", "Export", 3),
    Shortcut("ctrl+o", "app.open", "Open file", "Read a scenario, or measurements", "Open", 3),
    Shortcut("ctrl+s", "app.save", "Save scenario", "Write the form to a scenario file", "Save", 1),
    Shortcut("ctrl+z", "app.go_back", "Undo open", "Return to the model before a file or figure"),
    Shortcut("f8", "app.toggle_theme", "Light or dark", "Switch the theme", "Theme", 7),
    Shortcut("f9", "toggle_ascii", "ASCII markers", "Draw in plain ASCII, or not", "ASCII", 7),
    PALETTE,
    QUIT,
)
