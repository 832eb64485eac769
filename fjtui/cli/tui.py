"""`fj tui`."""

import sys

from fjtui.cli import terminal
from fjtui.cli.call import Call
from fjtui.cli.command import Command
from fjtui.engine.errors import InputError
from fjtui.engine.options.catalogue import all_parameters
from fjtui.engine.scenario import Scenario


def run(call: Call) -> None:
    # A typing error is better met at the prompt. Files are left for the explorer to read.
    for name, raw in call.options.items():
        parameter = all_parameters()[name]
        parameter.parse(raw)
        if parameter.kind.with_paths(raw, lambda path: "") == raw and not parameter.advanced:
            Scenario.parse(call.system, {name: raw})
    if not (terminal.is_interactive(sys.stdin) and terminal.is_interactive(sys.stdout)):
        raise InputError(
            "fj tui needs a terminal; over SSH add -t, and in a script use fj bound or fj sim"
        )
    from fjtui.tui.app import run as explore

    explore(call.system, call.options, call.config)


COMMAND = Command(
    run=run,
    about="""
        Change a parameter and see at once what it does to the tail. A system, options or a
        scenario file give the model to start from. Press ? inside for the keys.
    """,
    examples=("fj tui", "fj tui sq-forkjoin --k 16 --task-time 40ms --utilization 0.7"),
    system="optional",
    prints=False,
)
