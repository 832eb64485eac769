"""The command `fj tui`, which opens the explorer."""

import sys
from pathlib import Path

from fjtui.cli import terminal
from fjtui.cli.frontend import TerminalFrontend
from fjtui.commands.request import Request
from fjtui.commands.usage import Usage
from fjtui.engine.catalogue import all_parameters
from fjtui.engine.errors import InputError


def run(request: Request, frontend: TerminalFrontend) -> None:
    """Open the explorer on the request's model."""
    for name, raw in request.shared.items():
        all_parameters()[name].parse(raw)
    if not (terminal.is_interactive(sys.stdin) and terminal.is_interactive(sys.stdout)):
        raise InputError(
            "fj tui needs a terminal; over SSH add -t, and in a script use fj bound or fj sim"
        )
    from fjtui.tui.app import run as explore

    frontend.save(request.merged)  # It goes first, since the explorer may save to that file too.
    explore(request.system, request.shared, request.config and Path(request.config))


USAGE = Usage(
    name="tui",
    about="""
        Change a parameter and see at once what it does to the tail. It starts from a system and
        its options, a file of measurements, or a scenario file. Press ? inside for the keys.
    """,
    system="optional",
    prints=False,
    plots=False,
)
