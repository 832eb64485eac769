"""The Textual application: its palette and themes, and opening, saving and exporting."""

import gc
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from textual import events
from textual.app import SystemCommand
from textual.binding import BindingType
from textual.command import CommandPalette
from textual.filter import LineFilter
from textual.screen import Screen
from textual.worker import WorkerError

from fjtui.engine.errors import InputError
from fjtui.render.encoding import needs_ascii
from fjtui.tui.ascii_filter import AsciiFilter
from fjtui.tui.keys import PALETTE, QUIT, SHORTCUTS
from fjtui.tui.main_screen import MainScreen
from fjtui.tui.start import Document, start_from_file
from fjtui.tui.type_ahead import TypeAheadApp
from fjtui.tui.views.view import Exportable, View
from fjtui.tui.wording import without_dashes
from fjtui.tui.work.page import SUFFIXES
from fjtui.tui.work.worker import Workers

_SCENARIO = ".toml"
_BUILT_IN_COMMANDS = ("Theme", "Screenshot")


class Explorer(TypeAheadApp):
    """The application that `fj tui` runs."""

    TITLE = "fj"
    CSS_PATH = "explorer.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [QUIT.binding]

    def __init__(self, document: Document, workers: Workers, seed: int) -> None:
        super().__init__()
        self.animation_level = "none"  # Over SSH, an animation is only a delay.
        self.main = MainScreen(document.draft, document.stored, workers, seed)
        self._ascii_filters = [AsciiFilter()] if needs_ascii(sys.__stderr__) else []
        self.main.set_class(bool(self._ascii_filters), "-ascii", update=False)
        self._path = document.path
        self._before: Document | None = None

    def get_default_screen(self) -> Screen[None]:
        return self.main

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii_filters]

    async def prepare_for(self, event: events.Event) -> None:
        if await self.main.complete_form():  # A key that comes early must find its field.
            await self.settle()
        if not isinstance(event, events.Key) or event.is_printable:
            return
        if isinstance(self.screen, CommandPalette):
            for search in [worker for worker in self.workers if worker.node is self.screen]:
                with suppress(WorkerError):
                    await search.wait()
        elif self.screen is self.main and self.main.needs_bounds(event.key):
            await self.main.wait_for_bounds()

    def on_ready(self) -> None:
        if not gc.isenabled():
            gc.freeze()
            gc.enable()

    def on_unmount(self) -> None:
        for worker in self.main.pool:
            worker.cancel()

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        shortcuts = SHORTCUTS if screen is self.main else ()
        for command in shortcuts:
            if command is not PALETTE and self.main.check_action(command.action, ()):
                run = partial(self.run_action, command.action, self.main)
                yield SystemCommand(command.title, f"{command.help} ({command.key_names})", run)
        yield from (c for c in super().get_system_commands(screen) if c.title in _BUILT_IN_COMMANDS)

    def action_toggle_theme(self) -> None:
        self.theme = "textual-light" if self.current_theme.dark else "textual-dark"

    def _exportable(self) -> Exportable | None:
        exportable = self.main.view.exportable()
        if exportable is None:
            self.notify("This view has no result yet.", severity="warning")
        return exportable

    def action_copy_command(self) -> None:
        from fjtui.tui.screens.command import CommandScreen

        if exportable := self._exportable():
            self.push_screen(CommandScreen(exportable.command, exportable.caveat))

    def action_export(self) -> None:
        from fjtui.storage.atomic import write_atomically
        from fjtui.tui.screens.files import SaveScreen

        exportable = self._exportable()
        title = self.main.view.title
        if exportable is None:
            return

        def write(path: Path) -> None:
            if path.suffix.lower() not in exportable.exports:
                raise InputError(f"End the name with {' or '.join(SUFFIXES)}.")
            write_atomically(path, exportable.exports[path.suffix.lower()])
            self.notify(f"Exported to {path}", markup=False)

        about = f"Export the {title} view's data. The name's end chooses: {' or '.join(SUFFIXES)}."
        if exportable.caveat:
            about += " The result on screen is stale or partial."
        self.push_screen(SaveScreen(about, Path(title.lower() + SUFFIXES[0]), SUFFIXES, write))

    def action_save(self) -> None:
        from fjtui.storage.scenario_file import save_scenario
        from fjtui.tui.screens.files import SaveScreen

        draft = self.main.form.draft
        try:
            Document(draft, self.main.command_options()).check()
        except InputError as error:
            self.notify(without_dashes(f"Not saved: {error}"), severity="error", markup=False)
            return

        def write(path: Path) -> None:
            save_scenario(path, draft.system, draft.options, self.main.command_options())
            self._path = path
            self.notify(f"Saved to {path}", markup=False)

        about = "Save the form as a scenario file, for this explorer and for the other commands."
        start = self._path or Path(draft.system + _SCENARIO)
        self.push_screen(SaveScreen(about, start, (_SCENARIO,), write))

    def action_open(self) -> None:
        from fjtui.tui.screens.files import OpenScreen

        def read(path: Path) -> None:
            self.call_later(self._open, start_from_file(path))

        self.push_screen(OpenScreen("Open a scenario file, or measurements.", None, (), read))

    async def on_view_open_model(self, event: View.OpenModel) -> None:
        await self._open(Document(event.draft, {}))

    async def action_go_back(self) -> None:
        if self._before is None:
            self.notify("No file or figure has replaced a model yet.")
        else:
            await self._open(self._before)

    async def _open(self, document: Document) -> None:
        self._before = Document(self.main.form.draft, self.main.command_options(), self._path)
        self._path = document.path
        await self.main.load(document.draft, document.stored)
        self.notify("Ctrl+Z returns to the model before.", timeout=3)
