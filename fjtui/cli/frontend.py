"""Run a command in a terminal: show its progress, print its result, and save its scenario."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fjtui.cli import exits, terminal
from fjtui.cli.output import Output
from fjtui.cli.progress import ProgressBar, stopped_by_ctrl_c
from fjtui.commands.request import Command, Frontend, Request
from fjtui.commands.usage import SAVE_CONFIG
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.notes.note import Weight
from fjtui.engine.options.parameter import flag_of
from fjtui.engine.simulation.watch import Watch
from fjtui.render.formats import Row
from fjtui.storage.atomic import check_writable
from fjtui.storage.scenario_file import COMMAND_OPTIONS, ScenarioFile, save_scenario


class TerminalFrontend(Frontend):
    """Checks the flags for output before any work is done, and keeps the exit code."""

    def __init__(self, name: str, flags: Mapping[str, Any]) -> None:
        self.output = Output(flags)
        self.exit_code = exits.ANSWERED
        """It is set before printing, so that it holds even if the reader has closed the pipe."""
        self._bar = ProgressBar(tell_of_compiling=name == "sim")
        self._held_back: Collection[Weight] = ()
        """A reader's warnings of these weights are not said."""
        self._config_target = flags.get("save_config")
        if self._config_target is not None:
            _check_config_target(SAVE_CONFIG.parse(self._config_target))

    def say(self, message: str, label: str = "") -> None:
        self._bar.hide()
        terminal.say(message, label)

    def warn_of_input(self, warning: str, weight: Weight) -> None:
        """Say a reader's warning, unless the report for people has it or can do without it."""
        if weight not in self._held_back:
            self.say(warning, "warning")

    @contextmanager
    def watch(self) -> Iterator[Watch]:
        """Show progress on a terminal, and let Ctrl-C set `Watch.stop` and exit code 130."""
        watch = Watch(self._bar.update)
        try:
            with stopped_by_ctrl_c(watch.stop):
                yield watch
        except NoAnswerError:
            if watch.stop.is_set():
                raise KeyboardInterrupt from None
            raise
        finally:
            self._bar.hide()
            if watch.stop.is_set():
                self.exit_code = exits.INTERRUPTED

    def offer_row(self, make: Callable[[], Row]) -> None:
        if self.output.streams:
            self._bar.hide()
            self.output.stream(make())

    def judge(self, missed: bool) -> None:
        """Set exit code 1 for a missed target, unless the run was interrupted."""
        if missed and self.exit_code == exits.ANSWERED:
            self.exit_code = exits.TARGET_MISSED

    def answer(self, command: Command, request: Request) -> None:
        """Run the command, print its result, and serve --save-config."""
        is_for_people = self.output.format == "table"
        if is_for_people and command.reports_on_input:
            self._held_back = tuple(Weight)
        elif is_for_people and not self.output.explain:
            self._held_back = (Weight.MINOR,)
        try:
            with suppress(terminal.ClosedPipeError):
                self._print(command, request, command.answer(request))
        except NoAnswerError:
            if command.to_save is None:
                self.save(request.merged)  # The question is valid, and worth keeping to work on.
            raise
        if command.to_save is None:
            self.save(request.merged)

    def _print(self, command: Command, request: Request, result: Any) -> None:
        shown = command.present(request, result)
        self.judge(shown.missed)
        try:
            self.output.show(result, shown)
        finally:
            if command.to_save is not None and self._config_target is not None:
                fitted = command.to_save(request, result)
                self.save(fitted, *fitted.options)
        if self.exit_code == exits.INTERRUPTED:
            terminal.say("interrupted; the result is partial")
        shown.require_answer()

    def save(self, scenario: ScenarioFile, *covered: str) -> None:
        """Serve --save-config, and name the options that no file holds, unless `covered`."""
        if self._config_target is not None:
            save_scenario(self._config_target, *scenario)
            kept = {*COMMAND_OPTIONS, *covered}
            lost = [flag_of(name) for name in scenario.command_options if name not in kept]
            but = ""
            if lost:
                but = f", without {' and '.join(lost)}"
            terminal.say(f"saved the scenario to {self._config_target}{but}")


def _check_config_target(path: str) -> None:
    if path == "-":
        raise InputError("--save-config needs a file's name, such as mine.toml", "save_config")
    check_writable(path)
    target = Path(path).expanduser()
    if target.suffix.lower() != ".toml" and target.is_file() and target.stat().st_size:
        raise InputError(f"--save-config would overwrite {path}; name a .toml file", "save_config")
