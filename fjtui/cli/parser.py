"""A Typer command built from a `Usage`, with the options of just the system that is named."""

import importlib
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import typer

from fjtui import commands
from fjtui.cli import hints, terminal
from fjtui.cli.frontend import TerminalFrontend
from fjtui.cli.summaries import COMMANDS
from fjtui.commands.request import Request
from fjtui.commands.usage import CHART_PARAMETERS, EXPLAIN, OUTPUT_PARAMETERS, Usage
from fjtui.engine.distributions.catalogue import LAWS, LawKind
from fjtui.engine.errors import InputError
from fjtui.engine.options.kinds import Choice, Flag, Kind
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.systems import SYSTEMS, system_named

_FRONT_ENDS = ("batch", "tui")
"""The commands that run the others."""
_ONLY_SWITCHED_ON = {
    parameter.name for parameter in (EXPLAIN, *OUTPUT_PARAMETERS, *CHART_PARAMETERS)
}


def load(name: str) -> tuple[Usage, Callable[[Request, TerminalFrontend], None]]:
    """Return what a command takes, and the function that runs it in a terminal."""
    if name in _FRONT_ENDS:
        module = importlib.import_module(f"fjtui.cli.{name}")
        return module.USAGE, module.run
    command = commands.load(name)
    return command, lambda request, frontend: frontend.answer(command, request)


def build_parser(name: str, summary: str, arguments: Sequence[str]) -> Any:
    """Build the Typer command that parses these arguments and runs the command `name`.

    Where the system does not come first, as with --config, all systems' options are parsed.
    """
    usage, run = load(name)
    first = None
    if arguments:
        first = arguments[0].lower()
    takes_system = usage.system != "none"
    systems: Collection[str] = ()
    if takes_system and first is not None and first in SYSTEMS:
        systems = [first]
    elif takes_system:
        systems = SYSTEMS
    declared = usage.parameters(systems)

    def callback(words: list[str] | None, help: bool, help_all: bool, **values: Any) -> int:
        words = words or []
        if takes_system and words == ["help"]:
            words = []
            help = True
        line = _command_line(usage, words, values)
        if "--" not in arguments:
            _refuse_unknown_flags(words, line)
        if "trace" in declared and takes_system and name != "batch":
            words = _without_file(words, values)
        positional = None
        if words:
            positional = words[0]
        wants_help = help or help_all
        if wants_help or (first is None and usage.system == "required"):
            from fjtui.cli.help import command_help

            system = None
            if words and takes_system:
                system = system_named(positional).name
            page = command_help(usage, summary, system, is_full=help_all)
            terminal.display(page, aside=not wants_help)
            if wants_help:
                return 0
            return InputError.exit_code
        flags = {key: value for key, value in values.items() if value not in (None, [], ())}
        _refuse_flags_as_values(flags)
        stray = words
        if takes_system or usage.argument is not None:
            stray = words[1:]
        if name == "batch" and positional is not None and hints.is_file_name(positional):
            stray = words
        if stray:
            raise hints.stray_word(stray[0], line)
        frontend = TerminalFrontend(name, flags)
        try:
            run(Request(usage, positional, flags, frontend), frontend)
        except InputError as error:
            raise hints.with_advice(error, flags, line) from None
        return frontend.exit_code

    _declare(callback, usage, declared.values())
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {"ignore_unknown_options": True}
    app.command(name, add_help_option=False, context_settings=settings)(callback)
    return typer.main.get_command(app)


def _command_line(
    usage: Usage, words: Sequence[str], values: Mapping[str, Any]
) -> hints.CommandLine:
    """Find the system and the file among the words that no known flag has taken."""
    free = [word for before, word in pairwise(["", *words]) if not _awaits_value(before)]
    system = None
    if usage.system != "none":
        system = next((word.lower() for word in free if word.lower() in SYSTEMS), None)
    file = values.get("trace") or next(filter(hints.is_file_name, free), None)
    return hints.CommandLine(usage, system, file, _all_usages)


def _all_usages() -> dict[str, Usage]:
    return {name: load(name)[0] for name in COMMANDS if name not in _FRONT_ENDS}


def _is_flag(word: str) -> bool:
    return word.startswith("-") and word != "-"


def _awaits_value(word: str) -> bool:
    return _is_flag(word) and "=" not in word


def _refuse_unknown_flags(words: Sequence[str], line: hints.CommandLine) -> None:
    for word, following in pairwise([*words, ""]):
        if not _is_flag(word):
            continue
        flag, equals, value = word.partition("=")
        if not equals and not _is_flag(following):
            value = following
        raise hints.unknown_flag(flag, value or None, line)


def _without_file(words: list[str], values: dict[str, Any]) -> list[str]:
    """Move each word that names a file to --trace or --config, and return the other words."""
    files = [word for word in words if hints.is_file_name(word)]
    for file in files:
        option = "config" if hints.is_scenario_name(file) else "trace"
        if values[option] is not None:
            mend = f"give one, as FILE or as --{option} FILE"
            raise InputError(f"two files are named; {mend}", option)
        values[option] = file
    return [word for word in words if word not in files]


def _declare(callback: Any, usage: Usage, declared: Collection[Parameter]) -> None:
    """Give the function the signature from which Typer reads the options."""
    choices = []
    if usage.system != "none":
        choices = list(SYSTEMS)
    entries: dict[str, tuple[Any, Any]] = {
        "words": (list[str], typer.Argument(None, autocompletion=lambda: choices)),
        "help": (bool, typer.Option(False, "--help", "-h", help="Show the common options.")),
        "help_all": (bool, typer.Option(False, "--help-all", help="Show every option.")),
        **{parameter.name: _option(parameter) for parameter in declared},
    }
    keyword = partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
    callback.__annotations__ = {key: annotation for key, (annotation, _) in entries.items()}
    callback.__signature__ = inspect.Signature(
        [keyword(key, default=info, annotation=hint) for key, (hint, info) in entries.items()]
    )


def _option(parameter: Parameter) -> tuple[Any, Any]:
    """Declare an option to Typer. Values stay text, to get the same checks as those of files."""
    flag = parameter.flag
    if isinstance(parameter.kind, Flag):
        if parameter.name not in _ONLY_SWITCHED_ON:
            # So that a flag can override a file's `true`.
            flag += f"/--no-{flag.removeprefix('--')}"
        return bool | None, typer.Option(None, flag, help=parameter.help)
    choices = _choices(parameter.kind)
    complete = (lambda: choices) if choices else None
    option = typer.Option(None, flag, help=parameter.help, autocompletion=complete)
    if parameter.kind.repeated:
        return list[str], option
    return str, option


def _choices(kind: Kind) -> list[str]:
    if isinstance(kind, LawKind):
        return list(LAWS)
    if isinstance(kind, Choice):
        return list(kind.choices)
    return []


def _refuse_flags_as_values(flags: dict[str, Any]) -> None:
    for key, value in flags.items():
        if isinstance(value, str) and value.startswith("--"):
            raise InputError(f"{flag_of(key)} needs a value before {value}", key)
