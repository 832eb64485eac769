"""The Typer application, which loads only the command that is called."""

from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand, TyperGroup

import fjtui
from fjtui.cli import exits, terminal
from fjtui.cli.summaries import COMMANDS
from fjtui.engine.errors import InputError

_MAY_PRECEDE = {"help": "--help", "--explain": "--explain"}
"""Words that may stand before a command, with the flag that each means after it."""


class _LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> TyperCommand:
        """Return just enough of a command for the shell to complete its name."""
        return TyperCommand(cmd_name, short_help=COMMANDS[cmd_name])

    def resolve_command(self, ctx: Any, args: list[str]) -> tuple[str | None, Any, list[str]]:
        from fjtui.cli.parser import build_parser

        name, *rest = args
        if name in COMMANDS:
            return name, build_parser(name, COMMANDS[name], rest), rest
        if ctx.resilient_parsing:
            return None, None, rest
        if name in _MAY_PRECEDE and rest:
            return self.resolve_command(ctx, [*rest, _MAY_PRECEDE[name]])
        if name == "help":
            _show_help(is_full=False)
        from fjtui.cli.hints import unknown_command

        raise unknown_command(name, rest, COMMANDS)


def _show_help(*, is_full: bool) -> NoReturn:
    from fjtui.cli.help import root_help

    terminal.display(root_help(COMMANDS, is_full=is_full))
    raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
    help: Annotated[bool, typer.Option("--help", "-h", help="Show the commands.")] = False,
    help_all: Annotated[bool, typer.Option("--help-all", help="Also show the systems.")] = False,
) -> None:
    if version:
        terminal.write(f"fj {fjtui.__version__}\n")
        raise typer.Exit
    if help or help_all or context.invoked_subcommand is None:
        _show_help(is_full=help_all)


def run(arguments: Sequence[str] | None) -> int:
    """Parse the arguments and run the command. Raises `FjError`."""
    # Typer hands over the options that it does not know, so that fj can suggest the nearest.
    settings = {"ignore_unknown_options": True}
    app = typer.Typer(add_help_option=False, rich_markup_mode=None, context_settings=settings)
    app.callback(cls=_LazyGroup, invoke_without_command=True, add_help_option=False)(_root)
    try:
        code = typer.main.get_command(app)(arguments, "fj", standalone_mode=False)
    except typer.TyperException as error:
        raise InputError(f"{error.format_message()} See --help.") from None
    return code or exits.ANSWERED
