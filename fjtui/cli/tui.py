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
    request = _with_file_as_scenario(request, frontend)
    for name, raw in request.shared.items():
        all_parameters()[name].parse(raw)
    if not (terminal.is_interactive(sys.stdin) and terminal.is_interactive(sys.stdout)):
        raise InputError(
            "fj tui needs a terminal; over SSH add -t, and in a script use fj bound or fj sim"
        )
    from fjtui.tui.app import run as explore

    frontend.save(request.merged)  # It goes first, since the explorer may save to that file too.
    explore(request.system, request.shared, request.config and Path(request.config))


def _with_file_as_scenario(request: Request, frontend: TerminalFrontend) -> Request:
    """Take `fj tui FILE` for `--config FILE` where the file is a scenario."""
    from fjtui.tui.start import is_scenario_file

    given = dict(request.given)
    if "config" in given or "trace" not in given or not is_scenario_file(Path(given["trace"])):
        return request
    given["config"] = given.pop("trace")
    return Request(USAGE, request.system, given, frontend)


USAGE = Usage(
    name="tui",
    about="""
        Change a parameter and see at once what it does to the tail. It starts from a system and
        its options, a file of measurements, or a scenario file. Press ? inside for the keys.
    """,
    system="optional",
    trace_first=True,
    prints=False,
    plots=False,
)
