"""`fj tui`."""

import sys

from fjtui.cli import terminal
from fjtui.cli.call import Call
from fjtui.cli.command import Command
from fjtui.engine.catalogue import all_parameters
from fjtui.engine.errors import InputError


def run(call: Call) -> None:
    for name, raw in call.options.items():
        all_parameters()[name].parse(raw)
    if not (terminal.is_interactive(sys.stdin) and terminal.is_interactive(sys.stdout)):
        raise InputError(
            "fj tui needs a terminal; over SSH add -t, and in a script use fj bound or fj sim"
        )
    from fjtui.tui.app import run as explore

    # Saved first, since the explorer may itself save to that file.
    call.save_config(call.system, call.options)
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
    saves_own_config=True,
)
