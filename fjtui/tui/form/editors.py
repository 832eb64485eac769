"""The one-line controls in which a value is typed or picked."""

import asyncio
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.geometry import Size
from textual.message import Message
from textual.reactive import Reactive
from textual.widget import Widget
from textual.widgets import Input

from fjtui.engine.options.kinds import Choice, File, Flag, Kind, Number, Repeated, Text
from fjtui.render.terminal_text import printable
from fjtui.tui.form.nudge import nudged

_REPAINT_DELAY = 0.003
"""Seconds for which an edited field holds back its repainting; too short to be seen."""


class Edited(Message):
    """The user has changed an editor's value."""


class Editor(Widget):
    """A control that holds an option as written. `raw` is None while it is not given."""

    raw: Any = None

    def hint(self, text: str) -> None:
        """Show the value that applies while none is given."""

    def show(self, raw: object) -> None:
        """Take a value that was set elsewhere, without reporting an edit."""
        self.raw = raw
        self.refresh()


def as_text(raw: object) -> str:
    """Format a value from a file or from Python as one would type it."""
    if isinstance(raw, (list, tuple)) and not any(isinstance(x, (list, tuple)) for x in raw):
        return ",".join(map(as_text, raw))
    if isinstance(raw, Mapping):
        return ",".join(f"{name}={as_text(value)}" for name, value in raw.items())
    if isinstance(raw, float):
        return repr(raw).removesuffix(".0").replace("e-0", "e-")
    if raw is None:
        return ""
    return str(raw)


class TextEditor(Input, Editor):
    """Typed text, which takes effect with each key."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "nudge(1)", "Nudge", key_display="↑↓", show=False),
        Binding("down", "nudge(-1)", "Nudge down", show=False),
        Binding("pageup", "nudge(1, True)", "Double", show=False),
        Binding("pagedown", "nudge(-1, True)", "Halve", show=False),
    ]

    virtual_size = Reactive(Size(0, 0))
    """Textual's own would lay out the whole screen anew for each key."""

    def __init__(self, kind: Kind, raw: object) -> None:
        super().__init__(compact=True)
        self.cursor_blink = False  # A blinking cursor is a timer that never rests.
        self.kind = kind
        self.raw = raw
        with self.prevent(Input.Changed):
            self.value = as_text(raw)

    def hint(self, text: str) -> None:
        self.placeholder = text

    def show(self, raw: object) -> None:
        if as_text(raw) != as_text(self.raw):
            self.raw = raw
            self.value = as_text(raw)

    def nudges_its_hint(self, key: str) -> bool:
        """Return whether this key would nudge the default that an empty field shows."""
        return not self.value and key in ("up", "down", "pageup", "pagedown")

    def check_consume_key(self, key: str, character: str | None) -> bool:
        return character != "?" and super().check_consume_key(key, character)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "nudge" or isinstance(self.kind, Number)

    def action_nudge(self, direction: int, far: bool = False) -> None:
        assert isinstance(self.kind, Number)
        start = self.value
        if not start and self.placeholder[:1].isdigit():
            start = self.placeholder
        moved = nudged(self.kind, start, direction, far=far)
        if moved != start:
            self.value = moved
            self.cursor_position = len(moved)
            self._commit()

    def on_input_changed(self, event: Input.Changed) -> None:
        event.stop()
        # Half a name or address would be looked up as if it were the whole one.
        if not isinstance(self.kind, Text):
            self._commit()

    def on_input_blurred(self) -> None:
        self._commit()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.screen.focus_next()

    def _commit(self) -> None:
        if self.value.strip() != as_text(self.raw):
            self.raw = self.value.strip() or None
            self.post_message(Edited())
            self._repaint_later()

    def _repaint_later(self) -> None:
        """Repaint once the edit has reached the worker, so that bounding starts first."""
        held = ExitStack()
        held.callback(self.refresh)
        held.enter_context(self.app.batch_update())
        asyncio.get_running_loop().call_later(_REPAINT_DELAY, held.close)


class _Button(Editor, can_focus=True):
    """A value that Enter or a click changes."""

    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [Binding("enter,space", "open", "Choose", show=False)]

    def action_open(self) -> None:
        raise NotImplementedError

    def on_click(self, event: events.Click) -> None:
        event.stop()
        self.action_open()

    def change(self, raw: object) -> None:
        """Take a new value, and report the edit."""
        if raw != self.raw:
            self.raw = raw
            self.refresh()
            self.post_message(Edited())

    def line(self, text: str, sign: str) -> Content:
        """Fill the width with the text, and put a sign in the last column."""
        room = max(1, self.size.width - 1)
        return Content(text).truncate(room, ellipsis=True, pad=True) + Content.styled(sign, "dim")


