"""A Typer command built from a `Usage`, with the options of just the system that is named."""

import importlib
import inspect
import os
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import typer

from fjtui import commands
from fjtui.cli import terminal
from fjtui.cli.frontend import TerminalFrontend
from fjtui.commands.request import Request
from fjtui.commands.usage import CHART_PARAMETERS, EXPLAIN, OUTPUT_PARAMETERS, Usage
from fjtui.engine.catalogue import all_parameters, parameters_for
from fjtui.engine.distributions.catalogue import LAWS, LawKind
from fjtui.engine.errors import InputError, nearest
from fjtui.engine.options.kinds import Choice, Flag, Kind
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems import SYSTEMS, system_named

_ONLY_SWITCHED_ON = {
    parameter.name for parameter in (EXPLAIN, *OUTPUT_PARAMETERS, *CHART_PARAMETERS)
}


def load(name: str) -> tuple[Usage, Callable[[Request, TerminalFrontend], None]]:
    """Return what a command takes, and the function that runs it in a terminal."""
    if name in ("batch", "tui"):  # These two are front ends to the others.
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
    named = None
    systems: Collection[str] = ()
    if takes_system and first is not None and first in SYSTEMS:
        named = first
        systems = [first]
    elif takes_system:
        systems = SYSTEMS
    declared = usage.parameters(systems)

    def callback(words: list[str] | None, help: bool, help_all: bool, **values: Any) -> int:
        words = words or []
        if usage.trace_first:
            words = _without_trace(words, values)
        positional = None
        if words:
            positional = words[0]
        for word in words:
            if word.startswith("-") and word != "-" and "--" not in arguments:
                flag, _, _ = word.partition("=")
                raise _unknown_flag(flag, name, named, declared)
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
        if stray:
            raise _stray_word(str(stray[0]), usage)
        frontend = TerminalFrontend(name, flags)
        run(Request(usage, positional, flags, frontend), frontend)
        return frontend.exit_code

    _declare(callback, usage, declared.values())
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    settings = {"ignore_unknown_options": True}
    app.command(name, add_help_option=False, context_settings=settings)(callback)
    return typer.main.get_command(app)


def _without_trace(words: list[str], values: dict[str, Any]) -> list[str]:
    """Move a word that names a file to the option `trace`, and return the other words."""
    files = [word for word in words if _is_file_name(word)]
    if not files:
        return words
    if len(files) > 1 or values["trace"] is not None:
        raise InputError("two files are named; give one, as FILE or as --trace FILE", "trace")
    values["trace"] = files[0]
    return [word for word in words if word not in files]


def _is_file_name(word: str) -> bool:
    """Tell a file, even a missing one, from a system, a mistyped system and an unknown flag."""
    if word.lower() in SYSTEMS or word.startswith("-"):
        return word == "-"
    return "." in word or "/" in word or os.path.exists(word)  # noqa: PTH110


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


def _unknown_flag(
    flag: str, command: str, system: str | None, declared: Collection[str]
) -> InputError:
    key = flag.lstrip("-").lower().replace("-", "_")
    if key in declared:
        return InputError(f"there is no option {flag}; did you mean '{flag_of(key)}'?")
    if system is not None and key in all_parameters().keys() - parameters_for(system):
        Scenario.parse(system, {key: True})  # It raises, naming the systems that have the option.
    if key in all_parameters() or key in _ONLY_SWITCHED_ON:
        mend = "the number of servers is --k" if key == "workers" else "drop it"
        return InputError(f"{flag} does not apply to fj {command}; {mend}", key)
    if close := nearest(key, declared):
        return InputError(f"there is no option {flag}; did you mean '{flag_of(close)}'?")
    where = " ".join(filter(None, ("fj", command, system)))
    return InputError(f"there is no option {flag}; see '{where} --help'")


def _refuse_flags_as_values(flags: dict[str, Any]) -> None:
    for key, value in flags.items():
        if isinstance(value, str) and value.startswith("--"):
            raise InputError(f"{flag_of(key)} needs a value before {value}", key)


def _stray_word(word: str, usage: Usage) -> InputError:
    if word in SYSTEMS:
        cause = "takes no system" if usage.system == "none" else "takes one system"
        return InputError(f"fj {usage.name} {cause}; drop {word!r}")
    return InputError(
        f"{word!r} belongs to no option; write each as --name VALUE, and quote a value with spaces"
    )
