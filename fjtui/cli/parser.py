"""A Typer command built from a declaration, with the options of just the system that is named."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Sequence
from typing import Any

import typer
from typer._click.exceptions import NoSuchOption
from typer.core import TyperCommand

from fjtui.cli import terminal
from fjtui.cli.call import execute
from fjtui.cli.command import CHART_PARAMETERS, OUTPUT_PARAMETERS, SHARED, Command
from fjtui.engine.catalogue import all_parameters
from fjtui.engine.distributions.catalogue import LAWS, LawKind
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.options.kinds import Choice, Flag, Kind
from fjtui.engine.options.parameter import Parameter, flag_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.systems import SYSTEMS, system_named

_HELP_FLAGS = ("--help", "-h")
_ONLY_SWITCHED_ON = {parameter.name for parameter in OUTPUT_PARAMETERS + CHART_PARAMETERS}


def build_parser(name: str, summary: str, command: Command, arguments: Sequence[str]) -> Any:
    """Where the system does not come first, as with --config, all systems' options are parsed."""
    first = arguments[0].lower() if arguments else None
    named = first if first in SYSTEMS and command.system != "none" else None
    systems: Collection[str] = () if command.system == "none" else [named] if named else SYSTEMS
    declared = command.parameters(systems)

    class Parser(TyperCommand):
        def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
            if ctx.resilient_parsing:
                return super().parse_args(ctx, args)
            # The engine checks the values. Typer's own check imports pydantic, which takes
            # longer than all the rest of `fj bound`.
            try:
                ctx.params, ctx.args, _ = self.make_parser(ctx).parse_args(args)
            except NoSuchOption as error:
                raise _unknown_flag(error.option_name, name, named, declared) from None
            return list(ctx.args)

        def invoke(self, ctx: Any) -> int:
            return run(ctx.args, **ctx.params)

    def run(extra: list[str], positional: str | None, help: bool = False, **flags: Any) -> int:
        if help or (first is None and command.system == "required"):
            from fjtui.cli.help import command_help

            shown = positional if command.system != "none" else None
            system = None if shown is None else system_named(shown).name
            terminal.display(command_help(name, summary, command, system), aside=not help)
            return 0 if help else InputError.exit_code
        _refuse_flags_as_values(flags)
        if positional is not None and command.system == "none" and command.argument is None:
            extra = [positional, *extra]
        if extra:
            raise _stray_word(extra[0], name, command)
        return execute(name, command, positional, flags)

    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, cls=Parser, add_help_option=False)(_signed(command, declared.values()))
    return typer.main.get_command(app)


def _signed(command: Command, declared: Collection[Parameter]) -> Callable[[], None]:
    """Typer reads options from a function's signature, so make one that has nothing else."""

    def callback() -> None: ...

    choices = list(SYSTEMS) if command.system != "none" else []
    if command.argument is not None:
        choices = _choices(command.argument.kind)
    entries: dict[str, tuple[Any, Any]] = {
        "positional": (str | None, typer.Argument(None, autocompletion=lambda: choices)),
        "help": (bool, typer.Option(False, *_HELP_FLAGS, help="Show the options and examples.")),
    }
    for parameter in declared:
        entries[parameter.name] = _option(parameter, parameter.name in command.repeated)
    callback.__annotations__ = {key: annotation for key, (annotation, _) in entries.items()}
    callback.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=info, annotation=kind)
            for key, (kind, info) in entries.items()
        ]
    )
    return callback


def _option(parameter: Parameter, repeated: bool) -> tuple[Any, Any]:
    flag = parameter.flag
    if isinstance(parameter.kind, Flag):
        if parameter.name not in _ONLY_SWITCHED_ON:
            flag += f"/--no-{flag[2:]}"  # So that a flag can override a file's `true`.
        return bool | None, typer.Option(None, flag, help=parameter.help)
    choices = _choices(parameter.kind)
    complete = (lambda: choices) if choices else None
    option = typer.Option(None, flag, help=parameter.help, autocompletion=complete)
    return (list[str] if repeated else str) | None, option


def _choices(kind: Kind) -> list[str]:
    if isinstance(kind, LawKind):
        return list(LAWS)
    return list(kind.choices) if isinstance(kind, Choice) else []


def _unknown_flag(
    flag: str, command: str, system: str | None, declared: Collection[str]
) -> InputError:
    key = flag.lstrip("-").lower().replace("-", "_")
    if key in declared:
        return InputError(f"there is no option {flag}; did you mean '{flag_of(key)}'?")
    if key in all_parameters() and key not in SHARED and system is not None:
        Scenario.parse(system, {key: True})  # It raises, naming the systems that have the option.
    if key in all_parameters() or key in _ONLY_SWITCHED_ON:
        return InputError(f"{flag} does not apply to fj {command}; drop it", key)
    mend = suggest(key, declared)
    if mend.endswith("?"):
        nearest = flag_of(mend.split("'")[1])
        return InputError(f"there is no option {flag}; did you mean '{nearest}'?")
    where = " ".join(filter(None, ("fj", command, system)))
    return InputError(f"there is no option {flag}; see '{where} --help'")


def _refuse_flags_as_values(flags: dict[str, Any]) -> None:
    for key, value in flags.items():
        if isinstance(value, str) and value.startswith("--"):
            raise InputError(f"{flag_of(key)} needs a value before {value}", key)


def _stray_word(word: str, name: str, command: Command) -> InputError:
    if word in SYSTEMS:
        cause = "takes no system" if command.system == "none" else "takes one system"
        return InputError(f"fj {name} {cause}; drop {word!r}")
    return InputError(
        f"{word!r} belongs to no option; write each as --name VALUE, and quote a value with spaces"
    )