class Picker(_Button):
    """One of a few names, each with a line of explanation."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,left", "step(-1)", "Previous choice", show=False),
        Binding("down,right", "step(1)", "Next choice", show=False),
    ]

    def __init__(self, title: str, choices: Mapping[str, str], default: str, raw: object) -> None:
        super().__init__()
        self.title = title
        self.choices = choices
        self.default = default
        self.raw = raw

    @property
    def chosen(self) -> str:
        """The name that applies, which is the default while none is given."""
        if self.raw is None:
            return self.default
        if str(self.raw) in self.choices:  # The name of a service keeps its case.
            return str(self.raw)
        return str(self.raw).strip().lower()

    def render(self) -> Content:
        return self.line(printable(self.chosen).plain, "▾")

    def choose(self, name: str | None) -> None:
        """Pick a name. None, from a dialog that was closed, changes nothing."""
        if name is not None and name != self.chosen:
            if name == self.default:
                self.change(None)
            else:
                self.change(name)

    def action_step(self, direction: int) -> None:
        names = list(self.choices)
        index = names.index(self.chosen) if self.chosen in names else 0
        self.choose(names[(index + direction) % len(names)])

    def action_open(self) -> None:
        from fjtui.tui.screens.choose import ChooseScreen

        self.app.push_screen(ChooseScreen(self.title, self.choices, self.chosen), self.choose)


class Toggle(_Button):
    """On or off."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("up,down", "open", "Toggle", show=False)]

    def __init__(self, raw: object) -> None:
        super().__init__()
        self.raw = True if str(raw).strip().lower() == "true" else None
        self._why_on = ""

    def hint(self, text: str) -> None:
        """Tick the box, with this word, though the user has not. No word takes that back."""
        self._why_on = text
        self.refresh()

    def render(self) -> Content:
        if self.raw:
            return Content("[x] yes")
        if self._why_on:
            return Content(f"[x] {self._why_on}")
        return Content("[ ] no")

    def action_open(self) -> None:
        self.change(None if self.raw else True)


class FileEditor(_Button):
    """A file to read, picked in a dialog."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("delete,backspace", "remove", "No file", show=False)
    ]

    def __init__(self, title: str, raw: object) -> None:
        super().__init__()
        self.title = title
        self.raw = raw

    def render(self) -> Content:
        if self.raw is None:
            invitation = "open a file" if self.size.width > len("open a file") else "open"
            return self.line(invitation, "…").stylize("dim")
        return self.line(printable(Path(self.raw).name).plain, "×")

    def on_click(self, event: events.Click) -> None:
        if self.raw is not None and event.x == self.size.width - 1:
            event.prevent_default()
            self.action_remove()

    def action_remove(self) -> None:
        self.change(None)

    def action_open(self) -> None:
        from fjtui.tui.screens.files import OpenScreen

        def chosen(path: Path | None) -> None:
            if path is not None:
                self.change(str(path))

        self.app.push_screen(OpenScreen(self.title, self.raw and Path(self.raw)), chosen)


class FilesEditor(_Button):
    """Any number of files to read. Enter adds one, and Delete removes the last."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("delete,backspace", "remove", "Remove the last file", show=False)
    ]

    def __init__(self, title: str, raw: object) -> None:
        super().__init__()
        self.title = title
        self.raw = raw

    @property
    def paths(self) -> list[str]:
        """The files, in the order in which they were added."""
        if isinstance(self.raw, (list, tuple)):
            return [str(path) for path in self.raw]
        if self.raw is None:
            return []
        return [str(self.raw)]

    def render(self) -> Content:
        if not self.paths:
            return self.line("add a file", "…").stylize("dim")
        names = printable(", ".join(Path(path).name for path in self.paths)).plain
        if len(self.paths) > 1 and len(names) >= self.size.width:
            names = f"{len(self.paths)} files: {names}"
        return self.line(names, "×")

    def on_click(self, event: events.Click) -> None:
        if self.paths and event.x == self.size.width - 1:
            event.prevent_default()
            self.action_remove()

    def action_remove(self) -> None:
        self.change(self.paths[:-1] or None)

    def action_open(self) -> None:
        from fjtui.tui.screens.files import OpenScreen

        def chosen(path: Path | None) -> None:
            if path is not None and str(path) not in self.paths:
                self.change([*self.paths, str(path)])

        last = Path(self.paths[-1]) if self.paths else None
        self.app.push_screen(OpenScreen(self.title, last), chosen)


def editor_for(kind: Kind, title: str, default: object, raw: object) -> Editor:
    """Make the control for one value of this kind."""
    if isinstance(kind, Flag):
        return Toggle(raw)
    if isinstance(kind, File):
        return FileEditor(title, raw)
    if isinstance(kind, Repeated) and isinstance(kind.each, File):
        return FilesEditor(title, raw)
    if isinstance(kind, Choice):
        unset = str(default or "auto")
        names = kind.choices if unset in kind.choices else (unset, *kind.choices)
        return Picker(title, dict.fromkeys(names, ""), unset, raw)
    editor = TextEditor(kind, raw)
    editor.hint(as_text(default))
    return editor
