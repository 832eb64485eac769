"""One run of a command: its options from flags and file, and its ways to answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fjtui.cli import exits, terminal
from fjtui.cli.command import CONFIG, SAVE_CONFIG, SHARED, Command
from fjtui.cli.output import Output
from fjtui.engine.catalogue import all_parameters, parameters_for, rivals_of
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.options.table_format import TableFormat
from fjtui.engine.results import BoundResult, Result, SimResult
from fjtui.engine.scenario import Scenario, overlay
from fjtui.engine.systems import SYSTEMS, system_named

if TYPE_CHECKING:
    from rich.console import RenderableType

    from fjtui.cli.progress import ProgressBar
    from fjtui.engine.simulation.watch import Watch
    from fjtui.render.chart import Chart
    from fjtui.storage.scenario_file import ScenarioFile


def execute(name: str, command: Command, positional: str | None, flags: dict[str, Any]) -> int:
    """Run a command and return its exit code."""
    call = Call(name, command, positional, flags)
    try:
        with suppress(terminal.ClosedPipeError):
            command.run(call)
    except NoAnswerError:
        call.save_given()  # The question is valid, and worth keeping to work on.
        raise
    call.save_given()
    return call.exit_code


def misses_target(result: BoundResult | SimResult) -> bool:
    """A run too short to tell counts as a miss, so that a gate never passes by default."""
    return result.slo is not None and not result.slo_met


class Call:
    """What a command's `run` is given."""

    def __init__(
        self,
        name: str,
        command: Command,
        positional: str | None,
        flags: dict[str, Any],
        defaults: ScenarioFile | None = None,
    ) -> None:
        """`defaults` stand in for a scenario file."""
        self.command = command
        self.flags = flags
        """What was typed on the command line, as text."""
        self.exit_code = exits.ANSWERED
        """Set it before printing, so that it holds even if the reader has closed the pipe."""
        self.output = Output(flags)
        self.config = Path(CONFIG.parse(flags["config"])) if "config" in flags else None
        self._bar: ProgressBar | None = None
        if "save_config" in flags:
            _check_config_target(SAVE_CONFIG.parse(flags["save_config"]))

        stored_system, stored, stored_own = defaults or (None, {}, {})
        if self.config is not None:
            from fjtui.storage.scenario_file import load_scenario

            stored_system, stored, stored_own = load_scenario(self.config)
        self.system = None if command.system == "none" else self._name(positional, stored_system)
        if self.system is None and command.system == "required":
            lacking = "" if self.config is None else f", and {self.config} names none"
            mend = f"choose from {', '.join(SYSTEMS)}"
            raise InputError(f"fj {name} needs a system{lacking}; {mend}", "system")
        self._saved_system = self.system or stored_system
        if self._saved_system != stored_system:
            stored = _only(stored, parameters_for(self.system))

        own_names = [parameter.name for parameter in command.own]
        typed = {k: raw for k, raw in flags.items() if k in all_parameters() and k not in own_names}
        self._saved = overlay(stored, typed)
        self.command_options = stored_own | _only(flags, own_names)
        """The options of this and of other commands, as written in the flags and the file."""
        self.options = {k: raw for k, raw in self._saved.items() if k in typed or self._uses(k)}
        """The shared options that apply, as written."""
        self.own = {
            p.name: self._own_value(p, self.command_options.get(p.name)) for p in command.own
        }
        """The command's own options and its argument, checked, with defaults filled in."""
        if command.argument is not None:
            self.own[command.argument.name] = _argument_value(command.argument, positional)

    @staticmethod
    def _name(typed: str | None, stored: str | None) -> str | None:
        return stored if typed is None else system_named(typed).name

    def _uses(self, key: str) -> bool:
        return key in self.command.takes if key in SHARED else self.command.system != "none"

    def _own_value(self, parameter: Parameter, raw: Any) -> Any:
        try:
            if parameter.name in self.command.repeated:
                items = [] if raw is None else raw if isinstance(raw, (list, tuple)) else [raw]
                return tuple(map(parameter.parse, items))
            return parameter.default if raw is None else parameter.parse(raw)
        except InputError as error:
            if parameter.name in self.flags or self.config is None:
                raise
            raise InputError(f"{self.config}: {str(error).lstrip('-')}", error.option) from None

    @cached_property
    def scenario(self) -> Scenario:
        """The checked options, with their files read and the readers' warnings printed."""
        return Scenario.parse(self.system, self.options, self.read)

    def read(self, path: str, table: TableFormat) -> Workload:
        """Read a table or an event log, and print what the reader warns of."""
        from fjtui.traces.reader import read_workload

        workload = read_workload(path, table)
        for warning in workload.warnings:
            self.warn(warning)
        return workload

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Raise `InputError` if one of these options was typed; in a file they are no error."""
        for name in names:
            for key in (name, *rivals_of(name)):
                if key in self.flags:
                    raise InputError(f"{flag_of(key)} {reason}; drop it", key)

    def warn(self, message: str) -> None:
        self._hide_bar()
        terminal.say(message, "warning")

    @contextmanager
    def watch(self, *, tell_of_compiling: bool = False) -> Iterator[Watch]:
        """Show progress on a terminal, and let Ctrl-C set `Watch.stop` and exit code 130."""
        from fjtui.cli.progress import ProgressBar, stopped_by_ctrl_c
        from fjtui.engine.simulation.watch import Watch

        self._bar = ProgressBar(tell_of_compiling)
        watch = Watch(self._bar.update)
        try:
            with stopped_by_ctrl_c(watch.stop):
                yield watch
        finally:
            self._bar.hide()
            if watch.stop.is_set():
                self.exit_code = exits.INTERRUPTED

    def judge(self, result: BoundResult | SimResult) -> None:
        """Exit with 1 unless the target, if there is one, is shown to be met."""
        if misses_target(result) and self.exit_code == exits.ANSWERED:
            self.exit_code = exits.TARGET_MISSED

    def show(
        self,
        result: Result | Mapping[str, Any],
        table: Callable[[], RenderableType],
        *,
        rows: Iterable[Mapping[str, Any]] | None = None,
        chart: Callable[[], Chart] | None = None,
    ) -> None:
        """Print in the format that was asked for, then draw or save the chart if asked.

        `rows` are for CSV and TSV; by default the result is one row. Rows that `stream` has
        printed are not printed again.
        """
        self._hide_bar()
        data = result.to_dict() if isinstance(result, Result) else result
        self.output.show(data, table, rows, chart)
        if self.exit_code == exits.INTERRUPTED:
            terminal.say("interrupted; the result is partial")

    def stream(self, row: Mapping[str, Any]) -> None:
        """Print a row at once if the format is CSV or TSV. Call `show` at the end as usual."""
        if self.output.streams:
            self._hide_bar()
            self.output.stream(row)

    def save_config(self, system: str | None, options: Mapping[str, Any]) -> None:
        """Write these options to the file of --save-config, if there is one."""
        if "save_config" in self.flags:
            from fjtui.storage.scenario_file import COMMAND_OPTIONS, save_scenario

            save_scenario(self.flags["save_config"], system, options, self.command_options)
            kept = {*COMMAND_OPTIONS, *(options if self.command.saves_own_config else ())}
            lost = [flag_of(name) for name in self.command_options if name not in kept]
            but = f", without {' and '.join(lost)}" if lost else ""
            terminal.say(f"saved the scenario to {self.flags['save_config']}{but}")

    def save_given(self) -> None:
        """Serve --save-config: the flags over all of the file, even what this command passed by."""
        if not self.command.saves_own_config:
            self.save_config(self._saved_system, self._saved)

    def _hide_bar(self) -> None:
        if self._bar is not None:
            self._bar.hide()


def _only(options: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    wanted = set(names)
    return {key: raw for key, raw in options.items() if key in wanted}


def _argument_value(parameter: Parameter, raw: str | None) -> Any:
    try:
        return parameter.default if raw is None else parameter.kind.parse(raw)
    except InputError as error:
        raise InputError(f"{parameter.name.upper()} {error}", parameter.name) from None


def _check_config_target(path: str) -> None:
    from fjtui.storage.atomic import check_writable

    if path == "-":
        raise InputError("--save-config needs a file's name, such as mine.toml", "save_config")
    check_writable(path)
    target = Path(path).expanduser()
    if target.suffix.lower() != ".toml" and target.is_file() and target.stat().st_size:
        raise InputError(f"--save-config would overwrite {path}; name a .toml file", "save_config")
